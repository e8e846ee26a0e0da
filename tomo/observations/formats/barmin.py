"""The input of the program of Barmin, Ritzwoller & Levshin (2001).

A row is `id lat lon lat lon speed weight orbit`, and then any remarks. Orbit 2 is the major arc,
and other forms have no orbit, or neither weight nor orbit. A row's equation is multiplied by its
weight, which is to say that its error is 1 / weight seconds.
"""

from itertools import islice

import numpy as np
import pandas as pd

from ...support.text import TextFile, is_numeric
from ..columns import COORDINATES
from ..fields import headless, numeric_words
from .format import Format

_NAMES = ["id", *COORDINATES, "velocity", "weight"]


class Barmin(Format):
    rank = 10

    def recognises(self, file: TextFile) -> bool:
        """Only the form with orbits is told apart from a plain table of numbers."""
        rows = [numeric_words(line)[1] for _, line in islice(file.statements(), 20)]
        rows = [row for row in rows if sum(map(is_numeric, row)) >= 4]
        return bool(rows) and all(
            _has_orbit(row) and row[0].strip().isdigit() and all(map(is_numeric, row[:7]))
            for row in rows
        )

    def read(self, file: TextFile) -> pd.DataFrame:
        fields = headless(file, 7)
        if not any(len(row) > 6 and is_numeric(row[6]) for row in fields.rows):
            return fields.table(_NAMES[:-1], ragged=True).assign(weight=1.0)
        with_orbit = 2 * sum(map(_has_orbit, fields.rows)) > len(fields.rows)
        table = fields.table(_NAMES + ["arc"] * with_orbit, ragged=True)
        weight = file.numbers(list(table["weight"]), fields.lines, "weight")
        table.attrs["weighted"] = True
        return table.assign(weight=weight, time_error=1 / np.where(weight > 0, weight, np.nan))


def _has_orbit(row: list[str]) -> bool:
    return len(row) > 7 and row[7].strip() in ("1", "2")
