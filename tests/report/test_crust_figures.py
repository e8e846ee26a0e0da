"""What a referee asks of a model in depth: its curves, profiles, Moho and anisotropy."""

import json

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import cli, expects, instead_of_drawing, refusal, vectors

import tomo
from tomo.appraisal.profiles import shares_within
from tomo.geometry.sphere import Arcs

PERIODS = [7, 13, 20, 30, 40]
POINTS = [[23.5, 102], [26.5, 102]]
#: The rows that are made a fifth too fast.
WILD = [40, 200, 333]
FAST_AXIS = 30


def moho(latitude):
    return 40 + 3 * (latitude - 25)


def table():
    """Rayleigh waves over a Moho that dips north. The short periods are 1.5 % anisotropic."""
    depths, random = np.array([28.0, 34, 40, 46, 52]), np.random.default_rng(0)
    columns = [
        [[h / 2, 5.9, 3.4, 2.7], [h / 2, 6.4, 3.7, 2.8], [0, 7.9, 4.45, 3.3]] for h in depths
    ]
    curves = np.array([tomo.dispersion(column, PERIODS)["phase"] for column in columns])
    stations = random.uniform([22, 99], [28, 105], (20, 2))
    start, end = (stations[index] for index in np.triu_indices(len(stations), 1))
    km = 6371 * np.arccos((vectors(*start.T) * vectors(*end.T)).sum(axis=1))
    along = moho(np.linspace(start[:, 0], end[:, 0], 20))
    azimuth = np.arctan2(0.906 * (end - start)[:, 1], (end - start)[:, 0])
    paths = pd.DataFrame(np.hstack([start, end]), columns=["lat1", "lon1", "lat2", "lon2"])
    tables = []
    for period, speeds in zip(PERIODS, curves.T, strict=True):
        time = km * (1 / np.interp(along, depths, speeds)).mean(axis=0)
        time *= 1 - 0.015 * (period < 15) * np.cos(2 * (azimuth - np.radians(FAST_AXIS)))
        time += random.normal(0, 0.3, len(km))
        tables.append(paths.assign(period=period, velocity=km / time)[km > 250])
    rows = pd.concat(tables, ignore_index=True)
    rows.loc[WILD, "velocity"] *= 1.2
    return rows


def lines(axes, name):
    return [line.get_xydata() for line in axes.lines if line.get_gid() == name]


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """The outcome, and of each of the report's figures its titles and its marked lines."""
    config = {
        "data": {"file": table(), "wave": "rayleigh"},
        "operators": {"ray": "great-circle"},
        "basis": {
            "type": "splines",
            "size": 3.5,
            "region": [98.5, 105.5, 21.5, 28.5],
            "layers": [0, 12, 25, 70, 130, 260],
            "interpolation": "linear",
        },
        "anisotropy": True,
        "iterations": 3,
        "robust": {"reject": 8},
        "appraisal": {"uncertainty": True},
        "output": {"points": [*POINTS, [0, 0]], "depths": [8, 60, 250]},
    }
    seen = {}

    def look(name, figure):
        seen[name] = {
            "titles": [axes.get_title() for axes in figure.axes if axes.get_title()],
            "rejected": lines(figure.axes[0], "rejected"),
        }

    with pytest.MonkeyPatch.context() as patch, pytest.warns(tomo.TomoWarning):
        instead_of_drawing(patch, look)
        return tomo.run(config, tmp_path_factory.mktemp("crust") / "out"), seen


@pytest.fixture
def result(run):
    yield run[0]["ray"]
    plt.close("all")


def test_the_curves_mark_the_rows_that_were_spoiled(run):
    (marked,) = run[1]["curves"]["rejected"]
    np.testing.assert_allclose(marked, table().loc[WILD, ["period", "velocity"]], rtol=1e-6)


