"""Solvers that factorise the normal matrix: as a dense array, or by CHOLMOD.

The dense one first eliminates the unknowns that share no row with each other, such as the errors of
events. Their rows of the normal matrix are [B, diag D], so the others are left with N − Bᵀ D⁻¹ B.
"""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Self

import numpy as np
from scipy import sparse
from scipy.linalg import cho_solve
from scipy.linalg.blas import dsyrk
from scipy.linalg.lapack import dpotrf

from ...support.arrays import Array
from .system import LinearSolver, Solved, undetermined

#: Columns with a smaller share of entries than this are multiplied faster as sparse ones.
_THIN = 0.02
#: The rows of B that are scaled at once.
_ROWS_AT_ONCE = 1024
#: A change of D by less than this share is rounding error.
_UNCHANGED = 1e-14
#: The columns of the square that are mirrored at once.
_PANEL = 128
#: A pivot this far below its diagonal entry is rounding error.
_SMALLEST_PIVOT = 1e-13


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

    def times(self, retained: Array) -> Array:
        first, last = np.split(retained, [self.full.shape[1]])
        # BLAS is twice as fast with the few columns on the left.
        return (first.T @ self.full.T).T + self.thin @ last

    def transposed_times(self, eliminated: Array) -> Array:
        return np.concatenate([(eliminated.T @ self.full).T, self.thin.T @ eliminated])

    def subtract(self, square: Array, weights: Array) -> None:
        """Take Bᵀ diag(weights) B from the upper triangle of a square in Fortran's order."""
        count = self.full.shape[1]
        corner = np.zeros((count, count), order="F") if self.thin.shape[1] else square
        for sign in (1.0, -1.0):
            rows = np.flatnonzero(sign * weights > 0)
            for first in range(0, len(rows), _ROWS_AT_ONCE):
                some = rows[first : first + _ROWS_AT_ONCE]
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

    def eliminate(self, diagonal: Array) -> None:
        """Make it the complement for this D."""
        change = 1 / diagonal - self._reciprocals
        if (np.abs(change * diagonal) > _UNCHANGED).any():
            np.fill_diagonal(self.square, self.diagonal)
            self.beside.subtract(self.square, change)
            self.diagonal, self._reciprocals = self.square.diagonal().copy(), 1 / diagonal


def with_eliminated(
    inverse: Callable[[Array], Array], beside: Coupling, diagonal: Array
) -> Callable[[Array], Array]:
    """The inverse of a whole matrix, from that of its Schur complement."""

    def whole(right: Array) -> Array:
        retained, eliminated = np.split(right, [len(right) - len(diagonal)])
        retained = inverse(retained - beside.transposed_times(eliminated / diagonal[:, None]))
        return np.vstack([retained, (eliminated - beside.times(retained)) / diagonal[:, None]])

    return whole if len(diagonal) else inverse


class _Direct(LinearSolver):
    """A Cholesky factor of N + strength × P, kept for the last strength."""

    _factored: tuple[float, Callable[[Array], Array]] | None = None

    @abstractmethod
    def _factor(self, strength: float) -> Callable[[Array], Array]: ...

    def solve(self, strength: float, scaled: Array, rough: bool = False) -> Solved:
        return Solved(self.inverse(strength)(self.system.adjoint(scaled)))

    def solve_data(self, strength: float) -> Solved:
        return Solved(self.inverse(strength)(self.system.signal))

    def inverse(self, strength: float) -> Callable[[Array], Array]:
        if self._factored is None or self._factored[0] != strength:
            self._factored = None
            self._factored = strength, self._factor(strength)
        return self._factored[1]


class Dense(_Direct):
    """One square array holds the reduced N above the diagonal, and the factor on and below it."""

    name = "dense"
    _of_the_rows = ("_normal",)

    @cached_property
    def _normal(self) -> tuple[Complement, Array]:
        """N without any damping, and its whole diagonal."""
        system = self.system
        square = system.matrix.normal(system.weights, system.eliminated_count)
        maps, terms, diagonal = (
            np.zeros((0, system.retained_count)),
            sparse.csr_array((0, 0)),
            np.zeros(0),
        )
        if system.eliminated_count:
            maps, terms, diagonal = system.matrix.normal_apart(
                system.weights, system.eliminated_count
            )
        return Complement(square, Coupling.of(maps, terms)), np.append(square.diagonal(), diagonal)

    @property
    def normal_diagonal(self) -> Array:
        """It comes with N, which saves a pass over G."""
        return self._normal[1] + self.system.damping

    @property
    def eliminated(self) -> tuple[Coupling, Array]:
        """B and D, where [B, diag D] are the rows of N for the eliminated unknowns."""
        return self._normal[0].beside, self.normal_diagonal[self.system.retained_count :]

    def reduced(self) -> Array:
        """A copy of N, whole, with the eliminated unknowns taken out."""
        return self._mirrored().copy(order="F")

    def _mirrored(self) -> Array:
        """The square, with that in place of any factor."""
        complement, self._factored = self._normal[0], None
        complement.eliminate(self.eliminated[1])
        square = complement.square
        for first in range(0, len(square), _PANEL):
            panel, below = slice(first, first + _PANEL), slice(first + _PANEL, None)
            upper = np.triu(square[panel, panel], 1)
            square[panel, panel] = upper + upper.T
            square[below, panel] = square[panel, below].T
        np.fill_diagonal(square, complement.diagonal + self.system.damping[: len(square)])
        return square

    def _factor(self, strength: float) -> Callable[[Array], Array]:
        square, penalty = self._mirrored(), sparse.tril(self.system.penalty)
        square[penalty.row, penalty.col] += strength * penalty.data
        before = square.diagonal().copy()
        factor, failed = dpotrf(square, lower=True, clean=False, overwrite_a=True)
        if failed or (factor.diagonal() ** 2 < _SMALLEST_PIVOT * before).any():
            raise undetermined(strength)
        inverse = partial(cho_solve, (factor, True), check_finite=False)
        return with_eliminated(inverse, *self.eliminated)


class Cholmod(_Direct):
    name = "cholmod"
    _of_the_rows = ("_normal",)

    @cached_property
    def _normal(self) -> sparse.csr_array:
        return self.system.matrix.sparse_normal(self.system.weights)

    def _factor(self, strength: float) -> Callable[[Array], Array]:
        from sksparse import cholmod

        # Versions of scikit-sparse read different triangles, so each gets the whole matrix.
        damping = sparse.diags_array(self.system.damping)
        whole = sparse.csc_matrix(self._normal + damping + strength * self.system.penalty)
        try:
            if hasattr(cholmod, "cho_factor"):
                factor = cholmod.cho_factor(sparse.csc_array(whole))
                solve, pivots, order = factor.solve, factor.L.diagonal() ** 2, factor.perm
            else:
                factor = cholmod.cholesky(whole, mode="supernodal")
                solve, pivots, order = factor, factor.D(), factor.P()
        except cholmod.CholmodNotPositiveDefiniteError:
            raise undetermined(strength) from None
        if (pivots < _SMALLEST_PIVOT * whole.diagonal()[order]).any():
            raise undetermined(strength)
        return solve
