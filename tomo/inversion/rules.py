"""The rules that choose the strength of the penalty."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar

from ..errors import SettingError
from . import tradeoff
from .folds import Folds, best_strength
from .problem import Problem
from .settings import Strength, Target
from .system import Fit


class Rule(ABC):
    #: Whether it needs folds.
    holds_out: ClassVar[bool] = False

    @abstractmethod
    def choose(self, problem: Problem, folds: Folds | None = None) -> float: ...

    def for_rivals(self, first: Fit) -> "Rule":
        """The rule for the other theories of a comparison, once the first has its fit."""
        return self


@dataclass(frozen=True)
class Given(Rule):
    strength: float

    def choose(self, problem: Problem, folds: Folds | None = None) -> float:
        return self.strength


@dataclass(frozen=True)
class Matching(Rule):
    """The strength at which a `quantity` of the fit, "trace" or "chi2", has the `target` value."""

    quantity: str
    target: float

    def choose(self, problem: Problem, folds: Folds | None = None) -> float:
        return tradeoff.match(problem.fits, problem.natural_strength, self.quantity, self.target)


@dataclass(frozen=True)
class OnTheCurve(Rule):
    """A point that `pick` finds on the trade-off curve. Rival theories get the same trace."""

    pick: Callable[[list[Fit], int], float]

    def choose(self, problem: Problem, folds: Folds | None = None) -> float:
        return self.pick(
            tradeoff.sweep(problem.fits, problem.natural_strength), problem.system.rows
        )

    def for_rivals(self, first: Fit) -> Rule:
        return Matching("trace", first.trace)


class HeldOut(Rule):
    holds_out = True

    def choose(self, problem: Problem, folds: Folds | None = None) -> float:
        if folds is None:
            raise SettingError(
                "cross-validation cannot choose this", ("regularization", "strength")
            )
        trace = min(problem.system.counted, problem.system.rows) / 4
        curve = tradeoff.sweep(problem.fits, problem.natural_strength)
        return best_strength(
            problem, min(curve, key=lambda fit: abs(fit.trace - trace)).strength, folds
        )


_NAMED = {
    "lcurve": OnTheCurve(tradeoff.corner),
    "gcv": OnTheCurve(tradeoff.least_gcv),
    "cross-validation": HeldOut(),
}


def rule_of(strength: Strength) -> Rule:
    """The rule that a config's `strength` stands for."""
    if isinstance(strength, Target):
        return Matching(*strength.model_dump(exclude_none=True).popitem())
    return _NAMED[strength] if isinstance(strength, str) else Given(strength)
