"""Models as text say their units, and are taken at their word."""

import itertools

import numpy as np
import pytest

import tomo

pytestmark = pytest.mark.filterwarnings("error::tomo.TomoWarning")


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
