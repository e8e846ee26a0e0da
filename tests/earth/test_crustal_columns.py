"""The speeds of surface waves in each cell of a crustal model."""

import numpy as np
import pytest

import tomo
from tomo.earth.crust import crust_modes
from tomo.earth.reading import read_columns

#: PREM's speeds at 35 s, from MINEOS and from Ekström's tables.
PREM = {"rayleigh": 3.912091, "love": 4.39920}


def crust(folder, lower_crust, vs=3.9, ocean=3):
    """PREM's crust under its ocean, with another lower crust in the north-west corner."""
    values = f"3.8 1.5 2 4 5.8 6.8 7\n1.9 0 1 2 3.2 {vs} 4\n0.9 1 2 2 2.6 2.9 3\n"
    types = [
        f"{code}\n{values}0 {ocean} 0 0 {15 - ocean} {km} 0\n"
        for code, km in (("A", 9.4), ("B", lower_crust))
    ]
    (folder / "CNtype2_key.txt").write_text("title\n" * 5 + "".join(types))
    cells = ("0" + " A" * 180 + "\n") * 90
    (folder / "CNtype2.txt").write_text("longitudes\n" + cells.replace("A", "B", 1))
    (folder / "CNelevatio2.txt").write_text(
        "longitudes\n" + ("0" + f" {-40 - 1000 * ocean}" * 180 + "\n") * 90
    )
    return folder


@pytest.mark.parametrize("wave", PREM)
def test_prem_s_own_crust(tmp_path, wave):
    phase, group, *_ = crust_modes(crust(tmp_path, 9.4), read_columns("prem"), wave, 0, [35, 100])
    assert phase.shape == group.shape == (2, 90, 180)
    assert np.unique(phase[0]) == pytest.approx(PREM[wave], 1e-4)


@pytest.mark.parametrize(("wave", "slower"), [("rayleigh", 7.3), ("love", 8.8)])
def test_a_moho_at_70_km_on_land(tmp_path, wave, slower):
    (phase,), *_ = crust_modes(crust(tmp_path, 55, ocean=0), read_columns("prem"), wave, 0, [35])
    assert 100 * (1 - phase[0, 0] / phase[0, 1]) == pytest.approx(slower, abs=0.05)


def test_a_shallower_moho_in_an_edited_file(tmp_path):
    """MINEOS gives d ln c = −0.0005443 per km of Moho at 50 s."""
    for rise in (0, 1):
        phase, *_ = crust_modes(
            crust(tmp_path, 9.4 - rise), read_columns("prem"), "rayleigh", 0, [50]
        )
        assert np.log(phase[0, 0, 0] / phase[0, 0, 1]) == pytest.approx(
            0.0005443 * rise, 0.03, 1e-7
        )


def test_a_fluid_in_the_crust(tmp_path):
    with pytest.raises(tomo.InputError, match="cell at latitude 89, longitude -179"):
        crust_modes(crust(tmp_path, 55, vs=0), read_columns("prem"), "love", 0, [35])


@pytest.mark.parametrize(
    ("file", "wave", "explained"),
    [
        ("wei_sum.02.L0035.1.txt", "love", 76),
        ("wei_sum.02.R0040.1.txt", "rayleigh", 16),
        ("R0075.1.txt", "rayleigh", -47),
    ],
)
def test_the_variance_that_crust2_explains(published, file, wave, explained):
    """Of Ekström's delays along great circles, as a separate program found it."""
    file = published(f"surface/ekstrom/{file}")
    period, reference = map(float, file.read_text().split(maxsplit=3)[1:3])
    rows = np.loadtxt(file, skiprows=2)
    (phase,), *_ = crust_modes(published("body/crust2.0"), read_columns("prem"), wave, 0, [period])
    latitude, longitude = np.radians(rows[:, [0, 2]].T), np.radians(rows[:, [1, 3]].T)
    latitude = np.arctan(0.993306 * np.tan(latitude))
    across = np.cos(latitude)
    start, end = np.stack(
        [across * np.cos(longitude), across * np.sin(longitude), np.sin(latitude)], 1
    )
    angle, slowness = np.arccos((start * end).sum(axis=0)), []
    for share in np.arange(0.005, 1, 0.01):
        x, y, z = start * np.sin((1 - share) * angle) + end * np.sin(share * angle)
        row, column = np.degrees([np.arctan2(np.hypot(x, y), z), np.arctan2(y, x) + np.pi]) // 2
        slowness.append(1 / phase[row.astype(int), column.astype(int) % 180])
    delay, predicted = rows[:, 4], 6371 * angle * (np.mean(slowness, axis=0) - 1 / reference)
    found = 100 * (1 - np.sum((delay - predicted) ** 2) / np.sum(delay**2))
    assert found == pytest.approx(explained, abs=2)
