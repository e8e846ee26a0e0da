"""Our own table: a header, then one row a measurement."""

import re
from collections.abc import Mapping
from itertools import islice

import pandas as pd

from ...support.text import TextFile, is_numeric
from ..columns import COORDINATES, identify
from ..fields import LONGEST_PREAMBLE, Fields, guess_separator, numeric_words, split
from ..headings import Headings, in_lower_case
from .format import Format

_COMMENTED = re.compile(r"^\s*[#%!]+\s*(columns\s*[:=])?", re.IGNORECASE)
_BLANK_BEFORE_UNIT = re.compile(r"(?<=\w) +(?=[([])")


class Table(Format):
    rank = 6
    options = ("columns", "length_unit")

    def recognises(self, file: TextFile) -> bool:
        return _header(file, {}) is not None

    def read(self, file: TextFile) -> pd.DataFrame:
        if self.columns is not None and not isinstance(self.columns, Mapping):
            return self.table(file, list(self.columns))
        header = _header(file, in_lower_case(self.columns or {}))
        if header is None:
            first = next(file.statements(), None)
            if first is None:
                raise file.error("the file holds no rows of data")
            raise file.error(
                f"there is no header that names {', '.join(COORDINATES)}; add one, list the names "
                "in data.columns, or set data.format",
                first[0],
            )
        line, separator, typed = header
        headings = Headings(typed, file.path, line)
        names, units = headings.meanings(self.columns or {})
        table = headings.without_empty(_rows(file, line, separator).table(names))
        return headings.in_our_units(table, units, self.length_unit)


def _header(file: TextFile, renamed: Mapping[str, str]) -> tuple[int, str | None, list[str]] | None:
    """The line above the data that names the most columns. It may be a comment."""

    def count_known(words: list[str]) -> int:
        return len(
            {identify(renamed.get(word.strip().lower(), word))[0] for word in words} - {None}
        )

    best, most = None, (1, True)
    statements = dict(islice(file.statements(), LONGEST_PREAMBLE))
    for number, line in enumerate(file.lines[: 10 * LONGEST_PREAMBLE], 1):
        words = numeric_words(line)[1] if number in statements else []
        found = sum(map(is_numeric, words))
        if found >= 4 and (best is not None or 2 * found > len(words)):
            break
        bare = _BLANK_BEFORE_UNIT.sub("", _COMMENTED.sub("", line))
        separator, headings = guess_separator(bare, count_known)
        score = count_known(headings), number in statements
        if score > most or (best and score == most):
            best, most = (number, separator, headings), score
    if best is not None:
        while not best[2][-1].strip():
            best[2].pop()
    return best


def _rows(file: TextFile, header: int, separator: str | None) -> Fields:
    """Files that were joined end to end repeat their header."""
    heading = file.lines[header - 1]
    statements = [pair for pair in file.statements(header) if pair[1] != heading]
    if statements and heading.lstrip()[0] in "#%!" and (separator or " ") not in statements[0][1]:
        separator = numeric_words(statements[0][1])[0]
    return split(file, statements, separator)
