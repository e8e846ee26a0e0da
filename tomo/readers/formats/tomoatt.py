"""The `src_rec` file of TomoATT (Chen et al. 2023): events, each followed by its picks.

An event is `id year month day hour minute second lat lon depth magnitude count name [weight]`, and
a pick `id id station lat lon elevation phase time [weight]`, with depth in km and elevation in m.
Early versions put the distance before the time, and PyTomoATT may put the network before the
station.

A differential time is `id id station lat lon elevation id name lat lon z phase time [weight]`. With
the phase `P,cs` the second name is another station's, and z its elevation. With `P,cr` it is another
event's, and z its depth.
"""

import re
from collections.abc import Iterator
from itertools import islice

import numpy as np
import pandas as pd

from ...errors import warn
from ...geometry.sphere import EARTH_RADIUS
from ...support.text import TextFile, is_numeric, parse_number
from ..fields import (
    Fields,
    NumberedWords,
    count_of,
    numbers_in,
    past_titles,
    words_before_comment,
)
from ..pick_times import calendar_seconds, iso_times
from ..table_schema import DIFFERENCE, OTHER_RECEIVER, OTHER_SOURCE, path_lengths
from .format import Format

_EVENT = ["event", "source_latitude", "source_longitude", "source_depth"]
_PICK = ["station", "receiver_latitude", "receiver_longitude", "receiver_elevation", "phase"]
_PHASE = re.compile(r"[A-Za-z][\w*]*")
_OTHER_END = {"cs": ["other_station", *OTHER_RECEIVER[:3]], "cr": ["other_event", *OTHER_SOURCE]}
#: The comma of "P,cs" parts no fields, so it gives way to a mark that no text file holds.
_BEFORE_KIND, _JOINT = re.compile(r",(?<=[a-z],)(?=c[sr]\b)", re.IGNORECASE), "\0"


class TomoAtt(Format):
    rank = 5

    def recognises(self, file: TextFile) -> bool:
        rows = [words for _, words in islice(_rows(file), 200)]
        other = next((words for words in rows if not _is_event(words)), [])
        return bool(rows) and _is_event(rows[0]) and (_is_pick(other) or _is_differential(other))

    def read(self, file: TextFile) -> pd.DataFrame:
        blocks = list(_events(file))
        events = _event_table(file, [event for event, _ in blocks])
        kinds: dict[str, list[NumberedWords]] = {"pick": [], "cs": [], "cr": []}
        for _, members in blocks:
            for line, words in members:
                kinds[_kind_of(file, line, words)].append((line, words))
        tables = [
            _picks(file, events, rows) if kind == "pick" else _differences(file, events, rows, kind)
            for kind, rows in kinds.items()
            if rows
        ]
        if not tables:
            raise file.error("the file holds no rows of data")
        table = pd.concat(tables).sort_index()
        table = table.fillna({"other_event": "", "other_station": ""})
        for name in table.columns.intersection(["receiver_elevation", "other_receiver_elevation"]):
            table[name] /= 1000
        table.attrs["weighted"] = True
        return table


def _event_table(file: TextFile, events: list[NumberedWords]) -> pd.DataFrame:
    """Synthetic files may have any date, so an impossible one is only left blank."""
    lines, rows = [line for line, _ in events], [words for _, words in events]
    table = Fields(file, lines, [[row[12], *row[7:10]] for row in rows]).table(_EVENT)
    calendar = [file.numbers([row[at] for row in rows], lines, "the time") for at in range(1, 7)]
    return table.assign(
        origin_time=iso_times(calendar_seconds(np.column_stack(calendar))),
        magnitude=np.array([parse_number(row[10]) for row in rows], dtype=float),
        weight=file.numbers([row[13] if row[13:] else "1" for row in rows], lines, "the weight"),
    )


def _under_events(events: pd.DataFrame, rows: pd.DataFrame) -> pd.DataFrame:
    """Each row beside the event above it."""
    starts, lines = (table.index.get_level_values("line") for table in (events, rows))
    above = events.iloc[np.searchsorted(starts, lines) - 1].set_axis(rows.index)
    return pd.concat([above, rows], axis=1)


def _weighted(file: TextFile, table: pd.DataFrame, tails: list[list[str]]) -> pd.DataFrame:
    """The event's weight times the row's, which may follow its time."""
    lines = table.index.get_level_values("line").tolist()
    own = file.numbers([tail[1] if tail[1:] else "1" for tail in tails], lines, "weight")
    events = table.pop("weight").to_numpy()
    return table.assign(weight=np.where(np.minimum(own, events) < 0, -1, own * events))


