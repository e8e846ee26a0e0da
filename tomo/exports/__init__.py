"""A result in the formats of other tools."""

from os import PathLike
from pathlib import Path

import numpy as np
import xarray as xr

from ..errors import InputError, suggest
from ..models.netcdf import one_period
from ..models.results import is_result, open_result, space_of
from ..models.slices import layer_shares
from ..support.outputs import writing_file
from .emc import write_emc
from .text import write_coefficients, write_xyz
from .vtk import write_vtk

_WRITERS = {
    ".nc": write_emc,
    ".sh": write_coefficients,
    ".xyz": write_xyz,
    ".txt": write_xyz,
    ".vtk": write_vtk,
}


def export(
    result: xr.Dataset | str | PathLike[str],
    path: str | PathLike[str],
    *,
    variable: str = "dlnv",
    period: float | None = None,
    depth: float | None = None,
) -> None:
    """Write a map of a result as EMC netCDF (.nc), pyshtools coefficients (.sh), text (.xyz) or .vtk.

    `period` (s) picks one of several, and `depth` (km) the layer that holds it, or the nearest linear one.
    """
    path, name = Path(path), "the result"
    if path.suffix.lower() not in _WRITERS:
        raise InputError(f"the name must end in one of {', '.join(_WRITERS)}", path)
    if not isinstance(result, xr.Dataset):
        if Path(result).resolve() == path.resolve():
            raise InputError("this is the result, which the export would replace", path)
        result, name = open_result(result), str(result)
    if not is_result(result):
        raise InputError("only a result can be exported")
    result = one_period(result, name, period)
    axes = result["dlnv"].dims
    maps = [str(key) for key, each in result.data_vars.items() if each.dims == axes]
    if variable not in maps:
        raise InputError(f"there is no map '{variable}'; {suggest(variable, maps)}", name)
    if depth is not None:
        result = _at_depth(result, depth, name)
    with writing_file(path) as draft:
        _WRITERS[path.suffix.lower()](result, variable, draft)


def _at_depth(result: xr.Dataset, depth: float, name: str) -> xr.Dataset:
    edges = space_of(result).boundaries
    if not len(edges):
        raise InputError("this result has no depths", name)
    if not edges[0] <= depth <= edges[-1]:
        raise InputError(f"the result runs from {edges[0]:g} to {edges[-1]:g} km deep", name)
    return result.isel(depth=layer_shares(result, np.array([depth])).argmax())
