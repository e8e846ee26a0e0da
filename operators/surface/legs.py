"""Great-circle paths as legs between foci, and legs as short steps."""

from collections.abc import Iterator

import numpy as np

from tomo.footprints.quadrature import chunks, subdivide
from tomo.geometry.sphere import Arcs
from tomo.support.arrays import Array, Indices, Mask

#: A distance at a limit passes, whatever the rounding.
_ROUNDING = 1e-6
_FEWEST_STEPS = 8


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


def steps_of(
    arcs: Arcs, members: Indices, spacing: float, lanes: int, fewest: int = _FEWEST_STEPS
) -> Iterator[tuple[Indices, Array, Arcs, Array]]:
    """Cut some arcs into steps, in chunks.

    Yield each step's arc, its middle along that, the step, and a sign that alternates. There is an
    odd number of steps, so that the signs are the same from either end.
    """
    counts = np.ceil(arcs.length[members] / spacing).astype(int).clip(min=fewest) | 1
    for chunk in chunks(2 * lanes * counts):
        member, fraction = subdivide(counts[chunk])
        index = members[chunk][member]
        cut = arcs[index]
        along = fraction * cut.length
        count = counts[chunk][member]
        sense = 1 - 2 * (np.floor(fraction * count) % 2)
        yield index, along, cut.part(along, cut.length / count), sense
