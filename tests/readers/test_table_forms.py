"""Nothing in a table that bears on the answer is ignored, in a file or in a DataFrame."""

import io
import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from helpers import expects

import tomo
from tomo.config.document import dump_yaml, load_document
from tomo.inversion.fitting import _warn_of_assumed_errors
from tomo.readers.frames import as_table

ENDS, PATH = "lat1,lon1,lat2,lon2", "0,0,0,1"
DEGREE = 6371 * np.pi / 180
STATIONS = "name,lon,lat,elevation\nA,0,0,1500\nB,1,0,20\n007,2,3,0\n"


@pytest.fixture(params=["file", "frame"])
def read(request, tmp_path):
    def reader(text, **options):
        if request.param == "frame":
            return as_table(pd.read_csv(io.StringIO(text), dtype={"sta2": str}), **options)
        (tmp_path / "t.csv").write_text(text, encoding="utf-8")
        return tomo.read_observations(tmp_path / "t.csv", **options)

    return reader


def run(tmp_path, data, strength=1e-6, **more):
    config = {
        "data": data,
        "basis": {"type": "cells", "size": 1, "region": "auto"},
        "operators": {"ray": "great-circle"},
        "regularization": {"penalty": "norm", "strength": strength},
        "output": {"report": False},
    }
    return tomo.run(config | more, tmp_path / "out")


@pytest.mark.parametrize(
    ("heading", "seconds"),
    [("delay_error", 2), ("dt_err", 2), ("sd", 2), ("Std Dev", 2), ("sigma_t (ms)", 0.002)],
)
def test_errors_under_other_headings_are_used(read, heading, seconds):
    table = read(f"{ENDS},delay,{heading}\n{PATH},1,2\n")
    assert tomo.prepare(table, reference_velocity=4).error == pytest.approx([seconds])


def test_an_error_keeps_its_own_measure(read):
    assert tomo.prepare(read(f"{ENDS},vel,tt_err\n{PATH},4,2\n")).error == pytest.approx([2])
    rows = tomo.prepare(read(f"{ENDS},vel (m/s),vel_std\n{PATH},4000,160\n"))
    assert rows.error == pytest.approx([DEGREE / 100])


@pytest.mark.parametrize("heading", ["vel_err", "variance", "pick_weight", "mode_id"])
def test_what_cannot_be_used_is_named(read, heading):
    with pytest.warns(tomo.TomoWarning, match=f"'{heading}' is not used"):
        assert "error" not in read(f"{ENDS},delay,{heading}\n{PATH},1,2\n")


@pytest.mark.parametrize(("errors", "expected"), [("file", 0.2), ({"floor": 0.5}, 0.5)])
def test_paths_alone_keep_their_errors(read, errors, expected):
    rows = tomo.prepare(read(f"{ENDS},error\n{PATH},0.2\n"), reference_velocity=4, errors=errors)
    assert (rows.error[0], rows.error_is_assumed) == (expected, False)


def test_surfatt_weights_multiply_the_squared_misfit(read):
    rows = "".join(f"{t},B,0,1,A,0,0,3,{w},111.2,{111.2 / t}\n" for t, w in [(30, 0.25), (60, 0)])
    table = read("tt,staname,stla,stlo,evtname,evla,evlo,period,weight,dist,vel\n" + rows)
    with pytest.warns(tomo.TomoWarning, match="the weight is zero"):
        used = tomo.prepare(table)
    assert (used.error.tolist(), used.names("station").tolist()) == ([2], ["B"])
    assert used.reference_velocity == pytest.approx(DEGREE / 30)


def test_weights_that_restate_the_errors_count_once(read):
    table = read(f"{ENDS},tt,error,weight\n{PATH},30,0.5,4\n{PATH},31,2,0.25\n")
    assert tomo.prepare(table).error.tolist() == [0.5, 2]


def test_overtones_are_never_mixed(read):
    table = read(f"{ENDS},vel,mode\n{PATH},3,0\n{PATH},5,1\n")
    with pytest.warns(tomo.TomoWarning, match="only the fundamental"):
        assert tomo.prepare(table).reference_velocity == 3
    for overtone in (tomo.prepare(table, mode=1), tomo.prepare(table[1:])):
        assert (overtone.mode, overtone.reference_velocity) == (1, 5)
    with pytest.raises(tomo.InputError, match="says 0 and 1, not 2"):
        tomo.prepare(table, mode=2)
    with pytest.raises(tomo.InputError, match="for an overtone set reference_velocity"):
        tomo.prepare(read(f"{ENDS},dt\n{PATH},3\n"), mode=1, wave="love", period=50)


