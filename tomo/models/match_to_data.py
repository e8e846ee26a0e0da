"""A model as the speed that some rows sense, against their own reference."""

from pathlib import Path

from ..bases import Basis
from ..earth.layered_models import Profile
from ..earth.reading import BUILT_IN
from ..errors import warn
from ..observations.rows import RADIAL, Observations, Tie
from . import Model, ModelSource, Opened, ShellModel, one_speed_only
from .choices import Choices, Kind
from .shell_model import against_start, holds_speeds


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
        model = _in_own_earth(model, rows, basis, wanted.speed or "vs")
    own = model.kind.speed or ""
    if own and model.kind.differs_from(wanted) and (ratio := (tie or {}).get(own[:2])):
        model = model.used_as(wanted, 1 / ratio)
    elif wanted.speed and own not in ("", wanted.speed) and not model.kind.differs_from(wanted):
        warn(f"{model.name}: its {own} is used as {wanted.speed}")
    if isinstance(model, ShellModel) == bool(wanted.speed):
        model.kind.check_is(wanted, model.name)
    return model.against(rows.reference_velocity, rows.period)


def _in_own_earth(model: ShellModel, rows: Observations, basis: Basis, speed: str) -> ShellModel:
    """The same speeds in km/s, as dlnv against the rows' 1-D model."""
    is_curve, own = bool(rows.curve_name), model.kind.speed or speed
    if model.absolute is not None and not is_curve:
        return model.in_earth(rows.first.earth)  # type: ignore[attr-defined]
    if not is_curve and model.start is None:
        return model
    ours = rows.sensing({own: 1.0}).reference_on(basis.space, {"depth": model.depths})
    name = ours.attrs["earth_model"]
    if model.absolute is None and model.earth_model == name and name in BUILT_IN:
        return model
    if not holds_speeds(model):
        if model.earth_model and (model.earth_model != name or not Path(name).is_file()):
            warn(
                f"{model.name} holds no speeds, so its dlnv against {model.earth_model} is taken "
                f"against this run's 1-D model, {name}"
            )
        return model
    if is_curve:
        return against_start(model, rows.earth.solid(model.absolute_speed or own))  # type: ignore[attr-defined]
    is_alike = ours.attrs["speed"] == own
    return against_start(model, Profile(model.depths, ours.to_numpy())) if is_alike else model
