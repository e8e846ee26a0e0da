"""Cut rays where they cross the boundaries of layers."""

import numpy as np

from ..footprints import Curves
from ..footprints.quadrature import subdivide
from ..support.arrays import Array

#: A segment that passes a boundary by under this many km does not cross it.
_ROUNDING = 1e-7
#: The length (rad) given to a vertical piece, whose track must still lie in some cell.
_SHORTEST = 1e-8


def cut_at(edges: Array, curves: Curves) -> tuple[Curves, Array]:
    """Pieces that each lie between two of these depths (km), and the depth of each one's middle."""
    assert curves.depth is not None
    top, bottom = curves.depth.min(axis=1), curves.depth.max(axis=1)
    first = np.searchsorted(edges, top + _ROUNDING)
    counts = (np.searchsorted(edges, bottom - _ROUNDING) - first).clip(0) + 1
    segment, middle = subdivide(counts)
    layer = first[segment] + (middle * counts[segment]).astype(int)
    bounds = np.concatenate([[-np.inf], edges, [np.inf]])
    depths = np.array([bounds[layer], bounds[layer + 1]]).clip(top[segment], bottom[segment])

    start, end = curves.depth[segment].T
    uncut = counts[segment] == 1
    shares = np.sort((depths - start) / np.where(uncut, 1, end - start), axis=0)
    before, after = np.where(uncut, [[0], [1]], shares)
    whole, share = curves.segments[segment], after - before
    pieces = whole.part(before * whole.length, np.maximum(share * whole.length, _SHORTEST))
    return Curves(curves.row[segment], pieces, curves.weight[segment] * share), depths.mean(axis=0)
