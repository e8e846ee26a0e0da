"""The places of stations and events that a table only names, from a second file."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import islice
from os import PathLike
from pathlib import Path
from typing import Any, Protocol

import numpy as np
import pandas as pd

from ..errors import SettingError, warn
from ..support.arrays import Array
from ..support.text import TextFile
from .fields import (
    LONGEST_PREAMBLE,
    guess_separator,
    heading_text,
    split,
    split_line,
    warn_of_commented_rows,
)
from .headings import Headings
from .obspy_files import has_xml_root, is_inventory, read_inventory
from .pick_times import seconds_of, time_column
from .sensors import Codes, Sensors
from .station_lists import HIGHEST, in_fixed_columns, without_header
from .table_schema import (
    coordinate_columns,
    file_of,
    header_error,
    identify,
    refuse,
    refuse_if_most,
    screened_latitudes,
    set_aside,
    squeezed,
    unit_scale,
    without_unit,
)


class Inventory(Protocol):
    """ObsPy's, which need not be installed."""

    def get_contents(self) -> Any: ...


Stations = str | PathLike[str] | Inventory

_STATION = ("station", "sta", "stn", "stat", "name", "stationname", "staname")
#: The headings of a table's names, for each end, with the first choice first.
_NAMES = {
    "source": (
        *("event", "source", "src", "evt", "ev", "shot", "sourceid", "sourcename"),
        *("sourcestation", *(word + mark for word in _STATION for mark in "1a")),
    ),
    "receiver": (
        *("station", "receiver", "rec", "rcv", "stn", "receiverid", "receivername"),
        *("receiverstation", *(word + mark for word in _STATION for mark in "2b")),
    ),
}
#: Columns that tell apart two stations of one name.
_NETWORKS = {
    "source": ("net1", "network1", "neta", "networka"),
    "receiver": ("net2", "network2", "netb", "networkb", "net", "network", "knetwk"),
}
_HEADINGS = {
    **dict.fromkeys([*_STATION, "code", "stationcode", "stationid", "receiver", "source"], "name"),
    **dict.fromkeys(["network", "net", "knetwk"], "network"),
    **dict.fromkeys(["lat", "latitude"], "latitude"),
    **dict.fromkeys(["lon", "long", "longitude"], "longitude"),
    **dict.fromkeys(["elev", "ele", "elevation", "altitude", "alt", "height"], "elevation"),
    **{word: word for word in ("x", "y", "z", "depth", "id")},
}
_WHAT = {"source": "event", "receiver": "station"}
_AXES = ("latitude", "longitude", "x", "y", "z")
#: In place of the row of a name that no place has, and of one that several have.
_MISSING, _AMBIGUOUS = -1, -2
#: The text of FDSN's station service has these headings, and lengths in metres.
_FDSN = {"network", "station", "latitude", "longitude", "elevation", "starttime", "endtime"}


def end_named(heading: str) -> str | None:
    """The end, "source" or "receiver", whose names a heading stands over."""
    return next((end for end, words in _NAMES.items() if _plain(heading) in words), None)


def _plain(heading: str) -> str:
    return squeezed(heading.lower().replace("#", ""))


def with_places(
    table: pd.DataFrame, stations: Stations | None, length_unit: str | None
) -> pd.DataFrame:
    """The table with coordinates for each end that it only names."""
    if stations is None:
        return table
    ends = [end for end in _NAMES if not any(f"{end}_{axis}" in table for axis in _AXES)]
    if not ends:
        raise SettingError("the table has its own coordinates, so this is not used", ("stations",))
    places = _open(stations, length_unit or "km", has_sources="source" in ends)
    for end in ends:
        if isinstance(places, Sensors):
            table = _with_sensors(table, end, places)
        else:
            table = _with_listed_places(table, end, places)
    for name in coordinate_columns(table.columns):
        if name not in table:
            other = stations if isinstance(stations, str | PathLike) else "the inventory"
            cause = f"neither this table nor {other} has {name}"
            raise header_error(table, cause)
    return table


def with_receivers(table: pd.DataFrame, stations: Stations) -> pd.DataFrame:
    """A catalogue's picks with the places of their sensors, which they name by their codes."""
    places = _open(stations, "km")
    if isinstance(places, pd.DataFrame):
        if "latitude" not in places:
            cause = "a catalogue needs the latitudes and longitudes of its stations"
            raise header_error(places, cause)
        places = Sensors.of_table(places)
    return _with_sensors(table, "receiver", places)


