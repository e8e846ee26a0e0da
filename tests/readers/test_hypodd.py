"""The files of hypoDD and tomoDD."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import tomo
from tomo.readers.differences import linked
from tomo.readers.pick_times import origin_times

STATIONS = "station lat lon elevation(m)\nAAA 46.1 8.1 500\nBBB 46.3 8.5 1200\n"
PHA = """# 2020  2 29 23 59 60.25  46.20 8.30  6.5 2.1 0.1 0.2 0.03   11
AAA 3.10 -0.5 P
BBB 5.20 1.0 S
ZZZ 4.00 1.0 P
#2020 3 2 1 2 3.5 46.21 8.31 -0.4 1.4 0 0 0 12
AAA 3.00 0.2 P
AAA 3.05 1 P
"""
CC = "# 11 12 0.03\nAAA 0.080 0.9 P\nBBB -0.020 0.5 S\n# 12 11 -999\nAAA 0.1 1 P\n"
CT = "# 11 12\nAAA 3.10 3.05 0.75 P\n"
ABSOLUTE = "# 011\nAAA 3.10 0.5 P\n# 13\nAAA 2.0 1 P\n# 12\nBBB 4.0 1 S\n"
EVENTS = """20200229 23595925 46.20 8.30 6.5 2.1 0.1 0.2 0.03 11 0
20200302    40350 46.21 8.31 0.0 1.4 0.0 0.0 0.00 12 2
"""


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def read(text, stations="stations.txt", **options):
    Path("stations.txt").write_text(STATIONS)
    Path("data").write_text(text)
    return tomo.read_observations("data", stations=stations, **options)


def test_picks():
    table = read(PHA)
    assert list(table.index.get_level_values("line")) == [2, 3, 4, 6, 7]
    assert table.iloc[0].to_dict() == {
        "event": "11",
        "station": "AAA",
        "phase": "P",
        "traveltime": 3.1,
        "weight": 0.25,
        "origin_time": "2020-03-01T00:00:00.250000Z",
        "magnitude": 2.1,
        "source_latitude": 46.2,
        "source_longitude": 8.3,
        "source_depth": 6.5,
        "receiver_latitude": 46.1,
        "receiver_longitude": 8.1,
        "receiver_elevation": 0.5,
        "set_aside": "",
    }
    assert [reason[:22] for reason in table["set_aside"]] == [
        *("", "", "the station is missing", "a duplicate of another", ""),
    ]
    assert origin_times(table)[-1] == pd.Timestamp("2020-03-02T01:02:03.5Z").timestamp()
    assert table.attrs == {"weighted": True, "relocates": True}


def test_a_correlation_loses_its_correction_and_is_set_aside_without_one():
    table = read(CC, stations=None)
    assert list(table["differential_time"]) == pytest.approx([0.05, -0.05, np.nan], nan_ok=True)
    assert list(table["weight"]) == pytest.approx([0.81, 0.25, 1])
    assert list(table["set_aside"]) == ["", "", "the pair has no origin-time correction"]
    assert list(table["other_event"]) == ["12", "12", "11"]
    assert table.filter(like="latitude").empty
    assert "of_picks" not in table.attrs


def test_differences_of_picks():
    table = read(CT)
    assert list(table["differential_time"]) == pytest.approx([0.05])
    assert list(table["receiver_elevation"]) == [0.5]
    assert table.attrs["of_picks"]
    assert "traveltime" not in table


@pytest.mark.parametrize("name", ["event.dat", "event.sel"])
def test_absolute_times_find_their_events_beside_them(name):
    Path(name).write_text(EVENTS)
    table = read(ABSOLUTE)
    assert list(table["event"]) == ["11", "13", "12"]
    assert list(table["origin_time"].str[:22]) == [
        *("2020-02-29T23:59:59.25", "", "2020-03-02T00:04:03.50"),
    ]
    assert list(table["source_type"]) == ["earthquake", "", "blast"]
    assert list(table["set_aside"]) == ["", "the event is missing from the list of events", ""]


def test_absolute_times_need_one_list_of_events():
    with pytest.raises(tomo.InputError, match=r"no event\.dat or event\.sel beside"):
        read(ABSOLUTE)
    Path("event.dat").write_text(EVENTS)
    Path("event.sel").write_text(EVENTS.replace("46.21", "46.25"))
    with pytest.raises(tomo.InputError, match=r"event\.sel.*12 has another place.*event\.dat:2"):
        read(ABSOLUTE)


def test_years_of_two_digits():
    with pytest.warns(tomo.TomoWarning, match="19xx"):
        assert read(PHA.replace("2020", "84"))["origin_time"].iloc[-1].startswith("1984-03-02")


@pytest.mark.parametrize(
    "written",
    [
        "Picks of 2020\n# from the network\n" + PHA + "# the end\n",
        PHA.replace("\n", "\r\n\r\n"),
        PHA.replace(" P", " p").replace("BBB", "% a remark\nBBB"),
        "\n".join(",".join(line.split()) for line in PHA.splitlines()),
        "\n".join(";".join(line.split()).replace(".", ",") for line in PHA.splitlines()),
    ],
)
def test_other_ways_to_write_the_same_picks(written):
    assert read(written).reset_index(drop=True).equals(read(PHA).reset_index(drop=True))


@pytest.mark.parametrize(
    ("text", "line", "cause"),
    [
        (PHA.replace(" 0 0 0 12", " 0 0 12"), 5, "13 fields"),
        (PHA.replace("#2020", "#x020"), 5, "year is 'x020'"),
        (PHA.replace("#2020", "2020"), 5, "14 fields"),
        (PHA.replace("2020  2 29", "2021  2 29"), 1, "date or time is impossible"),
        (PHA.replace("0 0 0 12", "0 0 0 11"), 5, "another place or time at data:1"),
        (PHA.replace("5.20", "5.2O"), 3, "traveltime is '5.2O'"),
        (PHA.replace("BBB", "# a remark\nBBB"), 3, "2 fields"),
        ("AAA 1.0 1.0 P\n" + PHA, 1, "names this row's event"),
        (CC.replace("0.5 S", "0.5 1"), 3, "'1', which is no phase"),
        (CC.replace("0.5 S", "0.5 S,checked"), 3, "which is no phase"),
        (CC + CT, 6, "2 fields"),
        (CC.replace(" 0.03", ""), 4, "3 fields"),
    ],
)
def test_a_fault_is_named_with_its_line(text, line, cause):
    with pytest.raises(tomo.InputError, match=cause) as caught:
        read(text, format="hypodd")
    assert caught.value.line == line


def test_picks_need_their_stations():
    with pytest.raises(tomo.InputError, match=r"data\.stations"):
        read(PHA, stations=None)


@pytest.mark.filterwarnings("ignore:.*with no header")
def test_the_correlations_of_calaveras_agree_with_its_picks(published):
    """The median miss is 0.046 s with no correction, and 0.087 s with the other sign."""
    folder = published("local/calaveras")
    stations = folder / "station.dat"
    picks = tomo.read_observations(folder / "Calaveras.pha", stations=stations)
    assert (len(picks), picks["event"].nunique()) == (13_769, 308)
    cc, ct = (
        linked(tomo.read_observations(folder / name), [(picks, stations)])
        for name in ("dt.cc", "dt.ct")
    )
    assert (len(cc), len(ct)) == (99_774, 66_456)
    assert cc.notna().all(axis=None)
    both = cc.merge(ct, on=["event", "other_event", "station", "phase"])
    assert (both["differential_time_x"] - both["differential_time_y"]).abs().median() < 0.02


@pytest.mark.filterwarnings("ignore:.*with no header")
def test_a_raw_bulletin(published):
    folder = published("local/chuandian")
    picks = tomo.read_observations(folder / "phase.dat", stations=folder / "station.dat")
    assert (len(picks), picks["receiver_latitude"].count()) == (21_355, 8_593)
