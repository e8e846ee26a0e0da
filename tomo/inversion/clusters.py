"""Locate earthquakes that double differences link, all at once, in a structure that is held fixed."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..support.arrays import Array, Indices, Mask
from .hypocentres import DEPTH

_MOST_STEPS, _MOST_ITERATIONS, _TOLERANCE = 6, 300, 1e-3
#: A step is worth taking if it lowers the misfit by this share.
_SMALLEST_GAIN = 1e-3


class _Fit(NamedTuple):
    """Each event's four unknowns, its cluster's misfit, and the rows' residuals and the paths' slopes."""

    source: Array
    misfit: Array
    residual: Array
    slopes: Array


@dataclass(frozen=True)
class ClusterLocator:
    """Gauss-Newton steps, of a length of its own for each cluster (Waldhauser & Ellsworth 2000).

    times: from each event's shifts, the time (s) that those add to each path, and its three slopes.
    measuring: from the paths' times to the rows', over their errors.
    data: the time that the sources are to explain in each row, over its error.
    event, is_timed: each path's, and whether it holds the origin time.
    damping, highest: the precision of the prior on each event's unknowns, and its least shift in depth.
    """

    times: Callable[[Array], Array]
    measuring: sparse.csr_array
    data: Array
    event: Indices
    is_timed: Mask
    damping: Array
    highest: Array

    @cached_property
    def _clusters(self) -> tuple[Indices, Indices]:
        """That of each event, and of each row."""
        places = np.arange(len(self.event)), self.event
        by_path = sparse.csr_array(
            (np.ones(len(self.event)), places), (len(self.event), len(self.highest))
        )
        by_row = abs(self.measuring) @ by_path
        cluster = sparse.csgraph.connected_components(by_row.T @ by_row, directed=False)[1]
        return cluster, cluster[by_row.indices[by_row.indptr[:-1]]]

    def located(self, starts: Sequence[Array]) -> Array:
        """The best sources near any of the starts."""
        fit = self._fit(starts[0])
        for start in starts[1:]:
            fit = self._better(fit, self._fit(start))
        length = np.ones(len(self.highest))
        for _ in range(_MOST_STEPS):
            trial = self._fit(fit.source + length[:, None] * self._step(fit))
            change = trial.misfit / fit.misfit.clip(min=1e-300) - 1
            fit, length = self._better(fit, trial), np.where(change < 0, length, length / 4)
            if (np.abs(change[self.event]) < _SMALLEST_GAIN).all():
                break
        return fit.source

    def _better(self, fit: _Fit, other: _Fit) -> _Fit:
        (cluster, of_row), wins = self._clusters, other.misfit < fit.misfit
        by_kind = wins, wins, np.isin(of_row, cluster[wins]), wins[self.event]
        trios = zip(by_kind, other, fit, strict=True)
        return _Fit(*(np.where(is_new, new.T, old.T).T for is_new, new, old in trios))

    def _fit(self, source: Array) -> _Fit:
        source, (cluster, of_row) = source.copy(), self._clusters
        source[:, DEPTH] = np.maximum(source[:, DEPTH], self.highest)
        times = self.times(source[:, :3])
        residual = self.data - self.measuring @ (
            times[:, 0] + self.is_timed * source[self.event, 3]
        )
        misfit = np.bincount(cluster, (self.damping * source**2).sum(axis=1))
        misfit += np.bincount(of_row, residual**2, len(misfit))
        return _Fit(
            source, misfit[cluster], residual, np.column_stack([times[:, 1:], self.is_timed])
        )

    def _step(self, fit: _Fit) -> Array:
        """A source at the ground stays there if the data pull it up."""
        count = len(self.event)
        columns = (4 * self.event[:, None] + np.arange(4)).ravel()
        slopes = sparse.csr_array(
            (fit.slopes.ravel(), columns, 4 * np.arange(count + 1)), (count, fit.source.size)
        )
        jacobian, damping = self.measuring @ slopes, self.damping.copy()
        pull = (jacobian.T @ fit.residual).reshape(-1, 4) - damping * fit.source
        is_held = (fit.source[:, DEPTH] <= self.highest) & (pull[:, DEPTH] < 0)
        damping[is_held, DEPTH] = np.inf
        normal = sparse.csr_array(jacobian.T @ jacobian)
        scale = sparse.diags_array((normal.diagonal() + damping.ravel()) ** -0.5)
        normal = scale @ normal @ scale
        normal += sparse.diags_array(1 - normal.diagonal())
        step = sparse.linalg.cg(
            normal, scale @ pull.ravel(), rtol=_TOLERANCE, maxiter=_MOST_ITERATIONS
        )
        return (scale @ step[0]).reshape(-1, 4)
