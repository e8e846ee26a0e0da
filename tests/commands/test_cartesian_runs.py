"""Cartesian surveys through the commands."""

from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import cli, expects, refusal, rms

import tomo

CONFIG = """\
length_unit: m
data: {file: picks.csv, period: 0.005, reference_velocity: 4000}
basis: {type: grid, size: 4, region: [0, 60, -8, 88]}
operators:
  ray: {type: straight-ray}
  kernel: {type: rytov-2d}
regularization: {penalty: gradient, strength: {trace: 20}}
output: {directory: out}
"""


@pytest.fixture
def survey(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pairs = np.array(list(product(np.linspace(0, 80, 11), np.linspace(0, 80, 15))))
    pd.DataFrame({"sx": 0, "sz": pairs[:, 0], "rx": 60, "rz": pairs[:, 1]}).to_csv(
        "picks.csv", index=False
    )
    grid = xr.DataArray(0.0, {"z": np.arange(-7.0, 88, 2), "x": np.arange(1.0, 60, 2)}, ("z", "x"))
    blob = grid - 0.02 * np.exp(-((grid["x"] - 30) ** 2 + (grid["z"] - 40) ** 2) / 100)
    blob.rename("dlnv").to_netcdf("blob.nc")
    Path("survey.yaml").write_text(CONFIG)
    return "survey.yaml"


@pytest.mark.long
@expects("cross-validation has no minimum", "residuals do not match the data's errors")
def test_a_crosshole_survey_from_simulation_to_appraisal(survey):
    assert cli("simulate", survey, "--model", "blob.nc", "-o", "waves.csv").exit_code == 0
    rows = pd.read_csv("waves.csv")
    ray, kernel = (
        rms(rows[f"predicted_{name}"] - rows["simulated"]) / rms(rows["simulated"])
        for name in ("ray", "kernel")
    )
    assert kernel < 0.1 < 0.2 < ray
    rows.iloc[:, :4].assign(delay=rows["simulated"], error=2e-6).to_csv("picks.csv", index=False)
    more = [
        "experiments.board={type: checkerboard, size: 30}",
        "experiments.dots={type: spikes, size: 10}",
        "experiments.blob={type: model, file: blob.nc}",
        "experiments.field=random",
        "appraisal={resolution: true, uncertainty: true, points: [[30, 40]], bootstrap: event}",
        "appraisal.sola.width=20",
    ]
    outcome = tomo.run(survey, overrides=more)
    result = tomo.open_result("out/kernel.nc")
    assert (result["dlnv"].dims, result["velocity"].units) == (("z", "x"), "m/s")
    slowest = result["dlnv"].to_series().idxmin()
    assert slowest == pytest.approx((40, 30), abs=4)
    assert result["sola_kernel"].mean() == pytest.approx(1)
    # Rays fit so few paths as well, with a wider body.
    assert outcome.summary["verdicts"][0]["preferred"] != "ray"
    assert tomo.compare("blob.nc", "out/kernel.nc")["correlation"] > 0.7
    assert tomo.predict(survey, "out/ray.nc")["predicted_ray"].values == pytest.approx(
        outcome.residuals["predicted_ray"]
    )
    for command in (
        ["check", survey],
        ["kernel", survey],
        ["compare", "out/ray.nc", "out/kernel.nc"],
    ):
        assert cli(*command).exit_code == 0


def test_a_stated_unit_is_converted(survey):
    table = pd.read_csv("picks.csv")
    expected = tomo.predict(survey, "blob.nc")
    (table / 1000).add_suffix(" (km)").to_csv("picks.csv", index=False)
    assert tomo.predict(survey, "blob.nc").values == pytest.approx(expected.values)


@expects("errors of 1 s are assumed")
def test_three_dimensions(tmp_path):
    points = np.random.default_rng(0).uniform(0, 4, (300, 6))
    names = [f"{end}_{axis}" for end in ("source", "receiver") for axis in "xyz"]
    length = np.linalg.norm(points[:, :3] - points[:, 3:], axis=1)
    table = pd.DataFrame(points, columns=names).assign(traveltime=length / 3.1)
    table.to_csv(tmp_path / "times.csv", index=False)
    config = {
        "data": {"file": tmp_path / "times.csv", "period": 0.02, "reference_velocity": 3},
        "basis": {"type": "grid", "size": 1, "region": [-1, 5] * 3},
        "operators": {"ray": "straight-ray", "kernel": "born-3d"},
        "regularization": {"penalty": "gradient", "strength": 1},
    }
    for result in tomo.run(config, tmp_path / "out").results.values():
        assert result["velocity"].dims == ("z", "y", "x")
        assert result["velocity"].values == pytest.approx(3.1, rel=1e-4)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ("length_unit=km", "set length_unit"),
        ("operators.kernel.type=born-3d", "has 3 dimensions"),
        ("operators.kernel.type=rytov", "surface waves"),
        ("basis.region=[0, 60, 0, 60, 0, 90]", "has 3 dimensions"),
        ("basis.size=0.001", "cells; use larger"),
        ("data.wave=love", "for surface waves"),
    ],
)
def test_refusals(survey, change, cause):
    assert cause in refusal("check", survey, "--set", change)
