"""A model as the speed that some rows sense, against their own reference."""

from dataclasses import replace

import xarray as xr

from ..bases import Basis
from ..earth.reading import BUILT_IN
from ..errors import warn
from ..observations.depth import DepthObservations
from ..observations.rows import RADIAL, Observations, Tie
from . import Model, ModelSource, Opened, ShellModel, one_speed_only
from .choices import Choices
from .kinds import Kind
from .results import one_speed
from .sphere_model import Expansion


def read_for(
    source: ModelSource,
    rows: Observations,
    basis: Basis,
    speed: str = "",
    is_shared: bool = False,
    tie: Tie | None = None,
) -> Model:
    """The model of `speed`, by default the rows' own. One of another kind is refused.

    A source that `is_shared` by several unknowns must name each. A speed that `tie` binds to this
    one, as in `{vs: 1, vp: 0.5}`, is converted by that ratio.
    """
    about = rows.reference_on(basis.space, basis.axes).attrs
    wanted = Kind.of(about) | Kind.of({"speed": speed})
    opened = Opened(
        source, basis.latitudes, Choices(period=rows.period, speed=speed if is_shared else None)
    )
    model = opened.model(wanted.speed)
    unnamed = "vs" if speed in RADIAL else ""
    if is_shared and (model.kind.speed or unnamed)[:2] != speed[:2]:
        raise one_speed_only(model)
    if isinstance(model, ShellModel) and "earth_model" in about:
        model = _in_own_earth(model, opened, rows, basis, wanted.speed or "vs")
    own = model.kind.speed or ""
    if own and model.kind.differs_from(wanted) and (ratio := (tie or {}).get(own[:2])):
        model = model.used_as(wanted, 1 / ratio)
    elif wanted.speed and own not in ("", wanted.speed) and not model.kind.differs_from(wanted):
        warn(f"{model.name}: its {own} is used as {wanted.speed}")
    if isinstance(model, ShellModel) == bool(wanted.speed):
        model.kind.check_is(wanted, model.name)
    return model.against(rows.reference_velocity, rows.period)


def _in_own_earth(
    model: ShellModel, opened: Opened, rows: Observations, basis: Basis, speed: str
) -> ShellModel:
    """The same speeds in km/s, as dlnv against the rows' 1-D model.

    Surface waves may have found theirs from their own data, so a result's dlnv cannot simply carry over.
    """
    is_curve, result = isinstance(rows, DepthObservations), opened.content
    if model.absolute is not None and isinstance(rows, DepthObservations):
        return model.in_earth(
            rows.earth_speeds(model.absolute_speed or model.kind.speed or speed, model.depths)
        )
    if model.absolute is not None:
        return model.in_earth(rows.first.earth)  # type: ignore[attr-defined]
    if not (
        isinstance(result, xr.Dataset) and isinstance(model.stack, Expansion) and model.kind.speed
    ):
        return model
    ours = rows.sensing({model.kind.speed: 1.0}).reference_on(basis.space, {"depth": model.depths})
    is_same = model.earth_model in BUILT_IN and model.earth_model == ours.attrs["earth_model"]
    if (
        is_same
        or ours.attrs["speed"] != model.kind.speed
        or not (is_curve or "starting_model" in result)
    ):
        return model
    ratio = (
        ours.to_numpy() / one_speed(result, model.kind.speed)["reference_velocity"].to_numpy()
    )[:, None]
    shifted = (1 - ratio) * model.stack.basis.uniform() + ratio * model.stack.coefficients
    return replace(model, stack=Expansion(model.stack.basis, shifted))
