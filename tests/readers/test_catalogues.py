"""Catalogues and stations that ObsPy writes, and tables of times, against what was put in."""

import re
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import expects
from obspy import Catalog, Inventory, UTCDateTime
from obspy.core.event import Arrival, Event, Origin, Pick, WaveformStreamID
from obspy.core.inventory import Channel, Network, Station

import tomo
from tomo.errors import InputError
from tomo.operators.body.body_ray import BodyRay

START = UTCDateTime(2020, 1, 31, 23, 59, 58.5)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def inventory():
    moved = START - 86400
    sensors = [Channel("HHZ", "", 46.2, 8, 500, 0), Channel("HHZ", "10", 46.2, 8, 300, 200)]
    stations = [
        Station("A", 40, 8, 0, end_date=moved),
        Station("A", 46.5, 8.5, 1500, start_date=moved),
        Station("BORE", 46.2, 8, 500, channels=sensors),
        Station("OLD", 46, 9, 0, end_date=moved),
    ]
    return Inventory([Network("CH", stations), Network("XX", [Station("A", 45.5, 8.5, 0)])])


@pytest.fixture
def catalog():
    origin = Origin(time=START, latitude=46, longitude=8.2, depth=12000)
    first = Origin(time=START - 9, latitude=0, longitude=0, depth=0)
    event = Event(resource_id="smi:local/one", origins=[first, origin])
    event.preferred_origin_id = origin.resource_id

    def add(code, after, phase="P", weight=None, errors=None, **keys):
        stream, errors = WaveformStreamID(seed_string=code), errors or {"uncertainty": 0.1}
        pick = Pick(
            time=START + after, waveform_id=stream, phase_hint="P", time_errors=errors, **keys
        )
        event.picks.append(pick)
        if phase:
            origin.arrivals.append(
                Arrival(pick_id=pick.resource_id, phase=phase, time_weight=weight)
            )

    add("CH.A..HHZ", 10.25, weight=0.5)
    add("CH.A..HHN", 18.1, "S", errors={"uncertainty": 0.3})
    add("CH.A..HHE", 18, "S", errors={"lower_uncertainty": 0.1, "upper_uncertainty": 0.3})
    add("XX.A..HHZ", 10.5, errors={"uncertainty": 0.196, "confidence_level": 95})
    add("CH.BORE.10.HHZ", 5)
    add("CH.OLD..HHZ", 11)
    add("YY.A..HHZ", 11)
    add("CH.BORE..HHZ", 5.1, evaluation_status="rejected")
    add("CH.BORE..HHZ", 9, "IAML")
    add("CH.BORE..HHZ", 30, None)
    orphan = Pick(time=START, waveform_id=WaveformStreamID("CH", "A"), phase_hint="P")
    return Catalog([event, Event(picks=[orphan])])


REASONS = ["", "duplicate", "", "", "", "no epoch", "not among the stations", "rejected"]
REASONS += ["amplitude", "origin's arrivals", "no origin"]


def write(catalog, inventory):
    catalog.write("events[1].xml", "QUAKEML")
    inventory.write("stations[1].xml", "STATIONXML")
    return "events[1].xml", "stations[1].xml"


@pytest.mark.parametrize("as_files", [True, False])
def test_picks_get_their_origin_and_sensor_or_a_reason(catalog, inventory, as_files):
    file, stations = write(catalog, inventory) if as_files else (catalog, inventory)
    table = tomo.read_observations(file, stations=stations)
    for found, expected in zip(table.set_aside, REASONS, strict=True):
        assert expected in found and bool(expected) == bool(found)
    used = table[table.set_aside == ""]
    assert list(used.station) == ["CH.A", "CH.A", "XX.A", "CH.BORE.10"]
    assert list(used.phase) == list("PSPP") and set(used.event) == {"one"}
    expected = {
        "traveltime": [10.25, 18, 10.5, 5],
        "error": [0.1, 0.2, 0.1, 0.1],
        "weight": [0.5, 1, 1, 1],
        "source_depth": 12,
        "receiver_latitude": [46.5, 46.5, 45.5, 46.2],
        "receiver_elevation": [1.5, 1.5, 0, 0.5],
        "receiver_depth": [0, 0, 0, 0.2],
    }
    for name, values in expected.items():
        np.testing.assert_allclose(used[name], values, atol=1e-5)
    if as_files:
        lines = enumerate(Path(file).read_text().splitlines(), 1)
        assert [line for _, line in table.index] == [n for n, text in lines if "<pick " in text]


@pytest.mark.parametrize("in_memory", ["file", "stations", "file stations", ""])
@expects("set aside.*a duplicate of another pick of this phase at this station")
def test_a_run_lists_what_it_set_aside_and_reruns(catalog, inventory, in_memory):
    catalog.write("events.xml", "QUAKEML")
    inventory.write("stations.xml", "STATIONXML")
    data = {"file": "events.xml", "stations": "stations.xml"}
    data |= {key: {"file": catalog, "stations": inventory}[key] for key in in_memory.split()}
    data["phase"] = ["first-P", "first-S"]
    basis = {"type": "cells", "size": 1, "region": [7, 10, 45, 47], "layers": [0, 20, 60]}
    config = {"data": data, "basis": basis, "operators": {"ray": "body-ray"}, "speeds": "vp"}
    config |= {
        "regularization": {"strength": 1, "penalty": "norm"},
        "output": {"directory": "one", "report": False},
    }
    first = tomo.run(config)
    assert len(first.residuals) == 4 and len(pd.read_csv("one/rejected.csv")) == 7
    again = tomo.run(next(Path("one").glob("*.yaml")))
    pd.testing.assert_frame_equal(
        *(
            run.residuals[first.residuals.select_dtypes(float).columns].astype(float)
            for run in (first, again)
        ),
        check_dtype=False,
    )


