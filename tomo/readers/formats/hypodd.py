"""The picks and differential times of hypoDD (Waldhauser 2001) and tomoDD (Zhang & Thurber 2003).

Each file is a list of blocks: a line that starts with `#`, and then a row for each station and
phase. The number of fields after the `#` tells which file it is.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice, pairwise
from pathlib import Path

import numpy as np
import pandas as pd

from ...errors import InputError, warn
from ...support.arrays import Array, Indices
from ...support.text import TextFile
from ..differences import rows_named, with_stations
from ..fields import (
    LONGEST_PREAMBLE,
    Fields,
    numbers_in,
    past_titles,
    refuse_lines,
    rows_of_words,
    words_before_comment,
)
from ..pick_times import calendar_seconds, iso_times
from ..places import Stations, with_places
from ..table_schema import DIFFERENCE, SOURCE, refuse, set_aside
from .format import Format

_CALENDAR = ["year", "month", "day", "hour", "minute", "second"]
_LOCATION = [*SOURCE, "magnitude", "eh", "ez", "rms", "event"]
#: What tomoDD's eleventh field of an event means.
_SOURCE_TYPES = {"0": "earthquake", "1": "shot", "2": "blast"}
_EVENT_FILES = ("event.dat", "event.sel")
#: The origin-time correction of a pair for which none is known.
_NO_CORRECTION = -999
_COMMENTS = ("%", "!", "//")
_PHASE = re.compile(r"[A-Za-z][\w*]*")


@dataclass(frozen=True)
class _Layout:
    """The fields of a block's first line, after its `#`, and those of its rows."""

    heading: list[str]
    row: list[str]


_PHA = _Layout([*_CALENDAR, *_LOCATION], ["station", "traveltime", "weight", "phase"])
_ABSOLUTE = _Layout(["event"], _PHA.row)
_CC = _Layout(["event", "other_event", "correction"], ["station", DIFFERENCE, "weight", "phase"])
_CT = _Layout(["event", "other_event"], ["station", "traveltime", "other_time", "weight", "phase"])
_LAYOUTS = {len(layout.heading): layout for layout in (_PHA, _ABSOLUTE, _CC, _CT)}


class HypoDD(Format):
    rank = 0
    options = ("stations",)
    _has_comments = False

    def recognises(self, file: TextFile) -> bool:
        """An event or a pair, with a row under it that has a name, numbers and a phase."""
        lines = islice(_lines(file), LONGEST_PREAMBLE)
        return any(
            is_heading and not is_next and _is_heading(above) and _is_row(below)
            for (_, is_heading, above), (_, is_next, below) in pairwise(lines)
        )

    def read(self, file: TextFile) -> pd.DataFrame:
        layout, headings, rows, block = _blocks(file)
        if layout in (_CC, _CT):
            table = with_stations(_differences(file, headings, rows, block), self.stations)
        else:
            table = _picks(file, headings, rows, block, self.stations)
        table.attrs = {"weighted": True, "relocates": True}
        if layout is _CT:
            table.attrs["of_picks"] = True
        return table


def _lines(file: TextFile) -> Iterator[tuple[int, bool, list[str]]]:
    """The number of each line that has fields, whether it starts with `#`, and its other fields."""
    for number, line in enumerate(file.lines, 1):
        before, mark, after = line.partition("#")
        if mark and not before.strip(' \t\xa0,;|"'):
            text = after.removeprefix('"') if '"' in before and after[:1] == '"' else after
            yield number, True, words_before_comment(text.lstrip("#,;|"))
        elif (words := words_before_comment(before)) and not _is_comment(words):
            yield number, False, words


def _is_comment(words: list[str]) -> bool:
    """A row whose station starts with such a mark stays a row, and so is used or set aside."""
    return words[0].startswith(_COMMENTS) and (words[0] in _COMMENTS or not _is_row(words))


def _is_heading(words: list[str]) -> bool:
    return len(words) in _LAYOUTS and any(map(str.isdigit, words[0]))


def _is_row(words: list[str]) -> bool:
    return len(words) in (4, 5) and numbers_in(words[1:-1]) > 1 and words[-1][:1].isalpha()


