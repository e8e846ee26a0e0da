"""One regularised inversion: choose a strength, solve, and trace out the trade-off."""

from collections.abc import Callable
from dataclasses import asdict, dataclass, replace
from functools import cached_property, partial

import numpy as np

from ..errors import SettingError, warn
from ..support.arrays import Array
from . import rules
from .fits import EstimatedFits, ExactFits, Fits
from .folds import Folds, best_strength
from .reweighting import solve_normal
from .settings import Solver, Strength
from .solvers import EXACT_UNKNOWNS, Dense, choose_method
from .system import Fit, System

#: With a matrix of this many entries, no solve is made only to draw the trade-off.
_COSTLY = 100_000_000


@dataclass(frozen=True)
class Solution(Fit):
    """A model, its predicted delays (s), and how it was found."""

    coefficients: Array
    predicted: Array
    solver: str
    converged: bool
    iterations: int


class Problem:
    """A `System` with its solver. It keeps normal matrices and factors between calls."""

    def __init__(self, system: System, solver: Solver, prior: Array | None = None) -> None:
        """The system's data and unknowns count from the `prior` model."""
        self.system = system
        self.prior = np.zeros(system.unknowns) if prior is None else prior
        self.method = choose_method(system, solver)

    @cached_property
    def prior_delays(self) -> Array:
        return self.system.matrix @ self.prior if self.prior.any() else np.zeros(self.system.rows)

    @cached_property
    def dense(self) -> Dense:
        return self.method if isinstance(self.method, Dense) else Dense(self.system, Solver())

    @cached_property
    def natural_strength(self) -> float:
        return self.system.natural_strength(self.method.normal_diagonal)

    @cached_property
    def fits(self) -> Fits:
        if self.system.unknowns > EXACT_UNKNOWNS:
            return EstimatedFits(self.system, self.method)
        return ExactFits(self.system, self.dense.normal(), self.natural_strength)

    def preconditioner(self, strength: float) -> Callable[[Array], Array]:
        """(N + strength P)⁻¹ on columns: exactly, unless the problem is large and iterative."""
        if isinstance(self.fits, ExactFits):
            return partial(self.fits.inverse, strength)
        return self.method.inverse(strength)

    def apply_inverse(self, strength: float, right: Array) -> Array:
        if self.fits.exact or self.method.name != "lsmr":
            return self.preconditioner(strength)(right)
        return solve_normal(self, strength, right, np.ones((1, 1)))

    def models(self, strengths: Array) -> Array:
        """A column for each strength."""
        return np.hstack(
            [self.apply_inverse(float(each), self.system.signal) for each in strengths]
        )

    def choose(self, rule: Strength, folds: Folds | None = None) -> float:
        """The strength that a rule of the config gives."""
        if rule == "cross-validation":
            if folds is None:
                raise SettingError(
                    "cross-validation cannot choose this", ("regularization", "strength")
                )
            trace = min(self.system.speeds, self.system.rows) / 4
            start = min(
                rules.sweep(self.fits, self.natural_strength),
                key=lambda fit: abs(fit.trace - trace),
            )
            return best_strength(self, start.strength, folds)
        if isinstance(rule, dict):
            ((quantity, target),) = rule.items()
            return rules.match(self.fits, self.natural_strength, quantity, target)
        if isinstance(rule, str):
            curve = rules.sweep(self.fits, self.natural_strength)
            return (rules.corner if rule == "lcurve" else rules.least_gcv)(curve, self.system.rows)
        return rule

    def solve(self, strength: float) -> Solution:
        # An estimate of the trace comes first, for it gives an iterative solver its start.
        system, fit = self.system, self.fits(strength)
        solved = self.method.solve_data(strength)
        model = solved.models[:, 0]
        predicted = system.matrix @ model
        fit = replace(
            fit,
            chi2=float(np.mean(np.square((system.data - predicted) / system.error))),
            penalty=float(np.square(system.root @ model).sum()),
        )
        converged = solved.converged and strength not in self.fits.unconverged
        if not converged:
            warn(
                f"LSMR did not converge in {self.method.settings.max_iterations} iterations, so "
                "the map is not the best fit; raise solver.max_iterations or the strength"
            )
        return Solution(
            **asdict(fit),
            coefficients=self.prior + model,
            predicted=system.matrix.offset + self.prior_delays + predicted,
            solver=self.method.name,
            converged=converged,
            iterations=solved.iterations,
        )

    def tradeoff(self, strength: float) -> list[Fit]:
        """Fits by rising strength: all of the curve if that is cheap, else near `strength`."""
        if not isinstance(self.fits, EstimatedFits):
            return rules.sweep(self.fits, self.natural_strength)
        centre = strength or self.natural_strength
        for wanted in centre * np.array([100, 10, 0.1] * (self.system.matrix.entries < _COSTLY)):
            if all(not 0.4 < known / wanted < 2.5 for known in self.fits.known):
                try:
                    self.fits(float(wanted))
                except SettingError:
                    break  # Too weak to solve: the curve ends here.
        return [self.fits(known) for known in sorted(self.fits.known)]
