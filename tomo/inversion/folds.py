"""Cross-validation that holds out whole groups of rows, since repeated paths would otherwise leak."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from ..errors import warn
from ..observations.groups import Groups
from ..support.arrays import Array, Indices
from .solvers.inverse import RegularisedInverse

#: An imitation fits no noise, so it needs only this share of the strength. Less changes it little.
_FREELY = 0.01


@dataclass(frozen=True)
class Folds:
    """The `groups` of rows, and how many folds they are split into.

    A held-out group that has `terms` of its own has their means taken off its residuals.
    """

    groups: Groups
    count: int
    seed: int = 0
    terms: Sequence[Groups] = ()

    @property
    def fold(self) -> Indices:
        """The fold of each row's group, or of both groups of a pair."""
        of_group = np.random.default_rng(self.seed).permutation(len(self.groups)) % self.count
        return of_group[self.groups.members]


def fold_residuals(inverse: RegularisedInverse, strength: float, folds: Folds) -> Array:
    """A column for each fold: every row's residual (s) in the map that is made without that fold."""
    system = inverse.system
    kept = (folds.fold[:, :, None] != np.arange(folds.count)).all(axis=1)
    # With fewer rows, the same balance against the penalty needs more weight on each.
    models = inverse.reweighted(strength, kept / np.maximum(kept.mean(axis=0), 1e-9), 1e-5)
    return system.data[:, None] - system.matrix @ models


def held_out(by_fold: Array, folds: Folds, weights: Array | None = None) -> Array:
    """Each row's residual without its own fold; for a pair, the mean of two.

    `weights` are the rows' in the mean of a held-out group.
    """
    residual = np.take_along_axis(by_fold, folds.fold, axis=1)
    for groups in folds.terms:
        residual = groups.less_means(residual, weights)
    return residual.mean(axis=1)


def imitating(inverse: RegularisedInverse, strength: float, own: Array, rival: Array) -> Array:
    """`own` residuals by fold, once each map is moved to predict what a `rival` theory's does.

    Only predictions are fitted, so no held-out datum is seen.
    """
    system = inverse.system
    right = system.adjoint((own - rival) / system.error[:, None])
    return own - system.matrix @ inverse.solve_normal(_FREELY * strength, right, 1e-4)


def best_strength(inverse: RegularisedInverse, start: float, folds: Folds) -> float:
    """The strength of least held-out misfit: by half decades from `start`, then by a parabola."""

    @cache
    def misfit(step: int) -> float:
        residual = held_out(fold_residuals(inverse, start * 10 ** (step / 2), folds), folds)
        return float(np.mean(np.square(residual / inverse.system.error)))

    step, way = 0, 1 if misfit(1) < misfit(0) else -1
    while misfit(step + way) < (1 - 1e-5) * misfit(step):
        step += way
        if not -6 < step < 20:
            warn("cross-validation has no minimum, so the last strength tried is used")
            return start * 10 ** (step / 2)
    before, least, after = (misfit(step + side) for side in (-1, 0, 1))
    shift = np.clip((before - after) / (2 * max(before - 2 * least + after, 1e-300)), -0.5, 0.5)
    return float(start * 10 ** ((step + shift) / 2))
