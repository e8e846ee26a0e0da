"""The delays of Ritsema et al. (2011), as Auer et al. (2014) distribute them.

`database.PHASE.0` has rows of `lon lat depth lon lat delay`, longitude first; `.1` is the major
arc. A large set is split over three files with the same rows: `.quakes`, `.receiv` and `.dtprem`.
"""

import re

import pandas as pd

from ...support.letter_case import as_stored
from ...support.text import TextFile
from ..fields import headless
from .format import Format

_NAME = re.compile(r"(database\.([^.]+)\.([01]))(\.dtprem|\.quakes|\.receiv)?(\.gz)?")
_PIECES = {
    ".quakes": ["source_longitude", "source_latitude", "source_depth"],
    ".receiv": ["receiver_longitude", "receiver_latitude"],
    ".dtprem": ["delay"],
}


class Ritsema(Format):
    rank = 2

    def recognises(self, file: TextFile) -> bool:
        return _NAME.fullmatch(file.path.name) is not None

    def read(self, file: TextFile) -> pd.DataFrame:
        if file.suffix in _PIECES:
            pieces = []
            for suffix, names in _PIECES.items():
                piece = TextFile(file.path.with_name(file.path.name.replace(file.suffix, suffix)))
                pieces.append(headless(piece, len(names)).table(names))
                if len(pieces[-1]) != len(pieces[0]):
                    cause = f"it has {len(pieces[-1]):,} rows, but the .quakes file has {len(pieces[0]):,}"
                    raise piece.error(cause, pieces[-1].index[-1][1])
            table = pd.concat([piece.set_axis(pieces[-1].index) for piece in pieces], axis=1)
        else:
            table = headless(file, 6).table([name for names in _PIECES.values() for name in names])
        if name := _NAME.fullmatch(file.path.name):
            stored = as_stored(file.path).name
            if (other := _NAME.fullmatch(stored)) and other[2] != name[2]:
                raise file.error(f"this name opens {stored}, which holds {other[2]}, not {name[2]}")
            table = table.assign(arc="major" if name[3] == "1" else "minor")
            table.attrs["phase"] = [name[2]]
        return table
