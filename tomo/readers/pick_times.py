"""Travel times from the times of origins and picks, and those times as seconds and as text."""

from decimal import Decimal

import numpy as np
import pandas as pd

from ..errors import InputError, warn
from ..support.arrays import Array
from ..support.text import parse_number
from .table_schema import DIFFERENCE, UNITS, header_error, refuse, set_aside, squeezed, without_unit

#: The year 5138. A larger number is in milliseconds, or is a date's digits run together.
_LATEST = 1e11
_TIME_OF_DAY = r"\d[T\s]+\d\d?:?\d\d"


def time_column(table: pd.DataFrame, what: str) -> str | None:
    """The heading of the times of the "origin" or the "pick", however it is spelt."""
    for heading in table.columns:
        if squeezed(without_unit(heading)[0]) == f"{what}time":
            return heading
    return None


def with_travel_times(table: pd.DataFrame) -> pd.DataFrame:
    """A table that has both times and no observable gains `traveltime`."""
    origin, pick = time_column(table, "origin"), time_column(table, "pick")
    if pick is None or not set(UNITS).isdisjoint(table.columns):
        return table
    if origin is None:
        raise header_error(table, f"there is a column {pick}, but no origin_time")
    start, end = seconds_of(table, origin), seconds_of(table, pick)
    time = (end - start).sum(axis=1)
    is_pick = table[DIFFERENCE].isna().to_numpy() if DIFFERENCE in table else True
    table = set_aside(table, np.isnan(start[:, 0]) & is_pick, "the pick has no origin time")
    table = set_aside(table, np.isnan(end[:, 0]) & is_pick, "the pick has no time")
    table = set_aside(table, time <= 0, "the pick is not after its origin")
    return table.assign(traveltime=time)


def origin_times(table: pd.DataFrame) -> Array:
    """Seconds since 1970, or NaN if the table's times do not count from an origin that it gives."""
    origin = time_column(table, "origin")
    has_times = "traveltime" in table or DIFFERENCE in table or time_column(table, "pick")
    if origin is not None and has_times and len(table):
        try:
            return seconds_of(table, origin).sum(axis=1)
        except InputError as error:
            # The travel times do not depend on these.
            warn(f"{error}; the origin times are not used")
    return np.full(len(table), np.nan)


def calendar_seconds(calendar: Array) -> Array:
    """Seconds since 1970 of rows from year to second, or NaN for an impossible one.

    Locators that shift an origin may leave its seconds at 60 or more, or below 0.
    """
    whole, second = calendar[:, :5], calendar[:, 5]
    is_possible = (whole >= [1, 1, 1, 0, 0]) & (whole <= [9999, 12, 31, 24, 60]) & (whole % 1 == 0)
    is_possible = is_possible.all(axis=1) & (second > -60) & (second < 120)
    year, month, day, hour, minute = np.where(is_possible[:, None], whole, 1).astype(int).T
    months = (12 * (year - 1970) + month - 1).astype("datetime64[M]")
    days = months.astype("datetime64[D]") + (day - 1).astype("timedelta64[D]")
    is_possible &= days.astype("datetime64[M]") == months
    seconds = 86400.0 * days.astype(np.int64) + 3600 * hour + 60 * minute + second
    return np.where(is_possible, seconds, np.nan)


def iso_times(seconds: Array) -> Array:
    """Seconds since 1970 as UTC to the microsecond, in ISO 8601. NaN becomes empty text."""
    moments = np.round(1e6 * np.nan_to_num(seconds)).astype(np.int64).astype("datetime64[us]")
    texts = np.datetime_as_string(moments, timezone="UTC")
    return np.where(np.isnan(seconds), "", texts).astype(object)


def seconds_of(table: pd.DataFrame, column: str) -> Array:
    """Whole seconds since 1970 and their fractions, apart so that no digit is lost. NaN if missing."""
    if (unit := without_unit(column)[1]) not in ("", "s", "sec", "utc", "gmt", "iso"):
        cause = f"'{unit}' is not a unit that the column '{column}' can have; give UTC, or seconds"
        raise header_error(table, cause)
    codes, values = pd.factorize(table[column].to_numpy(dtype=object).astype(str))
    words = pd.Series(values, dtype=object).str.strip().replace(["NaT", "<NA>"], "")
    words = words.str.replace(",", ".")
    numbers = [parse_number(word) for word in words]
    is_text = np.array([number is None for number in numbers])
    dated = words.where(is_text & words.str.contains(_TIME_OF_DAY))
    dates = pd.to_datetime(dated, format="ISO8601", utc=True, errors="coerce")
    shown = pd.DataFrame({column: values[codes]}, index=table.index)
    cause = "which is neither a time such as 2020-01-31T12:00:05.25 nor seconds since 1970"
    is_huge = np.abs(np.array(numbers, dtype=float)) > _LATEST
    refuse(shown, ((is_text & dates.isna().to_numpy()) | is_huge)[codes], column, cause)
    whole, second = dates.dt.floor("s"), pd.Timedelta(1, "s")
    since = whole.dt.tz_localize(None).to_numpy("datetime64[s]") - np.datetime64(0, "s")
    seconds = np.column_stack([since / np.timedelta64(1, "s"), (dates - whole) / second])
    for row, number in enumerate(numbers):
        if number is not None and not np.isnan(number):
            digits = words[row].lower().replace("d", "e").replace("−", "-")
            seconds[row] = divmod(Decimal(digits), 1)
    return seconds[codes]
