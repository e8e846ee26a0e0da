"""The scatter of a map, from the data's own scatter.

Events or stations can be drawn with replacement only if each row belongs to one of them, and if what
its rows share is left in the residuals. A station pair belongs to two, and `auto` takes the shared
errors out. There the errors are drawn again instead, level by level: a wild bootstrap (Wu 1986) of
the rows' residuals, and a shift for each event and station.

Residuals are smaller than errors, for the map absorbs some of each level, and they hold structure
that the penalty kept out of the map. So each level's variance is the one at which simulated data
leave the sums of squares that the real data leave (Rao 1971).
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import get_args

import numpy as np
import scipy
from scipy import sparse

from ..observations.groups import Grouping, Groups, in_any_order
from ..observations.rows import Observations
from ..support.arrays import Array, Indices
from .estimator import Estimator, Variables

_AT_ONCE = 48
#: How many sets of data are simulated for each level.
_PROBES = 32


def bootstrap(estimator: Estimator, by: Grouping, count: int) -> Variables:
    """The spread of `count` maps. The rows of an event or a station, as `by` says, go together."""
    unknowns = estimator.estimate.unknowns
    groups = unknowns.groups(by)
    if groups.are_pairs or unknowns.are_errors.any():
        models = _with_errors_redrawn(estimator, unknowns.parts, groups, count)
    else:
        models = _with_groups_redrawn(estimator, groups.members[:, 0], count)
    spread = models[estimator.columns] - models[estimator.columns].mean(axis=1, keepdims=True)
    deviation = np.sqrt(estimator.products(spread, spread) / (count - 1))
    return {
        "bootstrap_std": estimator.variable(
            deviation, "standard deviation of dlnv over resamplings"
        )
    }


def _with_groups_redrawn(estimator: Estimator, group: Indices, count: int) -> Array:
    groups = group.max() + 1
    drawn = estimator.random("bootstrap").multinomial(groups, np.full(groups, 1 / groups), count).T
    return np.hstack(
        [
            estimator.estimate.inverse.reweighted(
                estimator.estimate.strength, drawn[group, first : first + _AT_ONCE], 1e-4
            )
            for first in range(0, count, _AT_ONCE)
        ]
    )


def _with_errors_redrawn(
    estimator: Estimator, parts: Sequence[Observations], groups: Groups, count: int
) -> Array:
    """Rows with the same groups change sign together: those of one event, or of one pair."""
    system, random = estimator.system, estimator.random("bootstrap")
    kinds = ("station",) if groups.are_pairs else get_args(Grouping)
    scaled = sparse.diags_array(1 / system.error)
    shifts = [scaled @ Groups.sharing_a_term(parts, by).membership for by in kinds]
    together = np.unique(groups.members, axis=0, return_inverse=True)[1].ravel()
    levels = _Levels(estimator, shifts, together, random)
    row_errors, deviations = levels.sizes(parts)
    models = []
    for first in range(0, count, _AT_ONCE):
        columns = min(_AT_ONCE, count - first)
        errors = row_errors * levels.signs(columns)
        for shift, deviation in zip(shifts, deviations, strict=True):
            errors += shift @ random.normal(0, deviation, (shift.shape[1], columns))
        models.append(estimator.apply_inverse(system.adjoint(errors)))
    return np.hstack(models)


@dataclass(frozen=True)
class _Levels:
    """What scatters data: each row's own error, `shifts` (s) of groups of rows, and structure."""

    estimator: Estimator
    shifts: Sequence[sparse.csr_array]
    #: Rows with the same number here change sign together.
    together: Indices
    random: np.random.Generator

    def signs(self, columns: int) -> Array:
        return self.random.choice([-1.0, 1.0], (self.together.max() + 1, columns))[self.together]

    def sizes(self, parts: Sequence[Observations]) -> tuple[Array, Array]:
        """A column of the rows' own errors over the stated ones, and each shift's deviation (s)."""
        system, normal = self.estimator.system, self.random.normal
        noise = self.estimator.estimate.noise
        real, curves = self._residuals(system.scaled_data[:, None]), noise.curves
        errors = [in_any_order(parts, normal(size=(system.rows, _PROBES)))]
        if shared := replace(noise, correlation=0.0).better_correlation(real[:, 0]):
            whole = curves.membership @ normal(size=(len(curves), _PROBES))
            errors[0] = np.where(
                curves.members < 0,
                errors[0],
                np.sqrt(1 - shared) * errors[0] + np.sqrt(shared) * whole,
            )
        errors += [shift @ normal(size=(shift.shape[1], _PROBES)) for shift in self.shifts]
        simulated = np.array([*map(self._residuals, errors), self._of_structure()])
        expected = np.column_stack([self._squares(level) for level in simulated])
        deviations = np.sqrt(_non_negative_solution(expected, self._squares(real)))
        alike = np.tensordot(deviations, simulated, 1)
        # A row that the map follows closely leaves a small residual, whatever its error.
        usual = np.sqrt(np.mean(alike**2, axis=1, keepdims=True))
        usual[usual == 0] = 1
        # So does a group. For data like these, the draws must move the map as the errors do.
        moved = self._spread(self.signs(_PROBES) * alike / usual)
        size = deviations[0] * self._spread(errors[0]) / (moved or 1)
        pattern = real / usual
        return size * pattern / (np.sqrt(np.mean(pattern**2)) or 1), deviations[1:-1]

    def _spread(self, scaled: Array) -> float:
        models = self.estimator.apply_inverse(self.estimator.system.adjoint(scaled))
        return float(np.linalg.norm(models[self.estimator.columns]))

    def _residuals(self, scaled: Array) -> Array:
        system = self.estimator.system
        return scaled - system.forward(self.estimator.apply_inverse(system.adjoint(scaled)))

    def _of_structure(self) -> Array:
        """The residuals G A P m of maps m that are drawn with the penalty P as their precision."""
        system = self.estimator.system
        pulls = system.regularization_matrix.T @ self.random.normal(
            size=(system.regularization_matrix.shape[0], _PROBES)
        )
        return system.forward(self.estimator.apply_inverse(pulls))

    def _squares(self, residuals: Array) -> Array:
        """The sum of squares that each level shows in most, as a mean over the columns."""
        system = self.estimator.system
        sums = [residuals, *(shift.T @ residuals for shift in self.shifts)]
        sums.append(
            system.regularization_matrix @ self.estimator.apply_inverse(system.adjoint(residuals))
        )
        return np.array([np.square(level).sum() / residuals.shape[1] for level in sums])


def _non_negative_solution(matrix: Array, right: Array) -> Array:
    """Each equation counts by its relative error, whatever its unit."""
    rows = np.where(right > 0, right, 1)
    columns = np.linalg.norm(matrix / rows[:, None], axis=0)
    columns[columns == 0] = 1
    return scipy.optimize.nnls(matrix / rows[:, None] / columns, right / rows)[0] / columns
