"""Differential times that only name their events and stations get their places from the picks."""

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..errors import InputError, SettingError, unheard
from ..support.arrays import Array, Indices, Mask
from .namesakes import distinct_names
from .pick_times import iso_times, origin_times, time_column
from .places import Stations, with_places
from .table_schema import (
    CARTESIAN,
    DIFFERENCE,
    OTHER_RECEIVER,
    OTHER_SOURCE,
    RECEIVER,
    SET_ASIDE,
    SOURCE,
    are_differences,
    are_set_aside,
    header_error,
    screened,
    set_aside,
)

#: A table, and the file or inventory from which its stations came, if any.
DataSource = tuple[pd.DataFrame, Stations | None]


class _End(NamedTuple):
    """The column that names one end of a ray, and the columns of its place."""

    name: str
    place: Sequence[str]

    @property
    def needed(self) -> Sequence[str]:
        """A receiver may lack its height."""
        return self.place[:2] if self.name.endswith("station") else self.place

    def names(self, table: pd.DataFrame) -> pd.Series:
        """As text, which is empty where there is none."""
        if self.name not in table:
            return pd.Series("", table.index)
        codes, distinct = pd.factorize(table[self.name])
        words = pd.Series(distinct).convert_dtypes().astype(str)
        return pd.Series(np.array([*words, ""], dtype=object)[codes], table.index, dtype=object)

    def has_a_place(self, table: pd.DataFrame) -> Mask:
        return table.reindex(columns=self.needed).notna().any(axis=1).to_numpy()

    def is_only_named(self, table: pd.DataFrame) -> Mask:
        return (self.names(table) != "").to_numpy() & ~self.has_a_place(table)


_EVENTS = _End("event", SOURCE), _End("other_event", OTHER_SOURCE)
_STATIONS = _End("station", RECEIVER), _End("other_station", OTHER_RECEIVER)


def linked(table: pd.DataFrame, sources: Sequence[DataSource]) -> pd.DataFrame:
    """A table whose differential times have all their coordinates, or else are set aside.

    Events are looked up among the picks of the table itself, and then among those of `sources`.
    Stations are looked up in the files of those, and then among the picks.
    """
    if DIFFERENCE not in table:
        return table
    if not set(CARTESIAN).isdisjoint(table.columns):
        raise header_error(table, "differential times need latitudes and longitudes, not x and z")
    own = _picks_in(table)
    others = [(_picks_in(other), stations) for other, stations in sources if other is not table]
    others = [(picks, stations) for picks, stations in others if len(picks)]
    groups = [group for group in ([own] * bool(len(own)), [picks for picks, _ in others]) if group]
    whole = table.copy()
    if _lacks_places(whole, _EVENTS):
        if not groups:
            cause = (
                "these differential times only name their events, and there are no picks to give "
                "their places; list the picks as another data set, or give `prepare` its `picks`"
            )
            raise header_error(table, cause)
        for group in groups:
            whole = _with_events(whole, group)
    for stations in (stations for _, stations in others if stations is not None):
        # The picks have read this file already, so an error means only that it has none of these.
        with suppress(InputError), unheard():
            whole = _with_listed_stations(whole, stations, None, sets_aside=False)
    for group in groups:
        whole = _with_stations_of(whole, group)
    if not groups and _lacks_places(whole, _STATIONS):
        cause = "these differential times only name their stations; give them as data.stations"
        raise header_error(table, cause)
    whole = _without_unplaced(whole)
    whole.attrs = dict(table.attrs)
    return whole


def with_stations(
    table: pd.DataFrame, stations: Stations | None, length_unit: str | None = None
) -> pd.DataFrame:
    """As `with_places`, for any table. The events of differential times are left to `linked`."""
    if DIFFERENCE not in table or stations is None:
        return with_places(table, stations, length_unit)
    if not any(end.is_only_named(table).any() for end in _STATIONS):
        raise SettingError("the table names no station that lacks its place", ("stations",))
    return _with_listed_stations(table.copy(), stations, length_unit, sets_aside=True)


