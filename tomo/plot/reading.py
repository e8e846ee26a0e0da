"""The field that a public figure is asked for, from a result or any other model."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from ..errors import InputError
from ..exports import as_one_result
from ..exports.chosen import Chosen, choose
from ..models import ModelSource, Opened
from ..models.choices import SPEEDS, Choices
from ..models.conversion import PERIOD_TOLERANCE, is_unedited
from ..models.results import is_result, space_of
from ..models.slices import SURFACES, has_vpvs, map_of, vpvs_of
from ..models.sphere_model import Expansion
from ..support.validation import is_number
from .frame import Frame
from .settings import Look
from .style import literal
from .variable import PlottedVariable


def read_fields(
    model: ModelSource,
    variables: str | Sequence[str] | None,
    look: Look,
    choices: Choices,
    depth: float | None = None,
    point: int | None = None,
) -> dict[str, PlottedVariable]:
    """The field of each variable, by the words that tell it from the others."""
    if isinstance(model, xr.Dataset) and {*Frame.axes} & {*getattr(model.get("chi2"), "dims", ())}:
        raise InputError(
            "a mask on a whole result also spreads its single figures over the map; mask one "
            "variable, as in result.assign(dlnv=result.dlnv.where(...))"
        )
    source = Opened(model, "geographic", choices)
    name = "the result" if isinstance(model, xr.Dataset) else source.name
    names: Sequence[str | None] = [variables] if isinstance(variables, str | None) else variables
    if not len(names):
        raise InputError("variable: name at least one map")
    # Beside a slice, the Moho's map needs no depth of its own.
    are_flat = [variable in SURFACES for variable in names]
    is_mixed = not all(are_flat)
    fields = [
        _read_field(source, name, variable, look, None if is_flat and is_mixed else depth, point)
        for variable, is_flat in zip(names, are_flat, strict=True)
    ]
    if len(fields) == 1:
        return {"": fields[0]}
    return {_heading(field): field for field in fields}


def _heading(field: PlottedVariable) -> str:
    words = "" if field.variable in ("velocity", "vpvs") else field.variable
    speed = "vp/vs" if field.is_of_vpvs else field.result.attrs.get("speed", "")
    return f"{speed} {words.removeprefix('experiment_').replace('_', ' ')}".strip() or "velocity"


def listed_depths(depth: object) -> list[float]:
    depths = np.ravel(np.array(depth, dtype=object)).tolist()
    if not depths or not all(is_number(each) for each in depths):
        raise InputError(f"depth must be a number (km), a list of them or 'all', not {depth!r}")
    return list(dict.fromkeys(float(each) for each in depths))


def _read_field(
    source: Opened,
    name: str,
    variable: str | None,
    look: Look,
    depth: float | None,
    point: int | None,
) -> PlottedVariable:
    """Of several speeds it takes the first, unless the choices or the variable name one."""
    is_named = bool(variable or source.choices.experiment)
    is_ratio = _asks_for_vpvs(source, variable, name)
    result, wanted, speed = as_one_result(source, variable or "dlnv", depth, name)
    if is_ratio:
        is_model = not (is_named or source.choices.variable) and look.units != "%"
        result, wanted = vpvs_of(result), "vpvs" if is_model else wanted.removesuffix("_vpvs")
    _check_period(result, source.choices.period, name)
    result, note = _at_point(result, wanted, point, name)
    if experiment := source.choices.experiment:
        if not wanted.startswith("experiment_"):
            raise InputError(f"an experiment has no {wanted}; leave out one of the two", name)
        note = f"experiment: {literal(experiment)}"
    if wanted.startswith(("experiment_input", "experiment_output")):
        note = "; ".join(filter(None, [note, wanted.split("_")[1]]))
    axes = space_of(result).units.keys() & result.dims
    maps = [str(key) for key, values in result.data_vars.items() if set(values.dims) == axes]
    if wanted not in maps:
        maps = [str(key) for key, values in result.data_vars.items() if axes <= set(values.dims)]
        raise InputError(f"there is no map '{wanted}'; there are {', '.join(maps)}", name)
    chosen = Chosen(result, wanted, "") if is_ratio else choose(result, wanted, speed, name)[0]
    if not is_ratio and chosen.variable in ("dlnv", "velocity"):
        result = _as_edited(chosen.result)
        if look.units is None and (is_named or chosen.variable == "velocity"):
            return PlottedVariable(result, chosen.variable, look)
        return PlottedVariable.of_speed(result, look)
    is_relative = chosen.variable == "vpvs" and look.units == "%"
    field = PlottedVariable(chosen.result, "dlnv" if is_relative else chosen.variable, look, note)
    if look.units not in (None, field.units):
        of_ratio = " of vp/vs" if is_ratio and wanted != "vpvs" else ""
        raise InputError(f"{wanted}{of_ratio} cannot be drawn in {look.units}", name)
    return field


def _asks_for_vpvs(source: Opened, variable: str | None, name: str) -> bool:
    variable, speed, content = (
        source.choices.variable or variable or "",
        source.choices.speed,
        source.content,
    )
    ending = variable.rpartition("_")[2]
    if "vpvs" not in (ending, speed):
        return False
    if speed and ending in (*SPEEDS, "vpvs") and speed != ending:
        raise InputError(f"{variable} is a map of {ending}, but the speed asked for is {speed}")
    if not (isinstance(content, xr.Dataset) and is_result(content, name) and has_vpvs(content)):
        raise InputError("vp/vs needs a result that holds both vp and vs", name)
    return True


def _as_edited(result: xr.Dataset) -> xr.Dataset:
    """Cells are drawn from their coefficients, unless someone has since changed the grid."""
    if "coefficients" not in result or result["dlnv"].dims[-2:] != Frame.axes:
        return result
    count = result.sizes.get("depth")
    for layer in [result.isel(depth=n) for n in range(count)] if count else [result]:
        if isinstance(model := map_of(layer), Expansion):
            expected, held = model.basis.on_grid(model.coefficients), layer["dlnv"].to_numpy()
            if not is_unedited(held, expected, result):
                return result.drop_vars("coefficients")
    return result


def _at_point(
    result: xr.Dataset, variable: str, point: int | None, name: str
) -> tuple[xr.Dataset, str]:
    """A resolution kernel has a map for each of the appraisal's points. The words say which."""
    if variable not in result or "point" not in result[variable].dims:
        if point is not None:
            raise InputError("point is for point_spread, averaging_kernel and sola_kernel", name)
        return result, ""
    axes = [axis for axis in space_of(result).point_axes if f"point_{axis}" in result.coords]
    places = zip(*(result[f"point_{axis}"].to_numpy() for axis in axes), strict=True)
    words = [f"({', '.join(f'{value:g}' for value in place)})" for place in places]
    point = 0 if point is None and len(words) == 1 else point
    if point is None or point not in range(len(words)):
        listed = ", ".join(f"{number} at {place}" for number, place in enumerate(words))
        raise InputError(f"say which point of {variable} to draw: {listed}", name)
    return result.isel(point=point, drop=True), f"for the point {words[point]}"


def _check_period(result: xr.Dataset, period: float | None, name: str) -> None:
    if period is None:
        return
    if "period" not in result.coords:
        raise InputError("this model has no periods", name)
    if abs(result["period"].item() - period) > PERIOD_TOLERANCE * period:
        held = result["period"].item()
        raise InputError(f"there is a map at {held:g} s; none is at {period:g} s", name)
