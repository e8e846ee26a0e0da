"""Solve in place with a sparse unit triangle L, given by its rows below the diagonal.

SuperLU solves only with both triangles, and with one column at a time.
"""

import numpy as np

from ...support.arrays import Array, Indices
from ...support.compiling import njit


@njit(cache=True, nogil=True, fastmath=True)
def forward(starts: Indices, columns: Indices, values: Array, x: Array) -> None:
    """x becomes L⁻¹ x."""
    total = np.empty(x.shape[1])
    for row in range(len(x)):
        total[:] = 0
        for entry in range(np.uint64(starts[row]), np.uint64(starts[row + 1])):
            value, column = values[entry], np.uint32(columns[entry])
            for lane in range(len(total)):
                total[lane] += value * x[column, lane]
        for lane in range(len(total)):
            x[row, lane] -= total[lane]


@njit(cache=True, nogil=True, fastmath=True)
def backward(starts: Indices, columns: Indices, values: Array, x: Array) -> None:
    """x becomes L⁻ᵀ x."""
    known = np.empty(x.shape[1])
    for row in range(len(x) - 1, -1, -1):
        for lane in range(len(known)):
            known[lane] = x[row, lane]
        for entry in range(np.uint64(starts[row]), np.uint64(starts[row + 1])):
            value, column = values[entry], np.uint32(columns[entry])
            for lane in range(len(known)):
                x[column, lane] -= value * known[lane]