def _open(
    stations: Stations, length_unit: str, has_sources: bool = False
) -> pd.DataFrame | Sensors:
    if is_inventory(stations):
        return Sensors.of_inventory(stations)
    if not isinstance(stations, str | PathLike):
        raise SettingError("must be a file's name, or an ObsPy Inventory", ("stations",))
    file = TextFile(stations)
    if has_xml_root(file, "FDSNStationXML") or has_xml_root(file, "seiscomp"):
        return Sensors.of_inventory(read_inventory(file))
    places = _read_places(file, length_unit, has_sources)
    return Sensors.of_table(places) if "start" in places else places


def _with_sensors(table: pd.DataFrame, end: str, sensors: Sensors) -> pd.DataFrame:
    column, network = _naming_columns(table, end)
    headings = [column, network]
    if end == "receiver":
        headings += [_heading(table, ["location"]), _heading(table, ["channel"])]
    codes = [list(_names(table, heading)) if heading else [""] * len(table) for heading in headings]
    dated = time_column(table, "pick") or time_column(table, "origin")
    times = seconds_of(table, dated).sum(axis=1) if dated else np.full(len(table), np.nan)
    typed = list(zip(*codes, strict=True))
    parsed = {words: Codes.of(*words) for words in set(typed)}
    sites = sensors.find_all([parsed[words] for words in typed], times)
    table = _without_unplaced(table, column, np.array([site.fault for site in sites], dtype=object))
    names = [site.name or given for site, given in zip(sites, codes[0], strict=True)]
    places = pd.DataFrame([site.place for site in sites])
    if end == "source":
        places = places[["latitude", "longitude"]]
    return _with_end(table, end, names, places)


def _with_end(table: pd.DataFrame, end: str, names: Any, places: pd.DataFrame) -> pd.DataFrame:
    """The table with an end's names, and whichever coordinates `places` has and it lacks."""
    if end == "receiver" and "depth" in places and not places["depth"].any():
        places = places.drop(columns="depth")
    added = {
        f"{end}_{axis}": values.to_numpy()
        for axis, values in places.dropna(axis=1, how="all").items()
        if f"{end}_{axis}" not in table
    }
    return table.assign(**added, **{_WHAT[end]: names})


def _without_unplaced(table: pd.DataFrame, column: str, reasons: Array) -> pd.DataFrame:
    """Rows whose name has no place are set aside. If none has one, the file of places is wrong."""
    if (reasons != "").all():
        refuse(table, reasons == reasons[0], column, f"but {reasons[0]}")
    return set_aside(table, reasons != "", reasons) if (reasons != "").any() else table


def _heading(table: pd.DataFrame, words: Sequence[str]) -> str | None:
    headings = {_plain(heading): heading for heading in table}
    return next((headings[word] for word in words if word in headings), None)


def _names(table: pd.DataFrame, column: str) -> pd.Series:
    return table[column].convert_dtypes().astype("string").fillna("").astype(str)


def _naming_columns(table: pd.DataFrame, end: str) -> tuple[str, str | None]:
    """The headings of an end's names, and of their networks."""
    if (column := _heading(table, _NAMES[end])) is None:
        cause = (
            f"there are no coordinates of the {end}, and no column {_WHAT[end]} of names to look up"
        )
        raise header_error(table, cause)
    return column, _heading(table, _NETWORKS[end])


def _with_listed_places(table: pd.DataFrame, end: str, places: pd.DataFrame) -> pd.DataFrame:
    what, (column, network) = _WHAT[end], _naming_columns(table, end)
    rows, names = _rows_by_name(places), _names(table, column)
    if network is not None and "network" in places:
        whole = table[network].astype(str).fillna("") + "." + names
        is_needed = {name: _look_up(name, rows) == _AMBIGUOUS for name in names.unique()}
        names = names.where(~names.map(is_needed), whole)
    row_of = names.map({name: _look_up(name, rows) for name in names.unique()}).to_numpy()
    are_stations = _plain(column) not in ("event", "evt", "ev", "shot")
    if are_stations and (is_missing := row_of == _MISSING).any():
        row_of = np.where(is_missing, names.map(_rows_by_code(places, names.unique())), row_of)
    reasons = np.full(len(table), "", dtype=object)
    reasons[row_of == _MISSING] = f"the {what} is missing from {Path(file_of(places)).name}"
    reasons[row_of == _AMBIGUOUS] = f"the {what} is listed at more than one place"
    table = _without_unplaced(table, column, reasons)
    places = places.reset_index(drop=True).reindex(row_of)
    places = places.drop(columns=["name", "network"], errors="ignore")
    if end == "source":
        places = places.drop(columns="elevation", errors="ignore")
    else:
        places = places.fillna({"depth": 0.0})
    return _with_end(table, end, names.to_numpy(), places)


