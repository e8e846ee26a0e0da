"""Surface waves between stations, as the programs of ambient-noise tomography write them."""

import re
from itertools import islice

import numpy as np
import pandas as pd

from ...errors import InputError, warn
from ...geometry.sphere import EARTH_RADIUS, separation, unit_vectors
from ...support.text import TextFile, is_numeric
from ..fields import (
    LONGEST_PREAMBLE,
    NumberedWords,
    frame,
    headless,
    numbers_in,
    numeric_words,
    past_titles,
    rows_of_words,
)
from ..table_schema import COORDINATES, refuse_if_most, set_aside
from .format import Format

_NAMES = ["id", *COORDINATES, "velocity", "weight"]
_PERIODS = re.compile(r"\W*periods\s*:(.*)", re.IGNORECASE)
_NAME = re.compile(r"input_([0-9]+\.?[0-9]*)s\.txt(\.gz)?", re.IGNORECASE)
_MEASUREMENTS = {"cdisp": "phase", "gdisp": "group"}


class Barmin(Format):
    """The input of the program of Barmin, Ritzwoller & Levshin (2001).

    A row is `id lat lon lat lon velocity weight orbit`, and then any remarks. Orbit 2 is the major
    arc, and other forms have no orbit, or neither weight nor orbit. A row's equation is multiplied
    by its weight, which is to say that its error is 1 / weight seconds.
    """

    rank = 10

    def recognises(self, file: TextFile) -> bool:
        """Only the form with orbits is told apart from a plain table of numbers."""
        rows = [numeric_words(line)[1] for _, line in islice(file.statements(), 20)]
        rows = [row for row in rows if sum(map(is_numeric, row)) >= 4]
        return bool(rows) and all(
            _has_orbit(row) and row[0].strip().isdigit() and all(map(is_numeric, row[:7]))
            for row in rows
        )

    def read(self, file: TextFile) -> pd.DataFrame:
        fields = headless(file, 7)
        if not any(len(row) > 6 and is_numeric(row[6]) for row in fields.rows):
            return fields.table(_NAMES[:-1], ragged=True).assign(weight=1.0)
        with_orbit = 2 * sum(map(_has_orbit, fields.rows)) > len(fields.rows)
        table = fields.table(_NAMES + ["arc"] * with_orbit, ragged=True)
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
        found = _periods(file)
        if found is None:
            raise file.error("expected a comment such as '# Periods: 5 10 20'", 1)
        line, words = found
        periods = file.numbers(words, [line] * len(words), "a period")
        if not len(periods) or not (periods > 0).all() or len(set(periods)) < len(periods):
            raise file.error("the periods must be positive and distinct", line)
        fields = headless(file, 5, after=line)
        times = [f"time_{index}" for index in range(len(periods))]
        has_error = len(fields.rows[0]) > 4 + len(times)
        wide = fields.table([*COORDINATES, *times] + ["error"] * has_error)
        table = wide.drop(columns=times).iloc[np.repeat(np.arange(len(wide)), len(times))]
        values = [file.numbers(list(wide[name]), fields.lines, "a travel time") for name in times]
        table = table.assign(traveltime=np.ravel(values, "F"), period=np.tile(periods, len(wide)))
        table.attrs["pairs"] = True
        title = " ".join(file.lines[: fields.lines[0] - 1]).lower()
        waves = [wave for wave in ("love", "rayleigh") if wave in title]
        return table.assign(wave=waves[0]) if len(waves) == 1 else table


def _periods(file: TextFile) -> tuple[int, list[str]] | None:
    for number, line in enumerate(file.lines[:LONGEST_PREAMBLE], 1):
        if match := _PERIODS.fullmatch(line):
            return number, [word for word in numeric_words(match[1].strip())[1] if word.strip()]
    return None


class SeisLib(Format):
    """The data of SeisLib (Magrini et al. 2022), which are between stations, and in metres.

    An npz file holds `station_coords` (lat lon lat lon) and `slowness` in s/m; its rows count from
    1. A table has `lat lon lat lon velocity` in m/s and perhaps an error, and is named
    `input_20.00s.txt` for its period.
    """

    rank = 1

    def recognises(self, file: TextFile) -> bool:
        return file.is_npz or _NAME.fullmatch(file.path.name) is not None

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
        if EastAlps().recognises(file):
            return EastAlps().read(file)
        fields = headless(file, 5)
        table = fields.table([*COORDINATES, "velocity"] + ["error"] * (len(fields.rows[0]) > 5))
        if table["velocity"].median() < 20:
            raise file.error(
                "SeisLib's speeds are in m/s; for km/s use data.columns", fields.lines[0]
            )
        table[table.columns[4:]] /= 1e3
        name = _NAME.fullmatch(file.path.name)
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
        return first == second == 2 or (first == second == 3 and (third != 3 or _named(file) != ""))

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
        period, speed, *others = values.reshape(-1, width).T
        rises = np.diff(period) > 0
        if (turns := rises != rises[:1]).any():
            cause = "the periods are out of order here; a file holds one pair's curve"
            raise file.error(cause, lines[turns.argmax() + 1])
        extras = dict(zip(("snr", "probability"), others, strict=False))
        picked, probability = speed != 0, extras.get("probability", np.ones(len(lines)))
        if (wrong := ~((probability >= 0) & (probability <= 1))).any():
            cause = "the fourth column is a flag or a probability, from 0 to 1"
            raise file.error(cause, lines[wrong.argmax()])
        if np.isin(probability, (0, 1)).all():
            picked &= probability == 1
        columns = ends | {"period": period, "velocity": np.where(picked, speed, np.nan)} | extras
        table = frame(file.path, lines, columns)
        table.attrs["pairs"] = True
        if measurement := _named(file):
            table.attrs["measurement"] = measurement
        return table


def _named(file: TextFile) -> str:
    return _MEASUREMENTS.get(file.path.name[:5].lower(), "")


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
        rows = [numeric_words(line)[1] for _, line in islice(file.statements(), 20)]
        rows = [row for row in rows if sum(map(is_numeric, row)) >= 4]
        shaped = all(len(row) == 6 and all(map(is_numeric, row[2:])) for row in rows)
        return shaped and any(not is_numeric(row[0]) and not is_numeric(row[1]) for row in rows)

    def read(self, file: TextFile) -> pd.DataFrame:
        fields = headless(file, 4)
        if self.stations is None:
            cause = "the file only names its stations; give their file as data.stations"
            raise file.error(cause, fields.lines[0])
        table = fields.table(["event", "station", "period", "velocity", "error", "stated_km"])
        places = _stations(TextFile(self.stations))
        ends = []
        for column in ("event", "station"):
            missing = ~table[column].str.upper().isin(places)
            cause = f"is missing from {self.stations}"
            refuse_if_most(
                table[[column]].set_axis(["the station"], axis=1),
                missing,
                "the station",
                f"which {cause}",
            )
            table = set_aside(table, missing, f"the station {cause}") if missing.any() else table
            ends += list(
                np.transpose([places.get(name.upper(), (np.nan, np.nan)) for name in table[column]])
            )
        table = table.assign(**dict(zip(COORDINATES, ends, strict=True)))
        stated = file.numbers(list(table["stated_km"]), fields.lines, "the distance")
        length = EARTH_RADIUS * separation(unit_vectors(*ends[:2]), unit_vectors(*ends[2:]))
        if 2 * (np.abs(stated / 1000 - length) < 0.5 * length).sum() > (stated > 0).sum():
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
