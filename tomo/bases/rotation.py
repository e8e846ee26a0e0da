"""Turn harmonic coefficients from the equator to many paths at once.

A rotation is Z(α) J Z(β) Jᵀ Z(γ). Z turns about the polar axis, which only mixes the cosine and
sine of each order. J is a quarter turn about the y axis, the same for every path, so a batch of
paths shares it as one product of matrices.

J links each order only to those of one parity. So one degree's terms are held as
[cosine or sine, parity of m, m // 2, path], and J is four matrices of half the size.
"""

from functools import lru_cache

import numpy as np
from scipy.linalg import expm

from ..geometry.sphere import Arcs
from ..support.arrays import Array, Indices
from ..support.compiling import njit

_BATCH = 64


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
            each[kind, parity::2, (degree + parity + kind) % 2 :: 2].ravel()
            for each in (turn.transpose(0, 2, 1), turn)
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
