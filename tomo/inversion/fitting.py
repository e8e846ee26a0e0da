"""One linear fit: pose the problem, choose the strength, and weigh down wild rows."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..errors import InputError, holding_warnings, repeat, warn
from ..forward.problem import Linearisation
from ..matrix.kept import Done, Shelf, key_of
from ..observations.groups import by_length
from ..observations.rows import Observations, stacked
from ..support.arrays import Array, Mask
from .common_delay import shows_common_delay, with_common_delay
from .estimate import Estimate
from .folds import Folds
from .likelihood import MOST_STEPS, Hyperparameters
from .neighbours import better_sharing
from .noise import Noise, ruling_rows, scatter
from .rules import Rule, as_learned
from .settings import Robust, SolverSettings
from .solvers.choice import EXACT_UNKNOWNS
from .solvers.inverse import RegularisedInverse
from .solvers.system import LeastSquaresSystem, SolverWorkload
from .unknowns import Unknowns

_MOST_TRENDS, _MOST_REWEIGHTINGS, _MOST_SHARINGS = 3, 5, 3
#: A residual of this many times the scatter is wild.
_WILD = 4.0
#: The slack of a large fit that need only be good enough to show its errors.
_DRAFT = 40.0


@dataclass(frozen=True)
class FitOptions:
    """How to fit. `folds` splits the rows of some unknowns, for a rule that holds some out.

    `columns` counts the further sets of data that will be solved for, given the number of unknowns.
    """

    rule: Rule
    solver: SolverSettings
    robust: Robust
    folds: Callable[[Unknowns], Folds]
    columns: Callable[[int], int]
    #: Whether a rule that learns the errors also allows for heavy tails.
    allows_tails: bool = True
    #: What another theory learned from the same rows, from which to start.
    start: tuple[Hyperparameters, Noise] | None = None
    #: How many times further than usual from the likeliest prior a large problem may end.
    slack: float = 1.0

    def workload(self, unknowns: int) -> SolverWorkload:
        return replace(self.rule.workload, columns=self.columns(unknowns))

    def fit(
        self,
        about: Linearisation,
        unknowns: Unknowns,
        doubted: Mask | bool = False,
        last: Estimate | None = None,
        wild: Array | float = 1.0,
    ) -> Estimate:
        """Each part of the errors is found in turn, with the strength.

        Learning starts from any `last` estimate for the same rows, and the cache keeps what it finds.
        """
        workload = self.workload(about.matrix.shape[1])
        system = pose(about, unknowns, workload, self.rule.learns)
        if self.rule.held:
            start, noise = self.rule.held
        elif last and last.hyperparameters:
            start, noise = last.hyperparameters, last.noise
        elif self.start:
            start, noise = self.start[0], self.start[1].gaussian()
        else:
            start, noise = None, Noise.of(unknowns.parts, self.rule.learns)
        noise = noise.gaussian() if self.robust.huber else noise
        first = self._posed(system, unknowns, replace(noise, doubted=doubted, wild=wild), start)
        cache = about.problem.builder.cache if self.rule.learns else None
        shelf = Shelf(cache, self._key(first) if cache else None, first.noise.parts)
        if known := shelf.recalled():
            learned, noise = known.heard()
            return as_learned(self._posed(system, unknowns, noise, learned))
        with holding_warnings() as remarks:
            estimate = self._fitted(first, partial(self._posed, system, unknowns))
            if estimate.hyperparameters and not estimate.hyperparameters.is_settled:
                warn(f"the strength and the errors had not settled after {MOST_STEPS} steps")
        shelf.keep(Done((estimate.hyperparameters, estimate.noise), remarks))
        repeat(remarks)
        return estimate

    def _posed(
        self,
        system: LeastSquaresSystem,
        unknowns: Unknowns,
        noise: Noise,
        start: Hyperparameters | None,
    ) -> Estimate:
        """The system under these errors, before it has a strength."""
        sought = with_common_delay(unknowns, noise.has_common_delay)
        sought = sought.counting(system.matrix, noise.sharing)
        weighted = replace(system, error=noise.fit_error, damping=sought.damping)
        inverse = RegularisedInverse(weighted, self.solver, unknowns.prior_mean)
        return Estimate(sought, noise, inverse, hyperparameters=start)

    def _key(self, first: Estimate) -> str | None:
        """Of what is learned from there on. G is known by its product with a random model."""
        system, unknowns = first.inverse.system, first.unknowns
        probed = system.matrix @ np.random.default_rng(0).normal(size=system.unknowns)
        settings = self.rule.held is None, self.solver, self.robust, self.allows_tails, self.slack
        start = replace(first.noise, parts=()), first.hyperparameters, first.inverse.solver.name
        return key_of("learned", probed, system.data, unknowns, settings, start)

    def _fitted(self, first: Estimate, posed: Callable[..., Estimate]) -> Estimate:
        """`posed` gives the problem under other errors, and from another start."""
        noise, unknowns = first.noise, first.unknowns
        folds = self.folds(unknowns) if self.rule.holds_out else None
        is_large = first.inverse.system.retained_count > EXACT_UNKNOWNS
        draft, slack = (_DRAFT, self.slack) if is_large else (1.0, 1.0)

        def fit_with(noise: Noise, start: Hyperparameters | None) -> Estimate:
            return self.rule.tuned(posed(noise, start), folds, draft)

        estimate = self.rule.tuned(first, folds, draft)
        for _ in range(0 if self.rule.held or noise.has_tails else _MOST_TRENDS):
            if (better := self._better_noise(estimate)) is None:
                break
            estimate = fit_with(better, estimate.hyperparameters)
        seeks_tails = self.rule.learns and self.allows_tails and not self.robust.huber
        for _ in range(_MOST_REWEIGHTINGS * seeks_tails):
            if (better := self._with_tails(estimate)) is None:
                break
            estimate = fit_with(better, estimate.hyperparameters)
        if self.robust.huber:
            for _ in range(2):
                noise = estimate.noise.robust(
                    estimate.inverse, estimate.strength, self.robust.huber
                )
                estimate = fit_with(noise, estimate.hyperparameters)
        if not self.rule.learns or self.rule.held:
            return estimate
        if estimate.noise.has_common_delay:
            # What a first, linear step took for one may have been its own error.
            if not shows_common_delay(estimate):
                held = replace(estimate.noise, has_common_delay=False)
                estimate = fit_with(held, estimate.hyperparameters)
        elif shows_common_delay(estimate):
            freed = fit_with(
                replace(estimate.noise, has_common_delay=True), estimate.hyperparameters
            )
            estimate = freed if shows_common_delay(freed) else estimate
        if estimate.hyperparameters and estimate.hyperparameters.excess > slack:
            again = posed(estimate.noise, estimate.hyperparameters)
            again = replace(again, inverse=again.inverse.after(estimate.inverse))
            estimate = self.rule.tuned(again, folds, slack)
        # Shared errors trade off with the prior's size, so a draft would misjudge them.
        for _ in range(0 if unknowns.basis.lateral is unknowns.basis else _MOST_SHARINGS):
            if (sharing := better_sharing(estimate)) is None:
                break
            again = posed(replace(estimate.noise, sharing=sharing), estimate.hyperparameters)
            estimate = self.rule.tuned(again, folds, slack)
        return estimate

    def _better_noise(self, estimate: Estimate) -> Noise | None:
        """Errors that suit an estimate's residuals clearly better than its own do, if there are any."""
        noise = estimate.noise
        if estimate.hyperparameters is None:
            trend = noise.better_classes(estimate.inverse, estimate.strength)
            return None if trend is None else replace(noise, trend=trend)
        residuals, freedoms = estimate.hyperparameters.residuals
        if self.robust.huber:
            # One wild row would otherwise pass for a trend in the errors of all.
            limit = _WILD * scatter(residuals)
            residuals = residuals.clip(-limit, limit)
        return noise.better_pattern(residuals, freedoms)

    def _with_tails(self, estimate: Estimate) -> Noise | None:
        """Errors with the tails of an estimate's residuals, and the trend that the rest of them show."""
        assert estimate.hyperparameters is not None
        (residuals, freedoms), before = estimate.hyperparameters.residuals, estimate.noise
        noise = before.better_tails(residuals, freedoms)
        if self.rule.held or not (noise or before.has_tails):
            return noise
        residuals = residuals * np.sqrt((noise or before).weight / before.weight)
        residuals *= np.sqrt(freedoms.sum() / (residuals @ residuals))
        return (noise or before).better_pattern(residuals, freedoms) or noise


