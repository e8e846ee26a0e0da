"""Other programs' files. Every expected value is read off the text."""

import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import expects

import tomo
from tomo.readers.finding import find_dataset, find_files
from tomo.support import published

CURVE = "104.2 30.5\n105.0 31.4\n8 3.05 0.000 1\n10 0.000 0.000 0\n12 3.15 0 1\n14 3.3 0 0\n"
SOURCES = "".join(f"# 24.1 120.6 {n} 2 0\n24.15 120.68 1.{n}\n" for n in (1, 2, 3, 4))
JDSURFG = (
    "2 2 1 # Rayleigh phase\n8 12\n5\n0 # Rayleigh group\n0\n1 1\n20\n"
    "# 30.5 104.2 0 2 2 0\n31.4 105.0 3.15\n# 30.5 104.2 1 1 2 0\n31.4 105.0 4.05\n"
    "# 30.5 104.2 0 1 1 1\n31.4 105.0 3.4\n"
)
EVENT = "0 2020 1 2 3 4 5.00 35.10 25.20 9.50 2.5 {} ev1 0.5\n"
PICKS = "0 0 AAA 35.60 25.70 220.0 P 12.60\n0 1 007 34.70 25.90 590.0 S 13.50 0.4\n"
DIFFERENCE = "0 0 AAA 35.60 25.70 220.0 1 007 34.70 25.90 590.0 P,cs -0.9 1.0\n"
SGT = "4 # points\n#x\ty\n0\t-4\n0\t-16\n16\t-4\n16\t-16\n4 # times\n#s\tg\tt\n"
SGT += "1\t3\t0.008\n1\t4\t0.01\n2\t3\t0.01\n2\t4\t0.008\n"
RAYDATA = (
    "name\nNone\nPP wave\nPP\n6371 1 1{0}\n3482 2 1{0}\n6371 3 1{0}\n3482 2 1{0}\n6371 5 0{0}\n0\n"
    "2020001 000000 1 0 AAA XX BHZ 0 0 10 0 100 0 1 0 {1}\n1 0.0\n1070.0 1.0 0.9 0 30.0\n"
)


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def read(text, name="data.txt", **options):
    Path(name).write_text(text)
    return tomo.read_observations(name, **options)


def values(table, names):
    return table[names.split()].to_numpy().tolist()


def job(data, **more):
    basis = {"type": "cells", "size": 1, "region": "auto"}
    return {"data": data, "basis": basis, "operators": {"ray": "great-circle"}} | more


def test_a_pairs_curve():
    table = read(CURVE, "GDisp.AA-BB.dat")
    assert values(table.dropna(), "period velocity") == [[8, 3.05], [12, 3.15]]
    places = "source_latitude source_longitude receiver_latitude receiver_longitude"
    assert values(table, places)[0] == [30.5, 104.2, 31.4, 105.0]
    assert table.attrs == {"pairs": True, "measurement": "group"}


def test_a_curve_of_disperpicker():
    rows = "1.00  2.410  8.500  0.912\n1.10  2.455  4.000  0.000\n1.20  0.000  0.000  0.000\n"
    table = read("20.1 10.2\n20.4 10.5\n" + rows, "CDisp.A_B.txt").dropna()
    assert values(table, "velocity snr probability") == [[2.41, 8.5, 0.912], [2.455, 4, 0]]
    assert tomo.prepare(table, select={"probability": [0.5, None]}).period == 1


@expects("set aside.*the velocity is missing")
def test_curves_by_a_glob():
    for n in range(5):
        Path(f"pair{n}.txt").write_text(f"104 30\n105 3{n}.5\n8 3.0{n}\n10 0\n12 3.1\n")
    assert tomo.check(job({"file": "pair*.txt", "wave": "rayleigh"}))["rows"]["used"] == 10


