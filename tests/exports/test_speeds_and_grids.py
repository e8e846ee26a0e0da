"""Exports and comparisons of a result with two speeds, and of one whose basis is not installed."""

import json
import re
from pathlib import Path

import meshio
import numpy as np
import pyshtools
import pytest
import xarray as xr
from helpers import ROOT, cli, expects, refusal, table_of, two_speed_job

import tomo

pytestmark = expects("several rays of the phase arrive")
STORED = ROOT / "tests" / "release" / "format-1"


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    folder = tmp_path_factory.mktemp("two")
    tomo.run(two_speed_job(output={"report": False}), folder / "out")
    return folder / "out" / "ray.nc"


@pytest.fixture
def result(stored, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tomo.open_result(stored)


@pytest.mark.parametrize(
    ("asked", "name"),
    [
        ({}, "dlnv_vp"),
        ({"speed": "vs"}, "dlnv_vs"),
        ({"variable": "dlnv_vs"}, "dlnv_vs"),
        ({"variable": "vs"}, "vs"),
        ({"variable": "velocity", "speed": "VS"}, "vs"),
        ({"variable": "path_count", "speed": "vs"}, "path_count_vs"),
    ],
)
def test_a_one_map_format_names_the_speed_that_it_holds(result, asked, name):
    tomo.export(result, "map.xyz", **asked)
    table = np.genfromtxt("map.xyz", names=True)
    assert table[name] == pytest.approx(result[name].values.ravel())
    tomo.export(result, "map.vtk", **asked)
    values = meshio.read("map.vtk").point_data[name].reshape(4, 18, 37)
    assert values[::-1, :, :-1] == pytest.approx(result[name].values)


@pytest.mark.parametrize(
    ("asked", "speeds"),
    [([], ["vp", "vs"]), (["--speed", "vs"], ["vs"]), (["--variable", "dlnv_vs"], ["vs"])],
)
def test_emc_holds_each_speed_asked_for(result, stored, asked, speeds):
    assert cli("export", stored, "model.nc", *asked).exit_code == 0
    model = xr.load_dataset("model.nc")
    assert set(model) == {*speeds, *(f"d{speed}" for speed in speeds)}
    for speed in speeds:
        change = 100 * (result[speed] / result[f"reference_velocity_{speed}"] - 1)
        np.testing.assert_allclose(model[f"d{speed}"], change, atol=1e-5)
        np.testing.assert_allclose(model[speed], result[speed], rtol=1e-6)


def test_coefficients_are_those_of_the_speed_in_their_header(result):
    """The vs of the data is 2% of cos(latitude) sin(longitude), and the vp 1% of sin(latitude)."""
    for asked, name, strongest in [
        ({}, "dlnv_vp", (0, 1, 0)),
        ({"speed": "vs"}, "dlnv_vs", (1, 1, 1)),
    ]:
        tomo.export(result, "map.sh", depth=1000, **asked)
        cilm = pyshtools.SHCoeffs.from_file("map.sh").coeffs
        assert np.unravel_index(cilm.argmax(), cilm.shape) == strongest
        assert name in Path("map.sh").read_text().splitlines()[0]
        assert tomo.read_model("map.sh").values.coefficients.max() == pytest.approx(cilm.max())


def test_a_speed_that_is_unclear_is_refused(result, stored):
    assert "no vx" in refusal("export", stored, "a.xyz", "--speed", "vx")
    assert "map of vs" in refusal("export", stored, "a.xyz", "--speed", "vp", "--variable", "vs")
    assert "no vs" in refusal("export", STORED / "body.nc", "a.xyz", "--speed", "vs")
    assert "say which speed" in refusal("compare", stored, stored)
    assert "say which speed" in refusal("compare", STORED / "body.nc", stored)
    assert "only vp" in refusal("compare", *[STORED / "body.nc"] * 2, "--speed", "vs")


@expects("compares vp in the first model with vs")
def test_compare_takes_the_speed_named_and_warns_of_a_mixed_pair(result, stored):
    tomo.export(result, "vs.nc", speed="vs")
    same = cli("compare", stored, "vs.nc", "--speed", "vs", "--json")
    assert json.loads(same.stdout)["correlation"] > 0.95
    assert "warning" not in same.stderr
    mixed = cli("compare", stored, "vs.nc", "--speed", "vp", "--json")
    assert abs(json.loads(mixed.stdout)["correlation"]) < 0.3
    assert "compares vp in the first model with vs" in mixed.stderr


def uninstalled(result):
    settings = json.loads(result.attrs["basis"]) | {"type": "a-plugin"}
    return result.assign_attrs(basis=json.dumps(settings))


@pytest.mark.parametrize(
    ("name", "endings"),
    [
        ("body", ["xyz", "vtk", "nc"]),
        ("periods", ["xyz", "vtk", "nc"]),
        ("cartesian", ["xyz", "vtk"]),
    ],
)
@expects("its basis is not installed", "only dlnv is used")
def test_a_grid_is_exported_the_same_without_its_basis(tmp_path, name, endings):
    result = tomo.open_result(STORED / f"{name}.nc")
    period = float(result["period"][-1]) if name == "periods" else None
    for ending in endings:
        path, written = tmp_path / f"map.{ending}", []
        for each in (result, uninstalled(result)):
            tomo.export(each, path, period=period)
            # Only the notes of the basis and its coefficients may differ.
            if ending == "nc":
                grid = xr.load_dataset(path).to_dict()
                about = grid["attrs"].items()
                grid["attrs"] = {
                    key: own for key, own in about if not key.startswith(("tomo_", "interp"))
                }
                written.append(grid)
            else:
                written.append(re.sub(rb"# tomo: (tomo_|interp).*\n", b"", path.read_bytes()))
        assert written[0] == written[1]
    pair = tomo.compare(result, uninstalled(result), period=period)
    assert (pair["correlation"] > 0.9).all()


def test_coefficients_are_fitted_to_the_grid_without_its_basis(config):
    result = tomo.run(config)["ray"]
    tomo.export(result, "own.sh")
    tomo.export(uninstalled(result), "grid.sh")
    own, grid = (
        pyshtools.SHCoeffs.from_file(name, lmax=6).coeffs for name in ("own.sh", "grid.sh")
    )
    assert grid == pytest.approx(own, abs=0.01 * np.abs(own).max())


@pytest.mark.parametrize(("phase", "more"), [(None, {}), ("P", {"layers": 1})])
@expects("errors of 1 s are assumed", "its basis is not installed")
def test_without_its_basis_a_region_is_compared_only_where_paths_go(tmp_path, phase, more):
    paths = table_of([[2, 2, 2, 38], [3, 2, 12, 38]], delay=[1.0, 2.0], source_depth=10)
    kind = {"phase": phase} if phase else {"period": 50, "reference_velocity": 4}
    job = {
        "data": {"file": paths, **kind},
        "basis": {"type": "cells", "size": 10, "region": [0, 40, 0, 40], **more},
        "operators": {"ray": "body-ray" if phase else "great-circle"},
        "regularization": {"strength": 1},
        "output": {"report": False},
    }
    result = uninstalled(tomo.run(job, tmp_path / "out")["ray"])
    first = tomo.compare(result, result)["first"]
    assert first.sel(latitude=slice(0, 5)).notnull().all()
    assert first.sel(latitude=slice(25, 40)).isnull().all()
