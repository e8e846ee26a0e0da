"""Choose the speeds against which a data set's delays count."""

from dataclasses import dataclass

import pandas as pd

from ..earth.dispersion import prem_periods, prem_velocity
from ..errors import SettingError
from ..support.arrays import Array
from .columns import refuse
from .observables import ABSOLUTE, mean_velocity
from .settings import Preparation


@dataclass(frozen=True)
class Reference:
    """In km/s: the speed that the map perturbs, and the phase and group speeds for kernels."""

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
        stated = table["reference_velocity"]
        cause = f"but was {stated.iloc[0]:g} before; list such files as separate data sets"
        refuse(table, stated != stated.iloc[0], "reference_velocity", cause)
        phase, origin = float(stated.iloc[0]), "the file"
    group = settings.group_velocity
    if settings.measurement == "phase":
        if phase is None:
            phase, origin = _default(table, length, settings)
        return Reference(phase, phase, group or phase, origin)
    if group is not None:
        origin = "the config"
    elif phase is not None and settings.observable not in ABSOLUTE:
        group = phase
    else:
        group, origin = _default(table, length, settings)
    if phase is None:
        phase = prem_velocity(settings.wave, "phase", settings.period)
        origin += f", with {'the same' if phase is None else 'that of PREM'} as the phase speed"
    return Reference(group, phase or group, group, origin)


def _default(table: pd.DataFrame, length: Array, settings: Preparation) -> tuple[float, str]:
    if settings.observable in ABSOLUTE:
        value = table[settings.observable].to_numpy()
        return mean_velocity(settings.observable, value, length), "the mean of the data"
    velocity = prem_velocity(settings.wave, str(settings.measurement), settings.period)
    if velocity is None:
        shortest, longest = prem_periods()
        key = "reference_velocity" if settings.measurement == "phase" else "group_velocity"
        raise SettingError(
            f"{settings.observable} needs a reference speed: set {key}, or for PREM's set wave "
            f"and a period from {shortest:g} to {longest:g} s",
            (),
        )
    return velocity, "PREM"
