"""The manual builds, and what it shows works.

On each page, `python` and `sh` blocks run in order. A `yaml` block is a valid config or part of one,
and is saved if its first line is a comment that names a file. `console` blocks install things or
start servers: the installation and cluster tests do those. The numbers that a page quotes from its
own snippets must be what they gave.
"""

import json
import re
import shlex
import shutil
from pathlib import Path

import numpy as np
import pytest
from helpers import ROOT, cli, expects, python
from ruamel.yaml import YAML

import tomo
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


def quoted(page, words):
    """The numbers that stand on a page where `words` has #."""
    text = " ".join((ROOT / page).read_text(encoding="utf-8").split())
    sentence = re.search(re.escape(words).replace(r"\#", r"([\d,]*\.?\d+)"), text)
    assert sentence, f"{page} no longer says: {words}"
    return [float(number.replace(",", "")) for number in sentence.groups()]


def check_love150():
    summary = json.loads(Path("out/love150/summary.json").read_text(encoding="utf-8"))
    assert quoted("README.md", "download # Love waves") == [summary["rows"]["read"]]
    fits = [fit["variance_reduction"] for fit in summary["operators"].values()]
    said = quoted("docs/examples.md", "trace of 400. Rays explain # and kernels #")
    assert said == pytest.approx(fits, abs=0.005)


def check_tutorial():
    result = tomo.open_result("out/mine/kernel.nc")
    said = quoted("docs/tutorial.md", "is near # if your stated errors are right")
    assert said == pytest.approx([result["error_scale"].item()], abs=0.1)


def check_catalogue():
    result = tomo.open_result("out/local/model.nc")
    (said,) = quoted("docs/catalogues.md", "both velocities are about # % low")
    for name in ("vp", "vs"):
        crossed = result[f"dlnv_{name}"].where(result[f"path_count_{name}"] > 0)
        assert said == pytest.approx(-100 * crossed.median().item(), abs=0.5)


def check_crosshole():
    bed = tomo.open_result("out/crosshole/ray.nc")["velocity"].sel(z=slice(40, 60))
    said = quoted("docs/studies.md", "the bed at about # m/s")
    assert said == pytest.approx([bed.mean().item()], abs=20)


def check_sphericity():
    said = quoted("docs/depth.md", "faster by #–# % at 20 s and #–# % at 100 s")
    gains = [
        tomo.dispersion("prem", [20, 100], wave)["phase"]
        / tomo.dispersion("prem", [20, 100], wave, flat=True)["phase"]
        for wave in ("rayleigh", "love")
    ]
    ranges = np.sort(100 * (np.transpose(gains) - 1))
    assert said == pytest.approx(ranges.ravel(), abs=0.05)


QUOTED_NUMBERS = {
    "README.md": check_love150,
    "tutorial.md": check_tutorial,
    "catalogues.md": check_catalogue,
    "studies.md": check_crosshole,
    "depth.md": check_sphericity,
}


@pytest.mark.parametrize("page", PAGES | QUOTED_NUMBERS)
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
    if page in QUOTED_NUMBERS:
        QUOTED_NUMBERS[page]()


def test_the_site_builds_with_no_broken_link(tmp_path):
    process = python("-m", "mkdocs", "build", "--site-dir", tmp_path, cwd=ROOT)
    errors = process.communicate()[1]
    assert process.returncode == 0, errors
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    linked = set(re.findall(r"\]\((docs/[^)#]+)", readme))
    assert all((ROOT / link).exists() for link in linked)
    assert {f"docs/{page.name}" for page in (ROOT / "docs").glob("*.md")} <= linked
    # These two lie outside the site, so mkdocs does not follow their links.
    outside = readme + (ROOT / "CHANGELOG.md").read_text(encoding="utf-8")
    for page, anchor in re.findall(r"\]\(docs/([\w-]+)\.md#?([^)]*)\)", outside):
        html = (tmp_path / f"{page}.html").read_text(encoding="utf-8")
        assert not anchor or f'id="{anchor}"' in html, f"{page}.md has no #{anchor}"