def _blocks(file: TextFile) -> tuple[_Layout, pd.DataFrame, pd.DataFrame, Indices]:
    """The file's layout, its `#` lines and its rows as tables, and the block of each row.

    A `#` line with no rows under it bears on nothing, and may be a comment.
    """
    headings, rows, blocks = Fields(file, [], []), Fields(file, [], []), []
    waiting = None
    for line, is_heading, words in _lines(file):
        if is_heading:
            waiting = line, words
            continue
        if not rows.lines and not (waiting and _is_heading(waiting[1])) and numbers_in(words) < 2:
            continue  # A title.
        if waiting:
            headings.lines.append(waiting[0])
            headings.rows.append(waiting[1])
            waiting = None
        rows.lines.append(line)
        rows.rows.append(words)
        blocks.append(len(headings.lines) - 1)
    if not blocks:
        raise file.error("the file holds no rows of data")
    if blocks[0] < 0:
        raise file.error("no line that starts with # names this row's event", rows.lines[0])
    layout = _layout_of(headings)
    return layout, headings.table(layout.heading), _rows_of(rows, layout), np.array(blocks)


def _layout_of(headings: Fields) -> _Layout:
    if (count := len(headings.rows[0])) not in _LAYOUTS:
        cause = (
            f"{count} fields follow the #, but there must be 14 for an event, 1 in absolute.dat, "
            "3 in dt.cc or 2 in dt.ct"
        )
        raise headings.file.error(cause, headings.lines[0])
    return _LAYOUTS[count]


def _rows_of(rows: Fields, layout: _Layout) -> pd.DataFrame:
    """hypoDD's weight multiplies a residual, and ours its square. A negative sign is only a flag."""
    table = rows.table(layout.row)
    wrong = [phase for phase in table["phase"].unique() if not _PHASE.fullmatch(phase)]
    cause = f"which is no phase; the fields must be {', '.join(layout.row)}"
    refuse(table, table["phase"].isin(wrong), "phase", cause)
    # These programs know only first arrivals, so a small letter does not mean an upgoing ray.
    phase = table["phase"].replace({"p": "P", "s": "S"})
    return table.assign(phase=phase, weight=_numbers(rows.file, table, "weight") ** 2)


def _numbers(file: TextFile, table: pd.DataFrame, column: str) -> Array:
    return file.numbers(table[column].tolist(), _line_numbers(table), column)


def _line_numbers(table: pd.DataFrame) -> list[int]:
    return list(table.index.get_level_values("line").tolist())


def _differences(
    file: TextFile, pairs: pd.DataFrame, rows: pd.DataFrame, block: Indices
) -> pd.DataFrame:
    """A correlation's delay, less its pair's correction, counts from the catalogue's origin times."""
    names = pairs[["event", "other_event"]].iloc[block].set_axis(rows.index)
    table = pd.concat([names, rows[["station", "phase", "weight"]]], axis=1)
    if DIFFERENCE not in rows:
        table[DIFFERENCE] = rows["traveltime"] - _numbers(file, rows, "other_time")
        return table
    correction = _numbers(file, pairs, "correction")[block]
    is_unknown = ~(np.abs(correction - _NO_CORRECTION) > 1e-3)
    table[DIFFERENCE] = rows[DIFFERENCE] - np.where(is_unknown, np.nan, correction)
    if is_unknown.any():
        return set_aside(table, is_unknown, "the pair has no origin-time correction")
    return table


def _picks(
    file: TextFile,
    headings: pd.DataFrame,
    rows: pd.DataFrame,
    block: Indices,
    stations: Stations | None,
) -> pd.DataFrame:
    if stations is None:
        raise file.error("these picks only name their stations; give them as data.stations")
    if "year" in headings:
        calendar = np.column_stack([_numbers(file, headings, name) for name in _CALENDAR])
        events, is_listed = _events(file, headings, calendar), np.ones(len(headings), dtype=bool)
        _refuse_namesakes(events)
    else:
        listed = _events_beside(file)
        found = rows_named(headings["event"], listed["event"])
        events, is_listed = listed.reset_index(drop=True).reindex(found), found >= 0
        if not is_listed.any():
            cause = f"none of these events is in the {' or '.join(_EVENT_FILES)} beside this file"
            raise file.error(cause, _line_numbers(headings)[0])
        events["event"] = np.where(is_listed, events["event"], headings["event"])
        events = events.fillna({"origin_time": "", "source_type": ""})
    table = pd.concat([events.iloc[block].set_axis(rows.index), rows], axis=1)
    table = set_aside(table, ~is_listed[block], "the event is missing from the list of events")
    return _without_duplicates(with_places(table, stations, None))


