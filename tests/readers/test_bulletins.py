"""Bulletins, stations, weights and errors as their authors mean them."""

from pathlib import Path

import numpy as np
import obspy
import pandas as pd
import pytest

import tomo
from tomo.observations.groups import Groups
from tomo.readers.namesakes import distinct_names

FIRST_P = {"earth_model": "ak135", "phase": ["first-P"]}
SCHEMAS = "http://quakeml.org/xmlns"
ENDS = {"source_latitude": 0.0, "source_longitude": 0.0, "receiver_latitude": 0.0}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rows = "".join(f"S{n},{10.14 + 0.055 * n},20\n" for n in range(4))
    Path("stations.csv").write_text("name,latitude,longitude\n" + rows)


def read(text, stations="stations.csv", **options):
    Path("data").write_text(text)
    return tomo.read_observations("data", stations=stations, **options)


def origin(clock="05:00:00.00", latitude=10, depth=10, number=1):
    place = f"{latitude:8.4f} {20:9.4f}".ljust(35) + f"{depth:5.1f}"
    return (f"2021/03/04 {clock}".ljust(36) + place).ljust(128) + str(number)


def phase(station, clock, flag="T__"):
    return f"{station:5}   1.00   0.0 {'Pg':8} {clock:12}".ljust(73) + flag


def bulletin(origins, picks, top="DATA_TYPE BULLETIN IMS1.0:short\nTitle"):
    lines = [top, "Event 7000001 Nowhere", "   Date       Time        Err   RMS", *origins, ""]
    return "\n".join([*lines, "Sta     Dist  EvAz Phase", *picks, "", "STOP"])


def quakeml(errors, weights):
    picks = arrivals = ""
    for n, (error, weight) in enumerate(zip(errors, weights, strict=True)):
        stated = f"<uncertainty>{error}</uncertainty>" if error else ""
        picks += (
            f'<pick publicID="p{n}"><time><value>2021-03-04T00:00:0{3 + n}Z</value>{stated}</time>'
            f'<waveformID networkCode="XX" stationCode="S{n}"/></pick>\n'
        )
        stated = "" if weight is None else f"<timeWeight>{weight}</timeWeight>"
        arrivals += (
            f'<arrival publicID="a{n}"><pickID>p{n}</pickID><phase>P</phase>{stated}</arrival>\n'
        )
    values = {"time": "2021-03-04T00:00:00Z", "latitude": 10, "longitude": 20, "depth": 8000}
    place = "".join(f"<{key}><value>{value}</value></{key}>" for key, value in values.items())
    event = f'<event publicID="e">{picks}<origin publicID="o">{place}{arrivals}</origin></event>'
    return f'<quakeml><eventParameters publicID="all">{event}</eventParameters></quakeml>'


@pytest.mark.parametrize(
    "top",
    [
        "DATA_TYPE BULLETIN ISF2.1:short",
        "BEGIN IMS2.0\nDATA_TYPE BULLETIN IMS1.0:short with ISF2.1 extensions\n",
        "DATA_TYPE BULLETIN IMS1.0:short\nEvent list of March",
    ],
)
def test_a_bulletin_needs_no_title(top):
    table = read(bulletin([origin(depth=-1.5)], [phase("S0", "05:00:19.2")], top))
    assert table[["event", "source_depth"]].to_numpy().tolist() == [["7000001", -1.5]]
    assert table.traveltime.item() == pytest.approx(19.2)


def test_the_prime_origin_is_used_whatever_its_identifier():
    origins = [origin(number=712345602), " (#PRIME)", origin("04:59:57.00", 10.3, 33, 712345601)]
    for listed in (origins, origins[2:] + origins[:2]):
        table = read(bulletin(listed, [phase("S0", "05:00:19")]))
        assert table[["source_latitude", "source_depth", "traveltime"]].values.tolist() == [
            [10, 10, 19]
        ]


def test_a_defining_pick_beats_its_duplicate_and_outweighs_others():
    picks = [
        phase("S0", "05:00:02", "___"),
        phase("S0", "05:00:03"),
        phase("S1", "05:00:04", "___"),
    ]
    with pytest.warns(tomo.TomoWarning, match="1 × a duplicate"):
        rows = tomo.prepare(read(bulletin([origin()], picks)), **FIRST_P)
    assert list(rows.table.traveltime) == [3, 4] and list(rows.error) == pytest.approx([1, 3])


def test_a_damaged_bulletin_names_its_line():
    with pytest.raises(tomo.InputError, match="line 8: the time is '05:0O:19'"):
        read(bulletin([origin()], [phase("S0", "05:0O:19")]))


ERRORS = np.array([0.02, 0.04, 0.08, 0.16])


