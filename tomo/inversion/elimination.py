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
#: The rows of B that are scaled at once.
_PANEL = 1024
#: A change of D by less than this share is rounding error.
_UNCHANGED = 1e-14


@dataclass(frozen=True)
class Coupling:
    """B, as its `full` columns and then its `thin` ones: an event is heard at few of the stations."""

    full: Array
    thin: sparse.csr_array

    @classmethod
    def of(cls, maps: Array, terms: sparse.csr_array) -> Self:
        if terms.nnz < _THIN * np.prod(terms.shape) and terms.shape[1] > maps.shape[1] / 8:
            return cls(maps, terms)
        return cls(np.hstack([maps, terms.toarray()]), sparse.csr_array((len(maps), 0)))

    def times(self, core: Array) -> Array:
        first, last = np.split(core, [self.full.shape[1]])
        # BLAS is twice as fast with the few columns on the left.
        return (first.T @ self.full.T).T + self.thin @ last

    def transposed_times(self, apart: Array) -> Array:
        return np.concatenate([(apart.T @ self.full).T, self.thin.T @ apart])

    def subtract(self, square: Array, weights: Array) -> None:
        """Take Bᵀ diag(weights) B from the upper triangle of a square in Fortran's order."""
        count = self.full.shape[1]
        corner = np.zeros((count, count), order="F") if self.thin.shape[1] else square
        for sign in (1.0, -1.0):
            rows = np.flatnonzero(sign * weights > 0)
            for first in range(0, len(rows), _PANEL):
                some = rows[first : first + _PANEL]
                scaled = self.full[some]
                scaled *= np.sqrt(sign * weights[some, None])
                dsyrk(-sign, scaled.T, 1.0, corner, overwrite_c=True)
        if self.thin.shape[1]:
            weighted = sparse.csr_array(sparse.diags_array(weights) @ self.thin)
            square[:count, :count] += corner
            square[:count, count:] -= (weighted.T @ self.full).T
            last = sparse.triu(weighted.T @ self.thin)
            square[count + last.row, count + last.col] -= last.data


class Complement:
    """N − Bᵀ D⁻¹ B for the last D, as its `diagonal` and what lies above that in a `square`.

    The rest of the square is free for a factor. Another strength with the same D costs nothing here.
    """

    def __init__(self, normal: Array, beside: Coupling) -> None:
        """It takes over the array of N, whose upper triangle is filled."""
        self.square, self.diagonal, self.beside = normal, normal.diagonal().copy(), beside
        self._reciprocals = np.zeros(len(beside.full))

    def eliminate(self, own: Array) -> None:
        """Make it the complement for this D."""
        change = 1 / own - self._reciprocals
        if (np.abs(change * own) > _UNCHANGED).any():
            np.fill_diagonal(self.square, self.diagonal)
            self.beside.subtract(self.square, change)
            self.diagonal, self._reciprocals = self.square.diagonal().copy(), 1 / own


def with_eliminated(
    inverse: Callable[[Array], Array], beside: Coupling, own: Array
) -> Callable[[Array], Array]:
    """The inverse of a whole matrix, from that of its Schur complement."""

    def whole(right: Array) -> Array:
        core, apart = np.split(right, [len(right) - len(own)])
        core = inverse(core - beside.transposed_times(apart / own[:, None]))
        return np.vstack([core, (apart - beside.times(core)) / own[:, None]])

    return whole if len(own) else inverse
