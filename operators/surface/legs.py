"""Great-circle paths as legs between foci."""

import numpy as np

from tomo.geometry.sphere import Arcs
from tomo.support.arrays import Indices, Mask

#: A distance at a limit passes, whatever the rounding.
_ROUNDING = 1e-6


def split_at_foci(arcs: Arcs) -> tuple[Indices, Arcs]:
    """Minor arcs that make up the paths, after the path of each.

    A major arc passes the antipodes of its receiver and its source, and so has three legs.
    """
    major = np.flatnonzero(arcs.length > np.pi)
    excess = arcs.length[major] - np.pi
    row = np.concatenate([np.arange(len(arcs)), major, major])
    first = np.concatenate([np.zeros(len(arcs)), excess, np.full(len(major), np.pi)])
    length = np.concatenate([arcs.length, np.pi - excess, excess])
    length[major] = excess
    return row, arcs[row].part(first, length)


def has_leg_over(arcs: Arcs, degrees: float) -> Mask:
    distance = np.degrees(arcs.length)
    longest = np.where(distance > 180, np.maximum(distance - 180, 360 - distance), distance)
    return longest > degrees + _ROUNDING


def near_a_focus(arcs: Arcs) -> dict[str, Mask]:
    """The rows on which no kernel of one ray holds."""
    reason = "within 10° of the antipode or a full circle, where the kernel fails"
    return {reason: has_leg_over(arcs, 170)}