@pytest.mark.parametrize(
    "control", ["cccc periods\n4 c: kmaxRc\n5 6 7 8\n", "4 c: kmaxRc\n5 6\n7 8\n0.5 c: noise\n"]
)
def test_a_control_file_with_one_list(control):
    Path("para.in").write_text(control)
    assert list(read(SOURCES, periods="para.in")["period"]) == [5, 6, 7, 8]


@pytest.mark.parametrize("mark", ["c: kmaxRg", ""])
def test_a_short_list_does_not_borrow_the_next_count(mark):
    Path("d.in").write_text(f"4 c: kmaxRc\n0.5 0.7 0.8\n4 {mark}\n0.5 0.6 0.7 0.8\n0\n0\n")
    with pytest.raises(tomo.InputError, match=r"d\.in"):
        read(SOURCES, periods="d.in")


def test_jdsurfg_has_periods_for_each_mode():
    assert values(read(JDSURFG), "wave measurement mode period velocity") == [
        ["rayleigh", "phase", 0, 12, 3.15],
        ["rayleigh", "phase", 1, 5, 4.05],
        ["love", "group", 0, 20, 3.4],
    ]


def test_barmin_without_weights():
    table = read("1 0 10 40 30 4.43\n2 5 12 41 60 4.40\n", format="barmin")
    assert values(table, "velocity weight") == [[4.43, 1], [4.4, 1]]


@pytest.mark.parametrize(("distance", "doubts"), [(95112.9, 0), (95.1, 0), (70000, 1), (70, 1)])
def test_msnoise_distances_in_either_unit(distance, doubts):
    Path("places").write_text("XX.A1 XX 46.0 7.0 0\nXX.B2 XX 46.5 8.0 0\n")
    with pytest.warns(tomo.TomoWarning) as said:
        read(f"XX.A1 XX.B2 5.0 2.9 0 {distance}\n", stations="places")
    assert sum("disagree" in str(each.message) for each in said) == doubts


def test_tomoatt_picks():
    table = read(EVENT.format(2) + PICKS)
    assert values(table, "event station phase source_depth receiver_elevation traveltime") == [
        ["ev1", "AAA", "P", 9.5, 0.22, 12.6],
        ["ev1", "007", "S", 9.5, 0.59, 13.5],
    ]
    assert list(table["weight"]) == pytest.approx([0.5, 0.2])


@pytest.mark.parametrize("tail", ["71.7 12.6", "71.7 12.6 1", "12.6 1"])
@expects("a distance follows each phase")
def test_tomoatt_with_or_without_a_distance(tail):
    table = read(EVENT.format(1) + f"0 0 AAA 35.60 25.70 220.0 P {tail}\n")
    assert list(table["traveltime"]) == [12.6]


@expects("errors of 1 s are assumed")
def test_a_crosshole_of_pygimli():
    assert values(read(SGT, "x.sgt"), "source_x source_z receiver_x receiver_z")[1] == [
        0,
        4,
        16,
        16,
    ]
    rows = tomo.read_observations("x.sgt", length_unit="km")
    assert list(rows["receiver_x"]) == pytest.approx([0.016] * 4)
    config = job({"file": "x.sgt"}, length_unit="m", operators={"ray": "straight-ray"})
    config |= {"basis": {"type": "grid", "size": 2}, "output": {"report": False}}
    tomo.run(config | {"regularization": {"penalty": "norm", "strength": 1}}, "out")
    assert float(xr.load_dataset("out/ray.nc")["velocity"].mean()) == pytest.approx(2000, abs=1)


@pytest.mark.parametrize(
    ("sensor", "place"), [("3 -5 0", [3, 5]), ("3 0 -5", [3, 5]), ("3 4 -5", [3, 4, 5])]
)
def test_sgt_in_two_or_three_dimensions(sensor, place):
    picks = "2\n# g s err t/ms valid\n2 1 0.001 8 1\n1 2 0 -1 0\n0\n"
    with pytest.warns(tomo.TomoWarning, match="line 8: 1 picks are marked as not valid"):
        table = read(f"2\n# x y z\n0 0 0\n{sensor}\n{picks}")
    assert list(table.filter(like="receiver_").iloc[0]) == place
    assert values(table, "traveltime error")[0] == [0.008, 0.001]
    assert np.isnan(table["traveltime"].iloc[1])


