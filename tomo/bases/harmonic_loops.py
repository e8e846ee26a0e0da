"""Compiled loops of spherical harmonics: at points, along the equator, and turned to many paths.

At scattered points they come from a recurrence in Cartesian coordinates.

A path on the equator, centred on longitude 0, has coefficients K_lm.
By symmetry only cosine terms with l + m even remain. Tables hold those, by degree and then order,
with one row for each path.

A rotation is Z(α) J Z(β) Jᵀ Z(γ). Z turns about the polar axis, which only mixes the cosine and
sine of each order. J is a quarter turn about the y axis, the same for every path, so a batch of
paths shares it as one product of matrices.

J links each order only to those of one parity. So one degree's terms are held as
[cosine or sine, parity of m, m // 2, path], and J is four matrices of half the size.
"""

from functools import lru_cache

import numpy as np
from scipy.linalg import expm

from ..footprints import EquatorialKernel
from ..geometry.sphere import Arcs
from ..support.arrays import Array, Indices
from ..support.compiling import njit

_STENCIL = (-2, -1, 0, 1, 2, 3)
_BATCH = 64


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


def of_rays(distance: Array, lmax: int) -> Array:
    """The mean of each harmonic along the arc: P_lm(0) sinc(m D / 2)."""
    _, order = _terms(lmax)
    along = np.sinc(np.outer(distance / (2 * np.pi), np.arange(lmax + 1)))
    table = along.take(order, axis=1)
    table *= _on_equator(lmax)
    return table


def of_kernel(kernel: EquatorialKernel, distance: Array, lmax: int) -> Array:
    """A kernel's coefficients, interpolated between distances that are even in ln tan(D / 2).

    That scale crowds the nodes towards 0 and the antipode, where kernels change fastest.
    """
    position = np.log(np.tan(distance / 2)) / _node_gap(lmax)
    below = np.floor(position).astype(int)
    nodes = np.unique(np.unique(below)[:, None] + _STENCIL).tolist()
    known = _known_nodes(kernel, lmax)
    for node in set(nodes) - known.keys():
        known[node] = _coefficients(kernel, 2 * np.arctan(np.exp(node * _node_gap(lmax))), lmax)
    first = np.searchsorted(nodes, below + _STENCIL[0])
    table = np.empty((len(distance), len(known[nodes[0]])))
    _interpolate(np.array([known[node] for node in nodes]), first, position - below, table)
    return table


@njit(cache=True, nogil=True, fastmath=True)
def _interpolate(known: Array, first: Indices, fraction: Array, table: Array) -> None:
    """Lagrange's polynomial through the rows of `known` that begin at each path's `first`."""
    for path in range(len(table)):
        row = table[path]
        row.fill(0.0)
        for index, node in enumerate(_STENCIL):
            weight, values = 1.0, known[first[path] + index]
            for other in _STENCIL:
                if other != node:
                    weight *= (fraction[path] - other) / (node - other)
            for term in range(len(row)):
                row[term] += weight * values[term]


def _node_gap(lmax: int) -> float:
    return 1 / max(lmax + 10, 50)


@lru_cache(maxsize=8)
def _known_nodes(kernel: EquatorialKernel, lmax: int) -> dict[int, Array]:
    """The table so far. It grows as distances are asked for."""
    return {}


def _coefficients(kernel: EquatorialKernel, distance: float, lmax: int) -> Array:
    _, order = _terms(lmax)
    return np.einsum("tj,tj->t", _cosine_series(lmax), kernel.spectrum(distance, lmax)[order])


@lru_cache
def _terms(lmax: int) -> tuple[Indices, Indices]:
    degree, order = np.tril_indices(lmax + 1)
    even = (degree + order) % 2 == 0
    return degree[even], order[even]


@lru_cache
def _on_equator(lmax: int) -> Array:
    degree, order = _terms(lmax)
    return on_meridian(np.zeros(1), lmax)[0, degree * (degree + 1) + order]


@lru_cache(maxsize=4)
def _cosine_series(lmax: int) -> Array:
    """A[term, j] such that P_lm(sin b) is the sum of A cos(j b), for j up to l."""
    degree, order = _terms(lmax)
    count = 2 * lmax + 2
    values = on_meridian(2 * np.pi * np.arange(count) / count, lmax)
    series = np.fft.rfft(values[:, degree * (degree + 1) + order], axis=0).real[: lmax + 1] / count
    series[1:] *= 2
    return np.ascontiguousarray(series.T)


def add_rotated(block: Array, row: Indices, arcs: Arcs, table: Array, weight: Array) -> None:
    """Add to `block[row]` the `equatorial_tables` of arcs, turned on to them and weighted."""
    lmax = round(block.shape[1] ** 0.5) - 1
    row, weight = np.array(row, dtype=np.int32), np.array(weight, dtype=float)
    _add_rotated(block, row, _euler_angles(arcs), table, weight, _quarter_turns(lmax))


def _euler_angles(arcs: Arcs) -> Array:
    """γ, from the ascending node to the arc's middle; the inclination β; the node's longitude α."""
    pole, middle = arcs.pole, arcs.at(arcs.length / 2)
    alpha = np.arctan2(pole[:, 0], -pole[:, 1])
    beta = np.arctan2(np.hypot(pole[:, 0], pole[:, 1]), pole[:, 2])
    node = np.column_stack([np.cos(alpha), np.sin(alpha), np.zeros(len(arcs))])
    gamma = np.arctan2((middle * np.cross(pole, node)).sum(1), (middle * node).sum(1))
    return np.array([gamma, beta, alpha])


