"""The report, exports, comparisons and model files, for surface waves in depth."""

import re

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import expects, table_of
from matplotlib import pyplot

import tomo
from tomo.models.results import region_of
from tomo.plot.frame import Frame
from tomo.plot.in_depth import draw_section
from tomo.plot.settings import Look
from tomo.report import summary_text

pytestmark = expects("errors of 1 s are assumed")

#: Thickness, vp, vs and density.
LAYERS = np.array([[0.3, 2, 1, 2], [0.5, 2.9, 1.5, 2.2], [1, 3.7, 2, 2.3], [0, 4.6, 2.6, 2.5]])
EDGES, CHANGE = [0, 0.3, 0.8, 1.8], np.array([0.06, -0.04, 0.03])
AXIS = np.linspace(-0.05, 0.25, 7)


def published(depths, speeds):
    """A laterally uniform model in km/s."""
    axes = {"depth": depths, "latitude": AXIS, "longitude": AXIS}
    values = np.broadcast_to(np.array(speeds)[:, None, None], (len(depths), 7, 7))
    return xr.Dataset({"vs": xr.DataArray(values, axes, attrs={"units": "km/s"})})


TRUTH = published(np.repeat(EDGES, 2)[1:-1], np.repeat(LAYERS[:3, 2] / (1 - CHANGE), 2))


@pytest.fixture(scope="module")
def config(tmp_path_factory):
    folder = tmp_path_factory.mktemp("depth")
    stations = np.random.default_rng(0).uniform(0.01, 0.19, (6, 2))
    paths = np.hstack([stations[each] for each in np.triu_indices(6, 1)])
    table = pd.concat(
        [
            table_of(paths, wave=wave, period=period, velocity=1.0)
            for wave in ("rayleigh", "love")
            for period in (0.4, 0.8, 1.2)
        ],
        ignore_index=True,
    )
    np.savetxt(folder / "layers.txt", LAYERS, header="thickness vp vs density")
    config = {
        "latitudes": "geocentric",
        "data": {"file": table, "earth_model": str(folder / "layers.txt")},
        "basis": {"type": "cells", "size": 0.1, "region": [0, 0.2, 0, 0.2], "layers": EDGES},
        "operators": {"ray": "great-circle"},
        "regularization": {"penalty": "norm", "strength": 1e-3},
        "iterations": 3,
        "output": {"report": False, "directory": str(folder / "out")},
    }
    table["velocity"] = tomo.predict(config, TRUTH)["predicted_ray"].to_numpy()
    return config


@pytest.fixture(scope="module")
def outcome(config, tmp_path_factory):
    return tomo.run(config | {"output": {}}, tmp_path_factory.mktemp("report"))


@pytest.fixture(scope="module")
def unaided(config):
    """The same data with a start of their own."""
    return tomo.run(config | {"data": {"file": config["data"]["file"]}})["ray"]


def test_speeds_in_km_per_s_come_back_although_the_file_ends_at_a_jump(outcome):
    crossed = outcome["ray"]["vs"].where(outcome["ray"]["path_count"] > 5)
    assert crossed.median(["latitude", "longitude"]).values == pytest.approx(
        LAYERS[:3, 2] / (1 - CHANGE), rel=2e-3
    )


def test_a_smooth_file_is_right_across_the_jumps_of_the_start(config):
    """1.6 km/s at all depths is, in each layer, a dlnv of 1 − vs / 1.6."""
    speeds = published([0, 0.5, 1.8], [1.6] * 3)
    change = published(TRUTH["depth"].values, np.repeat(1 - LAYERS[:3, 2] / 1.6, 2))["vs"]
    found, expected = (
        tomo.predict(config, each)["predicted_ray"].values
        for each in (speeds, change.rename("dlnv").assign_attrs(units="1"))
    )
    assert found == pytest.approx(expected, rel=1e-6)


def test_the_report_draws_speeds_and_has_a_line_for_each_wave(outcome):
    names = {path.stem for path in (outcome.directory / "figures").iterdir()}
    assert {"velocity", "velocity-section-2", "profile", "depth-kernels", "fit-by-period"} <= names
    table = summary_text.data_table(outcome.summary)
    assert sorted(table["wave"]) == ["Love phase 0.4–1.2 s", "Rayleigh phase 0.4–1.2 s"]
    assert list(table["rows"]) == ["45", "45"]
    assert not any("at 0.4 s: errors" in each for each in outcome.summary["warnings"])


