"""The picks and stations of VELEST and SIMULPS, and hypoDD's stations."""

from pathlib import Path

import numpy as np
import pytest
from helpers import expects, rms

import tomo

FORMAT = "(a4,f7.4,a1,1x,f8.4,a1,1x,i5,1x,i1,1x,i3,1x,f5.2,2x,f5.2)\n"
STA = f"""{FORMAT}\
AB1233.5000S  70.2500W  1830 1   1 -0.06  -0.25
CD   5.2500N 170.7500E  -120 1   2  0.05  -0.02

"""
STNS = """\
 -33 30.00  70 15.00   0.0
   2
  AB1233S30.00  70W15.00 1830 0.00 0.00  1
  CD   5N15.00 170E45.00 -120 0.00 0.00  1
"""
ORIGIN = "19 6 3  0 8 32.47 33.1000S  70.6000W  -0.50   1.40     80      0.04"
CNV = f"""{ORIGIN}  EVID: first
AB12P0  1.13CD  P1 11.15AB12S2  1.84CD  -3102.50GONEP0  2.00CD  S4  3.00
AB12M1  4.00

991231 2359 60.25 10.5000N   7.2500E  12.00
AB12P0  2.50

9999
"""
EQKS = """\
190603 0008 32.47 33S06.00  70W36.00  -0.50   1.40
AB12IPU0  1.13CD   P 1 11.15AB12ES 2  0.71
0
000101 0000 -0.25 10N30.00   7E15.00  12.00   2.00
AB12 P 0  2.50
"""
PLACE = ["receiver_latitude", "receiver_longitude", "receiver_elevation"]
HYPOCENTRE = ["source_latitude", "source_longitude", "source_depth"]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def read(picks=CNV, stations=STA):
    Path("picks").write_text(picks)
    Path("stations").write_text(stations)
    return tomo.read_observations("picks", stations="stations")


def test_velest_picks():
    table = read()
    assert table["phase"].tolist() == ["P", "P", "S", "S-P", "P", "S", "PmP", "P"]
    assert table["traveltime"].tolist() == [1.13, 11.15, 1.84, 102.5, 2, 3, 4, 2.5]
    assert table["weight_class"].tolist() == [0, 1, 2, 3, 0, 4, 1, 0]
    assert table.index.get_level_values("line").tolist() == [2] * 6 + [3, 6]
    ends = table.iloc[[0, -1]]
    assert ends[HYPOCENTRE].to_numpy().tolist() == [[-33.1, -70.6, -0.5], [10.5, 7.25, 12]]
    assert ends["event"].tolist() == ["first", "20000101T000000.25"]
    assert ends["origin_time"].tolist() == [
        "2019-06-03T00:08:32.470000Z",
        "2000-01-01T00:00:00.250000Z",
    ]
    np.testing.assert_array_equal(ends["magnitude"], [1.4, np.nan])
    assert table["set_aside"].astype(bool).tolist() == [False] * 4 + [True] * 3 + [False]
    assert "missing from stations" in table["set_aside"].iloc[4]
    assert "class is 4" in table["set_aside"].iloc[5]
    assert table.attrs["relocates"]


def test_an_s_pick_of_simulps_is_its_delay_after_p():
    table = read(EQKS)
    assert table["phase"].tolist() == ["P", "P", "S-P", "P"]
    assert table["traveltime"].tolist() == [1.13, 11.15, 0.71, 2.5]
    assert table["weight_class"].tolist() == [0, 1, 2, 0]
    np.testing.assert_allclose(
        table[HYPOCENTRE].iloc[[0, -1]], [[-33.1, -70.6, -0.5], [10.5, 7.25, 12]]
    )
    assert table["origin_time"].iloc[-1] == "1999-12-31T23:59:59.750000Z"
    assert table.attrs["relocates"]


@pytest.mark.parametrize(
    ("origin", "picks"),
    [
        (ORIGIN, "AB12  P1  1.25CD    P2 12.50"),
        (EQKS.splitlines()[0], "AB12IPU1 1.2500CD  EP 212.5000"),
        (EQKS.splitlines()[0], "AB12P1  1.25CD  P2 12.50"),
    ],
)
def test_the_other_widths_of_a_pick(origin, picks):
    table = read(f"{origin}\n{picks}\n")
    rows = table[["station", "weight_class", "traveltime"]].to_numpy().tolist()
    assert rows == [["AB12", 1, 1.25], ["CD", 2, 12.5]]