@pytest.mark.parametrize(
    ("heading", "row", "unused", "error"),
    [
        ("s g t/(ms) va/(m/s) std", "1 2 8 625 0.001", "va", 0.001),
        ("s g t err/% picker", "1 2 0.008 5 ann", "picker", 0.0004),
        ("s g t err", "1 2 0.008 0.001 7", "column 5", 0.001),
    ],
)
def test_sgt_with_further_columns(heading, row, unused, error):
    with (
        pytest.warns(tomo.TomoWarning, match="of the sensors are not used: name$"),
        pytest.warns(tomo.TomoWarning, match=f"of the picks are not used: {unused}$"),
    ):
        table = read(f"2\n# x z name\n0 0 A\n3 -4 B\n1\n# {heading}\n{row}\n", "a.sgt")
    assert values(table, "receiver_z traveltime error")[0] == pytest.approx([4, 0.008, error])


@pytest.mark.parametrize("heading", ["Station{}_{}", "sta{}{}", "{1}_sta{0}"])
def test_numbered_stations(heading):
    headings = [heading.format(number, axis) for number in "12" for axis in ("Lat", "Lon")]
    table = read(",".join(headings) + ",Period,Velocity\n1,2,3,4,10,3.1\n")
    places = "source_latitude source_longitude receiver_latitude receiver_longitude"
    assert values(table, places) == [[1, 2, 3, 4]]


@pytest.mark.parametrize("counts", [("", ""), ("1\n", "2\n")])
def test_raydata_amplitudes_are_picked_by_the_observable(counts):
    text = RAYDATA.format("", 0).replace("0 1 0 0\n1 0.0\n", "0 1 2 0\n1 0.0\n" + counts[0])
    text += counts[1] + "-0.25 0.1 0.9 0 30.0\n0.5 0.2 0.8 0 30.0\n"
    table = read(text, observable="log_amplitude")
    assert values(table, "log_amplitude error") == [[-0.25, 0.1], [0.5, 0.2]]
    with pytest.warns(tomo.TomoWarning, match="2 amplitudes are read only with observable"):
        assert values(read(text), "traveltime") == [[1070]]
    config = {
        "data": {"file": "data.txt", "observable": "log_amplitude"},
        "basis": {"type": "harmonics", "lmax": 2, "layers": 2, "interpolation": "linear"},
        "operators": {"ray": "body-ray"},
        "regularization": {"penalty": "norm", "strength": 1},
        "output": {"report": False},
    }
    tomo.run(config, "out")
    assert list(pd.read_csv("out/residuals.csv")["observed_delay"]) == [-0.25, 0.5]


def test_raydata_without_amplitudes_says_so():
    with pytest.raises(tomo.InputError, match="holds no amplitudes"):
        read(RAYDATA.format("", 0), observable="log_amplitude")


def test_raydata_with_remarks_after_its_ray():
    assert values(read(RAYDATA.format("  leg P", 1)), "traveltime arc") == [[1070, "major"]]