def test_a_section_shows_km_per_s_and_is_grey_outside_the_paths(outcome):
    frame, line = Frame(region_of(outcome["ray"])), (0.05, 0.05, 0.15, 0.05)
    result = outcome["ray"].copy(deep=True)
    result["path_count"][:] = result["latitude"].values[:, None] < 0.1
    figure = draw_section(frame, {"ray": result}, line, Look(units="km/s"), 1.8)
    (axes,) = (each for each in figure.axes if each.images)
    drawn = axes.images[0].get_array()
    expected = result["vs"].sel(latitude=0.05, longitude=0.05, method="nearest").values
    assert drawn[[0, 70, -1], 10].data == pytest.approx(expected)
    assert drawn.mask[:, -10].all()
    assert f"exaggeration {axes.get_aspect():g}" in axes.get_xlabel()


def test_a_model_from_surface_waves_has_stations_and_contours_but_no_earthquakes(outcome):
    slices = tomo.plot.map(outcome, depth="all").figure
    assert [axes.get_title() for axes in slices.axes if axes.images] == [
        "0.15 km",
        "0.55 km",
        "1.3 km",
    ]
    axes = tomo.plot.section(outcome, (0, 0.1), (0.2, 0.1), swath=20, contours=[1.2]).axes
    assert axes.get_ylim() == pytest.approx((1.8, 0))
    marks = {each.get_gid(): each for each in axes.collections}
    assert marks["stations"].get_offsets()[:, 1].tolist() == [0] * 6
    assert marks["contours"].get_paths()[0].vertices[:, 1] == pytest.approx(0.3, abs=0.02)
    with pytest.raises(tomo.InputError, match="holds none"):
        tomo.plot.map(outcome, depth=1, earthquakes=True)
    pyplot.close("all")


def test_results_with_different_starts_are_compared_as_speeds(outcome, unaided):
    pair = tomo.compare(outcome["ray"], unaided, latitudes="geocentric")
    expected = 1 - outcome["ray"]["reference_velocity"] / unaided["vs"]
    for depth in unaided["depth"].values:
        found, own = pair["second"].sel(depth=depth), expected.sel(depth=depth)
        assert float(own.min()) - 1e-6 <= float(found.min())
        assert float(found.max()) <= float(own.max()) + 1e-6
    truth = tomo.compare(TRUTH, unaided, latitudes="geocentric")["first"]
    assert truth.mean(["latitude", "longitude"]).values == pytest.approx(
        1 - unaided["reference_velocity"].values * (1 - CHANGE) / LAYERS[:3, 2], abs=2e-4
    )


@pytest.mark.parametrize("variable", ["dlnv", "velocity"])
def test_an_export_predicts_as_its_result_under_another_start(config, unaided, variable, tmp_path):
    tomo.export(unaided, tmp_path / "model.nc", variable=variable, mask=False)
    found, expected = (
        tomo.predict(config, each)["predicted_ray"].values
        for each in (tmp_path / "model.nc", unaided)
    )
    assert found == pytest.approx(expected, rel=1e-5 if variable == "dlnv" else 5e-3)


def test_a_file_without_speeds_says_that_its_start_was_another(config, unaided, tmp_path):
    tomo.export(unaided, path := tmp_path / "model.xyz", mask=False)
    path.write_text(re.sub("tomo_(reference|start)", "unknown", path.read_text()))
    with pytest.warns(tomo.TomoWarning, match="holds no speeds"):
        tomo.predict(config, tmp_path / "model.xyz")


def test_a_model_file_is_an_experiment_whose_data_can_be_fed_back(config, tmp_path):
    TRUTH.to_netcdf(tmp_path / "truth.nc")
    experiments = {"truth": {"type": "model", "file": str(tmp_path / "truth.nc")}}
    first = tomo.run(config | {"experiments": experiments})
    files = [str(first.directory / each) for each in first.summary["experiment_data"]["truth"]]
    again = tomo.run(config | {"data": config["data"] | {"file": files}}, tmp_path / "again")
    image = first["ray"]["experiment_output"][0].values
    assert again["ray"]["dlnv"].values == pytest.approx(image, abs=1e-4)
    assert first["ray"]["dlnv"].values == pytest.approx(image, abs=2e-3)


def test_the_wave_equation_is_refused(config):
    with pytest.raises(tomo.InputError, match="not for a model in depth"):
        tomo.simulate(config, TRUTH)


def test_rays_bend_although_the_columns_are_solved_once(config):
    table = config["data"]["file"].query("wave == 'love' and period == 0.4")
    table = table.assign(velocity=table["velocity"] * (1 + 0.5 * table["source_longitude"]))
    own = config | {
        "data": config["data"] | {"file": table},
        "basis": config["basis"] | {"type": "splines", "layers": [0, 0.8]},
        "operators": {"ray": "bent-ray"},
        "regularization": {"penalty": "norm", "strength": {"trace": 4}},
        "iterations": 1,
    }
    outcome = tomo.run(own)
    assert len(outcome.summary["operators"]["ray"]["steps"]) > 1
    again = tomo.predict(own, outcome["ray"])["predicted_ray"].values
    assert again == pytest.approx(outcome.residuals["predicted_ray"].values, rel=1e-6)
