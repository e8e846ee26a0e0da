"""One regularised inversion: solve it, with its own or other row weights, and trace out the trade-off."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial

import numpy as np
from scipy import sparse

from ...errors import SettingError, warn
from ...support.arrays import Array
from ..settings import SolverSettings
from .choice import EXACT_UNKNOWNS, choose_solver
from .direct import Dense
from .krylov import conjugate_gradients
from .system import LeastSquaresSystem, LinearSolver, Solved, TradeoffPoint
from .tradeoff import EstimatedCurve, ExactCurve, TradeoffCurve, sweep

#: With a matrix of this many entries, no solve is made only to draw the trade-off.
_COSTLY = 100_000_000


class RegularisedInverse:
    """A `LeastSquaresSystem` with its solver. It keeps normal matrices and factors between calls."""

    def __init__(
        self,
        system: LeastSquaresSystem,
        settings: SolverSettings,
        prior_mean: Array | None = None,
        solver: LinearSolver | None = None,
    ) -> None:
        """The system's data and unknowns count from the `prior_mean`."""
        self.system = system
        self.prior_mean = np.zeros(system.unknowns) if prior_mean is None else prior_mean
        self.settings, self._given = settings, solver

    @cached_property
    def solver(self) -> LinearSolver:
        return self._given or choose_solver(self.system, self.settings)

    def after(self, other: "RegularisedInverse") -> "RegularisedInverse":
        """The same, taking over the solver of one with the same rows and errors."""
        solver = other.solver.reposed(self.system)
        return RegularisedInverse(self.system, self.settings, self.prior_mean, solver)

    @cached_property
    def dense(self) -> Dense:
        return self.solver if isinstance(self.solver, Dense) else Dense(self.system, self.settings)

    @cached_property
    def natural_strength(self) -> float:
        return self.system.natural_strength(self.solver.normal_diagonal)

    @cached_property
    def curve(self) -> TradeoffCurve:
        if self.system.retained_count > EXACT_UNKNOWNS:
            return EstimatedCurve(self.system, self.solver)
        return ExactCurve(self.dense, self.natural_strength)

    def preconditioner(self, strength: float) -> Callable[[Array], Array]:
        """(N + strength P)⁻¹ on columns: exactly, unless the problem is large and iterative."""
        is_small = self.system.retained_count <= EXACT_UNKNOWNS
        return (self.dense if is_small else self.solver).inverse(strength)

    def apply_inverse(self, strength: float, right: Array) -> Array:
        if isinstance(self.curve, ExactCurve):
            return self.curve.inverse(strength, right)
        return self.solver.apply_inverse(strength, right, 1e-6)

    def models(self, strengths: Array) -> Array:
        """A column for each strength."""
        if isinstance(self.curve, ExactCurve):
            return self.curve.inverse(strengths, self.system.signal)
        return np.hstack(
            [self.apply_inverse(float(strength), self.system.signal) for strength in strengths]
        )

    def solve_normal(self, strength: float, right: Array, tolerance: float) -> Array:
        """(N + strength P)⁻¹ `right`, by this problem's own factor if it has one."""
        times, limit = partial(self.system.normal_times, strength), self.settings.max_iterations
        return conjugate_gradients(times, right, self.preconditioner(strength), tolerance, limit)

    def reweighted(self, strength: float, factors: Array, tolerance: float = 1e-6) -> Array:
        """A model for each column of factors on the rows' weights.

        Conjugate gradients converge quickly with this problem's own factor as the preconditioner, for
        folds, resamplings and robust weights all change the matrix only mildly. The exception is the
        error of an event that has lost all its rows. That is 0, and so is left out of the search.
        """
        system, inverse = self.system, self.preconditioner(strength)
        right = system.adjoint(factors * system.scaled_data[:, None])
        is_sought = np.ones(right.shape, dtype=bool)
        is_sought[system.retained_count :] = (
            system.matrix.diagonal_apart(factors, system.eliminated_count) > 0
        )
        return conjugate_gradients(
            partial(system.normal_times, strength, factors=factors),
            right,
            lambda residual: is_sought * inverse(residual),
            tolerance,
            self.settings.max_iterations,
        )

    def bounded(self, strength: float, lowest: Array) -> Array:
        """The best model, where any value that would fall below its `lowest` is held there."""
        free = model = self.prior_mean + self.solver.solve_data(strength).models[:, 0]
        held = np.zeros(len(free), dtype=bool)
        while (below := ~held & (model < lowest)).any():
            held |= below
            units = sparse.eye_array(len(free), format="csc")[:, held].toarray()
            pulls = self.solver.apply_inverse(strength, units, 1e-6)
            model = free + pulls @ np.linalg.solve(pulls[held], (lowest - free)[held])
        return np.where(held, lowest, model)

    def solve(self, strength: float) -> Solved:
        """The model for the system's own data, counted from the prior's mean."""
        # An estimate of the trace comes first, for it gives an iterative solver its start.
        self.curve(strength)
        solved = self.solver.solve_data(strength)
        if solved.converged and strength not in self.curve.unconverged:
            return solved
        warn(
            f"LSMR did not converge in {self.settings.max_iterations} iterations, so "
            "the map is not the best fit; raise solver.max_iterations, or use a less extreme strength"
        )
        return replace(solved, converged=False)

    def tradeoff(self, strength: float) -> list[TradeoffPoint]:
        """Points by rising strength: all of the curve if that is cheap, else near `strength`."""
        if not isinstance(self.curve, EstimatedCurve):
            return sweep(self.curve, self.natural_strength)
        centre = strength or self.natural_strength
        factors = [100, 10, 0.1] if self.system.matrix.entries < _COSTLY else []
        for wanted in centre * np.array(factors):
            if all(not 0.4 < known / wanted < 2.5 for known in self.curve.known):
                try:
                    self.curve(float(wanted))
                except SettingError:
                    break  # Too weak to solve: the curve ends here.
        return [self.curve(known) for known in sorted(self.curve.known)]
