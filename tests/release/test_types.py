"""A type checker sees the public API of the package as it is installed."""

import inspect
import pkgutil
import re
import shutil
import subprocess
import sys
import sysconfig
import venv
import zipfile
from pathlib import Path

import pytest
from helpers import ROOT

import tomo

MODULES = [tomo, tomo.operators, tomo.plot, tomo.waves]
NAMES = [f"{module.__name__}.{name}" for module in MODULES for name in module.__all__]
RIGHT = ['tomo.open_result("result.nc")', "tomo.Harmonics(lmax=20)", "tomo.__version__.split()"]
RIGHT += ["tomo.Cells(size=1, region=[0, 9, 0, 9])", "tomo.Grid(size=1, region=[0, 9, 0, 9])"]
WRONG = {
    "tomo.open_result(3)": "arg-type",
    'tomo.Harmonics(lmax="twenty")': "arg-type",
    "tomo.operators.Rytov(no_such_setting=1)": "call-arg",
    "tomo.waves.random_medium()": "call-arg",
    "tomo.no_such_name": "attr-defined",
}


def python(*arguments, folder):
    done = subprocess.run([sys.executable, *arguments], cwd=folder, capture_output=True, text=True)
    return done.stdout + done.stderr


def install_wheel(folder):
    """The Python of an environment that holds the wheel, and borrows this one's libraries."""
    source, environment = folder / "source", folder / "environment"
    for name in ("tomo", "operators", "configs", "data"):
        shutil.copytree(ROOT / name, source / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, source)
    python("-c", "import setuptools.build_meta as b; b.build_wheel('.')", folder=source)
    venv.create(environment, symlinks=True)
    paths = sysconfig.get_paths("venv", {"base": environment})
    with zipfile.ZipFile(next(source.glob("*.whl"))) as wheel:
        wheel.extractall(paths["purelib"])
    Path(paths["purelib"], "libraries.pth").write_text(sysconfig.get_path("purelib"))
    return Path(paths["scripts"], "python")


def returned_by(name):
    return str(inspect.signature(pkgutil.resolve_name(name)).return_annotation)


@pytest.mark.long
def test_a_users_program_is_checked(tmp_path):
    program = ["import tomo", *(f"reveal_type({name})" for name in NAMES), *RIGHT, *WRONG]
    (tmp_path / "program.py").write_text("\n".join(program))
    installed = install_wheel(tmp_path)
    said = python("-m", "mypy", "--python-executable", installed, "program.py", folder=tmp_path)

    revealed = re.findall(r'Revealed type is "(.*)"', said)
    assert len(revealed) == len(NAMES), said
    for name, kind in zip(NAMES, revealed, strict=True):
        assert kind.startswith(("def ", "Overload")), name
        # pandas ships no types: a DataFrame is Any unless the user has pandas-stubs.
        assert not kind.endswith("-> Any") or "DataFrame" in returned_by(name), name
    errors = re.findall(r"^program.py:(\d+): error: .*\[(.*)\]$", said, re.M)
    assert {program[int(line) - 1]: code for line, code in errors} == WRONG


@pytest.mark.long
def test_the_module_that_the_stub_hides_is_checked_too(tmp_path):
    said = python("-m", "mypy", "--cache-dir", tmp_path, "tomo/__init__.py", folder=ROOT)
    assert said.startswith("Success"), said


def test_importing_the_package_loads_no_science():
    code = "import sys, tomo; print({'numpy', 'pydantic', 'importlib.metadata'} & set(sys.modules))"
    assert python("-c", code, folder=ROOT).strip() == "set()"
