"""The command that traces body waves."""

import json

from helpers import cli, refusal


def test_trace(tmp_path):
    found = json.loads(
        cli(
            "trace", "--model", "iasp91", "--phase", "S,P", "--depth", 0, "--distance", 60, "--json"
        ).stdout
    )
    assert (found[0]["phase"], round(found[0]["ray_parameter"])) == ("P", 394)
    shadow = cli("trace", "--phase", "P", "--distance", 100, "-o", tmp_path / "rays.png")
    assert (shadow.exit_code, "shadow zone" in shadow.stdout) == (0, True)
    assert "unknown phase" in refusal("trace", "--phase", "Q", "--distance", 10)
