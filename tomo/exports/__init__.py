"""A result in the formats of other tools."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path

import xarray as xr

from ..errors import InputError, warn
from ..models import ModelSource, Opened
from ..models.choices import Choices
from ..models.conversion import as_result, one_experiment, one_period
from ..models.results import is_result, space_of
from ..models.slices import SURFACES, at_depth, is_surface, surface_of, with_jumps
from ..support.outputs import is_same_file, writing_file
from ..support.paths import split_query
from .chosen import Chosen, choose
from .events import EVENT_ENDINGS, export_events
from .formats import write_coefficients, write_emc, write_vtk_in_box, write_vtk_on_earth, write_xyz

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
    result: ModelSource,
    path: str | PathLike[str],
    *,
    variable: str = "dlnv",
    period: float | None = None,
    depth: float | None = None,
    speed: str | None = None,
    mask: bool = True,
    experiment: str | None = None,
) -> None:
    """Write a result, or any model, in another program's format.

    Parameters
    ----------
    result
        Anything that `read_model` takes.
    path
        Its ending chooses the format: EMC netCDF (.nc), pyshtools coefficients (.sh), text (.xyz)
        or .vtk. A result's relocated events go to .csv, or to QuakeML (.xml, .qml or .quakeml).
    variable
        Which map to write, such as "velocity", "dlnv_vs" or "moho_depth".
    period
        Which of several periods (s).
    depth
        Write the one map at this depth (km), interpolated as the model is.
    speed
        "vp", "vs", "vsv" or "vsh". If neither this nor `variable` names one, an EMC file holds
        every velocity, and the other formats hold the first.
    mask
        Whether a regional map is NaN where no path goes, as it is grey in the report. The values
        there come from the smoothing alone.
    experiment
        Write this experiment's output, or with `variable` another of its maps.

    Examples
    --------
    >>> import pandas as pd
    >>> import tomo
    >>> paths = [[0, 0, 0, 60, -1.5], [0, 0, 50, 20, 2.0], [10, 40, 60, 90, 0.5]]
    >>> table = pd.DataFrame(paths, columns=["lat1", "lon1", "lat2", "lon2", "delay"])
    >>> rows = tomo.prepare(table.assign(error=1.0), wave="love", period=100)
    >>> basis = tomo.Harmonics(lmax=2)
    >>> matrix = tomo.assemble(tomo.operators.GreatCircle(), basis, rows)
    >>> result = tomo.invert(matrix, basis, rows, strength=100)
    >>> tomo.export(result, "map.xyz", variable="velocity")
    """
    path = Path(path)
    if path.suffix.lower() not in (endings := [*_ON_EARTH, *EVENT_ENDINGS]):
        raise InputError(f"the name must end in one of {', '.join(endings)}", path)
    if isinstance(result, str | PathLike) and is_same_file(split_query(result)[0], path):
        raise InputError("this is the result, which the export would replace", path)
    choices = Choices(period=period, speed=speed and speed.lower(), experiment=experiment)
    source = Opened(result, "geographic", choices)
    name = "the result" if isinstance(result, xr.Dataset) else source.name
    if path.suffix.lower() in EVENT_ENDINGS:
        if variable != "dlnv" or depth is not None or source.choices != Choices():
            raise InputError("this format holds events, so no map can be chosen for it", path)
        export_events(source.content, name, path)
        return
    result, variable, speed = as_one_result(source, variable, depth, name)
    writers = _WRITERS[space_of(result).name]
    if path.suffix.lower() not in writers:
        raise InputError(
            f"this format is for results on the sphere; use {', '.join(writers)}", path
        )
    chosen = choose(result, variable, speed, name)
    has_velocity = chosen[0].variable == "dlnv" and path.suffix.lower() == ".nc"
    if has_velocity or chosen[0].variable == "velocity":
        chosen = choose(with_jumps(result), variable, speed, name)
    chosen = [replace(field, mask=mask) for field in chosen]
    if chosen[0].hidden == chosen[0].values.size:
        raise InputError(f"no path crosses this map; {_UNMASKING}", name)
    with writing_file(path) as draft:
        writers[path.suffix.lower()](chosen, draft)
    if chosen[0].hidden:
        count = f"{chosen[0].hidden:,} of {chosen[0].values.size:,} nodes"
        warn(f"{path.name}: no path crosses {count}, which are NaN; {_UNMASKING}")


def as_one_result(
    source: Opened, variable: str, depth: float | None, name: str
) -> tuple[xr.Dataset, str, str | None]:
    """The source as a result of one period, with the variable and the velocity to take from it."""
    result, choices = source.content, source.choices
    is_changed = choices.reference or choices.units or choices.use_as or choices.ratio is not None
    if isinstance(result, xr.Dataset) and is_result(result, name) and not is_changed:
        variable, result = choices.variable or variable, one_period(result, name, choices.period)
        if variable in SURFACES and "latitude" in result.dims:
            return _surface(result, variable, depth, choices, name), variable, None
        if choices.experiment or variable.startswith("experiment_"):
            result = one_experiment(result, name, choices.experiment)
            variable = variable.replace("dlnv", "experiment_output", 1)
        return result if depth is None else at_depth(result, depth, name), variable, choices.speed
    if variable not in ("dlnv", "velocity"):
        source.choices = replace(choices, variable=choices.variable or variable)
    model = source.model()
    is_absolute = variable == "velocity" or variable == model.kind.speed
    return as_result(model, depth), "velocity" if is_absolute else "dlnv", None


def _surface(
    result: xr.Dataset, variable: str, depth: float | None, choices: Choices, name: str
) -> xr.Dataset:
    if not is_surface(result, variable):
        held = ", ".join(key for key in SURFACES if is_surface(result, key))
        advice = f"it has {held}" if held else "the result has no Moho or ground of its own"
        raise InputError(f"there is no map '{variable}'; {advice}", name)
    if depth is not None or choices.speed or choices.experiment:
        raise InputError(
            f"there is one map of {variable}; give no depth, speed or experiment", name
        )
    return surface_of(result, variable)
