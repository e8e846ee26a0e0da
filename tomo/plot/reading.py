"""The field that a public figure is asked for, from a result or any other model."""

import xarray as xr

from ..errors import InputError
from ..exports import as_one_result
from ..exports.chosen import choose
from ..models import ModelSource, Opened
from ..models.choices import Choices
from ..models.netcdf import PERIOD_TOLERANCE
from ..models.results import space_of
from .field import Field
from .settings import Look


def read_field(
    model: ModelSource,
    variable: str | None,
    look: Look,
    choices: Choices,
    depth: float | None = None,
) -> Field:
    """Of several speeds it takes the first, unless the choices or the variable name one."""
    source = Opened(model, "geographic", choices)
    name = "the result" if isinstance(model, xr.Dataset) else source.name
    is_named = bool(variable or source.choices.experiment)
    result, wanted, speed = as_one_result(source, variable or "dlnv", depth, name)
    _check_period(result, source.choices.period, name)
    axes = space_of(result).units.keys() & result.dims
    maps = [str(key) for key, each in result.data_vars.items() if set(each.dims) == axes]
    if wanted not in maps:
        raise InputError(f"there is no map '{wanted}'; there are {', '.join(maps)}", name)
    chosen = choose(result, wanted, speed, name)[0]
    if chosen.variable in ("dlnv", "velocity"):
        implied = "km/s" if chosen.variable == "velocity" else "%" if is_named else None
        return Field.of_speed(
            chosen.result, look.model_copy(update={"units": look.units or implied})
        )
    field = Field(chosen.result, chosen.variable, look)
    if look.units not in (None, field.units):
        raise InputError(f"{wanted} cannot be drawn in {look.units}", name)
    return field


def _check_period(result: xr.Dataset, period: float | None, name: str) -> None:
    if period is None:
        return
    if "period" not in result.coords:
        raise InputError("this model has no periods", name)
    if abs(result["period"].item() - period) > PERIOD_TOLERANCE * period:
        own = result["period"].item()
        raise InputError(f"there is a map at {own:g} s; none is at {period:g} s", name)