@pytest.mark.parametrize("identifier", ["", " EVID: same"])
def test_events_of_one_minute_keep_their_own_names_in_any_order(identifier):
    origins = [ORIGIN, ORIGIN.replace("32.47", "32.48"), ORIGIN.replace("33.1000", "33.1001")]
    events = [f"{text}{identifier}\nAB12P0  {n}.50\n\n" for n, text in enumerate(origins)]
    forward, backward = (read("".join(order))["event"].tolist() for order in (events, events[::-1]))
    assert len(set(forward)) == 3 and forward == backward[::-1]


@pytest.mark.parametrize(
    ("picks", "line", "cause"),
    [
        (CNV.replace("CD  P1", "CD P1"), 2, "fixed columns"),
        (CNV.replace("  4.00", "  4.0"), 3, "fixed columns"),
        (CNV.replace("  4.00", "   400"), 3, "fixed columns"),
        (CNV.replace("AB12M", "AB12X"), 3, "fixed columns"),
        (CNV.replace("991231", "#991231"), 6, "expected an event"),
        (CNV.replace("10.5000N", "10.5000 "), 5, "expected an event"),
        (CNV.replace("33.1000S", "*******S"), 1, "expected an event"),
        (CNV.replace("991231", "991331"), 5, "not a time"),
        (EQKS.replace("33S06", "33S66"), 1, "over 60 minutes"),
    ],
)
def test_damaged_picks_are_refused(picks, line, cause):
    with pytest.raises(tomo.InputError, match=f"picks, line {line}: .*{cause}"):
        read(picks)


def test_picks_need_their_stations():
    Path("picks").write_text(CNV)
    with pytest.raises(tomo.InputError, match=r"data\.stations"):
        tomo.read_observations("picks")


@pytest.mark.parametrize(
    "stations",
    [
        STA,
        STNS,
        STNS.replace("  1\n", "\n").replace(" 170E", "-170 "),
        "(A6,2(F9.4,A1),T30,I4)\nAB12     335000S   702500W   1830\nCD        52500n  1707500e   -120",
        "AB12 -33.5 -70.25 1830\nCD 5.25 170.75 -120\n",
    ],
)
def test_every_list_gives_the_same_places(stations):
    places = read(stations=stations)[PLACE].iloc[:2]
    np.testing.assert_allclose(places, [[-33.5, -70.25, 1.83], [5.25, 170.75, -0.12]])


@pytest.mark.parametrize(
    ("stations", "line", "cause"),
    [
        (STA.replace("CD   ", "CD    "), 3, "N or S in column 12"),
        (STA.replace("i5,1x", "i4,1x"), 2, "elevation must be a whole number in columns 24 to 27"),
        (STA.replace("1x,i5", "3x,i3"), 2, "elevation must be a whole number"),
        (STA.replace(" 1830", "1.830"), 2, "elevation must be a whole number"),
        (STA.replace("f7.4,a1", "f7.4,1x"), 1, "the format must start"),
        (STA.replace("f7.4", "q7"), 1, "'q7' in the format"),
        (STA.removeprefix(FORMAT), 1, "Fortran format"),
        (STNS.replace("5N15", "5W15"), 4, "N or S"),
    ],
)
def test_damaged_stations_are_refused(stations, line, cause):
    with pytest.raises(tomo.InputError, match=f"stations, line {line}: .*{cause}"):
        read(stations=stations)


@pytest.mark.parametrize(
    ("stations", "warning", "place"),
    [
        (STA.replace("\nCD", "\n\nCD"), "after a blank line", [np.nan] * 3),
        (STNS.replace("   2\n", "   1\n"), "the count is 1, but 2", [np.nan] * 3),
        (STNS.replace("170E", "170 "), "read as west", [5.25, -170.75, -0.12]),
        ("AB12 1 2 30\nCD 3 4 500", r"longitude, elevation \(m\)", [3, 4, 0.5]),
        ("AB12 1 120 0.3\nCD 3 120 1.5", r"elevation \(km\)", [3, 120, 1.5]),
        ("AB12 1 120 3\nCD 3 120 5", r"elevation \(m\)", [3, 120, 0.005]),
        ("AB12 1 120\nCD 3 120 500", "or else 0", [3, 120, 0.5]),
    ],
)
def test_doubtful_stations_are_read_with_a_warning(stations, warning, place):
    with pytest.warns(tomo.TomoWarning, match=warning):
        table = read(stations=stations)
    np.testing.assert_allclose(table[PLACE].iloc[1], place)


