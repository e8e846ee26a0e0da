"""A result in the formats of other tools."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path

import xarray as xr

from ..errors import InputError, warn
from ..models.netcdf import one_period
from ..models.results import is_result, open_result, space_of
from ..support.outputs import is_same_file, writing_file
from .chosen import Chosen, at_depth, choose
from .emc import write_emc
from .text import write_coefficients, write_xyz
from .vtk import write_vtk_in_box, write_vtk_on_earth

#: A format that holds one map takes the first of those chosen.
Writer = Callable[[Sequence[Chosen], Path], None]

_UNMASKING = "--no-mask, or in Python mask=False, writes every value"
_ANYWHERE: dict[str, Writer] = {".xyz": write_xyz, ".txt": write_xyz}
_ON_EARTH: dict[str, Writer] = {
    ".nc": write_emc,
    ".sh": write_coefficients,
    **_ANYWHERE,
    ".vtk": write_vtk_on_earth,
}
#: The formats of each kind of space. No other part of the exports asks which kind it has.
_WRITERS = {"sphere": _ON_EARTH, "shell": _ON_EARTH, "box": _ANYWHERE | {".vtk": write_vtk_in_box}}


def export(
    result: xr.Dataset | str | PathLike[str],
    path: str | PathLike[str],
    *,
    variable: str = "dlnv",
    period: float | None = None,
    depth: float | None = None,
    speed: str | None = None,
    mask: bool = True,
) -> None:
    """Write a map of a result as EMC netCDF (.nc), pyshtools coefficients (.sh), text (.xyz) or .vtk.

    `period` (s) picks one of several, and `depth` (km) the layer that holds it, or the nearest linear one.
    `speed` picks "vp" or "vs", as does a `variable` such as "dlnv_vs". With neither, an EMC file
    holds every speed, and the other formats hold the first.

    A regional map is NaN where no path goes, as it is grey in the report. `mask=False` writes the
    values there, which come from the smoothing alone.
    """
    path, name = Path(path), "the result"
    if path.suffix.lower() not in _ON_EARTH:
        raise InputError(f"the name must end in one of {', '.join(_ON_EARTH)}", path)
    if not isinstance(result, xr.Dataset):
        if is_same_file(Path(result), path):
            raise InputError("this is the result, which the export would replace", path)
        result, name = open_result(result), str(result)
    if not is_result(result):
        raise InputError("only a result can be exported")
    writers = _WRITERS[space_of(result).name]
    if path.suffix.lower() not in writers:
        raise InputError(
            f"this format is for results on the sphere; use {', '.join(writers)}", path
        )
    result = one_period(result, name, period)
    if depth is not None:
        result = at_depth(result, depth, name)
    chosen = choose(result, variable, speed.lower() if speed else None, name)
    chosen = [replace(each, mask=mask) for each in chosen]
    if chosen[0].hidden == chosen[0].values.size:
        raise InputError(f"no path crosses this map; {_UNMASKING}", name)
    with writing_file(path) as draft:
        writers[path.suffix.lower()](chosen, draft)
    if chosen[0].hidden:
        count = f"{chosen[0].hidden:,} of {chosen[0].values.size:,} nodes"
        warn(f"{path.name}: no path crosses {count}, which are NaN; {_UNMASKING}")
