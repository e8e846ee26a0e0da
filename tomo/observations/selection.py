"""Pick the rows of a table that a config asks for, by value, wave, mode and period.

The mode of a surface wave is 0 for the fundamental, and n for the nth overtone.
"""

import re
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..errors import SettingError, suggest, warn
from ..geometry.sphere import EARTH_RADIUS
from ..readers.table_schema import KEYWORDS, file_of, identify, refuse, screened
from ..support.arrays import Array, Mask
from ..support.text import is_numeric, parse_number
from .reference import NO_PHASE_SPEED, PREM_PHASE_SPEED
from .rows import Observations
from .settings import Preparation, Selection, Values, is_range

#: `data.period` picks the file's period that is this close to it.
PERIOD_TOLERANCE = 0.01
#: Phase velocities are held this factor beyond their periods, over which they change by a few per cent.
_NEAR = 1.5
_KM_PER_DEGREE = float(np.radians(EARTH_RADIUS))
MOST_MODES = 20
_NUMBERED_MODE = re.compile(r"(?:[rlmn]|mode|overtone)?[ _]?(\d{1,3})(?:[.,]0*)?(?:st|nd|rd|th)?")
_NOT_A_MODE = "but must be 0 for the fundamental, or 1, 2 and so on"
_NAMED_MODES = {"": 0, "f": 0, "fund": 0, "fundamental": 0, "first": 1, "second": 2, "third": 3}


def selected(
    table: pd.DataFrame, distance: Array, select: Selection, km: float = _KM_PER_DEGREE
) -> Mask:
    """The rows that meet every condition but that on wavelengths, which needs a reference velocity.

    `distance` is along the row's arc, in units of `km` kilometres.
    """
    keep = np.ones(len(table), dtype=bool)
    columns = {"arc": pd.Series("minor", table.index), **dict(table.items())}
    columns["distance"] = pd.Series(distance.round(9), table.index)
    if not _has_column(table, "distance_km"):
        columns["distance_km"] = pd.Series((km * distance).round(9), table.index)
    lowered = {name.lower(): name for name in columns}
    for asked, wanted in select.items():
        if asked == _wavelengths_key(table, select):
            continue
        name = asked if asked in columns else lowered.get(asked.lower(), identify(asked)[0])
        if name not in columns:
            raise SettingError(
                f"no such column; {suggest(asked, [*columns, 'wavelengths'])}", ("select", asked)
            )
        keep &= _meets(columns[name].rename(name), wanted)
        if not keep.any():
            raise SettingError("no usable rows: this leaves none", ("select", asked))
    return keep


def _has_column(table: pd.DataFrame, name: str) -> bool:
    return name in map(str.lower, table.columns)


def _wavelengths_key(table: pd.DataFrame, select: Selection) -> str | None:
    """As the config spells it. A table's own column of that name is selected as any other is."""
    keys = (key for key in select if key.lower() == "wavelengths")
    return None if _has_column(table, "wavelengths") else next(keys, None)


def by_wavelengths(
    parts: Sequence[Observations], select: Selection, among: Sequence[Observations] = ()
) -> list[Observations]:
    """One data set's periods, with the paths whose length in wavelengths is in the range asked for.

    A wavelength is the reference phase velocity times the period. Group data take that of the phase
    data beside them, or `among` the other data sets.
    """
    if not parts or (key := _wavelengths_key(parts[0].table, select)) is None:
        return list(parts)
    if not is_range(select[key]):
        raise SettingError("must be a range, as in [2, null]", ("select", key))
    counts = (part.length / _wavelength(part, [*parts, *among], key) for part in parts)
    kept = [
        part[_meets(pd.Series(count.round(9)), select[key])]
        for part, count in zip(parts, counts, strict=True)
    ]
    if not any(map(len, kept)):
        raise SettingError("no usable rows: this leaves none", ("select", key))
    if emptied := ", ".join(f"{part.period:g}" for part in kept if not len(part)):
        warn(f"{parts[0].name}: select.{key} leaves no rows at {emptied} s")
    return [part for part in kept if len(part)]


def _wavelength(part: Observations, others: Sequence[Observations], key: str) -> float:
    if np.isnan(part.phase_velocity):
        cause = "a body wave has no one wavelength along its ray; select by distance"
    elif part.period is None:
        cause = "a wavelength needs a period, and these data have none; set period"
    elif measured := _measured_phase_velocity(part, others):
        return measured * part.period
    elif part.reference_origin.endswith(NO_PHASE_SPEED):
        cause = (
            f"a wavelength needs the phase speed at {part.period:g} s, and these are group data "
            "with no phase data near that period; set reference_velocity"
        )
    else:
        return part.phase_velocity * part.period
    raise SettingError(cause, ("select", key))


def _measured_phase_velocity(part: Observations, others: Sequence[Observations]) -> float | None:
    """For group data that state none, from the phase data of the same wave and mode."""
    if not part.reference_origin.endswith((NO_PHASE_SPEED, PREM_PHASE_SPEED)):
        return None
    curve = {
        other.period: other.phase_velocity
        for other in reversed(others)
        if other.period
        and other.are_modes
        and (other.wave, other.mode, other.measurement) == (part.wave, part.mode, "phase")
    }
    periods, period = sorted(curve), part.period or np.nan
    if not periods or not periods[0] / _NEAR <= period <= periods[-1] * _NEAR:
        return None
    return float(np.interp(period, periods, [curve[known] for known in periods]))