def test_events_after_the_terminator_are_named_in_a_warning():
    with pytest.warns(tomo.TomoWarning, match="picks:9: 9999 ends"):
        assert len(read(CNV + CNV)) == 8


def test_a_fourth_column_beside_events_is_no_elevation():
    Path("times.csv").write_text("event,station,traveltime\nE1,AB,3")
    Path("places").write_text("E1 10 120 35\nAB 11 121 0")
    with pytest.warns(tomo.TomoWarning, match="longitude, and any others are not used"):
        assert "receiver_elevation" not in tomo.read_observations("times.csv", stations="places")


@pytest.mark.parametrize(
    ("name", "station", "place"),
    [("calaveras", "NCAAR", [39.2759, -121.027]), ("chuandian", "GZA", [30.1, 102.2])],
)
def test_published_lists_of_hypodd_need_no_warning(published, name, station, place):
    Path("times.csv").write_text(f"evla,evlo,station,traveltime\n0,0,{station},3")
    table = tomo.read_observations("times.csv", stations=published(f"local/{name}/station.dat"))
    assert table[PLACE[:2]].to_numpy().tolist() == [place]


def test_hengill_is_the_same_in_the_files_of_both_programs(published):
    folder = published("local/hengill")
    velest, simulps = (
        tomo.read_observations(folder / picks, stations=folder / stations)
        for picks, stations in (
            ("CS_invertratio1_PS.cnv", "CS_invertratio1_PS.sta"),
            ("EQKS_P", "STNS"),
        )
    )
    assert velest["phase"][velest["set_aside"] == ""].value_counts().to_dict() == {
        "P": 3003,
        "S": 2154,
    }
    assert (velest["event"].nunique(), simulps["event"].nunique()) == (91, 130)
    both = velest.merge(simulps, on=["event", "station", "phase"])
    assert len(both) > 2900
    for name, tolerance in dict.fromkeys(PLACE, 2e-4).items() | {("source_latitude", 0.02)}:
        np.testing.assert_allclose(both[f"{name}_x"], both[f"{name}_y"], rtol=0, atol=tolerance)


@expects("ends in a half-space", "class is 4")
def test_hengill_fits_its_model_as_in_velest(published):
    """That run halved a pick's weight for each class, and gave each event a mean weight of 1."""
    stem = published("local/hengill") / "CS_invertratio1_PS"
    files = {"file": f"{stem}.cnv", "stations": f"{stem}.sta", "earth_model": f"{stem}.mod"}
    basis = {"type": "cells", "size": 0.5, "region": [-23, -20, 63, 65], "layers": [-1, 25]}
    nodes = [f"{x} {y} {z} 0 0" for x in (-25, -18) for y in (62, 66) for z in (-1, 30)]
    Path("zero.xyz").write_text("\n".join(["lon lat depth dvp(%) dvs(%)", *nodes]))
    config = {
        "data": files,
        "basis": basis,
        "operators": {"ray": "body-ray"},
        "unknowns": ["vp", "vs"],
    }
    table = tomo.predict(config, "zero.xyz")
    rows = Path(files["stations"]).read_text().splitlines()[1:-1]
    terms = {
        (row[:4], phase): float(word)
        for row in rows
        for phase, word in zip("PS", row[34:48].split(), strict=True)
    }
    corrections = [terms[key] for key in zip(table["station"], table["phase"], strict=True)]
    residual = table["traveltime"] - table["predicted_ray"] - corrections
    weight = 0.5 ** table["weight_class"].astype(int)
    weight /= weight.groupby(table["event"]).transform("mean")
    assert rms(weight * residual) == pytest.approx(0.032, abs=0.001)
