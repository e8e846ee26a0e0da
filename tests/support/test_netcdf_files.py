"""Writing netCDF."""

import subprocess
import sys

import xarray as xr

from tomo.support.netcdf import read_netcdf, write_netcdf


def test_writing_does_not_import_the_scheduler(tmp_path):
    code = (
        "import sys, tomo, xarray;"
        "tomo.save_result(xarray.Dataset({'dlnv': ('x', [0.5])}), 'a.nc');"
        "print('distributed' in sys.modules)"
    )
    said = subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path, text=True)
    assert said.strip() == "False"


def test_lazy_arrays_are_written(tmp_path):
    dataset = xr.Dataset({"dlnv": ("station", [0.5, -1.0])}, {"station": ["ANMO P", "Å"]})
    write_netcdf(dataset.chunk(), tmp_path / "a.nc")
    xr.testing.assert_equal(read_netcdf(tmp_path / "a.nc"), dataset)
