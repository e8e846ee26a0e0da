"""Whether shear waves are SH or SV, and so which of vsh and vsv they sense."""

import numpy as np
import pandas as pd

from ...earth.model import S
from ...errors import SettingError, warn
from ...rays.body.arrivals import BodyRays
from ...readers.table_schema import refuse
from ...support.arrays import Array, Mask

_HEADINGS = ("polarisation", "polarization")


def shear_legs(rays: BodyRays) -> tuple[Mask, Mask]:
    """Whether each ray has some S legs, and whether it has no others. An absent ray has neither."""
    are_shear = [phase.legs[:, 1] == S for phase in rays.phases]
    some, only = np.array([*((legs.any(), legs.all()) for legs in are_shear), (False, False)]).T
    return some[rays.phase], only[rays.phase]


def stated_as_sv(table: pd.DataFrame, key: str | None, first: BodyRays, second: BodyRays) -> Mask:
    """The rows that the table's column, or else the data set's `key`, says are SV.

    SH does not couple to P in a 1-D Earth, so it is refused for a phase that converts.
    """
    some, only = np.stack([shear_legs(first), shear_legs(second)], axis=1)
    has_shear, converts = some.any(axis=0), (some & ~only).any(axis=0)
    words = np.full(len(table), "")
    if heading := next((name for name in table if str(name).lower() in _HEADINGS), None):
        words = _words(table, heading, has_shear)
        refuse(table, converts & (words == "sh"), heading, "but a phase that converts is SV")
    if key == "sh" and (wrong := np.flatnonzero(converts & (words == ""))).size:
        rays = first if some[0, wrong[0]] and not only[0, wrong[0]] else second
        name = rays.phases[rays.phase[wrong[0]]].name
        raise SettingError(
            f"{name} converts between P and S, so it cannot be SH", ("polarisation",)
        )
    return has_shear & (np.where(words == "", key or "", words) == "sv")


def _words(table: pd.DataFrame, heading: str, has_shear: Mask) -> Array:
    """A column that never says sh or sv holds something else, such as an angle."""
    words = table[heading].astype("string").fillna("").str.strip().str.lower().to_numpy(dtype=str)
    is_known = np.isin(words, ("sh", "sv"))
    wrong = has_shear & ~is_known & (words != "")
    if is_known.any():
        refuse(table, wrong, heading, "but must be sh or sv")
    elif wrong.any():
        warn(f"the column {heading} holds neither sh nor sv, so it is not used")
    return np.where(is_known, words, "")


def mean_square_sine(pieces: np.recarray, p: Array) -> Array:
    """sin² i over each piece of ray, along which cos i changes evenly. `p` is in s/rad."""
    ends = np.array([pieces.radius0 * pieces.rise0, pieces.radius1 * pieces.rise1])
    one, other = ends / np.maximum(np.hypot(ends, p), 1e-300)
    return np.where(p > 0, 1 - (one**2 + one * other + other**2) / 3, 0)