def test_sac_heights_are_in_metres(read):
    table = read("evla,evlo,stla,stlo,stel,stdp\n0,0,0,1,1500,100\n0,0,0,1,20,-12345\n")
    assert table["receiver_elevation"].tolist() == pytest.approx([1.5, 0.02])
    assert table["receiver_depth"].tolist() == pytest.approx([0.1, 0])


def test_a_row_behind_a_mark_is_read_or_named(tmp_path):
    file = tmp_path / "t.csv"
    file.write_text(f"event,{ENDS},dt\nE0,{PATH},1\n#1,{PATH},2\n#E2,{PATH},3\n# 2 of 3\n")
    with pytest.warns(tomo.TomoWarning, match="t.csv:4: 1 line looks like a row"):
        assert tomo.read_observations(file)["event"].tolist() == ["E0", "#1"]
    file.write_text("1 0 0 0 1 3.5 1 1\n% 2 0 0 0 2 3.5 1 1\n")
    with pytest.warns(tomo.TomoWarning, match="t.csv:2: 1 line looks like a row"):
        assert len(tomo.read_observations(file)) == 1


def test_names_in_a_config_stay_text(tmp_path):
    file = tmp_path / "c.yaml"
    file.write_text("data: {period: 1.50, select: {station: [1D2, 1E2, 7]}}\n")
    values = load_document(file, ["title=1.10"]).values
    data = {"period": 1.5, "select": {"station": ["1D2", "1E2", 7]}}
    assert values == {"data": data, "title": "1.10"}
    values["other"] = ["−5", "1e2", "1_0", "true", "007"]
    file.write_text(dump_yaml(values), encoding="utf-8")
    assert load_document(file).values == values


@pytest.mark.parametrize(
    ("heading", "value"),
    [
        ("traveltime", 32e-9),
        ("tt (ns)", 32),
        ("tt_us", 0.032),
        ("tt [µs]", 0.032),
        ("vel (m/ns)", 0.125),
    ],
)
def test_radar(read, heading, value):
    table = read(f"sx,sz,rx,rz,{heading}\n0,2,4,2,{value}\n", length_unit="m")
    assert tomo.prepare(table, length_unit="m").reference_velocity == pytest.approx(0.125e9)


@pytest.mark.parametrize(
    "headings",
    [
        "v_5.0,v_10.0,err_5.0,err_10.0",
        "c 5s,c 10s,c 5s error,c 10s error",
        "velocity_period_5,velocity_period_10,sigma_period_5,sigma_period_10",
        "U_0.2Hz,U_0.1Hz,U_std_5s,U_std_10s",
        "v(5s),v(10 s),sd_5_s,sd_10_s",
    ],
)
def test_a_column_for_each_period(read, headings):
    table = read(f"{ENDS},{headings}\n{PATH},3.1,3.2,0.1,0.2\n0,0,0,2,3.3,3.4,0.3,0.4\n")
    assert table[["receiver_longitude", "period", "velocity", "error"]].to_numpy().tolist() == [
        [1, 5, 3.1, 0.1],
        [1, 10, 3.2, 0.2],
        [2, 5, 3.3, 0.3],
        [2, 10, 3.4, 0.4],
    ]
    assert set(table.get("measurement", [])) == ({"group"} if "U" in headings else set())


@pytest.mark.parametrize(
    ("headings", "cause"),
    [
        ("v1,v2,v3", "may count the periods"),
        ("v_5,v_5.0,v_6", "are for one period"),
        ("v_5,v_6,err_5", "'v_6' has 0 columns of its error"),
        ("v_5,v_6,tt_7", "differ in measure or unit"),
    ],
)
def test_doubtful_periods_are_refused(read, headings, cause):
    with pytest.raises(tomo.InputError, match=cause):
        read(f"{ENDS},{headings}\n{PATH},3,3,3\n")