def _without_duplicates(picks: pd.DataFrame) -> pd.DataFrame:
    """Of an event's picks of one phase at one station, the first of the greatest weight stays."""
    order = np.argsort(-picks["weight"].where(picks["traveltime"] > 0).to_numpy(), kind="stable")
    repeated = np.zeros(len(picks), dtype=bool)
    repeated[order] = picks[["event", "station", "phase"]].iloc[order].duplicated()
    return set_aside(picks, repeated, "a duplicate of another pick of this phase at this station")


def _events(file: TextFile, fields: pd.DataFrame, calendar: Array) -> pd.DataFrame:
    """Each event's name, place, origin time and magnitude. `calendar` runs from year to second."""
    lines = _line_numbers(fields)
    if (is_short := calendar[:, 0] < 100).any():
        line = lines[is_short.argmax()]
        warn(f"{file.path}:{line}: years of two digits are taken as 19xx, as hypoDD takes them")
        calendar[is_short, 0] += 1900
    seconds = calendar_seconds(calendar)
    refuse_lines(file, np.isnan(seconds), lines, "the event's date or time is impossible")
    return fields[["event", *SOURCE]].assign(
        origin_time=iso_times(seconds), magnitude=_numbers(file, fields, "magnitude")
    )


def _refuse_namesakes(events: pd.DataFrame) -> None:
    """Pairs name their events by number, so a number can stand for only one."""
    distinct = events.drop_duplicates(["event", *SOURCE, "origin_time"])
    if (is_repeat := distinct["event"].duplicated().to_numpy()).any():
        name = distinct["event"].iloc[is_repeat.argmax()]
        (file, line), second = distinct.index[distinct["event"] == name][:2]
        cause = f"the event {name} has another place or time at {Path(file).name}:{line}"
        raise InputError(cause, second[0], int(second[1]))


def _events_beside(file: TextFile) -> pd.DataFrame:
    """The events of tomoDD's lists in the folder of this file, each once."""
    paths = [path for name in _EVENT_FILES if (path := file.path.with_name(name)).is_file()]
    if not paths:
        raise file.error(
            f"these picks only number their events, and there is no {' or '.join(_EVENT_FILES)} "
            "beside this file to give their places"
        )
    events = pd.concat([_event_list(TextFile(path)) for path in paths])
    _refuse_namesakes(events)
    return events.drop_duplicates("event")


def _event_list(file: TextFile) -> pd.DataFrame:
    """Rows of `YYYYMMDD HHMMSSss latitude longitude depth magnitude eh ez rms id [type]`."""
    numbered = list(past_titles(rows_of_words(file)))
    rows = [[*words, "0"] if len(words) == 10 else words for _, words in numbered]
    names = ["date", "time", *_LOCATION, "type"]
    fields = Fields(file, [line for line, _ in numbered], rows).table(names)
    date, time = (_numbers(file, fields, name) for name in ("date", "time"))
    # Hundredths of a second that were written with a decimal point would pass for a time near 00:00.
    time[time % 1 != 0] = np.nan
    calendar = [date // 1e4, date // 100 % 100, date % 100, time // 1e6, time // 1e4 % 100]
    events = _events(file, fields, np.column_stack([*calendar, time % 1e4 / 100]))
    cause = "but must be 0 for an earthquake, 1 for a shot or 2 for a blast"
    refuse(fields, ~fields["type"].isin(_SOURCE_TYPES), "type", cause)
    return events.assign(source_type=fields["type"].map(_SOURCE_TYPES))
