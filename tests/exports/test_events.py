"""Relocated events, as a run's table and as QuakeML."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from local_survey import KM, LocalSurvey, local_job
from typer.testing import CliRunner

import tomo
from tomo.cli import app
from tomo.geometry.sphere import from_geocentric
from tomo.models.events import event_table

SURVEY = LocalSurvey(events=8, slower=0, noise=0.01)
NAMES = ["=1+1", "007", "Ölfus #2 <a>", "org.net/event?id=4", "e4", "e5", "e6", "e7"]
START, LATE = pd.Timestamp("2024-01-31T23:59:59.9Z"), 0.4
#: The survey is turned about the pole, to lie either side of 180°.
EAST = 179.65


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def job(folder):
    table = SURVEY.mislocated()
    number = pd.factorize(table["event"])[0]
    table = table.assign(event=np.array(NAMES)[number], magnitude=number / 2, origin_time=START)
    table["traveltime"] += LATE
    for end in ("source", "receiver"):
        table[f"{end}_latitude"] = from_geocentric(table[f"{end}_latitude"])
        table[f"{end}_longitude"] += EAST
    config = local_job(table.iloc[1:], folder, region=(EAST - 0.1, EAST + 0.8, -0.1, 0.8))
    return config | {"latitudes": "geographic"}


@pytest.fixture(scope="module")
def outcome(tmp_path_factory):
    return tomo.run(job(tmp_path_factory.mktemp("events")))


def test_the_table_holds_the_true_events(outcome):
    events = outcome.events.set_index("event").loc[NAMES]
    true = np.column_stack([from_geocentric(SURVEY.true[:, 0]), SURVEY.true[:, 1:] + [EAST, 0]])
    missed = (events[["latitude", "longitude", "depth"]] - true) * [KM, KM, 1]
    assert (missed.abs().max() < [0.06, 0.06, 0.4]).all()
    late = (pd.to_datetime(events["origin_time"]) - START).dt.total_seconds()
    assert list(late) == pytest.approx([LATE] * 8, abs=0.03)
    assert list(events["magnitude"]) == list(np.arange(8) / 2)
    assert list(events["picks"]) == [31] + [32] * 7
    squares = (outcome.residuals["residual_ray"] ** 2).groupby(outcome.residuals["event"]).mean()
    assert list(events["rms"] ** 2) == pytest.approx(list(squares[NAMES]))


def test_the_file_keeps_names_as_text_and_exports_alike(outcome):
    written = pd.read_csv(outcome.directory / "events.csv", dtype={"event": str})
    assert list(written)[:6] == ["label", "event", "latitude", "longitude", "depth", "origin_time"]
    assert {"'=1+1", "007"} < set(written["event"])
    tomo.export(outcome.directory / "ray.nc", "again.csv")
    assert Path("again.csv").read_bytes() == (outcome.directory / "events.csv").read_bytes()


def test_degrees_at_a_high_latitude_and_across_the_date_line(outcome):
    """A step of one error moves the event by its error in degrees."""
    result = outcome["ray"].assign_coords(
        event_latitude=("event", [70.0] * 8), event_longitude=("event", [179.99999] * 8)
    )

    def moved(errors):
        shifts = {
            f"event_shift_{way}": errors * result[f"event_shift_{way}_std"]
            for way in ("north", "east")
        }
        return event_table(result.assign(shifts))

    before, after = moved(0), moved(1)
    assert (after["longitude"] < -179).all()
    for axis in ("latitude", "longitude"):
        step = (after[axis] - before[axis]) % 360
        assert list(step) == pytest.approx(list(before[f"{axis}_error"]), rel=2e-4)


def test_obspy_reads_the_quakeml(outcome):
    obspy = pytest.importorskip("obspy")
    from obspy.io.quakeml.core import _validate

    ran = CliRunner().invoke(app, ["export", str(outcome.directory / "ray.nc"), "events.xml"])
    assert ran.exit_code == 0
    assert _validate("events.xml", verbose=True)
    for event, row in zip(
        obspy.read_events("events.xml"), outcome.events.itertuples(), strict=True
    ):
        origin = event.preferred_origin()
        assert event.event_descriptions[0].text == row.event
        assert origin.time == obspy.UTCDateTime(row.origin_time)
        place = [row.latitude, row.longitude - 360 * (row.longitude > 180), 1000 * row.depth]
        assert [origin.latitude, origin.longitude, origin.depth] == pytest.approx(place, abs=1e-6)
        errors = [
            origin[f"{key}_errors"].uncertainty
            for key in ("time", "latitude", "longitude", "depth")
        ]
        assert errors == pytest.approx(
            [row.origin_time_error, row.latitude_error, row.longitude_error, 1000 * row.depth_error]
        )
        assert event.preferred_magnitude().mag == row.magnitude
        assert origin.quality.used_phase_count == row.picks


def test_quakeml_has_geographic_latitudes(outcome):
    result = outcome["ray"].assign_attrs(latitudes="geocentric")
    with pytest.warns(tomo.TomoWarning, match="written as geographic"):
        tomo.export(result, "events.qml")
    latitude = from_geocentric(event_table(result)["latitude"][0])
    assert f"<value>{latitude:.12g}<" in Path("events.qml").read_text(encoding="utf-8")


def test_events_without_times(outcome):
    times = outcome["ray"]["event_origin_time"]
    some = outcome["ray"].assign_coords(event_origin_time=times.where(times["event"] != "e5"))
    with pytest.warns(tomo.TomoWarning, match="1 of 8 events.*e5"):
        tomo.export(some, "some.quakeml")
    assert Path("some.quakeml").read_text(encoding="utf-8").count("<origin ") == 7
    tomo.save_result(none := outcome["ray"].drop_vars("event_origin_time"), "timeless.nc")
    assert set(event_table(none)["origin_time"]) == {""}
    with pytest.raises(tomo.InputError, match=r"timeless\.nc.*no origin times"):
        tomo.export("timeless.nc", "events.xml")
    with pytest.raises(tomo.InputError, match="no map can be chosen"):
        tomo.export(outcome["ray"], "events.xml", speed="vs")
    assert not Path("events.xml").exists()


def test_an_export_spares_the_picks_and_the_stations(outcome):
    Path("moved.csv").write_bytes((outcome.directory / "data-1.csv").read_bytes())
    (stations := Path("stations.xml")).write_text("mine")
    result = outcome["ray"].assign_attrs(config=f"data:\n- stations: {stations.resolve()}\n")
    for name in ("moved.csv", "stations.xml"):
        with pytest.raises(tomo.InputError, match="this is an input"):
            tomo.export(result, name)


def test_a_run_that_does_not_relocate_has_no_events(tmp_path):
    config = local_job(SURVEY.table(SURVEY.true, 0), tmp_path, terms=[])
    assert tomo.run(config).events is None
    assert not (tmp_path / "out/events.csv").exists()
    with pytest.raises(tomo.InputError, match=r"ray\.nc.*no relocated events"):
        tomo.export(tmp_path / "out/ray.nc", "events.xml")


def test_a_run_leaves_alone_someone_elses_events(tmp_path):
    (tmp_path / "out").mkdir()
    (tmp_path / "out/events.csv").write_text("mine")
    with pytest.raises(tomo.InputError, match=r"events\.csv.*did not write"):
        tomo.check(job(tmp_path))
