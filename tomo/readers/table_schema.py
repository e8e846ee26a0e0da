"""The columns of the table: their usual other names, their units, and the values they allow."""

import re
import unicodedata
from collections.abc import Iterable

import numpy as np
import pandas as pd

from ..errors import InputError
from ..geometry.cartesian import KM_PER_UNIT
from ..geometry.sphere import EARTH_RADIUS, separation, unit_vectors
from ..support.arrays import Array, Mask

COORDINATES = ("source_latitude", "source_longitude", "receiver_latitude", "receiver_longitude")
#: In the order of Nolet's programs.
WITH_HEIGHTS = (*COORDINATES[:2], "source_depth", *COORDINATES[2:], "receiver_elevation")
SOURCE = (*COORDINATES[:2], "source_depth")
RECEIVER = (*COORDINATES[2:], "receiver_elevation", "receiver_depth")
CARTESIAN = tuple(f"{end}_{axis}" for end in ("source", "receiver") for axis in "xyz")
#: The observables, each with its unit.
UNITS = {
    "delay": "s",
    "traveltime": "s",
    "velocity": "km/s",
    "slowness": "s/km",
    "relative_phase": "",
    "log_amplitude": "",
}
#: These hold a whole travel time, and so carry their own reference.
ABSOLUTE = ("traveltime", "velocity", "slowness")
#: A row with this column is the travel time from its source to its receiver, less that of an `other` ray.
DIFFERENCE = "differential_time"
#: That ray's source and receiver. An end that a row leaves blank is the first ray's.
OTHER_SOURCE = ("other_source_latitude", "other_source_longitude", "other_source_depth")
OTHER_RECEIVER = tuple(
    f"other_receiver_{axis}" for axis in ("latitude", "longitude", "elevation", "depth")
)
NUMERIC = (
    DIFFERENCE,
    *OTHER_SOURCE,
    *OTHER_RECEIVER,
    *COORDINATES,
    *CARTESIAN,
    *UNITS,
    "error",
    "time_error",
    "period",
    "reference_velocity",
    "reference_group_velocity",
    "source_depth",
    "receiver_depth",
    "receiver_elevation",
)
#: Columns of keywords, and what each may be written as.
KEYWORDS = {
    "arc": {"minor": "minor", "major": "major", "1": "minor", "2": "major", "": "minor"},
    "wave": {"love": "love", "rayleigh": "rayleigh", "l": "love", "r": "rayleigh"},
    "measurement": {"phase": "phase", "group": "group"},
}
KNOWN = (
    *(*NUMERIC, *KEYWORDS, "phase", "event", "station", "other_event", "other_station"),
    *("band", "weight", "weight_class", "mode"),
)
#: The column that says why a row cannot be used, if its reader already knows.
SET_ASIDE = "set_aside"

_ENDS = {
    "source": ("source", "src", "event", "ev", "evt", "eq", "s"),
    "receiver": ("receiver", "rec", "rcv", "station", "sta", "stn", "st", "r"),
}
_AXES: dict[str, tuple[str, ...]] = {
    "latitude": ("latitude", "lat", "la"),
    "longitude": ("longitude", "long", "lon", "lo"),
}
_AXES |= {axis: (axis,) for axis in "xyz"}
_ALIASES = {
    **{name.replace("_", ""): name for name in KNOWN},
    **{
        spelling: f"{end}_{axis}"
        for number, (end, prefixes) in enumerate(_ENDS.items(), 1)
        for axis, words in _AXES.items()
        for word in words
        for spelling in (
            f"{word}{number}",
            *(f"{station}{number}{word}" for station in ("station", "sta", "stn", "st")),
            *(f"{word}{station}{number}" for station in ("station", "sta", "stn", "st")),
            *(prefix + word for prefix in prefixes),
            *(word + prefix for prefix in prefixes if word not in ("la", "lo")),
        )
    },
    **dict.fromkeys(["dt", "delaytime"], "delay"),
    **dict.fromkeys(["ttime", "tt"], "traveltime"),
    **dict.fromkeys(["vel", "speed"], "velocity"),
    **dict.fromkeys(["err", "sigma", "std", "stdev", "uncertainty"], "error"),
    **dict.fromkeys(["evdp", "eventdepth"], "source_depth"),
    **dict.fromkeys(["sta", "stnm", "kstnm"], "station"),
    **dict.fromkeys(["evid", "eventid"], "event"),
    "qualityclass": "weight_class",
}
#: Names that give way to any other heading for the same column.
_LAST_RESORTS = {
    **dict.fromkeys(["staname", "stationname"], "station"),
    **dict.fromkeys(["evtname", "eventname", "kevnm"], "event"),
    **dict.fromkeys(["weights", "wt", "wgt", "wght"], "weight"),
    **dict.fromkeys(["overtone", "modenumber", "overtonenumber", "nmode", "imode"], "mode"),
    "stel": "receiver_elevation",
    "stdp": "receiver_depth",
}
_ALIASES |= _LAST_RESORTS
#: SAC's headers that are in metres, and its value for one that is not set.
_SAC_METRES = ("stel", "stdp")
SAC_UNSET = -12345

