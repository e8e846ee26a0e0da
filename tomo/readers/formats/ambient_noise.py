"""Surface waves between stations, as the programs of ambient-noise tomography write them."""

import re
from itertools import islice

import numpy as np
import pandas as pd

from ...errors import InputError, warn
from ...support.text import TextFile, is_numeric
from ..fields import (
    LONGEST_PREAMBLE,
    Fields,
    NumberedWords,
    filled_words,
    first_rows,
    frame,
    headless,
    numbers_in,
    past_titles,
    refuse_lines,
    rows_of_words,
)
from ..table_schema import COORDINATES, path_lengths, refuse_if_most, set_aside
from .format import Format

_BARMIN_COLUMNS = ["id", *COORDINATES, "velocity", "weight"]
_EASTALPS_PERIODS = re.compile(r"\W*periods\s*:(.*)", re.IGNORECASE)
_SEISLIB_NAME = re.compile(r"input_([0-9]+\.?[0-9]*)s\.txt(\.gz)?", re.IGNORECASE)
_EGF_PREFIXES = {"cdisp": "phase", "gdisp": "group"}


class Barmin(Format):
    """The input of the program of Barmin, Ritzwoller & Levshin (2001).

    A row is `id lat lon lat lon velocity weight orbit`, and then any remarks. Orbit 2 is the major
    arc, and other forms have no orbit, or neither weight nor orbit. A row's equation is multiplied
    by its weight, which is to say that its error is 1 / weight seconds.
    """

    rank = 10

    def recognises(self, file: TextFile) -> bool:
        """Only the form with orbits is told apart from a plain table of numbers."""
        rows = first_rows(file)
        return bool(rows) and all(
            _has_orbit(row) and row[0].strip().isdigit() and all(map(is_numeric, row[:7]))
            for row in rows
        )

    def read(self, file: TextFile) -> pd.DataFrame:
        fields = headless(file, 7)
        if not any(len(row) > 6 and is_numeric(row[6]) for row in fields.rows):
            return fields.table(_BARMIN_COLUMNS[:-1], ragged=True).assign(weight=1.0)
        with_orbit = 2 * sum(map(_has_orbit, fields.rows)) > len(fields.rows)
        table = fields.table(
            [*_BARMIN_COLUMNS, "arc"] if with_orbit else _BARMIN_COLUMNS, ragged=True
        )
        weight = file.numbers(list(table["weight"]), fields.lines, "weight")
        table.attrs["weighted"] = True
        return table.assign(weight=weight, time_error=1 / np.where(weight > 0, weight, np.nan))


def _has_orbit(row: list[str]) -> bool:
    return len(row) > 7 and row[7].strip() in ("1", "2")


class EastAlps(Format):
    """Travel times between stations at several periods, as Kästle & Tilmann (2024) publish them.

    A comment `# Periods:` lists the periods, and another may name the wave. A row is `lat lon lat
    lon`, a time for each period (`nan` where there is none), and perhaps their error.
    """

    rank = 5

    def recognises(self, file: TextFile) -> bool:
        head = file.lines[:LONGEST_PREAMBLE]
        return _periods(file) is not None and any(line.lower().count("ttime") for line in head)

    def read(self, file: TextFile) -> pd.DataFrame:
        if (listed := _periods(file)) is None:
            raise file.error("expected a comment such as '# Periods: 5 10 20'", 1)
        line, words = listed
        periods = file.numbers(words, [line] * len(words), "a period")
        if not len(periods) or not (periods > 0).all() or len(set(periods)) < len(periods):
            raise file.error("the periods must be positive and distinct", line)
        fields = headless(file, 5, after=line)
        times = [f"time_{index}" for index in range(len(periods))]
        wide = _with_any_error(fields, [*COORDINATES, *times])
        table = wide.drop(columns=times).iloc[np.repeat(np.arange(len(wide)), len(times))]
        values = [file.numbers(list(wide[name]), fields.lines, "a travel time") for name in times]
        table = table.assign(traveltime=np.ravel(values, "F"), period=np.tile(periods, len(wide)))
        table.attrs["pairs"] = True
        title = " ".join(file.lines[: fields.lines[0] - 1]).lower()
        waves = [wave for wave in ("love", "rayleigh") if wave in title]
        return table.assign(wave=waves[0]) if len(waves) == 1 else table