@pytest.mark.parametrize(
    ("errors", "weights", "expected"),
    [
        (ERRORS, 0.002 / (ERRORS**2 + 0.02**2), ERRORS),
        ([0.05] * 3, [-1] * 3, [0.05] * 3),
        ([0.05] * 3, [1, 0.25, None], [0.05, 0.1, 0.15]),
        ([0.1, 0.2, 0.6, None], [None] * 4, [0.1, 0.2, 0.6, 0.2]),
    ],
)
def test_a_locators_weights_count_once(errors, weights, expected):
    rows = tomo.prepare(read(quakeml(errors, weights)), **FIRST_P)
    np.testing.assert_allclose(rows.error, expected)


@pytest.mark.parametrize("format", ["QUAKEML", "SCML"])
def test_xml_is_read_as_obspy_reads_it(format):
    Path("one.xml").write_text(
        quakeml(ERRORS, [1, 0.5, 0, 1])
        .replace(
            "<quakeml>", f'<q:quakeml xmlns:q="{SCHEMAS}/quakeml/1.2" xmlns="{SCHEMAS}/bed/1.2">'
        )
        .replace("</quakeml>", "</q:quakeml>")
        .replace('ID="', 'ID="smi:local/')
        .replace("<pickID>", "<pickID>smi:local/")
    )
    catalog = obspy.read_events("one.xml", "QUAKEML")
    catalog.write("two.xml", format)
    table = tomo.read_observations("two.xml", stations="stations.csv")
    assert list(table.traveltime) == [3, 4, 5, 6] and set(table.source_depth) == {8}
    assert list(table.weight) == [1, 0.5, 0, 1] and list(table.error) == list(ERRORS)
    expected = tomo.read_observations(catalog, stations="stations.csv")
    pd.testing.assert_frame_equal(table.reset_index(drop=True), expected.reset_index(drop=True))


PICKS = "evla,evlo,evdp,origin_time,station,phase,pick_time\n"


def picks_at(*stations):
    row = "46,8,11,2024-01-31T00:00:00,{},P,2024-01-31T00:00:09\n"
    return PICKS + "".join(map(row.format, stations))


def test_fdsn_text_is_in_metres_and_has_epochs():
    Path("channels.txt").write_text(
        "#Network|Station|Location|Channel|Latitude|Longitude|Elevation|Depth|StartTime|EndTime\n"
        "XX|A||HHZ|40|8|5|0|2010-01-01T00:00:00|2020-01-01T00:00:00\n"
        "XX|A||HHZ|46.5|8|2|3|2020-01-01T00:00:00|\n"
    )
    table = read(picks_at("A"), "channels.txt")
    place = table[["receiver_latitude", "receiver_elevation", "receiver_depth"]]
    np.testing.assert_allclose(place, [[46.5, 0.005, 0.003]])


def test_a_burial_with_no_unit():
    Path("places").write_text("name,lat,lon,elevation,depth\nA,46.5,8,500,60\n")
    assert read(picks_at("A"), "places").receiver_depth.item() == 0.06
    for depth, km in [(3, 0.003), (0.06, 0.06)]:
        Path("places").write_text(f"name,lat,lon,elevation,depth\nA,46.5,8,500,{depth}\n")
        with pytest.warns(tomo.TomoWarning, match="depths are taken as"):
            assert read(picks_at("A"), "places").receiver_depth.item() == km


def test_a_station_is_found_without_its_network_if_that_is_unambiguous():
    Path("places").write_text("name,lat,lon\nDAVOX,46.78,9.88\nCH.B,46,9\nC,47,9\nD,999,9\n")
    table = read(picks_at("CH.DAVOX", "B", "XX.B", "CH.C", "XX.C", "D"), "places")
    assert list(table.receiver_latitude[table.set_aside == ""]) == [46.78, 46]
    with pytest.raises(tomo.InputError, match=r"'CH\.E', but the station is missing from places"):
        read(picks_at("CH.E"), "places")


@pytest.mark.parametrize("distances", [("22.24", "33.36"), ("0.2", "0.3")])
def test_tomoatt_with_networks(distances):
    text = "1 2021 3 4 5 0 1.5 10 20 -0.5 2.1 2 e1\n"
    text += "1 1 XX A 10.2 20 150 P {} 4.1\n1 2 XX 007 10.3 20 310 P {} 5.95\n".format(*distances)
    with pytest.warns(tomo.TomoWarning, match="a distance follows"):
        table = read(text, None)
    columns = ["station", "source_depth", "receiver_elevation", "traveltime"]
    assert table[columns].values.tolist() == [
        ["XX.A", -0.5, 0.15, 4.1],
        ["XX.007", -0.5, 0.31, 5.95],
    ]


@pytest.mark.parametrize(
    ("column", "good", "bad"),
    [
        ("traveltime", 30, -0.11),
        ("error", 1, 0),
        ("error", 1, -1),
        ("weight", 1, -1),
        ("source_latitude", 0, 999),
        ("receiver_longitude", 1, -12345),
        ("period", 10, 0),
        ("period", 10, np.nan),
        ("mode", 0, -1),
        ("wave", "love", ""),
    ],
)
def test_one_bad_row_is_set_aside_but_a_bad_column_is_an_error(column, good, bad):
    usual = ENDS | {"receiver_longitude": 1, "traveltime": 30}
    with pytest.warns(tomo.TomoWarning, match=f"1 row is set aside: 1 × the {column} is"):
        rows = tomo.prepare(pd.DataFrame(usual | {column: [good, bad, good]}))
    assert [line for _, line in rows.table.index] == [1, 3]
    with pytest.raises(tomo.InputError, match=f"line 2: {column} is"):
        tomo.prepare(pd.DataFrame(usual | {column: [good, bad, bad]}))


