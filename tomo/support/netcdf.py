"""Datasets to and from netCDF files."""

import math
import re
import sys
import threading
from os import PathLike
from pathlib import Path

import numpy as np
import xarray as xr

from ..errors import InputError

#: What the library leaves where nothing was written.
_UNWRITTEN = 9.969209968386869e36
MOST_VALUES = 1_000_000_000
#: The netCDF library is not safe in threads.
_NETCDF = threading.Lock()


def _can_name(path: Path) -> bool:
    """Whether the library can open this path. For any other, the file passes through memory."""
    name = str(path)
    is_utf8 = sys.platform != "win32" and sys.getfilesystemencoding() == "utf-8"
    # Bytes that are not UTF-8 stand in a path as characters that cannot be printed.
    return name.isascii() or (is_utf8 and name.isprintable())


def write_netcdf(dataset: xr.Dataset, path: Path) -> None:
    import netCDF4

    encoding = {str(name): {"_FillValue": None} for name in dataset.coords}
    try:
        # `to_netcdf` would import Dask's scheduler, where it is installed, to choose a lock.
        with _NETCDF:
            name, memory = (path, None) if _can_name(path.absolute()) else ("draft.nc", 0)
            file = netCDF4.Dataset(name, "w", format="NETCDF4_CLASSIC", memory=memory)
            try:
                store = xr.backends.NetCDF4DataStore(file)
                dataset.compute().dump_to_store(store, encoding=encoding)
            finally:
                content = file.close()
        if memory is not None:
            path.write_bytes(content)
    except RuntimeError as error:
        raise OSError(f"cannot write {path.name}: {error}") from None


def _decoded(stored: xr.Dataset) -> xr.Dataset:
    """With its packing and fill values undone. Published files give some as text, such as `1.f`."""
    for variable in stored.variables.values():
        if variable.dtype.kind not in "fiu":
            continue
        about = variable.attrs
        for key in about.keys() & {"scale_factor", "add_offset", "missing_value"}:
            if isinstance(about[key], str):
                about[key] = float(re.sub(r"(?<=[\d.nN])[fFdD]$", "", about[key].strip()) or "nan")
        if variable.dtype.kind == "f" and variable.ndim > 1:
            fills = np.append(about.pop("missing_value", []), _UNWRITTEN).astype(variable.dtype)
            variable.data = np.where(np.isin(variable.data, fills), np.nan, variable.data)
    return xr.decode_cf(stored, decode_times=False, decode_timedelta=False).load()


def read_netcdf(path: str | PathLike[str]) -> xr.Dataset:
    """All of a netCDF file, in memory."""
    import netCDF4

    if not Path(path).is_file():
        raise InputError("there is no such file", path)
    # The library would take a name such as http://… for an address, but not a whole path.
    whole = Path(path).resolve()
    try:
        name, memory = (whole, None) if _can_name(whole) else ("read.nc", whole.read_bytes())
        with _NETCDF, netCDF4.Dataset(name, memory=memory) as file:
            values = sum(math.prod(variable.shape) for variable in file.variables.values())
            if values <= MOST_VALUES:
                store = xr.backends.NetCDF4DataStore(file)
                dataset = _decoded(xr.open_dataset(store, decode_cf=False).load())
                dataset.set_close(None)
                dataset.encoding["source"] = str(whole)
                return dataset
    except (OSError, ValueError, RuntimeError):
        raise InputError("this is not a netCDF file, or it is damaged", path) from None
    raise InputError(f"the file holds over {MOST_VALUES:,} values, which is the limit", path)
