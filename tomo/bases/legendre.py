"""Spherical harmonics at scattered points, by a recurrence in Cartesian coordinates."""

from functools import lru_cache

import numpy as np

from ..support.arrays import Array, Indices
from ..support.compiling import njit


def add_points(block: Array, row: Indices, position: Array, weight: Array, lmax: int) -> None:
    """Add each point's harmonics, times its weight, to its row of `block`."""
    _add_points(block, row, position, weight, _recurrence(lmax))


def synthesise(coefficients: Array, points: Array, lmax: int) -> Array:
    """The sum of the harmonics at each unit vector."""
    return _synthesise(
        np.array(coefficients, dtype=float), np.array(points, float, order="C"), _recurrence(lmax)
    )


def on_meridian(latitude: Array, lmax: int) -> Array:
    """Every harmonic at these latitudes (rad) on longitude 0."""
    values = np.zeros((len(latitude), (lmax + 1) ** 2))
    points = np.column_stack([np.cos(latitude), np.zeros(len(latitude)), np.sin(latitude)])
    add_points(values, np.arange(len(latitude), dtype=np.int32), points, np.ones(len(points)), lmax)
    return values


@lru_cache
def _recurrence(lmax: int) -> Array:
    """a and b of Q[l, m] = a z Q[l − 1, m] − b Q[l − 2, m], and on a's diagonal Q[m, m] itself.

    Q is the normalised Legendre function over cosᵐ(latitude), a polynomial in z.
    """
    factors = np.zeros((2, lmax + 1, lmax + 1))
    n, m = np.tril_indices(lmax + 1, -1)
    factors[0, n, m] = np.sqrt((2 * n - 1) * (2 * n + 1) / ((n - m) * (n + m)))
    factors[1, n, m] = factors[0, n, m] * np.sqrt(((n - 1) ** 2 - m**2) / (4 * (n - 1) ** 2 - 1))
    m = np.arange(1, lmax + 1)
    np.fill_diagonal(factors[0], [1, *np.sqrt(2 * np.cumprod((2 * m + 1) / (2 * m)))])
    return factors


@njit(cache=True, nogil=True, fastmath=True)
def _add_harmonics(total: Array, point: Array, weight: float, factors: Array, work: Array) -> None:
    x, y, z = point[0], point[1], point[2]
    cosine, sine, last, before = work[0], work[1], work[2], work[3]
    cosine[0], sine[0] = weight, 0.0
    for m in range(1, len(cosine)):
        cosine[m] = cosine[m - 1] * x - sine[m - 1] * y
        sine[m] = sine[m - 1] * x + cosine[m - 1] * y
    for degree in range(len(cosine)):
        a, b = factors[0, degree], factors[1, degree]
        for m in range(degree):
            value = a[m] * z * last[m] - b[m] * before[m]
            before[m] = last[m]
            last[m] = value
        last[degree], before[degree] = a[degree], 0.0
        cosine_terms = total[degree * (degree + 1) :]
        sine_terms = total[degree * degree :]
        for m in range(degree + 1):
            cosine_terms[m] += last[m] * cosine[m]
        for m in range(degree):
            sine_terms[m] += last[degree - m] * sine[degree - m]


@njit(cache=True, nogil=True)
def _add_points(block: Array, row: Indices, position: Array, weight: Array, factors: Array) -> None:
    work = np.empty((4, factors.shape[1]))
    for point in range(len(row)):
        _add_harmonics(block[row[point]], position[point], weight[point], factors, work)


@njit(cache=True, nogil=True, fastmath=True)
def _synthesise(coefficients: Array, points: Array, factors: Array) -> Array:
    values = np.zeros(len(points))
    work, harmonics = np.empty((4, factors.shape[1])), np.zeros(len(coefficients))
    for point in range(len(points)):
        _add_harmonics(harmonics, points[point], 1.0, factors, work)
        total = 0.0
        for index in range(len(coefficients)):
            total += harmonics[index] * coefficients[index]
            harmonics[index] = 0.0
        values[point] = total
    return values