@pytest.mark.parametrize(
    ("text", "format", "line", "cause"),
    [
        (CURVE.replace("104.2 30.5", "30.5 104.2"), None, 1, "longitude and then"),
        (CURVE.replace("12 3.15 0 1", "12 3.15"), None, 5, "alike in every row"),
        ("4 10\n5 11\n8 3\n12 3.1\n" * 2, None, 5, "out of order"),
        (JDSURFG.replace("8 12", "8"), None, 2, "expected 2 Rayleigh phase periods"),
        (
            JDSURFG.replace("1 1 2 0", "1 2 2 0"),
            None,
            10,
            "has 1 for Rayleigh phase speeds of mode",
        ),
        (EVENT.format(3) + PICKS + EVENT.format(0), None, 1, "counts 3 rows, but 2"),
        (EVENT.format(1) + PICKS, None, 3, "too small"),
        (EVENT.format(1) + DIFFERENCE.replace(",cs", ";cr"), None, 2, "'P,cs' or 'P,cr'"),
        (SGT.replace("1\t3", "0\t3"), None, 9, "from 1 to 4"),
        (SGT.replace("4 # times", "3"), None, 12, "past the count"),
        (SGT.replace("4 # points", "3"), "sgt", 6, "count of picks"),
        (RAYDATA.format("", 2), None, 11, "kpole is 2"),
    ],
)
def test_a_fault_is_named_with_its_line(text, format, line, cause):
    with pytest.raises(tomo.InputError, match=cause) as caught:
        read(text, format=format)
    assert caught.value.line == line


def test_summary_files_have_a_mode_and_no_errors_in_seconds():
    rows = "".join(f"1 2 3 {40 + n} {n % 9 - 4} 0.004\n" for n in range(100))
    with pytest.warns(tomo.TomoWarning, match="not in seconds"):
        table = read("R 61.99 6.0634\n" + rows, "summ.R.002.061.txt")
    assert values(table, "mode period")[0] == [2, 61.99]
    assert "error" not in table
    with pytest.warns(tomo.TomoWarning, match="may not be in seconds"):
        read("R 61.99 6.0634\n" + rows, "renamed.txt")


@pytest.fixture
def blind_folder(tmp_path, monkeypatch):
    """As on macOS and Windows, the name with SS opens the file of sS. A hard link does that."""
    folder = tmp_path / "body/ritsema"
    folder.mkdir(parents=True)
    (folder / "database.sS.0").write_text("10 0 500 70 0 -7\n")
    if not (folder / "database.SS.0").exists():
        os.link(folder / "database.sS.0", folder / "database.SS.0")
    listed = Path.iterdir
    monkeypatch.setattr(
        Path, "iterdir", lambda at: (p for p in listed(at) if p.name != "database.SS.0")
    )
    monkeypatch.setenv("TOMO_DATA", str(tmp_path))
    return folder


def test_ss_is_not_its_depth_phase(blind_folder):
    with pytest.raises(tomo.InputError, match="holds sS, not SS"):
        tomo.read_observations(blind_folder / "database.SS.0")
    with pytest.warns(tomo.TomoWarning, match="letter case"):
        assert find_files("database.SS.0", blind_folder, ())[0].name == "database.sS.0"
    (blind_folder / "database.SS.0.dtprem").write_text("1\n")
    for name, file in (("SS.0", "SS.0.dtprem"), ("sS.0", "sS.0")):
        assert find_dataset(f"body/ritsema/database.{name}", ())[0].name == f"database.{file}"


def test_one_file_under_both_names(tmp_path):
    for name in ("sS.0", "SS.0.dtprem"):
        Path(f"database.{name}").write_text("1\n")
    if not Path("database.SS.0").exists():
        os.link("database.sS.0", "database.SS.0")
    assert find_files("database.SS.0", tmp_path, ())[0].name == "database.SS.0.dtprem"
    assert find_files("database.sS.0", tmp_path, ())[0].name == "database.sS.0"


def test_a_published_name_is_fetched_rather_than_mistaken(blind_folder, tmp_path, monkeypatch):
    fetched = tmp_path / "fetched/body/ritsema/database.SS.0.dtprem"
    fetched.parent.mkdir(parents=True)
    fetched.write_text("1\n")
    monkeypatch.setattr("tomo.readers.finding.fetch", lambda name: tmp_path / "fetched")
    assert find_dataset("body/ritsema/database.SS.0", ()) == [fetched]


def test_no_two_downloads_differ_only_in_case():
    names = [each.name.casefold() for each in published.catalogue()]
    assert len(set(names)) == len(names)
