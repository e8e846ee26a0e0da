"""What every kind of data takes from a table: its paths, and its values and errors in seconds.

In the conversions, which are exact, `length` is the path's in km and `time` its reference time.
"""

from typing import Any

import numpy as np
import pandas as pd

from ..errors import SettingError, warn
from ..geometry.sphere import Arcs, Latitudes, unit_vectors
from ..readers.table_schema import (
    ABSOLUTE,
    COORDINATES,
    UNITS,
    file_of,
    header_error,
    refuse,
    refuse_if_most,
)
from ..support.arrays import Array, Mask
from ..support.text import parse_number
from .settings import Preparation

#: HYPO71's class of a pick that is not to be used. Each better class has half the error, as in VELEST.
_UNUSED_CLASS = 4
#: Until the residuals say more, a pick that its locator left out has this many times the error.
_NOT_DEFINING = 3.0


def to_delay(observable: str, value: Array, length: Array, time: Array) -> Array:
    match observable:
        case "traveltime":
            return value - time
        case "velocity":
            return length / value - time
        case "slowness":
            return length * value - time
        case "relative_phase":
            return value * time
    return value


def from_delay(observable: str, delay: Array, length: Array, time: Array) -> Array:
    match observable:
        case "traveltime":
            return time + delay
        case "velocity":
            return length / (time + delay)
        case "slowness":
            return (time + delay) / length
        case "relative_phase":
            return delay / time
    return delay


def _seconds_per_unit(observable: str, value: Array, length: Array, time: Array) -> Array:
    """The size of d(delay)/d(observable), which carries errors over."""
    match observable:
        case "velocity":
            return length / value**2
        case "slowness":
            return length
        case "relative_phase":
            return time
    return np.ones_like(value)


def mean_velocity(observable: str, value: Array, length: Array) -> float:
    """In km/s: the mean, or for times and slownesses the inverse of the mean slowness."""
    if observable == "velocity":
        return float(value.mean())
    return float(1 / np.mean(value / length if observable == "traveltime" else value))


def observable_of(table: pd.DataFrame, settings: Preparation) -> str:
    present = [name for name in UNITS if name in table]
    if settings.observable is not None:
        if present and settings.observable not in present:
            raise SettingError(f"the table holds {' and '.join(present)}", ("observable",))
        if not present and settings.observable in ABSOLUTE:
            raise SettingError("the table holds no such column", ("observable",))
        return settings.observable
    if present == ["traveltime", "velocity"] and _is_surfatt(table):
        return "traveltime"
    if len(present) > 1:
        cause = f"the table holds {' and '.join(present)}; pick one with data.observable"
        raise header_error(table, cause)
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
        _refuse_quality_classes(table)
    weight = _weights_of(table)
    weightless = {
        "the weight is zero": weight == 0,
        "the weight is negative": weight < 0,
        "the weight is missing": np.isnan(weight),
    }
    if observable not in table:
        return weightless
    failing = {f"the {observable} is missing": table[observable].isna().to_numpy()}
    if observable in ABSOLUTE:
        failing[f"the {observable} is zero"] = (table[observable] == 0).to_numpy()
    if settings.errors == "file" and not _lacks_error(table).all():
        errors = _stated_errors(table)
        is_zero = (errors.max(axis=1) == 0).to_numpy()
        failing["the error is zero"] = is_zero & ~np.any([*failing.values(), weight == 0], axis=0)
        cause = "which would give the row infinite weight; set data.errors to {floor: X} or none"
        refuse_if_most(table, failing["the error is zero"], errors.columns[0], cause)
    return failing | weightless


def measured(
    table: pd.DataFrame, settings: Preparation, length: Array, time: Array
) -> dict[str, Any]:
    """The fields of `Observations` that these rows' values give. `settings` names the observable."""
    observable = str(settings.observable)
    value = table[observable].to_numpy() if observable in table else np.full(len(table), np.nan)
    return {
        "table": table,
        "observable": observable,
        "delay": to_delay(observable, value, length, time),
        "error": errors_of(table, settings, _seconds_per_unit(observable, value, length, time)),
        "error_is_assumed": are_assumed(table, settings),
        "reference_time": time,
        "stated_time": time,
    }


def are_assumed(table: pd.DataFrame, settings: Preparation) -> bool:
    """Whether nothing states the rows' errors, so that each is taken as 1 s."""
    if settings.errors != "file":
        return settings.errors == "none"
    stated = _stated_errors(table)
    # A table of paths alone may hold zeros or gaps where its errors will go.
    is_unfilled = settings.observable not in table and not (stated.max(axis=1) > 0).all()
    return bool(_lacks_error(table).all() or is_unfilled)


def errors_of(table: pd.DataFrame, settings: Preparation, seconds_per_unit: Array) -> Array:
    """Errors in seconds, over the root of each row's weight."""
    return _unweighted_errors(table, settings, seconds_per_unit) / np.sqrt(_weights_of(table))