def _with_any_error(fields: Fields, names: list[str]) -> pd.DataFrame:
    """The table under these names, where one more column is the error."""
    return fields.table([*names, "error"] if len(fields.rows[0]) > len(names) else names)


def _periods(file: TextFile) -> tuple[int, list[str]] | None:
    for number, line in enumerate(file.lines[:LONGEST_PREAMBLE], 1):
        if match := _EASTALPS_PERIODS.fullmatch(line):
            return number, filled_words(match[1].strip())
    return None


class SeisLib(Format):
    """The data of SeisLib (Magrini et al. 2022), which are between stations, and in metres.

    An npz file holds `station_coords` (lat lon lat lon) and `slowness` in s/m; its rows count from
    1. A table has `lat lon lat lon velocity` in m/s and perhaps an error, and is named
    `input_20.00s.txt` for its period.
    """

    rank = 1

    def recognises(self, file: TextFile) -> bool:
        return file.is_npz or _SEISLIB_NAME.fullmatch(file.path.name) is not None

    def read(self, file: TextFile) -> pd.DataFrame:
        table = self._rows(file)
        table.attrs["pairs"] = True
        return table

    def _rows(self, file: TextFile) -> pd.DataFrame:
        if file.is_npz:
            places, slowness = file.arrays("station_coords", "slowness")
            if slowness.ndim != 1 or places.shape != (len(slowness), 4) or not len(slowness):
                raise file.error(
                    "station_coords must have four columns, and a row for each slowness"
                )
            columns = dict(zip(COORDINATES, places.T, strict=True)) | {"slowness": 1e3 * slowness}
            return frame(file.path, np.arange(1, len(slowness) + 1), columns)
        # Such a table may be given as SeisLib's, and its times must not pass for velocities.
        if EastAlps().recognises(file):
            return EastAlps().read(file)
        fields = headless(file, 5)
        table = _with_any_error(fields, [*COORDINATES, "velocity"])
        if table["velocity"].median() < 20:
            raise file.error(
                "SeisLib's speeds are in m/s; for km/s use data.columns", fields.lines[0]
            )
        table[table.columns[4:]] /= 1e3
        name = _SEISLIB_NAME.fullmatch(file.path.name)
        return table.assign(period=float(name[1])) if name else table


class Egf(Format):
    """One station pair's dispersion curve, as EGFAnalysisTimeFreq writes it (Yao et al. 2006).

    Two lines of `lon lat`, perhaps with an elevation, place the stations. Rows of `period velocity`
    follow, and may go on with two more numbers: a 0 and a flag, or from DisperPicker the
    signal-to-noise ratio and the pick's probability. A velocity or a flag of 0 means that nothing was
    picked. A name that starts with `GDisp` holds group velocities, and one with `CDisp` phase velocities.
    """

    rank = 1

    def recognises(self, file: TextFile) -> bool:
        if file.is_npz:
            return False
        rows = [words for _, words in islice(past_titles(rows_of_words(file)), 3)]
        if len(rows) < 3 or not all(2 <= numbers_in(row) == len(row) <= 4 for row in rows):
            return False
        first, second, third = map(len, rows)
        # Rows of three numbers throughout could as well be a table or a map.
        return first == second == 2 or (
            first == second == 3 and (third != 3 or _measurement_named(file) != "")
        )

    def read(self, file: TextFile) -> pd.DataFrame:
        rows = list(past_titles(rows_of_words(file)))
        if len(rows) < 3:
            raise file.error("expected two lines of 'lon lat', and then rows of 'period speed'")
        ends = _place(file, rows[0], "source") | _place(file, rows[1], "receiver")
        lines, width = [line for line, _ in rows[2:]], len(rows[2][1])
        for line, words in rows[2:]:
            if len(words) != width or not 2 <= width <= 4:
                cause = "expected a period, a speed and up to two more numbers, alike in every row"
                raise file.error(cause, line)
        words = [word for _, row in rows[2:] for word in row]
        values = file.numbers(words, np.repeat(lines, width).tolist(), "a value")
        period, velocity, *others = values.reshape(-1, width).T
        rises = np.diff(period) > 0
        cause = "the periods are out of order here; a file holds one pair's curve"
        refuse_lines(file, rises != rises[:1], lines[1:], cause)
        extras = dict(zip(("snr", "probability"), others, strict=False))
        picked, probability = velocity != 0, extras.get("probability", np.ones(len(lines)))
        cause = "the fourth column is a flag or a probability, from 0 to 1"
        refuse_lines(file, ~((probability >= 0) & (probability <= 1)), lines, cause)
        if np.isin(probability, (0, 1)).all():
            picked &= probability == 1
        columns = ends | {"period": period, "velocity": np.where(picked, velocity, np.nan)} | extras
        table = frame(file.path, lines, columns)
        table.attrs["pairs"] = True
        if measurement := _measurement_named(file):
            table.attrs["measurement"] = measurement
        return table


