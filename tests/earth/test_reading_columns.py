"""1-D models as columns: the anisotropic PREM, what is borrowed, and tables of layers."""

import numpy as np
import pytest
from helpers import expects
from scipy.optimize import brentq

import tomo
from tomo.earth.layered_models import PARAMETERS
from tomo.earth.reading import read_columns
from tomo.errors import TomoWarning

ROWS = "2 1.5 0 1.03\n30 6 3.5 2.7\n0 8.1 4.5 3.3\n"


def written(folder, text):
    (folder / "model.txt").write_text(text, encoding="utf-8")
    return folder / "model.txt"


@pytest.mark.parametrize(("file", "ocean"), [("prem_ocean", True), ("prem_noocean", False)])
def test_prem_is_that_of_mineos(published, file, ocean):
    ours, deck = read_columns("prem", ocean), read_columns(published(f"body/models1d/{file}.txt"))
    depths = np.arange(0.5, 6371)
    for name in (*PARAMETERS, "q_mu", "q_kappa"):
        assert ours.values_at(name, depths) == pytest.approx(deck.values_at(name, depths), rel=1e-4)
    assert (ours.period, ours.has_half_space, len(ours)) == (1, False, 1)


def test_prem_has_the_earth_s_mass():
    depths = np.arange(0.05, 6371, 0.1)
    shells = 4 * np.pi * (6371 - depths) ** 2 * 0.1e12
    assert read_columns("PREM").values_at("density", depths) @ shells == pytest.approx(
        5.974e24, 3e-4
    )


def test_what_is_borrowed_follows_the_model_s_own_boundaries():
    with pytest.warns(TomoWarning, match="iasp91 has no density or Q"):
        earth = read_columns("iasp91")
    depths = np.array([34.9, 35.1, 659.9, 660.1, 2888.9, 2889.1])
    density = [2.9, 3.381, 3.992, 4.381, 5.566, 9.903]
    assert earth.values_at("density", depths) == pytest.approx(density, abs=2e-3)
    assert earth.values_at("q_mu", depths) == pytest.approx([600, 600, 143, 312, 312, 0])


def test_a_deck_may_turn_dispersion_off(tmp_path):
    rows = "0 13 11 3.7 57823 300\n6371 2.7 6 3.5 57823 300"
    assert read_columns(written(tmp_path, f"toy\n0 -1 1\n2 0 0\n{rows}")).period is None


@pytest.mark.parametrize(
    "text",
    [
        ROWS,
        "thickness vp vs density\n" + ROWS,
        "A basin\nH (km), Vp (km/s), Vs (km/s), rho (g/cm3)\n" + ROWS.replace(" ", ", "),
        "# thickness_km vs vp rho\n2 0 1.5 1.03\n30 3.5 6 2.7\ninf 4.5 8.1 3.3",
        ROWS.replace(" ", ";").replace(".", ","),
        "d vp rho vs\n2 1.5 1.03 0\n30 6 2.7 3.5\n0 8.1 3.3 4.5",
        "d vp rho vs Tibet\n2 1.5 1.03 0\n30 6 2.7 3.5\n0 8.1 3.3 4.5",
        "top vp vs density\n0 1.5 0 1.03\n2 6 3.5 2.7\n32 8.1 4.5 3.3",
        "bottom vp vs density\n2 1.5 0 1.03\n32 6 3.5 2.7\ninf 8.1 4.5 3.3",
        "Layer,Depth to top (m),Thickness [m],P velocity (m/s),S-wave speed (m/s),rho (kg/m3)\n"
        "1,0,2000,1500,0,1030\n2,2000,30000,6000,3500,2700\n3,32000,-,8100,4500,3300",
        "h vp vs rho\nm km/s km/s g/cm3\n2000 1.5 0 1.03\n30000 6 3.5 2.7\n0 8.1 4.5 3.3",
        "# thickness, vp, density and vs\n2 1.5 1.03 0\n30 6 2.7 3.5\n0 8.1 3.3 4.5",
        "# A model of vp and vs under a basin\n" + ROWS,
    ],
)
def test_layers(tmp_path, text):
    earth = read_columns(written(tmp_path, text))
    assert earth.depth.tolist() == [[0, 2, 2, 32, 32]]
    assert earth.vsh.tolist() == [[0, 0, 3.5, 3.5, 4.5]]
    assert (earth.vpv[0, -1], earth.density[0, 0]) == pytest.approx((8.1, 1.03), rel=1e-15)
    assert (earth.has_half_space, earth.period) == (True, None)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("-2 6 3.5 2.7\n0 8 4.5 3.3", "line 1: the thickness is negative"),
        ("2 6 3.5 2.7\n0 7 4 3\n0 8 4.5 3.3", "line 2: only the last row"),
        ("2 3.5 6 2.7\n0 8 4.5 3.3", "line 1: vs must be"),
        ("2 6 5.5 2.7\n0 8 4.5 3.3", "line 1: .* bulk modulus"),
        ("2 6 3.5 2.7\n1 1.5 0 1\n0 8 4.5 3.3", "line 2: water .* under rock"),
        ("2 6 3.5 2.7\n0 1.5 0 1", "line 2: .* cannot be water"),
        ("2 6000 3500 2700\n0 8000 4500 3300", "line 1: vp .* km/s"),
        ("2 6 3.5 2700\n0 8 4.5 3300", "line 1: the density"),
        ("30000 6 3.5 2.7\n0 8 4.5 3.3", "line 1: .* must be in km"),
        ("h(yd) vp vs rho\n20 6 3.5 2.7\n0 8 4.5 3.3", "line 1: 'yd' is not a unit"),
        ("thickness vp rho\n20 6 2.7\n0 8 3.3", "line 2: layers need the columns"),
        ("h vp vs vs\n20 6 3.5 2.7\n0 8 4.5 3.3", "line 1: two columns are both vs"),
        ("top vp vs rho\n5 6 3.5 2.7\n30 8 4.5 3.3", "line 2: the first top must be"),
        ("top vp vs rho\n-500 6 3.5 2.7\n30 8 4.5 3.3", "line 2: no land is so high"),
        ("top bottom vp vs rho\n0 20 6 3.5 2.7\n30 90 8 4.5 3.3", "line 2: .* leave a gap"),
        ("2x 6 3.5 2.7\n9 7 4 3\n0 8 4.5 3.3", "line 1: thickness is '2x'"),
        ("h vp vs rho\n#REF! 6 3.5 2.7\n0 8 4.5 3.3", "line 2: expected 4 numbers"),
        ("h vp vs rho\nabout 2 6 3.5 2.7\n0 8 4.5 3.3", "line 2: expected 4 numbers"),
        ("2 6 3.5 2.7\n0 8 4.5", "line 2: expected 4 numbers"),
        ("0 6 3.5 2.7\n30 6 3.5 2.7\n30 8 4.5 3.3", "line 2: .* short of the centre"),
        ("# depth vp vs rho\n5 6 3.5 2.7\n30 8 4.5 3.3", "line 3: .* short of the centre"),
        ("5 6 3.5 2.7\n6371 8 4.5 3.3", "line 1: the model must reach depth 0"),
    ],
)
def test_bad_layers(tmp_path, text, cause):
    with pytest.raises(tomo.InputError, match=f"model.txt, {cause}"):
        read_columns(written(tmp_path, text))


