"""Lay a kernel's cross-sections on its ray."""

import numpy as np

from tomo.geometry.sphere import EARTH_RADIUS
from tomo.support.arrays import Array, Indices
from tomo.support.compiling import njit


@njit(cache=True, nogil=True, fastmath=True, error_model="numpy")
def fill_discs(
    frames: Array, shells: Array, spans: Indices, patterns: Array, out: tuple[Array, Array, Array]
) -> None:
    """Fill `out` with the unit vector, the depth and the weight of each point.

    frames: each node's centre and two scaled axes (km), and (cos, sin, weight) for its pattern.
    shells: the radii in which a point that strays is mirrored. That stands for the wave that is
    scattered on the other side of the reflection.
    spans: each node's rows of `patterns`.
    """
    position, depths, weights = out
    point = 0
    for node in range(len(frames)):
        disc, (bottom, top) = frames[node], shells[node]
        cosine, sine, weight = disc[3, 0], disc[3, 1], disc[3, 2]
        for row in range(np.uint64(spans[node, 0]), np.uint64(spans[node, 1])):
            u = cosine * patterns[row, 0] - sine * patterns[row, 1]
            v = sine * patterns[row, 0] + cosine * patterns[row, 1]
            x = disc[0, 0] + u * disc[1, 0] + v * disc[2, 0]
            y = disc[0, 1] + u * disc[1, 1] + v * disc[2, 1]
            z = disc[0, 2] + u * disc[1, 2] + v * disc[2, 2]
            radius = np.sqrt(x * x + y * y + z * z) + 1e-9
            position[point, 0] = x / radius
            position[point, 1] = y / radius
            position[point, 2] = z / radius
            radius = min(radius, 2 * top - radius)
            radius = min(max(radius, 2 * bottom - radius, bottom + 1e-6), top - 1e-6)
            depths[point], weights[point] = EARTH_RADIUS - radius, weight * patterns[row, 2]
            point += 1