def rows_named(
    names: pd.Series, listed: pd.Series, plain: Callable[[str], str] | None = None
) -> Indices:
    """The row of each name among distinct `listed` ones, or −1.

    A name that is not listed is the only one of the same `plain` form: by default, of the same number.
    """
    plain = plain or _as_number
    rows = {name: row for row, name in enumerate(listed)}
    forms = pd.Series(range(len(listed)), [plain(name) for name in listed])
    alike = forms[~forms.index.duplicated(keep=False)].to_dict()
    codes, distinct = pd.factorize(names)
    return np.array([rows.get(name, alike.get(plain(name), -1)) for name in distinct], int)[codes]


def _as_number(name: str) -> str:
    """007 is 7, and so is 7.0, as pandas writes a column of numbers that has gaps."""
    match = re.fullmatch(r"0*(\d+)(\.0+)?", name)
    return match[1] if match else name


def _picks_in(table: pd.DataFrame) -> pd.DataFrame:
    """The rows that give the place of a named event, even if they are set aside for another reason."""
    if not {"event", *SOURCE} <= set(table):
        return table.iloc[:0]
    is_placed = np.isfinite(table[list(SOURCE)]).all(axis=1) & (table[SOURCE[0]].abs() <= 90)
    return table[is_placed.to_numpy() & ~are_differences(table)]


def _lacks_places(table: pd.DataFrame, ends: Sequence[_End]) -> bool:
    return any(_wanting(table, end).any() for end in ends)


def _wanting(table: pd.DataFrame, end: _End) -> Mask:
    return end.is_only_named(table) & ~are_set_aside(table)


def _directory(groups: Sequence[pd.DataFrame], end: _End) -> pd.DataFrame:
    """A row for each name of these picks: its place, any origin time, and whether it `is_ambiguous`."""
    is_event = end.name == "event"
    parts = []
    for picks in groups:
        part = picks.reindex(columns=end.place).assign(name=end.names(picks))
        part["time"] = origin_times(picks) if is_event else np.nan
        parts.append(part[(part["name"] != "") & part[end.place[0]].notna()].drop_duplicates())
    rows = pd.concat(parts, ignore_index=True)
    if rows.empty:
        return rows.assign(is_ambiguous=False)
    names = rows["name"].to_numpy(dtype=str)
    renamed = distinct_names(names, rows[[*end.needed, "time"]])
    # A catalogue's reader has renamed its own namesakes already.
    shared = {*names[renamed != names], *(name[:-4] for name in names if name.endswith(" (2)"))}
    rows["time"] = rows.groupby("name")["time"].transform("first")
    return rows.assign(is_ambiguous=rows["name"].isin(shared)).drop_duplicates("name")


def _with_events(table: pd.DataFrame, picks: Sequence[pd.DataFrame]) -> pd.DataFrame:
    events = _directory(picks, _EVENTS[0])
    for end in _EVENTS:
        table, rows, found = _looked_up(table, end, events)
        if end.name == "event" and events["time"].notna().any():
            heading = time_column(table, "origin") or "origin_time"
            _put(table, heading, rows, iso_times(events["time"].to_numpy())[found], "")
    return table


def _with_stations_of(table: pd.DataFrame, picks: Sequence[pd.DataFrame]) -> pd.DataFrame:
    if not _lacks_places(table, _STATIONS):
        return table
    stations = _directory(picks, _STATIONS[0])
    for end in _STATIONS:
        # A name with no network is found by its code, but one with a network is no other's.
        has_networks = any("." in name for name in end.names(table).unique())
        table, _, _ = _looked_up(table, end, stations, str.upper if has_networks else _station_code)
    return table


def _station_code(name: str) -> str:
    return name.upper().split(".")[:2][-1]


def _looked_up(
    table: pd.DataFrame,
    end: _End,
    directory: pd.DataFrame,
    plain: Callable[[str], str] | None = None,
) -> tuple[pd.DataFrame, Indices, Indices]:
    """The table with the places that a directory has; the rows that got one, and from which of its rows."""
    rows = np.flatnonzero(end.is_only_named(table))
    found = rows_named(end.names(table).iloc[rows], directory["name"], plain)
    rows, found = rows[found >= 0], found[found >= 0]
    if (is_ambiguous := directory["is_ambiguous"].to_numpy()[found]).any():
        reason = f"the picks have more than one {end.name.removeprefix('other_')} of this name"
        table = set_aside(table, np.isin(np.arange(len(table)), rows[is_ambiguous]), reason)
        rows, found = rows[~is_ambiguous], found[~is_ambiguous]
    _place(table, end, rows, directory, found)
    return table, rows, found