_ANGLE = dict.fromkeys(["deg", "degree", "degrees", "°", "°n", "°e", "degn", "dege"], 1.0)
_TIME = {"s": 1.0, "sec": 1.0, "second": 1.0, "seconds": 1.0, "ms": 1e-3, "min": 60.0}
_TIME |= {"msec": 1e-3, "ns": 1e-9, "nsec": 1e-9}
#: The micro sign and the Greek letter are two characters.
_TIME |= dict.fromkeys(["us", "usec", "\u00b5s", "\u03bcs"], 1e-6)
_SPEED = {
    f"{length}/{time}": km / seconds
    for length, km in KM_PER_UNIT.items()
    for time, seconds in _TIME.items()
}
_FRACTION = {"1": 1.0, "-": 1.0, "%": 0.01, "percent": 0.01}
_SCALES = {
    **dict.fromkeys([*COORDINATES, *OTHER_SOURCE[:2], *OTHER_RECEIVER[:2]], _ANGLE),
    **dict.fromkeys([OTHER_SOURCE[2], *OTHER_RECEIVER[2:]], KM_PER_UNIT),
    **dict.fromkeys(["delay", "traveltime", DIFFERENCE, "time_error", "period"], _TIME),
    **dict.fromkeys(["velocity", "reference_velocity", "reference_group_velocity"], _SPEED),
    **dict.fromkeys(
        ["source_depth", "receiver_depth", "receiver_elevation", *CARTESIAN], KM_PER_UNIT
    ),
    **dict.fromkeys(["relative_phase", "log_amplitude"], _FRACTION),
    "slowness": {"/".join(unit.split("/")[::-1]): 1 / scale for unit, scale in _SPEED.items()},
}
#: The columns whose lengths are in a Cartesian run's unit, and the power of km that converts them.
_POWERS_OF_KM = {"slowness": 1} | dict.fromkeys([*CARTESIAN, "velocity", "reference_velocity"], -1)
_BRACKETED = re.compile(r"([^([]*)[([]([^)\]]*)[)\]]")
_SUFFIXED = re.compile(
    r"(.*?)[_ ]({0}|{1}|{1}[_/]{0}|{0}[_/]{1}|deg|sec)".format("[mnu\u00b5\u03bc]?s", "[kcm]?m")
)


def identify(heading: str) -> tuple[str | None, str]:
    """The column that a heading names, if any, and the unit that it states, if any."""
    name, unit = without_unit(heading)
    if not unit and squeezed(name) in _SAC_METRES:
        unit = "m"
    return _ALIASES.get(squeezed(name)), unit


def without_unit(heading: str) -> tuple[str, str]:
    """A heading in lower case less the unit at its end, and that unit."""
    name = unicodedata.normalize("NFKC", heading).strip().lower()
    if squeezed(name) not in _ALIASES and (
        match := _BRACKETED.fullmatch(name) or _SUFFIXED.fullmatch(name)
    ):
        return match[1], match[2].replace("_", "/").replace(" ", "")
    return name, ""


def is_unit(word: str) -> bool:
    """Whether a word is the unit of some column."""
    return word not in ("1", "-") and any(word in scales for scales in _SCALES.values())


def is_last_resort(heading: str) -> bool:
    return squeezed(without_unit(heading)[0]) in _LAST_RESORTS


def is_exact(heading: str) -> bool:
    """Whether a heading is a column's own name rather than an alias, apart from case and unit."""
    name, _ = identify(heading)
    return name is not None and squeezed(heading.lower()).startswith(squeezed(name))


def squeezed(name: str) -> str:
    """A name without the blanks and marks that may part its words."""
    return re.sub(r"[\s_.-]", "", name)


def unit_scale(column: str, unit: str, length_unit: str = "km") -> float | None:
    """The factor from a stated unit to the column's own, or None if the unit does not fit."""
    if not unit:
        return 1.0
    if (scale := _SCALES.get(column, {}).get(unit)) is None:
        return None
    return scale * KM_PER_UNIT[length_unit] ** _POWERS_OF_KM.get(column, 0)


def cartesian_columns(names: Iterable[str]) -> list[str]:
    """The coordinates that a Cartesian table needs: x and z, and y if it has any."""
    has_y = not {"source_y", "receiver_y"}.isdisjoint(names)
    return [name for name in CARTESIAN if has_y or not name.endswith("y")]


def coordinate_columns(names: Iterable[str]) -> list[str]:
    """The coordinates that a table with these columns needs."""
    present = set(names)
    is_flat = present.isdisjoint(COORDINATES) and not present.isdisjoint(CARTESIAN)
    return cartesian_columns(present) if is_flat else list(COORDINATES)


