"""Tables of differential times, and how they get their places from the picks."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import tomo
from tomo.commands import loading
from tomo.readers.differences import linked
from tomo.readers.frames import as_table, saved_content
from tomo.readers.pick_times import origin_times
from tomo.stages import prepare

STATIONS = "station lat lon elevation(m)\nAAA 46.1 8.1 500\nBBB 46.3 8.5 1200\nCCC 46 8 0\n"
PHA = """# 2020 3 1 0 0 1 46.20 8.30 6.5 2.1 0 0 0 11
AAA 3.10 1 P
BBB 5.20 1 S
# 2020 3 2 0 0 2 46.21 8.31 7.0 1.4 0 0 0 12
ZZZ 3.00 1 P
"""
CC = """# 12 11 0
AAA 0.08 1 P
CCC 0.02 1 P
ZZZ 0.01 1 P
# 11 99 0
AAA 0.1 1 P
# 99 11 0
AAA 0.1 1 P
"""
PICKS = {"file": "picks.pha", "stations": "stations.txt"}
UNKNOWN = [f"the {end} is not among those of the picks" for end in ("other event", "event")]
PLACES = ["source_depth", "other_source_depth", "other_source_latitude", "receiver_elevation"]


class ConversionReachedError(Exception):
    pass


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    texts = {"stations.txt": STATIONS, "picks.pha": PHA, "dt.cc": CC}
    for name, text in (texts | {"dt.ct": "# 11 12\nAAA 3.1 3.0 1 P\n"}).items():
        Path(name).write_text(text)


@pytest.fixture
def first_converted(monkeypatch):
    """Call a function, and give the first table that it tries to convert."""

    def stop(table, *_):
        raise ConversionReachedError(table)

    def call(function, *arguments, **keywords):
        with pytest.raises(ConversionReachedError) as caught:
            function(*arguments, **keywords)
        return caught.value.args[0]

    for module in (loading, prepare):
        monkeypatch.setattr(module, "convert", stop)
    return call


@pytest.fixture
def picks():
    return tomo.read_observations("picks.pha", stations="stations.txt")


def test_a_run_links_pairs_to_picks_that_are_listed_later(first_converted):
    table = first_converted(tomo.run, {"data": [{"file": "dt.cc"}, PICKS]})
    assert list(table[PLACES].iloc[0]) == [7, 6.5, 46.2, 0.5]
    assert table["origin_time"].iloc[0] == "2020-03-02T00:00:02.000000Z"
    assert list(table["set_aside"]) == [
        "",
        "",
        "the station is not among those of the picks",
        *UNKNOWN,
    ]
    assert table["receiver_latitude"].iloc[1] == 46
    assert table.attrs == {"weighted": True, "relocates": True}


def test_a_data_set_has_its_own_stations_first(first_converted):
    Path("own.txt").write_text("station lat lon\nZZZ 45 7\nAAA 45.5 7.5\n")
    table = first_converted(tomo.run, {"data": [{"file": "dt.cc", "stations": "own.txt"}, PICKS]})
    assert list(table["receiver_latitude"].iloc[[0, 2]]) == [45.5, 45]
    assert list(table["set_aside"])[:3] == ["", "the station is missing from own.txt", ""]


def test_pairs_may_be_listed_with_their_picks(first_converted):
    table = first_converted(tomo.run, {"data": PICKS | {"file": ["dt.cc", "picks.pha"]}})
    assert list(table["traveltime"].notna()) == [True] * 3 + [False] * 5
    assert list(table["differential_time"].notna()) == [False] * 3 + [True] * 5
    assert list(table[PLACES].iloc[3]) == [7, 6.5, 46.2, 0.5]
    assert table["other_source_depth"].iloc[:3].isna().all()


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        ({"file": "dt.cc", "stations": "stations.txt"}, "dt.cc.*there are no picks"),
        (PICKS | {"file": ["picks.pha", "dt.cc", "dt.ct"]}, "two data sets"),
    ],
)
def test_a_run_that_cannot_link_is_refused(data, cause):
    with pytest.raises(tomo.InputError, match=cause):
        tomo.run({"data": data})


def test_prepare_takes_the_stations_of_the_picks(first_converted, picks):
    pairs = tomo.read_observations("dt.cc")
    table = first_converted(tomo.prepare, pairs, picks=picks)
    assert list(table[PLACES].iloc[0]) == [7, 6.5, 46.2, 0.5]
    assert list(table["set_aside"] == "") == [True, False, False, False, False]
    table = first_converted(tomo.prepare, pairs, picks=picks, stations="stations.txt")
    assert list(table["set_aside"] == "") == [True, True, False, False, False]
    assert "source_depth" not in pairs
    with pytest.raises(tomo.InputError, match="there are no picks"):
        tomo.prepare(pairs)
    with pytest.raises(tomo.InputError, match="picks: this is for"):
        tomo.prepare(picks, picks=picks)


def test_our_own_table_of_both_kinds_of_pair(picks):
    Path("pairs.csv").write_text(
        "event,other_event,station,other_station,phase,differential_time (ms),error\n"
        "011,12.0,AAA,,P,80,5\n11,,AAA,BBB,P,-900,5\n11,,AAA,,P,1,5\n11,11,AAA,,P,1,5\n"
    )
    table = linked(tomo.read_observations("pairs.csv"), [(picks, None)])
    assert list(table["event"]) == ["11"] * 4
    assert list(table[["differential_time", "error"]].iloc[0]) == pytest.approx([0.08, 0.005])
    others = table[["other_source_depth", "other_receiver_elevation"]].iloc[:2].to_numpy()
    np.testing.assert_array_equal(others, [[7, np.nan], [np.nan, 1.2]])
    alone = "the differential time has no other event or station"
    assert list(table["set_aside"]) == ["", "", alone, alone]

    Path("saved.csv").write_bytes(saved_content(table))
    again = linked(tomo.read_observations("saved.csv"), [])
    np.testing.assert_array_equal(again[PLACES], table[PLACES])


def test_a_dataframe_whose_numbers_have_gaps(picks):
    pairs = pd.DataFrame({"event": [11, 11], "other_event": [12, None], "station": "AAA"})
    pairs = pairs.assign(other_station=[None, "BBB"], phase="P", differential_time=0.1)
    table = linked(as_table(pairs), [(picks, None)])
    assert list(table["other_event"]) == ["12", ""]
    assert "set_aside" not in table


def test_stations_of_a_catalogue_are_found_by_their_codes(picks):
    picks = picks.assign(station="CH." + picks["station"])
    table = linked(tomo.read_observations("dt.ct"), [(picks, None)])
    assert list(table[["station", "receiver_latitude"]].iloc[0]) == ["CH.AAA", 46.1]


def test_an_event_of_two_catalogues_is_not_guessed(picks):
    moved = picks.assign(source_depth=picks["source_depth"].replace(7.0, 17.0))
    table = linked(tomo.read_observations("dt.ct"), [(picks, None), (moved, None)])
    assert list(table["set_aside"]) == ["the picks have more than one event of this name"]


def test_a_pair_must_call_its_time_a_difference():
    pairs = pd.DataFrame(
        {"lat1": [0], "lon1": 0, "lat2": 1, "lon2": 1, "other_event": 2, "dt": 0.1}
    )
    with pytest.raises(tomo.InputError, match="other_event, but no differential_time"):
        as_table(pairs)


@pytest.mark.parametrize("separator", [" ", ","])
def test_the_differences_of_tomoatt(separator):
    text = """0 2020 1 2 3 4 5.00 35.10 25.20 9.50 2.5 3 ev1 0.5