def _with_listed_stations(
    table: pd.DataFrame, stations: Stations, length_unit: str | None, sets_aside: bool
) -> pd.DataFrame:
    """Each distinct station, at each time if there are times, is looked up once."""
    wanted = {end: named for end in _STATIONS if (named := end.is_only_named(table)).any()}
    if not wanted:
        return table
    time = time_column(table, "origin")
    asked = pd.concat(
        table.loc[rows, [time] if time else []].assign(station=end.names(table)[rows].to_numpy())
        for end, rows in wanted.items()
    )
    found = asked.groupby(list(asked), sort=False, dropna=False).ngroup().to_numpy()
    distinct = asked.iloc[np.unique(found, return_index=True)[1]]
    places = with_places(distinct.assign(**dict.fromkeys(SOURCE, 0.0)), stations, length_unit)
    reasons = places[SET_ASIDE].to_numpy() if SET_ASIDE in places else np.full(len(places), "")
    places = places.reindex(columns=RECEIVER).assign(name=places["station"].to_numpy())
    for end, is_wanted in wanted.items():
        rows = np.flatnonzero(is_wanted)
        theirs, found = np.split(found, [len(rows)])
        is_listed = (reasons == "")[theirs]
        _place(table, end, rows[is_listed], places, theirs[is_listed])
        if sets_aside and not is_listed.all():
            by_row = np.full(len(table), "", dtype=object)
            by_row[rows] = reasons[theirs]
            table = set_aside(table, by_row != "", by_row)
    return table


def _place(
    table: pd.DataFrame, end: _End, rows: Indices, directory: pd.DataFrame, found: Indices
) -> None:
    """Give these rows of the table the names and places of those `found` in a directory."""
    if not len(rows):
        return
    table[end.name] = end.names(table)
    _put(table, end.name, rows, directory["name"].to_numpy(dtype=object)[found], "")
    for column in end.place:
        values = directory[column.removeprefix("other_")].to_numpy(dtype=float)
        if not np.isnan(values).all():
            _put(table, column, rows, values[found], np.nan)


def _put(table: pd.DataFrame, column: str, rows: Indices, values: Array, blank: object) -> None:
    whole = np.full(len(table), blank, dtype=values.dtype)
    if column in table:
        whole[:] = table[column].to_numpy(dtype=values.dtype)
    whole[rows] = values
    table[column] = whole


def _without_unplaced(table: pd.DataFrame) -> pd.DataFrame:
    """The table with every column of its first rays, and a reason in each row that lacks an end."""
    for end in (*_EVENTS, *_STATIONS):
        if (is_unknown := _wanting(table, end)).any():
            what = end.name.replace("_", " ")
            table = set_aside(table, is_unknown, f"the {what} is not among those of the picks")
    is_difference, has_other = are_differences(table), np.zeros(len(table), dtype=bool)
    for first, other in (_EVENTS, _STATIONS):
        for end, is_given in ((first, is_difference), (other, other.has_a_place(table))):
            if end is first or is_given.any() or end.name in table:
                table = table.assign(**{name: np.nan for name in end.needed if name not in table})
                table = _without_gaps(table, end, is_given)
        is_same = (first.names(table) == other.names(table)) & (other.names(table) != "")
        has_other |= other.has_a_place(table) & ~is_same.to_numpy()
    if (is_alone := is_difference & ~has_other).any():
        table = set_aside(table, is_alone, "the differential time has no other event or station")
    return table


def _without_gaps(table: pd.DataFrame, end: _End, rows: Mask) -> pd.DataFrame:
    for column in end.needed:
        cause = "but a differential time needs the coordinates of both its rays, or their names"
        table = screened(table, rows & table[column].isna().to_numpy(), column, cause)
    # A receiver that is not said to be buried is on the ground.
    if end.name.endswith("station") and (depth := end.place[-1]) in table:
        table[depth] = table[depth].mask(rows & table[depth].isna().to_numpy(), 0.0)
    return table