@expects("set aside.*the station is not among the stations")
def test_prepare_takes_a_catalog_and_a_table_of_stations(catalog):
    Path("stations.csv").write_text("name,lat,lon\nCH.A,46.5,8.5\nBORE,46.2,8\n")
    rows = tomo.prepare(
        catalog,
        speeds="vp",
        stations="stations.csv",
        operators=[BodyRay()],
        phase=["first-P", "first-S"],
    )
    assert list(rows.table.station) == ["CH.A", "CH.A", "CH.BORE"] and len(rows.rejected) == 8


@expects("set aside.*a duplicate of another pick of this phase at this station")
def test_overlapping_files_give_each_pick_once(catalog, inventory):
    catalog.write("a.xml", "QUAKEML")
    catalog.write("b.xml", "QUAKEML")
    catalog[0].origins[1].latitude += 0.1
    catalog.write("c.xml", "QUAKEML")
    data = {"file": "?.xml", "stations": write(catalog, inventory)[1], "phase": "first-P"}
    basis = {"type": "cells", "size": 1, "region": [7, 10, 45, 47], "layers": [0, 60]}
    config = {"data": data, "basis": basis, "operators": {"ray": "body-ray"}}
    config["regularization"] = {"strength": 1, "penalty": "norm"}
    rows = tomo.run(config | {"output": {"directory": "one", "report": False}}).residuals
    assert list(rows.event) == ["one"] * 3 + ["one (2)"] * 3


def test_stationxml_serves_a_table(catalog, inventory):
    stations = write(catalog, inventory)[1]
    Path("pairs.csv").write_text("sta1,sta2,velocity\nXX.A,bore,3\n")
    table = tomo.read_observations("pairs.csv", stations=stations)
    assert (table.source_latitude.item(), table.receiver_latitude.item()) == (45.5, 46.2)
    Path("pairs.csv").write_text("sta1,sta2,velocity\nCH.A,BORE,3\n")
    with pytest.raises(InputError, match="more than one place"):
        tomo.read_observations("pairs.csv", stations=stations)


def test_a_bulletin(inventory):
    def phase(station, name, time, number):
        return (
            f"{station:5}   0.50  10.0 {name:8} {time:12}   0.1".ljust(73)
            + "T__".ljust(26)
            + "m__".ljust(15)
            + number
        )

    lines = ["DATA_TYPE BULLETIN IMS1.0:short", "ISC Bulletin"]
    for number in ("600000001", "600000002"):
        lines += [
            f"Event {number} Switzerland",
            "   Date       Time        Err   RMS Latitude Longitude  Smaj  Smin  Az Depth",
            "2020/01/31 23:59:58.50               46.0000    8.2000                  12.0".ljust(
                111
            )
            + "m i ke ISC       "
            + number[1:],
            "",
            "Sta     Dist  EvAz Phase        Time      TRes  Azim AzRes   Slow",
            phase("BORE", "Pg", "00:00:03.500", "900000001"),
            phase("NONE", "Sg", "00:00:07.000", "900000002"),
        ]
    Path("isc.txt").write_text("\n".join([*lines, "STOP"]))
    table = tomo.read_observations("isc.txt", stations=inventory)
    assert [line for _, line in table.index] == [8, 9, 15, 16]
    used = table[table.set_aside == ""]
    assert list(used.event) == ["600000001", "600000002"] and list(used.phase) == ["Pg", "Pg"]
    assert list(used.traveltime) == [5, 5] and list(used.source_depth) == [12, 12]


def test_faults_are_named(catalog, inventory, monkeypatch):
    file, stations = write(catalog, inventory)
    with pytest.raises(InputError, match=r"data\.stations"):
        tomo.read_observations(file)
    Path("cut.xml").write_bytes(Path(file).read_bytes()[:900])
    with pytest.raises(InputError, match="cut short"):
        tomo.read_observations("cut.xml", stations=stations)
    monkeypatch.setitem(sys.modules, "obspy", None)
    with pytest.raises(InputError, match=re.escape("fresnel-tomo[obspy]")):
        tomo.read_observations(file, stations=stations)


@pytest.mark.parametrize(
    "origin, pick",
    [
        ("2020-01-31T23:59:58.5Z", "2020-02-01 01:00:08.75+01:00"),
        (1580515198.5, 1580515208.75),
        (1580515198.5, "2020-02-01T00:00:08.75"),
        (pd.Timestamp("2020-01-31 23:59:58.5"), pd.Timestamp("2020-02-01 00:00:08.75", tz="UTC")),
        (START, START + 10.25),
    ],
)
@expects("set aside.*the pick has no origin time")
def test_tables_of_times(origin, pick):
    place = {"evla": 46, "evlo": 8, "evdp": 12, "stla": 46.5, "stlo": 8.5, "phase": "first-P"}
    frame = pd.DataFrame(
        {**place, "origin_time": [origin, None, pick], "Pick Time": [pick, pick, origin]}
    )
    frame.to_csv("times.csv", index=False)
    for table in (frame, tomo.read_observations("times.csv")):
        rows = tomo.prepare(table, operators=[BodyRay()])
        assert list(rows.table.traveltime) == [10.25]
        assert list(rows.rejected.reason) == [
            "the pick has no origin time",
            "the pick is not after its origin",
        ]


@pytest.mark.parametrize("time", ["2020-01-31", "01/02/2020 10:00:00", "20200131235958.5", "noon"])
def test_a_doubtful_time_is_refused(time):
    Path("times.csv").write_text(f"evla,evlo,stla,stlo,origin_time,pick_time\n1,2,3,4,{time},5\n")
    with pytest.raises(InputError, match="neither a time") as caught:
        tomo.read_observations("times.csv")
    assert caught.value.line == 2
