"""Turn harmonic coefficients from the equator to many paths at once.

A rotation is Z(α) J Z(β) Jᵀ Z(γ). Z turns about the polar axis, which only mixes the cosine and
sine of each order. J is a quarter turn about the y axis, the same for every path, so a batch of
paths shares it and fills the CPU's vector lanes.
"""

from functools import lru_cache

import numpy as np
from numba import njit
from scipy.linalg import expm

from ..geometry import Arcs, Array, Indices

_BATCH = 32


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
    """J[degree, m, m′] for cosine terms where degree + m + m′ is even, else for sine terms.

    The other entries of each are zero, so the two share one matrix. Jᵀ follows J.
    """
    turns = np.zeros((2, lmax + 1, lmax + 1, lmax + 1))
    for degree in range(lmax + 1):
        m = np.arange(degree)
        coupling = np.sqrt((degree - m) * (degree + m + 1) * np.where(m == 0, 2, 1)) / 2
        generator = np.pi / 2 * (np.diag(coupling, -1) - np.diag(coupling, 1))
        turn = turns[0, degree, : degree + 1, : degree + 1]
        turn += expm(generator)
        if degree:
            turn[1:, 1:] += expm(generator[1:, 1:])
    turns[1] = turns[0].transpose(0, 2, 1)
    return turns


@njit(cache=True, nogil=True, fastmath=True)
def _add_rotated(
    block: Array, row: Indices, angles: Array, table: Array, weight: Array, turns: Array
) -> None:
    orders = turns.shape[1]
    waves = np.zeros((3, 2, orders, _BATCH))
    terms, turned = np.zeros((2, orders, _BATCH)), np.zeros((2, orders, _BATCH))
    for first in range(0, len(row), _BATCH):
        count = min(_BATCH, len(row) - first)
        for angle in range(3):
            _multiples(angles[angle, first : first + count], waves[angle])
        term = 0
        for degree in range(orders):
            terms[:, : degree + 1] = 0
            for m in range(degree % 2, degree + 1, 2):
                for path in range(count):
                    terms[0, m, path] = table[first + path, term] * weight[first + path]
                term += 1
            _spin(terms, waves[0], degree)
            _tip(terms, turns[1, degree], degree, turned)
            _spin(turned, waves[1], degree)
            _tip(turned, turns[0, degree], degree, terms)
            _spin(terms, waves[2], degree)
            for path in range(count):
                target = block[row[first + path], degree * degree :]
                for m in range(degree):
                    target[m] += terms[1, degree - m, path]
                for m in range(degree + 1):
                    target[degree + m] += terms[0, m, path]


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
def _spin(terms: Array, waves: Array, degree: int) -> None:
    """Z, in place."""
    for m in range(1, degree + 1):
        for path in range(terms.shape[2]):
            cosine, sine = terms[0, m, path], terms[1, m, path]
            terms[0, m, path] = cosine * waves[0, m, path] - sine * waves[1, m, path]
            terms[1, m, path] = cosine * waves[1, m, path] + sine * waves[0, m, path]


@njit(cache=True, nogil=True, fastmath=True)
def _tip(terms: Array, turn: Array, degree: int, turned: Array) -> None:
    """J or Jᵀ. Four orders are summed at a time, to save loads and stores."""
    for kind in range(2):
        source = terms[kind]
        for m in range(degree + 1):
            target = turned[kind, m]
            target[:] = 0
            n = (degree + m + kind) % 2
            while n + 6 <= degree:
                a, b, c, d = turn[m, n], turn[m, n + 2], turn[m, n + 4], turn[m, n + 6]
                p, q, r, s = source[n], source[n + 2], source[n + 4], source[n + 6]
                for path in range(len(target)):
                    target[path] += a * p[path] + b * q[path] + c * r[path] + d * s[path]
                n += 8
            while n <= degree:
                a, p = turn[m, n], source[n]
                for path in range(len(target)):
                    target[path] += a * p[path]
                n += 2
