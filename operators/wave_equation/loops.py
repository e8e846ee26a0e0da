"""Compiled loops of the wave equation: solves for many sources together, and products of their fields.

With sparse LU factors, they are several times faster than SuperLU's.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import SuperLU

from tomo.support.arrays import Array, Indices
from tomo.support.compiling import njit

_SOURCES_AT_ONCE = 32


def solve_all(factors: SuperLU, sources: sparse.csc_array) -> Array:
    """A column for each of the `sources`, found in double precision and kept in single."""
    triangles = [
        (factor.indptr, factor.indices, factor.data, 1 / factor.diagonal())
        for factor in (factors.L, factors.U)
    ]
    permuted = sources[np.argsort(factors.perm_r)]
    fields, order = np.empty(sources.shape, np.complex64), np.arange(sources.shape[0])
    for first in range(0, sources.shape[1], _SOURCES_AT_ONCE):
        some = slice(first, first + _SOURCES_AT_ONCE)
        work = permuted[:, some].astype(complex).toarray(order="C")
        _substitute(*triangles[0], order, work)
        _substitute(*triangles[1], order[::-1].copy(), work)
        fields[:, some] = work[factors.perm_c]
    return fields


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


@njit(cache=True, nogil=True, fastmath=True)
def add_products(fields: Array, ends: Indices, by_node: Array, by_row: Array, out: Array) -> None:
    """To `out`, at nodes × rows, add Im(by_node × by_row × one end's field × the other's)."""
    sources, receivers = ends[0], ends[1]
    for node in range(len(fields)):
        here, total = fields[node], out[node]
        scaled = here * by_node[node]
        for row in range(len(by_row)):
            product = scaled[np.uint32(sources[row])] * here[np.uint32(receivers[row])]
            total[row] += product.real * by_row[row].imag + product.imag * by_row[row].real
