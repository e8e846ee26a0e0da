"""Results in other tools, each read by that tool or by an independent reader."""

import shutil
import subprocess
from pathlib import Path

import meshio
import netCDF4
import numpy as np
import pandas as pd
import pyshtools
import pytest
from helpers import ROOT, cli, degrees, expects, refusal
from scipy import sparse

import tomo

STORED = ROOT / "tests" / "release" / "format-1"


def gmt(*arguments):
    return np.loadtxt(subprocess.check_output(["gmt", *arguments], text=True).splitlines(), ndmin=2)


@pytest.mark.needs("GMT")
@pytest.mark.parametrize(
    ("basis", "extent"),
    [
        ("{type: harmonics, lmax: 6}", [-180, 180, -90, 90]),
        ("{type: cells, size: 10, region: [20, 250, -80, 70]}", [20, 250, -80, 70]),
    ],
)
@expects("set aside.*the path goes outside the region")
def test_gmt_reads_a_result(config, basis, extent):
    result = tomo.run(config, overrides=[f"basis={basis}", "regularization.strength=10"])["ray"]
    for name, grid in [("dlnv", "out/ray.nc"), ("velocity", "out/ray.nc?velocity")]:
        values = result[name]
        assert gmt("grdinfo", "-Cn", grid)[0, :6] == pytest.approx(
            [*extent, values.min().item(), values.max().item()]
        )
        east, north, value = gmt("grd2xyz", grid).T
        places = pd.DataFrame({"longitude": east, "latitude": north}).to_xarray()
        assert len(value) == values.size
        assert value == pytest.approx(values.sel(**places, method="nearest").values, rel=1e-6)


@pytest.mark.parametrize(
    ("basis", "least"), [("basis.lmax=6", 1 - 1e-12), ("basis={type: cells, size: 10}", 0.98)]
)
def test_pyshtools_reads_the_coefficients(config, basis, least):
    dlnv = tomo.run(config, overrides=[basis, "latitudes=geocentric"])["ray"]["dlnv"][::7, ::11]
    assert cli("export", "out/ray.nc", "map.sh").exit_code == 0
    east, north = np.meshgrid(dlnv["longitude"], dlnv["latitude"])
    theirs = pyshtools.SHCoeffs.from_file("map.sh").expand(lat=north, lon=east)
    assert 1 - np.square(theirs - dlnv).sum() / np.square(dlnv).sum() > least


def test_text_and_emc_files_read_back_as_the_same_map(config):
    result = tomo.run(config)["ray"]
    expected = tomo.predict(config, result)["predicted_ray"]
    for name in ("map.xyz", "map.nc"):
        tomo.export(result, name)
        difference = tomo.predict(config, name)["predicted_ray"] - expected
        assert difference.std() < 0.002 * expected.std()
    east, north, value = np.loadtxt("map.xyz")[1000]
    assert value == pytest.approx(result["dlnv"].sel(longitude=east, latitude=north).item())


def test_emc_holds_per_cent_on_depths(tmp_path):
    result = tomo.open_result(STORED / "body.nc")
    tomo.export(result, tmp_path / "model.nc")
    with netCDF4.Dataset(tmp_path / "model.nc") as file:
        assert (file.file_format, file.geospatial_vertical_positive) == ("NETCDF4_CLASSIC", "down")
        assert file.geospatial_lat_max == file["latitude"][:].max()
        assert (file["dvp"].dimensions, file["dvp"].units) == (
            ("depth", "latitude", "longitude"),
            "%",
        )
        expected = 100 * (result["velocity"] / result["reference_velocity"] - 1)
        np.testing.assert_allclose(file["dvp"][:], expected, rtol=1e-5)
    tomo.export(result, tmp_path / "slice.xyz", depth=1400)
    assert np.loadtxt(tmp_path / "slice.xyz")[:, 2] == pytest.approx(
        result["dlnv"][0].values.ravel()
    )


def test_meshio_reads_the_vtk_file(tmp_path):
    result = tomo.open_result(STORED / "body.nc")
    tomo.export(result, tmp_path / "model.vtk", variable="velocity")
    mesh = meshio.read(tmp_path / "model.vtk")
    assert mesh.cells[0].type == "hexahedron"
    north, east = degrees(mesh.points)
    places = {
        "latitude": north,
        "longitude": east,
        "depth": 6371 - np.linalg.norm(mesh.points, axis=1),
    }
    expected = result["velocity"].sel(**pd.DataFrame(places).to_xarray(), method="nearest")
    assert mesh.point_data["velocity"].ravel() == pytest.approx(expected.values)
    tomo.export(STORED / "cartesian.nc", tmp_path / "plane.vtk")
    assert meshio.read(tmp_path / "plane.vtk").points.max(axis=0) == pytest.approx([90, 0, 90])


def test_scipy_reads_the_matrix(config):
    outcome = tomo.run(config)
    assert cli("matrix", config, "--operator", "scattering", "-o", "G.npz").exit_code == 0
    predicted = sparse.load_npz("G.npz") @ outcome["scattering"]["coefficients"].values
    assert predicted == pytest.approx(outcome.residuals["predicted_scattering"].values)
    assert list(np.load("G.npz")["delay"]) == list(pd.read_csv("paths.csv")["delay"])


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["body.nc", "a.sh"], "pick a depth"),
        (["body.nc", "a.png"], "must end in"),
        (["body.nc", "a.xyz", "--depth", 4000], "km deep"),
        (["body.nc", "a.xyz", "--variable", "dlv"], "did you mean 'dlnv'"),
        (["body.nc", "body.nc"], "would replace"),
        (["periods.nc", "a.xyz"], "say which period"),
        (["cartesian.nc", "a.nc"], "on the sphere"),
    ],
)
def test_what_cannot_be_exported_is_refused(tmp_path, monkeypatch, arguments, cause):
    monkeypatch.chdir(shutil.copytree(STORED, tmp_path / "results"))
    assert cause in refusal("export", *arguments)
    assert not list(Path().glob("a.*"))
