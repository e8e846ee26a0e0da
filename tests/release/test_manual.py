"""The manual builds, and what it shows works.

On each page, `python` and `sh` blocks run in order. A `yaml` block is a valid config or part of one,
and is saved if its first line is a comment that names a file. `console` blocks install things or
start servers: the installation and cluster tests do those.
"""

import re
import shlex
import shutil
from pathlib import Path

import pytest
from helpers import ROOT, cli, expects, python
from ruamel.yaml import YAML

from tomo.config.document import load_document
from tomo.config.schema import validate

PAGES = {
    page.name: blocks
    for page in [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
    if (
        blocks := re.findall(
            r"^```(python|sh|yaml)\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S
        )
    )
}
LEAST = {"data": {"file": "a.csv"}, "basis": {"type": "cells", "size": 2}}
LEAST["operators"] = {"ray": "great-circle", "scattering": "rytov", "kernel": "rytov"}


@pytest.mark.parametrize("page", PAGES)
@expects(
    "no path crosses",
    "shorter than a wavelength, where a far-field",
    "too strong for a first-order theory",
)
def test_snippets_run(page, config, published):
    shutil.copy("paths.csv", "measurements.csv")
    for language, text in PAGES[page]:
        if language == "python":
            exec(compile(text, page, "exec"), {"__name__": "__main__"})
        elif language == "yaml":
            validate(load_document(LEAST | YAML(typ="safe").load(text)))
            if named := re.match(r"# (\w+\.yaml)", text):
                with Path(named[1]).open("a") as stream:
                    stream.write(text)
        else:
            for program, *arguments in (
                shlex.split(line, comments=True) for line in text.splitlines()
            ):
                if "love150" in arguments:
                    published("surface/ekstrom")
                outcome = cli(*arguments)
                assert (program, outcome.exit_code) == ("tomo", 0), outcome.output


def test_the_site_builds_with_no_broken_link(tmp_path):
    process = python("-m", "mkdocs", "build", "--site-dir", tmp_path, cwd=ROOT)
    errors = process.communicate()[1]
    assert process.returncode == 0, errors
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    linked = set(re.findall(r"\]\((docs/[^)#]+)", readme))
    assert all((ROOT / link).exists() for link in linked)
    assert {f"docs/{page.name}" for page in (ROOT / "docs").glob("*.md")} <= linked
