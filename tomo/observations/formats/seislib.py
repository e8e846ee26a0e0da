"""The data of SeisLib (Magrini et al. 2022), which are between stations, and in metres.

An npz file holds `station_coords` (lat lon lat lon) and `slowness` in s/m; its rows count from 1.
A table has `lat lon lat lon speed` in m/s and perhaps an error, and is named `input_20.00s.txt`
for its period.
"""

import re

import numpy as np
import pandas as pd

from ...support.text import TextFile
from ..columns import COORDINATES
from ..fields import frame, headless
from .eastalps import EastAlps
from .format import Format

_NAME = re.compile(r"input_([0-9]+\.?[0-9]*)s\.txt(\.gz)?", re.IGNORECASE)


class SeisLib(Format):
    rank = 1

    def recognises(self, file: TextFile) -> bool:
        return file.is_npz or _NAME.fullmatch(file.path.name) is not None

    def read(self, file: TextFile) -> pd.DataFrame:
        table = self._rows(file)
        table.attrs["pairs"] = True
        return table

    def _rows(self, file: TextFile) -> pd.DataFrame:
        if file.is_npz:
            places, slowness = file.arrays("station_coords", "slowness")
            if slowness.ndim != 1 or places.shape != (len(slowness), 4) or not len(slowness):
                raise file.error(
                    "station_coords must have four columns, and a row for each slowness"
                )
            columns = dict(zip(COORDINATES, places.T, strict=True)) | {"slowness": 1e3 * slowness}
            return frame(file.path, np.arange(1, len(slowness) + 1), columns)
        if EastAlps().recognises(file):
            return EastAlps().read(file)
        fields = headless(file, 5)
        table = fields.table([*COORDINATES, "velocity"] + ["error"] * (len(fields.rows[0]) > 5))
        if table["velocity"].median() < 20:
            raise file.error(
                "SeisLib's speeds are in m/s; for km/s use data.columns", fields.lines[0]
            )
        table[table.columns[4:]] /= 1e3
        name = _NAME.fullmatch(file.path.name)
        return table.assign(period=float(name[1])) if name else table
