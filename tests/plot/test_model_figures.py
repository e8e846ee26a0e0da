"""Public figures of stored results, and of grids whose values are known everywhere."""

import inspect
import shutil

import cartopy.crs as ccrs
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import ROOT, cli
from matplotlib import pyplot
from ruamel.yaml import YAML

import tomo
from tomo.plot.settings import Figures

STORED = ROOT / "tests/release/format-1"
pyplot.switch_backend("agg")


@pytest.fixture(autouse=True)
def closed():
    yield
    pyplot.close("all")


def ramp(depths=None):
    """dlnv is 0.1% for each degree north, and 1% for each 100 km down."""
    axes = {"latitude": np.arange(30.0, 51), "longitude": np.arange(0.0, 31)}
    grid = xr.Dataset(coords=axes | ({"depth": depths} if depths else {}))
    dlnv = (grid["latitude"] - 40) / 1000 + 0 * grid["longitude"] + grid.get("depth", 0) / 1e4
    return grid.assign(dlnv=dlnv.assign_attrs(units="1"))


def value_at(image, latitude, longitude):
    x, y = image.axes.projection.transform_point(longitude, latitude, ccrs.PlateCarree())
    (left, right, bottom, top), values = image.get_extent(), image.get_array()
    row, column = (y - bottom) / (top - bottom), (x - left) / (right - left)
    return values[int(row * values.shape[0]), int(column * values.shape[1])]


@pytest.mark.parametrize("projection", [None, "mercator", ccrs.PlateCarree(20)])
def test_values_lie_where_cartopy_puts_their_places(projection):
    image = tomo.plot.map(ramp(), projection=projection, region=[-20, 30, 30, 50], vmax=2)
    assert value_at(image, 45, 12) == pytest.approx(0.5, abs=0.03)
    assert value_at(image, 45, -12) is np.ma.masked
    assert image.get_clim() == (-2, 2)


def test_the_scale_bar_is_as_long_as_it_says():
    axes = tomo.plot.map(ramp()).axes
    (kilometres,) = (float(each.get_text()[:-3]) for each in axes.texts if "km" in each.get_text())
    (bar,) = (line for line in axes.lines if len(line.get_xdata()) == 2)
    assert np.ptp(bar.get_xdata()) == pytest.approx(1000 * kilometres, rel=0.02)


def test_slices_and_sections_of_a_grid_in_depth():
    model = ramp([0.0, 100.0, 200.0])
    assert value_at(tomo.plot.map(model, depth=150), 45, 12) == pytest.approx(2, abs=0.03)
    axes = pyplot.subplots()[1]
    image = tomo.plot.section(model, (35, 10), (45, 10), ax=axes, discontinuities=[35])
    corners = image.get_array()[[0, 0, -1], [0, -1, -1]]
    assert corners.data == pytest.approx([-0.5, 0.5, 2.5], abs=0.01)
    assert image.get_extent()[1] == pytest.approx(1112, rel=0.005)
    assert [line.get_ydata()[0] for line in axes.lines] == [35]


def test_a_section_marks_prems_discontinuities():
    image = tomo.plot.section(STORED / "body.nc", (0, 0), (0, 80), curved=False, units="km/s")
    assert {220, 400, 670} <= {round(line.get_ydata()[0]) for line in image.axes.lines}
    assert "vp; reference: prem" in image.axes.get_title()


