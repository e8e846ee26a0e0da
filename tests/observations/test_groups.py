"""Rows that belong together: in averaging, in relative delays and in predictions."""

import numpy as np
import pandas as pd
import pytest
from helpers import expects, table_of

import tomo
from tomo.operators import BodyRay, GreatCircle

pytestmark = expects("errors of 1 s are assumed", "several rays of the phase arrive")
BASIS = tomo.Layered(surface=tomo.Harmonics(lmax=1), layers=2)
TRUTH = np.array([0.01, -0.004, 0.006, 0.002, -0.005, 0.003, 0.001, 0.004])


@pytest.fixture(scope="module")
def table():
    """P delays in `TRUTH` from six events."""
    random, (event, station) = np.random.default_rng(0), np.indices((6, 16)).reshape(2, -1)
    sources, receivers = (
        random.uniform(-20, 20, (6, 2)),
        random.uniform([-40, 45], [40, 65], (16, 2)),
    )
    table = table_of(
        np.hstack([sources[event], receivers[station]]),
        source_depth=20.0,
        phase="P",
        period=20.0,
        event=event.astype(str),
    )
    return table.assign(delay=tomo.assemble(BodyRay(), BASIS, tomo.prepare(table)) @ TRUTH)


def shifted(table, seed):
    """With another time added to each event."""
    return table.assign(
        delay=table["delay"]
        + np.random.default_rng(seed).normal(0, 3, 6)[table["event"].astype(int)]
    )


def inverted(folder, *sets, **more):
    config = {
        "data": [{"file": each, "relative": relative} for each, relative in sets],
        "basis": BASIS,
    }
    config |= {"operators": {"a": "body-ray"}, "output": {"report": False}}
    return tomo.run(
        config | {"regularization": {"penalty": "norm", "strength": 1e-6}} | more, folder
    )["a"]


def test_each_set_and_each_band_of_relative_delays_has_its_own_means(table, tmp_path):
    north = table["receiver_latitude"] > 0
    split = (shifted(table[north], 1), True), (shifted(table[~north], 2), True)
    bands = pd.concat([shifted(table, 3), shifted(table, 4).assign(period=5.0)])
    for sets in (split, [(bands, True)]):
        assert inverted(tmp_path, *sets)["coefficients"].values == pytest.approx(TRUTH, abs=2e-5)


def test_absolute_delays_beside_relative_ones_keep_their_means(table, tmp_path):
    """One row to an event says nothing unless its mean counts."""
    relative, absolute = (
        shifted(table[:3], 1),
        table.assign(event=np.arange(len(table)).astype(str)),
    )
    result = inverted(tmp_path, (relative, True), (absolute, False))
    assert result["coefficients"].values == pytest.approx(TRUTH, abs=2e-5)
    assert result.sizes["event"] == 1
    with_terms = inverted(tmp_path, (relative, True), (table, False), terms={"event": 1})
    assert (with_terms.sizes["event"], with_terms.sizes["mean"]) == (6, 1)


@pytest.mark.parametrize(("relative", "terms"), [(False, {"event": 5}), (True, None)])
@expects("rows are averaged into")
def test_averaging_keeps_apart_what_has_its_own_term(table, tmp_path, relative, terms):
    twins = pd.concat(
        [
            table,
            table[::3],
            table[::2].assign(event=table["event"][::2] + "b", delay=table["delay"][::2] + 8),
        ]
    )
    config = {
        "basis": BASIS,
        "operators": {"a": "body-ray"},
        "terms": terms,
        "output": {"report": False},
    }
    config["regularization"] = {"penalty": "norm", "strength": 100}
    plain, merged = (
        tomo.run(config | {"data": {"file": twins, "relative": relative} | more}, tmp_path)
        for more in ({}, {"average": 0.001})
    )
    assert merged.summary["rows"]["averaged"] == len(table[::3])
    assert merged["a"]["coefficients"].values == pytest.approx(
        plain["a"]["coefficients"].values, abs=1e-6
    )


@expects("rows are averaged into")
def test_the_stages_refuse_terms_for_rows_that_were_mixed(table):
    twins, basis = (
        pd.concat([table, table.assign(event="x" + table["event"])]),
        tomo.Harmonics(lmax=1),
    )
    settings = {"basis": basis, "reference_velocity": 4, "average": 0.001}
    rows = tomo.prepare(twins, **settings)
    with pytest.raises(tomo.InputError, match="different events were averaged"):
        tomo.invert(tomo.assemble(GreatCircle(), basis, rows), basis, rows, terms=["event"])
    rows = tomo.prepare(twins, terms=["event"], **settings)
    assert tomo.invert(tomo.assemble(GreatCircle(), basis, rows), basis, rows).sizes["event"] == 12


def test_predict_adds_the_terms_that_it_knows(table, tmp_path):
    data = shifted(table, 1)
    result = inverted(tmp_path, (data, False), terms={"event": 1000})
    config = {
        "data": {"file": data.replace({"event": {"0": "new"}})},
        "basis": BASIS,
        "operators": {"a": "body-ray"},
    }
    with pytest.warns(tomo.TomoWarning, match="no term for 1 of 6 events"):
        found = tomo.predict(config | {"terms": ["event"]}, result)["predicted_a"]
    assert found.values == pytest.approx(
        np.where(table["event"] == "0", table["delay"], data["delay"]), abs=0.02
    )
    with pytest.warns(tomo.TomoWarning, match="event terms are left out"):
        assert tomo.predict(config, result)["predicted_a"].values == pytest.approx(
            table["delay"].values, abs=0.02
        )
