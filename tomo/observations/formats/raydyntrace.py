"""The paths that the program raydyntrace (Tian et al. 2007) takes. They hold no measurements.

A row is `id lat lon depth lat lon elevation station kpole`, where a kpole of 1 is the major arc.
"""

from itertools import islice

import pandas as pd

from ...support.text import TextFile, is_numeric
from ..columns import WITH_HEIGHTS, screened
from ..fields import headless, numeric_words
from .format import Format

_NAMES = ["event", *WITH_HEIGHTS, "station", "arc"]


class Raydyntrace(Format):
    rank = 9

    def recognises(self, file: TextFile) -> bool:
        rows = [numeric_words(line)[1] for _, line in islice(file.statements(), 20)]
        rows = [row for row in rows if sum(map(is_numeric, row)) >= 4]
        shaped = all(
            len(row) == 9 and all(map(is_numeric, row[:7])) and row[8].strip() in "01"
            for row in rows
        )
        return shaped and any(not is_numeric(row[7]) for row in rows)

    def read(self, file: TextFile) -> pd.DataFrame:
        table = headless(file, 8).table(_NAMES)
        table = screened(table, ~table["arc"].isin(["0", "1"]), "arc", "but kpole must be 0 or 1")
        return table.assign(arc=table["arc"].map({"0": "minor", "1": "major"}))
