"""Travel times between stations at several periods, as Kästle & Tilmann (2024) publish them.

A comment `# Periods:` lists the periods, and another may name the wave. A row is
`lat lon lat lon`, a time for each period (`nan` where there is none), and perhaps their error.
"""

import re

import numpy as np
import pandas as pd

from ...support.text import TextFile
from ..columns import COORDINATES
from ..fields import LONGEST_PREAMBLE, headless, numeric_words
from .format import Format

_PERIODS = re.compile(r"\W*periods\s*:(.*)", re.IGNORECASE)


class EastAlps(Format):
    rank = 5

    def recognises(self, file: TextFile) -> bool:
        head = file.lines[:LONGEST_PREAMBLE]
        return _periods(file) is not None and any(line.lower().count("ttime") for line in head)

    def read(self, file: TextFile) -> pd.DataFrame:
        found = _periods(file)
        if found is None:
            raise file.error("expected a comment such as '# Periods: 5 10 20'", 1)
        line, words = found
        periods = file.numbers(words, [line] * len(words), "a period")
        if not len(periods) or not (periods > 0).all() or len(set(periods)) < len(periods):
            raise file.error("the periods must be positive and distinct", line)
        fields = headless(file, 5, after=line)
        times = [f"time_{index}" for index in range(len(periods))]
        has_error = len(fields.rows[0]) > 4 + len(times)
        wide = fields.table([*COORDINATES, *times] + ["error"] * has_error)
        table = wide.drop(columns=times).iloc[np.repeat(np.arange(len(wide)), len(times))]
        values = [file.numbers(list(wide[name]), fields.lines, "a travel time") for name in times]
        table = table.assign(traveltime=np.ravel(values, "F"), period=np.tile(periods, len(wide)))
        table.attrs["pairs"] = True
        title = " ".join(file.lines[: fields.lines[0] - 1]).lower()
        waves = [wave for wave in ("love", "rayleigh") if wave in title]
        return table.assign(wave=waves[0]) if len(waves) == 1 else table


def _periods(file: TextFile) -> tuple[int, list[str]] | None:
    for number, line in enumerate(file.lines[:LONGEST_PREAMBLE], 1):
        if match := _PERIODS.fullmatch(line):
            return number, [word for word in numeric_words(match[1].strip())[1] if word.strip()]
    return None
