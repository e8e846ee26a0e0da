"""One station pair's dispersion curve, as EGFAnalysisTimeFreq writes it (Yao et al. 2006).

Two lines of `lon lat`, perhaps with an elevation, place the stations. Rows of `period speed` follow,
and may go on with two more numbers: a 0 and a flag, or from DisperPicker the signal-to-noise ratio
and the pick's probability. A speed or a flag of 0 means that nothing was picked.
A name that starts with `GDisp` holds group speeds, and one with `CDisp` phase speeds.
"""

from itertools import islice

import numpy as np
import pandas as pd

from ...support.text import TextFile
from ..fields import frame
from .format import Format
from .words import NumberedWords, numbers_in, past_titles, rows_of_words

_MEASUREMENTS = {"cdisp": "phase", "gdisp": "group"}


class Egf(Format):
    rank = 1

    def recognises(self, file: TextFile) -> bool:
        if file.is_npz:
            return False
        rows = [words for _, words in islice(past_titles(rows_of_words(file)), 3)]
        if len(rows) < 3 or not all(2 <= numbers_in(row) == len(row) <= 4 for row in rows):
            return False
        first, second, third = map(len, rows)
        # Rows of three numbers throughout could as well be a table or a map.
        return first == second == 2 or (first == second == 3 and (third != 3 or _named(file) != ""))

    def read(self, file: TextFile) -> pd.DataFrame:
        rows = list(past_titles(rows_of_words(file)))
        if len(rows) < 3:
            raise file.error("expected two lines of 'lon lat', and then rows of 'period speed'")
        ends = _place(file, rows[0], "source") | _place(file, rows[1], "receiver")
        lines, width = [line for line, _ in rows[2:]], len(rows[2][1])
        for line, words in rows[2:]:
            if len(words) != width or not 2 <= width <= 4:
                cause = "expected a period, a speed and up to two more numbers, alike in every row"
                raise file.error(cause, line)
        words = [word for _, row in rows[2:] for word in row]
        values = file.numbers(words, np.repeat(lines, width).tolist(), "a value")
        period, speed, *others = values.reshape(-1, width).T
        rises = np.diff(period) > 0
        if (turns := rises != rises[:1]).any():
            cause = "the periods are out of order here; a file holds one pair's curve"
            raise file.error(cause, lines[turns.argmax() + 1])
        extras = dict(zip(("snr", "probability"), others, strict=False))
        picked, probability = speed != 0, extras.get("probability", np.ones(len(lines)))
        if (wrong := ~((probability >= 0) & (probability <= 1))).any():
            cause = "the fourth column is a flag or a probability, from 0 to 1"
            raise file.error(cause, lines[wrong.argmax()])
        if np.isin(probability, (0, 1)).all():
            picked &= probability == 1
        columns = ends | {"period": period, "velocity": np.where(picked, speed, np.nan)} | extras
        table = frame(file.path, lines, columns)
        table.attrs["pairs"] = True
        if measurement := _named(file):
            table.attrs["measurement"] = measurement
        return table


def _named(file: TextFile) -> str:
    return _MEASUREMENTS.get(file.path.name[:5].lower(), "")


def _place(file: TextFile, row: NumberedWords, end: str) -> dict[str, float]:
    line, words = row
    if len(words) not in (2, 3):
        raise file.error("expected a station's longitude and latitude", line)
    longitude, latitude = file.numbers(words[:2], [line, line], "a station's place")
    if not (abs(latitude) <= 90 and abs(longitude) <= 360):
        raise file.error("expected a station's longitude and then its latitude, in degrees", line)
    return {f"{end}_latitude": latitude, f"{end}_longitude": longitude}
