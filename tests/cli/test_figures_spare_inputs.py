"""A figure never replaces a file that its command reads."""

from pathlib import Path

import pytest
from typer.testing import CliRunner

from tomo.cli import app


@pytest.mark.parametrize(
    ("arguments", "content"),
    [
        ("compare input.svg?dlnv other.xyz", "lon lat dlnv\n0 0 0\n0 1 0\n1 0 0\n1 1 0.01\n"),
        ("kernel run.yaml", "lat1,lon1,lat2,lon2,dt,err\n0,0,10,50,1,1\n"),
        ("trace --phase P --distance 30 --model input.svg", "0 8 4.5 3\n"),
    ],
)
def test_an_input_is_kept(arguments, content, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("input.svg").write_text(content)
    Path("run.yaml").write_text(
        "data: {file: input.svg, wave: love, period: 50}\nbasis: {type: harmonics, lmax: 2}\n"
        "operators: {ray: {type: great-circle}}\n"
    )
    outcome = CliRunner().invoke(app, [*arguments.split(), "--output", "input.svg"])
    assert "this is an input" in outcome.output
    assert Path("input.svg").read_text() == content
