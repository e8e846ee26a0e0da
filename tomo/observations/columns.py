"""The columns of the table: their usual other names, their units, and the values they allow."""

import re
from collections.abc import Iterable

import numpy as np
import pandas as pd

from ..errors import InputError
from ..geometry.cartesian import KM_PER_UNIT
from ..support.arrays import Mask
from .observables import ABSOLUTE, UNITS

COORDINATES = ("source_latitude", "source_longitude", "receiver_latitude", "receiver_longitude")
#: In the order of Nolet's programs.
WITH_HEIGHTS = (*COORDINATES[:2], "source_depth", *COORDINATES[2:], "receiver_elevation")
CARTESIAN = tuple(f"{end}_{axis}" for end in ("source", "receiver") for axis in "xyz")
NUMERIC = (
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
KNOWN = (*NUMERIC, *KEYWORDS, "phase", "event", "station", "band")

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
}

_ANGLE = dict.fromkeys(["deg", "degree", "degrees", "°", "°n", "°e", "degn", "dege"], 1.0)
_TIME = {"s": 1.0, "sec": 1.0, "second": 1.0, "seconds": 1.0, "ms": 1e-3, "min": 60.0}
_SPEED = {"km/s": 1.0, "km/sec": 1.0, "m/s": 1e-3}
_FRACTION = {"1": 1.0, "-": 1.0, "%": 0.01, "percent": 0.01}
_SCALES = {
    **dict.fromkeys(COORDINATES, _ANGLE),
    **dict.fromkeys(["delay", "traveltime", "time_error", "period"], _TIME),
    **dict.fromkeys(["velocity", "reference_velocity", "reference_group_velocity"], _SPEED),
    **dict.fromkeys(
        ["source_depth", "receiver_depth", "receiver_elevation", *CARTESIAN], KM_PER_UNIT
    ),
    **dict.fromkeys(["relative_phase", "log_amplitude"], _FRACTION),
    "slowness": {"s/km": 1.0, "s/m": 1e3},
}
_BRACKETED = re.compile(r"([^([]*)[([]([^)\]]*)[)\]]")
_SUFFIXED = re.compile(r"(.*?)[_ ](deg|s|sec|ms|[kcm]?m|k?m[_/]s|s[_/]k?m)")


def identify(heading: str) -> tuple[str | None, str]:
    """The column that a heading names, if any, and the unit that it states, if any."""
    name, unit = heading.strip().lower(), ""
    if _squeeze(name) not in _ALIASES and (
        match := _BRACKETED.fullmatch(name) or _SUFFIXED.fullmatch(name)
    ):
        name, unit = match[1], match[2].replace("_", "/").replace(" ", "")
    return _ALIASES.get(_squeeze(name)), unit


def is_exact(heading: str) -> bool:
    """Whether a heading is a column's own name rather than an alias, apart from case and unit."""
    name, _ = identify(heading)
    return name is not None and _squeeze(heading.lower()).startswith(_squeeze(name))


def _squeeze(name: str) -> str:
    return re.sub(r"[\s_.-]", "", name)


def unit_scale(column: str, unit: str, length_unit: str = "km") -> float | None:
    """The factor from a stated unit to the column's own, or None if the unit does not fit."""
    scale = _SCALES.get(column, {}).get(unit) if unit else 1.0
    power = (
        1 if column == "slowness" else -(column in (*CARTESIAN, "velocity", "reference_velocity"))
    )
    return scale and scale * KM_PER_UNIT[length_unit] ** (power if unit else 0)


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
    """The table with its keywords spelt one way. A value that cannot be right is an error."""
    for name in coordinate_columns(table.columns):
        refuse(table, table[name].isna(), name, "but every row needs its coordinates")
        if name.endswith("latitude"):
            cause = "outside −90° to 90°; are latitude and longitude swapped?"
            refuse(table, table[name].abs() > 90, name, cause)
    for name in table.columns.intersection(NUMERIC):
        refuse(table, np.isinf(table[name]), name, "but must be finite")
    for name in table.columns.intersection(
        [*ABSOLUTE, "period", "reference_velocity", "reference_group_velocity"]
    ):
        # A path of no length has no travel time, and is set aside later.
        zero_allowed = name == "traveltime"
        wrong = table[name] < 0 if zero_allowed else table[name] <= 0
        refuse(table, wrong, name, "but must be positive")
    for name in table.columns.intersection(["error", "time_error"]):
        refuse(table, table[name] < 0, name, "but cannot be negative")
    for name in table.columns.intersection(list(KEYWORDS)):
        spellings = KEYWORDS[name]
        meant = {word: spellings.get(str(word).strip().lower()) for word in table[name].unique()}
        keywords = table[name].map(meant)
        refuse(table, keywords.isna(), name, f"but must be {' or '.join(list(spellings)[:2])}")
        table = table.assign(**{name: keywords})
    return table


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
