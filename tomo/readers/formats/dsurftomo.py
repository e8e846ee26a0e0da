"""Dispersion data for DSurfTomo and its descendants, which list them by source and period."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import islice, takewhile

import numpy as np
import pandas as pd

from ...errors import SettingError, warn
from ...support.text import TextFile
from ..fields import (
    NumberedWords,
    count_of,
    filled_words,
    frame,
    numbers_in,
    past_titles,
    refuse_lines,
    rows_of_words,
)
from ..table_schema import COORDINATES
from .format import Format

#: The wave and the measurement.
Kind = tuple[str, str]
#: By wave and type, in the order in which the `.in` file lists their periods.
_KINDS = {
    (2, 0): ("rayleigh", "phase"),
    (2, 1): ("rayleigh", "group"),
    (1, 0): ("love", "phase"),
    (1, 1): ("love", "group"),
}


class DSurfTomo(Format):
    """The data file of DSurfTomo (Fang et al. 2015), DAzimSurfTomo and DRadiSurfTomo.

    `# lat lon period_index wave type` names a source, and a row of `lat lon velocity` follows for each
    of its receivers. Wave 1 is Love and 2 Rayleigh; type 0 is phase and 1 group. The file only
    numbers the periods, from 1, so `periods` lists them or names the program's `.in` file.
    """

    rank = 7
    options = ("periods",)

    def recognises(self, file: TextFile) -> bool:
        rows = list(islice(_data_rows(file), 2))
        return [(is_source, len(words)) for _, is_source, words in rows] == [(True, 5), (False, 3)]

    def read(self, file: TextFile) -> pd.DataFrame:
        table = _velocities_by_source(file)
        if self.periods is None:
            raise file.error(
                "the file gives a period's index, not the period; list the periods in "
                "data.periods, or name the .in file there",
                table["source_line"].iloc[0],
            )
        if isinstance(self.periods, list | tuple):
            lists = {kind: list(self.periods) for kind in _KINDS.values()}
        else:
            lists = _control_periods(TextFile(self.periods))  # type: ignore[arg-type]
        # One list can only be for one kind of wave, which the config then picks.
        mixed = len(table[["wave", "measurement"]].drop_duplicates()) > 1
        partial = mixed and isinstance(self.periods, list)
        periods = {(*kind, 0): listed for kind, listed in lists.items()}
        return _with_periods(file, table, periods, "data.periods", partial).drop(columns="mode")


def _data_rows(file: TextFile, after: int = 0) -> Iterator[tuple[int, bool, list[str]]]:
    """Each line of data past line `after`: its number, whether it names a source, and its words."""
    begun = False
    for number, line in enumerate(file.lines[after:], after + 1):
        text = line.strip().strip('"')
        words = filled_words(text.lstrip("# \t,;"))
        numeric = numbers_in(words)
        if text.startswith("#") and (numeric < 3 or 2 * numeric <= len(words)):
            continue
        begun |= numeric >= 3
        if words and begun:
            yield number, text.startswith("#"), words


def _velocities_by_source(file: TextFile, after: int = 0, with_mode: bool = False) -> pd.DataFrame:
    """The table, with each row's `source_line` and with its period's index as `period`."""
    lines, rows, heading = [], [], None
    source = "# lat lon mode period wave type" if with_mode else "# lat lon period wave type"
    for line, is_source, words in _data_rows(file, after):
        if len(words) != (len(source.split()) - 1 if is_source else 3) or (
            heading is None and not is_source
        ):
            expected = "lat lon speed" if heading and not is_source else source
            raise file.error(f"expected '{expected}'", line)
        numbers = file.numbers(words, [line] * len(words), "a value").tolist()
        if not is_source:
            lines.append(line)
            rows.append([*heading, *numbers])  # type: ignore[misc]
        elif tuple(numbers[-2:]) in _KINDS and numbers[-3] >= 1 and numbers[-3] % 1 == 0:
            mode = count_of(file, line, words[2], "the mode") if with_mode else 0
            heading = [line, *numbers[:2], mode, *numbers[-3:]]
        else:
            cause = "the period's index counts from 1, the wave is 1 or 2, and the type is 0 or 1"
            raise file.error(cause, line)
    if not rows:
        raise file.error("the file holds no rows of data")
    above, north, east, modes, index, wave, kind, *receiver, velocity = np.transpose(rows)
    waves, measurements = zip(*(_KINDS[pair] for pair in zip(wave, kind, strict=True)), strict=True)
    columns = dict(zip(COORDINATES, [north, east, *receiver], strict=True))
    columns |= {"velocity": velocity, "period": index, "wave": waves, "measurement": measurements}
    return frame(file.path, lines, columns | {"mode": modes.astype(int), "source_line": above})


def _with_periods(
    file: TextFile,
    table: pd.DataFrame,
    periods: Mapping[tuple[str, str, int], Sequence[float]],
    origin: str,
    partial: bool = False,
) -> pd.DataFrame:
    """That table with its periods, which `origin` lists by wave, measurement and mode.

    With `partial`, an index past the end of its list is a missing period and not an error.
    """
    in_seconds = []
    columns = (table[name] for name in ("wave", "measurement", "mode", "period", "source_line"))
    for wave, measurement, mode, index, line in zip(*columns, strict=True):
        listed = periods.get((wave, measurement, mode), [])
        if index > len(listed) and not partial:
            kind = f"{wave.title()} {measurement} speeds" + (f" of mode {mode}" if mode else "")
            cause = f"this is period {index:g}, but {origin} has {len(listed)} for {kind}"
            raise file.error(cause, line)
        in_seconds.append(listed[int(index) - 1] if index <= len(listed) else np.nan)
    return table.assign(period=in_seconds).drop(columns="source_line")


def _control_periods(control: TextFile) -> dict[Kind, list[float]]:
    """The lists of a `.in` file, each after its count. DAzimSurfTomo's has only the first."""
    start = next((n for n, text in enumerate(control.lines) if "kmaxrc" in text.lower()), None)
    if start is None:
        raise SettingError(f"{control.path} has no line marked kmaxRc", ("periods",))
    rows = [
        (number, values.replace(",", " ").split(), remark)
        for number, text in control.statements(start)
        for values, _, remark in [text.lower().partition("c")]
        if values.strip()
    ]
    marked = any("kmax" in remark for *_, remark in rows[1:])
    periods: dict[Kind, list[float]] = {}
    for kind in _KINDS.values():
        if not rows or (periods and not marked and rows[0][2].strip()):
            break
        periods[kind] = _take_list(control, rows)
    return periods


