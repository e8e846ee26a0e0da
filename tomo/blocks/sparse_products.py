"""Products of sparse rows with one vector or with sixteen at once. Values may be single precision."""

import numpy as np
from numba import njit

from ..geometry import Array, Indices

#: A width known to the compiler lets it keep a row's sums in vector registers.
WIDTH = 16

_compiled = njit(cache=True, nogil=True, fastmath=True)


@_compiled
def times_one(starts: Indices, columns: Indices, values: Array, x: Array, out: Array) -> None:
    for row in range(len(out)):
        total = 0.0
        for entry in range(np.uint64(starts[row]), np.uint64(starts[row + 1])):
            total += values[entry] * x[np.uint32(columns[entry])]
        out[row] = total


@_compiled
def add_transposed_one(
    starts: Indices, columns: Indices, values: Array, y: Array, out: Array
) -> None:
    for row in range(len(y)):
        factor = y[row]
        for entry in range(np.uint64(starts[row]), np.uint64(starts[row + 1])):
            out[np.uint32(columns[entry])] += values[entry] * factor


@_compiled
def times_many(starts: Indices, columns: Indices, values: Array, x: Array, out: Array) -> None:
    """`x` and `out` are flat, with WIDTH numbers to a row."""
    total = np.empty(WIDTH)
    for row in range(len(starts) - 1):
        total[:] = 0
        for entry in range(np.uint64(starts[row]), np.uint64(starts[row + 1])):
            value = np.float64(values[entry])
            first = np.uint64(columns[entry]) * np.uint64(WIDTH)
            for lane in range(WIDTH):
                total[lane] += value * x[first + np.uint64(lane)]
        for lane in range(WIDTH):
            out[row * WIDTH + lane] = total[lane]


@_compiled
def add_transposed_many(
    starts: Indices, columns: Indices, values: Array, y: Array, out: Array
) -> None:
    factors = np.empty(WIDTH)
    for row in range(len(starts) - 1):
        for lane in range(WIDTH):
            factors[lane] = y[row * WIDTH + lane]
        for entry in range(np.uint64(starts[row]), np.uint64(starts[row + 1])):
            value = np.float64(values[entry])
            first = np.uint64(columns[entry]) * np.uint64(WIDTH)
            for lane in range(WIDTH):
                out[first + np.uint64(lane)] += value * factors[lane]
