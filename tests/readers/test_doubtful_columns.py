"""Cells and headings that could be lost, or counted twice, with no word said."""

from pathlib import Path

import pytest
from helpers import expects

import tomo

ENDS = "lat1,lon1,lat2,lon2"


@pytest.fixture(autouse=True)
def _in_scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def read(text, **options):
    Path("data.csv").write_text(text, encoding="utf-8")
    return tomo.read_observations("data.csv", **options)


def picks():
    return read(f"{ENDS},evdp,dt,phase\n0,0,0,50,10,1,P\n0,0,0,51,10,1,\n0,0,0,52,10,1,PcP\n")


@pytest.mark.parametrize(("phase", "used"), [(None, 2), (["P"], 1)])
@expects("set aside.*the phase is missing")
def test_a_blank_phase_is_set_aside(phase, used):
    rows = tomo.prepare(picks(), phase=phase)
    assert len(rows) == used
    assert list(rows.rejected["reason"]) == ["the phase is missing"]


@expects("set aside.*the phase is missing")
def test_a_listed_phase_that_no_row_has_is_named():
    with pytest.warns(tomo.TomoWarning, match="'Ss', but no row"):
        assert len(tomo.prepare(picks(), phase=["P", "Ss"])) == 1


@pytest.mark.parametrize(("errors", "expected"), [("file", [0.5, 0.25]), ("none", [1, 1])])
@expects("set aside.*the weight is zero")
def test_barmin_weights_count_once_and_zero_is_set_aside(errors, expected):
    table = read("1 0 10 40 30 4.43 2 1\n2 5 12 41 60 4.4 0 1\n3 5 12 41 70 4.4 4 1\n")
    rows = tomo.prepare(table, wave="love", period=50, errors=errors)
    assert rows.error == pytest.approx(expected)
    assert list(rows.rejected["reason"]) == ["the weight is zero"]


@pytest.mark.parametrize(
    ("headings", "facts"),
    [
        ("vel(5s),vel(10s)", {}),
        ("Vph_5,Vph_10", {"measurement": "phase"}),
        ("Vg(5s),Vg(10s)", {"measurement": "group"}),
        ("UL_5,UL_10", {"measurement": "group", "wave": "love"}),
        ("cR_5,cR_10", {"wave": "rayleigh"}),
    ],
)
def test_short_headings_for_periods(headings, facts):
    table = read(f"{ENDS},{headings}\n46,7,47,9,3.1,3.2\n")
    assert table[["period", "velocity"]].to_numpy().tolist() == [[5, 3.1], [10, 3.2]]
    assert {name: table[name].iloc[0] for name in facts} == facts


@pytest.mark.parametrize(
    ("first", "other"),
    [("v_5", "e_5"), ("v_5s", "v_10s_new"), ("vel", "w"), ("vel", "±"), ("vel", "branch")],
)
def test_a_doubtful_column_is_named(first, other):
    with pytest.warns(tomo.TomoWarning, match=f"{other}.* not used"):
        read(f"{ENDS},{first},{other}\n46,7,47,9,3.1,1\n")


def test_networks_tell_stations_apart_and_wide_brackets_hold_a_unit():
    places = "net,sta,lat,lon,elevation\uff08m\uff09\nXX,A,46,7,1\nYY,A,47,9,5\n"
    Path("places").write_text(places, encoding="utf-8")
    row = read("net1,sta1,net2,sta2,vel\nXX,A,YY,A,3.1\n", stations="places").iloc[0]
    assert (row.source_latitude, row.receiver_latitude, row.receiver_elevation) == (46, 47, 0.005)
