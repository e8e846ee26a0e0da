"""Few sources for many paths: a wave from A to B is the wave from B to A."""

import numpy as np

from ..geometry.sphere import Arcs
from ..support.arrays import Indices


def from_few_sources(arcs: Arcs) -> tuple[Arcs, Indices]:
    """The minor arcs, each from the end that serves as its source, and that source's number.

    The next source is always the place with the most paths left.
    """
    places = np.vstack([arcs.start, arcs.end])
    ends = np.unique(places.round(9) + 0.0, axis=0, return_inverse=True)[1].reshape(2, -1)
    source, is_reversed = np.full(len(arcs), -1), np.zeros(len(arcs), dtype=bool)
    while (left := source < 0).any():
        touches = (ends == np.bincount(ends[:, left].ravel()).argmax()) & left
        source[touches.any(axis=0)] = source.max() + 1
        is_reversed |= touches[1]
    start, end = np.where(is_reversed[:, None], [arcs.end, arcs.start], [arcs.start, arcs.end])
    return Arcs.between(start, end), source
