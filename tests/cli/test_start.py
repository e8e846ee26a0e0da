"""Commands that do little start quickly."""

import pytest
from helpers import python


@pytest.mark.parametrize("arguments", [["--help"], ["check", "job.yaml"]])
def test_help_and_check_import_nothing_heavy(config, arguments):
    process = python("-X", "importtime", "-m", "tomo", *arguments)
    imported = {line.split("|")[-1].strip() for line in process.communicate()[1].splitlines()}
    assert process.returncode == 0 and "typer" in imported
    assert not imported & {"numba", "matplotlib", "pyshtools", "distributed"}
