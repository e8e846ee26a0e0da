"""Harmonic coefficients K_lm of paths that lie on the equator, centred on longitude 0.

By symmetry only cosine terms with l + m even remain. Tables hold those, by degree and then order,
with one row for each path.
"""

from functools import lru_cache

import numpy as np

from ..footprints import EquatorialKernel
from ..support.arrays import Array, Indices
from ..support.compiling import njit
from . import legendre

_STENCIL = (-2, -1, 0, 1, 2, 3)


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
    return legendre.on_meridian(np.zeros(1), lmax)[0, degree * (degree + 1) + order]


@lru_cache(maxsize=4)
def _cosine_series(lmax: int) -> Array:
    """A[term, j] such that P_lm(sin b) is the sum of A cos(j b), for j up to l."""
    degree, order = _terms(lmax)
    count = 2 * lmax + 2
    values = legendre.on_meridian(2 * np.pi * np.arange(count) / count, lmax)
    series = np.fft.rfft(values[:, degree * (degree + 1) + order], axis=0).real[: lmax + 1] / count
    series[1:] *= 2
    return np.ascontiguousarray(series.T)
