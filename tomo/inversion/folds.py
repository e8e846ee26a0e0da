"""Cross-validation that holds out whole groups of rows, since repeated paths would otherwise leak."""

from dataclasses import dataclass
from functools import cache
from typing import TYPE_CHECKING

import numpy as np

from ..errors import warn
from ..support.arrays import Array, Indices
from .reweighting import reweighted

if TYPE_CHECKING:
    from .problem import Problem


@dataclass(frozen=True)
class Folds:
    """Each row's `group`, among `names`, and how many folds the groups are dealt into.

    With `centred`, a held-out group's mean residual is not counted: it has a term of its own.
    """

    names: Array
    group: Indices
    count: int
    seed: int = 0
    centred: bool = False

    @property
    def fold(self) -> Indices:
        return (np.random.default_rng(self.seed).permutation(len(self.names)) % self.count)[
            self.group
        ]


def held_out(problem: "Problem", strength: float, folds: Folds) -> Array:
    """Each row's residual (s) in the map that is made without its fold."""
    system, fold = problem.system, folds.fold
    kept = fold[:, None] != np.arange(folds.count)
    # With fewer rows, the same balance against the penalty needs more weight on each.
    models = reweighted(problem, strength, kept / kept.mean(axis=0), 1e-5)
    residual = system.data - (system.matrix @ models)[np.arange(system.rows), fold]
    if folds.centred:
        residual -= (np.bincount(folds.group, residual) / np.bincount(folds.group))[folds.group]
    return residual


def best_strength(problem: "Problem", start: float, folds: Folds) -> float:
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
