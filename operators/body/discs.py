"""Lay a kernel's cross-sections on its ray."""

import numpy as np

from tomo.geometry.sphere import EARTH_RADIUS
from tomo.support.arrays import Array, Indices
from tomo.support.compiling import njit

_compiled = njit(cache=True, nogil=True, fastmath=True, error_model="numpy")


@_compiled
def fill_discs(
    rows: Indices,
    frames: Array,
    shells: Array,
    steps: Array,
    spans: Indices,
    patterns: Array,
    cuts: Array,
    out: tuple[Indices, Array, Array, Array],
) -> int:
    """Fill `out` with the row, unit vector, depth and weight of each point, and count them.

    frames: each node's centre and two scaled axes (km), and (cos, sin, weight) for its pattern.
    shells: the radii in which a point that strays is mirrored. That stands for the wave that is
    scattered on the other side of the reflection.
    steps: how far below and above itself (km) each of a node's points reaches. It is shared out
    between the layers there, whose radii are `cuts`, rising, and closed by a distant one at each end.
    spans: each node's rows of `patterns`.
    """
    owners, position, depths, weights = out
    point = 0
    for node in range(len(frames)):
        disc, first = frames[node], point
        bottom, top, below, above = shells[node, 0], shells[node, 1], steps[node, 0], steps[node, 1]
        cosine, sine, weight = disc[3, 0], disc[3, 1], disc[3, 2]
        is_thick = above - below > 1e-3
        for row in range(np.uint64(spans[node, 0]), np.uint64(spans[node, 1])):
            u = cosine * patterns[row, 0] - sine * patterns[row, 1]
            v = sine * patterns[row, 0] + cosine * patterns[row, 1]
            x = disc[0, 0] + u * disc[1, 0] + v * disc[2, 0]
            y = disc[0, 1] + u * disc[1, 1] + v * disc[2, 1]
            z = disc[0, 2] + u * disc[1, 2] + v * disc[2, 2]
            radius, slot = np.sqrt(x * x + y * y + z * z) + 1e-9, np.uint64(point)
            position[slot, 0] = x / radius
            position[slot, 1] = y / radius
            position[slot, 2] = z / radius
            radius = radius if is_thick else _mirrored(radius, bottom, top)
            depths[slot], weights[slot] = EARTH_RADIUS - radius, weight * patterns[row, 2]
            point += 1
        if is_thick:
            point = _share_out(
                first, point, (below, above), (bottom, top), cuts, position, depths, weights
            )
        owners[first:point] = rows[node]
    return point


@_compiled
def _mirrored(radius: float, bottom: float, top: float) -> float:
    radius = min(radius, 2 * top - radius)
    return min(max(radius, 2 * bottom - radius, bottom + 1e-6), top - 1e-6)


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
    """Cut these points' steps at the mirrors and the layers, and return the new count of points.

    A point becomes its step's first piece, and the other pieces go after the `last`.
    """
    (below, above), (bottom, top) = step, shell
    count, cut = np.uint64(last), np.uint64(1)
    one, per_km = np.uint64(1), 1 / (above - below)
    for point in range(np.uint64(first), np.uint64(last)):
        radius = EARTH_RADIUS - depths[point]
        low, high = radius + below, radius + above
        if low < 2 * bottom - top or high > 2 * top - bottom:
            depths[point] = EARTH_RADIUS - _mirrored(radius, bottom, top)
            continue
        slot, density = point, weights[point] * per_km
        for part in range(1 if bottom <= low and high <= top else 3):
            if part == 0:
                start, end = max(low, bottom), min(high, top)
            elif part == 1:
                start, end = 2 * top - high, min(2 * top - low, top)
            else:
                start, end = max(2 * bottom - high, bottom), 2 * bottom - low
            while start < end:
                while cuts[cut] <= start:
                    cut += one
                while cuts[cut - one] > start:
                    cut -= one
                stop = min(end, cuts[cut])
                for axis in range(3):
                    position[slot, axis] = position[point, axis]
                depths[slot] = EARTH_RADIUS - (start + stop) / 2
                weights[slot] = density * (stop - start)
                count += np.uint64(slot != point)
                slot, start = count, stop  # type: ignore[assignment]
    return np.int64(count)  # type: ignore[return-value]