def pose(
    about: Linearisation, unknowns: Unknowns, workload: SolverWorkload, learns: bool = False
) -> LeastSquaresSystem:
    """With the stated errors. Its data and unknowns count from the prior's mean."""
    parts = unknowns.parts
    require_values(parts)
    if len({part.reference_velocity for part in parts if not part.has_depths}) > 1:
        raise InputError("data sets that make one map need one reference speed")
    error = stacked(parts, "error")
    if not learns:
        _warn_of_ruling_rows(error)
    _warn_of_assumed_errors(parts, learns)
    matrix, mean = unknowns.matrix(about), unknowns.prior_mean
    delay = stacked(parts, "delay") - matrix.offset
    delay -= matrix @ mean if mean.any() else 0
    return LeastSquaresSystem(
        matrix,
        delay,
        error,
        unknowns.regularization_matrix,
        unknowns.damping,
        unknowns.velocity_count,
        is_flat=unknowns.basis.space.dimensions == 2,
        layers=unknowns.layers if learns else None,
        eliminated_count=unknowns.eliminated_count,
        has_sources=not unknowns.are_linear,
        order_probes=partial(by_length, parts) if learns else np.asarray,
        workload=workload,
    )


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
    if ruling := ruling_rows(error):
        warn(
            f"{ruling:,} of {len(error):,} rows have errors so small that they carry half the "
            "weight and may rule the fit; data.errors: {floor: X} limits that"
        )
