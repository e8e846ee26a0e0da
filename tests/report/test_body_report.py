"""The report by phase, experiments in section, the ratio of two speeds, and moved sources."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import expects, instead_of_drawing, random_paths, table_of, two_speed_job
from matplotlib.quiver import Quiver

import tomo
from tomo.plot.body_waves import draw_shifts, time_by_depth
from tomo.report import summary_text
from tomo.report.body_waves import relocation, shifts_of, velocity_ratio

pytestmark = expects("several rays of the phase arrive")


@expects("errors of 1 s are assumed")
def test_the_fit_is_told_by_phase_and_data_set(tmp_path, monkeypatch):
    instead_of_drawing(monkeypatch, lambda name, figure: None)
    paths = table_of(random_paths(60, 40, 70, 0), source_depth=100)
    mixed = paths.assign(phase=["S", "ScS-S", "S"] * 20, delay=[3.0, -1.0, 3.0] * 20)
    job = {
        "data": [
            {"file": mixed, "name": "one"},
            {"file": paths[:10].assign(delay=2.0), "name": "two", "phase": "S"},
        ],
        "basis": {"type": "cells", "size": 30, "layers": 2},
        "operators": {"ray": "body-ray"},
        "regularization": {"strength": 1e4},
        "experiments": {"board": {"type": "checkerboard", "size": 60}},
    }
    outcome = tomo.run(job, tmp_path / "out")
    groups = {(each["data"], each["phase"]): each for each in outcome.summary["phases"]}
    assert {name: (each["rows"], each["rms_before"] ** 2) for name, each in groups.items()} == {
        ("one", "S"): (40, pytest.approx(9)),
        ("one", "ScS-S"): (20, pytest.approx(1)),
        ("two", "S"): (10, pytest.approx(4)),
        ("one", None): (60, pytest.approx(19 / 3)),
        (None, "S"): (50, pytest.approx(8)),
    }
    left = (outcome.residuals.query("phase == 'ScS-S'")["residual_ray"] ** 2).mean()
    assert groups["one", "ScS-S"]["variance_reduction"]["ray"] == pytest.approx(1 - left)
    drawn = {path.stem for path in (tmp_path / "out" / "figures").iterdir()}
    assert {"phase-residuals", "phase-coverage", "experiment-1-section-1"} <= drawn


def test_time_is_shared_among_depths_and_a_diffracted_leg_counts():
    pieces = pd.DataFrame({"top": [0.0, 200], "bottom": [150.0, 200], "time": [30.0, 5]})
    assert time_by_depth(pieces, np.array([0.0, 100, 200])) == pytest.approx([0.2, 0.15])


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    job = two_speed_job(output={"report": False})
    return tomo.run(job, tmp_path_factory.mktemp("run") / "out")["ray"]


def test_the_ratio_counts_only_what_both_speeds_sample(result):
    east, ones = np.radians(result["longitude"]), xr.ones_like(result["dlnv_vp"])
    north = ones * (result["latitude"] > 0)
    made = result.assign(
        dlnv_vp=ones * np.cos(east) + 7,
        dlnv_vs=ones * (3 * np.cos(east) + 4 * np.sin(east)) + 50 * (1 - north),
        path_count_vp=north * (result["depth"] < 2000),
        path_count_vs=ones,
    )
    ratio = velocity_ratio(made)
    assert ratio.iloc[0].to_numpy()[:3] == pytest.approx([5, 3, 0.6])
    assert ratio.iloc[-1].isna().tolist() == [True, True, True, False]


def test_arrows_have_the_stated_scale(result):
    shifts = {"north": 3.0, "east": -4.0, "depth": -2.0, "time": 0.5}
    made = result.assign(
        {f"event_shift_{way}": ("event", [value]) for way, value in shifts.items()}
        | {f"event_shift_{way}_std": ("event", [0.1]) for way in shifts}
        | {f"event_{name}": ("event", [10.0]) for name in ("latitude", "longitude", "depth")}
    )
    figure, text, _ = draw_shifts(made, shifts_of(made), table_of(random_paths(5, 30, 90, 0)))
    (arrows,) = figure.findobj(Quiver)
    assert arrows.U[0] < 0 < arrows.V[0]
    assert np.hypot(arrows.U, arrows.V)[0] == pytest.approx(5000, rel=0.2)  # Robinson's distorts
    assert f"{1 / arrows.scale:g} times their true length" in text
    summary = {"verdicts": [], "period_scans": {}, "comparisons": []}
    summary["operators"] = {"ray": {"variance_reduction": 0.5}}
    sentence = summary_text.findings(
        summary | {"relocation": {"ray": relocation(shifts_of(made))}}
    )[0]
    assert "5 km (error 0.14) horizontally, 2 km (error 0.1) in depth, and 0.5 s" in sentence
