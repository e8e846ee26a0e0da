"""The speeds of surface waves in each cell of a crustal model."""

import numpy as np
import pytest

import tomo
from tomo.earth.crustal_columns import crust_speeds
from tomo.earth.reading_columns import read_columns

#: PREM's speeds at 35 s, from MINEOS and from Ekström's tables.
PREM = {"rayleigh": 3.912091, "love": 4.39920}


def crust(folder, lower_crust, vs=3.9):
    """PREM's crust under its ocean, with another lower crust in the north-west corner."""
    values = f"3.8 1.5 2 4 5.8 6.8 7\n1.9 0 1 2 3.2 {vs} 4\n0.9 1 2 2 2.6 2.9 3\n"
    types = [
        f"{code}\n{values}0 3 0 0 12 {km} 0\n" for code, km in (("A", 9.4), ("B", lower_crust))
    ]
    (folder / "CNtype2_key.txt").write_text("title\n" * 5 + "".join(types))
    cells = ("0" + " A" * 180 + "\n") * 90
    (folder / "CNtype2.txt").write_text("longitudes\n" + cells.replace("A", "B", 1))
    (folder / "CNelevatio2.txt").write_text("longitudes\n" + ("0" + " -3040" * 180 + "\n") * 90)
    return folder


@pytest.mark.parametrize(("wave", "slower"), [("rayleigh", 7.3), ("love", 8.8)])
def test_prem_s_own_crust_and_a_moho_at_70_km(tmp_path, wave, slower):
    phase, group = crust_speeds(crust(tmp_path, 55), read_columns("prem"), wave, 0, [35, 100])
    assert phase.shape == group.shape == (2, 90, 180)
    assert phase[0].ravel()[1:] == pytest.approx(PREM[wave], 1e-4)
    assert 100 * (1 - phase[0, 0, 0] / PREM[wave]) == pytest.approx(slower, abs=0.05)


def test_a_shallower_moho_in_an_edited_file(tmp_path):
    """MINEOS gives d ln c = −0.0005443 per km of Moho at 50 s."""
    for rise in (0, 1):
        phase, _ = crust_speeds(
            crust(tmp_path, 9.4 - rise), read_columns("prem"), "rayleigh", 0, [50]
        )
        assert np.log(phase[0, 0, 0] / phase[0, 0, 1]) == pytest.approx(
            0.0005443 * rise, 0.03, 1e-7
        )


def test_a_fluid_in_the_crust(tmp_path):
    with pytest.raises(tomo.InputError, match="cell at latitude 89, longitude -179"):
        crust_speeds(crust(tmp_path, 55, vs=0), read_columns("prem"), "love", 0, [35])


def test_crust2_is_slowest_under_tibet(published):
    phase, group = crust_speeds(published("body/crust2.0"), read_columns("prem"), "love", 0, [35])
    row, column = np.unravel_index(phase.argmin(), (90, 180))
    assert np.isfinite([phase, group]).all()
    assert 26 < 89 - 2 * row < 40
    assert 70 < 2 * column - 179 < 104
