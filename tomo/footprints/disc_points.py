"""The points of a kernel's discs."""

import numpy as np

from ..geometry.sphere import EARTH_RADIUS
from ..support.arrays import Array, Indices
from ..support.compiling import njit
from .discs import Discs

_compiled = njit(cache=True, nogil=True, fastmath=True, error_model="numpy")


@_compiled
def mirrored(radius: float, bottom: float, top: float) -> float:
    radius = min(radius, 2 * top - radius)
    return min(max(radius, 2 * bottom - radius, bottom + 1e-6), top - 1e-6)


@_compiled
def fill_points(
    discs: Discs,
    first: int,
    last: int,
    cuts: Array,
    rows: Indices,
    position: Array,
    depths: Array,
    weights: Array,
) -> int:
    """Fill in the row, unit vector, depth and weight of some discs' points, and count them.

    A point that reaches across any of the `unfolded` cuts becomes one for each piece of its step.
    """
    patterns, count = discs.patterns, 0
    for disc in range(first, last):
        frame, shell, begun = discs.frames[disc], discs.shell[disc], count
        bottom, top = discs.mirrors[shell], discs.mirrors[shell + 1]
        below, above, weight = discs.steps[disc, 0], discs.steps[disc, 1], discs.weight[disc]
        for point in range(np.uint64(discs.spans[disc, 0]), np.uint64(discs.spans[disc, 1])):
            u, v, slot = patterns[point, 0], patterns[point, 1], np.uint64(count)
            x = frame[0, 0] + u * frame[1, 0] + v * frame[2, 0]
            y = frame[0, 1] + u * frame[1, 1] + v * frame[2, 1]
            z = frame[0, 2] + u * frame[1, 2] + v * frame[2, 2]
            radius = np.sqrt(x * x + y * y + z * z) + 1e-9
            position[slot, 0] = x / radius
            position[slot, 1] = y / radius
            position[slot, 2] = z / radius
            radius = radius if above > below else mirrored(radius, bottom, top)
            depths[slot], weights[slot] = EARTH_RADIUS - radius, weight * patterns[point, 2]
            count += 1
        if above > below:
            step, around = (below, above), (bottom, top)
            count = _share_out(begun, count, step, around, cuts[shell], position, depths, weights)
        rows[begun:count] = discs.row[disc]
    return count


# With fastmath a piece's end may be rounded in two ways, and then the pieces never reach it.
@njit(cache=True, nogil=True, fastmath=False, error_model="numpy")
def _share_out(
    first: int,
    last: int,
    step: tuple[float, float],
    shell: tuple[float, float],
    cuts: Array,
    position: Array,
    depths: Array,
    weights: Array,
) -> int:
    """Cut these points' steps, and return the new count of points.

    A point becomes its step's first piece, and the other pieces go after the `last`.
    """
    (below, above), (bottom, top) = step, shell
    count, cut = last, 1
    for point in range(first, last):
        start, end = EARTH_RADIUS - depths[point] + below, EARTH_RADIUS - depths[point] + above
        slot, density = point, weights[point] / (above - below)
        while cuts[cut - 1] > start:
            cut -= 1
        while start < end:
            while cuts[cut] <= start:
                cut += 1
            stop = min(end, cuts[cut])
            for axis in range(3):
                position[slot, axis] = position[point, axis]
            depths[slot] = EARTH_RADIUS - mirrored((start + stop) / 2, bottom, top)
            weights[slot] = density * (stop - start)
            count += slot != point
            slot, start = count, stop
    return count
