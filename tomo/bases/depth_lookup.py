"""The layer of each of many depths."""

import numpy as np

from ..support.arrays import Array, Indices, Mask
from ..support.compiling import njit


@njit(cache=True, nogil=True, error_model="numpy")
def layers_of(edges: Array, depth: Array) -> tuple[Indices, Mask]:
    """The nearest layer, and whether the depth is in it. A boundary belongs to the layer above."""
    slices = 2048
    scale = slices / (edges[-1] - edges[0])
    guesses = np.searchsorted(edges[1:-1], edges[0] + np.arange(slices + 1) / scale - 1e-6)
    layer, inside = np.empty(len(depth), np.int32), np.empty(len(depth), np.bool_)
    for index in range(len(depth)):
        within = min(max(depth[index], edges[0]), edges[-1])
        found = guesses[np.uint32((within - edges[0]) * scale)]
        while within > edges[found + 1]:
            found += 1
        layer[index], inside[index] = found, abs(within - depth[index]) < 1e-7
    return layer, inside


@njit(cache=True, nogil=True)
def rows_by_layer(edges: Array, row: Indices, depth: Array, weight: Array) -> tuple[Indices, Array]:
    """Each point's row among one for each constant layer, and its weight, or 0 if it is in none."""
    layer, inside = layers_of(edges, depth)
    kept = np.empty_like(weight)
    for index in range(len(row)):
        layer[index] += row[index] * (len(edges) - 1)
        kept[index] = weight[index] * inside[index]
    return layer, kept
