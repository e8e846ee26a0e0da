"""DataFrames in place of files."""

import hashlib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import COORDINATES, expects
from pandas.testing import assert_frame_equal

import tomo
from tomo.earth.pulse import Pulse
from tomo.readers.frames import saved_content

pytestmark = expects("errors of 1 s are assumed")
ALIASES = dict(zip(COORDINATES, ["evla", "EVLO", "lat2", "Station Lon (deg)"], strict=True))
HELD = {
    "as it is": lambda table: table,
    "aliases": lambda table: table.rename(columns=ALIASES),
    "m/s": lambda table: table.assign(**{"Vel (m/s)": table.pop("velocity") * 1e3}),
    "converted": lambda table: table.assign(**{"Velocity (m/s)": table["velocity"] * 1e3}),
    "text": lambda table: table.astype(str),
    "decimal commas": lambda table: table.map(lambda value: str(value).replace(".", ",")),
    "nullable": lambda table: table.convert_dtypes(),
    "categorical": lambda table: table.astype("category"),
    "objects": lambda table: table.astype(object),
    "repeated index": lambda table: table.set_axis(["a"] * len(table)),
    "two levels": lambda table: table.set_index(["station", "snr"], drop=False),
}


@pytest.fixture
def picks(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    random = np.random.default_rng(1)
    table = pd.DataFrame(random.uniform(-50, 50, (40, 4)), columns=list(COORDINATES))
    table = table.assign(velocity=random.uniform(4.4, 4.6, 40), snr=np.arange(40))
    table["station"] = ["007", "NA", "=A1", "'x"] * 10
    table.to_csv("picks.csv", index=False)
    return table


def job(file, **keys):
    return {
        "data": {"file": file, "wave": "love", "period": 100, **keys},
        "basis": {"type": "harmonics", "lmax": 2},
        "operators": {"ray": "great-circle"},
        "regularization": {"strength": {"trace": 5}},
        "output": {"report": False},
    }


@pytest.mark.parametrize("how", HELD)
@expects("stations of one name are at different")
def test_a_frame_gives_what_its_file_does_and_is_not_changed(picks, how):
    keys = {"wave": "love", "period": 100, "select": {"snr": [5, None]}}
    expected = tomo.prepare(tomo.read_observations("picks.csv"), **keys)
    held = HELD[how](picks)
    before = held.copy(deep=True)
    rows = tomo.prepare(held, **keys)
    assert rows.delay == pytest.approx(expected.delay, abs=1e-9)
    assert list(rows.names("station")) == list(expected.names("station"))
    assert tomo.check(job(held, select=keys["select"]))["rows"]["used"] == 35
    assert_frame_equal(held, before)


@pytest.mark.parametrize(
    ("column", "value", "cause"),
    [
        ("velocity", "fast", "velocity is 'fast', which is not a number"),
        ("velocity", "4,500", "comma is ambiguous"),
    ],
)
def test_a_bad_value_is_named_by_its_row(picks, column, value, cause):
    picks = picks.astype(object).set_axis(range(100, 140))
    picks.loc[102, column] = value
    with pytest.raises(tomo.InputError, match=f"^table, line 3: .*{cause}"):
        tomo.check(job(picks))


@pytest.mark.parametrize(
    ("column", "value", "reason"),
    [
        ("velocity", -1, "the velocity is impossible"),
        ("velocity", 4500, "no surface wave has this speed"),
        ("source_latitude", pd.NA, "the source_latitude is missing"),
        ("source_latitude", 95, "the source_latitude is impossible"),
    ],
)
@expects(
    "set aside.*no surface wave has this speed",
    "set aside.*the source_latitude is impossible",
    "set aside.*the source_latitude is missing",
    "set aside.*the velocity is impossible",
)
def test_an_impossible_value_is_set_aside_with_its_row(picks, column, value, reason):
    picks = picks.astype(object).set_axis(range(100, 140))
    picks.loc[102, column] = value
    assert tomo.prepare(picks).rejected["reason"].to_dict() == {("table", 3): reason}


def test_what_cannot_be_a_data_set_is_refused(picks):
    for config, message in [
        (job(picks[:0]), "no rows"),
        (job(picks.drop(columns="source_latitude")), "no column source_latitude"),
        (job(picks, format="ekstrom"), "data.format: this key is for files"),
        (job(picks, columns=["lat1"]), "data.columns: there are 1 names"),
        (job([picks, picks]), "listed twice"),
        (job(picks.to_numpy()), "or in Python a DataFrame"),
    ]:
        with pytest.raises(tomo.InputError, match=message):
            tomo.check(config)


def test_gaps_in_nullable_columns_are_as_blank_fields(picks):
    picks["arc"] = [1, None] * 20
    picks["event"] = pd.array([12, None] * 20, dtype="Int64")
    picks["snr"] = pd.array([3, None] * 20, dtype="Int64")
    rows = tomo.prepare(picks, wave="love", period=100, select={"snr": [1, 5]})
    assert (len(rows), set(rows.names("event")), set(rows.table["arc"])) == (20, {"12"}, {"minor"})


@expects("stations of one name are at different")
def test_the_resolved_config_makes_the_same_run_again(picks):
    mine = picks.rename(columns={"velocity": "c"}).assign(good=picks["snr"] != 3)
    mine["c"] *= 1e3
    mine[30:].astype({"good": int}).to_csv("rest.csv", index=False)
    keys = {"columns": {"c": "velocity (m/s)"}, "select": {"good": 1}}
    first = tomo.run(job([mine[:10], "rest.csv", mine[10:30]], **keys), "out")
    assert list(first.residuals["file"].unique()) == ["table", "rest.csv", "table 2"]
    assert len(first.residuals) == 39
    files = [Path(name).read_bytes() for name in ("out/data-1.csv", "rest.csv", "out/data-2.csv")]
    assert first["ray"].checksum.split() == [hashlib.sha256(each).hexdigest() for each in files]
    assert b'"=A1' not in files[0]
    for _ in range(2):
        again = tomo.run("out/config.yaml")
        assert again["ray"]["dlnv"].equals(first["ray"]["dlnv"])
        assert again["ray"].checksum == first["ray"].checksum
        assert again.summary["data"] == first.summary["data"]
        assert list(again.residuals["station"]) == list(first.residuals["station"])


@expects("stations of one name are at different")
def test_a_table_that_was_read_keeps_its_lines(picks):
    table = tomo.read_observations("picks.csv")[5:]
    table.attrs["measurement"] = "group"
    first = tomo.run(job(table, group_velocity=4.5), "out")
    assert first.residuals.loc[0, ["file", "line"]].tolist() == ["picks.csv", 7]
    assert tomo.run("out/config.yaml").summary["data"] == first.summary["data"]
    assert tomo.prepare(tomo.read_observations("out/data-1.csv"), period=100).measurement == "group"


def test_a_saved_table_keeps_its_attributes(picks):
    picks.attrs = {"phase": ["P"], "relative": True, "spectra": {"1": Pulse.reference(20)}}
    picks.loc[0, "station"] = 'two\n\n# "lines"'
    Path("saved.csv").write_bytes(saved_content(picks))
    table = tomo.read_observations("saved.csv")
    assert table.attrs == picks.attrs
    assert list(table["station"]) == list(picks["station"])


@expects("stations of one name are at different")
def test_predict_and_kernel_take_a_frame(picks):
    model = tomo.run(job("picks.csv"), "out")["ray"]
    ours, theirs = (tomo.predict(job(file), model) for file in (picks, "picks.csv"))
    assert list(ours["predicted_ray"]) == list(theirs["predicted_ray"])
    assert list(ours["snr"]) == list(range(40))
    assert tomo.kernel(job(picks), 0).equals(tomo.kernel(job("picks.csv"), 0))
