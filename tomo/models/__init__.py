"""Maps from files, whoever made them."""

from collections.abc import Callable
from os import PathLike
from pathlib import Path

import xarray as xr

from ..bases import Basis
from ..errors import InputError
from ..geometry.sphere import Latitudes
from ..support.arrays import Array
from ..support.netcdf import read_netcdf
from ..support.text import TextFile
from .coefficients import read_gsh, read_sh
from .gridded import Medium
from .model import Model
from .netcdf import from_dataset
from .seislib_mesh import read_mesh
from .volume import Volume, read_sph
from .xyz import read_xyz

ModelSource = str | PathLike[str] | xr.Dataset | xr.DataArray | Model | Volume | Medium

_TEXT_READERS: dict[str, Callable[[TextFile], Model | Volume]] = {
    ".sph": read_sph,
    ".sh": read_sh,
    ".gsh": read_gsh,
}


def read_model(
    source: ModelSource, *, period: float | None = None, latitudes: Latitudes = "geographic"
) -> Model | Volume | Medium:
    """A result, a netCDF grid, a `.sh`, `.gsh` or `.sph` file, a SeisLib npz, or `lon lat value`.

    `period` (s) picks one of several maps. `latitudes` is the kind that a plain grid has.
    """
    if isinstance(source, Model | Volume | Medium):
        return source
    if isinstance(source, xr.DataArray):
        source = source.to_dataset(name=source.name or "dlnv")
    if isinstance(source, xr.Dataset):
        return from_dataset(source, source.attrs.get("label", "model"), latitudes, period)
    if Path(source).is_dir():
        raise InputError("this is a folder; name one of the .nc files of a run", source)
    file = TextFile(source)
    if file.is_netcdf:
        return from_dataset(read_netcdf(source), str(source), latitudes, period)
    if file.is_npz:
        return read_mesh(file, latitudes)
    if file.suffix in _TEXT_READERS:
        return _TEXT_READERS[file.suffix](file)
    return read_xyz(file, latitudes)


def read_map(source: ModelSource, period: float | None, latitudes: Latitudes) -> Model:
    """`read_model`, where a model with depths would be wrong."""
    model = read_model(source, period=period, latitudes=latitudes)
    if not isinstance(model, Model):
        kind = "has depths" if isinstance(model, Volume) else "is Cartesian"
        raise InputError(
            f"this model {kind}, but a map of surface-wave speed is needed", model.name
        )
    return model


def project(model: ModelSource, basis: Basis) -> Array:
    """A model's dlnv as coefficients in a basis."""
    return read_model(model, latitudes=basis.latitudes).on(basis)