def _rows_by_name(places: pd.DataFrame) -> dict[str, int]:
    """The row of each name, with and without its network, and also in any letter case."""
    where = places[places.columns.intersection(_AXES)].to_numpy()
    networks = places["network"] if "network" in places else [""] * len(places)
    rows: dict[str, int] = {}
    for row, (name, network) in enumerate(zip(places["name"], networks, strict=True)):
        spellings = [name, f"{network}.{name}", f"{network}_{name}"] if network else [name]
        for key in (*spellings, *map(_in_any_case, spellings)):
            first = rows.setdefault(key, row)
            if first >= 0 and not np.array_equal(where[first], where[row]):
                rows[key] = _AMBIGUOUS
    return rows


def _rows_by_code(places: pd.DataFrame, names: Iterable[str]) -> dict[str, int]:
    """The row of each name by its station's code, where only the name or the row has a network.

    A row that fits the names of several networks is none of theirs. A network's code has at most two
    characters, so a longer prefix is a part of the name.
    """
    listed, networks = defaultdict(list), defaultdict[str, set[str]](set)
    given = places.reindex(columns=["name", "network"], fill_value="").to_numpy(dtype=str)
    for row, codes in enumerate(Codes.of(*words) for words in given):
        listed[codes.station].append((row, codes.network))
    asked = {name: Codes.of(name) for name in names}
    for codes in asked.values():
        networks[codes.station] |= {codes.network} - {""}
    where, rows = places[places.columns.intersection(_AXES)].to_numpy(), {}
    for name, codes in asked.items():
        fitting = [
            row
            for row, network in listed[codes.station]
            if network == codes.network
            or (
                "" in (network, codes.network)
                and len(network + codes.network) <= 2
                and len(networks[codes.station]) < 2
            )
        ]
        if not fitting:
            rows[name] = _MISSING
        else:
            rows[name] = _AMBIGUOUS if np.ptp(where[fitting], axis=0).any() else fitting[0]
    return rows


def _in_any_case(name: str) -> str:
    """The key for all spellings of a name. No name holds a line's end, so it is never one of them."""
    return f"\n{name.casefold()}"


def _look_up(name: str, rows: dict[str, int]) -> int:
    """As it is typed, or else in any letter case."""
    return rows.get(name, rows.get(_in_any_case(name), _MISSING))


def _meaning(heading: str) -> tuple[str | None, str]:
    ours, unit = identify(heading)
    if ours in ("event", "station"):
        return "name", ""
    if ours and ours.startswith(("source_", "receiver_")):
        return ours.partition("_")[2], unit
    bare, unit = without_unit(heading)
    return _HEADINGS.get(_plain(bare.replace("/km", ""))), unit


def _read_places(file: TextFile, length_unit: str, has_sources: bool) -> pd.DataFrame:
    """Names, and coordinates in our units. A row of data whose place is impossible is set aside later."""
    places = in_fixed_columns(file)
    places = _under_header(file, length_unit, has_sources) if places is None else places
    places = without_header(file, has_sources) if places is None else places
    for axis in places.columns.intersection(_AXES):
        refuse_if_most(places, places[axis].isna(), axis, "but every place needs its coordinates")
    if "latitude" in places:
        screened_latitudes(places, "latitude")
    warn_of_commented_rows(file, places)
    return places


def _header(file: TextFile) -> tuple[int, str | None, list[str]] | None:
    """The first line that has headings for names and coordinates, its separator, and those."""

    def known(words: Sequence[str]) -> set[str | None]:
        return {_meaning(word)[0] for word in words} - {None}

    for line, text in enumerate(islice(file.lines, LONGEST_PREAMBLE), 1):
        separator, typed = guess_separator(heading_text(text), lambda words: len(known(words)))
        names = known(typed)
        if names & {"name", "id"} and (names >= {"latitude", "longitude"} or names >= {"x", "z"}):
            return line, separator, typed
    return None


