"""What every kind of data takes from a table: its paths, its observable and its errors."""

import numpy as np
import pandas as pd

from ..errors import InputError, SettingError, warn
from ..geometry.sphere import Arcs, Latitudes, unit_vectors
from ..readers import observables
from ..readers.table_schema import COORDINATES, refuse_if_most
from ..support.arrays import Array, Mask
from .settings import Preparation
from .weights import lacks_error, refuse_quality_classes, weights_of


def observable_of(table: pd.DataFrame, settings: Preparation) -> str:
    present = [name for name in observables.UNITS if name in table]
    if settings.observable is not None:
        if present and settings.observable not in present:
            raise SettingError(f"the table holds {' and '.join(present)}", ("observable",))
        if not present and settings.observable in observables.ABSOLUTE:
            raise SettingError("the table holds no such column", ("observable",))
        return settings.observable
    if present == ["traveltime", "velocity"] and _is_surfatt(table):
        return "traveltime"
    if len(present) > 1:
        cause = f"the table holds {' and '.join(present)}; pick one with data.observable"
        raise InputError(cause, table.index[0][0], 1)
    return present[0] if present else "delay"


def _is_surfatt(table: pd.DataFrame) -> bool:
    """SurfATT's tables may give `dist` and `vel` beside the times, which are the data."""
    return {"weight", "period", "event", "station"} <= set(table) and "error" not in table


def arcs_of(table: pd.DataFrame, latitudes: Latitudes) -> Arcs:
    north, east, end_north, end_east = (table[name].to_numpy() for name in COORDINATES)
    return Arcs.between(
        unit_vectors(north, east % 360, latitudes),
        unit_vectors(end_north, end_east % 360, latitudes),
        (table["arc"] == "major").to_numpy() if "arc" in table else False,
    )


def missing_values(table: pd.DataFrame, observable: str, settings: Preparation) -> dict[str, Mask]:
    """Why rows cannot be used. One that lacks only its error can."""
    if "weight" not in map(str.lower, settings.select) and not _is_surfatt(table):
        refuse_quality_classes(table)
    weight = weights_of(table)
    weightless = {
        "the weight is zero": weight == 0,
        "the weight is negative": weight < 0,
        "the weight is missing": np.isnan(weight),
    }
    if observable not in table:
        return weightless
    failing = {f"the {observable} is missing": table[observable].isna().to_numpy()}
    if observable in observables.ABSOLUTE:
        failing[f"the {observable} is zero"] = (table[observable] == 0).to_numpy()
    if settings.errors == "file" and not lacks_error(table).all():
        errors = table[table.columns.intersection(["error", "time_error"])]
        is_zero = (errors.max(axis=1) == 0).to_numpy()
        failing["the error is zero"] = is_zero & ~np.any([*failing.values(), weight == 0], axis=0)
        cause = "which would give the row infinite weight; set data.errors to {floor: X} or none"
        refuse_if_most(table, failing["the error is zero"], errors.columns[0], cause)
    return failing | weightless


def are_assumed(table: pd.DataFrame, settings: Preparation) -> bool:
    """Whether nothing states the rows' errors, so that each is taken as 1 s."""
    if settings.errors != "file":
        return settings.errors == "none"
    stated = table[table.columns.intersection(["error", "time_error"])]
    # A table of paths alone may hold zeros or gaps where its errors will go.
    is_unfilled = settings.observable not in table and not (stated.max(axis=1) > 0).all()
    return bool(lacks_error(table).all() or is_unfilled)


def errors_of(table: pd.DataFrame, settings: Preparation, seconds_per_unit: Array) -> Array:
    """Errors in seconds, over the root of each row's weight."""
    return _unweighted_errors(table, settings, seconds_per_unit) / np.sqrt(weights_of(table))


def _unweighted_errors(
    table: pd.DataFrame, settings: Preparation, seconds_per_unit: Array
) -> Array:
    """`error` and a floor are in the observable's unit, and `time_error` is in seconds."""
    scales = {"error": seconds_per_unit, "time_error": np.ones(len(table))}
    stated = {
        name: table[name].to_numpy() * scale for name, scale in scales.items() if name in table
    }
    if are_assumed(table, settings):
        if settings.errors == "file" and any((each > 0).any() for each in stated.values()):
            warn(f"{table.index[0][0]}: some paths have no error, so none of the errors is used")
        return np.ones(len(table))
    # A missing error starts as the median of the others, and the inversion learns a factor on it.
    if (is_missing := lacks_error(table)).any() and not is_missing.all():
        for name, scale in scales.items():
            if name in table and table[name].notna().any():
                stated[name] = np.where(is_missing, table[name].median() * scale, stated[name])
    if isinstance(settings.errors, dict):
        return np.fmax.reduce([settings.errors["floor"] * seconds_per_unit, *stated.values()])
    return np.fmax.reduce(list(stated.values()))
