"""Models as text say their units, and are taken at their word."""

import itertools

import numpy as np
import pytest
import xarray as xr

import tomo


def test_geocsv_units_and_an_export_of_speeds(tmp_path):
    nodes = itertools.product([0, 10], [0, 10], [100_000, 200_000])
    (tmp_path / "model.csv").write_text(
        "# dataset: GeoCSV2.0\n# delimiter: |\n# depth_units: m\n# vs_units: m.s-1\n"
        "latitude|longitude|depth|vs\n" + "".join(f"{a}|{b}|{c}|4500\n" for a, b, c in nodes)
    )
    tomo.export(tmp_path / "model.csv", tmp_path / "once.xyz", variable="velocity")
    tomo.export(tmp_path / "once.xyz", tmp_path / "twice.xyz", variable="velocity")
    _, _, depth, speed = np.loadtxt(tmp_path / "twice.xyz").T
    assert set(depth) == {100, 200}
    assert speed == pytest.approx(4.5)


def volume(tmp_path, header, levels, speeds=(3, 4, 5)):
    nodes = itertools.product([0, 10], [0, 10], zip(levels, speeds, strict=True))
    rows = "".join(f"{a}|{b}|{level}|{speed}\n" for a, b, (level, speed) in nodes)
    (tmp_path / "model.csv").write_text(f"{header}\n{rows}")
    return tomo.read_model(tmp_path / "model.csv")


@pytest.mark.parametrize(
    ("described", "heading", "levels"),
    [
        ("# z_column: depth\n# z_units: m\n# z_positive: down\n", "depth", [-2000, 0, 10_000]),
        ("# z_column: depth\n# z_units: km\n# z_positive: up\n", "depth", [2, 0, -10]),
        ("# z_column: Level\n# z_units: m\n# z_positive: up\n", "Level", [2000, 0, -10_000]),
        ("# depth_positive: up\n", "depth", [2, 0, -10]),
        ("", "elevation_m", [2000, 0, -10_000]),
        ("", "radius (km)", [6373, 6371, 6361]),
        ("", "z", [-2, 0, 10]),
    ],
)
def test_the_vertical_axis_of_a_table(tmp_path, described, heading, levels):
    model = volume(tmp_path, f"{described}latitude|longitude|{heading}|vs (km/s)", levels)
    assert model.depths.tolist() == [-2, 0, 10]
    assert model.speeds["vs"].values[:, 0, 0].tolist() == [3, 4, 5]


def test_geocsv_missing_values(tmp_path):
    header = "# s_column: Vs\n# s_units: m.s-1\n# s_missing_value: 9999.0\nlat|lon|depth|Vs"
    model = volume(tmp_path, header, [0, 5, 10], [3000, 4000, 9999])
    assert model.speeds["vs"].values[:, 0, 0] == pytest.approx([3, 4, np.nan], nan_ok=True)


@pytest.mark.parametrize(
    ("about", "levels"),
    [
        ({"units": "km_downward"}, [50, 150]),
        ({"units": "m_upward"}, [-50e3, -150e3]),
        ({"units": "km", "long_name": "Elevation above sea level"}, [-50, -150]),
        ({"units": "km", "standard_name": "radius"}, [6321, 6221]),
    ],
)
def test_the_vertical_axis_of_a_grid(about, levels):
    axes = {"z": ("z", levels, about), "latitude": [0.0, 10], "longitude": [0.0, 10]}
    grid = xr.Dataset({"dvs": (list(axes), np.ones((2, 2, 2)), {"units": "%"})}, axes)
    assert tomo.read_model(grid).depths.tolist() == [50, 150]
