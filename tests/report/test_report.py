"""The report on two speeds, and on a basis that no registry knows."""

import numpy as np
import pytest
import xarray as xr
from helpers import cli, expects, instead_of_drawing, table_of, two_speed_job
from ruamel.yaml import YAML

import tomo
from tomo.bases import Cells, Layered
from tomo.report import summary_text
from tomo.report.appraisal_chapters import significance


class Tiles(Cells):
    """It inherits the name of a built-in basis, whose settings are not its own."""

    colour: str = "red"


@pytest.fixture
def drawn(monkeypatch):
    """The title of each figure, and the values in each of its panels, in place of its pixels."""
    figures = {}

    def keep(name, figure):
        panels = {
            axes.get_title().strip(): shown[0].get_array()
            for axes in figure.axes
            if (shown := [*axes.images, *axes.collections]) and axes.get_title()
        }
        figures[name] = figure.get_suptitle(), panels

    instead_of_drawing(monkeypatch, keep)
    return figures


@expects("residuals do not match the data's errors", "several rays of the phase arrive")
def test_each_speed_is_drawn_under_its_name(tmp_path, drawn):
    job = two_speed_job(
        operators={"ray": "body-ray", "again": "body-ray"},
        experiments={"board": {"type": "checkerboard", "size": 60, "unknown": "vs"}},
        appraisal={"resolution": True, "uncertainty": True, "cross_validation": False},
        output={"depths": [1100], "sections": [[0, 0, 0, 90]]},
    )
    outcome = tomo.run(job, tmp_path / "out")
    for speed in ("vp", "vs"):
        for name in ("slices", "section-1", "by-depth", "coverage", "resolution", "uncertainty"):
            assert drawn[f"{name}-{speed}"][0] == speed
        layer = 100 * outcome["ray"][f"dlnv_{speed}"][1]
        assert drawn[f"slices-{speed}"][1]["ray, 1100 km"].max() == pytest.approx(
            layer.max().item()
        )
        assert any(
            f"maps of {speed} corr" in each for each in summary_text.findings(outcome.summary)
        )
    images = drawn["experiment-1"][1]
    assert np.abs(images["vp ray"]).max() < 1e-6 < np.abs(images["vs ray"]).max()
    table = summary_text.experiment_table(outcome.summary)
    assert table[["unknown", "leakage"]][:2].values.tolist() == [["vp", "0.00"], ["vs", "–"]]
    page = (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    assert "Depth slices: vs" in page
    assert "no pattern has a leakage" in page
    assert "unknowns for each of vp and vs" in cli("check", tmp_path / "out" / "config.yaml").stdout


@expects("its basis is not installed")
def test_a_users_own_basis_is_drawn_from_its_grid(config, drawn):
    job = YAML(typ="safe").load(config) | {"basis": Tiles(size=20), "output": {}}
    job["regularization"] = {"strength": 10}
    outcome = tomo.run(job, "out")
    assert {"maps", "difference", "spectra", "coverage", "kernels"} <= drawn.keys()
    dlnv = 100 * outcome["ray"]["dlnv"]
    assert drawn["maps"][1]["ray"].max() == pytest.approx(dlnv.max().item(), rel=0.05)
    assert cli("compare", "out/ray.nc", "out/scattering.nc").exit_code == 0


@expects("its basis is not installed", "several rays of the phase arrive")
def test_a_users_own_basis_has_sections_in_depth(tmp_path, drawn):
    job = two_speed_job(basis=Layered(surface=Tiles(size=20), layers=4))
    job |= {"data": job["data"][0], "unknowns": ["vp"]}
    tomo.run(job | {"output": {"sections": [[-60, 0, 60, 0]]}}, tmp_path / "out")
    section = drawn["section-1"][1]["ray"]
    expected = np.sin(np.radians(np.linspace(-60, 60, section.shape[1])))
    assert np.corrcoef(section[len(section) // 3], expected)[0, 1] > 0.9


@pytest.mark.parametrize(
    ("errors", "observable", "expected"),
    [
        ("stated", "delay", "14 × stated"),
        ("assumed to be 1", "velocity", "14 s"),
    ],
)
def test_a_learned_error_is_in_seconds_where_none_was_stated(errors, observable, expected):
    summary = {
        "data": {"one": {"errors": errors, "observable": observable}},
        "operators": {"ray": {"learned": {"error_scale": 14.0}}},
    }
    assert list(summary_text.learned_table(summary)["error scale"]) == [expected]


def test_the_fast_axes_say_how_many_stand_above_their_errors():
    name = "anisotropy_2psi"
    result = xr.Dataset({name: ("x", [3, 1, 1, 1, 9]), "path_count": ("x", [1, 1, 1, 1, 0])})
    assert significance("ray", result, name) == ""
    assert "at 25% of" in significance("ray", result.assign({f"posterior_std_{name}": 1}), name)


@expects("residuals do not match the data's errors")
def test_every_map_says_its_wave_period_and_reference(config, monkeypatch):
    lines = {}
    instead_of_drawing(monkeypatch, lambda name, each: lines.update({name: each.get_supxlabel()}))
    more = [
        "operators={ray: great-circle, again: great-circle}",
        "output.report=true",
        "data.wave=love",
        "data.period=80",
        "data.reference_velocity=4.25",
        "experiments={board: {type: checkerboard, size: 60}}",
        "appraisal={resolution: true, uncertainty: true, points: [[10, 20]], cross_validation: false}",
    ]
    tomo.run(config, "out", overrides=more)
    maps = "maps difference spectra resolution uncertainty point-1 experiment-1-recovery tradeoff"
    for name in maps.split():
        assert lines[name].startswith("Love phase velocity at 80 s; reference: 4.25 km/s")
    assert lines["experiment-1"].endswith("experiment: board")
    assert lines["point-1"].endswith("(10°, 20°)")


def crustal_job(**more):
    """Pn to four stations, which leaves the layer under 40 km without a path."""
    paths = [[south, 1, north, 7] for south in (41, 43, 45) for north in (41, 43, 45, 47)]
    table = table_of(np.array(paths), source_depth=10, delay=np.cos(range(12)), error=1)
    return {
        "data": {"file": table, "phase": "first-P"},
        "basis": {"type": "cells", "size": 2, "region": [0, 8, 40, 48], "layers": [0, 40, 200]},
        "operators": {"ray": "body-ray"},
        "regularization": {"strength": 1e4, "penalty": "gradient"},
        "output": {"depths": [20, 100]},
    } | more


def test_a_regions_depth_slices_mark_each_station(tmp_path, monkeypatch):
    counts = []

    def count(name, figure):
        if name == "slices":
            maps = [axes for axes in figure.axes if axes.images]
            marks = [each for axes in maps for each in axes.collections]
            counts.extend(len(each.get_offsets()) for each in marks if each.get_gid() == "stations")

    instead_of_drawing(monkeypatch, count)
    tomo.run(crustal_job(), tmp_path / "out")
    assert counts == [4, 4]


def test_a_layer_without_paths_is_left_out_of_comparisons(tmp_path, drawn):
    job = crustal_job(operators={"ray": "body-ray", "again": "body-ray"})
    (pair,) = tomo.run(job, tmp_path / "out").summary["comparisons"]
    assert [each["correlation"] for each in pair["depths"]] == [pytest.approx(1), None]
    assert pair["correlation"] == pytest.approx(1)
    files = [tmp_path / "out" / f"{label}.nc" for label in job["operators"]]
    assert cli("compare", *files, "--output", tmp_path / "pair.png").exit_code == 0
    with pytest.raises(tomo.InputError, match="no area in common"):
        tomo.compare(*files, depth=100)