def _take_list(control: TextFile, rows: list[tuple[int, list[str], str]]) -> list[float]:
    """Remove a count and its periods from the rows. The periods may run over lines."""
    top, (first, *words), _ = rows.pop(0)
    count, lines = count_of(control, top, first, "the count of periods"), [top] * len(words)
    while len(words) < count:
        if not rows or "kmax" in rows[0][2]:
            cause = f"the list of periods is cut short: it counts {count}, but has {len(words)}"
            raise control.error(cause, top)
        line, more, _ = rows.pop(0)
        words, lines = words + more, lines + [line] * len(more)
    periods = control.numbers(words[:count], lines, "a period")
    cause = f"a period must be positive; are there fewer than the {count} that line {top} counts?"
    refuse_lines(control, ~(periods > 0), lines, cause)
    if count and len(words) > count:
        warn(f"{control.path}, line {top}: only the first {count} of {len(words)} periods count")
    return list(periods.tolist())


class JDSurfG(Format):
    """The data file of JDSurfG (Du et al. 2021): DSurfTomo's, with its periods on top and with modes.

    For Rayleigh phase, Rayleigh group, Love phase and Love group in turn, a line gives the number
    of modes and each one's number of periods, and a line of periods follows for each mode. A source
    is `# lat lon mode period_index wave type`.
    """

    rank = 0

    def recognises(self, file: TextFile) -> bool:
        if file.is_npz:
            return False
        first = next(past_titles(rows_of_words(file)), (0, [""]))[1]
        if numbers_in(first) != len(first) or first[0] != str(len(first) - 1):
            return False
        top = _first_source(file)
        return bool(top) and [len(row) for *_, row in islice(_data_rows(file, top - 1), 2)] == [
            6,
            3,
        ]

    def read(self, file: TextFile) -> pd.DataFrame:
        top = _first_source(file)
        if not top:
            raise file.error("there is no source, '# lat lon mode period wave type'")
        header = past_titles(takewhile(lambda row: row[0] < top, rows_of_words(file)))
        periods = {
            (*kind, mode): listed
            for kind in _KINDS.values()
            for mode, listed in enumerate(_periods_by_mode(file, header, kind, top))
        }
        for line, _ in header:
            raise file.error("expected the first source, after the four kinds of periods", line)
        table = _velocities_by_source(file, after=top - 1, with_mode=True)
        return _with_periods(file, table, periods, "the top of the file")


def _first_source(file: TextFile) -> int:
    return next((line for line, is_source, _ in islice(_data_rows(file), 200) if is_source), 0)


def _periods_by_mode(
    file: TextFile, header: Iterator[NumberedWords], kind: Kind, end: int
) -> Iterator[list[float]]:
    name = f"{kind[0].title()} {kind[1]}"
    top, words = next(header, (end, []))
    counts = [count_of(file, top, word, "a count") for word in words]
    if not counts or (len(counts) != counts[0] + 1 and any(counts)):
        raise file.error(f"expected the number of {name} modes, and of each one's periods", top)
    for count in counts[1 : counts[0] + 1]:
        line, words = next(header, (end, [])) if count else (top, [])
        if len(words) != count:
            raise file.error(f"expected {count} {name} periods, as line {top} says", line)
        periods = file.numbers(words, [line] * count, "a period")
        if not (periods > 0).all():
            raise file.error("a period must be positive", line)
        yield periods.tolist()
