"""The data file of JDSurfG (Du et al. 2021): DSurfTomo's, with its periods on top and with modes.

For Rayleigh phase, Rayleigh group, Love phase and Love group in turn, a line gives the number of
modes and each one's number of periods, and a line of periods follows for each mode. A source is
`# lat lon mode period_index wave type`.
"""

from collections.abc import Iterator
from itertools import islice, takewhile

import pandas as pd

from ...support.text import TextFile
from .dsurftomo import KINDS, Kind, data_rows, speeds_by_source, with_periods
from .format import Format
from .words import NumberedWords, count_of, numbers_in, past_titles, rows_of_words


class JDSurfG(Format):
    rank = 0

    def recognises(self, file: TextFile) -> bool:
        if file.is_npz:
            return False
        first = next(past_titles(rows_of_words(file)), (0, [""]))[1]
        if numbers_in(first) != len(first) or first[0] != str(len(first) - 1):
            return False
        top = _first_source(file)
        return bool(top) and [len(row) for *_, row in islice(data_rows(file, top - 1), 2)] == [6, 3]

    def read(self, file: TextFile) -> pd.DataFrame:
        top = _first_source(file)
        if not top:
            raise file.error("there is no source, '# lat lon mode period wave type'")
        header = past_titles(takewhile(lambda row: row[0] < top, rows_of_words(file)))
        periods = {
            (*kind, mode): listed
            for kind in KINDS.values()
            for mode, listed in enumerate(_periods_by_mode(file, header, kind, top))
        }
        for line, _ in header:
            raise file.error("expected the first source, after the four kinds of periods", line)
        table = speeds_by_source(file, after=top - 1, with_mode=True)
        return with_periods(file, table, periods, "the top of the file")


def _first_source(file: TextFile) -> int:
    return next((line for line, is_source, _ in islice(data_rows(file), 200) if is_source), 0)


def _periods_by_mode(
    file: TextFile, header: Iterator[NumberedWords], kind: Kind, end: int
) -> Iterator[list[float]]:
    name = f"{kind[0].title()} {kind[1]}"
    top, words = next(header, (end, []))
    counts = [count_of(file, top, word, "a count") for word in words]
    if not counts or (len(counts) != counts[0] + 1 and any(counts)):
        raise file.error(f"expected the number of {name} modes, and of each one's periods", top)
    for count in counts[1 : counts[0] + 1]:
        line, words = next(header, (end, [])) if count else (top, [])
        if len(words) != count:
            raise file.error(f"expected {count} {name} periods, as line {top} says", line)
        periods = file.numbers(words, [line] * count, "a period")
        if not (periods > 0).all():
            raise file.error("a period must be positive", line)
        yield periods.tolist()
