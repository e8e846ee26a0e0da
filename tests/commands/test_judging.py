"""The verdict does not reward smoothing. `make calibration` counts its errors on real paths."""

from functools import cache

import numpy as np
import pytest
from helpers import expects, random_paths, table_of

import tomo
from tomo.appraisal.verdict import Score, verdict
from tomo.commands import resources as memory
from tomo.observations.groups import Groups
from tomo.operators import GreatCircle, Rytov

pytestmark = expects("errors of 1 s are assumed")
DATA, FINE = {"period": 250, "reference_velocity": 5.0}, tomo.Harmonics(lmax=12)


@cache
def paths(kernels):
    places = random_paths(50, seed=1)
    event, station = np.indices((50, 40)).reshape(2, -1)
    table = table_of(np.hstack([places[event, :2], places[station, 2:]]))
    rows = tomo.prepare(table, select={"distance": [30, 150]}, **DATA)
    return rows.table, tomo.assemble(Rytov() if kernels else GreatCircle(), FINE, rows)


def job(seed, top, kernels=False, noise=3, **more):
    random, (table, matrix) = np.random.default_rng(seed), paths(kernels)
    truth = (FINE.degree <= top) * random.normal(size=FINE.unknowns) * 0.015 / (top + 1)
    return {
        "data": DATA
        | {"file": table.assign(delay=matrix @ truth + random.normal(0, noise, len(table)))},
        "basis": FINE,
        "operators": {"ray": "great-circle", "kernel": "rytov"},
        "appraisal": {"cross_validation": True},
        "output": {"report": False},
    } | more


def test_the_strength_of_the_maps_does_not_sway_it(tmp_path):
    chosen = [{}, {"strength": 1e-6}, {"penalty": "norm", "strength": {"trace": 5}}]
    found = [
        tomo.run(job(0, 12, True, regularization=each), tmp_path).summary["verdicts"][0]
        for each in chosen
    ]
    assert {each["preferred"] for each in found} == {"kernel"}
    assert [each["difference"] for each in found] == pytest.approx(
        [found[0]["difference"]] * 3, rel=1e-6
    )


def test_it_is_the_same_without_room_to_keep_the_fits(tmp_path, monkeypatch):
    config = job(0, 12, True, regularization={"strength": {"trace": 50}})
    (kept,) = tomo.run(config, tmp_path).summary["verdicts"]
    monkeypatch.setattr(memory, "_MOST_KEPT", 0)
    (again,) = tomo.run(config, tmp_path).summary["verdicts"]
    assert kept["preferred"] == again["preferred"] == "kernel"
    for name in ("held_out_misfit", "interval", "by_smoothing"):
        assert kept[name] == pytest.approx(again[name], rel=1e-8)


@pytest.mark.parametrize("basis", [FINE, {"type": "cells", "size": 20}], ids=["harmonics", "cells"])
def test_smooth_ray_made_data_never_prefer_kernels(tmp_path, basis):
    for seed in range(3):
        (found,) = tomo.run(
            job(seed, 3, basis=basis, regularization={"strength": "lcurve"}), tmp_path
        ).summary["verdicts"]
        assert found["preferred"] != "kernel"
        assert found["basis"].startswith("harmonics")


@pytest.mark.parametrize(("kernels", "best"), [(True, 1), (False, 0.25)])
def test_the_scan_finds_the_period_that_made_the_data(tmp_path, kernels, best):
    summary = tomo.run(
        job(1, 12, kernels, appraisal={"period_scan": [0.25, 0.5, 2]}), tmp_path
    ).summary
    scan = summary["period_scans"]["kernel"]
    assert (scan["factors"], scan["best"]) == ([0.25, 0.5, 1, 2], best)
    assert scan["change"][2] == pytest.approx(summary["verdicts"][0]["change"])


def test_a_scan_needs_a_kernel():
    with pytest.raises(tomo.InputError, match="period_scan: this needs an operator with a kernel"):
        tomo.check(job(0, 3, operators={"ray": "great-circle"}, appraisal={"period_scan": True}))


def test_the_interval_allows_for_events_and_stations_at_once():
    """Differences of mean 0 that stations share must not pass for a preference; a real one must."""
    random, (event, station) = np.random.default_rng(0), np.indices((60, 30)).reshape(2, -1)
    groups, base = [Groups.named(event), Groups.named(station)], Score(np.ones(len(event)), 50)

    def share_detected(shift, groups, resolved=50):
        draws = [
            shift + random.normal(0, 0.2, 30)[station] + random.normal(0, 0.5, len(event))
            for _ in range(200)
        ]
        return np.mean(
            [
                verdict(("a", "b"), base, Score(1 + each, resolved), groups)["preferred"]
                is not None
                for each in draws
            ]
        )

    assert share_detected(0, groups) <= 0.03 < 0.2 < share_detected(0, groups[:1])
    assert share_detected(-0.25, groups) > 0.95
    assert share_detected(-0.25, groups, resolved=50 - 0.25 * len(event)) <= 0.03
