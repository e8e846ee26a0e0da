"""Lists of stations with no header: VELEST's, SIMULPS's, and hypoDD's `name lat lon [elevation]`."""

import re
from collections.abc import Sequence
from itertools import islice, takewhile
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..errors import warn
from ..support.arrays import Array
from ..support.text import TextFile, is_numeric, leading_numbers, parse_number
from .fields import Fields, as_names, count_of, frame, headless, numbers_in, refuse_lines

#: No station is higher or deeper (km), so a larger elevation or burial is in metres.
HIGHEST = 11
_VELEST_FORMAT = re.compile(r"\s*\(\s*(\d*x\s*,\s*)?a\d+\s*,.*\)", re.IGNORECASE)
_VELEST_ROW = re.compile(r"\d\.\d+[NS]\s+\d+\.\d+[EW][\s,;]+-?\d+[\s,;]+\d")
_SIMULPS_FORMAT = "(2x,a4,i2,a1,f5.2,i4,a1,f5.2,i5)"
_REPEATED_GROUP = re.compile(r"(\d{0,2})\(([^()]*)\)")
_DESCRIPTOR = re.compile(r"(\d{0,3})([aifxt])(\d{0,3})(?:\.(\d\d?))?")
_LONGEST_FORMAT = 1000

NumberedLine = tuple[int, str]


class Origin(NamedTuple):
    """Of a SIMULPS grid, in degrees north and east. Its y axis is `rotation` degrees west of north."""

    latitude: float
    longitude: float
    rotation: float = 0.0


class FortranField(NamedTuple):
    """Its `kind` is a, i or f. A number with no point has so many implied `decimals`."""

    kind: str
    start: int
    end: int
    decimals: int = 0


def in_fixed_columns(file: TextFile) -> pd.DataFrame | None:
    """The names and places (degrees and km) in a list of VELEST or SIMULPS, or else None."""
    for line, text in islice(file.statements(), 5):
        if match := _VELEST_FORMAT.match(text):
            return _velest(file, line, match[0])
    return simulps_stations(file) if is_simulps_list(file) else None


def _velest(file: TextFile, top: int, layout: str) -> pd.DataFrame:
    """A Fortran format for the name, latitude, N or S, longitude, E or W, and elevation in metres.

    The list ends at a blank line.
    """
    fields = _fortran_fields(file, top, layout)
    if not re.match("afafa[if]", "".join(field.kind for field in fields)):
        cause = (
            "the format must start with a name, latitude, N or S, longitude, E or W, and elevation"
        )
        raise file.error(cause, top)
    end = top + len(list(takewhile(str.strip, file.lines[top:])))
    rows = [row for row in file.statements(top) if row[0] <= end]
    if not rows:
        raise file.error("no station follows the format; a blank line ends the list", top + 1)
    if after := next(file.statements(end), None):
        warn(f"{file.path}:{after[0]}: as in VELEST, the stations after a blank line are not read")
    columns = _FixedColumns(file, rows, fields)
    return columns.places(
        columns.hemispheres(2, "NS") * columns.numbers(1, "latitude"),
        columns.hemispheres(4, "EW") * columns.numbers(3, "longitude"),
        columns.numbers(5, "elevation"),
    )


def is_simulps_list(file: TextFile) -> bool:
    """Whether it starts with an origin and a rotation, and then a count alone."""
    rows = [leading_numbers(text) for _, text in islice(file.statements(), 2)]
    return len(rows) == 2 and len(rows[0]) >= 5 and len(rows[1]) == 1


def simulps_origin(file: TextFile) -> Origin:
    """The first line has degrees and minutes north and west, the rotation, and perhaps a projection."""
    line, text = next(file.statements())
    values = np.array(leading_numbers(text))
    north, west = with_minutes(values[[0, 2]], values[[1, 3]])
    if abs(north) >= 90 or abs(west) > 360 or np.abs(values[[1, 3]]).max() > 60:
        raise file.error("expected the origin's degrees and minutes north, and then west", line)
    if len(values) > 5 and values[5] not in (0, 5):
        warn(
            f"{file.path}:{line}: the grid is placed by the short-distance conversion, and not by "
            f"projection {values[5]:g}"
        )
    return Origin(north, -west, values[4])


