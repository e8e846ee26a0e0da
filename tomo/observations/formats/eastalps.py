"""Travel times between stations at several periods, as Kästle & Tilmann (2024) publish them.

A comment `# Periods:` lists the periods, and another may name the wave. A row is
`lat lon lat lon`, a time for each period (`nan` where there is none), and perhaps their error.
"""

import re

import numpy as np
import pandas as pd

from ...support.text import Source
from ..columns import COORDINATES
from ..fields import LONGEST_PREAMBLE, headless, numeric_words
from .options import Options

OPTIONS = ()
_PERIODS = re.compile(r"\W*periods\s*:(.*)", re.IGNORECASE)


def recognises(source: Source) -> bool:
    head = source.lines[:LONGEST_PREAMBLE]
    return _periods(source) is not None and any(line.lower().count("ttime") for line in head)


def read(source: Source, options: Options) -> pd.DataFrame:
    found = _periods(source)
    if found is None:
        raise source.error("expected a comment such as '# Periods: 5 10 20'", 1)
    line, words = found
    periods = source.numbers(words, [line] * len(words), "a period")
    if not len(periods) or not (periods > 0).all() or len(set(periods)) < len(periods):
        raise source.error("the periods must be positive and distinct", line)
    fields = headless(source, 5, after=line)
    times = [f"time_{index}" for index in range(len(periods))]
    has_error = len(fields.rows[0]) > 4 + len(times)
    wide = fields.table([*COORDINATES, *times] + ["error"] * has_error)
    table = wide.drop(columns=times).iloc[np.repeat(np.arange(len(wide)), len(times))]
    values = [source.numbers(list(wide[name]), fields.lines, "a travel time") for name in times]
    table = table.assign(traveltime=np.ravel(values, "F"), period=np.tile(periods, len(wide)))
    title = " ".join(source.lines[: fields.lines[0] - 1]).lower()
    waves = [wave for wave in ("love", "rayleigh") if wave in title]
    return table.assign(wave=waves[0]) if len(waves) == 1 else table


def _periods(source: Source) -> tuple[int, list[str]] | None:
    for number, line in enumerate(source.lines[:LONGEST_PREAMBLE], 1):
        if match := _PERIODS.fullmatch(line):
            return number, [word for word in numeric_words(match[1].strip())[1] if word.strip()]
    return None
