"""Choose the velocities against which a data set's delays count."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ..earth.curves import Curve, prem_periods, prem_velocity, solve_curves
from ..earth.reading import read_columns
from ..errors import SettingError, warn
from ..readers.table_schema import ABSOLUTE, refuse
from ..support.arrays import Array
from .rows import Observations
from .settings import Preparation
from .values import mean_velocity

_MEAN = "the mean of the data"
#: Where a reference velocity may come from, with the first choice first.
_ORIGINS = ("the config", "the file", _MEAN, "PREM")
#: How the origin ends where a group velocity has to stand for the phase velocity too.
NO_PHASE_SPEED = ", with the same as the phase speed"
PREM_PHASE_SPEED = ", with that of PREM as the phase speed"


@dataclass(frozen=True)
class Reference:
    """In km/s: the velocity that the map perturbs, and the phase and group velocities for kernels."""

    reference_velocity: float
    phase_velocity: float
    group_velocity: float
    reference_origin: str


def choose_reference(table: pd.DataFrame, length: Array, settings: Preparation) -> Reference:
    """The config's reference, else the file's, else the data's own mean, else PREM's.

    `settings` must name the observable and the measurement.
    """
    phase, origin = settings.reference_velocity, "the config"
    if phase is None and "reference_velocity" in table:
        phase, origin = _stated(table, "reference_velocity"), "the file"
    group = settings.group_velocity
    if settings.measurement == "phase":
        if phase is None:
            phase, origin = _default(table, length, settings)
        return Reference(phase, phase, group or phase, origin)
    if group is not None:
        origin = "the config"
    elif "reference_group_velocity" in table:
        group, origin = _stated(table, "reference_group_velocity"), "the file"
    elif phase is not None and settings.observable not in ABSOLUTE:
        group = phase
    else:
        group, origin = _default(table, length, settings)
    if phase is None:
        phase = None if settings.mode else prem_velocity(settings.wave, "phase", settings.period)
        origin += NO_PHASE_SPEED if phase is None else PREM_PHASE_SPEED
    return Reference(group, phase or group, group, origin)


def _stated(table: pd.DataFrame, column: str) -> float:
    stated = table[column]
    cause = f"but was {stated.iloc[0]:g} before; list such files as separate data sets"
    refuse(table, stated != stated.iloc[0], column, cause)
    return float(stated.iloc[0])


def _default(table: pd.DataFrame, length: Array, settings: Preparation) -> tuple[float, str]:
    if settings.observable in ABSOLUTE:
        value = table[settings.observable].to_numpy()
        return mean_velocity(settings.observable, value, length), _MEAN
    if settings.earth_model and settings.wave and settings.period:
        return _solved_in_prem(settings, str(settings.measurement)), "PREM"
    key = "reference_velocity" if settings.measurement == "phase" else "group_velocity"
    if settings.mode:
        raise SettingError(f"PREM's speeds are the fundamental's; for an overtone set {key}", ())
    velocity = prem_velocity(settings.wave, str(settings.measurement), settings.period)
    if velocity is None:
        shortest, longest = prem_periods()
        raise SettingError(
            f"{settings.observable} needs a reference speed: set {key}, or for PREM's set wave "
            f"and a period from {shortest:g} to {longest:g} s",
            (),
        )
    return velocity, "PREM"


def _solved_in_prem(settings: Preparation, measurement: str) -> float:
    """For a model in depth, any mode's delays count against PREM, whatever the 1-D model is."""
    curve = Curve(str(settings.wave), settings.mode or 0, measurement, settings.period or np.nan)
    speed = float(solve_curves(read_columns("prem"), [curve]).speed[0, 0])
    if np.isnan(speed):
        raise SettingError(
            f"{curve} is past its cut-off in PREM, so its delays need a reference speed",
            (),
        )
    return speed


def with_one_reference(parts: Sequence[Observations]) -> list[Observations]:
    """The data sets of one map, against the reference that they would have as one table."""
    if len(parts) == 1 or any(part.has_depths for part in parts):
        return list(parts)
    best = min(map(_rank, parts))
    chosen = [part for part in parts if _rank(part) == best]
    common = _pooled(chosen) if _ORIGINS[best] == _MEAN else chosen[0]
    if best < _ORIGINS.index(_MEAN) and len({part.reference_velocity for part in chosen}) > 1:
        warn(
            f"the data sets of one map state different reference speeds, and that of {common.name} "
            f"is used: {common.reference_velocity:.5g}"
        )
    return [part.against(common) for part in parts]


def are_pieces(parts: Sequence[Observations]) -> bool:
    """Whether these are pieces of one table, whose references differ only as each is its own mean."""
    return (
        all(part.reference_origin.startswith(_MEAN) and not part.rays for part in parts)
        and len({(part.period, part.wave, part.measurement) for part in parts}) == 1
        and len({part.reference_velocity for part in parts}) > 1
    )


def _rank(part: Observations) -> int:
    return _ORIGINS.index(part.reference_origin.partition(",")[0])


def _pooled(parts: Sequence[Observations]) -> Observations:
    """One of them with the mean of all their rows. The other velocity stays if any set has its own."""
    speeds = np.array([part.reference_velocity for part in parts])
    counts = [len(part) + part.merged for part in parts]
    # Velocities are averaged as they are, and times and slownesses as slownesses.
    power = 1 if all(part.observable == "velocity" for part in parts) else -1
    mean = float(np.average(speeds**power, weights=counts) ** power)
    one = min(parts, key=lambda part: part.phase_velocity == part.group_velocity)
    phase, group = (
        mean if speed == one.reference_velocity else speed
        for speed in (one.phase_velocity, one.group_velocity)
    )
    return replace(one, reference_velocity=mean, phase_velocity=phase, group_velocity=group)
