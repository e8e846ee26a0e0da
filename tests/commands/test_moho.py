"""Models in depth with a crust: the Moho as an unknown, and a start in three dimensions."""

import runpy
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT, expects, rms

import tomo
from tomo.bases.relief import Relief, on_knots
from tomo.earth.curves import Curve, solve_curves
from tomo.earth.layered_models import Columns, Scaling, brocher
from tomo.earth.moho import stretching_kernel
from tomo.readers.moho_depths import read_moho_depths

CALIBRATION = runpy.run_path(str(ROOT / "docs/examples/calibration/crusts.py"))
Earth, ROWS, PERIODS = (CALIBRATION[name] for name in ("Earth", "ROWS", "PERIODS"))
QUIET = {"operators": {"ray": "great-circle"}, "output": {"report": False}}


@pytest.fixture(scope="module")
def dipping(tmp_path_factory):
    config = Earth().config(1, tmp_path_factory.mktemp("dipping"))
    return config, tomo.run(config)


def test_a_dipping_moho_leaves_no_false_slow_zone(dipping):
    scores = Earth().scores(dipping[1]["ray"])
    assert CALIBRATION["is_met"]("a dipping Moho", scores), scores


@pytest.mark.long
@pytest.mark.parametrize("name", list(ROWS)[1:])
def test_the_other_rows_of_the_calibration(name, tmp_path):
    earth, has_depths, _ = ROWS[name]
    scores = earth.scores(tomo.run(earth.config(1, tmp_path, has_depths))["ray"])
    assert CALIBRATION["is_met"](name, scores), scores


def test_a_saved_result_is_the_earth_that_fitted_the_data(dipping):
    config, outcome = dipping
    file, result = outcome.directory / "ray.nc", outcome["ray"]
    again = tomo.predict(config, file)["predicted_ray"].to_numpy()
    assert again == pytest.approx(outcome.residuals["predicted_ray"].to_numpy(), rel=1e-6)

    node = result.sel(latitude=25, longitude=102, method="nearest")
    model, place, moho = (
        tomo.read_model(file),
        [(node.latitude, node.longitude)],
        float(node.moho_depth),
    )
    assert model.speed_at("vs", place, node.depth)[:, 0] == pytest.approx(node.vs.to_numpy())
    above, below = model.speed_at("vs", place, [moho - 0.05, moho + 0.05])[:, 0]
    assert (above, below) == pytest.approx((3.75, 4.45), abs=0.15)


@pytest.mark.parametrize("file", ["model.nc", "model.xyz"])
def test_an_export_is_that_earth_too(dipping, file):
    config, outcome = dipping
    tomo.export(outcome["ray"], file, mask=False)
    again = tomo.predict(config, file)["predicted_ray"].to_numpy()
    assert again == pytest.approx(outcome.residuals["predicted_ray"].to_numpy(), rel=1e-6)
    assert abs(tomo.compare(outcome["ray"], file, depth=44)["difference"]).max() < 1e-4


def test_an_edited_result_is_read_from_its_grid(dipping):
    result = dipping[1]["ray"]
    with pytest.warns(tomo.TomoWarning, match="no longer matches"):
        assert tomo.read_model(result.assign(dlnv=0 * result["dlnv"])).earth.relief is None


def test_the_stages_give_what_a_run_does(dipping):
    config, outcome = dipping
    settings = config["basis"]
    basis = tomo.Layered(
        surface=tomo.Splines(size=settings["size"], latitudes="geocentric"),
        layers=settings["layers"],
        interpolation="linear",
    )
    rows = tomo.prepare_curves(config["data"]["file"], basis=basis, wave="rayleigh")
    result = tomo.invert(tomo.assemble(tomo.operators.GreatCircle(), basis, rows), basis, rows)
    assert result["moho_depth"].to_numpy() == pytest.approx(
        outcome["ray"]["moho_depth"].to_numpy(), abs=0.01
    )


