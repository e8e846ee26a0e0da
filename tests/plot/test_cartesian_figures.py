"""Figures of a survey in metres, and of bare arrays of speeds: their units, planes and masks."""

import itertools

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import cli
from matplotlib import pyplot

import tomo
from tomo.plot import model_maps

pyplot.switch_backend("agg")


@pytest.fixture(autouse=True)
def closed():
    yield
    pyplot.close("all")


@pytest.fixture
def survey(tmp_path):
    """Two wells in each of the planes y = 5 and 15 m, in rock of 3800 m/s. No path goes below 30 m."""
    ends = itertools.product([5, 15], [5, 15, 25], [5, 15, 25])
    table = pd.DataFrame(
        [(0, y, z, 40, y, other, np.hypot(40, z - other) / 3800) for y, z, other in ends],
        columns=[f"{end}_{axis}" for end in ("source", "receiver") for axis in "xyz"]
        + ["traveltime"],
    )
    job = {
        "length_unit": "m",
        "data": {"file": table.assign(error=1e-6), "reference_velocity": 4000},
        "basis": {"type": "grid", "size": 10, "region": [0, 40, 0, 20, 0, 50]},
        "operators": {"ray": "straight-ray"},
        "regularization": {"penalty": "gradient", "strength": 1},
        "output": {"report": False},
    }
    return tomo.run(job, tmp_path / "out")


@pytest.mark.parametrize("bare", [False, True])
@pytest.mark.parametrize(
    ("choice", "speed", "unit"),
    [({"variable": "velocity"}, 3800, "m/s"), ({"units": "km/s"}, 3.8, "km/s")],
)
def test_speeds_are_in_the_unit_of_their_label(survey, bare, choice, speed, unit):
    image = tomo.plot.map(survey["ray"]["velocity"] if bare else survey["ray"], y=5, **choice)
    assert image.get_array().mean() == pytest.approx(speed, rel=1e-3)
    assert image.colorbar.ax.get_xlabel() == f"velocity ({unit})"
    reference = speed if bare else speed * 4000 / 3800
    assert image.axes.get_title().endswith(f"y = 5 m\nreference: {reference:g} {unit}")


def test_a_plane_marks_the_wells_of_both_receivers_and_sources(survey):
    marks = tomo.plot.map(survey["ray"], y=5, stations=survey).axes.collections
    wells = [[[x, z] for z in (5, 15, 25)] for x in (40, 0)]
    assert [sorted(each.get_offsets().tolist()) for each in marks] == wells


def test_a_horizontal_plane_has_y_upwards_and_the_wells_seen_from_above(survey):
    result = survey["ray"]
    ramp = (result["z"] + result["y"] / 10 + 0 * result["x"]).transpose(*result["dlnv"].dims)
    image = tomo.plot.map(result.assign(own=ramp), "own", z=25, stations=survey, contours=[26])
    axes = image.axes
    assert image.get_array()[:, 0].tolist() == pytest.approx([25.5, 26.5])
    assert (axes.get_ylim(), axes.get_ylabel()) == ((0, 20), "y (m)")
    assert image.get_extent()[2:] == [20, 0]  # the first row is at y = 5
    assert "z = 25 m" in axes.get_title()
    contour, receivers, _ = axes.collections
    assert contour.get_paths()[0].vertices[:, 1] == pytest.approx(10)
    assert receivers.get_offsets().tolist() == [[40, 5], [40, 15]]


def test_a_horizontal_plane_is_grey_only_below_the_deepest_ray(survey):
    result = survey["ray"].copy(deep=True)
    result["ground"] = 0 * result["dlnv"].isel(z=0, drop=True)
    result["path_count"][0] = 0
    above, below = (tomo.plot.map(result, z=z).get_array() for z in (5, 45))
    assert above.count() == 8 and below.count() == 0


@pytest.mark.parametrize(
    ("choices", "message"),
    [
        ({"z": 70}, "z: the model runs from 0 to 50 m"),
        ({"y": 5, "z": 5}, "one of y and z"),
        ({}, "or give z"),
        ({"z": 5, "earthquakes": True}, "models of the Earth"),
    ],
)
def test_a_bad_plane_is_refused(survey, choices, message):
    with pytest.raises(tomo.InputError, match=message):
        tomo.plot.map(survey["ray"], **choices)


def test_a_notebook_says_which_plane_it_shows(survey, monkeypatch):
    figures, real = [], model_maps.draw_models
    monkeypatch.setattr(
        model_maps, "draw_models", lambda *given: figures.append(real(*given)) or figures[-1]
    )
    survey._repr_html_()
    assert "y = 15 m" in figures[0].get_supxlabel()


def test_the_command_masks_a_grid_when_asked(survey, tmp_path, monkeypatch):
    grey = []

    def count(figure, _):
        grey.append(np.ma.count_masked(figure.axes[0].images[0].get_array()))

    monkeypatch.setattr("tomo.plot.style.save_figure", count)
    plot = ("plot", survey.directory / "ray.nc", "-o", tmp_path / "map.png")
    for flags in [(), ("--mask",)]:
        assert cli(*plot, "--y", "5", *flags).exit_code == 0
    assert grey == [0, 8]
    assert "chosen by y" in cli(*plot, "--depth", "20").output


def speeds():
    axes = {"latitude": np.linspace(40, 50, 11), "longitude": np.linspace(0, 15, 16)}
    return xr.DataArray(np.tile(np.linspace(3, 3.4, 16), (11, 1)), axes)


def test_a_regions_speeds_are_drawn_as_speeds():
    image = tomo.plot.map(speeds().rename("velocity"))
    assert image.colorbar.ax.get_xlabel() == "velocity (km/s)"
    assert [image.get_array().min(), image.get_array().max()] == pytest.approx([3, 3.4], abs=0.01)


def test_speeds_without_a_name_do_not_pass_for_dlnv():
    with pytest.raises(tomo.InputError, match="name them velocity"):
        tomo.plot.map(speeds())
    with pytest.warns(tomo.TomoWarning, match="name them velocity"):
        tomo.plot.map(speeds() / 8)
