"""Our own table: a header, then one row a measurement."""

import re
from collections.abc import Mapping
from itertools import islice

import pandas as pd

from ...errors import warn
from ...support.text import TextFile
from ..differences import with_stations
from ..fields import (
    LONGEST_PREAMBLE,
    Fields,
    guess_separator,
    heading_text,
    headless,
    numbers_in,
    numeric_words,
    split,
    split_line,
    uncommented,
)
from ..headings import Headings, in_lower_case
from ..period_columns import period_column, stacking
from ..pick_times import with_travel_times
from ..places import end_named
from ..table_schema import COORDINATES, NUMERIC, identify
from .format import Format

#: A line that is more than a rule under the header. A lone dash is a column with no unit.
_NOT_A_RULE = re.compile(r"[^\s,;|#=-]|^[\s,;]*-[\s,;|]")
_NUMBERED_NAME = re.compile(r"\s*#\d+[\s,;|]")


class Table(Format):
    rank = 6
    options = ("columns", "length_unit", "stations")

    def recognises(self, file: TextFile) -> bool:
        return _header(file, {}) is not None

    def read(self, file: TextFile) -> pd.DataFrame:
        renamed = self.columns if isinstance(self.columns, Mapping) else {}
        if self.columns is None or isinstance(self.columns, Mapping):
            headings, fields = self._under_header(file, renamed)
        else:
            headings, fields = self._as_listed(file, list(self.columns))
        if wide := stacking(headings, renamed):
            fields = fields.stacked(headings.typed, wide.layers)
            headings, renamed = wide.headings, {}
        names, units = headings.meanings(renamed)
        table = headings.without_empty(fields.table(names))
        table = headings.in_our_units(table, units, self.length_unit)
        return with_stations(with_travel_times(table), self.stations, self.length_unit)

    def _as_listed(self, file: TextFile, typed: list[str]) -> tuple[Headings, Fields]:
        headings = Headings(typed, file.path, listed=True, has_places=self.stations is not None)
        numbers = sum(identify(word)[0] in NUMERIC or bool(period_column(word)) for word in typed)
        return headings, headless(file, numbers)

    def _under_header(self, file: TextFile, renamed: Mapping[str, str]) -> tuple[Headings, Fields]:
        header = _header(file, in_lower_case(renamed))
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
        headings = Headings(typed, file.path, line, has_places=self.stations is not None)
        headings, above = _with_units(file, headings, line, separator)
        leading = renamed.get(typed[0].strip(), typed[0])
        has_names = identify(leading)[0] in ("event", "station") or bool(end_named(leading))
        return headings, _rows(file, above, separator, has_names)


def _header(file: TextFile, renamed: Mapping[str, str]) -> tuple[int, str | None, list[str]] | None:
    """The line above the data that names the most columns. It may be a comment."""

    def count_known(words: list[str]) -> int:
        meant = [renamed.get(word.strip().lower(), word) for word in words]
        known = {identify(word)[0] for word in meant} - {None}
        # A title may hold such words too, so they count only beside others.
        ends, periods = set(map(end_named, meant)) - {None}, set(map(period_column, meant)) - {None}
        if len(ends) == 2 and (periods or known):
            known |= {"event", "station"}
        return len(known) + (bool(periods) and len(known) > 1)

    best, most = None, (1, True)
    statements = dict(islice(file.statements(), LONGEST_PREAMBLE))
    for number, line in enumerate(file.lines[: 10 * LONGEST_PREAMBLE], 1):
        words = numeric_words(line)[1] if number in statements else []
        count = numbers_in(words)
        if count >= 4 and (best is not None or 2 * count > len(words)):
            break
        separator, headings = guess_separator(heading_text(line), count_known)
        score = count_known(headings), number in statements
        if score > most or (best and score == most):
            best, most = (number, separator, headings), score
    if best is not None:
        while not best[2][-1].strip():
            best[2].pop()
    return best


def _with_units(
    file: TextFile, headings: Headings, header: int, separator: str | None
) -> tuple[Headings, list[int]]:
    """The headings with any row of units under them, and the lines that the two take."""
    below = enumerate(file.lines[header : header + LONGEST_PREAMBLE], header + 1)
    line, text = next((pair for pair in below if _NOT_A_RULE.search(pair[1])), (0, ""))
    cells, width = split_line(uncommented(text), separator), len(headings.typed)
    if (stated := headings.over(cells)) is None:
        return headings, [header]
    is_comment = uncommented(text) != text
    fits = len(cells) == width or (separator and not is_comment and not "".join(cells[width:]))
    if fits and (not is_comment or stated.are_all_units()):
        return stated, [header, line]
    if not is_comment:
        raise file.error(f"there are {len(cells)} units for {width} columns; put - for none", line)
    if stated.are_all_units():
        warn(f"{file.path}:{line}: these units are not one to a column, so they are not used")
    return headings, [header]


def _rows(file: TextFile, above: list[int], separator: str | None, has_names: bool) -> Fields:
    """Files that were joined end to end repeat their header."""
    repeated, heading = [file.lines[line - 1] for line in above], file.lines[above[0] - 1]
    statements = [pair for pair in file.statements(above[-1]) if pair[1] not in repeated]
    if statements and heading.lstrip()[0] in "#%!" and (separator or " ") not in statements[0][1]:
        separator = numeric_words(statements[0][1])[0]
    if has_names and not any(re.match(r'[\s"]*\d', text) for _, text in statements):
        # Where no name is a number, "#1" is a name, and not the row of 1 made a comment.
        below = enumerate(file.lines[above[-1] :], above[-1] + 1)
        width = len(split_line(heading_text(heading), separator))
        statements += [
            (line, text)
            for line, text in below
            if _NUMBERED_NAME.match(text)
            and len(split_line(text, separator)) == width
            and numbers_in(split_line(text, separator)) > 1
        ]
    return split(file, sorted(statements), separator)
