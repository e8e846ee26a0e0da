import numpy as np
import pytest
from helpers import COORDINATES, expects

import tomo

DSURF = "# 25.1 121.5 1 2 0\n25.2 121.4 0.8\n# 25.1 121.5 2 2 0\n25.2 121.4 0.9\n25 121 1.1\n"
MSNOISE = "NA 007 10.0 2.6 0.0 111.0\n"


def read(tmp_path, text, name="data.txt", **options):
    (tmp_path / name).write_text(text)
    return tomo.read_observations(tmp_path / name, **options)


def test_barmin_with_orbits(tmp_path):
    rows = tomo.prepare(read(tmp_path, "1 0 0 0 90 4.4 1.0 1 ANTO 3 x\n2 0 0 0 90 4.5 0.5 2\n"))
    assert np.degrees(rows.arcs.length) == pytest.approx([90, 270])
    assert list(rows.error) == [1, 2]


def test_barmin_without_orbits(tmp_path):
    table = read(tmp_path, "1 0 0 0 90 4.4 1.0 ANTO 2\n2 0 0 0 80 4.5 1.0\n", format="barmin")
    assert np.degrees(tomo.prepare(table).arcs.length) == pytest.approx([90, 80])


def test_dsurftomo(tmp_path):
    table = read(tmp_path, DSURF, periods=[0.5, 0.7])
    assert list(table["period"]) == [0.5, 0.7, 0.7]
    assert list(table.iloc[2][[*COORDINATES, "velocity", "wave"]]) == [
        25.1,
        121.5,
        25,
        121,
        1.1,
        "rayleigh",
    ]
    with pytest.raises(tomo.InputError, match=r"line 1: .*period's index"):
        read(tmp_path, DSURF)
    with pytest.raises(tomo.InputError, match=r"line 3: this is period 2, but data\.periods has 1"):
        read(tmp_path, DSURF, periods=[0.5])


@expects("MSNoise errors are all zero")
def test_msnoise(tmp_path):
    (tmp_path / "stations").write_text("NA DK 0 10 5\n007 DK 1 10 7\n")
    rows = tomo.prepare(read(tmp_path, MSNOISE, format="msnoise", stations=tmp_path / "stations"))
    assert (rows.measurement, rows.period, rows.reference_velocity) == ("group", 10, 2.6)
    assert list(rows.table.iloc[0][["station", *COORDINATES]]) == ["007", 0, 10, 1, 10]
    table = read(tmp_path, MSNOISE + "NA XX 10 2 0 0\n", stations=tmp_path / "stations")
    assert list(table["set_aside"].str.startswith("the station is missing")) == [False, True]


def test_seislib_is_in_metres(tmp_path):
    table = read(tmp_path, "0 0 1 1 3200 50\n", name="input_12.50s.txt")
    assert list(table.iloc[0][["velocity", "error", "period"]]) == [3.2, 0.05, 12.5]
    np.savez(tmp_path / "a.npz", station_coords=[[0, 0, 1, 1]], slowness=[2.5e-4])
    assert tomo.prepare(tomo.read_observations(tmp_path / "a.npz")).reference_velocity == 4


def test_an_npz_never_unpickles(tmp_path):
    np.savez(tmp_path / "a.npz", station_coords=np.array([print], dtype=object), slowness=[1.0])
    with pytest.raises(tomo.InputError, match="other things than numbers"):
        tomo.read_observations(tmp_path / "a.npz")


def test_several_periods_in_a_row(tmp_path):
    table = read(tmp_path, "# Love TT\n# Periods: 5 20\n# ttime ttime std\n0 0 1 1 nan 50 0.1\n")
    assert list(table["period"]) == [5, 20]
    assert list(table.iloc[1][["traveltime", "error", "wave"]]) == [50, 0.1, "love"]
