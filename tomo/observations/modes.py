"""The mode of each surface wave: 0 for the fundamental, and n for the nth overtone."""

import re

import numpy as np
import pandas as pd

from ..errors import SettingError, warn
from ..readers.table_schema import refuse, screened
from ..support.arrays import Array, Mask
from ..support.text import is_numeric

MOST_MODES = 20
_NUMBERED = re.compile(r"(?:[rlmn]|mode|overtone)?[ _]?(\d{1,3})(?:[.,]0*)?(?:st|nd|rd|th)?")
_CAUSE = "but must be 0 for the fundamental, or 1, 2 and so on"
_ORDINALS = {"": 0, "f": 0, "fund": 0, "fundamental": 0, "first": 1, "second": 2, "third": 3}


def _mode(word: str) -> float:
    word = re.sub(r"[ _-](higher[ _-])?(overtone|mode)$", "", word.strip().lower())
    match = _NUMBERED.fullmatch(word)
    return int(match[1]) if match else _ORDINALS.get(word, np.nan)


def with_known_modes(table: pd.DataFrame) -> pd.DataFrame:
    """The table with the rows set aside whose mode is a number that no mode has."""
    if "mode" not in table:
        return table
    words = table["mode"].fillna("").astype(str)
    wrong = [word for word in words.unique() if is_numeric(word) and np.isnan(_mode(word))]
    return screened(table, words.isin(wrong), "mode", _CAUSE)


def modes_of(table: pd.DataFrame) -> Array | None:
    """None if the table states no modes. An empty cell is the fundamental."""
    if "mode" not in table:
        return None
    words = table["mode"].fillna("").astype(str)
    modes = words.map({word: _mode(word) for word in words.unique()}).to_numpy(dtype=float)
    if (words == "").all():
        return None
    if np.isnan(modes[words != ""]).all() and not words.str.contains(r"\d").any():
        warn(f"{table.index[0][0]}: the column 'mode' holds no numbers of modes, and is not used")
        return None
    refuse(table, np.isnan(modes), "mode", _CAUSE)
    return modes


def of_one_mode(table: pd.DataFrame, asked: int | None) -> Mask:
    """The rows of the mode that is asked for; by default the only one, or else the fundamental."""
    modes = modes_of(table)
    if modes is None:
        return np.ones(len(table), dtype=bool)
    present = np.unique(modes)
    chosen = asked if asked is not None else present[0] if len(present) == 1 else 0
    listed = " and ".join(f"{mode:g}" for mode in present)
    if chosen not in present:
        if asked is None:
            raise SettingError(f"the data hold modes {listed}; set mode to pick one", ())
        raise SettingError(f"the file says {listed}, not {asked}", ("mode",))
    if asked is None and len(present) > 1:
        warn(
            f"the data hold modes {listed}, and only the fundamental is mapped, without "
            f"{(modes != 0).sum():,} of the rows; data.mode picks a mode"
        )
    return np.asarray(modes == chosen)


def check_mode_count(table: pd.DataFrame, modes: Array) -> None:
    """Each mode of a model in depth has its own kernels, errors and figures."""
    present = np.unique(modes)
    cause = (
        f"but a model in depth takes at most {MOST_MODES} modes, and these rows hold "
        f"{len(present)}; keep fewer with data.select"
    )
    refuse(table, np.isin(modes, present[MOST_MODES:]), "mode", cause)


def mode_of(table: pd.DataFrame, asked: int | None) -> int:
    """The mode of rows that have only one."""
    modes = modes_of(table)
    return asked or 0 if modes is None else int(modes[0])