def simulps_stations(file: TextFile) -> pd.DataFrame:
    """Under the origin and a count, rows of a name, degrees and minutes, and an elevation in metres."""
    _, (top, text), *rows = file.statements()
    count = count_of(file, top, f"{leading_numbers(text)[0]:g}", "the count of stations")
    if not rows or not count:
        raise file.error("the file lists no stations", top)
    if count != len(rows):
        warn(
            f"{file.path}:{top}: the count is {count}, but {len(rows)} stations follow; as in "
            f"SIMULPS, {min(count, len(rows))} are read"
        )
    columns = _FixedColumns(file, rows[:count], _fortran_fields(file, top, _SIMULPS_FORMAT))
    latitude, longitude = (
        simulps_degrees(
            file,
            columns.lines,
            columns.numbers(first, name),
            columns.words(first + 1),
            columns.numbers(first + 2, f"{name}'s minutes"),
            name,
        )
        for first, name in ((1, "latitude"), (4, "longitude"))
    )
    return columns.places(latitude, longitude, columns.numbers(7, "elevation"))


def with_minutes(degrees: Array, minutes: Array) -> Array:
    """A minus sign on either part is that of the whole angle."""
    is_negative = np.signbit(degrees) | (minutes < 0)
    return np.where(is_negative, -1, 1) * (np.abs(degrees) + np.abs(minutes) / 60)


def simulps_degrees(
    file: TextFile,
    lines: Sequence[int],
    degrees: Array,
    letters: Sequence[str],
    minutes: Array,
    axis: str,
) -> Array:
    """Degrees north or east. With no letter, SIMULPS counts to the north and to the west."""
    allowed, unmarked = ("NS", "N") if axis == "latitude" else ("EW", "W")
    marks = np.array([word.strip().upper() for word in letters])
    cause = f"the {axis} needs {' or '.join(allowed)} after its degrees"
    refuse_lines(file, ~np.isin(marks, [*allowed, ""]), lines, cause)
    refuse_lines(file, np.abs(minutes) > 60, lines, f"the {axis} has over 60 minutes")
    angle = with_minutes(degrees, minutes)
    if axis == "longitude" and (is_unsigned := (marks == "") & (angle > 0)).any():
        line = lines[int(is_unsigned.argmax())]
        warn(f"{file.path}:{line}: as in SIMULPS, a longitude with no E or W is read as west")
    # A minus sign beside S or E only repeats it.
    angle = np.where(np.isin(marks, [unmarked, ""]), angle, -np.abs(angle))
    return angle if axis == "latitude" else -angle


def _fortran_fields(file: TextFile, line: int, layout: str) -> list[FortranField]:
    """The fields of a format such as `(a4,f7.4,a1,1x,2(i3,1x))`."""
    text = "".join(layout.lower().split())
    while _REPEATED_GROUP.search(text) and len(text) < _LONGEST_FORMAT:
        text = _REPEATED_GROUP.sub(lambda group: ",".join([group[2]] * int(group[1] or 1)), text, 1)
    fields, column = [], 0
    for word in text.split(","):
        if not (match := _DESCRIPTOR.fullmatch(word)):
            raise file.error(f"'{word[:20]}' in the format is not one of a, i, f, x and t", line)
        count, kind, width = int(match[1] or 1), match[2], int(match[3] or 1)
        if kind in "xt":
            column = column + count if kind == "x" else width - 1
            continue
        for _ in range(count):
            decimals = int(match[4] or 0) if kind == "f" else 0
            fields.append(FortranField(kind, column, column + width, decimals))
            column += width
    return fields


