"""Solvers that factorise the normal matrix: as a dense array, or by CHOLMOD."""

from abc import abstractmethod
from collections.abc import Callable
from functools import cached_property, partial

import numpy as np
from scipy import sparse
from scipy.linalg import cho_solve
from scipy.linalg.lapack import dpotrf

from ..support.arrays import Array
from .elimination import Complement, Coupling, with_eliminated
from .method import Method, Solved
from .system import undetermined

_PANEL = 128
#: A pivot this far below its diagonal entry is rounding error.
_SMALLEST_PIVOT = 1e-13


class _Direct(Method):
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
    """One square array holds N above the diagonal, and the factor on and below it.

    The unknowns that stand apart are eliminated from both.
    """

    name = "dense"
    _of_the_rows = ("_normal",)

    @cached_property
    def _normal(self) -> tuple[Complement, Array]:
        """N without any damping, and its whole diagonal."""
        system = self.system
        square = system.matrix.normal(system.weights, system.apart)
        maps, terms, own = np.zeros((0, system.core)), sparse.csr_array((0, 0)), np.zeros(0)
        if system.apart:
            maps, terms, own = system.matrix.normal_apart(system.weights, system.apart)
        return Complement(square, Coupling.of(maps, terms)), np.append(square.diagonal(), own)

    @property
    def normal_diagonal(self) -> Array:
        """It comes with N, which saves a pass over G."""
        return self._normal[1] + self.system.damping

    @property
    def eliminated(self) -> tuple[Coupling, Array]:
        """B and D, where [B, diag D] are the rows of N for the unknowns that stand apart."""
        return self._normal[0].beside, self.normal_diagonal[self.system.core :]

    def reduced(self) -> Array:
        """A copy of N, whole, with the unknowns that stand apart eliminated."""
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
