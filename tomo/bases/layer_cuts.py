"""Compiled loops of layers: the layer of each depth, and where rays cross their boundaries."""

import numpy as np

from ..footprints import Curves
from ..geometry.sphere import Arcs
from ..support.arrays import Array, Indices, Mask
from ..support.compiling import njit

#: A segment that passes a boundary by under this many km does not cross it.
_ROUNDING = 1e-7
#: The length (rad) given to a vertical piece, whose track must still lie in some cell.
_SHORTEST = 1e-8


def cut_at(edges: Array, curves: Curves) -> tuple[Curves, Array]:
    """Pieces that each lie between two of these depths (km), and the depth of each one's middle."""
    assert curves.depth is not None
    ends, whole = np.array(curves.depth, dtype=float, order="C"), curves.segments
    first = np.searchsorted(edges, np.minimum(*ends.T) + _ROUNDING)
    counts = (np.searchsorted(edges, np.maximum(*ends.T) - _ROUNDING) - first).clip(0) + 1
    before, share, depth = pieces = np.empty((3, counts.sum()))
    _share_out(np.concatenate([[-np.inf], edges, [np.inf]]), ends, first, counts, pieces)

    start, tangent, length, row, weight = (
        np.repeat(by_segment, counts, axis=0)
        for by_segment in (whole.start, whole.tangent, whole.length, curves.row, curves.weight)
    )
    later = np.flatnonzero(before)
    moved = Arcs(start, tangent, length)[later].part(before[later] * length[later], length[later])
    start[later], tangent[later] = moved.start, moved.tangent
    arcs = Arcs(start, tangent, np.maximum(share * length, _SHORTEST))
    return Curves(row, arcs, weight * share), depth


@njit(cache=True, nogil=True)
def _share_out(bounds: Array, ends: Array, first: Indices, counts: Indices, pieces: Array) -> None:
    """Fill in the share of its segment that lies before each piece, its own share, and its depth."""
    piece = 0
    for segment in range(len(ends)):
        start, end = ends[segment, 0], ends[segment, 1]
        for layer in range(first[segment], first[segment] + counts[segment]):
            top = min(max(bounds[layer], min(start, end)), max(start, end))
            bottom = min(max(bounds[layer + 1], min(start, end)), max(start, end))
            before, share = 0.0, 1.0
            if counts[segment] > 1:
                before = min((top - start) / (end - start), (bottom - start) / (end - start))
                share = (bottom - top) / abs(end - start)
            pieces[0, piece], pieces[1, piece], pieces[2, piece] = before, share, (top + bottom) / 2
            piece += 1


@njit(cache=True, nogil=True, error_model="numpy")
def layers_of(edges: Array, depth: Array) -> tuple[Indices, Mask]:
    """The nearest layer, and whether the depth is in it. A boundary belongs to the layer above."""
    slices = 2048
    scale = slices / (edges[-1] - edges[0])
    guesses = np.searchsorted(edges[1:-1], edges[0] + np.arange(slices + 1) / scale - 1e-6)
    layer, inside = np.empty(len(depth), np.int32), np.empty(len(depth), np.bool_)
    for index in range(len(depth)):
        within = min(max(depth[index], edges[0]), edges[-1])
        guess = guesses[np.uint32((within - edges[0]) * scale)]
        while within > edges[guess + 1]:
            guess += 1
        layer[index], inside[index] = guess, abs(within - depth[index]) < 1e-7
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
