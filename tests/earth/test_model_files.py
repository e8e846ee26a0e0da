"""Model files as other programs write them, and the rows that are kept of them."""

from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest

import tomo
from tomo.earth.crust import read_crust
from tomo.earth.reading import read_model_table

# Radius, density, vp and vs.
ROWS = np.array([(0, 13, 11, 3.7), (6340, 3.3, 8, 4.5), (6340, 2.8, 6.4, 3.7), (6371, 2.7, 6, 3.5)])
SHIPPED = ["1066a", "1066b", "ak135f_no_mud", "herrin", "jb", "prem", "pwdk", "sp6"]


def written(folder, text):
    (folder / "model").write_text(text)
    return folder / "model"


def mineos(folder, ifanis, vph, vsh, eta):
    rows = [f"{r} {d} {p} {s} 57823 300 {vph * p} {vsh * s} {eta}" for r, d, p, s in ROWS * 1e3]
    return written(folder, "\n".join(["toy", f"{ifanis} 2.0 1", "4 0 0", *rows]))


@pytest.mark.parametrize("name", [*(f"{each}.nd" for each in SHIPPED), "ak135.tvel", "iasp91.tvel"])
def test_taup_s_own_models(name):
    file = Path(find_spec("obspy").origin).parent / "taup" / "data" / name
    lines = file.read_text().splitlines()[2 * name.endswith("tvel") :]
    depth, vp, vs = np.array([each.split()[:3] for each in lines if "." in each], dtype=float).T
    table = read_model_table(file)
    assert 6371 - table.radius[::-1] == pytest.approx(depth, abs=0.03)
    assert (table.vpv[::-1].tolist(), table.vsh[::-1].tolist()) == (vp.tolist(), vs.tolist())
    assert tomo.read_earth_model(file).core[1] == pytest.approx(3480, abs=10)


@pytest.mark.parametrize(
    "text",
    [
        "0 6 3.5\n31 6.4 3.7 // Moho\nconrad\n31 8 4.5 /* two\nlines */\n6370.98 11 3.7",
        "#/* a\n0 6 3.5 NaN\n31 6.4 3.7 NaN\nupper mantle\n31 8 4.5 NaN\n6371 11 3.7 NaN",
        "depth,vs,vp\n0,3.5,6\n31,3.7,6.4\n31,4.5,8\n6371,3.7,11",
        "z (m), Vs (m/s), Vp (km/s)\n0,3500,6\n31000,3700,6.4\n31000,4500,8\n6371000,3700,11",
        "# d vp rho vs\n0 6 2.7 3.5\n31 6.4 2.8 3.7\n31 8 3.3 4.5\n6371 11 13 3.7",
        "toy\n0 0 0\n4 0 0 2\n" + "".join(f"{r} {d} {p} {s} 300\n" for r, d, p, s in ROWS),
    ],
)
def test_labels_comments_and_units(tmp_path, text):
    table = read_model_table(written(tmp_path, text))
    assert np.column_stack([table.radius, table.vpv, table.vsv]) == pytest.approx(
        ROWS[:, [0, 2, 3]]
    )


def test_a_damaged_row_is_no_label(tmp_path):
    with pytest.raises(tomo.InputError, match="line 2"):
        read_model_table(written(tmp_path, "0 6 3.5\nl00 7 4\n6371 11 3.7"))


def test_a_damaged_first_row_is_no_title(tmp_path):
    with pytest.raises(tomo.InputError, match="line 1: vp is '6x'"):
        read_model_table(written(tmp_path, "0 6x 3.5 2.7\n100 7 4 3\n6371 11 3.7 13"))


def test_ifanis_0_ignores_the_last_columns(tmp_path):
    earth = tomo.read_earth_model(mineos(tmp_path, 0, 0, 0, 0))
    assert earth.speed(np.arange(2), 6371.0) == pytest.approx([6, 3.5])
    with pytest.raises(tomo.InputError, match="line 4: an anisotropic solid"):
        tomo.read_earth_model(mineos(tmp_path, 1, 0, 0, 0))


def test_anisotropy_in_vsh_alone(tmp_path):
    file = mineos(tmp_path, 1, 1, 1.05, 1)
    table = read_model_table(file)
    assert table.vsh == pytest.approx(1.05 * ROWS[:, 3])
    assert (table.q_kappa[0], table.q_mu[0], table.period) == (57823, 300, 2)
    with pytest.warns(Warning, match="Voigt"):
        earth = tomo.read_earth_model(file)
    assert earth.speed(1, 6371.0) == pytest.approx(3.5 * np.sqrt((2 + 1.05**2) / 3))


def test_iasp91_as_rows():
    table = read_model_table("iasp91")
    assert table.vpv[table.radius == 6336] == pytest.approx([8.04, 6.5], abs=1e-3)


def test_a_crust_edited_in_place(tmp_path):
    layers = "1 1 1 1 1 1 1\n"
    (tmp_path / "CNtype2_key.txt").write_text("title\n" * 5 + "A0\n" + layers * 4)
    (tmp_path / "CNtype2.txt").write_text("longitudes\n" + ("0" + " A0" * 180 + "\n") * 90)
    for metres in (1000, 2500):
        row = "0" + f" {metres}" * 180 + "\n"
        (tmp_path / "CNelevatio2.txt").write_text("longitudes\n" + row * 90)
        assert read_crust(tmp_path).tops[0, 0, 0] == metres / 1000
