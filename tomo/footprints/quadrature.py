"""Nodes and subdivisions, from which footprints lay out their points."""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np
import scipy

from ..support.arrays import Array, Indices

#: Footprints hand over about this many points at a time, so that they stay in the CPU's cache.
CHUNK = 60_000
#: Its multiples, less their whole part, fill an interval as evenly as any sequence can.
GOLDEN_RATIO = (5**0.5 - 1) / 2


@lru_cache
def gauss_legendre(count: int) -> tuple[Array, Array]:
    """Nodes and weights from −1 to 1. They are shared, so must not be changed in place."""
    return scipy.special.roots_legendre(count)


def staggers(lanes: int) -> Array:
    """A shift for each lane, from −½ to ½ of a step, so that points do not line up with a grid."""
    return (np.arange(lanes) * GOLDEN_RATIO + 0.5) % 1 - 0.5


def chunks(cost: Indices | Array) -> Iterator[slice]:
    """Consecutive slices of items whose numbers of points add up to about `CHUNK`."""
    edges = np.flatnonzero(np.diff(np.cumsum(cost) // CHUNK)) + 1
    for first, last in zip([0, *edges], [*edges, len(cost)], strict=True):
        if last > first:
            yield slice(first, last)


def subdivide(counts: Indices) -> tuple[Indices, Array]:
    """Cut item i into counts[i] equal parts: each part's item, and its centre from 0 to 1."""
    item = np.repeat(np.arange(len(counts)), counts)
    part = np.arange(len(item)) - (np.cumsum(counts) - counts)[item]
    return item, (part + 0.5) / counts[item]
