"""A quick case of each paper's experiments. Each fails where a figure misses its independent value."""

import subprocess
import sys

import pytest
from helpers import ROOT

PAPERS = sorted(path.stem for path in (ROOT / "docs/examples/papers").glob("*_2*.py"))


@pytest.mark.long
@pytest.mark.parametrize("paper", [*PAPERS, "beyond"])
def test_quick_case(paper, tmp_path):
    command = [
        sys.executable,
        ROOT / "docs/examples/papers",
        paper,
        "--size=quick",
        "--output",
        tmp_path,
    ]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    assert done.stdout.count("\n| ") > 1
