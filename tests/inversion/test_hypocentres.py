"""Sources that move with the structure."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import body_rows, expects

import tomo
from tomo.forward.through_the_earth import _slopes

KM = 111.195
REGION, LAYERS = [0, 1, 0, 1], [0, 7, 14, 21]
AXES = ["north", "east", "depth"]


def survey(events, stations=25):
    side = np.linspace(0.05, 0.95, int(stations**0.5))
    receivers = pd.MultiIndex.from_product(
        [side, side], names=["receiver_latitude", "receiver_longitude"]
    )
    sources = pd.DataFrame(events, columns=["source_latitude", "source_longitude", "source_depth"])
    sources["event"] = [f"e{number:02}" for number in range(len(events))]
    table = sources.merge(receivers.to_frame(index=False), how="cross")
    return table.merge(pd.DataFrame({"phase": ["P", "S"]}), how="cross")


def job(table, tmp_path, **more):
    return {
        "latitudes": "geocentric",
        "data": {"file": table, "earth_model": "ak135", "phase": ["first-P", "first-S"]},
        "basis": {"type": "cells", "size": 0.25, "region": REGION, "layers": LAYERS},
        "operators": {"ray": "body-ray"},
        "speeds": {"vp": 1, "vs": 1},
        "output": {"report": False, "directory": str(tmp_path / "out")},
    } | more


def truth(size=0.04):
    axis = np.linspace(0, 1, 41)
    across = size * np.outer(np.sin(2 * np.pi * axis), np.sin(2 * np.pi * axis))
    axes = {"depth": [0.0, 20.0], "latitude": axis, "longitude": axis}
    return xr.DataArray([across, across], axes, list(axes), "dlnv", {"units": "1"})


def picks(tmp_path, events, shifts, size=0.04, noise=0.02):
    """Times from the true events, in a table whose catalogue is short of them by the shifts."""
    times = tomo.predict(job(survey(events).assign(traveltime=1.0), tmp_path), truth(size))[
        "predicted_ray"
    ].values
    random = np.random.default_rng(1)
    late = random.normal(0, 0.3, len(events))
    times = times + np.repeat(late, 50) + random.normal(0, noise, len(times))
    return survey(events - shifts / [KM, KM, 1]).assign(traveltime=times), late


def shifts_of(result, ending=""):
    return np.column_stack([result[f"event_shift_{axis}{ending}"] for axis in AXES])


@pytest.mark.parametrize(
    ("phase", "distance"), [("first-P", 0.2), ("first-S", 3), ("pP", 50), ("ScS-S", 40)]
)
def test_the_slopes_are_differences_of_travel_times(phase, distance):
    def rows(north, east, depth):
        path = [north / KM, east / KM, 0.6 * distance, 0.8 * distance]
        return body_rows([path], phase, 12 + depth, earth_model="ak135")

    steps = [rows(*step).reference_time - rows(*-step).reference_time for step in 0.1 * np.eye(3)]
    assert _slopes(rows(0, 0, 0))[0] == pytest.approx(np.ravel(steps) / 0.2, abs=3e-4)


def test_displaced_sources_come_back_and_the_model_with_them(tmp_path):
    random = np.random.default_rng(0)
    events = random.uniform([0.15, 0.15, 6], [0.85, 0.85, 15], (30, 3))
    shifts = random.normal(size=(30, 3))
    shifts *= 5 / np.linalg.norm(shifts, axis=1, keepdims=True)
    table, late = picks(tmp_path, events, shifts)
    fixed = tomo.run(job(table, tmp_path, terms=["event"]))["ray"]
    config = job(table, tmp_path, terms=["event", "hypocentre"])
    outcome = tomo.run(config)
    result = outcome["ray"]
    missed = shifts_of(result) - shifts
    assert np.linalg.norm(missed, axis=1).max() < 1
    assert 0.6 < np.sqrt(np.mean((missed / shifts_of(result, "_std")) ** 2)) < 1.5
    assert result["event_shift_time"].values == pytest.approx(late, abs=0.1)
    assert result["hypocentre_error"].item() == pytest.approx(5 / 3**0.5, rel=0.2)

    basis = tomo.Layered(
        surface=tomo.Cells(size=0.25, region=REGION, latitudes="geocentric"), layers=LAYERS
    )
    true = basis.on_grid(tomo.project(truth(), basis))
    moved, held = (
        (each["dlnv"] - true).where(each["path_count"] > 20).std() for each in (result, fixed)
    )
    assert moved < 0.5 * held
    again = tomo.predict(config, result)["predicted_ray"]
    assert again.values == pytest.approx(outcome.residuals["predicted_ray"].values, abs=1e-6)


@expects("too strong for a first-order theory")
def test_true_sources_stay_where_they_are(tmp_path):
    events = np.random.default_rng(2).uniform([0.15, 0.15, 6], [0.85, 0.85, 15], (12, 3))
    table, _ = picks(tmp_path, events, np.zeros((12, 3)))
    rows = tomo.prepare(
        table,
        latitudes="geocentric",
        earth_model="ak135",
        phase=["first-P", "first-S"],
        speeds={"vp": 1, "vs": 1},
    )
    config = job(table, tmp_path, terms={"hypocentre": 5})
    result = tomo.run(config)["ray"]
    assert (np.abs(shifts_of(result)) < 4 * shifts_of(result, "_std")).all()
    basis = tomo.Layered(
        surface=tomo.Cells(size=0.25, region=REGION, latitudes="geocentric"), layers=LAYERS
    )
    matrix = tomo.assemble(tomo.operators.BodyRay(), basis, rows)
    staged = tomo.invert(matrix, basis, rows, terms={"hypocentre": 5})
    assert shifts_of(staged) == pytest.approx(shifts_of(result), abs=1e-4)


@pytest.mark.parametrize("iterations", [1, 4])
def test_a_source_never_rises_above_the_surface(tmp_path, iterations):
    """The sources are at the surface, so a linear step from 6 km down overshoots."""
    events = np.random.default_rng(3).uniform([0.15, 0.15, 0], [0.85, 0.85, 0], (8, 3))
    table, _ = picks(tmp_path, events, np.tile([0, 0, -6.0], (8, 1)), size=0)
    table["traveltime"] -= 0.3 * (table["traveltime"] < 4)
    with pytest.warns(tomo.TomoWarning, match="held at the surface|picks are wild"):
        result = tomo.run(job(table, tmp_path, terms={"hypocentre": 10}, iterations=iterations))[
            "ray"
        ]
    assert (result["event_depth"] + result["event_shift_depth"]).min() == pytest.approx(0, abs=1e-9)


class UnderTheStation(tomo.BodyOperator):
    """A wrong theory, in which the whole delay is gained at the end of the ray."""

    senses = frozenset({"vp", "vs"})

    def footprint(self, rows):
        row, depth = np.arange(len(rows)), np.ones(len(rows))
        return tomo.Points(row, rows.arcs.end, -rows.reference_time, depth=depth)


@pytest.mark.long
@expects("too strong for a first-order theory")
def test_experiments_and_the_verdict_relocate_too(tmp_path):
    random = np.random.default_rng(4)
    events = random.uniform([0.15, 0.15, 6], [0.85, 0.85, 15], (12, 3))
    table, _ = picks(tmp_path, events, random.normal(0, 2, (12, 3)))
    config = job(
        table, tmp_path, terms="hypocenter", iterations=3, appraisal={"cross_validation": True}
    )
    config["operators"]["wrong"] = UnderTheStation()
    truth().to_netcdf(tmp_path / "truth.nc")
    outcome = tomo.run(
        config | {"experiments": {"same": {"type": "model", "file": str(tmp_path / "truth.nc")}}}
    )
    (verdict,) = outcome.summary["verdicts"]
    assert verdict["held_out"] == "station"
    # Left 2 km off on each axis, the sources would put held-out times out by 0.3 s or more.
    assert verdict["held_out_misfit"][0] ** 0.5 < 0.1
    assert verdict["interval"][0] > 0
    assert outcome.summary["experiments"]["same"]["ray"]["correlation"] > 0.7


def test_surface_waves_have_no_hypocentres(config):
    with pytest.raises(tomo.InputError, match="only the times of body waves"):
        tomo.check(config, overrides=["terms=[hypocentre]"])
