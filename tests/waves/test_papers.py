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


#: Runs a quick case as far as its first miss, after one function's results have been multiplied.
WITH_AN_ERROR = """
import importlib, pkgutil, sys
from pathlib import Path
from bench import Bench

paper, target, factor, output = sys.argv[1:]
owner, name = target.rsplit(".", 1)
owner = pkgutil.resolve_name(owner)
right = getattr(owner, name)
setattr(owner, name, lambda *given, **named: float(factor) * right(*given, **named))
checks = importlib.import_module(paper).run(Bench(Path(output), paper, "quick"))
print(next((check for check in checks if not check.met), "nothing missed"))
"""
#: The paper, the function that errs, by what factor, and the check that must notice.
ERRORS = [
    ("spetzler_2002", "tomo.operators.band.wavenumber", 2, "Fig. 2: central lobe"),
    ("yoshizawa_2002", "tomo.operators.surface.influence_zone.wavenumber", 2, "The zone's delay"),
    ("spetzler_2001", "tomo.operators.cartesian.kernels.wavelength", 2, "Fig. 3: central lobe"),
    ("baig_2004", "tomo.operators.cartesian.kernels._Spheroids._across", 2, "Fig. 10: delay on"),
    ("tian_2007", "tomo.rays.body.corrections.crust", 0.5, "Fig. 12: crust"),
]


def test_every_paper_has_a_deliberate_error():
    assert {paper for paper, *_ in ERRORS} == set(PAPERS)


@pytest.mark.long
@pytest.mark.parametrize(("paper", "target", "factor", "check"), ERRORS)
def test_a_deliberate_error_is_noticed(paper, target, factor, check, tmp_path):
    command = [sys.executable, "-c", WITH_AN_ERROR, paper, target, str(factor), tmp_path]
    done = subprocess.run(
        command, capture_output=True, text=True, cwd=ROOT / "docs/examples/papers"
    )
    assert done.returncode == 0, done.stderr
    assert done.stdout.startswith(f"| {check}"), done.stdout