def _unweighted_errors(
    table: pd.DataFrame, settings: Preparation, seconds_per_unit: Array
) -> Array:
    """`error` and a floor are in the observable's unit, and `time_error` is in seconds."""
    scales = {"error": seconds_per_unit, "time_error": np.ones(len(table))}
    stated = {
        name: table[name].to_numpy() * scale for name, scale in scales.items() if name in table
    }
    if are_assumed(table, settings):
        if settings.errors == "file" and any((errors > 0).any() for errors in stated.values()):
            warn(f"{file_of(table)}: some paths have no error, so none of the errors is used")
        return np.ones(len(table))
    # A missing error starts as the median of the others, and the inversion learns a factor on it.
    if (is_missing := _lacks_error(table)).any() and not is_missing.all():
        for name, scale in scales.items():
            if name in table and table[name].notna().any():
                stated[name] = np.where(is_missing, table[name].median() * scale, stated[name])
    if isinstance(settings.errors, dict):
        return np.fmax.reduce([settings.errors["floor"] * seconds_per_unit, *stated.values()])
    return np.fmax.reduce(list(stated.values()))


def _weights_of(table: pd.DataFrame) -> Array:
    """Each row's weight: 1 if the table has none, NaN where it is missing, and −1 if it is negative."""
    weight, grade = _numbers(table, "weight", 1.0), _numbers(table, "weight_class", 0.0)
    if "weight" in table and _restates_errors(table, weight):
        weight = np.where((weight > 0) & ~_lacks_error(table), 1.0, weight)
    is_negative = (weight < 0) | (grade < 0)
    weight = weight * np.where(grade >= _UNUSED_CLASS, 0.0, 0.25 ** grade.clip(min=0))
    weight = np.where(_are_left_out(table), weight / _NOT_DEFINING**2, weight)
    return np.where(is_negative, -1.0, weight)


def _numbers(table: pd.DataFrame, column: str, default: float) -> Array:
    if column not in table:
        return np.full(len(table), default)
    words = table[column].fillna("").astype(str)
    parsed = {word: parse_number(word) for word in words.unique()}
    numbers = words.map(parsed).to_numpy(dtype=float, na_value=np.nan)
    if np.isnan(numbers).all():
        if len(table):
            warn(f"{file_of(table)}: the column '{column}' holds no numbers, and is not used")
        return np.full(len(table), default)
    wrong = words.isin([word for word, number in parsed.items() if number is None])
    refuse(table, wrong, column, "which is not a number")
    refuse_if_most(table, numbers < 0, column, "but cannot be negative")
    return numbers


def _stated_errors(table: pd.DataFrame) -> pd.DataFrame:
    return table[table.columns.intersection(["error", "time_error"])]


def _lacks_error(table: pd.DataFrame) -> Mask:
    return _stated_errors(table).isna().all(axis=1).to_numpy(dtype=bool)


def _are_left_out(table: pd.DataFrame) -> Mask:
    """The picks that did not locate their event."""
    if "defining" not in table:
        return np.zeros(len(table), dtype=bool)
    return (table["defining"] == "no").to_numpy()


def error_classes(table: pd.DataFrame, error_is_assumed: bool) -> Array:
    """A number for each kind of row whose error is a guess, and is to be learned; 0 for the rest.

    Its lowest bit marks a missing error, the next a pick that did not locate its event, and the
    others hold the pick's class.
    """
    grade = np.zeros(len(table))
    if "weight_class" in table:
        grade = np.nan_to_num(pd.to_numeric(table["weight_class"], errors="coerce").to_numpy(float))
    is_missing = _lacks_error(table) & ("error" in table or "time_error" in table)
    # Assumed errors replace the table's, unless these rows are a period of it that has none.
    is_filled = is_missing & (is_missing.all() or not error_is_assumed)
    return 4 * grade.round().astype(int) + 2 * _are_left_out(table) + is_filled


def _restates_errors(table: pd.DataFrame, weight: Array) -> bool:
    """Weights of 1/σ or 1/σ², or in proportion to errors that vary so, must not count twice.

    Nor must a locator's, which it makes from the errors, and scales for each event.
    """
    for name in _stated_errors(table):
        error = table[name].to_numpy()
        known = (error > 0) & (weight > 0)
        if not known.any():
            continue
        varies = error[known].max() > 1.1 * error[known].min()
        if varies and "defining" in table:
            return True
        for power in (1, 2):
            product = weight[known] * error[known] ** power
            if np.allclose(product / (product[0] if varies else 1), 1, rtol=0.02):
                return True
    return False


def _refuse_quality_classes(table: pd.DataFrame) -> None:
    """Pickers in the tradition of HYPO71 give their best picks the weight 0, and others their worst."""
    if table.empty or "weight" not in table or "defining" in table or table.attrs.get("weighted"):
        return
    weight = _numbers(table, "weight", 1.0)
    values, share = set(weight[~np.isnan(weight)]), np.mean(weight == 0)
    is_graded = values <= {0, 1, 2, 3, 4, 5, 9} and share > (0.05 if max(values) > 1 else 0.5)
    if is_graded and not _restates_errors(table, weight):
        cause = (
            "which could be the best class of pick or no weight at all; for classes set data.columns "
            "to {weight: weight_class}, and for weights set data.select to {weight: [1, null]}"
        )
        refuse(table, weight == 0, "weight", cause)