def test_a_region_is_in_km_per_s_with_its_stations_and_mask():
    result = tomo.open_result(STORED / "splines.nc")
    stations = pd.DataFrame({"latitude": [0, 10], "longitude": [-20, -30]})
    image = tomo.plot.map(result, stations=stations)
    assert image.axes.get_title() == "Love phase velocity at 50 s\nreference: 4.493 km/s"
    assert len(image.axes.collections[0].get_offsets()) == 2
    for count, is_grey in (result["path_count"].max(), False), (0, True):
        places = result["velocity"].where(result["path_count"] == count).to_series().dropna()
        place, speed = places.index[len(places) // 2], places.iloc[len(places) // 2]
        assert (value_at(image, *place) is np.ma.masked) == is_grey
        assert value_at(tomo.plot.map(result, mask=False), *place) == pytest.approx(speed, abs=1e-3)


def test_fast_axes_have_a_key():
    axes = tomo.plot.map(STORED / "periods.nc", period=50, fast_axes=True).axes
    assert axes.artists[0].txt_label.get_text().startswith("fast axis, ±")


@pytest.mark.parametrize(
    ("name", "choices", "message"),
    [
        ("splines", {"variable": "dlnw"}, "there are dlnv, velocity, path_count"),
        ("splines", {"period": 20}, "there is a map at 50 s"),
        ("splines", {"depth": 20}, "no depths"),
        ("splines", {"fast_axes": True}, "no azimuthal anisotropy"),
        ("splines", {"vmin": 2, "vmax": 1}, "below vmax"),
        ("splines", {"cmap": "romma"}, "did you mean 'roma'"),
        ("splines", {"projection": "flat"}, "robinson, mollweide"),
        ("splines", {"variable": "path_count", "units": "km/s"}, "cannot be drawn in km/s"),
        ("periods", {}, "there are maps at 50, "),
        ("body", {}, r"which depth to draw; the model has [\d.]+, [\d.]+ km"),
        ("body", {"depth": 5000}, "runs from"),
        ("cartesian", {"projection": "mercator"}, "takes no region or projection"),
    ],
)
def test_a_bad_choice_is_told_what_there_is(name, choices, message):
    with pytest.raises(tomo.InputError, match=message):
        tomo.plot.map(STORED / f"{name}.nc", **choices)
    assert not pyplot.get_fignums()


def test_the_command_writes_each_format_and_never_its_input(tmp_path):
    for ending, start in {"pdf": b"%PDF", "svg": b"<?xml", "png": b"\x89PNG"}.items():
        output = tmp_path / f"a.{ending}"
        assert cli("plot", STORED / "cartesian.nc", "-o", output).exit_code == 0
        assert output.read_bytes().startswith(start)
    shutil.copy(STORED / "body.nc", own := tmp_path / "body.png")
    assert "this is an input" in cli("plot", own, "--depth", "100", "-o", own).output
    section = ("plot", own, "--section=-45,-10,25,55", "-o", tmp_path / "b.pdf")
    assert cli(*section).exit_code == 0
    assert "--depth does not apply" in cli(*section, "--depth", "100").output


def test_a_config_chooses_the_reports_figures(config):
    job = YAML(typ="safe").load(config) | {"regularization": {"strength": 10}}
    job["operators"] = {"ray": "great-circle"}
    chosen = {"format": "svg", "units": "km/s", "cmap": "RdBu", "region": [0, 60, 0, 50]}
    folder = tomo.run(job | {"output": {"figures": chosen}}, "out").directory
    assert {path.suffix for path in (folder / "figures").iterdir()} == {".svg"}
    assert "velocity (km/s)" in (folder / "figures/maps.svg").read_text(encoding="utf-8")
    assert "data:image/png;base64,iVBOR" in (folder / "report.html").read_text(encoding="utf-8")
    assert len(tomo.plot.coverage(folder / "ray.nc").axes.collections) == 2
    with pytest.raises(tomo.InputError, match="need this key"):
        Figures(vmax=3)


@pytest.mark.parametrize("name", ["map", "section", "coverage"])
def test_every_argument_is_documented(name):
    function = getattr(tomo.plot, name)
    heads = [
        line.split(" : ")[0] for line in inspect.getdoc(function).splitlines() if " : " in line
    ]
    assert ", ".join(heads).split(", ") == list(inspect.signature(function).parameters)


def test_a_region_that_misses_the_model_is_refused():
    with pytest.raises(tomo.InputError, match="region misses the model"):
        tomo.plot.map(ramp(), region=[60, 70, 0, 20])


@pytest.fixture(scope="module")
def appraised(tmp_path_factory):
    config = {
        "data": {"dataset": "demo", "wave": "love", "period": 100},
        "basis": {"type": "cells", "size": 20},
        "operators": {"ray": "great-circle"},
        "regularization": {"strength": {"trace": 80}},
        "appraisal": {"points": [[10, 20], [-41, 90]]},
        "experiments": {"board": {"type": "checkerboard", "size": 45}},
        "output": {"report": False},
    }
    return tomo.run(config, tmp_path_factory.mktemp("appraised"))["ray"]


def test_an_averaging_kernel_peaks_at_its_point(appraised):
    image = tomo.plot.map(appraised, "averaging_kernel", point=1)
    assert value_at(image, -41, 90) == image.get_array().max()
    assert "(-41, 90)" in image.axes.get_title()
    with pytest.raises(tomo.InputError, match=r"0 at \(10, 20\), 1 at \(-41, 90\)"):
        tomo.plot.map(appraised, "averaging_kernel")
    with pytest.raises(tomo.InputError, match="point is for"):
        tomo.plot.map(appraised, point=0)


def test_an_experiment_is_named_and_never_ignored(appraised):
    assert "experiment: board" in tomo.plot.map(appraised, experiment="board").axes.get_title()
    with pytest.raises(tomo.InputError, match="an experiment has no path_count"):
        tomo.plot.map(appraised, "path_count", experiment="board")


def test_an_edited_result_is_drawn_as_edited(appraised):
    edited = appraised.assign(dlnv=0 * appraised["dlnv"] + 0.07, own=0 * appraised["dlnv"] + 35)
    assert value_at(tomo.plot.map(edited), 10, 20) == pytest.approx(7)
    assert value_at(tomo.plot.map(edited, "own"), 10, 20) == pytest.approx(35)
    with pytest.raises(tomo.InputError, match="mask one variable"):
        tomo.plot.map(appraised.where(appraised["latitude"] > 0))