def _under_header(file: TextFile, length_unit: str, has_sources: bool) -> pd.DataFrame | None:
    if (header := _header(file)) is None:
        return None
    line, separator, typed = header
    meanings = [_meaning(heading) for heading in typed]
    names, text = [name for name, _ in meanings], file.lines[line - 1]
    key = names.index("name" if "name" in names else "id")
    statements = [pair for pair in file.statements(line) if pair[1] != text]
    while not typed[-1].strip():
        typed.pop()
    below = split_line(statements[0][1], separator) if statements else []
    if len(below) >= len(typed) and (stated := Headings(typed, file.path, line).over(below)):
        meanings = [(name, stated.unit_at(at, unit)) for at, (name, unit) in enumerate(meanings)]
        del statements[0]
    # Under our own names the numbers are read as a table's are.
    columns = [
        f"receiver_{name}" if name in (*_AXES, "depth", "elevation") else f"{index + 1}: {heading}"
        for index, (name, heading) in enumerate(zip(names, typed, strict=False))
    ]
    if len(set(columns)) < len(columns):
        raise file.error("two columns give the same coordinate", line)
    table = split(file, statements, separator).table(columns)
    places = table[[columns[key]]].set_axis(["name"], axis=1)
    plain = dict(zip(map(_plain, typed), columns, strict=True))
    is_fdsn = {heading.strip("# ").lower() for heading in typed} >= _FDSN
    units = dict(meanings)
    if "elevation" in units and not units["elevation"]:
        elevation = table["receiver_elevation"]
        units["elevation"] = "m" if is_fdsn else _unit_of_elevation(elevation, file, line)
    # The depths of sources are in km.
    if "depth" in units and not units["depth"] and (is_fdsn or not has_sources):
        depth, beside = table["receiver_depth"], units.get("elevation")
        units["depth"] = "m" if is_fdsn else _unit_of_burial(depth, beside, file, line)
    for column, name in zip(columns, names, strict=False):
        if name == "network":
            places[name] = table[column].to_numpy()
        elif column == f"receiver_{name}":
            if (scale := unit_scale(column, units[name], length_unit)) is None:
                raise file.error(f"'{units[name]}' is not a unit that {name} can have", line)
            places[name] = table[column].to_numpy() * scale
    if is_fdsn:
        return _as_channels(places, table[[*plain.values()]].set_axis([*plain], axis=1))
    return places


def _as_channels(places: pd.DataFrame, fields: pd.DataFrame) -> pd.DataFrame:
    """FDSN's rows with their codes and epochs, and with the ground's elevation for the sensor's."""
    added = {code: fields[code].to_numpy() for code in ("location", "channel") if code in fields}
    added |= {side: seconds_of(fields, f"{side}time").sum(axis=1) for side in ("start", "end")}
    if "depth" in places:
        # Sensors at several depths that share an elevation repeat the ground's.
        depths = places.groupby(["network", "name", "elevation"], dropna=False)["depth"]
        burial = np.where(depths.transform("nunique") > 1, 0, places["depth"].fillna(0))
        added["elevation"] = places["elevation"].to_numpy() + burial
    return places.assign(**added)


def _unit_of_burial(depth: pd.Series, of_elevation: str | None, file: TextFile, line: int) -> str:
    """Beside elevations in metres, a burial of 3 is in metres too, but one of 0.06 is in km."""
    if (deepest := depth.abs().max()) > HIGHEST:
        return "m"
    unit = "m" if of_elevation == "m" and deepest >= 1 else "km"
    if deepest > 0 and (of_elevation == "m" or deepest >= 1):
        warn(f"{file.path}:{line}: depths are taken as {unit}; state their unit, as in 'depth (m)'")
    return unit


def _unit_of_elevation(elevation: pd.Series, file: TextFile, line: int) -> str:
    if elevation.abs().max() > HIGHEST:
        return "m"
    if elevation.any():
        warn(f"{file.path}:{line}: elevations are taken as km; else head them 'elevation (m)'")
    return "km"
