"""Phase delays as Ekström, Tromp & Larson (1997) distribute them.

The first line is `L` or `R`, the period and the reference speed. Each row is the source's latitude
and longitude, the receiver's, the delay in seconds (whatever a comment calls it), and its error.
"""

from itertools import islice

import pandas as pd

from ...support.text import Source, is_numeric
from ..columns import COORDINATES, KEYWORDS
from ..fields import LONGEST_PREAMBLE, headless, numeric_words
from .options import Options

OPTIONS = ()


def recognises(source: Source) -> bool:
    return _header(source) is not None


def read(source: Source, options: Options) -> pd.DataFrame:
    header = _header(source)
    if header is None:
        raise source.error("expected L or R, the period and the reference speed", 1)
    line, (wave, *words) = header
    period, velocity = source.numbers(words, [line, line], "the header")
    if period <= 0 or velocity <= 0:
        raise source.error("the period and the reference speed must be positive", line)
    table = headless(source, 6, after=line).table([*COORDINATES, "delay", "error"])
    return table.assign(wave=wave, period=period, reference_velocity=velocity)


def _header(source: Source) -> tuple[int, list[str]] | None:
    for number, line in islice(source.statements(), LONGEST_PREAMBLE):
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
