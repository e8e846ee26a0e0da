"""The manual's example: an operator in another package."""

import json
import os
import shutil
import subprocess
import sys

import pytest
from helpers import ROOT


def test_example_package_runs_on_both_bases(config, tmp_path):
    source = shutil.copytree(ROOT / "docs" / "examples" / "plugin", tmp_path / "plugin")
    install = ["install", "-q", "--no-deps", "--no-index", "--no-build-isolation", "--target"]
    subprocess.run([sys.executable, "-m", "pip", *install, "site", source], check=True)
    for basis in ("{type: harmonics, lmax: 6}", "{type: cells, size: 15}"):
        changes = ["--set", "operators.scattering={type: fat-ray, width: 50}"]
        command = [sys.executable, "-m", "tomo", "run", config, *changes, "--set", f"basis={basis}"]
        subprocess.run(command, check=True, env=os.environ | {"PYTHONPATH": "site"})
        summary = json.loads((tmp_path / "out" / "summary.json").read_text())
        assert summary["operators"]["scattering"]["type"] == "fat-ray"
        assert summary["comparisons"][0]["correlation"] == pytest.approx(1, abs=2e-3)