def test_swapped_coordinates_are_an_error_though_most_could_be_latitudes():
    table = pd.DataFrame(
        ENDS | {"receiver_longitude": 30, "receiver_latitude": [70, 80, 85, 95, 99]}
    )
    with pytest.raises(tomo.InputError, match="swapped"):
        tomo.prepare(table)


def test_weights_that_could_be_classes_need_a_decision():
    text = "lat1,lon1,lat2,lon2,tt,weight\n" + "".join(f"0,0,0,1,30,{n}\n" for n in (0, 1, 2, 4))
    with pytest.raises(tomo.InputError, match=r"line 2: weight is '0'.*weight_class"):
        tomo.prepare(read(text, None))
    with pytest.warns(tomo.TomoWarning, match="1 × the weight is zero"):
        rows = tomo.prepare(read(text, None, columns={"weight": "weight_class"}))
    assert list(rows.error) == [1, 2, 4]
    rows = tomo.prepare(read(text, None), select={"weight": [1, None]})
    np.testing.assert_allclose(rows.error**-2, [1, 2, 4])


@pytest.mark.parametrize("strength", ["auto", 1e3])
@pytest.mark.parametrize("guess", ["error", "defining"])
def test_errors_that_are_guesses_are_learned(strength, guess):
    random = np.random.default_rng(3)
    table = pd.DataFrame(random.uniform(0, 40, (800, 4)), columns=["lat1", "lon1", "lat2", "lon2"])
    is_guess = np.arange(800) % 4 > 0
    noise = np.where(is_guess, 1.6, 0.2)
    table["delay"], table["error"] = random.normal(0, noise), 0.2
    table[guess] = np.where(is_guess, *{"error": (np.nan, 0.2), "defining": ("no", "yes")}[guess])
    config = {
        "data": {"file": table, "reference_velocity": 4},
        "basis": {"type": "harmonics", "lmax": 3},
        "operators": {"ray": "great-circle"},
        "regularization": {"strength": strength},
        "output": {"directory": "out", "report": False},
    }
    outcome = tomo.run(config)
    np.testing.assert_allclose(outcome.residuals["error_ray"], noise, rtol=0.15)
    if strength != "auto":
        assert outcome.summary["operators"]["ray"]["chi2"] == pytest.approx(1, abs=0.2)


@pytest.mark.parametrize(
    ("places", "expected"),
    [
        ([(46.3149, 8.4051, 11.26), (46.31, 8.41, 11.3), (46.3, 8.4, 11)], ["7", "7", "7"]),
        ([(46.3149, 359.5, 11.26), (46.3149, -0.5, np.nan)], ["7", "7"]),
        ([(46.5, 8.4, 11), (46.3, 8.4, 11), (46.3, 8.4, 14)], ["7 (3)", "7", "7 (2)"]),
        ([(46.312, 8.412, 11.2), (46.322, 8.412, 11.2)], ["7", "7 (2)"]),
    ],
)
def test_an_event_is_its_name_and_its_place(places, expected):
    places = pd.DataFrame(places, columns=["latitude", "longitude", "depth"])
    assert list(distinct_names(np.full(len(places), "7"), places)) == expected


def test_names_that_restart_in_another_data_set_are_other_events_and_stations():
    tables = [
        pd.DataFrame(
            {"event": "0", "station": ["A", "B"], "phase": "p", "error": 0.1, "delay": 0.1}
        ).assign(evla=north, evlo=8, evdp=10, stla=[north + 0.1, 46.2], stlo=8.1)
        for north in (46.0, 46.3)
    ]
    parts = [tomo.prepare(table, relative=True) for table in tables]
    assert list(Groups.of(parts, "event").names) == ["0", "0 (2)"]
    assert list(Groups.of(parts, "station").names) == ["A", "A (2)", "B"]
    config = {
        "data": [{"file": table} for table in tables],
        "basis": {"type": "cells", "size": 1, "region": [7, 9, 45, 47], "layers": [0, 20]},
        "operators": {"ray": "body-ray"},
        "terms": ["event"],
        "regularization": {"strength": 1, "penalty": "norm"},
        "output": {"directory": "out", "report": False},
    }
    with pytest.warns(tomo.TomoWarning, match="of one name are at different places"):
        outcome = tomo.run(config)
    assert list(outcome.residuals.event) == ["0", "0", "0 (2)", "0 (2)"]
    assert list(outcome["ray"]["event"].values) == ["0", "0 (2)"]
