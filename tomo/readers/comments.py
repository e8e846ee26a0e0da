"""Comments that look like rows of data, which no reader passes over in silence."""

import re
from collections.abc import Sequence

import pandas as pd

from ..errors import warn
from ..support.text import TextFile, is_numeric, parse_number
from .fields import numeric_words

_MARK = re.compile(r"\s*(?:[#%!]+|//)\s*")
#: How many rows show what a row looks like.
_SAMPLE = 200


def warn_of_commented_rows(file: TextFile, table: pd.DataFrame) -> None:
    """Name the comments that have the fields of the table's rows, with numbers in the same places."""
    if file.is_npz or file.is_netcdf or not len(table):
        return
    marked = [
        (n, line[m.end() :]) for n, line in enumerate(file.lines, 1) if (m := _MARK.match(line))
    ]
    if not marked:
        return
    own = table.index.get_level_values("file") == str(file.path)
    read = set(table.index.get_level_values("line")[own].tolist())
    sample = sorted(read)[:: max(1, len(read) // _SAMPLE)]
    rows = [numeric_words(file.lines[n - 1])[1] for n in sample if 0 < n <= len(file.lines)]
    shapes = {_shape(row) for row in rows}
    lines = [n for n, text in marked if n not in read and _fits(numeric_words(text)[1], shapes)]
    if lines:
        count = (
            "1 line looks like a row" if len(lines) == 1 else f"{len(lines):,} lines look like rows"
        )
        warn(
            f"{file.path}:{lines[0]}: {count} behind a comment's mark, and went unread; if the "
            "mark is part of a name, put the name in quotes"
        )


def _shape(words: Sequence[str]) -> tuple[bool, ...]:
    return tuple(map(is_numeric, words))


def _fits(words: Sequence[str], shapes: set[tuple[bool, ...]]) -> bool:
    """A name may be a number, and a number may be missing."""
    if sum(map(is_numeric, words)) < 2:
        return False
    numbers = [parse_number(word) is not None for word in words]
    return any(
        len(shape) == len(words)
        and 2 * sum(map(is_numeric, words)) > sum(shape) > 1
        and all(has or not needs for has, needs in zip(numbers, shape, strict=True))
        for shape in shapes
    )
