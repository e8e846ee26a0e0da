import numpy as np
import pyshtools
import pytest
import xarray as xr
from helpers import harmonic

import tomo

BASIS = tomo.Harmonics(lmax=4, latitudes="geocentric")
ONE_TERM = 0.01 * ((BASIS.degree == 3) & (BASIS.order == -2))


@pytest.mark.parametrize(
    ("latitude", "longitude"),
    [
        (np.arange(90.0, -91, -1), np.arange(0.0, 361)),
        (np.arange(-89.5, 90), np.arange(-179.5, 180)),
    ],
)
def test_grids_in_any_layout(tmp_path, latitude, longitude):
    values = 0.01 * harmonic(3, -2, latitude[:, None], longitude)
    grid = xr.DataArray(values, {"latitude": latitude, "longitude": longitude}, name="dlnv")
    grid.T.to_netcdf(tmp_path / "grid.nc")
    assert tomo.project(tmp_path / "grid.nc", BASIS) == pytest.approx(ONE_TERM, abs=1e-5)


def test_a_pyshtools_file(tmp_path):
    coefficients = pyshtools.SHCoeffs.from_zeros(6)
    coefficients.set_coeffs(0.01, 3, -2)
    coefficients.to_file(str(tmp_path / "one.sh"))
    assert tomo.project(tmp_path / "one.sh", BASIS) == pytest.approx(ONE_TERM, abs=1e-14)


def test_a_gsh_map_is_converted_exactly(tmp_path):
    (tmp_path / "fast.gsh").write_text(f"1\n{0.25 * np.sqrt(4 * np.pi)} 0 0 0\n")
    assert tomo.project(tmp_path / "fast.gsh", BASIS)[0] == pytest.approx(1 - 1 / 1.25)


def test_the_published_love_map_has_its_published_range(published):
    expansion = tomo.read_model(published("surface/maps/model.l150.abs.gsh")).values
    cut = expansion.coefficients * (expansion.basis.degree <= 10)
    values = expansion.basis.sample(cut, np.arange(-89.5, 90), np.arange(0.5, 360))
    assert (values.min(), values.max()) == pytest.approx((-0.0416, 0.0481), abs=2e-4)


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("short.gsh", "2\n0 0 0\n", "line 2: degree 2 has 9 coefficients, but the file holds 3"),
        ("bad.sh", "0, 0, 0.0, 0.0\n1, 0, x, 0.0\n", "line 2: the cosine term is 'x'"),
        ("empty.nc", "", "not a netCDF file"),
    ],
)
def test_bad_models(tmp_path, name, text, cause):
    (tmp_path / name).write_text(text)
    with pytest.raises(tomo.InputError, match=cause):
        tomo.read_model(tmp_path / name)


def test_a_grid_in_per_cent_is_refused_unless_it_says_so():
    grid = xr.DataArray(2.0, {"lat": [-45.0, 45], "lon": [0.0, 180]}, ["lat", "lon"])
    grid = grid.to_dataset(name="dlnv")
    with pytest.raises(tomo.InputError, match="per cent"):
        tomo.read_model(grid)
    grid["dlnv"].attrs["units"] = "%"
    assert tomo.project(grid, BASIS)[0] == pytest.approx(0.02)


def test_comparison_by_degree(tmp_path):
    (tmp_path / "a.sh").write_text("1, 0, 0.03, 0\n2, 1, 0.01, 0\n")
    (tmp_path / "b.sh").write_text("1, 0, -0.01, 0\n2, 1, 0.01, 0.01\n")
    found = tomo.compare(tmp_path / "a.sh", tmp_path / "b.sh", latitudes="geocentric")
    assert found["degree_correlation"].values[1:] == pytest.approx([-1, 0.5**0.5])
    assert found["second_power"].values == pytest.approx([0, 1e-4, 2e-4])
    assert found["rms_difference"].item() == pytest.approx(17**0.5 / 100, rel=1e-3)


@pytest.mark.parametrize("order", ["velocity lat lon", "lon velocity lat", "lat lon velocity"])
def test_a_header_orders_a_maps_columns(tmp_path, order):
    east, north = np.mgrid[0:4, 10:13].reshape(2, -1)
    columns = {"lon": east, "lat": north, "velocity": 3 + 0.1 * east}
    values = np.column_stack([columns[name] for name in order.split()])
    np.savetxt(tmp_path / "map.txt", values, header=order.replace("velocity", "Velocity (km/s)"))
    tracer = tomo.RayTracer(tmp_path / "map.txt", 10, latitudes="geocentric")
    ray = tracer.shoot((10.5, 2), 0, 10)
    assert ray["time"].item() == pytest.approx(10 / 3.2, rel=2e-3)
