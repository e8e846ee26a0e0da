"""VELEST's layers, and the grids of SIMULPS and DSurfTomo."""

from pathlib import Path

import numpy as np
import pytest
from helpers import expects, refusal

import tomo

VELEST = """\
 2 blocks of 3 layers
  3        vel,depth,vdamp,phase (f5.2,5x,f7.2,2x,f7.3,3x,a1)
 4.00       -2.00    1.000            P-VELOCITY MODEL
 5.50        3.00    1.000
 6.50       12.00    1.000   M
"""
SHEAR = "  2\n 2.20       -2.00    1.000\n 3.10        5.00    1.000\n"
X, Y, Z = [-300, -100, -10, 0, 10, 100, 300], [-300, -20, 0, 20, 300], [-150, -2, 4, 10, 60]
STNS = " -40 30.00 -175 15.00 {rotation}\n 1\n  AB1240S30.00 175E15.00  100 0.00 0.00  1\n"
CONTROL = "cccc\nc INPUT\ncccc\n2020.dat c: data\n5 4 3 c: nx ny nz\n25.0 121.0\n0.1 0.2\n20\n"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def written(name, text):
    Path(name).write_text(text)
    return name


def lines(rows, form, width=20):
    pieces = (row[start : start + width] for row in rows for start in range(0, len(row), width))
    return "".join("".join(format(value, form) for value in piece) + "\n" for piece in pieces)


def simulps(ratio=1.8, width=20):
    """vp gains 0.01 km/s a km along x, 0.02 along y and 0.1 downward. The padding is off that trend."""
    z, y, x = np.meshgrid(
        np.clip(Z, -2, 20), np.clip(Y, -20, 20), np.clip(X, -100, 100), indexing="ij"
    )
    vp = 5 + 0.01 * x + 0.02 * y + 0.1 * z
    vp[:, :, -1] = 10.5
    blocks = [vp, np.full(vp.shape, ratio)] if ratio else [vp]
    grid = " 1.0  7  5  5\n" + lines([X, Y, Z], "6.1f") + "  2  2  2\n  0  0  0\n"
    return grid + lines(np.reshape(blocks, (-1, len(X))), "5.2f", width)


def dsurftomo():
    depth, east, south = np.indices((3, 4, 5))
    return "0.0 1.5 4.0\n" + lines((2 + depth + 0.1 * east + 0.01 * south).reshape(-1, 5), "7.3f")


def speeds(name, depths):
    earth = tomo.read_earth_model(name)
    return [earth.speed(wave, 6371 - np.array(depths, dtype=float)) for wave in (0, 1)]


@expects("ends in a half-space")
def test_velest_layers_for_p_and_s_have_their_own_tops():
    vp, vs = speeds(written("a.mod", VELEST + SHEAR), [-1.9, 2.9, 3.1, 5.1, 20])
    np.testing.assert_allclose([vp, vs], [[4, 4, 5.5, 5.5, 6.5], [2.2, 2.2, 2.2, 3.1, 3.1]])
    assert tomo.read_earth_model("a.mod").surface == 6373
    assert speeds("a.mod", [300])[0] == pytest.approx(speeds("prem", [300])[0], rel=1e-3)


@expects("ends in a half-space")
@pytest.mark.parametrize(("text", "vp"), [(VELEST, 5.5), (simulps(None), 5.4)])
def test_a_model_of_vp_alone_says_what_it_takes_for_vs(text, vp):
    with pytest.warns(tomo.TomoWarning, match="only vp"):
        np.testing.assert_allclose(speeds(written("model", text), [4]), [[vp], [vp / 1.73]])


def test_surface_waves_are_told_of_the_density():
    with pytest.warns(tomo.TomoWarning, match="no density"):
        curve = tomo.dispersion(written("a.mod", VELEST + SHEAR), [0.5], wave="love")
    assert float(curve["phase"][0]) == pytest.approx(2.2, abs=0.01)


@expects("ends in a half-space")
def test_a_simulps_grid_is_a_1d_model_by_its_medians():
    vp, vs = speeds(written("MOD", simulps()), [-2, 1, 7, 35])
    np.testing.assert_allclose([vp, vs * 1.8], [[4.8, 5.1, 5.7, 6.5]] * 2, rtol=1e-4)
    assert tomo.read_earth_model("MOD").surface == 6373


@pytest.mark.parametrize(
    ("text", "line", "cause"),
    [
        (VELEST.replace("  3 ", "  2 ") + SHEAR, 5, "too small"),
        (VELEST.replace("  3 ", "  4 ") + SHEAR, 6, "speed top damping"),
        (VELEST + SHEAR.replace("  2\n", "  3\n"), 6, "counts 3 layers, but 2"),
        (VELEST + SHEAR + SHEAR, 9, "goes on"),
        (VELEST.replace("12.00", " 2.00"), 5, "deeper"),
        (VELEST + SHEAR.replace("3.10", "5.60"), 8, "less than vp"),
        (simulps()[:-36], 1, "49 rows"),
        (simulps().replace(" 3.40", "", 1), 7, "a row of 7 values"),
        (simulps().replace("  -2.0", "  12.0"), 4, "z must increase"),
        (simulps(3.2), 32, "must be vp/vs"),
        (simulps(0.58), 32, "over 1.155"),
    ],
    ids=range(11),
)
def test_damaged_models_are_refused(text, line, cause):
    with pytest.raises(tomo.InputError, match=f"model, line {line}: .*{cause}"):
        tomo.read_earth_model(written("model", text))


