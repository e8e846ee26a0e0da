"""Synthetic experiments, and the verdict between theories."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import COORDINATES, ROOT, cli, expects, refusal

import tomo
from tomo.operators import GreatCircle, Rytov

THEORIES = {"ray": "great-circle", "scattering": "rytov"}


@pytest.mark.long
def test_checkerboards_on_the_love_paths(published, tmp_path):
    published("surface/ekstrom/wei_sum.02.L0150.1.txt")
    boards = ", ".join(
        f"s{size}: {{type: checkerboard, size: {size}, forward: scattering}}" for size in (9, 45)
    )
    changes = [
        "regularization={penalty: norm, strength: {trace: 1200}}",
        f"experiments={{{boards}}}",
        "output.report=false",
    ]
    found = tomo.run(ROOT / "configs/love150.yaml", tmp_path, overrides=changes).summary[
        "experiments"
    ]
    assert found["s9"]["scattering"]["correlation"] > 0.65
    assert found["s9"]["ray"]["correlation"] < 0.25
    assert min(each["correlation"] for each in found["s45"].values()) > 0.75


def judged(folder, maker, lmax, period, *, count, fitted_lmax, order=tuple(THEORIES)):
    """The summary of a comparison on noisy delays that `maker` predicts for the demo's paths."""
    table = pd.read_csv(ROOT / "configs/demo.csv", comment="#")[COORDINATES][:count]
    rows = tomo.prepare(table, period=period, wave="love")
    basis = tomo.Harmonics(lmax=lmax)
    random = np.random.default_rng(0)
    model = random.normal(0, 0.02 / lmax, basis.unknowns)
    delay = tomo.assemble(maker, basis, rows) @ model + random.normal(0, 3, count)
    table.assign(delay=delay, error=3).to_csv(folder / "made.csv", index=False)
    config = {
        "data": {"file": folder / "made.csv", "period": period, "wave": "love"},
        "basis": {"type": "harmonics", "lmax": fitted_lmax},
        "operators": {label: THEORIES[label] for label in order},
        "regularization": {"strength": "cross-validation", "penalty": "gradient"},
        "output": {"report": False},
    }
    return tomo.run(config, folder).summary


@pytest.mark.parametrize("order", [("ray", "scattering"), ("scattering", "ray")])
@pytest.mark.parametrize(("maker", "expected"), [(Rytov(), "scattering"), (GreatCircle(), "ray")])
@expects("cross-validation has no minimum", "too strong for a first-order theory")
def test_the_verdict_points_the_right_way_in_either_order(tmp_path, maker, expected, order):
    summary = judged(tmp_path, maker, 14, 200, count=1500, fitted_lmax=14, order=order)
    assert summary["verdicts"][0]["preferred"] == expected
    assert min(order, key=summary["held_out_misfit"].get) == expected


@expects("cross-validation has no minimum")
def test_there_is_no_verdict_where_the_theories_agree(tmp_path):
    summary = judged(tmp_path, Rytov(), 3, 20, count=1000, fitted_lmax=4)
    assert summary["verdicts"][0]["preferred"] is None


@pytest.mark.parametrize(
    ("maker", "lmax", "period", "expected"),
    [(Rytov(), 20, 150, "scattering"), (GreatCircle(), 20, 150, "ray"), (Rytov(), 3, 20, None)],
)
@pytest.mark.long
@expects("cross-validation has no minimum", "too strong for a first-order theory")
def test_the_verdict_names_the_theory_that_made_the_data(tmp_path, maker, lmax, period, expected):
    summary = judged(tmp_path, maker, lmax, period, count=3000, fitted_lmax=20)
    assert summary["verdicts"][0]["preferred"] == expected
    # With the right theory, held-out rows are off by their noise and a little more.
    assert 0.95 < summary["held_out_misfit"][expected or "ray"] < 1.35