def test_a_result_is_a_start_that_keeps_its_moho(dipping, tmp_path):
    config, outcome = dipping
    start = {"starting_model": str(outcome.directory / "ray.nc"), "moho": False, "appraisal": {}}
    found, first = (
        one["moho_depth"].sel(CALIBRATION["INSIDE"])
        for one in (tomo.run(config | start, tmp_path)["ray"], outcome["ray"])
    )
    assert rms((found - first).to_numpy()) < 0.5 < first.std()


@pytest.mark.parametrize("measurement", ["phase", "group"])
@pytest.mark.parametrize("wave", ["rayleigh", "love"])
def test_the_mohos_kernel_is_the_slope_of_the_velocities(wave, measurement):
    depth = np.concatenate([np.linspace(0, 40, 11), [40, 50, 65, 85, 110, 150, 250]])
    vs = np.concatenate([[2.6, 3.2], np.linspace(3.4, 3.9, 9), [4.4, 4.5, 4.5, 4.3, 4.3, 4.4, 4.6]])
    vp, density = brocher(vs)
    basis = tomo.Layered(
        surface=tomo.Cells(size=30), layers=[0, 5, 10, 20, 30, 60, 120], interpolation="linear"
    )
    column = on_knots(Columns.isotropic(depth, vp, vs, density), basis)[0]
    stretch = Relief(40, 120, True).stretch(column.depth[0], None, np.array([0.1, 0.09, 0.11]))
    columns = replace(column[np.zeros(3, dtype=int)], depth=stretch.depth)
    curves = [Curve(wave, 0, measurement, period) for period in PERIODS]
    solved = solve_curves(columns, curves, Scaling(), [stretching_kernel(columns, stretch.moves)])
    slope = np.log(solved.speed[2] / solved.speed[1]) / 0.02
    errors = np.abs(solved.kernels[0, :, 1].sum(axis=1) - slope) / np.abs(slope).max()
    assert np.median(errors) < 0.01


@pytest.mark.parametrize("bottom", [3.8, 80, 120, 400])
def test_the_deepest_map_holds_down_to_the_bottom(bottom):
    basis = tomo.Layered(surface=tomo.Cells(size=30), layers=[0, 1, bottom])
    column, shares = on_knots(Columns.isotropic(np.array([0.0, 900]), 6.0, 3.5, 2.7), basis)
    assert np.trapezoid(shares[:, -1], column.depth[0]) == pytest.approx(bottom - 1)


def pairs(speeds, periods, corner=(22, 99), count=14):
    """Between stations in a square of 6°, with `speeds` by period."""
    random = np.random.default_rng(5)
    places, (one, other) = random.uniform(0, 6, (count, 2)) + corner, np.triu_indices(count, 1)
    paths = pd.DataFrame(
        np.hstack([places[one], places[other]]), columns=["lat1", "lon1", "lat2", "lon2"]
    )
    rows = [
        paths.assign(period=period, velocity=speed * random.normal(1, 0.003, len(one)))
        for period, speed in zip(periods, speeds, strict=True)
    ]
    return {"file": pd.concat(rows).assign(time_error=0.5), "wave": "rayleigh"}


def test_short_periods_get_no_moho_and_cannot_ask_for_one(tmp_path):
    config = {
        "data": pairs([2.0, 2.3, 2.5], [1, 2, 3]),
        "basis": {"type": "cells", "size": 3, "region": "auto", "layers": [0, 1, 3, 8]},
    } | QUIET
    assert "moho_depth" not in tomo.run(config, tmp_path)["ray"]
    with pytest.raises(tomo.InputError, match="hardly sense depths below 30 km"):
        tomo.check(config | {"moho": True})


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"regularization": {"strength": 1}}, "state no penalty or strength"),
        ({"basis": {"type": "splines", "size": 2}}, "with layers"),
        ({"iterations": 1}, "more than one iteration"),
    ],
)
def test_a_moho_that_cannot_be_had_is_refused(dipping, changes, words):
    with pytest.raises(tomo.InputError, match=words):
        tomo.check(dipping[0] | changes | {"moho": True})


