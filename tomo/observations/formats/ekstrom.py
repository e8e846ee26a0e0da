"""Phase delays as Ekström, Tromp & Larson (1997) distribute them.

The first line is `L` or `R`, the period and the reference speed. Each row is the source's latitude
and longitude, the receiver's, the delay in seconds (whatever a comment calls it), and its error.
Auer et al. (2014) name their files `summ.WAVE.MODE.PERIOD`; the errors of those are not seconds.
"""

import re
from itertools import islice

import pandas as pd

from ...errors import warn
from ...support.text import TextFile, is_numeric
from ..columns import COORDINATES, KEYWORDS
from ..fields import LONGEST_PREAMBLE, headless, numeric_words
from .format import Format

_SUMMARY = re.compile(r"summ\.[LR]\.([0-9]{3})\.[0-9]{3}(\..*)?", re.IGNORECASE)


class Ekstrom(Format):
    rank = 4

    def recognises(self, file: TextFile) -> bool:
        return _header(file) is not None

    def read(self, file: TextFile) -> pd.DataFrame:
        header = _header(file)
        if header is None:
            raise file.error("expected L or R, the period and the reference speed", 1)
        line, (wave, *words) = header
        period, velocity = file.numbers(words, [line, line], "the header")
        if period <= 0 or velocity <= 0:
            raise file.error("the period and the reference speed must be positive", line)
        table = headless(file, 6, after=line).table([*COORDINATES, "delay", "error"])
        if name := _SUMMARY.fullmatch(file.path.name):
            warn(
                f"{file.path}: the errors of this collection are not in seconds, so they are not "
                "used; `strength: auto` learns them, or give data.errors as {floor: SECONDS}"
            )
            table = table.rename(columns={"error": "unscaled"}).assign(mode=int(name[1]))
        else:
            _doubt_errors(file, table)
        return table.assign(wave=wave, period=period, reference_velocity=velocity)


def _doubt_errors(file: TextFile, table: pd.DataFrame) -> None:
    """Errors far below the delays' spread, or far above it, are likely in another unit."""
    error, spread = table["error"].median(), table["delay"].std()
    if len(table) >= 100 and error > 0 and not spread / 200 < error < 3 * spread:
        warn(
            f"{file.path}: errors of about {error:.2g} beside delays of {spread:.2g} s may not be "
            "in seconds; data.errors: none leaves them out"
        )


def _header(file: TextFile) -> tuple[int, list[str]] | None:
    for number, line in islice(file.statements(), LONGEST_PREAMBLE):
        words = [word.strip() for word in numeric_words(line)[1] if word.strip()]
        if sum(map(is_numeric, words)) > 3:
            break
        if (
            len(words) == 3
            and words[0].lower() in KEYWORDS["wave"]
            and all(map(is_numeric, words[1:]))
        ):
            return number, words
    return None
