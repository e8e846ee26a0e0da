"""A table's column of weights, each a factor on its row's squared misfit."""

import numpy as np
import pandas as pd

from ..errors import warn
from ..readers.table_schema import refuse, refuse_if_most
from ..support.arrays import Array, Mask
from ..support.text import parse_number

#: HYPO71's class of a pick that is not to be used. Each better class has half the error, as in VELEST.
_UNUSED_CLASS = 4
#: Until the residuals say more, a pick that its locator left out has this many times the error.
_NOT_DEFINING = 3.0


def weights_of(table: pd.DataFrame) -> Array:
    """Each row's weight: 1 if the table has none, NaN where it is missing, and −1 if it is negative."""
    weight, grade = _numbers(table, "weight", 1.0), _numbers(table, "weight_class", 0.0)
    if "weight" in table and _restates_errors(table, weight):
        weight = np.where((weight > 0) & ~lacks_error(table), 1.0, weight)
    is_negative = (weight < 0) | (grade < 0)
    weight = weight * np.where(grade >= _UNUSED_CLASS, 0.0, 0.25 ** grade.clip(min=0))
    return np.where(is_negative, -1.0, weight / np.where(_are_left_out(table), _NOT_DEFINING**2, 1))


def _numbers(table: pd.DataFrame, column: str, default: float) -> Array:
    if column not in table:
        return np.full(len(table), default)
    words = table[column].fillna("").astype(str)
    parsed = {word: parse_number(word) for word in words.unique()}
    numbers = words.map(parsed).to_numpy(dtype=float, na_value=np.nan)
    if np.isnan(numbers).all():
        if len(table):
            warn(f"{table.index[0][0]}: the column '{column}' holds no numbers, and is not used")
        return np.full(len(table), default)
    wrong = words.isin([word for word, number in parsed.items() if number is None])
    refuse(table, wrong, column, "which is not a number")
    refuse_if_most(table, numbers < 0, column, "but cannot be negative")
    return numbers


def lacks_error(table: pd.DataFrame) -> Mask:
    errors = table[table.columns.intersection(["error", "time_error"])]
    return errors.isna().all(axis=1).to_numpy(dtype=bool)


def _are_left_out(table: pd.DataFrame) -> Mask:
    """The picks that did not locate their event."""
    if "defining" not in table:
        return np.zeros(len(table), dtype=bool)
    return (table["defining"] == "no").to_numpy()


def error_classes(table: pd.DataFrame, error_is_assumed: bool) -> Array:
    """A number for each kind of row whose error is a guess, and is to be learned; 0 for the rest."""
    grade = np.zeros(len(table))
    if "weight_class" in table:
        grade = np.nan_to_num(pd.to_numeric(table["weight_class"], errors="coerce").to_numpy(float))
    is_missing = lacks_error(table) & ("error" in table or "time_error" in table)
    # Assumed errors replace the table's, unless these rows are a period of it that has none.
    is_filled = is_missing & (is_missing.all() or not error_is_assumed)
    return 4 * grade.round().astype(int) + 2 * _are_left_out(table) + is_filled


def _restates_errors(table: pd.DataFrame, weight: Array) -> bool:
    """Weights of 1/σ or 1/σ², or in proportion to errors that vary so, must not count twice.

    Nor must a locator's, which it makes from the errors, and scales for each event.
    """
    for name in table.columns.intersection(["error", "time_error"]):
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


def refuse_quality_classes(table: pd.DataFrame) -> None:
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
