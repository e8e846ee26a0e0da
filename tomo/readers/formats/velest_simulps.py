"""Picks of local earthquakes for VELEST (Kissling et al. 1994) and SIMULPS (Evans et al. 1994).

Each event is a line with its origin, then lines of picks in fixed columns, and then a blank line.
"""

import re
from abc import abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime, timedelta
from itertools import islice
from typing import ClassVar

import numpy as np
import pandas as pd

from ...errors import warn
from ...support.arrays import Array
from ...support.text import TextFile
from ..fields import as_names, frame
from ..places import with_places
from ..station_lists import simulps_degrees
from ..table_schema import set_aside
from .format import Format

_DECIMAL = r"-?\d*\.\d+"
#: Fortran pads each part of `yymmdd hhmm` with a blank or a zero.
_TIME = rf"(?P<date>(?:[ \d]\d){{3}}) (?P<clock>[ \d]{{2}}[ \d-]\d) *(?P<second>{_DECIMAL})"
_DEPTH = rf" *(?P<depth>{_DECIMAL})(?: {{0,5}}(?P<magnitude>{_DECIMAL}))?(?![\d.])"
_IDENTIFIER = re.compile(r"EVID:\s*(\S+)", re.IGNORECASE)
#: Two digits stand for a year in the century that starts with this one.
_FIRST_YEAR = 1960
_UNUSED_CLASS = 4

#: A line's number, and its parts.
Parsed = tuple[int, re.Match[str]]


def _pick(name: int, remark: str, time: int) -> re.Pattern[str]:
    """A name and a time of so many columns, with a remark and the class between them."""
    parts = rf"(?P<station>.{{{name}}}){remark}(?P<grade>[\d ])(?P<time>[ \d.-]{{{time}}})"
    return re.compile(parts, re.IGNORECASE)


class _PicksByEvent(Format):
    options = ("stations",)
    rank = 0

    origin: ClassVar[re.Pattern[str]]
    #: The layouts that a pick has in the program's versions.
    picks: ClassVar[Sequence[re.Pattern[str]]]
    phases: ClassVar[Mapping[str, str]]
    #: An origin and a pick, for messages.
    examples: ClassVar[tuple[str, str]]

    @abstractmethod
    def epicentres(self, file: TextFile, origins: Sequence[Parsed]) -> tuple[Array, Array]:
        """Degrees north, and degrees east."""

    def recognises(self, file: TextFile) -> bool:
        if file.is_npz:
            return False
        return any(self.origin.match(text) for _, text in islice(file.statements(), 50))

    def read(self, file: TextFile) -> pd.DataFrame:
        origins, picks, owners = self._parsed(file)
        if self.stations is None:
            raise file.error("the picks only name their stations; give them as data.stations")
        lines, grade = (
            [line for line, _ in picks],
            np.array([int(p["grade"].strip() or 0) for _, p in picks]),
        )
        events = self._events(file, origins).iloc[owners]
        columns = {
            "event": events.pop("event").to_numpy(),
            "station": as_names(pick["station"] for _, pick in picks),
            "phase": [self.phases[pick["phase"].upper()] for _, pick in picks],
            "traveltime": _numbers(file, picks, "time"),
            "weight_class": grade,
            **{name: values.to_numpy() for name, values in events.items()},
        }
        table = with_places(frame(file.path, lines, columns), self.stations, None)
        for rows, reason in (
            (grade >= _UNUSED_CLASS, "the pick's class is 4 or more"),
            (
                table["phase"].eq("PmP").to_numpy(),
                "a reflection off a layer that only VELEST marks",
            ),
        ):
            table = set_aside(table, rows, reason) if rows.any() else table
        table.attrs["relocates"] = True
        return table

    def _parsed(self, file: TextFile) -> tuple[list[Parsed], list[Parsed], list[int]]:
        """The origins, the picks, and the index of each pick's origin."""
        origins, picks, owners, is_open = list[Parsed](), list[Parsed](), list[int](), False
        for line, text in _lines(file):
            if text.strip() in ("", "0"):
                is_open = False
            elif origin := self.origin.match(text):
                origins.append((line, origin))
                is_open = True
            elif is_open and (found := self._picks_on(text)):
                picks += [(line, pick) for pick in found]
                owners += [len(origins) - 1] * len(found)
            elif is_open:
                cause = f"expected picks in fixed columns, each like '{self.examples[1]}'"
                raise file.error(cause, line)
            elif origins or self._picks_on(text) or re.match(_TIME, text):
                cause = f"expected an event like '{self.examples[0]}'; a blank line ends its picks"
                raise file.error(cause, line)
        if not picks:
            raise file.error(f"the file holds no picks under an event like '{self.examples[0]}'")
        return origins, picks, owners

    def _picks_on(self, text: str) -> list[re.Match[str]]:
        """The picks that fill a line, or none."""
        for layout in self.picks:
            found = list(layout.finditer(text))
            if sum(len(pick[0]) for pick in found) == len(text) and all(map(_is_whole, found)):
                return found
        return []

    def _events(self, file: TextFile, origins: Sequence[Parsed]) -> pd.DataFrame:
        times = [_origin_time(file, line, origin) for line, origin in origins]
        latitude, longitude = self.epicentres(file, origins)
        events = pd.DataFrame(
            {
                "origin_time": [time.isoformat(timespec="microseconds") + "Z" for time in times],
                "source_latitude": latitude,
                "source_longitude": longitude,
                "source_depth": _numbers(file, origins, "depth"),
                "magnitude": _numbers(file, origins, "magnitude"),
            }
        )
        names = [
            _name(origin.string, time) for (_, origin), time in zip(origins, times, strict=True)
        ]
        return events.assign(event=_distinct(pd.Series(names), events))


