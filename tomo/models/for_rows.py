"""A model as the speed that some rows sense, against their own reference."""

from ..bases import Basis
from ..errors import warn
from ..observations.rows import RADIAL, Observations, Tie
from . import Model, ModelSource, Opened, ShellModel, one_speed_only
from .choices import Choices
from .kinds import Kind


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
        model = model.in_earth(rows.first.earth)  # type: ignore[attr-defined]
    own = model.kind.speed or ""
    if own and model.kind.differs_from(wanted) and (ratio := (tie or {}).get(own[:2])):
        model = model.used_as(wanted, 1 / ratio)
    elif wanted.speed and own not in ("", wanted.speed) and not model.kind.differs_from(wanted):
        warn(f"{model.name}: its {own} is used as {wanted.speed}")
    if isinstance(model, ShellModel) == bool(wanted.speed):
        model.kind.check_is(wanted, model.name)
    return model.against(rows.reference_velocity, rows.period)
