"""Formats that other packages register."""

import sys
import tomllib

import pytest
from helpers import ROOT

import tomo
from tomo.readers.formats import FORMATS

PLUGIN = ROOT / "docs" / "examples" / "plugin"
SURVEY = "SURVEY love 100\n# a remark\nANMO 35 -106 HRV 42.5 -71.5 4612\n007 0 0 NA 10 20 4500\n"
OTHERS = """
import pandas as pd
import tomo

class Greedy(tomo.Format):
    rank, options = -1, ("periods",)
    def recognises(self, file):
        return True
    def read(self, file):
        row = {"evla": 1, "evlo": 2, "stla": 3, "stlo": 4, "period": (self.periods or [9])[0]}
        return pd.DataFrame([row])

class Faulty(Greedy):
    def recognises(self, file):
        return 1 / 0
"""


@pytest.fixture
def install(tmp_path, monkeypatch):
    """Install the example's format, and any more that are given."""
    example = tomllib.loads((PLUGIN / "pyproject.toml").read_text())["project"]["entry-points"]

    def with_entries(**more):
        (tmp_path / "other_formats.py").write_text(OTHERS)
        (tmp_path / "unloadable.py").write_text("raise RuntimeError('no licence')")
        (info := tmp_path / "other-1.dist-info").mkdir()
        (info / "METADATA").write_text("Name: other\nVersion: 1\n")
        lines = [f"{name} = {value}" for name, value in (example["tomo.formats"] | more).items()]
        (info / "entry_points.txt").write_text("\n".join(["[tomo.formats]", *lines]))
        monkeypatch.setattr(sys, "path", [*sys.path, str(tmp_path), str(PLUGIN)])
        vars(FORMATS).pop("entries", None)

    yield with_entries
    vars(FORMATS).pop("entries", None)


def read(tmp_path, content, **options):
    (tmp_path / "a.txt").write_text(content)
    return tomo.read_observations(tmp_path / "a.txt", **options)


@pytest.mark.parametrize("format", [None, "Survey"])
def test_the_example_reads_by_recognition_and_by_name(install, tmp_path, format):
    install()
    table = read(tmp_path, SURVEY, format=format)
    assert list(table["velocity"]) == pytest.approx([4.612, 4.5])
    assert list(table["event"]) == ["ANMO", "007"]
    assert list(table.index) == [(str(tmp_path / "a.txt"), line) for line in (3, 4)]
    rows = tomo.prepare(table)
    assert (rows.wave, rows.period) == ("love", 100)


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (SURVEY.replace(" 100", ""), {}, "line 1: expected SURVEY"),
        (SURVEY.replace("4500", "fast"), {}, "line 4: velocity is 'fast'"),
        (
            SURVEY.replace("42.5", "142.5").replace("NA 10", "NA 110"),
            {},
            "line 3: receiver_latitude is 142.5",
        ),
        (SURVEY, {"periods": [5]}, "periods: the format survey does not use this key"),
        (SURVEY, {"format": "survy"}, "did you mean 'survey'"),
    ],
)
def test_its_errors_are_as_ours(install, tmp_path, content, options, message):
    install()
    with pytest.raises(tomo.InputError, match=message):
        read(tmp_path, content, **options)


def test_another_format_gets_only_what_ours_leave(install, tmp_path):
    install(greedy="other_formats:Greedy", ekstrom="other_formats:Greedy")
    assert list(read(tmp_path, "L 150 4.7\n1 2 3 4 -6 5\n")["period"]) == [150]
    assert list(read(tmp_path, SURVEY)["period"]) == [9]
    assert list(read(tmp_path, "\0binary", periods=[20])["period"]) == [20]


def test_a_broken_format_is_passed_over(install, tmp_path):
    install(absent="nowhere:Format", bad="unloadable:Format", faulty="other_formats:Faulty")
    with pytest.warns(tomo.TomoWarning, match="passed over") as caught:
        assert len(read(tmp_path, SURVEY)) == 2
    assert len(caught) == 3
    with pytest.raises(tomo.InputError, match="absent is installed, but does not load"):
        read(tmp_path, SURVEY, format="absent")
