"""Datasets to and from netCDF files."""

import math
import threading
from os import PathLike
from pathlib import Path

import xarray as xr

from ..errors import InputError

MOST_VALUES = 1_000_000_000
#: The netCDF library is not safe in threads.
_NETCDF = threading.Lock()


def write_netcdf(dataset: xr.Dataset, path: Path) -> None:
    import netCDF4

    encoding = {str(name): {"_FillValue": None} for name in dataset.coords}
    try:
        # `to_netcdf` would import Dask's scheduler, where it is installed, to choose a lock.
        with _NETCDF, netCDF4.Dataset(path, "w", format="NETCDF4_CLASSIC") as file:
            dataset.compute().dump_to_store(xr.backends.NetCDF4DataStore(file), encoding=encoding)
    except RuntimeError as error:
        raise OSError(f"cannot write {path.name}: {error}") from None


def read_netcdf(path: str | PathLike[str]) -> xr.Dataset:
    """All of a netCDF file, in memory."""
    import netCDF4

    if not Path(path).is_file():
        raise InputError("there is no such file", path)
    # The library would take a name such as http://… for an address, but not a whole path.
    whole = Path(path).resolve()
    try:
        with _NETCDF:
            with netCDF4.Dataset(whole) as file:
                values = sum(math.prod(variable.shape) for variable in file.variables.values())
            if values <= MOST_VALUES:
                return xr.load_dataset(
                    whole, engine="netcdf4", decode_times=False, decode_timedelta=False
                )
    except (OSError, ValueError, RuntimeError):
        raise InputError("this is not a netCDF file, or it is damaged", path) from None
    raise InputError(f"the file holds over {MOST_VALUES:,} values, which is the limit", path)
