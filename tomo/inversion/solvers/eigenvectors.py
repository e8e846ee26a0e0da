"""The symmetric eigenproblem A V = B V Γ, with V left as the product of its factors."""

import numpy as np
from scipy.linalg import LinAlgError, eigh_tridiagonal, solve_triangular
from scipy.linalg.lapack import dormqr, dpotrf, dsygst, dsytrd
from scipy.sparse.linalg import LinearOperator

from ...support.arrays import Array

#: LAPACK applies this many reflections at once, if it has the room.
_BLOCK = 64


class NotDefinite(LinAlgError):
    """A fault of the problem, where any other `LinAlgError` is one of the arithmetic."""


class Eigenvectors(LinearOperator):
    """V, such that Vᵀ B V = 1 and Vᵀ A V is the diagonal of rising `values`.

    With B = L Lᵀ, reflections Q make L⁻¹ A L⁻ᵀ tridiagonal, and that has the eigenvectors Z. So
    V = L⁻ᵀ Q Z. Multiplying that out would add half to the work, and few uses need it.
    """

    def __init__(self, first: Array, second: Array) -> None:
        """A and the positive definite B, in Fortran's order. Both are overwritten."""
        super().__init__(np.float64, first.shape)
        self._factor, failed = dpotrf(second, lower=True, clean=False, overwrite_a=True)
        if failed:
            raise NotDefinite("B is not positive definite")
        standard, _ = dsygst(first, self._factor, lower=True, overwrite_a=True)
        reflections, diagonal, beside, self._scales, _ = dsytrd(
            standard, lower=True, lwork=_BLOCK * len(first), overwrite_a=True
        )
        # They leave the first row alone.
        self._reflections = np.asfortranarray(reflections[1:, :-1])
        # Every unknown without a penalty has the eigenvalue 1. Divide and conquer copes with such
        # a cluster, on which LAPACK's other fast method, stemr, fails now and then.
        self.values, self._tridiagonal = eigh_tridiagonal(
            diagonal, beside, check_finite=False, lapack_driver="stevd"
        )

    def columns(self, first: int = 0) -> Array:
        """The eigenvectors from this one on, multiplied out."""
        return self._carried_back(self._tridiagonal[:, first:])

    def _matmat(self, columns: Array) -> Array:
        return self._carried_back(self._tridiagonal @ columns)

    def _rmatmat(self, columns: Array) -> Array:
        return self._tridiagonal.T @ self._reflected(self._solved(columns, "N"), "T")

    def _rmatvec(self, vector: Array) -> Array:
        return self._rmatmat(vector.reshape(-1, 1))

    def _carried_back(self, columns: Array) -> Array:
        return self._solved(self._reflected(columns, "N"), "T")

    def _solved(self, columns: Array, transposed: str) -> Array:
        return solve_triangular(self._factor, columns, transposed, lower=True, check_finite=False)

    def _reflected(self, columns: Array, transposed: str) -> Array:
        first, rest = np.split(columns, [1])
        if rest.size:
            work = _BLOCK * (rest.shape[1] + _BLOCK + 1)
            rest = dormqr("L", transposed, self._reflections, self._scales, rest, work)[0]
        return np.vstack([first, rest])