def test_the_report_has_each_figure_and_no_slice_that_is_not_sensed(run):
    outcome, seen = run
    assert {"moho", "profile-1", "profile-2", "fast-axis-2psi-errors"} <= seen.keys()
    assert "profile-3" not in seen
    assert "output.points: (0, 0) is outside the region" in outcome.summary["warnings"]
    for name in ("velocity", "slices", "uncertainty", "anisotropy-2psi"):
        assert seen[name]["titles"] == ["ray, 8 km", "ray, 60 km"]
    assert "No slice is drawn at 250 km" in (outcome.directory / "report.html").read_text("utf-8")


def test_the_summary_gives_the_range_of_the_moho(run):
    found = json.loads((run[0].directory / "summary.json").read_text("utf-8"))["moho"]["ray"]
    assert found["mean_km"] == pytest.approx(moho(25), abs=3)
    assert found["deepest_km"] - found["shallowest_km"] == pytest.approx(19, abs=6)


def test_a_profile_is_the_model_and_its_interval_holds_the_truth(result):
    depths, true = result["profile_depth"], moho(np.array(POINTS)[:, 0])
    with pytest.warns(tomo.TomoWarning, match="not the anisotropy"):
        model = tomo.read_model(result).speed_at("vs", POINTS, depths)
    np.testing.assert_allclose(result["profile_velocity"], model.T)
    assert ((result["profile_moho_low"] < true) & (true < result["profile_moho_high"])).all()
    # Away from the Moho the posterior is Gaussian, and its draws agree with the maps' errors.
    error = (result["posterior_std"] * result["vs"] ** 2 / result["reference_velocity"]).interp(
        latitude=result["profile_latitude"], longitude=result["profile_longitude"], depth=70
    )
    width = (result["profile_high"] - result["profile_low"]).sel(profile_depth=70, method="nearest")
    np.testing.assert_allclose(width, 2 * 1.96 * error, rtol=0.25)


def test_each_draw_has_its_own_moho(result):
    draws = result["profile_draws"][0].sel(profile_depth=slice(20, 60))
    jumps = draws.diff("profile_depth").idxmax("profile_depth")
    assert len(np.unique(jumps)) > 5


def test_a_columns_curve_is_that_of_the_earth_under_it(result):
    for curve, (latitude, _) in zip(result["profile_curve"], POINTS, strict=True):
        half = moho(latitude) / 2
        layers = [[half, 5.9, 3.4, 2.7], [half, 6.4, 3.7, 2.8], [0, 7.9, 4.45, 3.3]]
        np.testing.assert_allclose(curve, tomo.dispersion(layers, PERIODS)["phase"], rtol=0.007)
    np.testing.assert_allclose(result["profile_predicted"], result["profile_observed"], rtol=0.004)


def test_a_well_resolved_kernel_averages_the_depths_near_its_target(result):
    kernel = result["profile_kernel"].isel(target=0)
    assert kernel.integrate("profile_depth").to_numpy() == pytest.approx(1, abs=0.15)
    assert (abs(kernel.idxmax("profile_depth") - result["profile_target"][:, 0]) < 10).all()


def test_the_share_of_a_path_near_a_place():
    """Along the equator for 10°, and the long way round for 350°. A 5° cap 3° away cuts 8°."""
    start, end = vectors(np.zeros(2), np.zeros(2)), vectors(np.zeros(2), np.full(2, 10.0))
    arcs = Arcs.between(start, end, np.array([False, True]))
    places = vectors(np.array([3.0, 6, 0, 0]), np.array([5.0, 5, 0, 100]))
    expected = [[0.8, 0], [0, 0], [0.5, 5 / 350], [0, 10 / 350]]
    np.testing.assert_allclose(shares_within(arcs, places, np.radians(5)), expected, atol=5e-3)


