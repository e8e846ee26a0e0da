"""A model as the velocity that some rows sense, and the 1-D Earth in which to prepare them for it."""

from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

from ..bases import Basis
from ..earth.layered_models import Profile
from ..earth.reading import BUILT_IN
from ..earth.reference import MeanEarth, OwnEarth, ReferenceEarth
from ..errors import InputError, warn
from ..observations.rows import RADIAL, Observations, Tie
from . import Model, ModelSource, Opened, ShellModel, one_speed_only
from .box_model import BoxModel
from .choices import Choices, Kind


def read_for(
    source: ModelSource | Opened,
    rows: Observations,
    basis: Basis,
    speed: str = "",
    is_shared: bool = False,
    tie: Tie | None = None,
) -> Model:
    """The model of `speed`, by default the rows' own. One of another kind is refused.

    A source that `is_shared` by several unknowns must name each. A velocity that `tie` binds to this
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
    if isinstance(model, ShellModel) and (earth := rows.reference_earth):
        model = _in_rows_earth(model, earth, wanted.speed or "vs")
    if isinstance(model, BoxModel):
        model = model.with_speeds_in(basis.space.lengths[1])
    held = model.kind.speed or ""
    if held and model.kind.differs_from(wanted) and (ratio := (tie or {}).get(held[:2])):
        model = model.used_as(wanted, 1 / ratio)
    elif wanted.speed and held not in ("", wanted.speed) and not model.kind.differs_from(wanted):
        warn(f"{model.name}: its {held} is used as {wanted.speed}")
    if isinstance(model, ShellModel) == bool(wanted.speed):
        model.kind.check_is(wanted, model.name)
    return model.against(rows.reference_velocity, rows.period)


def _in_rows_earth(model: ShellModel, earth: ReferenceEarth, speed: str) -> ShellModel:
    """The same velocities in km/s, as dlnv against the rows' 1-D model."""
    if earth.rays is not None and model.start is None:
        return model.in_earth(earth.rays)
    name = earth.name
    if model.absolute is None and model.earth_model == name and name in BUILT_IN:
        return model
    if model.holds_speeds:
        return model.against_start(earth.profile(model.absolute_speed or model.kind.speed or speed))
    carried = model.earth.reference
    is_same = carried is not None and np.array_equal(carried.knots.vsv, earth.knots.vsv)
    if (
        model.earth_model
        and not is_same
        and (model.earth_model != name or not Path(name).is_file())
    ):
        warn(
            f"{model.name} holds no speeds, so its dlnv against {model.earth_model} is taken "
            f"against this run's 1-D model, {name}"
        )
    return model


def own_earth(sources: Iterable[Opened], has_ties: bool) -> OwnEarth | None:
    """The first 1-D Earth that the models carry, or else the mean of regional grids in km/s.

    A global grid is a small change to a whole Earth, whose rays and modes serve it. So is a model
    whose dlnv `has_ties` to another velocity, for rays.
    """
    profiles: dict[str, Profile] = {}
    is_for_rays = not has_ties
    for source in sources:
        speeds: Sequence[str | None] = source.speeds or [None]
        for speed in speeds:
            try:
                model = source.model(speed)
            except InputError:
                # The run may not need this velocity. If it does, `read_for` says what is wrong.
                continue
            if not isinstance(model, ShellModel) or model.keeps_reference:
                continue
            if model.earth.reference and model.gain in (None, 1):
                return model.earth.reference
            if model.kind.speed and not model.extent.is_global and (mean := model.mean_profile()):
                profiles.setdefault(model.kind.speed[:2], mean)
                is_for_rays &= model.absolute is not None
    return MeanEarth(profiles, is_for_rays) if profiles else None
