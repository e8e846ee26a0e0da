"""Maps from files, whoever made them."""

from collections.abc import Callable
from os import PathLike
from pathlib import Path

import xarray as xr

from ..errors import InputError
from ..geometry.sphere import Latitudes
from ..support.netcdf import read_netcdf
from ..support.text import TextFile
from .box_model import BoxModel
from .coefficients import read_gsh, read_sh
from .netcdf import from_dataset, with_speed
from .results import speed_names
from .seislib_mesh import read_mesh
from .shell_model import ShellModel, read_sph
from .sphere_model import SphereModel
from .xyz import read_xyz

Model = SphereModel | ShellModel | BoxModel
ModelSource = str | PathLike[str] | xr.Dataset | xr.DataArray | Model

_TEXT_READERS: dict[str, Callable[[TextFile], SphereModel | ShellModel]] = {
    ".sph": read_sph,
    ".sh": read_sh,
    ".gsh": read_gsh,
}


def read_model(
    source: ModelSource,
    *,
    period: float | None = None,
    latitudes: Latitudes = "geographic",
    speed: str | None = None,
) -> Model:
    """A result, a netCDF grid, a `.sh`, `.gsh` or `.sph` file, a SeisLib npz, or `lon lat value`.

    `period` (s) picks one of several maps, and `speed` one of several speeds, "vp" or "vs".
    `latitudes` is the kind that a plain grid has.
    """

    def gridded(dataset: xr.Dataset, name: str) -> Model:
        own = with_speed(dataset, name, speed) if speed else dataset
        return from_dataset(own, name, latitudes, period)

    if isinstance(source, xr.DataArray):
        source = source.to_dataset(name=source.name or "dlnv")
    if isinstance(source, xr.Dataset):
        return gridded(source, source.attrs.get("label", "model"))
    if not isinstance(source, Model):
        if Path(source).is_dir():
            raise InputError("this is a folder; name one of the .nc files of a run", source)
        file = TextFile(source)
        if file.is_netcdf:
            return gridded(read_netcdf(source), str(source))
    if speed:
        cause = "this model holds one speed, and does not say which; give each unknown its own"
        raise InputError(cause, source.name if isinstance(source, Model) else source)
    if isinstance(source, Model):
        return source
    if file.is_npz:
        return read_mesh(file, latitudes)
    if file.suffix in _TEXT_READERS:
        return _TEXT_READERS[file.suffix](file)
    return read_xyz(file, latitudes)


def read_map(source: ModelSource, period: float | None, latitudes: Latitudes) -> SphereModel:
    """`read_model`, where a model with depths would be wrong."""
    model = read_model(source, period=period, latitudes=latitudes)
    if not isinstance(model, SphereModel):
        kind = "has depths" if isinstance(model, ShellModel) else "is Cartesian"
        raise InputError(
            f"this model {kind}, but a map of surface-wave speed is needed", model.name
        )
    return model


def speeds_held(source: ModelSource) -> list[str]:
    """The speeds that a result or a netCDF grid names. Other models name none."""
    if isinstance(source, str | PathLike) and Path(source).is_file() and TextFile(source).is_netcdf:
        source = read_netcdf(source)
    if not isinstance(source, xr.Dataset):
        return []
    names = set(source.data_vars)
    return [
        speed for speed in ("vp", "vs") if names & {f"dlnv_{speed}", f"d{speed}"}
    ] or speed_names(source)


def read_speed(
    source: ModelSource, speed: str, must_name_it: bool, period: float | None, latitudes: Latitudes
) -> Model:
    """The model for one of a run's speeds. A source that holds several gives that one."""
    picked = speed if speed and (must_name_it or len(speeds_held(source)) > 1) else None
    return read_model(source, period=period, latitudes=latitudes, speed=picked)