def test_the_profile_figure_draws_the_point_that_is_asked_for(run, result, tmp_path):
    (drawn,) = lines(tomo.plot.profile(result, POINTS[1]).axes[0], "profile")
    assert drawn[np.diff(drawn[:, 0]).argmax(), 1] == pytest.approx(moho(POINTS[1][0]), abs=4)
    folder, file = run[0].directory, tmp_path / "profile.png"
    assert cli("plot", folder, "--profile", "23.5,102", "-o", file).exit_code == 0
    assert "only at the run's output.points" in refusal(
        "plot", folder, "--profile", "25,102", "-o", file
    )
    with pytest.raises(tomo.InputError, match="say which point"):
        tomo.plot.profile(result)
    with pytest.raises(tomo.InputError, match="holds no profiles"):
        tomo.plot.profile(result.drop_dims("profile"))


@pytest.mark.parametrize("name", ["moho_depth", "posterior_std_moho_depth"])
def test_the_mohos_maps_are_in_km(result, name):
    image = tomo.plot.map(result, name)
    assert image.colorbar.ax.get_xlabel().endswith("Moho (km)")
    drawn = image.get_array()
    middle = result[name].interp(latitude=25, longitude=102).item()
    assert drawn[len(drawn) // 2, drawn.shape[1] // 2] == pytest.approx(middle, rel=0.15)
    with pytest.raises(tomo.InputError, match="give no depth"):
        tomo.plot.map(result, name, depth=30)


def test_a_section_jumps_at_the_line_of_the_moho(result):
    image = tomo.plot.section(result, (23, 102), (27, 102), bottom=60)
    (line,), (above, below) = (lines(image.axes, name) for name in ("moho", "moho-interval"))
    np.testing.assert_allclose(line[:, 1], moho(np.linspace(23, 27, len(line))), atol=4)
    assert (above[:, 1] < line[:, 1]).all()
    assert (line[:, 1] < below[:, 1]).all()
    steps = np.diff(image.get_array(), axis=0)
    np.testing.assert_allclose(60 * steps.argmax(axis=0) / len(steps), line[:, 1], atol=0.21)
    assert steps.max(axis=0).min() > 0.3


def test_fast_axes_are_drawn_in_each_slice(result):
    image = tomo.plot.map(result, "anisotropy_2psi", depth=[8, 60], fast_axes=True)
    shallow, deep = (
        axes.lines[-1].get_xydata().reshape(-1, 3, 2) for axes in image.figure.axes[:2]
    )
    east, north = (shallow[:, 1] - shallow[:, 0]).T
    assert np.median(np.degrees(np.arctan2(east, north)) % 180) == pytest.approx(FAST_AXIS, abs=8)
    assert np.median(np.hypot(*(deep[:, 1] - deep[:, 0]).T)) < np.median(np.hypot(east, north))


@expects("no path crosses", "not the anisotropy")
def test_exports_hold_the_moho_and_read_back(result, tmp_path):
    tomo.export(result, tmp_path / "moho.xyz", variable="moho_depth", mask=False)
    _, latitude, depth = np.loadtxt(tmp_path / "moho.xyz").T
    assert np.polyfit(latitude, depth, 1)[0] == pytest.approx(3, abs=1)
    tomo.export(result, tmp_path / "model.nc")
    with xr.open_dataset(tmp_path / "model.nc") as emc:
        assert emc["moho_depth"].units == "km"
        assert emc["moho_depth"].interp(latitude=25, longitude=102) == pytest.approx(40, abs=3)
    tomo.export(result, tmp_path / "model.xyz", variable="velocity")
    depths = [5, 18, 55, 90]
    expected = tomo.read_model(result).speed_at("vs", POINTS, depths)
    for file in ("model.nc", "model.xyz"):
        found = tomo.read_model(tmp_path / file).speed_at("vs", POINTS, depths)
        np.testing.assert_allclose(found, expected, atol=0.01)


@expects("not the anisotropy")
def test_a_slice_between_the_maps_has_a_sharp_moho(result, tmp_path):
    tomo.export(result, tmp_path / "slice.xyz", variable="velocity", depth=40.7, mask=False)
    longitude, latitude, vs = np.loadtxt(tmp_path / "slice.xyz").T
    exact = tomo.read_model(result).speed_at("vs", np.column_stack([latitude, longitude]), [40.7])
    np.testing.assert_allclose(vs, exact[0], atol=1e-6)
