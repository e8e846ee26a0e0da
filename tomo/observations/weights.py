"""A table's column of weights, each a factor on its row's squared misfit."""

import numpy as np
import pandas as pd

from ..errors import warn
from ..support.arrays import Array
from ..support.text import parse_number
from .columns import refuse


def weights_of(table: pd.DataFrame) -> Array:
    """Each row's weight: 1 if the table has none, and NaN where it is missing."""
    if "weight" not in table:
        return np.ones(len(table))
    words = table["weight"].fillna("").astype(str)
    parsed = {word: parse_number(word) for word in words.unique()}
    weight = words.map(parsed).to_numpy(dtype=float, na_value=np.nan)
    if np.isnan(weight).all():
        warn(f"{table.index[0][0]}: the column 'weight' holds no numbers, and is not used")
        return np.ones(len(table))
    wrong = words.isin([word for word, number in parsed.items() if number is None])
    refuse(table, wrong, "weight", "which is not a number")
    refuse(table, weight < 0, "weight", "but cannot be negative")
    return np.where(weight > 0, 1.0, weight) if _restates_errors(table, weight) else weight


def _restates_errors(table: pd.DataFrame, weight: Array) -> bool:
    """Weights of 1/σ or 1/σ², or in proportion to errors that vary so, must not count twice."""
    for name in table.columns.intersection(["error", "time_error"]):
        error = table[name].to_numpy()
        known = (error > 0) & (weight > 0)
        for power in (1, 2) if known.any() else ():
            product = weight[known] * error[known] ** power
            varies = error[known].max() > 1.1 * error[known].min()
            if np.allclose(product / (product[0] if varies else 1), 1, rtol=0.02):
                return True
    return False


def warn_of_quality_classes(table: pd.DataFrame, weight: Array) -> None:
    """Pickers in the tradition of HYPO71 give their best picks the weight 0."""
    kinds = set(weight[~np.isnan(weight)])
    if 0 in kinds and kinds <= {0, 1, 2, 3, 4, 9} and max(kinds) > 1:
        warn(
            f"{table.index[0][0]}: a larger weight counts for more, and 0 for nothing; if these "
            "are classes of quality with 0 the best, set data.columns to {weight: quality}"
        )
