"""Solve with sparse LU factors for many sources together, several times faster than SuperLU does."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import SuperLU

from tomo.support.arrays import Array, Indices
from tomo.support.compiling import njit

_SOURCES_AT_ONCE = 32


def solve_all(factors: SuperLU, sources: sparse.csc_array) -> Array:
    """A column for each of the `sources`, found in double precision and kept in single."""
    triangles = [
        (each.indptr, each.indices, each.data, 1 / each.diagonal())
        for each in (factors.L, factors.U)
    ]
    permuted = sources[np.argsort(factors.perm_r)]
    found, order = np.empty(sources.shape, np.complex64), np.arange(sources.shape[0])
    for first in range(0, sources.shape[1], _SOURCES_AT_ONCE):
        some = slice(first, first + _SOURCES_AT_ONCE)
        work = permuted[:, some].astype(complex).toarray(order="C")
        _substitute(*triangles[0], order, work)
        _substitute(*triangles[1], order[::-1].copy(), work)
        found[:, some] = work[factors.perm_c]
    return found


@njit(cache=True, nogil=True, fastmath=True)
def _substitute(
    starts: Indices, rows: Indices, values: Array, inverses: Array, order: Indices, work: Array
) -> None:
    """Eliminate a triangle's columns in `order`. `inverses` are those of its diagonal.

    A complex multiple of z is a real combination of z and iz, which the processor does in bulk.
    """
    both = np.empty((2, work.shape[1]), np.complex128)
    real_work, real_both = work.view(np.float64), both.view(np.float64)
    for column in order:
        is_zero = True
        for source in range(work.shape[1]):
            solved = work[column, source] * inverses[column]
            work[column, source], both[0, source], both[1, source] = solved, solved, 1j * solved
            is_zero &= solved == 0
        if is_zero:
            continue
        for entry in range(starts[column], starts[column + 1]):
            row, value = np.uint32(rows[entry]), values[entry]
            if row != column:
                for k in range(real_work.shape[1]):
                    real_work[row, k] -= value.real * real_both[0, k] + value.imag * real_both[1, k]
