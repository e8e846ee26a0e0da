"""Eliminate the unknowns that share no row with each other, such as the errors of events.

Their rows of the normal matrix are [B, diag D], so the others are left with N − Bᵀ D⁻¹ B.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import sparse
from scipy.linalg.blas import dsyrk

from ..support.arrays import Array

#: Columns with a smaller share of entries than this are multiplied faster as sparse ones.
_THIN = 0.02


@dataclass(frozen=True)
class Coupling:
    """B, as its `full` columns and then its `thin` ones: an event is heard at few of the stations."""

    full: Array
    thin: sparse.csr_array

    @classmethod
    def of(cls, maps: Array, terms: sparse.csr_array) -> Self:
        if terms.nnz < _THIN * np.prod(terms.shape) and terms.shape[1] > maps.shape[1] / 4:
            return cls(maps, terms)
        return cls(np.hstack([maps, terms.toarray()]), sparse.csr_array((len(maps), 0)))

    def times(self, core: Array) -> Array:
        first, last = np.split(core, [self.full.shape[1]])
        return self.full @ first + self.thin @ last

    def transposed_times(self, apart: Array) -> Array:
        return np.concatenate([self.full.T @ apart, self.thin.T @ apart])

    def eliminate(self, square: Array, own: Array) -> None:
        """Take Bᵀ D⁻¹ B from the lower triangle of a square in Fortran's order. `own` is D."""
        if not len(own):
            return
        count, root = self.full.shape[1], np.sqrt(own)
        scaled = self.full / root[:, None]
        if not self.thin.shape[1]:
            dsyrk(-1.0, scaled.T, 1.0, square, lower=True, overwrite_c=True)
            return
        thin = sparse.csr_array(sparse.diags_array(1 / root) @ self.thin)
        square[:count, :count] -= np.tril(scaled.T @ scaled)
        square[count:, :count] -= thin.T @ scaled
        corner = sparse.tril(thin.T @ thin)
        square[count + corner.row, count + corner.col] -= corner.data


def with_eliminated(
    inverse: Callable[[Array], Array], beside: Coupling, own: Array
) -> Callable[[Array], Array]:
    """The inverse of a whole matrix, from that of its Schur complement."""

    def whole(right: Array) -> Array:
        core, apart = np.split(right, [len(right) - len(own)])
        core = inverse(core - beside.transposed_times(apart / own[:, None]))
        return np.vstack([core, (apart - beside.times(core)) / own[:, None]])

    return whole if len(own) else inverse