@expects("trapped in a slow layer")
def test_crust1_gives_each_column_its_ground_sea_and_moho(published, tmp_path):
    """Off California, from the abyssal plain to the Sierra Nevada."""
    folder = published("body/crust1.0")
    tops = np.loadtxt(folder / "crust1.bnds").reshape(180, 360, 9)
    basis = {
        "type": "cells",
        "size": 1,
        "equal_area": False,
        "region": [-125, -118, 34, 41],
        "layers": [0, 10, 30, 60, 100],
    }
    config = {
        "data": pairs([3.1, 3.5, 3.7], [10, 20, 30], corner=(34.5, -124.5)),
        "basis": basis,
        "starting_model": "crust1.0",
        "moho": False,
        "regularization": {"penalty": "norm", "strength": 1e12},
    } | QUIET
    outcome = tomo.run(config, tmp_path)
    result, model = outcome["ray"], tomo.read_model(outcome["ray"])
    for north, east in (35.5, -124.5), (37.5, -119.5):
        own, cell = (
            result.sel(latitude=north, longitude=east, method="nearest"),
            tops[int(90 - north), int(east + 180)],
        )
        assert (float(own.ground), float(own.moho_depth)) == pytest.approx(-cell[[1, 8]], abs=0.02)
        air, rock = model.speed_at("vs", [(north, east)], [-cell[1] - 0.1, -cell[5] + 0.5])[:, 0]
        assert np.isnan(air) and 2.4 < rock < 3.7

    # A path within one cell of the ocean has the speed of that cell's own layers.
    layers = [
        np.loadtxt(folder / f"crust1.{name}").reshape(180, 360, 9)[54, 55]
        for name in ("vp", "vs", "rho")
    ]
    table = np.column_stack([np.append(-np.diff(tops[54, 55]), 0), *layers])
    table[-1, 1:3] = model.speed_at("vs", [(35.5, -124.5)], [25])[0, 0] * np.array([1.76, 1])
    exact = tomo.dispersion(table[(table[:, 0] > 0) | (np.arange(9) == 8)], [10])["phase"].item()
    path = pd.DataFrame(
        {
            "lat1": 35.2,
            "lon1": -124.8,
            "lat2": 35.8,
            "lon2": -124.2,
            "period": [10, 20, 30],
            "velocity": [3.1, 3.5, 3.7],
        }
    )
    found = tomo.predict(config | {"data": {"file": path, "wave": "rayleigh"}}, result)[
        "predicted_ray"
    ]
    assert found.iloc[0] == pytest.approx(exact, rel=0.02)


def test_crust1_is_a_model_like_any_other(published):
    published("body/crust1.0")
    crust, mantle = tomo.read_model("crust1.0", speed="vs").speed_at(
        "vs", [(32.5, 88.5), (0.5, -150.5)], [50]
    )[0]
    assert 3.5 < crust < 4.0 < 4.4 < mantle < 4.6


@pytest.mark.parametrize(
    "text",
    [
        "latitude,longitude,depth,error\n24,100,41.5,2\n25,101,38,1.5\n",
        "A title\n\nStation;LON;LAT;Moho depth (m);Sigma (km)\nA;100;24;41500;2\n\nB;101;25;38000;1,5\n",
        "# stla stlo H H_err\n24 100 41.5 2\n25 101 38 1.5\n",
    ],
)
def test_depths_are_read_as_people_save_them(text):
    Path("moho.txt").write_text(text)
    assert read_moho_depths(Path("moho.txt")).to_numpy().tolist() == [
        [24, 100, 41.5, 2],
        [25, 101, 38, 1.5],
    ]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("lat,lon,depth\n24,100,40\n", "one column error"),
        ("lat,lon,depth,error\n24,100,40,2\n24,100,-40,2\n", r"3.*3 to 100 km below sea level"),
        ("lat,lon,depth,error\n24,100,40,\n", r"2.*the error is missing"),
        ("lat,lon,depth,error\n-24,100,40,2\n", "none of these depths lies in the region"),
    ],
)
def test_bad_depths_are_refused_before_any_work(dipping, text, words):
    Path("moho.csv").write_text(text)
    with pytest.raises(tomo.InputError, match=words):
        tomo.check(dipping[0] | {"moho": {"depths": "moho.csv"}})
