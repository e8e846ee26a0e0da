"""What every kind of data takes from a table: its paths, its observable and its errors."""

import numpy as np
import pandas as pd

from ..errors import InputError, SettingError
from ..geometry.sphere import Arcs, Latitudes, unit_vectors
from ..support.arrays import Array, Mask
from . import observables
from .columns import COORDINATES, refuse
from .settings import Preparation


def observable_of(table: pd.DataFrame, settings: Preparation) -> str:
    present = [name for name in observables.UNITS if name in table]
    if settings.observable is not None:
        if present and settings.observable not in present:
            raise SettingError(f"the table holds {' and '.join(present)}", ("observable",))
        if not present and settings.observable in observables.ABSOLUTE:
            raise SettingError("the table holds no such column", ("observable",))
        return settings.observable
    if len(present) > 1:
        cause = f"the table holds {' and '.join(present)}; pick one with data.observable"
        raise InputError(cause, table.index[0][0], 1)
    return present[0] if present else "delay"


def arcs_of(table: pd.DataFrame, latitudes: Latitudes) -> Arcs:
    north, east, end_north, end_east = (table[name].to_numpy() for name in COORDINATES)
    return Arcs.between(
        unit_vectors(north, east % 360, latitudes),
        unit_vectors(end_north, end_east % 360, latitudes),
        (table["arc"] == "major").to_numpy() if "arc" in table else False,
    )


def missing_values(table: pd.DataFrame, observable: str, settings: Preparation) -> dict[str, Mask]:
    if observable not in table:
        return {}
    failing = {f"the {observable} is missing": table[observable].isna().to_numpy()}
    if observable == "traveltime":
        failing["the traveltime is zero"] = (table[observable] == 0).to_numpy()
    if settings.errors != "none":
        errors = table[table.columns.intersection(["error", "time_error"])]
        failing["the error is missing"] = errors.isna().any(axis=1).to_numpy(dtype=bool)
    return failing


def are_assumed(table: pd.DataFrame, settings: Preparation) -> bool:
    """Whether nothing states the rows' errors, so that each is taken as 1 s."""
    if settings.errors == "none" or settings.observable not in table:
        return True
    return settings.errors == "file" and "error" not in table and "time_error" not in table


def errors_of(table: pd.DataFrame, settings: Preparation, seconds_per_unit: Array) -> Array:
    """Errors in seconds. `error` and a floor are in the observable's unit, `time_error` is not."""
    stated = {"error": seconds_per_unit, "time_error": np.ones(len(table))}
    stated = {
        name: table[name].to_numpy() * scale for name, scale in stated.items() if name in table
    }
    if are_assumed(table, settings):
        return np.ones(len(table))
    if isinstance(settings.errors, dict):
        return np.max([settings.errors["floor"] * seconds_per_unit, *stated.values()], axis=0)
    error = np.max(list(stated.values()), axis=0)
    cause = "which would give the row infinite weight; set data.errors to {floor: X} or none"
    refuse(table, error == 0, next(iter(stated)), cause)
    return error
