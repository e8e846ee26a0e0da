"""Uniform cubic B-splines at scattered points, whose coordinates are in knots."""

import numpy as np

from ..geometry.b_splines import b_splines
from ..support.arrays import Array, Indices
from ..support.compiling import njit


@njit(cache=True, nogil=True)
def entries(
    columns: Indices, row: Indices, chart: Array, weight: Array
) -> tuple[Indices, Indices, Array]:
    """Row, column and value of the sixteen splines at each weighted point."""
    rows, found = np.empty(16 * len(row), np.int32), np.empty(16 * len(row), np.int32)
    values = np.empty(16 * len(row))
    for point in range(len(row)):
        i, j = int(chart[point, 0]), int(chart[point, 1])
        a, b = b_splines(chart[point, 0] - i)[0], b_splines(chart[point, 1] - j)[0]
        for u in range(4):
            for v in range(4):
                entry = 16 * point + 4 * u + v
                rows[entry], found[entry] = row[point], columns[i + u, j + v]
                values[entry] = weight[point] * a[u] * b[v]
    return rows, found, values


@njit(cache=True, nogil=True)
def synthesise(coefficients: Array, chart: Array) -> Array:
    values = np.zeros(len(chart))
    for point in range(len(chart)):
        i, j = int(chart[point, 0]), int(chart[point, 1])
        a, b = b_splines(chart[point, 0] - i)[0], b_splines(chart[point, 1] - j)[0]
        for u in range(4):
            for v in range(4):
                values[point] += coefficients[i + u, j + v] * a[u] * b[v]
    return values
