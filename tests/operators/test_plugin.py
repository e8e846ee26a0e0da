"""The manual's example package: installed for the runs, and not for what opens their results."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from helpers import ROOT, expects, python, random_paths, rms, rows_of, table_of

import tomo
from tomo.bases import BASES

APPRAISED = """
latitudes: geocentric
experiments:
  checker: {type: checkerboard, size: 60}
regularization: {penalty: gradient, strength: {trace: 70}}
output: {directory: out}
"""
SURFACE = """
data: {file: speeds.txt, reference_velocity: 4.5}
basis: {type: voronoi, count: 100}
operators: {fat: {type: fat-ray, width: 300}}
appraisal: {resolution: true, uncertainty: true, points: [[10, 20]], sola: {width: 5000}}
"""
BODY = """
data: {file: delays.csv, phase: S}
basis: {type: voronoi, count: 60, layers: [0, 1000, 2891]}
operators: {ray: body-ray}
appraisal: {resolution: true, uncertainty: true, points: [[10, 20, 500]]}
"""


@pytest.fixture(scope="module")
def run_installed(tmp_path_factory):
    """Run a config in a process that has the package, and give the summary."""
    folder = tmp_path_factory.mktemp("plugin")
    source = shutil.copytree(ROOT / "docs" / "examples" / "plugin", folder / "source")
    install = ["install", "-q", "--no-deps", "--no-index", "--no-build-isolation", "--target"]
    subprocess.run([sys.executable, "-m", "pip", *install, folder / "site", source], check=True)

    def run(*arguments):
        process = python("-m", "tomo", "run", *arguments, env={"PYTHONPATH": str(folder / "site")})
        errors = process.communicate()[1]
        assert process.returncode == 0, errors
        return json.loads(Path("out/summary.json").read_text())

    assert "voronoi" not in BASES
    return run


@pytest.mark.parametrize("basis", ["{type: harmonics, lmax: 6}", "{type: cells, size: 15}"])
def test_its_operator_runs_on_our_bases(run_installed, config, basis):
    operator = "operators.scattering={type: fat-ray, width: 50}"
    summary = run_installed(config, "--set", operator, "--set", f"basis={basis}")
    assert summary["operators"]["scattering"]["type"] == "fat-ray"
    assert summary["comparisons"][0]["correlation"] == pytest.approx(1, abs=2e-3)


def northward(**depth):
    """dlnv = 0.02 sin(latitude)."""
    axes = depth | {"latitude": np.arange(-89.0, 90, 2), "longitude": np.arange(0.0, 360, 2)}
    grid = xr.DataArray(0.02, axes, list(axes))
    return (grid * np.sin(np.radians(grid["latitude"]))).rename("dlnv")


def check_without_the_package(file, true, job, delays):
    result = tomo.open_result(file)
    assert json.loads(result.attrs["basis"])["type"] == "voronoi"
    assert ((result["resolution_diagonal"] > 0) & (result["resolution_diagonal"] <= 1)).all()
    assert "Voronoi cells" in Path("out/report.html").read_text(encoding="utf-8")
    compared = tomo.compare(tomo.read_model(file), true, latitudes="geocentric")
    assert (compared["correlation"] > 0.95).all()
    assert rms(tomo.predict(job, file)["predicted_ray"] - delays) < 0.15 * rms(delays)


@expects("its basis is not installed")
def test_its_operator_basis_and_format_run_together(run_installed, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    paths = random_paths(600)
    arcs = rows_of(paths).arcs
    integral = np.sin(arcs.length) * arcs.start.T + (1 - np.cos(arcs.length)) * arcs.tangent.T
    delays = -0.02 * integral[2] * 6371 / 4.5
    speeds = 1000 * 6371 * arcs.length / (6371 * arcs.length / 4.5 + delays)
    lines = [
        f"E{row} {a} {b} S{row} {c} {d} {speeds[row]}" for row, (a, b, c, d) in enumerate(paths)
    ]
    Path("speeds.txt").write_text("\n".join(["SURVEY love 100", *lines]))
    Path("job.yaml").write_text(SURFACE + APPRAISED)
    summary = run_installed("job.yaml")
    assert summary["experiments"]["checker"]["fat"]["correlation"] > 0.7
    assert {"posterior_std", "averaging_kernel", "sola_dlnv"} <= set(tomo.open_result("out/fat.nc"))
    job = {
        "latitudes": "geocentric",
        "data": {"file": table_of(paths), "period": 100, "reference_velocity": 4.5},
        "basis": {"type": "cells", "size": 5},
        "operators": {"ray": "great-circle"},
    }
    check_without_the_package("out/fat.nc", northward(), job, delays)


@expects("its basis is not installed", "several rays of the phase arrive")
def test_its_basis_takes_layers(run_installed, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    table, true = table_of(random_paths(900, 30, 90), source_depth=0), northward(depth=[0.0, 2891])
    job = {
        "latitudes": "geocentric",
        "data": {"file": table, "phase": "S"},
        "basis": {"type": "cells", "size": 6, "layers": [0, 1000, 2891]},
        "operators": {"ray": "body-ray"},
    }
    delays = tomo.predict(job, true)["predicted_ray"].to_numpy()
    table.assign(delay=delays).to_csv("delays.csv", index=False)
    Path("job.yaml").write_text(BODY + APPRAISED)
    summary = run_installed("job.yaml")
    assert summary["experiments"]["checker"]["ray"]["correlation"] > 0.7
    assert tomo.open_result("out/ray.nc").sizes["coefficient"] == 120
    check_without_the_package("out/ray.nc", true, job, delays)
