"""Teleseismic residuals for FMTOMO (Rawlinson & Urvoy 2006): one event a file, less its mean.

The file has a count; the source's `lat lon depth`; the phase; and then for each station
`lat lon depth residual error`, where the depth is negative above the sea.
"""

from itertools import islice

import pandas as pd

from ...support.text import TextFile, is_numeric
from ..fields import headless, numeric_words
from .format import Format


class Fmtomo(Format):
    rank = 8

    def recognises(self, file: TextFile) -> bool:
        return _head(file) is not None

    def read(self, file: TextFile) -> pd.DataFrame:
        head = _head(file)
        if head is None:
            raise file.error(
                "expected a count, the source's latitude, longitude and depth, and a phase", 1
            )
        (top, (count,)), (line, place), (last, (phase,)) = head
        north, east, depth = file.numbers(place, [line] * 3, "the source")
        names = ["receiver_latitude", "receiver_longitude", "receiver_elevation", "delay", "error"]
        table = headless(file, 5, after=last).table(names)
        if len(table) != int(count):
            raise file.error(f"the count is {count}, but {len(table)} rows follow", top)
        table = table.assign(
            source_latitude=north, source_longitude=east, source_depth=depth, phase=phase
        )
        table = table.assign(receiver_elevation=-table["receiver_elevation"], event=file.path.stem)
        table.attrs["relative"] = True
        return table


def _head(file: TextFile) -> list[tuple[int, list[str]]] | None:
    rows = [
        (number, [word.strip() for word in numeric_words(line)[1] if word.strip()])
        for number, line in islice(file.statements(), 10)
    ]
    for first in range(len(rows) - 2):
        (_, count), (_, place), (_, phase) = head = rows[first : first + 3]
        if (
            (len(count), len(place), len(phase)) == (1, 3, 1)
            and count[0].isdecimal()
            and not is_numeric(phase[0])
        ):
            return head
    return None