@lru_cache(maxsize=4)
def _quarter_turns(lmax: int) -> Array:
    """For each degree, Jᵀ and then J, as [cosine or sine, parity of m, m // 2, m′ // 2], flattened."""
    pieces = []
    for degree in range(lmax + 1):
        m, half = np.arange(degree), degree // 2 + 1
        coupling = np.sqrt((degree - m) * (degree + m + 1) * np.where(m == 0, 2, 1)) / 2
        generator = np.pi / 2 * (np.diag(coupling, -1) - np.diag(coupling, 1))
        turn = np.zeros((2, 2 * half, 2 * half))
        turn[0, : degree + 1, : degree + 1] = expm(generator)
        if degree:
            turn[1, 1 : degree + 1, 1 : degree + 1] = expm(generator[1:, 1:])
        pieces += [
            matrix[kind, parity::2, (degree + parity + kind) % 2 :: 2].ravel()
            for matrix in (turn.transpose(0, 2, 1), turn)
            for kind, parity in np.ndindex(2, 2)
        ]
    return np.concatenate(pieces)


@njit(cache=True, nogil=True, fastmath=True)
def _add_rotated(
    block: Array, row: Indices, angles: Array, table: Array, weight: Array, turns: Array
) -> None:
    orders = round(block.shape[1] ** 0.5)
    waves = np.zeros((3, 2, orders + 1, _BATCH))
    terms = np.zeros((2, 2, orders // 2 + 1, _BATCH))
    turned = np.zeros((2, 2, orders // 2 + 1, _BATCH))
    for first in range(0, len(row), _BATCH):
        batch = slice(first, first + _BATCH)
        for angle in range(3):
            _multiples(angles[angle, batch], waves[angle])
        term = entry = np.int64(0)
        for degree in range(orders):
            half = degree // 2 + 1
            turn = turns[entry : entry + 8 * half**2].reshape(2, 2, 2, half, half)
            _begin(table[batch], term, weight[batch], degree, waves[0], terms)
            # On the equator one parity is 0, and so is what Jᵀ would make of it.
            for kind in range(2):
                _tip(terms, turn[0], degree, kind, kind, turned)
                turned[kind, 1 - kind][:half].fill(0.0)
            _spin(turned, waves[1], half)
            for part in range(4):
                _tip(turned, turn[1], degree, part // 2, part % 2, terms)
            _spin(terms, waves[2], half)
            _add_terms(terms, degree, row[batch], block)
            term, entry = term + half, entry + 8 * half**2


@njit(cache=True, nogil=True, fastmath=True)
def _multiples(angle: Array, waves: Array) -> None:
    """cos and sin of m × angle."""
    for path in range(len(angle)):
        cosine, sine = np.cos(angle[path]), np.sin(angle[path])
        real, imaginary = 1.0, 0.0
        for m in range(waves.shape[1]):
            waves[0, m, path], waves[1, m, path] = real, imaginary
            real, imaginary = real * cosine - imaginary * sine, imaginary * cosine + real * sine


@njit(cache=True, nogil=True, fastmath=True)
def _begin(table: Array, term: int, weight: Array, degree: int, waves: Array, terms: Array) -> None:
    """Z on the equator's terms of a degree, which are cosines of that degree's parity."""
    parity = degree % 2
    for index in range(degree // 2 + 1):
        m, column = 2 * index + parity, term + index
        for path in range(len(weight)):
            value = table[path, column] * weight[path]
            terms[0, parity, index, path] = value * waves[0, m, path]
            terms[1, parity, index, path] = value * waves[1, m, path]


@njit(cache=True, nogil=True, fastmath=True)
def _spin(terms: Array, waves: Array, half: int) -> None:
    """Z, in place."""
    for m in range(1, 2 * half):
        cosines, sines = terms[0, m % 2, m // 2], terms[1, m % 2, m // 2]
        real, imaginary = waves[0, m], waves[1, m]
        for path in range(len(cosines)):
            cosine, sine = cosines[path], sines[path]
            cosines[path] = cosine * real[path] - sine * imaginary[path]
            sines[path] = cosine * imaginary[path] + sine * real[path]


@njit(cache=True, nogil=True)
def _tip(terms: Array, turn: Array, degree: int, kind: int, parity: int, turned: Array) -> None:
    """J or Jᵀ, for the cosines or the sines of one parity."""
    half, source = turn.shape[2], terms[kind, (degree + parity + kind) % 2]
    np.dot(turn[kind, parity], source[:half], turned[kind, parity][:half])


@njit(cache=True, nogil=True, fastmath=True)
def _add_terms(terms: Array, degree: int, row: Indices, block: Array) -> None:
    flat, middle = terms.reshape(2, 2, -1), np.uint64(degree * (degree + 1))
    for path in range(len(row)):
        target = block[row[path]]
        for parity in range(2):
            cosines, sines, place = flat[0, parity], flat[1, parity], np.uint64(path)
            for m in range(np.uint64(parity), np.uint64(degree + 1), np.uint64(2)):
                target[middle + m] += cosines[place]
                # The sine of order 0 is 0.
                target[middle - m] += sines[place]
                place += np.uint64(_BATCH)