def _picks(file: TextFile, events: pd.DataFrame, rows: list[NumberedWords]) -> pd.DataFrame:
    lines, tails = [line for line, _ in rows], [words[7:] for _, words in rows]
    table = _under_events(events, Fields(file, lines, [w[2:7] for _, w in rows]).table(_PICK))
    if _has_distances(file, table, lines, tails):
        warn(f"{file.path}: a distance follows each phase, as in early TomoATT, and then the time")
        tails = [tail[1:] for tail in tails]
    table["traveltime"] = file.numbers([tail[0] for tail in tails], lines, "traveltime")
    return _weighted(file, table, tails)


def _differences(
    file: TextFile, events: pd.DataFrame, rows: list[NumberedWords], kind: str
) -> pd.DataFrame:
    fields = [[*w[2:6], *w[7:11], w[11].partition(_JOINT)[0], w[12]] for _, w in rows]
    names = [*_PICK[:4], *_OTHER_END[kind], "phase", DIFFERENCE]
    table = Fields(file, [line for line, _ in rows], fields).table(names)
    return _weighted(file, _under_events(events, table), [words[12:] for _, words in rows])


def _kind_of(file: TextFile, line: int, words: list[str]) -> str:
    """A "pick", "cs" or "cr". As in TomoATT, a difference with no mark has a common source."""
    if len(words) < 13:
        return "pick"
    phase, _, kind = words[11].partition(_JOINT)
    if not _PHASE.fullmatch(phase) or not is_numeric(words[12]):
        raise file.error("the phase of a differential time must be as in 'P,cs' or 'P,cr'", line)
    return kind.lower() or "cs"


def _rows(file: TextFile) -> Iterator[NumberedWords]:
    """Each row, with a pick's network joined to its station, and a phase to its kind."""
    rows = (
        (line, words)
        for line, text in file.statements()
        if (words := words_before_comment(_BEFORE_KIND.sub(_JOINT, text)))
    )
    for line, words in past_titles(rows):
        joined = [*words[:2], ".".join(words[2:4]), *words[4:]]
        yield line, joined if _is_pick(joined) and is_numeric(words[6]) else words


def _is_event(words: list[str]) -> bool:
    return len(words) in (13, 14) and numbers_in(words[:7]) == 7 and is_numeric(words[11])


def _is_pick(words: list[str]) -> bool:
    return 8 <= len(words) <= 10 and numbers_in(words[:2]) == 2 and not is_numeric(words[6])


def _is_differential(words: list[str]) -> bool:
    return len(words) in (13, 14) and is_numeric(words[6]) and words[11][:1].isalpha()


def _events(file: TextFile) -> Iterator[tuple[NumberedWords, list[NumberedWords]]]:
    rows = _rows(file)
    for line, words in rows:
        if not _is_event(words):
            cause = "expected an event of 13 or 14 fields; is the count of the one above too small?"
            raise file.error(cause, line)
        count = count_of(file, line, words[11], "the count of picks")
        members = list(islice(rows, count))
        present = next((n for n, (_, row) in enumerate(members) if _is_event(row)), len(members))
        if present < count:
            raise file.error(f"the event counts {count} rows, but {present} follow", line)
        for number, row in members:
            if not (_is_pick(row) or _is_differential(row)):
                raise file.error("expected 'id id station lat lon elevation phase time'", number)
        yield (line, words), members


def _has_distances(
    file: TextFile, table: pd.DataFrame, lines: list[int], tails: list[list[str]]
) -> bool:
    """Whether the numbers after the phase start with a distance. Two could be either form."""
    lengths = list(map(len, tails))
    if 1 in lengths and 3 in lengths:
        cause = "three numbers follow the phase here, but only one in other rows"
        raise file.error(cause, lines[lengths.index(3)])
    if set(lengths) != {2}:
        return 3 in lengths
    first = file.numbers([tail[0] for tail in tails], lines, "traveltime")
    length = path_lengths(table)
    in_km = np.abs(first - length) < 0.02 * length + 0.01
    degrees = np.degrees(length / EARTH_RADIUS)
    in_degrees = np.abs(first - degrees) < 0.02 * degrees + 0.001
    return bool(np.mean(in_km | in_degrees) > 0.5 or not first.any())
