"""The rules that choose the strength of the penalty."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from ..errors import SettingError
from ..support.arrays import Array
from .folds import Folds, best_strength
from .likelihood import Hyperparameters, learn
from .settings import Strength, Target
from .solvers import tradeoff
from .solvers.choice import EXACT_UNKNOWNS
from .solvers.inverse import RegularisedInverse
from .solvers.system import SolverWorkload, TradeoffPoint
from .unknowns import Unknowns


@dataclass(frozen=True)
class Tuned:
    """A problem, its strength, and any `evidence` from which its prior and errors were learned."""

    unknowns: Unknowns
    problem: RegularisedInverse
    strength: float = np.nan
    evidence: Hyperparameters | None = None
    #: The share of the errors' variance that the rows' robust weights leave in the misfit.
    retained: float = 1.0
    #: How many such rows count as one, since they share their errors.
    redundancy: Array | float = 1.0
    #: With no evidence, the factors that were found for the errors that are guesses.
    factors: Array | float = 1.0

    @property
    def scale(self) -> float:
        """The true errors over the stated ones, as far as that is known."""
        return self.evidence.scale if self.evidence else 1.0

    @property
    def trend(self) -> Array | float:
        """Further factors on the stated errors, by row."""
        return (self.evidence.trend if self.evidence else self.factors) * np.sqrt(self.redundancy)


class Rule(ABC):
    #: Whether it needs folds.
    holds_out: ClassVar[bool] = False
    #: Whether it also learns the errors, and the shape of a penalty that is not named.
    learns: ClassVar[bool] = False
    #: What was learned elsewhere, and is to be kept.
    held: Hyperparameters | None = None

    @property
    def workload(self) -> SolverWorkload:
        """By default, a sweep of the whole trade-off curve, whose weak end is slow to iterate."""
        return SolverWorkload(strengths=10, solves=12)

    @abstractmethod
    def choose(self, problem: RegularisedInverse, folds: Folds | None = None) -> float: ...

    def tuned(self, posed: Tuned, folds: Folds | None) -> Tuned:
        """The problem with its strength."""
        return replace(posed, strength=self.choose(posed.problem, folds))

    def for_rivals(self, first: TradeoffPoint) -> "Rule":
        """The rule for the other theories of a comparison, once the first has its fit."""
        return self


@dataclass(frozen=True)
class Given(Rule):
    strength: float

    @property
    def workload(self) -> SolverWorkload:
        return SolverWorkload(strength=self.strength)

    def choose(self, problem: RegularisedInverse, folds: Folds | None = None) -> float:
        return self.strength


@dataclass(frozen=True)
class Matching(Rule):
    """The strength at which a `quantity` of the fit, "trace" or "chi2", has the `target` value."""

    quantity: str
    target: float

    @property
    def workload(self) -> SolverWorkload:
        return SolverWorkload(strengths=5, solves=1.5)

    def choose(self, problem: RegularisedInverse, folds: Folds | None = None) -> float:
        return tradeoff.match(problem.fits, problem.natural_strength, self.quantity, self.target)


@dataclass(frozen=True)
class OnTheCurve(Rule):
    """A point that `pick` finds on the trade-off curve. Rival theories get the same trace."""

    pick: Callable[[list[TradeoffPoint], int], float]

    def choose(self, problem: RegularisedInverse, folds: Folds | None = None) -> float:
        return self.pick(
            tradeoff.sweep(problem.fits, problem.natural_strength), problem.system.rows
        )

    def for_rivals(self, first: TradeoffPoint) -> Rule:
        return Matching("trace", first.trace)


class HeldOut(Rule):
    holds_out = True

    def choose(self, problem: RegularisedInverse, folds: Folds | None = None) -> float:
        if folds is None:
            raise SettingError(
                "cross-validation cannot choose this", ("regularization", "strength")
            )
        trace = min(problem.system.velocity_count, problem.system.rows) / 4
        curve = tradeoff.sweep(problem.fits, problem.natural_strength)
        return best_strength(
            problem, min(curve, key=lambda fit: abs(fit.trace - trace)).strength, folds
        )


@dataclass(frozen=True)
class MarginalLikelihood(Rule):
    """The prior and the errors that make the data likeliest; or the prior that is `held`."""

    learns = True

    held: Hyperparameters | None = None

    @property
    def workload(self) -> SolverWorkload:
        return (
            SolverWorkload(strengths=2, solves=2)
            if self.held
            else SolverWorkload(strengths=9, solves=6)
        )

    def choose(self, problem: RegularisedInverse, folds: Folds | None = None) -> float:
        raise SettingError("auto cannot choose this", ("regularization", "strength"))

    def tuned(self, posed: Tuned, folds: Folds | None) -> Tuned:
        problem, start = posed.problem, self.held or posed.evidence
        method = (
            problem.dense if problem.system.retained_count <= EXACT_UNKNOWNS else problem.method
        )
        evidence, method = learn(
            method, posed.unknowns, start, self.held is not None, posed.retained, posed.redundancy
        )
        unknowns, strength = posed.unknowns.with_weights(evidence.weights, evidence.scale)
        system = problem.system.with_prior(unknowns.regularization_matrix, unknowns.damping)
        kept = method.reposed(system) if method.name == problem.method.name else None
        problem = RegularisedInverse(system, method.settings, problem.prior, kept)
        return replace(
            posed, unknowns=unknowns, problem=problem, strength=strength, evidence=evidence
        )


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