def test_repeated_paths_do_not_leak_across_folds(config):
    """Pure noise, each row ten times: holding out single rows would predict them perfectly."""
    table = pd.read_csv("paths.csv")[:100].assign(delay=np.random.default_rng(0).normal(0, 2, 100))
    pd.concat([table] * 10).to_csv("paths.csv", index=False)
    changes = ["basis.lmax=12", "regularization.strength=cross-validation"]
    assert tomo.run(config, overrides=changes)["ray"]["trace"] < 20


@pytest.mark.parametrize("basis", ["{type: harmonics, lmax: 6}", "{type: cells, size: 20}"])
@expects("errors of 1 s are assumed", "holds no measurements")
def test_every_pattern_comes_back_from_geometry_alone(config, basis):
    pd.read_csv("paths.csv")[COORDINATES].to_csv("paths.csv", index=False)
    Path("model.sh").write_text("2, 1, 0.02, 0\n")
    patterns = {
        "sine": "checkerboard, size: 60",
        "blocks": "checkerboard, size_km: 10000, shape: blocks",
        "spikes": "spikes, size: 45, gap: 2",
        "one": "harmonic, degree: 3, order: -2, noise: 1",
        "field": "random, spectrum: [1, 1, 1]",
        "file": "model, file: model.sh, forward: scattering",
    }
    listed = ", ".join(f"{name}: {{type: {text}}}" for name, text in patterns.items())
    changes = [f"basis={basis}", f"experiments={{{listed}}}", "regularization.strength.trace=45"]
    outcome = tomo.run(config, overrides=changes)
    for name, operators in outcome.summary["experiments"].items():
        assert 0.75 < operators["ray"]["correlation"] <= 1, name
        assert 0.55 < operators["ray"]["amplitude"] < 1.05, name
    given = tomo.open_result("out/ray.nc")["experiment_input"].sel(experiment="one")
    assert (given**2).weighted(
        np.cos(np.radians(given["latitude"]))
    ).mean() ** 0.5 == pytest.approx(0.03, rel=0.01)
    assert tomo.check("out/config.yaml")["rows"]["used"] == 300


@pytest.mark.parametrize(
    ("changes", "advice"),
    [
        (
            ["experiments.a={type: checkerboard, size: 60, forward: scatering}"],
            "did you mean 'scattering'",
        ),
        (["experiments.a={type: checkerboard, size: 10}"], "use a larger size, or a finer basis"),
        (
            ["basis={type: cells, size: 1}", "appraisal={resolution: true, exact: true}"],
            "leave this key out",
        ),
        (["anisotropy=true"], "for surface rays"),
    ],
)
def test_refusals_come_before_any_work(config, changes, advice):
    assert advice in refusal(
        "check", config, *(word for change in changes for word in ("--set", change))
    )


@pytest.mark.long
@expects("residuals do not match the data's errors")
def test_the_report_opens_with_the_verdict(config):
    appraisal = "{resolution: true, uncertainty: true, "
    appraisal += "points: [[0, 0]], bootstrap: station, sola: {width: 6000}}"
    changes = [
        "output.report=true",
        f"appraisal={appraisal}",
        "experiments.a={type: checkerboard, size: 60}",
    ]
    tomo.run(config, overrides=changes)
    page = Path("out/report.html").read_text()
    assert page.index("standard errors apart") < page.index("<h2>")
    assert all(title in page for title in ("Experiment: a", "Resolution at", "Uncertainty", "SOLA"))


def test_check_finds_the_degree_at_which_rays_fail(config):
    """Against the rows of G themselves, at the degree that it names."""
    (part,) = tomo.check(config)["data"].values()
    assert "ray theory errs by over 20%" in cli("check", config).stdout
    basis = tomo.Harmonics(lmax=round(part["ray_limit_degree"]))
    rows = tomo.prepare(tomo.read_observations("paths.csv"), period=100, reference_velocity=4.5)
    ray, kernel = (
        tomo.assemble(each, basis, rows).to_scipy()[:, basis.degree == basis.lmax]
        for each in (GreatCircle(), Rytov())
    )
    assert np.linalg.norm(kernel - ray) / np.linalg.norm(ray) == pytest.approx(0.2, abs=0.04)
