"""A table of the Moho's depth at some places, as receiver functions give it."""

import re
from collections.abc import Sequence
from itertools import islice
from pathlib import Path

import numpy as np
import pandas as pd

from ..support.text import TextFile
from .fields import (
    LONGEST_PREAMBLE,
    frame,
    guess_separator,
    heading_text,
    refuse_lines,
    split,
    warn_of_commented_rows,
)
from .table_schema import squeezed, unit_scale, without_unit

_DEPTH = "(moho|mohodepth|depth|h)"
_ERROR = "(error|err|sigma|std|sd|uncertainty)"
_HEADINGS = {
    "latitude": "(station|receiver)?lat(itude)?|stla",
    "longitude": "(station|receiver)?lon(g|gitude)?|stlo",
    "depth": _DEPTH,
    "error": f"{_DEPTH}?{_ERROR}|{_ERROR}{_DEPTH}|dh",
}
#: No Moho lies outside these depths (km).
_LIMITS = (3.0, 100.0)
_MOST_ROWS = 3000


def _meaning(heading: str) -> str | None:
    word = squeezed(without_unit(heading)[0])
    return next((name for name, form in _HEADINGS.items() if re.fullmatch(form, word)), None)


def read_moho_depths(path: Path) -> pd.DataFrame:
    """`latitude`, `longitude`, `depth` below sea level and its `error` (km), indexed by file and line."""
    file = TextFile(path)
    line, separator, typed = _header(file)
    names = [*map(_meaning, typed)]
    statements = [pair for pair in file.statements(line) if pair[1] != file.lines[line - 1]]
    if len(statements) > _MOST_ROWS:
        raise file.error(
            f"there are over {_MOST_ROWS:,} depths; average them, or give a starting_model"
        )
    fields, columns = split(file, statements, separator), {}
    words = fields.table([f"{index}: {heading}" for index, heading in enumerate(typed)])
    for name in _HEADINGS:
        if names.count(name) != 1:
            raise file.error(
                f"there must be one column {name}, but there are {names.count(name)}", line
            )
        index = names.index(name)
        unit = without_unit(typed[index])[1] if name in ("depth", "error") else ""
        if (scale := unit_scale("source_depth", unit)) is None:
            raise file.error(f"'{unit}' is not a unit that {name} can have", line)
        columns[name] = scale * file.numbers(words.iloc[:, index].tolist(), fields.lines, name)
        refuse_lines(file, np.isnan(columns[name]), fields.lines, f"the {name} is missing")
    for wrong, cause in (
        (np.abs(columns["latitude"]) > 90, "the latitude is past 90°"),
        (
            columns["depth"] != columns["depth"].clip(*_LIMITS),
            "the depth must be 3 to 100 km below sea level",
        ),
        (columns["error"] <= 0, "the error must be above 0"),
    ):
        refuse_lines(file, wrong, fields.lines, cause)
    table = frame(file.path, fields.lines, columns)
    warn_of_commented_rows(file, table)
    return table


def _header(file: TextFile) -> tuple[int, str | None, list[str]]:
    def known(words: Sequence[str]) -> set[str | None]:
        return {*map(_meaning, words)} - {None}

    for line, text in enumerate(islice(file.lines, LONGEST_PREAMBLE), 1):
        separator, typed = guess_separator(heading_text(text), lambda words: len(known(words)))
        if known(typed) >= {"latitude", "longitude"}:
            while not typed[-1].strip():
                typed.pop()
            return line, separator, typed
    raise file.error("there is no header that names latitude, longitude, depth and error", 1)
