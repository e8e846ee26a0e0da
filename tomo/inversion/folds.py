"""Cross-validation that holds out whole groups of rows, since repeated paths would otherwise leak."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from ..errors import warn
from ..observations.groups import Groups
from ..support.arrays import Array, Indices
from .problem import Problem


@dataclass(frozen=True)
class Folds:
    """The `groups` of rows, and how many folds they are dealt into.

    A held-out group that has `terms` of its own has their means taken off its residuals.
    """

    groups: Groups
    count: int
    seed: int = 0
    terms: Sequence[Groups] = ()

    @property
    def fold(self) -> Indices:
        """The fold of each row's group, or of both groups of a pair."""
        dealt = np.random.default_rng(self.seed).permutation(len(self.groups)) % self.count
        return dealt[self.groups.members]


def held_out(
    problem: Problem, strength: float, folds: Folds, weights: Array | None = None
) -> Array:
    """Each row's residual (s) in the map that is made without its fold; for a pair, the mean of two.

    `weights` are the rows' in the mean of a held-out group.
    """
    system, fold = problem.system, folds.fold
    kept = (fold[:, :, None] != np.arange(folds.count)).all(axis=1)
    # With fewer rows, the same balance against the penalty needs more weight on each.
    models = problem.reweighted(strength, kept / np.maximum(kept.mean(axis=0), 1e-9), 1e-5)
    residual = system.data[:, None] - np.take_along_axis(system.matrix @ models, fold, axis=1)
    for groups in folds.terms:
        residual = groups.less_means(residual, weights)
    return residual.mean(axis=1)


def best_strength(problem: Problem, start: float, folds: Folds) -> float:
    """The strength of least held-out misfit: by half decades from `start`, then by a parabola."""

    @cache
    def misfit(step: int) -> float:
        residual = held_out(problem, start * 10 ** (step / 2), folds)
        return float(np.mean(np.square(residual / problem.system.error)))

    step, way = 0, 1 if misfit(1) < misfit(0) else -1
    while misfit(step + way) < (1 - 1e-5) * misfit(step):
        step += way
        if not -6 < step < 20:
            warn("cross-validation has no minimum, so the last strength tried is used")
            return start * 10 ** (step / 2)
    before, least, after = (misfit(step + side) for side in (-1, 0, 1))
    shift = np.clip((before - after) / (2 * max(before - 2 * least + after, 1e-300)), -0.5, 0.5)
    return float(start * 10 ** ((step + shift) / 2))
