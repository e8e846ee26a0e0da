"""The rules that choose the strength of the penalty."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import ClassVar

from ..errors import SettingError
from .estimate import Estimate
from .folds import Folds, best_strength
from .likelihood import Hyperparameters, learn
from .noise import Noise
from .settings import Strength, Target
from .solvers import tradeoff
from .solvers.choice import EXACT_UNKNOWNS
from .solvers.inverse import RegularisedInverse
from .solvers.system import LinearSolver, SolverWorkload, TradeoffPoint


class Rule(ABC):
    #: Whether it needs folds.
    holds_out: ClassVar[bool] = False
    #: Whether it also learns the errors, and the shape of a penalty that is not named.
    learns: ClassVar[bool] = False
    #: What was learned elsewhere, and is to be kept.
    held: tuple[Hyperparameters, Noise] | None = None

    @property
    def workload(self) -> SolverWorkload:
        """By default, a sweep of the whole trade-off curve, whose weak end is slow to iterate."""
        return SolverWorkload(strengths=10, solves=12)

    @abstractmethod
    def choose(self, inverse: RegularisedInverse, folds: Folds | None = None) -> float: ...

    def tuned(self, posed: Estimate, folds: Folds | None, slack: float) -> Estimate:
        """The estimate with its strength. With `slack` above 1, a rule that learns may end sooner."""
        return replace(posed, strength=self.choose(posed.inverse, folds))

    def for_rivals(self, trace: float) -> "Rule":
        """The rule for the other theories of a comparison, once the first has resolved this `trace`."""
        return self


@dataclass(frozen=True)
class Given(Rule):
    strength: float

    @property
    def workload(self) -> SolverWorkload:
        return SolverWorkload(strength=self.strength)

    def choose(self, inverse: RegularisedInverse, folds: Folds | None = None) -> float:
        return self.strength


@dataclass(frozen=True)
class Matching(Rule):
    """The strength at which a `quantity` of the fit, "trace" or "chi2", has the `target` value."""

    quantity: str
    target: float

    @property
    def workload(self) -> SolverWorkload:
        return SolverWorkload(strengths=5, solves=1.5)

    def choose(self, inverse: RegularisedInverse, folds: Folds | None = None) -> float:
        return tradeoff.match(inverse.curve, inverse.natural_strength, self.quantity, self.target)


@dataclass(frozen=True)
class OnTheCurve(Rule):
    """A point that `pick` finds on the trade-off curve. Rival theories get the same trace."""

    pick: Callable[[list[TradeoffPoint], int], float]

    def choose(self, inverse: RegularisedInverse, folds: Folds | None = None) -> float:
        return self.pick(
            tradeoff.sweep(inverse.curve, inverse.natural_strength), inverse.system.rows
        )

    def for_rivals(self, trace: float) -> Rule:
        return Matching("trace", trace)


class HeldOut(Rule):
    holds_out = True

    def choose(self, inverse: RegularisedInverse, folds: Folds | None = None) -> float:
        if folds is None:
            raise SettingError(
                "cross-validation cannot choose this", ("regularization", "strength")
            )
        trace = min(inverse.system.velocity_count, inverse.system.rows) / 4
        curve = tradeoff.sweep(inverse.curve, inverse.natural_strength)
        return best_strength(
            inverse, min(curve, key=lambda fit: abs(fit.trace - trace)).strength, folds
        )


@dataclass(frozen=True)
class MarginalLikelihood(Rule):
    """The prior and the errors that make the data likeliest; or those that are `held`, but for σ."""

    learns = True

    held: tuple[Hyperparameters, Noise] | None = None

    @property
    def workload(self) -> SolverWorkload:
        return (
            SolverWorkload(strengths=2, solves=2)
            if self.held
            else SolverWorkload(strengths=9, solves=6)
        )

    def choose(self, inverse: RegularisedInverse, folds: Folds | None = None) -> float:
        raise SettingError("auto cannot choose this", ("regularization", "strength"))

    def tuned(self, posed: Estimate, folds: Folds | None, slack: float) -> Estimate:
        inverse, start, noise = posed.inverse, posed.hyperparameters, posed.noise
        if self.held:
            start, noise = self.held[0], replace(noise, scale=self.held[1].scale)
        solver = (
            inverse.dense if inverse.system.retained_count <= EXACT_UNKNOWNS else inverse.solver
        )
        learned, noise, solver = learn(
            solver, posed.unknowns, noise, start, self.held is not None, slack
        )
        return as_learned(replace(posed, noise=noise, hyperparameters=learned), solver)


def as_learned(posed: Estimate, solver: LinearSolver | None = None) -> Estimate:
    """The estimate under the prior of its hyperparameters. Any `solver` that found those is taken over."""
    inverse, learned = posed.inverse, posed.hyperparameters
    assert learned is not None
    unknowns, strength = posed.unknowns.with_weights(learned.weights, posed.noise.scale)
    system = inverse.system.with_prior(unknowns.regularization_matrix, unknowns.damping)
    system.memory.begun = None if learned.solved is None else (strength, learned.solved)
    kept = solver.reposed(system) if solver and solver.name == inverse.solver.name else None
    inverse = RegularisedInverse(system, inverse.settings, inverse.prior_mean, kept)
    return Estimate(unknowns, posed.noise, inverse, strength, learned)


_NAMED = {
    "auto": MarginalLikelihood(),
    "lcurve": OnTheCurve(tradeoff.corner),
    "gcv": OnTheCurve(tradeoff.least_gcv),
    "cross-validation": HeldOut(),
}


def rule_of(strength: Strength) -> Rule:
    """The rule that a config's `strength` stands for."""
    if isinstance(strength, Target):
        return Matching(*strength.model_dump(exclude_none=True).popitem())
    return _NAMED[strength] if isinstance(strength, str) else Given(strength)