def test_further_columns_are_named_and_a_missing_density_follows_from_vp(tmp_path):
    text = "top vp vp/vs Qs rock\n0 6 1.5 200 granite\n30 8 2 600 peridotite"
    with (
        pytest.warns(TomoWarning, match="not used: qs, rock$"),
        pytest.warns(TomoWarning, match="has no density"),
    ):
        earth = read_columns(written(tmp_path, text))
    assert earth.vsv.tolist() == [[4, 4, 4]]
    # Brocher (2005), eq. 1.
    assert earth.density[0] == pytest.approx([2.717, 2.717, 3.291], abs=1e-3)


def test_anisotropic_layers(tmp_path):
    file = written(tmp_path, "h vp vsv vsh rho\n30 6 3.5 3.8 2.7\n0 8 4.5 4.5 3.3")
    assert read_columns(file).vsh.tolist() == [[3.8, 3.8, 4.5]]
    with pytest.warns(TomoWarning, match="Voigt|half-space"):
        earth = tomo.read_earth_model(file)
    assert earth.speed(1, 6360.0) == pytest.approx(np.sqrt((2 * 3.5**2 + 3.8**2) / 3))


def test_a_header_that_is_not_understood_is_named(tmp_path):
    with pytest.warns(TomoWarning, match="line 1: this is not understood as a header"):
        read_columns(written(tmp_path, "d a rho b\n3 4.6 2.4 2.6\n0 8.1 3.3 4.5"))


@pytest.mark.parametrize(
    "text",
    [
        "top vp vs rho\n-2 5 3 2.5\n1 8 4.5 3.3",
        "-2 5 3 2.5\n1 5 3 2.5\n1 8 4.5 3.3\n6371 8 4.5 3.3",
        "r(m) vp rho vs\n0 8 3.3 4.5\n6370e3 8 3.3 4.5\n6370e3 5 2.5 3\n6373e3 5 2.5 3",
        "toy\n0 1 1\n4 0 0\n0 3.3 8 4.5 9\n6370 3.3 8 4.5 9\n6370 2.5 5 3 9\n6373 2.5 5 3 9",
    ],
)
@expects("has no Q", "ends in a half-space")
def test_a_surface_above_sea_level(tmp_path, text):
    """Love waves of 1 s are those of a layer 3 km thick, and not of the 1 km under sea level."""

    def secular(speed):
        inside, below = np.sqrt(1 / 9 - 1 / speed**2), np.sqrt(1 / speed**2 - 1 / 4.5**2)
        return 2 * np.pi * 3 * inside - np.arctan2(3.3 * 4.5**2 * below, 2.5 * 9 * inside)

    file = written(tmp_path, text)
    love = tomo.dispersion(file, 1, "love")["phase"].item()
    assert love == pytest.approx(brentq(secular, 3, 4.5), rel=1e-3)
    earth = tomo.read_earth_model(file)
    assert earth.surface == 6373
    assert earth.speed(1, np.array([6372.9, 6370.1, 6369.9])) == pytest.approx([3, 3, 4.5])


def test_thicknesses_that_could_be_depths(tmp_path):
    with pytest.warns(TomoWarning, match="read as thicknesses"):
        read_columns(written(tmp_path, "5 5 3 2.5\n30 6 3.5 2.7\n100 8 4.5 3.3"))


@pytest.mark.parametrize(
    ("text", "join", "vs"),
    [(ROWS, 220, 4.5), ("0 6 3.5 2.7", 24.4, 3.5), ("30 5 3 2.5\n0 6 3.5 2.7", 30, 3)],
)
def test_layers_for_rays(tmp_path, text, join, vs):
    with pytest.warns(TomoWarning, match=f"PREM takes its place below {join} km"):
        earth = tomo.read_earth_model(written(tmp_path, text))
    below = 6371 - np.array([join + 1, 1000.0])
    assert earth.speed(1, 6371.1 - join) == pytest.approx(vs)
    assert earth.speed(1, below) == pytest.approx(
        tomo.read_earth_model("prem").speed(1, below), 1e-4
    )