class Velest(_PicksByEvent):
    """VELEST's `.cnv`. Its phases are P, S, `-` for S − P, and M for a reflected P."""

    origin = re.compile(
        rf"{_TIME} *(?P<latitude>{_DECIMAL})(?P<ns>[NS]) *(?P<longitude>{_DECIMAL})(?P<ew>[EW]){_DEPTH}",
        re.IGNORECASE,
    )
    picks = tuple(_pick(name, "(?P<phase>[PSM-])", 6) for name in (4, 5, 6))
    phases: ClassVar = {"P": "P", "S": "S", "-": "S-P", "M": "PmP"}
    examples = "200131 1205  7.25 46.1234N   7.5678E   8.50   1.20", "ABCDP0  1.25"

    def epicentres(self, file: TextFile, origins: Sequence[Parsed]) -> tuple[Array, Array]:
        north, east = (
            np.array([-1 if origin[letter].upper() in "SW" else 1 for _, origin in origins])
            * _numbers(file, origins, axis)
            for axis, letter in (("latitude", "ns"), ("longitude", "ew"))
        )
        return north, east


class Simulps(_PicksByEvent):
    """SIMULPS's `EQKS`, in degrees and minutes. The time of an S pick is its delay after P."""

    origin = re.compile(
        rf"{_TIME} *(?P<latitude>-?\d+)(?P<ns>[NS ]) *(?P<latitude_minutes>{_DECIMAL})"
        rf" *(?P<longitude>-?\d+)(?P<ew>[EW ]) *(?P<longitude_minutes>{_DECIMAL}){_DEPTH}",
        re.IGNORECASE,
    )
    picks = (
        _pick(4, ".(?P<phase>[PS]).", 6),
        _pick(4, ".(?P<phase>[PS]).", 7),
        _pick(4, "(?P<phase>[PS])", 6),
    )
    phases: ClassVar = {"P": "P", "S": "S-P"}
    examples = "200131 1205  7.25 46N07.40   7E34.07   8.50   1.20", "ABCDIPU0  1.25"

    def epicentres(self, file: TextFile, origins: Sequence[Parsed]) -> tuple[Array, Array]:
        north, east = (
            simulps_degrees(
                file,
                [line for line, _ in origins],
                _numbers(file, origins, axis),
                [origin[letter] for _, origin in origins],
                _numbers(file, origins, f"{axis}_minutes"),
                axis,
            )
            for axis, letter in (("latitude", "ns"), ("longitude", "ew"))
        )
        return north, east


def _lines(file: TextFile) -> Iterator[tuple[int, str]]:
    """Each line but comments, up to any 9999."""
    statements = {line for line, _ in file.statements()}
    for line, text in enumerate(map(str.rstrip, file.lines), 1):
        if text.strip() == "9999":
            if after := next(file.statements(line), None):
                warn(f"{file.path}:{after[0]}: 9999 ends the events, so the rest are not read")
            return
        if line in statements or not text:
            yield line, text


def _is_whole(pick: re.Match[str]) -> bool:
    """Fortran would give a time with no point two decimals, which its writer may not have meant."""
    return bool(pick["station"].strip() and re.fullmatch(rf" *{_DECIMAL}", pick["time"]))


def _numbers(file: TextFile, rows: Sequence[Parsed], part: str) -> Array:
    return file.numbers([row[part] or "" for _, row in rows], [line for line, _ in rows], part)


def _origin_time(file: TextFile, line: int, origin: re.Match[str]) -> datetime:
    """A relocation may leave the seconds negative or past 60, and those carry into the minute."""
    digits = origin["date"] + origin["clock"]
    year, month, day, hour, minute = (
        int(digits[at : at + 2].strip() or 0) for at in range(0, 10, 2)
    )
    try:
        if hour > 24 or minute > 60:
            raise ValueError
        date = datetime(_FIRST_YEAR + (year - _FIRST_YEAR) % 100, month, day)
        return date + timedelta(hours=hour, minutes=minute, seconds=float(origin["second"]))
    except (ValueError, OverflowError):
        cause = (
            f"'{origin.string[: origin.end('second')]}' is not a time, as yymmdd hhmm and seconds"
        )
        raise file.error(cause, line) from None


def _name(text: str, time: datetime) -> str:
    """The line's EVID, or else its time, which tells it from the events of other files too."""
    stated = _IDENTIFIER.search(text)
    return stated[1] if stated else f"{time:%Y%m%dT%H%M%S.%f}"[:-4]


def _distinct(names: pd.Series, events: pd.DataFrame) -> pd.Series:
    """Further events of one name gain " (2)" and so on, by time and place and not by their lines."""
    ordered = names[events.sort_values(list(events), kind="stable").index]
    repeat = ordered.groupby(ordered).cumcount().sort_index()
    return names.where(repeat == 0, names + " (" + (repeat + 1).astype(str) + ")")