def check_table(table: pd.DataFrame) -> pd.DataFrame:
    """The table with its keywords spelt one way, and its rows of impossible values set aside."""
    needed, is_ray = coordinate_columns(table.columns), ~are_differences(table)
    for name in (*needed, *OTHER_SOURCE[:2], *OTHER_RECEIVER[:2]):
        # A differential time may only name its ends, and gets their places when it is linked.
        if name in needed and is_ray.any():
            if name not in table:
                raise header_error(table, f"there is no column {name}")
            is_missing = table[name].isna() & is_ray
            table = screened(table, is_missing, name, "but every row needs its coordinates")
        if name not in table:
            continue
        if name.endswith("latitude"):
            table = screened_latitudes(table, name)
        elif name.endswith("longitude"):
            table = screened(table, table[name].abs() > 720, name, "which is no longitude")
    for name in table.columns.intersection(NUMERIC):
        table = screened(table, np.isinf(table[name]), name, "but must be finite")
    for name in table.columns.intersection(
        [*ABSOLUTE, "period", "reference_velocity", "reference_group_velocity"]
    ):
        # A zero marks a path with no pick or no length, which is set aside later.
        wrong = table[name] < 0 if name in ABSOLUTE else table[name] <= 0
        table = screened(table, wrong, name, "but must be positive")
    for name in table.columns.intersection(["error", "time_error"]):
        table = screened(table, table[name] < 0, name, "but cannot be negative")
    for name in table.columns.intersection(list(KEYWORDS)):
        spellings = KEYWORDS[name]
        meant = {word: spellings.get(str(word).strip().lower()) for word in table[name].unique()}
        keywords, cause = table[name].map(meant), f"but must be {' or '.join(list(spellings)[:2])}"
        table = screened(table, keywords.isna(), name, cause)
        table = table.assign(**{name: np.where(keywords.isna(), table[name], keywords).tolist()})
    return table


def screened(
    table: pd.DataFrame, wrong: "pd.Series | Mask", column: str, cause: str
) -> pd.DataFrame:
    """The table with its `wrong` rows set aside. If most are, the fault is the column's: an error."""
    is_usable = ~are_set_aside(table)
    rows = np.asarray(wrong) & is_usable
    if not rows.any():
        return table
    refuse_if_most(table[is_usable], rows[is_usable], column, cause)
    state = np.where(table[column].isna(), "missing", "impossible")
    return set_aside(table, rows, f"the {column} is " + state.astype(object))


def screened_latitudes(table: pd.DataFrame, column: str) -> pd.DataFrame:
    """Swapped columns may put only a part of the rows past the poles, and all the others astray."""
    size, cause = table[column].abs(), "outside −90° to 90°; are latitude and longitude swapped?"
    could_be_longitude = (size > 90) & (size <= 360) & ~are_set_aside(table)
    other = np.abs(table.get(column.replace("latitude", "longitude"), size))
    if could_be_longitude.sum() > max(1, len(table) / 50) and not (other > 90).any():
        refuse(table, could_be_longitude, column, cause)
    return screened(table, size > 90, column, cause)


def are_differences(table: pd.DataFrame) -> Mask:
    """The rows of differential times. Beside picks, one that lacks its value still has its other end."""
    if DIFFERENCE not in table or set(UNITS).isdisjoint(table.columns):
        return np.full(len(table), DIFFERENCE in table)
    others = table.filter(
        [DIFFERENCE, "other_event", "other_station", *OTHER_SOURCE, *OTHER_RECEIVER]
    )
    return (others.notna() & (others != "")).any(axis=1).to_numpy()


def are_set_aside(table: pd.DataFrame) -> Mask:
    if SET_ASIDE not in table:
        return np.zeros(len(table), dtype=bool)
    return (table[SET_ASIDE].fillna("") != "").to_numpy()


def set_aside(table: pd.DataFrame, rows: Mask, reason: str | Array) -> pd.DataFrame:
    """The table with a reason for those of these rows that have none yet."""
    had = are_set_aside(table)
    reasons = np.where(had, table.get(SET_ASIDE, ""), np.where(rows, reason, ""))
    return table.assign(**{SET_ASIDE: reasons.tolist()})


def refuse_if_most(table: pd.DataFrame, wrong: "pd.Series | Mask", column: str, cause: str) -> None:
    if 2 * np.sum(wrong) > len(table):
        refuse(table, wrong, column, cause)


def refuse(table: pd.DataFrame, wrong: "pd.Series | Mask", column: str, cause: str) -> None:
    """Raise an error about the first of the `wrong` rows, if there is one."""
    rows = np.flatnonzero(wrong)
    if len(rows):
        value = table[column].iloc[rows[0]]
        shown = f"'{value[:40]}'" if isinstance(value, str) else f"{value:g}"
        file, line = table.index[rows[0]]
        others = f" ({len(rows):,} rows are like this)" if len(rows) > 1 else ""
        raise InputError(
            f"{column} is {'missing' if pd.isna(value) else shown}, {cause}{others}",
            file,
            int(line),
        )


def file_of(table: pd.DataFrame) -> str:
    """The file of the table's first row."""
    return str(table.index[0][0])


def header_error(table: pd.DataFrame, cause: str) -> InputError:
    """An error about the table's columns, which names the top of its file."""
    return InputError(cause, file_of(table), 1)


def path_lengths(table: pd.DataFrame) -> Array:
    """The distance (km) between each row's ends, to check one that a file states."""
    ends = [table[name].to_numpy() for name in COORDINATES]
    return EARTH_RADIUS * separation(unit_vectors(*ends[:2]), unit_vectors(*ends[2:]))
