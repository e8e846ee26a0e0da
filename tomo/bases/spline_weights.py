"""Uniform cubic B-splines at scattered points, whose coordinates are in knots."""

import numpy as np

from ..geometry.b_splines import b_splines
from ..support.arrays import Array, Indices
from ..support.compiling import njit


@njit(cache=True, nogil=True)
def entries(
    columns: Indices, row: Indices, chart: Array, weight: Array
) -> tuple[Indices, Indices, Array]:
    """Row, column and value of the sixteen splines at the weighted points.

    Points of one row that lie between the same knots share their sixteen entries.
    """
    rows, found = np.empty(16 * len(row), np.int32), np.empty(16 * len(row), np.int32)
    values = np.empty(16 * len(row))
    latest, count = np.full(columns.shape, -1, np.int32), 0
    for point in range(len(row)):
        i, j = int(chart[point, 0]), int(chart[point, 1])
        first = latest[i, j]
        if first < 0 or rows[first] != row[point]:
            first = latest[i, j] = count
            for entry in range(16):
                rows[count], found[count] = row[point], columns[i + entry // 4, j + entry % 4]
                values[count] = 0
                count += 1
        a, b = b_splines(chart[point, 0] - i)[0], b_splines(chart[point, 1] - j)[0]
        share = weight[point]
        for u in range(4):
            for v in range(4):
                values[np.uint64(first + 4 * u + v)] += share * a[u] * b[v]
    return rows[:count], found[:count], values[:count]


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