def _measurement_named(file: TextFile) -> str:
    return _EGF_PREFIXES.get(file.path.name[:5].lower(), "")


def _place(file: TextFile, row: NumberedWords, end: str) -> dict[str, float]:
    line, words = row
    if len(words) not in (2, 3):
        raise file.error("expected a station's longitude and latitude", line)
    longitude, latitude = file.numbers(words[:2], [line, line], "a station's place")
    if not (abs(latitude) <= 90 and abs(longitude) <= 360):
        raise file.error("expected a station's longitude and then its latitude, in degrees", line)
    return {f"{end}_latitude": latitude, f"{end}_longitude": longitude}


class MSNoise(Format):
    """The dispersion files of MSNoise-Tomo: group velocities, unless the config says that they are phase.

    A row is `station station period velocity error distance`, in km or in metres. `stations` names a
    second file, whose rows are `name network latitude longitude elevation`.
    """

    rank = 11
    options = ("stations",)

    def recognises(self, file: TextFile) -> bool:
        rows = first_rows(file)
        shaped = all(len(row) == 6 and all(map(is_numeric, row[2:])) for row in rows)
        return shaped and any(not is_numeric(row[0]) and not is_numeric(row[1]) for row in rows)

    def read(self, file: TextFile) -> pd.DataFrame:
        fields = headless(file, 4)
        if self.stations is None:
            cause = "the file only names its stations; give their file as data.stations"
            raise file.error(cause, fields.lines[0])
        table = fields.table(["event", "station", "period", "velocity", "error", "stated_km"])
        places = _stations(TextFile(self.stations))
        cause = f"is missing from {self.stations}"
        for end, column in (("source", "event"), ("receiver", "station")):
            names = table[column].str.upper()
            missing = ~names.isin(places)
            shown = table[column].to_frame("the station")
            refuse_if_most(shown, missing, "the station", f"which {cause}")
            table = set_aside(table, missing, f"the station {cause}") if missing.any() else table
            coordinates = [places.get(name, (np.nan, np.nan)) for name in names]
            table[[f"{end}_latitude", f"{end}_longitude"]] = coordinates
        stated = file.numbers(list(table["stated_km"]), fields.lines, "the distance")
        length = path_lengths(table)
        fit_as_metres = np.abs(stated / 1000 - length) < 0.5 * length
        if 2 * fit_as_metres.sum() > (stated > 0).sum():
            stated = stated / 1000
            table["stated_km"] = [f"{value:.10g}" for value in stated]
        if (wrong := (stated > 0) & (np.abs(length - stated) > 0.03 * stated + 0.01)).any():
            warn(f"{file.path}: {wrong.sum():,} distances disagree with the stations' coordinates")
        if (table["error"] == 0).all():
            warn("the MSNoise errors are all zero, so they are taken as not stated")
            table = table.drop(columns="error")
        table.attrs.update(measurement="group", pairs=True)
        return table


def _stations(file: TextFile) -> dict[str, tuple[float, float]]:
    """Latitude and longitude by name in capitals, with and without the network."""
    names = ["station", "network", "receiver_latitude", "receiver_longitude"]
    table = headless(file, 3).table(names, ragged=True)
    wrong = ~(table["receiver_latitude"].abs() <= 90) | table["receiver_longitude"].isna()
    refuse_if_most(
        table, wrong, "receiver_latitude", "but a station needs a latitude and then a longitude"
    )
    places: dict[str, tuple[float, float]] = {}
    for (_, line), name, network, *place in table.itertuples():
        for key in (name, f"{network}.{name}", f"{network}_{name}"):
            if places.setdefault(key.upper(), (place[0], place[1])) != tuple(place):
                raise InputError(f"{name} is listed before at another place", file.path, line)
    return places
