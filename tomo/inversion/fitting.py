"""One linear fit: pose the problem, choose the strength, and weigh down wild rows."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..errors import InputError, warn
from ..matrix.matrix import RowBlocks
from ..observations.groups import in_any_order
from ..observations.rows import Observations, stacked
from ..support.arrays import Array
from .error_trend import better_trend
from .evidence import Evidence
from .folds import Folds
from .problem import Problem, Solution
from .robust import huber_factors, retained_share
from .rules import Rule, Tuned
from .settings import Robust, Solver
from .system import System
from .unknowns import Unknowns

_MOST_TRENDS = 3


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
class Fitting:
    """How to fit. `folds` deals the rows of some unknowns, for a rule that holds some out."""

    rule: Rule
    solver: Solver
    robust: Robust
    folds: Callable[[Unknowns], Folds]

    def tuned(self, matrix: RowBlocks, unknowns: Unknowns, start: Evidence | None = None) -> Tuned:
        """The trend of the errors, and then Huber's weights, are found in turn with the strength."""
        problem, start = (
            pose(matrix, unknowns, self.solver, self.rule.learns),
            self.rule.held or start,
        )
        folds, stated = self.folds(unknowns) if self.rule.holds_out else None, problem.system.error

        def with_errors(error: Array, evidence: Evidence | None, retained: float = 1.0) -> Tuned:
            posed = Problem(replace(problem.system, error=error), self.solver, problem.prior)
            return self.rule.tuned(
                Tuned(unknowns, posed, evidence=evidence, retained=retained), folds
            )

        tuned = with_errors(stated * (start.trend if start else 1), start)
        for _ in range(0 if self.rule.held else _MOST_TRENDS):
            known = tuned.evidence
            if known is None:
                break
            trend = better_trend(
                unknowns.parts, known.trend * np.ones(len(stated)), *known.residuals
            )
            if trend is None:
                break
            tuned = with_errors(stated * trend, replace(known, trend=trend))
        for _ in range(2 if self.robust.huber else 0):
            error, threshold = stated * tuned.trend, self.robust.huber or 0
            factors = huber_factors(tuned.problem, tuned.strength, error, threshold)
            tuned = with_errors(error / np.sqrt(factors), tuned.evidence, retained_share(threshold))
        return tuned

    def fit(self, matrix: RowBlocks, unknowns: Unknowns) -> Fitted:
        return Fitted.of(self.tuned(matrix, unknowns))


def pose(matrix: RowBlocks, unknowns: Unknowns, solver: Solver, learns: bool = False) -> Problem:
    parts, basis = unknowns.parts, unknowns.basis
    require_values(parts)
    if len({part.reference_velocity for part in parts if not part.has_depths}) > 1:
        raise InputError("data sets that make one map need one reference speed")
    error = stacked(parts, "error")
    _warn_of_ruling_rows(error)
    _warn_of_assumed_errors(parts, learns)
    matrix, prior = unknowns.extended(matrix), unknowns.prior
    delay = stacked(parts, "delay") - matrix.offset
    delay -= matrix @ prior if prior.any() else 0
    counted, is_flat = len(unknowns.speeds) * basis.unknowns, basis.space.dimensions == 2
    system = System(
        matrix, delay, error, unknowns.root, unknowns.damping, counted, is_flat, unknowns.apart
    )
    if learns:
        system = replace(system, dealt=partial(in_any_order, parts))
    return Problem(system, solver, prior)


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
