"""One linear fit: pose the problem, choose the strength, and weigh down wild rows."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..errors import InputError, warn
from ..forward.problem import Linearisation
from ..observations.groups import Groups, in_any_order
from ..observations.rows import Observations, stacked
from ..support.arrays import Array
from .folds import Folds
from .likelihood import Hyperparameters
from .noise import (
    USUAL_CORRELATION,
    CurveErrors,
    better_trend,
    class_factors,
    huber_factors,
    retained_share,
    scatter,
)
from .rules import Rule, Tuned
from .settings import Robust, SolverSettings
from .solvers.inverse import RegularisedInverse, Solution
from .solvers.system import LeastSquaresSystem, SolverWorkload
from .unknowns import Unknowns

_MOST_TRENDS = 3
#: A residual of this many times the scatter is wild.
_WILD = 4.0


@dataclass(frozen=True, kw_only=True)
class Fitted(Tuned):
    solution: Solution

    @classmethod
    def of(cls, tuned: Tuned) -> "Fitted":
        return cls(**vars(tuned), solution=tuned.problem.solve(tuned.strength))

    @property
    def learned(self) -> dict[str, float]:
        members = self.unknowns.members if self.evidence else []
        found = {key: value for each in members for key, value in each.learned(self.scale).items()}
        if self.evidence and self.evidence.correlation is not None:
            found["error_correlation"] = self.evidence.correlation
        return {"error_scale": self.scale} | found if self.evidence else {}

    @property
    def weights(self) -> Array:
        """Huber's factor on each row's weight."""
        return (stacked(self.unknowns.parts, "error") * self.trend / self.problem.system.error) ** 2

    def without_errors(self) -> "Fitted":
        """With predictions and χ² that leave the errors of events and stations in the residuals."""
        unknowns, system, solution = self.unknowns, self.problem.system, self.solution
        if self.evidence is None:
            return self
        predicted = solution.predicted - system.matrix @ (
            solution.coefficients * unknowns.are_errors
        )
        chi2 = float(
            np.mean(
                np.square(
                    (stacked(unknowns.parts, "delay") - predicted) * self.trend / system.error
                )
            )
        )
        return replace(self, solution=replace(solution, predicted=predicted, chi2=chi2))


@dataclass(frozen=True)
class FitOptions:
    """How to fit. `folds` deals the rows of some unknowns, for a rule that holds some out.

    `columns` counts the further sets of data that will be solved for, given the number of unknowns.
    """

    rule: Rule
    solver: SolverSettings
    robust: Robust
    folds: Callable[[Unknowns], Folds]
    columns: Callable[[int], int]

    def workload(self, unknowns: int) -> SolverWorkload:
        return replace(self.rule.workload, columns=self.columns(unknowns))

    def tuned(
        self, about: Linearisation, unknowns: Unknowns, start: Hyperparameters | None = None
    ) -> Tuned:
        """The errors' trend and correlation, then Huber's weights, are found in turn with the strength."""
        workload = self.workload(about.matrix.shape[1])
        problem = pose(about, unknowns, self.solver, workload, self.rule.learns)
        folds, stated = self.folds(unknowns) if self.rule.holds_out else None, problem.system.error
        start, curves = self.rule.held or start, CurveErrors(Groups.along_a_curve(unknowns.parts))
        correlation = USUAL_CORRELATION if self.rule.learns and curves.exist else None
        correlation = start.correlation if start else correlation

        guessed: Array | float = 1.0

        def with_errors(
            known: Hyperparameters | None, weights: Array | float = 1.0, retained: float = 1.0
        ) -> Tuned:
            redundancy = 1.0 if correlation is None else curves.redundancy(correlation)
            error = stated * (known.trend if known else guessed) * np.sqrt(redundancy / weights)
            posed = RegularisedInverse(
                replace(problem.system, error=error), self.solver, problem.prior
            )
            found = self.rule.tuned(
                Tuned(unknowns, posed, np.nan, known, retained, redundancy, guessed), folds
            )
            return replace(
                found, evidence=found.evidence and replace(found.evidence, correlation=correlation)
            )

        tuned = with_errors(start)
        for _ in range(0 if self.rule.held else _MOST_TRENDS):
            if (known := tuned.evidence) is None:
                change = class_factors(unknowns.parts, tuned.problem, tuned.strength)
                if change is None:
                    break
                guessed = guessed * change
                tuned = with_errors(None)
                continue
            residuals, freedoms = known.residuals
            if self.robust.huber:
                # One wild row would otherwise pass for a trend in the errors of all.
                limit = _WILD * scatter(residuals)
                residuals = residuals.clip(-limit, limit)
            trend = better_trend(
                unknowns.parts, known.trend * np.ones(len(stated)), residuals**2, freedoms
            )
            found = None if correlation is None else curves.better(correlation, residuals)
            if trend is None and found is None:
                break
            correlation = correlation if found is None else found
            tuned = with_errors(known if trend is None else replace(known, trend=trend))
        for _ in range(2 if self.robust.huber else 0):
            error, threshold = (
                stated * tuned.trend / np.sqrt(tuned.redundancy),
                self.robust.huber or 0,
            )
            factors = huber_factors(tuned.problem, tuned.strength, error, threshold)
            tuned = with_errors(tuned.evidence, factors, retained_share(threshold))
        return tuned

    def fit(self, about: Linearisation, unknowns: Unknowns) -> Fitted:
        return Fitted.of(self.tuned(about, unknowns))


def pose(
    about: Linearisation,
    unknowns: Unknowns,
    solver: SolverSettings,
    workload: SolverWorkload,
    learns: bool = False,
) -> RegularisedInverse:
    parts, basis = unknowns.parts, unknowns.basis
    require_values(parts)
    if len({part.reference_velocity for part in parts if not part.has_depths}) > 1:
        raise InputError("data sets that make one map need one reference speed")
    error = stacked(parts, "error")
    _warn_of_ruling_rows(error)
    _warn_of_assumed_errors(parts, learns)
    matrix, prior = unknowns.matrix(about), unknowns.prior
    delay = stacked(parts, "delay") - matrix.offset
    delay -= matrix @ prior if prior.any() else 0
    counted, is_flat = len(unknowns.speeds) * basis.unknowns, basis.space.dimensions == 2
    system = LeastSquaresSystem(
        matrix,
        delay,
        error,
        unknowns.regularization_matrix,
        unknowns.damping,
        counted,
        is_flat,
        unknowns.eliminated_count,
    )
    if learns:
        system = replace(system, order_probes=partial(in_any_order, parts))
    return RegularisedInverse(replace(system, workload=workload), solver, prior)


def require_values(parts: Sequence[Observations]) -> None:
    for part in parts:
        if np.isnan(part.delay).any():
            raise InputError(
                "there is no column to invert: add one of delay, traveltime, velocity, slowness "
                f"or relative_phase; the columns are {', '.join(part.table.columns)[:300]}",
                part.table.index[0][0],
                1,
            )


def _warn_of_assumed_errors(parts: Sequence[Observations], learns: bool) -> None:
    """Where the errors' size is learned, an assumed 1 matters only between seconds and amplitudes."""
    assumed = {part.measure for part in parts if part.error_is_assumed}
    advice = "give a column error, or set data.errors to {floor: X}"
    if assumed and len({part.measure for part in parts}) > 1:
        warn(
            "errors of 1 are assumed, which weighs seconds against log amplitudes by their "
            f"units alone; {advice}"
        )
    elif assumed and not learns:
        size = "1 s" if assumed == {"time"} else "1"
        warn(f"errors of {size} are assumed, and misfits and intervals rest on that; {advice}")


def _warn_of_ruling_rows(error: Array) -> None:
    weights = np.sort(error**-2.0)[::-1]
    ruling = int(np.searchsorted(np.cumsum(weights), weights.sum() / 2)) + 1
    if ruling < 0.03 * len(error):
        warn(
            f"{ruling:,} of {len(error):,} rows have errors so small that they carry half the "
            "weight and may rule the fit; data.errors: {floor: X} limits that"
        )