@pytest.mark.parametrize(
    ("rotation", "westward", "northward"), [(0, 0.01, 0.02), (90, 0.02, -0.01)]
)
@pytest.mark.parametrize("width", [20, 4])
def test_x_is_to_the_west_and_the_grid_turns_anticlockwise(rotation, westward, northward, width):
    written("STNS", STNS.format(rotation=rotation))
    model = tomo.read_model(written("MOD", simulps(width=width)), speed="vp")
    # 10 km to the west, and 10 km to the north.
    points = [[-40.5, 175.25], [-40.5, 175.25 - 10 / 84.77], [-40.5 + 10 / 111.04, 175.25]]
    expected = 5.7 + 10 * np.array([[0, westward, northward]])
    np.testing.assert_allclose(model.speed_at("vp", points, [7]), expected, atol=1e-3)
    np.testing.assert_allclose(model.speed_at("vs", points, [7]), expected / 1.8, atol=1e-3)
    assert model.depths.tolist() == Z[1:] and model.extent.north - model.extent.south < 3


def test_the_origin_may_be_chosen():
    written("MOD", simulps())
    with pytest.raises(tomo.InputError, match=r"\?origin=FILE"):
        tomo.read_model("MOD?vp")
    for name, rotation in (("a.stn", 0), ("b.stn", 30)):
        written(name, STNS.format(rotation=rotation))
    with pytest.raises(tomo.InputError, match=r"a\.stn and b\.stn place the grid differently"):
        tomo.read_model("MOD?vp")
    straight, by_file, by_numbers = (
        tomo.read_model(f"MOD?vp&origin={origin}").speed_at("vp", [-40.4, 175.2], [4])
        for origin in ("a.stn", "b.stn", "-40.5,175.25,30")
    )
    assert by_file == by_numbers and abs(by_file - straight) > 0.01
    with pytest.raises(tomo.InputError, match="latitude,longitude"):
        tomo.read_model("MOD?vp&origin=175.25,-40.5")


def test_an_origin_in_the_wrong_hemisphere_is_refused():
    written("STNS", STNS.format(rotation=0).replace("-175", "175"))
    with pytest.raises(tomo.InputError, match=r"STNS, line 1: .*south and east are negative"):
        tomo.read_model(written("MOD", simulps()), speed="vp")


def test_hengills_nodes_lie_where_its_author_drew_them(published):
    x, y, longitude, latitude = np.loadtxt(published("local/hengill/plane0002.0.xyz")).T[:4]
    stations, inside = published("local/hengill/STNS"), np.abs(y) <= 20
    model = tomo.read_model(written("MOD", simulps()), speed="vp", origin=str(stations))
    vp = model.speed_at("vp", np.column_stack([latitude, longitude])[inside], [4])[0]
    np.testing.assert_allclose(vp, (5.4 + 0.01 * x + 0.02 * y)[inside], atol=0.006)
    own = tomo.read_model(published("local/hengill/MOD"), speed="vs")
    assert own.speed_at("vs", [64, -21.3], [2]) == pytest.approx(5.9 / 1.78)


def test_dsurftomos_rows_run_south_from_a_border_outside_its_corner():
    written("run.in", CONTROL)
    model = tomo.read_model(written("MOD", dsurftomo()))
    vs = model.speed_at("vs", [[25, 121], [24.8, 121], [25, 121.4]], [0, 4])
    np.testing.assert_allclose(vs, [[2.11, 2.13, 2.31], [4.11, 4.13, 4.31]])


@pytest.mark.parametrize(
    ("control", "cause"),
    [
        ("", "none is beside it"),
        (CONTROL.replace("5 4 3", "4 5 3"), "line 2: expected a row of 4"),
        (CONTROL.replace("5 4 3", "5 3 4"), "line 1: there are 3 depths"),
        (CONTROL.replace("5 4 3", "5 5 3"), "12 rows of vs"),
    ],
)
def test_dsurftomos_model_must_fit_its_control_file(control, cause):
    written("DSurfTomo.in", control)
    with pytest.raises(tomo.InputError, match=cause):
        tomo.read_model(written("MOD", dsurftomo()))


def test_taipeis_start_has_the_nodes_of_dsurftomos_output(published):
    nodes = np.loadtxt(published("surface/taipei/dsurftomo_model.txt"))
    raster = tomo.read_model(published("surface/taipei/MOD")).speeds["vs"]
    np.testing.assert_allclose(raster.longitude[1:-1], np.unique(nodes[:, 0]), atol=1e-4)
    np.testing.assert_allclose(raster.latitude[1:-1], np.unique(nodes[:, 1]), atol=1e-4)


@pytest.mark.parametrize(
    "text",
    [
        VELEST + SHEAR,
        "top vp vs\n0 5 3\n10 6 3.5\n30 8 4.5",
        "5 5 3 2.6\n5 6 3.5 2.8\n0 8 4.5 3.3",
        "0 5.8 3.4\n3000 13 7\n6371 14 7.5",
    ],
    ids=range(4),
)
def test_a_1d_start_is_sent_to_earth_model(config, text):
    message = refusal("check", config, "--set", f"starting_model={written('start.txt', text)}")
    assert "1-D model" in message and "data.earth_model" in message


def test_a_grid_that_could_be_layers_is_still_a_grid():
    nodes = [f"{x} {y} {z} 3" for x in (10, 11) for y in (5, 6) for z in (1, 2)]
    model = tomo.read_model(written("grid", "\n".join(nodes)), use_as="vs", units="km/s")
    assert model.depths.tolist() == [1, 2]