@pytest.mark.parametrize("heading", ["velocity", "v_5s"])
@pytest.mark.parametrize("units", ["deg,deg,deg,deg,m/s", "(°),(°),(°),(°),[m/s]", ",,,,m/s"])
def test_a_row_of_units(read, heading, units):
    assert read(f"{ENDS},{heading}\n{units}\n{PATH},3500\n")["velocity"].tolist() == [3.5]


def test_a_speed_of_zero_is_no_pick(read):
    table = read(f"{ENDS},vel,ok\n{PATH},3,1\n{PATH},0,0\n")
    with warnings.catch_warnings(action="error"):
        assert len(tomo.prepare(table, select={"ok": 1})) == 1
    with pytest.warns(tomo.TomoWarning, match="the velocity is zero"):
        assert tomo.prepare(table).reference_velocity == 3


@pytest.mark.parametrize("measured", ["period,vel\nA,b,5,3\nB,007,5,3", "v_5s\nA,b,3\nB,007,3"])
def test_places_from_a_second_file(read, tmp_path, measured):
    (file := tmp_path / "stations.csv").write_text(STATIONS)
    table = read(f"sta1,sta2,{measured}\n", stations=file)
    columns = ["source_longitude", "receiver_latitude", "receiver_longitude", "receiver_elevation"]
    assert table[columns].to_numpy().tolist() == [[0, 0, 1, 0.02], [1, 3, 2, 0]]
    for more, cause in [
        ("", "'C', but the station is missing"),
        ("C,1,1,0\nC,2,2,0\n", "more than one"),
    ]:
        file.write_text(STATIONS + more)
        with pytest.raises(tomo.InputError, match=cause):
            read("event,station,vel\nA,C,3\n", stations=file)


@expects("errors of 1 s are assumed")
def test_a_run_says_that_it_assumes_errors(tmp_path):
    (tmp_path / "stations.csv").write_text(STATIONS)
    table = pd.DataFrame({"sta1": ["A", "B"], "sta2": ["B", "007"], "v_5s": [3.0, 3.1]})
    summary = run(tmp_path, {"file": table, "stations": tmp_path / "stations.csv"}).summary
    assert any("errors of 1 s are assumed" in each for each in summary["warnings"])
    assert [each["errors"] for each in summary["data"].values()] == ["assumed to be 1"]


def test_a_row_of_units_in_the_file_of_places(read, tmp_path):
    (file := tmp_path / "stations.csv").write_text(
        "name,lat,lon,elev\n-,deg,deg,m\nA,0,0,5\nB,0,1,8\n"
    )
    table = read("event,station,vel\n-,-,-\nA,B,3\n", stations=file)
    assert table[["velocity", "receiver_elevation"]].to_numpy().tolist() == [[3, 0.008]]


def test_assumed_errors_are_no_warning_where_their_size_is_learned(read):
    delays = tomo.prepare(read(f"{ENDS},dt\n{PATH},1\n"), reference_velocity=4)
    with warnings.catch_warnings(action="error"):
        _warn_of_assumed_errors([delays], learns=True)
    with pytest.warns(tomo.TomoWarning, match="seconds against log amplitudes"):
        _warn_of_assumed_errors([delays, replace(delays, observable="log_amplitude")], learns=True)


def test_an_accent_is_one_letter_however_it_is_encoded(read):
    table = read(f"station,{ENDS},delay\nS\u00e9,{PATH},1\nSe\u0301,{PATH},2")
    assert list(table["station"]) == ["S\u00e9", "S\u00e9"]


def test_a_row_of_units_may_be_blank_under_names(read):
    assert list(read(f"station,{ENDS},delay\n,-,-,-,-,-\nA,{PATH},1.5")["delay"]) == [1.5]


@pytest.mark.parametrize("end", ["", ","])
def test_a_first_row_that_lacks_a_number_is_not_taken_for_a_title(tmp_path, end):
    (tmp_path / "stations.txt").write_text("A BE 0 0 10\nB BE 0 1 10\n")
    rows = ["Picks of 2020", "BE.A,BE.B,5,2.8,nan,111.2", "BE.A,BE.B,7,3.0,0.02,111.2"]
    (tmp_path / "picks.txt").write_text("".join(f"{row}{end}\n" for row in rows))
    table = tomo.read_observations(tmp_path / "picks.txt", stations=tmp_path / "stations.txt")
    assert list(table["velocity"]) == [2.8, 3.0]
