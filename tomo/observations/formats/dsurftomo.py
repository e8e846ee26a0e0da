"""The data file of DSurfTomo (Fang et al. 2015).

`# lat lon period_index wave type` names a source, and a row of `lat lon speed` follows for each of
its receivers. Wave 1 is Love and 2 Rayleigh; type 0 is phase and 1 group. The file only numbers the
periods, from 1, so `periods` lists them or names the program's `.in` file.
"""

from collections.abc import Iterator
from itertools import islice

import numpy as np
import pandas as pd

from ...errors import SettingError
from ...support.text import TextFile, is_numeric
from ..columns import COORDINATES
from ..fields import frame, numeric_words
from .format import Format, Periods

#: By wave and type, in the order in which the `.in` file lists their periods.
_KINDS = {
    (2, 0): ("rayleigh", "phase"),
    (2, 1): ("rayleigh", "group"),
    (1, 0): ("love", "phase"),
    (1, 1): ("love", "group"),
}


class DSurfTomo(Format):
    rank = 7
    options = ("periods",)

    def recognises(self, file: TextFile) -> bool:
        rows = list(islice(_rows(file), 2))
        return [(is_source, len(words)) for _, is_source, words in rows] == [(True, 5), (False, 3)]

    def read(self, file: TextFile) -> pd.DataFrame:
        lines, rows, heading = [], [], None
        for line, is_source, words in _rows(file):
            if len(words) != (5 if is_source else 3) or (heading is None and not is_source):
                expected = (
                    "lat lon speed" if heading and not is_source else "# lat lon period wave type"
                )
                raise file.error(f"expected '{expected}'", line)
            numbers = file.numbers(words, [line] * len(words), "a value").tolist()
            if not is_source:
                lines.append(line)
                rows.append([*heading, *numbers])  # type: ignore[misc]
            elif tuple(numbers[3:]) in _KINDS and numbers[2] >= 1 and numbers[2] % 1 == 0:
                heading = [line, *numbers]
            else:
                cause = (
                    "the period's index counts from 1, the wave is 1 or 2, and the type is 0 or 1"
                )
                raise file.error(cause, line)
        if not rows:
            raise file.error("the file holds no rows of data")
        above, north, east, index, wave, kind, *receiver, speed = np.transpose(rows)
        kinds = [_KINDS[pair] for pair in zip(wave, kind, strict=True)]
        periods = _periods(file, self.periods, int(above[0]))
        period = [
            periods[each][int(number) - 1] if number <= len(periods[each]) else np.nan
            for each, number in zip(kinds, index, strict=True)
        ]
        # One list can only be for one kind of wave, which the config then picks.
        if np.isnan(period).any() and (len(set(kinds)) == 1 or not isinstance(self.periods, list)):
            row = int(np.isnan(period).argmax())
            cause = (
                f"this is period {index[row]:g}, but data.periods has {len(periods[kinds[row]])}"
            )
            raise file.error(cause, above[row])
        columns = dict(zip(COORDINATES, [north, east, *receiver], strict=True))
        waves, measurements = zip(*kinds, strict=True)
        more = {"velocity": speed, "period": period, "wave": waves, "measurement": measurements}
        return frame(file.path, lines, columns | more)


def _rows(file: TextFile) -> Iterator[tuple[int, bool, list[str]]]:
    """Each line of data: its number, whether it names a source, and its words."""
    begun = False
    for number, line in enumerate(file.lines, 1):
        text = line.strip().strip('"')
        words = [word for word in numeric_words(text.lstrip("# \t,;"))[1] if word.strip()]
        numeric = sum(map(is_numeric, words))
        if text.startswith("#") and (numeric < 3 or 2 * numeric <= len(words)):
            continue
        begun |= numeric >= 3
        if words and begun:
            yield number, text.startswith("#"), words


def _periods(
    file: TextFile, periods: Periods | None, line: int
) -> dict[tuple[str, str], list[float]]:
    if periods is None:
        raise file.error(
            "the file gives a period's index, not the period; list the periods in data.periods, "
            "or name the .in file there",
            line,
        )
    if isinstance(periods, list | tuple):
        return {kind: list(periods) for kind in _KINDS.values()}
    control = TextFile(periods)  # type: ignore[arg-type]
    start = next((n for n, text in enumerate(control.lines) if "kmaxrc" in text.lower()), None)
    if start is None:
        raise SettingError(f"{control.path} has no line marked kmaxRc", ("periods",))
    words = iter(
        (number, word)
        for number, text in control.statements(start)
        for word in text.lower().partition("c")[0].replace(",", " ").split()
    )

    def take(count: int) -> list[float]:
        taken = list(islice(words, count))
        if len(taken) < count:
            raise control.error("the lists of periods are cut short", start + 1)
        return control.numbers([w for _, w in taken], [n for n, _ in taken], "a period").tolist()

    return {kind: take(max(int(np.nan_to_num(take(1)[0])), 0)) for kind in _KINDS.values()}