class _FixedColumns:
    """Rows of stations, whose first field is the name."""

    def __init__(
        self, file: TextFile, rows: Sequence[NumberedLine], fields: Sequence[FortranField]
    ) -> None:
        self.file, self.rows, self.fields = file, rows, fields
        self.lines = [line for line, _ in rows]

    def words(self, index: int) -> list[str]:
        field = self.fields[index]
        return [text[field.start : field.end] for _, text in self.rows]

    def numbers(self, index: int, name: str) -> Array:
        """A number that is out of its columns would lose digits or its sign, so it is refused."""
        field, words = self.fields[index], self.words(index)
        values = self.file.numbers(words, self.lines, f"the {name}")
        is_after_gap = all(other.end != field.start for other in self.fields)
        is_before_gap = all(other.start != field.end for other in self.fields[index:])
        is_before_gap &= field is not self.fields[-1]
        for (line, text), word, value in zip(self.rows, words, values, strict=True):
            before = text[field.start - 1 : field.start] if is_after_gap and word[:1] != " " else ""
            after = text[field.end : field.end + 1] if is_before_gap else ""
            is_whole = field.kind == "f" or word.strip().lstrip("+-").isdigit()
            is_cut = len(word) < field.end - field.start
            if np.isnan(value) or is_cut or not is_whole or re.search(r"[\d.-]", before + after):
                what = "a number" if field.kind == "f" else "a whole number"
                cause = f"the {name} must be {what} in columns {field.start + 1} to {field.end}"
                raise self.file.error(cause, line)
        is_implied = [word.strip().lstrip("+-").isdigit() for word in words]
        return np.where(is_implied, values / 10**field.decimals, values)

    def hemispheres(self, index: int, letters: str) -> Array:
        """1 for the first of two letters, and −1 for the second."""
        words = [word.strip().upper() for word in self.words(index)]
        for line, word in zip(self.lines, words, strict=True):
            if word not in tuple(letters):
                column = self.fields[index].start + 1
                raise self.file.error(f"expected {' or '.join(letters)} in column {column}", line)
        return np.where(np.array(words) == letters[0], 1.0, -1.0)

    def places(self, latitude: Array, longitude: Array, metres: Array) -> pd.DataFrame:
        names = as_names(self.words(0))
        if "" in names:
            raise self.file.error("the station has no name", self.lines[names.index("")])
        columns = {"name": names, "latitude": latitude, "longitude": longitude}
        return frame(self.file.path, self.lines, columns | {"elevation": metres / 1000})


def without_header(file: TextFile, has_sources: bool) -> pd.DataFrame:
    """Rows of `name latitude longitude`, with perhaps a network before those or an elevation after.

    In a file that also places the sources, a fourth column could be their depths, so it is not read.
    """
    for line, text in islice(file.statements(), 2):
        if _VELEST_ROW.search(text):
            cause = (
                "stations like VELEST's need its Fortran format, as in (a4,f7.4,a1,…), above them"
            )
            raise file.error(cause, line)
    fields = headless(file, 2)
    has_network = len(fields.rows[0]) > 3 and not is_numeric(fields.rows[0][1])
    names = ["name", "network"] if has_network else ["name"]
    table = fields.table([*names, "receiver_latitude", "receiver_longitude"], ragged=True)
    table = table.rename(columns=lambda name: name.removeprefix("receiver_"))
    is_doubtful = table[["latitude", "longitude"]].abs().max(axis=None) <= 90
    taken, given = list(table.columns), None if has_network or has_sources else _elevations(fields)
    if given is None:
        is_doubtful |= any(numbers_in(row[len(taken) :]) for row in fields.rows)
        is_doubtful |= len(fields.rows[0]) > len(taken)
    else:
        highest = np.nanmax(np.abs(given))
        unit = "km" if highest <= HIGHEST and np.nansum(given % 1) else "m"
        table["elevation"] = np.nan_to_num(given) / (1000 if unit == "m" else 1)
        taken.append(f"elevation ({unit})" + " or else 0" * bool(np.isnan(given).any()))
        has_title = any(text.strip() for text in file.lines[: fields.lines[0] - 1])
        is_doubtful |= 0 < highest <= HIGHEST or np.isnan(given).any() or has_title
    if is_doubtful:
        warn(
            f"{file.path}:{fields.lines[0]}: with no header, the columns are taken as "
            f"{', '.join(taken)}, and any others are not used"
        )
    return table


def _elevations(fields: Fields) -> Array | None:
    """The fourth column, if it is the last and could be elevations. NaN where a row has none."""
    tails = [[word for word in row[3:] if word.strip()] or [""] for row in fields.rows]
    numbers = [parse_number(tail[0]) if len(tail) == 1 else None for tail in tails]
    if None in numbers:
        return None
    values = np.array(numbers, dtype=float)
    return None if np.isnan(values).all() or np.nanmax(np.abs(values)) > 1000 * HIGHEST else values
