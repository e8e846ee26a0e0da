"""Published global compilations of surface-wave and body-wave delays."""

import re
from itertools import islice

import pandas as pd

from ...errors import warn
from ...support.paths import as_stored
from ...support.text import TextFile, is_numeric
from ..fields import (
    LONGEST_PREAMBLE,
    filled_words,
    headless,
    numbers_in,
)
from ..table_schema import COORDINATES, KEYWORDS
from .format import Format

_AUER_NAME = re.compile(r"summ\.[LR]\.([0-9]{3})\.[0-9]{3}(\..*)?", re.IGNORECASE)
_RITSEMA_NAME = re.compile(r"(database\.([^.]+)\.([01]))(\.dtprem|\.quakes|\.receiv)?(\.gz)?")
_RITSEMA_PIECES = {
    ".quakes": ["source_longitude", "source_latitude", "source_depth"],
    ".receiv": ["receiver_longitude", "receiver_latitude"],
    ".dtprem": ["delay"],
}


class Ekstrom(Format):
    """Phase delays as Ekström, Tromp & Larson (1997) distribute them.

    The first line is `L` or `R`, the period and the reference velocity. Each row is the source's
    latitude and longitude, the receiver's, the delay in seconds (whatever a comment calls it), and
    its error. Auer et al. (2014) name their files `summ.WAVE.MODE.PERIOD`; the errors of those are
    not seconds.
    """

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
        if name := _AUER_NAME.fullmatch(file.path.name):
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
        words = filled_words(line)
        if numbers_in(words) > 3:
            break
        if (
            len(words) == 3
            and words[0].lower() in KEYWORDS["wave"]
            and all(map(is_numeric, words[1:]))
        ):
            return number, words
    return None


class Ritsema(Format):
    """The delays of Ritsema et al. (2011), as Auer et al. (2014) distribute them.

    `database.PHASE.0` has rows of `lon lat depth lon lat delay`, longitude first; `.1` is the major
    arc. A large set is split over three files with the same rows: `.quakes`, `.receiv` and
    `.dtprem`.
    """

    rank = 2

    def recognises(self, file: TextFile) -> bool:
        return _RITSEMA_NAME.fullmatch(file.path.name) is not None

    def read(self, file: TextFile) -> pd.DataFrame:
        if file.suffix in _RITSEMA_PIECES:
            pieces = []
            for suffix, names in _RITSEMA_PIECES.items():
                piece = TextFile(file.path.with_name(file.path.name.replace(file.suffix, suffix)))
                pieces.append(headless(piece, len(names)).table(names))
                if len(pieces[-1]) != len(pieces[0]):
                    cause = f"it has {len(pieces[-1]):,} rows, but the .quakes file has {len(pieces[0]):,}"
                    raise piece.error(cause, pieces[-1].index[-1][1])
            table = pd.concat([piece.set_axis(pieces[-1].index) for piece in pieces], axis=1)
        else:
            table = headless(file, 6).table(
                [name for names in _RITSEMA_PIECES.values() for name in names]
            )
        if name := _RITSEMA_NAME.fullmatch(file.path.name):
            stored = as_stored(file.path).name
            if (other := _RITSEMA_NAME.fullmatch(stored)) and other[2] != name[2]:
                raise file.error(f"this name opens {stored}, which holds {other[2]}, not {name[2]}")
            table = table.assign(arc="major" if name[3] == "1" else "minor")
            table.attrs["phase"] = [name[2]]
        return table
