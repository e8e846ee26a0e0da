"""Slices and sections of a local study, with its earthquakes, stations, ground and contours."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import cli, instead_of_drawing
from local_survey import KM, LocalSurvey, local_job
from matplotlib import pyplot

import tomo

pyplot.switch_backend("agg")

SURVEY = LocalSurvey(events=12, high=0.8)
#: Along the second row of stations.
LINE = (0.25, 0.0), (0.25, 0.7)
EXPERIMENT = ["experiment_input", "experiment_output"]


@pytest.fixture(autouse=True)
def closed():
    yield
    pyplot.close("all")


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """The outcome, and what is on the panels of each figure of its report."""
    folder, report = tmp_path_factory.mktemp("local"), {}
    job = local_job(SURVEY.mislocated(), folder, layers=(-2, 0, 4.98, 5, 10, 18), size=0.225)
    job["basis"]["interpolation"] = "linear"
    job |= {
        "appraisal": {"resolution": True, "uncertainty": True},
        "experiments": {"board": {"type": "checkerboard", "size": 0.45, "unknown": "vp"}},
        "output": {},
    }

    def keep(name, figure):
        report[name] = {
            "caption": figure.get_supxlabel(),
            "labels": {
                axes.get_xlabel() + axes.get_ylabel() for axes in figure.findobj(pyplot.Axes)
            },
            "panels": {
                axes.get_title(): {each.get_gid() for each in axes.get_children()}
                for axes in panels(figure)
            },
        }

    with pytest.MonkeyPatch.context() as patch:
        instead_of_drawing(patch, keep)
        return tomo.run(job, folder / "out"), report


@pytest.fixture(scope="module")
def result(run):
    """With its stations, and known errors of vp/vs."""
    found = run[0]["ray"]
    axes = ("latitude", "longitude", "depth")
    stations = {
        f"receiver_{axis}": ("receiver", SURVEY.stations[:, n]) for n, axis in enumerate(axes)
    }
    return found.assign(stations).assign(posterior_std_vpvs=0 * found["vp"] + 0.04)


def panels(figure):
    return [axes for axes in figure.findobj(pyplot.Axes) if axes.images]


def drawn(axes, name):
    (found,) = (each for each in axes.get_children() if each.get_gid() == name)
    return found


def places(axes, name):
    return drawn(axes, name).get_offsets().data


def new_places(result):
    return SURVEY.true + SURVEY.missed(result) / [KM, KM, 1]


def uniform(result, vp, vs):
    """With these dlnv everywhere."""
    changed = result.drop_vars(["vpvs", "dlnv_vpvs"], errors="ignore")
    for speed, dlnv in ("vp", vp), ("vs", vs):
        changed[f"dlnv_{speed}"] = 0 * result[f"dlnv_{speed}"] + dlnv
        changed[f"coefficients_{speed}"] = 0 * result[f"coefficients_{speed}"] + dlnv
        changed[speed] = 0 * result[speed] + result[f"reference_velocity_{speed}"] / (1 - dlnv)
    return changed


def test_a_slice_marks_the_earthquakes_whose_new_depths_are_near(result):
    moved = result.assign(event_shift_depth=result["event_shift_depth"] - 3)
    axes = tomo.plot.map(moved, depth=5, earthquakes=True, swath=2).axes
    north, east, depth = new_places(moved).T
    is_near = abs(depth - 5) <= 2
    assert 0 < is_near.sum() < 12 and (is_near != (abs(moved["event_depth"] - 5) <= 2)).any()
    expected = axes.projection.transform_points(axes.projection.as_geodetic(), east, north)
    assert places(axes, "earthquakes") == pytest.approx(expected[is_near, :2], abs=20)
    assert "earthquakes within 2 km" in axes.get_title()
    assert len(places(axes, "stations")) == 16


def test_a_section_is_at_true_scale_with_what_lies_in_its_swath(result):
    axes = tomo.plot.section(result, *LINE, earthquakes=True, swath=12).axes
    north, east, depth = new_places(result).T
    is_near = abs(north - 0.25) * KM <= 12
    assert 0 < is_near.sum() < 12
    expected = np.column_stack([east * KM, depth])[is_near]
    assert places(axes, "earthquakes") == pytest.approx(expected, abs=0.02)
    assert places(axes, "stations") == pytest.approx(SURVEY.stations[4:8, 1:] * [KM, 1], abs=0.02)
    assert axes.get_aspect() == 1 and axes.get_xlim() == pytest.approx((0, 0.7 * KM), abs=0.01)
    assert tomo.plot.section(result, *LINE, exaggeration=3).axes.get_aspect() == 3


@pytest.mark.parametrize("source", ["outcome", "folder"])
def test_a_run_gives_the_stations_heights_that_a_result_lacks(run, source):
    axes = tomo.plot.section(run[0] if source == "outcome" else run[0].directory, *LINE).axes
    assert places(axes, "stations")[:, 1] == pytest.approx(SURVEY.stations[4:8, 2])


def test_earthquakes_that_did_not_move_come_from_the_run(run, result):
    fixed = result.drop_dims("event")
    axes = tomo.plot.section(fixed, *LINE, earthquakes=run[0], swath=100, bottom=18).axes
    listed = result["event_depth"].to_numpy()
    assert sorted(places(axes, "earthquakes")[:, 1]) == pytest.approx(sorted(listed[listed <= 18]))
    with pytest.raises(tomo.InputError, match="holds none"):
        tomo.plot.section(fixed, *LINE, earthquakes=True)


def ridge():
    """3,000 m high, along the meridian 0.3°."""
    axes = {"lat": np.linspace(-0.2, 0.9, 12), "lon": np.linspace(-0.2, 0.9, 111)}
    return xr.DataArray(np.tile(3000 * np.exp(-(((axes["lon"] - 0.3) / 0.1) ** 2)), (12, 1)), axes)


def test_the_ground_runs_through_the_stations_or_is_the_users(result, tmp_path):
    line = drawn(tomo.plot.section(result, *LINE, topography=True).axes, "topography")
    heights = np.interp(SURVEY.stations[4:8, 1] * KM, *line.get_data())
    assert heights == pytest.approx(SURVEY.stations[4:8, 2], abs=0.15)
    ridge().rename("z").to_netcdf(tmp_path / "relief.nc")
    axes = tomo.plot.section(result, *LINE, topography=tmp_path / "relief.nc").axes
    distance, depth = drawn(axes, "topography").get_data()
    assert (distance[depth.argmin()], depth.min()) == pytest.approx((0.3 * KM, -3), rel=0.01)
    assert axes.get_ylim()[1] < -3


def test_relief_is_lit_from_the_west(result):
    shading = drawn(
        tomo.plot.map(result, depth=5, topography=ridge()).axes, "topography"
    ).get_array()
    west, east = (
        shading[len(shading) // 2, int(shading.shape[1] * (x + 0.1) / 0.9)] for x in (0.23, 0.37)
    )
    assert (west[0], east[0]) == (1, 0) and min(west[3], east[3]) > 0.05


def test_contours_lie_at_their_labels():
    grid = xr.Dataset(coords={"depth": [0, 10], "latitude": [0, 0.2], "longitude": [0, 0.2]})
    vp = 4 + 0.2 * grid["depth"] + 0 * grid["latitude"] + 0 * grid["longitude"]
    model = vp.rename("vp").assign_attrs(units="km/s")
    axes = tomo.plot.section(model, (0, 0.1), (0.2, 0.1), "vp", contours=0.5).axes
    depths = {label.get_text(): label.get_position()[1] for label in axes.texts}
    assert depths == pytest.approx({"4.5": 2.5, "5": 5, "5.5": 7.5}, abs=0.05)


def test_the_contours_at_a_jump_have_labels_that_do_not_overlap():
    grid = xr.Dataset(
        coords={"depth": [0, 5, 5.01, 10], "latitude": [0, 0.2], "longitude": [0, 0.2]}
    )
    vp = 4.0 + (grid["depth"] > 5) + 0 * grid["latitude"] + 0 * grid["longitude"]
    model = vp.rename("vp").assign_attrs(units="km/s")
    axes = tomo.plot.section(model, (0, 0.1), (0.2, 0.1), "vp", contours=0.2).axes
    across = sorted(label.get_position()[0] for label in axes.texts)
    assert across and (np.diff(across) > 0.5).all()


def test_contours_of_cells_run_between_their_centres(result):
    step = (0 * result["dlnv"] + (result["longitude"] > 0.35)).fillna(0)
    image = tomo.plot.section(
        result.assign(own=step), *LINE, "own", contours=[0.25, 0.75], mask=False
    )
    across = [path.vertices[:, 0].mean() / KM for path in drawn(image.axes, "contours").get_paths()]
    assert across == pytest.approx([0.35 - 0.225 / 4, 0.35 + 0.225 / 4], abs=0.01)


def test_all_depths_leave_out_the_air_and_one_side_of_a_jump(result):
    maps = panels(tomo.plot.map(result, "posterior_std", depth="all").figure)
    assert [axes.get_title() for axes in maps] == ["0 km", "5 km", "10 km", "18 km"]
    assert len({axes.images[0].get_clim() for axes in maps}) == 1


def test_a_slice_above_sea_level_shows_only_the_hills(result):
    hill = result.assign(ground=0 * result["ground"] - 1.5 * (result["longitude"] > 0.35))
    values = tomo.plot.map(hill, depth=-0.5).get_array()
    middle = values.shape[1] // 2
    assert values[:, middle + 5 :].count() and not values[:, : middle - 5].count()


def test_a_checkerboard_has_its_input_and_output_on_one_scale(result):
    figure = tomo.plot.map(result, EXPERIMENT, depth=[5, 10], experiment="board").figure
    images = {axes.get_title(): axes.images[0] for axes in panels(figure)}
    assert len(images) == 4 and len({image.get_clim() for image in images.values()}) == 1
    for name in "input", "output":
        values = 100 * result[f"experiment_{name}"].where(result["path_count"] > 0).sel(depth=10)
        assert images[f"vp {name}, 10 km"].get_array().max() == pytest.approx(
            values.max().item(), rel=0.05
        )
    assert "experiment: board" in figure.get_supxlabel()


def both(result, variable, **choices):
    """A slice between two maps, and a section."""
    return (
        tomo.plot.map(result, variable, depth=7, **choices),
        tomo.plot.section(result, *LINE, variable, **choices),
    )


def assert_uniform(images, value, label):
    for image in images:
        assert image.get_array().compressed() == pytest.approx(value, rel=1e-4)
        assert image.get_array().count() and image.colorbar.ax.get_xlabel() == label


def test_errors_and_patterns_in_km_per_s(result):
    made = uniform(result, 0, 0.2)
    made["posterior_std_vs"] = 0 * result["vs"] + 0.01
    made["experiment_input_vs"] = 0 * result["experiment_input_vs"] + 0.05
    errors = both(made, "posterior_std", speed="vs", units="km/s")
    assert_uniform(errors, 0.01 * 3.46 / 0.8**2, "posterior std of vs (km/s)")
    assert_uniform(both(made, "posterior_std", speed="vs"), 1, "posterior std (%)")
    patterns = both(made, "experiment_input", speed="vs", units="km/s")
    assert_uniform(patterns, 0.05 * 3.46, "change of vs (km/s)")


def test_a_high_vpvs_is_warm_about_the_references_ratio(result):
    made = uniform(result, 0.02, -0.05)
    for choices in {"variable": "vpvs"}, {"variable": None, "speed": "vpvs"}:
        assert_uniform(images := both(made, **choices), 5.8 / 3.46 * 1.05 / 0.98, "vp/vs")
    for image in images:
        red, _, blue, _ = image.to_rgba(image.get_array().max())
        assert red > blue and np.mean(image.get_clim()) == pytest.approx(5.8 / 3.46)
    assert_uniform(both(made, "vpvs", units="%"), 7, "change of vp/vs (%)")
    assert_uniform(both(result, "posterior_std", speed="vpvs"), 0.04, "posterior std of vp/vs")


def test_a_masked_vpvs_is_drawn_masked(result):
    ratio = (result["vp"] / result["vs"]).where(result["longitude"] < 0.3)
    for image in both(result.assign(vpvs=ratio), "vpvs"):
        values = image.get_array()
        assert values.count() and not values[:, values.shape[1] // 2 :].count()


def test_sections_of_several_variables_have_their_own_bars(result):
    figure = tomo.plot.section(uniform(result, 0, 0), *LINE, ["vp", "vs", "vpvs"]).figure
    assert figure is pyplot.gcf()
    means = {
        each.colorbar.ax.get_ylabel(): each.get_array().mean()
        for each in (axes.images[0] for axes in panels(figure))
    }
    assert means == pytest.approx({"vp (km/s)": 5.8, "vs (km/s)": 3.46, "vp/vs": 5.8 / 3.46})


@pytest.mark.parametrize(
    ("choices", "message"),
    [
        ({"depth": "every"}, "a list of them or 'all'"),
        ({"depth": [5, 50]}, "runs from -2 to 18"),
        ({"depth": [5, 10], "colorbar": False}, "for one map"),
        ({"swath": -1}, "over 0 km"),
        ({"contours": 0}, "an interval over 0"),
        ({"contours": 1e-9}, "too fine"),
        ({"earthquakes": pd.DataFrame({"latitude": [0], "longitude": [0]})}, "the column depth"),
        ({"topography": ridge().assign_attrs(units="ft")}, "m or km"),
        ({"topography": ridge().assign_coords(lon=ridge()["lon"] + 9)}, "does not reach"),
        ({"variable": "vpvs", "units": "km/s"}, "cannot be drawn in km/s"),
        ({"variable": "vp", "speed": "vpvs"}, "is a map of vp"),
    ],
)
def test_what_cannot_be_drawn_is_refused(result, choices, message):
    with pytest.raises(tomo.InputError, match=message):
        tomo.plot.map(result, **{"depth": 5} | choices)
    assert not pyplot.get_fignums()


def test_the_command_takes_the_same_choices(run, tmp_path, monkeypatch):
    figures = []
    monkeypatch.setattr(
        "tomo.plot.style.save_figure", lambda figure, _: figures.append(panels(figure))
    )
    plot = ("plot", run[0].directory, "-o", tmp_path / "a.png", "--earthquakes")
    assert cli(*plot, "--variable", "vp,vpvs", "--depth", "5,10", "--swath", "50").exit_code == 0
    section = ("--section", "0.25,0,0.25,0.7", "--topography", "ground", "--contours", "auto")
    assert cli(*plot, *section, "--exaggeration", "2").exit_code == 0
    slices, (cut,) = figures
    assert [len(places(axes, "earthquakes")) for axes in slices] == [12] * 4
    assert cut.get_aspect() == 2 and drawn(cut, "topography") and drawn(cut, "contours")
    assert "takes all, or numbers" in cli(*plot, "--depth", "deep").output


def test_the_report_of_local_earthquakes_is_a_papers(run):
    report, depths = run[1], [f"ray, {depth} km" for depth in (0, 5, 10, 18)]
    for speed, label in ("vp", "vp (km/s)"), ("vs", "vs (km/s)"), ("vpvs", "vp/vs"):
        slices, section = report[f"slices-{speed}"], report[f"section-1-{speed}"]
        assert list(slices["panels"]) == depths and label in slices["labels"] & section["labels"]
        assert {"earthquakes", "stations"} <= slices["panels"][depths[1]]
        assert {"earthquakes", "stations", "topography"} <= section["panels"]["ray"]
    assert "contours" in report["slices-vp"]["panels"][depths[1]]
    for name in "uncertainty-vs", "resolution-vs":
        assert list(report[name]["panels"]) == depths
    assert "posterior std of vs (km/s)" in report["uncertainty-vs"]["labels"]
    assert {*depths, "input, 10 km"} <= report["experiment-1-vp"]["panels"].keys()
    assert report["coverage-vp"]["caption"].startswith("Path coverage for vp")
    assert "speed-ratio" not in report
