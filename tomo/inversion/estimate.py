"""What an inversion finds: a model, with the errors and the priors under which it is the best."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TypedDict

import numpy as np

from ..models.results import variance_reduction
from ..observations.rows import Observations, skipped_cycles, stacked
from ..support.arrays import Array, Mask
from .likelihood import Hyperparameters
from .noise import Noise, chi_squared
from .solvers.inverse import RegularisedInverse
from .solvers.system import Solved, TradeoffPoint
from .unknowns import Unknowns


class Step(TypedDict):
    """One iteration. Its `length` is the share of the way to the new inversion's model."""

    step: int
    length: float
    chi2: float
    variance_reduction: float
    lost_rays: int
    multipathed: int


@dataclass(frozen=True)
class Estimate:
    """The model of an `inverse` at one `strength`. It is solved for on first use.

    unknowns: with their priors, which under `auto` are as the `hyperparameters` were learned.
    reached: where an iteration ended, which takes the linear model's place, and the delays there.
    weight_outside: the share of each row's first sensitivity that is outside the region.
    views: the rows with their last rays.
    seconds: spent on "assembly" and on "solve".
    """

    unknowns: Unknowns
    noise: Noise
    inverse: RegularisedInverse
    strength: float = np.nan
    hyperparameters: Hyperparameters | None = None
    reached: tuple[Array, Array] | None = None
    steps: Sequence[Step] = ()
    has_stalled: bool = False
    weight_outside: Array = field(default_factory=lambda: np.zeros(0))
    views: Sequence[Observations] = ()
    seconds: Counter[str] = field(default_factory=Counter)

    @cached_property
    def solved(self) -> Solved:
        return self.inverse.solve(self.strength)

    @property
    def converged(self) -> bool:
        return self.solved.converged and not self.has_stalled

    @cached_property
    def model(self) -> Array:
        return (
            self.reached[0] if self.reached else self.inverse.prior_mean + self.solved.models[:, 0]
        )

    @cached_property
    def fitted(self) -> Array:
        """The delays (s) of all the unknowns, including those that stand for errors."""
        matrix = self.inverse.system.matrix
        return self.reached[1] if self.reached else matrix.offset + matrix @ self.model

    @cached_property
    def predicted(self) -> Array:
        """The delays (s) that a run reports. Errors that rows share stay in the residuals."""
        if not self.unknowns.are_errors.any():
            return self.fitted
        return self.fitted - self.inverse.system.matrix @ (self.model * self.unknowns.are_errors)

    @property
    def chi2(self) -> float:
        """The one misfit that a run reports, whatever weights the fit itself gave the rows."""
        return chi_squared(self._delay - self.predicted, self.noise.chi2_error)

    @property
    def variance_reduction(self) -> float:
        return variance_reduction(self._delay, self.predicted)

    @property
    def skipped(self) -> Mask:
        """The rows that may have been measured on the wrong cycle."""
        return skipped_cycles(self.unknowns.parts, self.fitted, self.noise.row_error)

    def weighted_misfit(self, fitted: Array) -> float:
        """The mean square that the fit lowers, for these delays (s) of all the unknowns."""
        return chi_squared(self._delay - fitted, self.inverse.system.error)

    @property
    def point(self) -> TradeoffPoint:
        """The figures of this model, with the trace of the linear problem."""
        change = self.model - self.inverse.prior_mean
        penalty = float(np.square(self.inverse.system.regularization_matrix @ change).sum())
        return replace(self.inverse.curve(self.strength), chi2=self.chi2, penalty=penalty)

    @property
    def learned(self) -> dict[str, float]:
        """What `auto` found of the errors and the priors."""
        if self.hyperparameters is None:
            return {}
        figures = {"error_scale": self.noise.scale}
        for member, columns in self.unknowns.with_slices():
            figures |= member.learned(self.noise.scale, self.model[columns])
        if self.noise.has_tails:
            figures["wild_share"] = float(self.noise.are_weighed_down.mean())
        if self.noise.correlation is not None:
            figures["error_correlation"] = self.noise.correlation
        for wave, rows in self.noise.by_wave.items():
            if (sharing := float(np.max(self.noise.sharing * rows))) > 1:
                figures[f"redundancy_{wave}"] = sharing
        return figures

    @property
    def _delay(self) -> Array:
        return stacked(self.unknowns.parts, "delay")
