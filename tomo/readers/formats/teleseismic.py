"""The input of programs for teleseismic body waves: FMTOMO, raydyntrace and raydata."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

import pandas as pd

from ...earth.pulse import Pulse
from ...errors import SettingError, warn
from ...rays.body.phases import ray_definition
from ...support.text import TextFile, is_numeric
from ..fields import (
    Fields,
    filled_words,
    first_rows,
    headless,
)
from ..table_schema import WITH_HEIGHTS, screened
from .format import Format

_RAYDYNTRACE_COLUMNS = ["event", *WITH_HEIGHTS, "station", "arc"]
_RAYDATA_PATH = ["date", "time", "event", "cluster", "station", "network", "component"]
_RAYDATA_DATUM = ["error", "correlation", "band", "window"]


class Fmtomo(Format):
    """Teleseismic residuals for FMTOMO (Rawlinson & Urvoy 2006): one event a file, less its mean.

    The file has a count; the source's `lat lon depth`; the phase; and then for each station `lat
    lon depth residual error`, where the depth is negative above the sea.
    """

    rank = 8

    def recognises(self, file: TextFile) -> bool:
        return _fmtomo_header(file) is not None

    def read(self, file: TextFile) -> pd.DataFrame:
        head = _fmtomo_header(file)
        if head is None:
            raise file.error(
                "expected a count, the source's latitude, longitude and depth, and a phase", 1
            )
        (top, (count,)), (line, place), (last, (phase,)) = head
        north, east, depth = file.numbers(place, [line] * 3, "the source")
        names = ["receiver_latitude", "receiver_longitude", "receiver_elevation", "delay", "error"]
        table = headless(file, 5, after=last).table(names)
        if len(table) != int(count):
            raise file.error(f"the count is {count}, but {len(table)} rows follow", top)
        table = table.assign(
            source_latitude=north, source_longitude=east, source_depth=depth, phase=phase
        )
        table = table.assign(receiver_elevation=-table["receiver_elevation"], event=file.path.stem)
        table.attrs["relative"] = True
        return table


def _fmtomo_header(file: TextFile) -> list[tuple[int, list[str]]] | None:
    rows = [(number, filled_words(line)) for number, line in islice(file.statements(), 10)]
    for first in range(len(rows) - 2):
        (_, count), (_, place), (_, phase) = head = rows[first : first + 3]
        if (
            (len(count), len(place), len(phase)) == (1, 3, 1)
            and count[0].isdecimal()
            and not is_numeric(phase[0])
        ):
            return head
    return None


class Raydyntrace(Format):
    """The paths that the program raydyntrace (Tian et al. 2007) takes. They hold no measurements.

    A row is `id lat lon depth lat lon elevation station kpole`, where a kpole of 1 is the major
    arc.
    """

    rank = 9

    def recognises(self, file: TextFile) -> bool:
        rows = first_rows(file)
        shaped = all(
            len(row) == 9 and all(map(is_numeric, row[:7])) and row[8].strip() in ("0", "1", "")
            for row in rows
        )
        return shaped and any(not is_numeric(row[7]) for row in rows)

    def read(self, file: TextFile) -> pd.DataFrame:
        table = headless(file, 8).table(_RAYDYNTRACE_COLUMNS)
        table = screened(table, ~table["arc"].isin(["0", "1"]), "arc", "but kpole must be 0 or 1")
        return table.assign(arc=table["arc"].map({"0": "minor", "1": "major"}))


@dataclass(frozen=True, kw_only=True)
class Raydata(Format):
    """The input of Nolet's program raydata: times and amplitudes in several bands, with their spectra.

    After a name, a linked file and comments come a ray definition, the number of bands, and for
    each a count and pairs of `omega gain`. Each path then has a line `date time event cluster
    station network component lat lon depth lat lon elevation times amplitudes kpole`, a line of
    noise levels, for each time a line `T sigma correlation band window`, and for each amplitude the
    same with ln A. Some programs repeat each of the two counts on a line of its own.
    """

    rank = 3
    options = ("observable",)

    observable: str | None = None

    def recognises(self, file: TextFile) -> bool:
        head = [line.partition("#")[0].split() for line in file.lines[:3000]]
        ends = any(map(_ends_ray, head))
        return ends and any(len(words) == 16 for words in head)

    def read(self, file: TextFile) -> pd.DataFrame:
        phase, line = ray_definition(file)
        statements = (
            (number, text.partition("#")[0].split()) for number, text in file.statements(line)
        )

        def take(what: str, count: int, repeated: int | None = None) -> tuple[int, list[str]]:
            number, words = next(statements, (len(file.lines), []))
            while repeated and words in (["0"], [str(repeated)]):
                number, words = next(statements, (len(file.lines), []))
            if len(words) < count:
                raise file.error(f"expected {what}", number)
            return number, words[:count]

        spectra = {}
        for band in range(1, _count(file, *take("the number of bands", 1)) + 1):
            pairs = [
                take("omega and gain", 2) for _ in range(_count(file, *take("a band's length", 1)))
            ]
            lines = [number for number, _ in pairs] or [line]
            omega, gain = (
                file.numbers([words[n] for _, words in pairs], lines, "the spectrum")
                for n in (0, 1)
            )
            spectra[str(band)] = Pulse.checked(f"band {band}", file, lines, omega, gain)
        wanted = "log_amplitude" if self.observable == "log_amplitude" else "traveltime"
        lines, rows, amplitudes = [], [], 0
        for number, path in _paths(file, statements):
            times, others, kpole = (_count(file, number, [word]) for word in path[13:])
            if kpole > 1:
                cause = f"kpole is {kpole}, but a path can only be the minor (0) or major arc (1)"
                raise file.error(cause, number)
            take("a line of noise levels", 1)
            amplitudes += others
            for kind, count in (("traveltime", times), ("log_amplitude", others)):
                for index in range(count):
                    what = f"a {kind}, its error, correlation, band and window"
                    number, words = take(what, 5 if kind == wanted else 1, None if index else count)
                    if kind != wanted:
                        continue
                    if words[3] not in {*spectra, "0"}:
                        raise file.error(f"there is no band {words[3]}", number)
                    lines.append(number)
                    rows.append([*path[:13], *words, "major" if kpole else "minor"])
        if wanted == "log_amplitude" and not amplitudes:
            raise SettingError(f"{file.path} holds no amplitudes", ("observable",))
        if amplitudes and self.observable is None:
            warn(
                f"{file.path}: its {amplitudes:,} amplitudes are read only with observable: log_amplitude"
            )
        table = Fields(file, lines, rows).table(
            [*_RAYDATA_PATH, *WITH_HEIGHTS, wanted, *_RAYDATA_DATUM, "arc"]
        )
        table.attrs.update(phase=[phase], spectra=spectra)
        return table


def _ends_ray(words: list[str]) -> bool:
    """Whether a line is `radius 5 wave`, with or without a remark."""
    if len(words) < 3 or words[1] != "5" or not is_numeric(words[0]):
        return False
    remarked = len(words) not in (3, 16) and words[2] in ("0", "1", "2")
    return len(words) == 3 or (remarked and not is_numeric(words[3]))


def _paths(
    file: TextFile, statements: Iterator[tuple[int, list[str]]]
) -> Iterator[tuple[int, list[str]]]:
    for number, words in statements:
        if words == ["0"]:
            continue
        if len(words) != 16:
            raise file.error(f"a path has 16 fields, but this line has {len(words)}", number)
        yield number, words


def _count(file: TextFile, line: int, words: list[str]) -> int:
    if not (words[0].isascii() and words[0].isdigit()) or len(words[0]) > 6:
        raise file.error(f"expected a count, not '{words[0][:20]}'", line)
    return int(words[0])
