"""The field that a public figure is asked for, from a result or any other model."""

import xarray as xr

from ..errors import InputError
from ..exports import as_one_result
from ..exports.chosen import choose
from ..models import ModelSource, Opened
from ..models.choices import Choices
from ..models.conversion import PERIOD_TOLERANCE, is_unedited
from ..models.results import space_of
from ..models.slices import map_of
from ..models.sphere_model import Expansion
from .frame import Frame
from .settings import Look
from .style import literal
from .variable import PlottedVariable


def read_field(
    model: ModelSource,
    variable: str | None,
    look: Look,
    choices: Choices,
    depth: float | None = None,
    point: int | None = None,
) -> PlottedVariable:
    """Of several speeds it takes the first, unless the choices or the variable name one."""
    if isinstance(model, xr.Dataset) and {*Frame.axes} & {*getattr(model.get("chi2"), "dims", ())}:
        raise InputError(
            "a mask on a whole result also spreads its single figures over the map; mask one "
            "variable, as in result.assign(dlnv=result.dlnv.where(...))"
        )
    source = Opened(model, "geographic", choices)
    name = "the result" if isinstance(model, xr.Dataset) else source.name
    is_named = bool(variable or source.choices.experiment)
    result, wanted, speed = as_one_result(source, variable or "dlnv", depth, name)
    _check_period(result, source.choices.period, name)
    result, note = _at_point(result, wanted, point, name)
    if experiment := source.choices.experiment:
        if not wanted.startswith("experiment_"):
            raise InputError(f"an experiment has no {wanted}; leave out one of the two", name)
        note = f"experiment: {literal(experiment)}"
    axes = space_of(result).units.keys() & result.dims
    maps = [str(key) for key, values in result.data_vars.items() if set(values.dims) == axes]
    if wanted not in maps:
        maps = [str(key) for key, values in result.data_vars.items() if axes <= set(values.dims)]
        raise InputError(f"there is no map '{wanted}'; there are {', '.join(maps)}", name)
    chosen = choose(result, wanted, speed, name)[0]
    if chosen.variable in ("dlnv", "velocity"):
        result = _as_edited(chosen.result)
        if look.units is None and (is_named or chosen.variable == "velocity"):
            return PlottedVariable(result, chosen.variable, look)
        return PlottedVariable.of_speed(result, look)
    field = PlottedVariable(chosen.result, chosen.variable, look, note)
    if look.units not in (None, field.units):
        raise InputError(f"{wanted} cannot be drawn in {look.units}", name)
    return field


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
