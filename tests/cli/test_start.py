"""Commands that do little start quickly."""

import pytest
from helpers import python


@pytest.mark.parametrize("arguments", [["--help"], ["check", "job.yaml"]])
def test_help_and_check_import_nothing_heavy(config, arguments):
    process = python("-X", "importtime", "-m", "tomo", *arguments)
    imported = {line.split("|")[-1].strip() for line in process.communicate()[1].splitlines()}
    assert process.returncode == 0 and "typer" in imported
    assert not imported & {"numba", "matplotlib", "pyshtools", "distributed"}


def test_a_run_imports_only_what_it_uses(config):
    settings = ["operators={ray: great-circle}", "output.report=false", "compute.cache=false"]
    arguments = ["-m", "tomo", "run", config, *(f"--set={each}" for each in settings)]
    assert python(*arguments).wait() == 0
    process = python("-X", "importtime", *arguments)
    imported = {line.split("|")[-1].strip() for line in process.communicate()[1].splitlines()}
    assert process.returncode == 0 and "numba" in imported
    unused = {"dask.array.core", "matplotlib", "tomo.operators.wave_equation", "numba.np.linalg"}
    assert not imported & unused
