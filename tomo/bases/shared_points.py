"""Integrate a footprint on any basis, by a matrix product if its rows all have the same points."""

from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np
from scipy import sparse

from ..footprints import Footprint, Points, SharedPoints
from ..support.arrays import Array
from .basis import Basis, Block

_POINTS_AT_ONCE = 2048


def integrated(basis: Basis, footprint: Footprint, rows: int) -> Block:
    """The rows of G."""
    if not isinstance(footprint, SharedPoints):
        return basis.integrate(footprint, rows)
    total = np.zeros((basis.unknowns, rows))
    for some, used, values in _functions(
        _Pair(repr(basis) + footprint.key, basis, footprint.places)
    ):
        total[used] += values @ footprint.weights(some)
    if not basis.is_sparse:
        return np.ascontiguousarray(total.T)
    return sparse.csr_array(total.T.astype(np.float32))


@dataclass(frozen=True)
class _Pair:
    key: str
    basis: Basis = field(compare=False)
    places: Array = field(compare=False)


@lru_cache(maxsize=2)
def _functions(pair: _Pair) -> list[tuple[slice, Array, sparse.csr_array]]:
    """For each run of points that the basis reaches: which functions do, and their values there."""
    found = []
    for first in range(0, len(pair.places), _POINTS_AT_ONCE):
        count, copies = (places := pair.places[first : first + _POINTS_AT_ONCE]).shape[:2]
        points = Points(
            np.repeat(np.arange(count), copies),
            places.reshape(-1, 3),
            np.full(count * copies, 1 / copies),
        )
        values = sparse.csr_array(pair.basis.integrate(points, count).T, dtype=np.float32)
        if len(used := np.flatnonzero(np.diff(values.indptr))):
            found.append((slice(first, first + count), used, values[used]))
    return found