0 0 AAA 35.60 25.70 220.0 1 ev2 35.11 25.21 8.0 S,cr 0.3
0 0 AAA 35.60 25.70 220.0 P 12.60
0 0 AAA 35.60 25.70 220.0 1 007 34.70 25.90 590.0 P,cs -0.9 0.4
"""
    Path("src_rec").write_text(text.replace(" ", separator))
    table = linked(tomo.read_observations("src_rec"), [])
    expected = {
        "phase": ["S", "P", "P"],
        "traveltime": [np.nan, 12.6, np.nan],
        "differential_time": [0.3, np.nan, -0.9],
        "other_event": ["ev2", "", ""],
        "other_source_depth": [8, np.nan, np.nan],
        "other_station": ["", "", "007"],
        "other_receiver_elevation": [np.nan, np.nan, 0.59],
        "receiver_elevation": [0.22] * 3,
        "weight": [0.5, 0.5, 0.2],
        "origin_time": ["2020-01-02T03:04:05.000000Z"] * 3,
    }
    np.testing.assert_equal(table[list(expected)].to_dict("list"), expected)
    assert "set_aside" not in table


def test_an_origin_time_that_cannot_be_read_stops_no_travel_times(picks):
    with pytest.warns(tomo.TomoWarning, match="origin times are not used"):
        assert np.isnan(origin_times(picks.assign(origin_time="noon"))).all()
