"""First arrivals in the unified data format of pyGIMLi (Rücker, Günther & Wagner 2017).

A count and that many sensors come first, then a count and that many rows of `s g t`: the shot's and
the geophone's number, from 1, and the time. A comment under each count names the columns, which may
include `err` (s) and `valid`. Lengths are in metres, and the last coordinate points up.
"""

import re
from collections.abc import Iterator
from itertools import islice

import numpy as np
import pandas as pd

from ...errors import warn
from ...geometry.cartesian import KM_PER_UNIT
from ...support.arrays import Array
from ...support.text import TextFile, parse_number
from ..fields import (
    NumberedWords,
    count_of,
    frame,
    past_titles,
    refuse_lines,
    rows_of_words,
)
from ..table_schema import unit_scale
from .format import Format

_MEASURES = {"t": "traveltime", "err": "time_error", **{axis: f"source_{axis}" for axis in "xyz"}}
_ALIASES = {"std": "err", "error": "err"}


class Sgt(Format):
    rank = 0
    options = ("length_unit",)

    def recognises(self, file: TextFile) -> bool:
        first = None if file.is_npz else next(past_titles(rows_of_words(file)), None)
        if first is None or len(first[1]) != 1:
            return False
        return file.suffix == ".sgt" or any(
            {"s", "g", "t"} <= _headings(line).keys() for line in file.lines
        )

    def read(self, file: TextFile) -> pd.DataFrame:
        rows = past_titles(rows_of_words(file))
        lines, sensors = _block(file, rows, "sensors", "x", "xyz")
        places = _places(file, lines, sensors)
        lines, picks = _block(file, rows, "picks", "sgt", "sgt")
        _check_end(file, list(rows))
        scale = KM_PER_UNIT["m"] / KM_PER_UNIT[self.length_unit or "m"]
        columns: dict[str, Array] = {}
        for key, end, name in (("s", "source", "event"), ("g", "receiver", "station")):
            number = picks.pop(key)
            cause = f"{key} must be a sensor's number, from 1 to {len(places['x'])}"
            refuse_lines(file, ~np.isin(number, np.arange(len(places["x"])) + 1), lines, cause)
            index = number.astype(int)
            columns |= {f"{end}_{axis}": scale * at[index - 1] for axis, at in places.items()}
            columns[name] = index.astype(str)
        table = frame(file.path, lines, columns | _times(file, lines, picks))
        table.attrs["length_unit"] = self.length_unit or "m"
        return table


def _headings(line: str) -> dict[str, str]:
    """The names in a comment, each with any unit, as in `t/ms`."""
    text = line.strip(' \t"').lower()
    words = re.findall(r'[^\s,;|#"]+', text) if text.startswith("#") else []
    pairs = (word.partition("/")[::2] for word in words)
    return {_ALIASES.get(name, name): unit.strip("()") for name, unit in pairs}


def _block(
    file: TextFile, rows: Iterator[NumberedWords], what: str, needed: str, usual: str
) -> tuple[list[int], dict[str, Array]]:
    """A count and its rows: their lines, and their columns in metres and seconds."""
    top, words = next(rows, (len(file.lines), []))
    if len(words) != 1:
        raise file.error(f"expected the count of {what}; is the count above it right?", top)
    count = count_of(file, top, words[0], f"the count of {what}")
    members = list(islice(rows, count))
    if not members or len(members) < count:
        raise file.error(f"the count of {what} is {count}, but {len(members)} rows follow", top)
    lines = [line for line, _ in members]
    comments = map(_headings, reversed(file.lines[top : lines[0] - 1]))
    unnamed = dict.fromkeys(usual[: max(len(members[0][1]), len(needed))], "")
    headings = next((names for names in comments if set(needed) <= names.keys()), unnamed)
    width = max(len(headings), len(members[0][1]))
    for line, words in members:
        if len(words) != width:
            raise file.error(f"expected '{' '.join(headings)}' for each of {count} {what}", line)
    columns, unused = {}, [f"column {n + 1}" for n in range(len(headings), width)]
    for index, (name, unit) in enumerate(headings.items()):
        words = [row[index] for _, row in members]
        if name not in (*usual, "err", "valid"):
            # pyGIMLi writes zeros in the columns that were never filled.
            unused += [name] if any(parse_number(word) != 0 for word in words) else []
            continue
        scale = unit_scale(_MEASURES.get(name, name), unit, "m")
        if (name, unit) == ("err", "%"):
            name, scale = "relative_err", 0.01
        if scale is None:
            raise file.error(f"'{unit}' is not a unit that {name} can have", lines[0] - 1)
        columns[name] = scale * file.numbers(words, lines, name)
    if unused:
        warn(f"{file.path}: these columns of the {what} are not used: {', '.join(unused)}")
    return lines, columns


def _places(file: TextFile, lines: list[int], sensors: dict[str, Array]) -> dict[str, Array]:
    """Our axes, with z down. pyGIMLi saves a section with three columns, one of them all zero."""
    x, y, z = (sensors.get(axis, np.zeros(len(lines))) for axis in "xyz")
    refuse_lines(file, np.isnan(x + y + z), lines, "a sensor needs all its coordinates")
    if y.any() and z.any():
        return {"x": x, "y": y, "z": 0.0 - z}
    return {"x": x, "z": 0.0 - (y if y.any() else z)}


def _times(file: TextFile, lines: list[int], picks: dict[str, Array]) -> dict[str, Array]:
    valid = picks.get("valid", np.ones(len(lines)))
    refuse_lines(file, ~np.isin(valid, (0, 1)), lines, "valid must be 0 or 1")
    if not valid.all():
        where = f"{file.path}, line {lines[valid.argmin()]}"
        warn(f"{where}: {(valid == 0).sum():,} picks are marked as not valid, and are set aside")
    columns = {"traveltime": np.where(valid, picks["t"], np.nan)}
    error = picks.get("err", picks.get("relative_err", 0) * picks["t"])
    if np.nan_to_num(error).any():
        columns["error"] = np.where(valid, error, np.nan)
    return columns


def _check_end(file: TextFile, rows: list[NumberedWords]) -> None:
    """Only a count and that many points of topography may follow the picks."""
    if rows and rows[0][1] != [str(len(rows) - 1)]:
        raise file.error("this row is past the count of picks", rows[0][0])