def _meets(column: pd.Series, wanted: Any) -> Mask:
    name, is_text = str(column.name), not pd.api.types.is_numeric_dtype(column)
    numbers = column
    if is_text:
        parsed = {word: parse_number(str(word)) for word in column.unique()}
        numbers = column.map(parsed).astype(float)
        if is_range(wanted):
            words = column.isin([word for word, number in parsed.items() if number is None])
            refuse(column.to_frame(), words, name, "but select asks for a range of numbers")
    if is_range(wanted):
        lowest, highest = wanted
        inside = numbers.between(
            -np.inf if lowest is None else lowest, np.inf if highest is None else highest
        )
        return inside.to_numpy()
    values = wanted.values if isinstance(wanted, Values) else wanted
    meets = np.zeros(len(column), dtype=bool)
    for value in values if isinstance(values, list | tuple) else [values]:
        if isinstance(value, str):
            matches = column.astype(str) == (value.lower() if name in KEYWORDS else value)
        else:
            matches = np.isclose(numbers, value, rtol=1e-9, atol=0)
        if not matches.any():
            warn(f"select: no row has {name} {value}")
        meets |= np.asarray(matches)
    return meets


def of_one_kind(table: pd.DataFrame, settings: Preparation) -> Mask:
    """The rows of the wave, measurement, mode and period that the settings pick from several."""
    keep = np.ones(len(table), dtype=bool)
    for name in ("wave", "measurement"):
        asked = getattr(settings, name)
        present = sorted(table[name][keep].unique()) if name in table else []
        if asked is None and len(present) > 1:
            both = " and ".join(present)
            raise SettingError(f"the data hold both {both}; set {name} to pick one", ())
        if asked is not None and present:
            if asked not in present:
                raise SettingError(f"the file says {present[0]}, not {asked}", (name,))
            keep &= (table[name] == asked).to_numpy()
    keep[keep] = _of_one_mode(table[keep], settings.mode)
    if "period" in table:
        if settings.period is None or table["period"].notna().any():
            refuse(table, table["period"].isna() & keep, "period", "but other rows have theirs")
        periods = np.unique(table["period"][keep].dropna())
        if settings.period is not None and len(periods):
            keep &= (table["period"] == _pick_period(periods, settings.period)).to_numpy()
    return keep


def _pick_period(periods: Array, asked: float) -> float:
    nearest = float(periods[np.abs(periods - asked).argmin()])
    if abs(nearest - asked) > PERIOD_TOLERANCE * asked:
        if len(periods) > 1:
            listed = ", ".join(f"{period:g}" for period in periods[:40])
            raise SettingError(f"no rows at {asked:g} s; the data hold {listed} s", ("period",))
        warn(f"the config's period, {asked:g} s, replaces the file's {nearest:g} s")
    return nearest


def by_period(table: pd.DataFrame, settings: Preparation) -> Iterator[tuple[float | None, Mask]]:
    """Each period (s), shortest first, and its rows."""
    if settings.period is not None or "period" not in table:
        yield settings.period, np.ones(len(table), dtype=bool)
        return
    for period in np.unique(table["period"]):
        yield float(period), (table["period"] == period).to_numpy()


def _mode(word: str) -> float:
    word = re.sub(r"[ _-](higher[ _-])?(overtone|mode)$", "", word.strip().lower())
    match = _NUMBERED_MODE.fullmatch(word)
    return int(match[1]) if match else _NAMED_MODES.get(word, np.nan)


def with_known_modes(table: pd.DataFrame) -> pd.DataFrame:
    """The table with the rows set aside whose mode is a number that no mode has."""
    if "mode" not in table:
        return table
    words = table["mode"].fillna("").astype(str)
    wrong = [word for word in words.unique() if is_numeric(word) and np.isnan(_mode(word))]
    return screened(table, words.isin(wrong), "mode", _NOT_A_MODE)


def modes_of(table: pd.DataFrame) -> Array | None:
    """None if the table states no modes. An empty cell is the fundamental."""
    if "mode" not in table:
        return None
    words = table["mode"].fillna("").astype(str)
    modes = words.map({word: _mode(word) for word in words.unique()}).to_numpy(dtype=float)
    if (words == "").all():
        return None
    if np.isnan(modes[words != ""]).all() and not words.str.contains(r"\d").any():
        warn(f"{file_of(table)}: the column 'mode' holds no numbers of modes, and is not used")
        return None
    refuse(table, np.isnan(modes), "mode", _NOT_A_MODE)
    return modes


def _of_one_mode(table: pd.DataFrame, asked: int | None) -> Mask:
    """The rows of the mode that is asked for; by default the only one, or else the fundamental."""
    modes = modes_of(table)
    if modes is None:
        return np.ones(len(table), dtype=bool)
    present = np.unique(modes)
    chosen = asked if asked is not None else present[0] if len(present) == 1 else 0
    listed = " and ".join(f"{mode:g}" for mode in present)
    if chosen not in present:
        if asked is None:
            raise SettingError(f"the data hold modes {listed}; set mode to pick one", ())
        raise SettingError(f"the file says {listed}, not {asked}", ("mode",))
    if asked is None and len(present) > 1:
        warn(
            f"the data hold modes {listed}, and only the fundamental is mapped, without "
            f"{(modes != 0).sum():,} of the rows; data.mode picks a mode"
        )
    return np.asarray(modes == chosen)


def check_mode_count(table: pd.DataFrame, modes: Array) -> None:
    """Each mode of a model in depth has its own kernels, errors and figures."""
    present = np.unique(modes)
    cause = (
        f"but a model in depth takes at most {MOST_MODES} modes, and these rows hold "
        f"{len(present)}; keep fewer with data.select"
    )
    refuse(table, np.isin(modes, present[MOST_MODES:]), "mode", cause)


def mode_of(table: pd.DataFrame, asked: int | None) -> int:
    """The mode of rows that have only one."""
    modes = modes_of(table)
    return (asked or 0) if modes is None else int(modes[0])
