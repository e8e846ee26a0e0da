"""Errors that the periods of one measured dispersion curve share.

A curve that is picked too fast is too fast at most of its periods. If its n rows counted as
independent, they would seem n times as sure as they are, and the model would chase single paths. With
a mean correlation ρ among them, their mean has the variance of n / (1 + (n − 1) ρ) independent rows
(Kish 1965), and so they count as that many.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..observations.groups import Groups
from ..support.arrays import Array

#: What is assumed until there are residuals.
USUAL_CORRELATION = 0.3
#: In the logarithm of the rows' weights.
_LEAST_CHANGE = 0.15


@dataclass(frozen=True)
class CurveErrors:
    """For rows in these `curves`. A row in none is independent."""

    curves: Groups

    @cached_property
    def _others(self) -> Array:
        """How many other rows each row's curve has."""
        members = self.curves.membership
        return np.maximum(members @ members.sum(axis=0) - 1, 0)

    @property
    def exist(self) -> bool:
        return bool(self._others.any())

    def redundancy(self, correlation: float) -> Array:
        """How many such rows count as one."""
        return 1 + correlation * self._others

    def better(self, correlation: float, scaled: Array) -> float | None:
        """The mean over all pairs of rows on a curve, if that is clearly not `correlation`.

        `scaled` are the residuals over errors that allow for the present one.
        """
        before, members = self.redundancy(correlation), self.curves.membership
        residuals = scaled * np.sqrt(before)
        products = np.square(residuals @ members).sum() - (residuals**2 @ members).sum()
        found = float(np.clip(products / max(self._others @ residuals**2, 1e-300), 0, 1))
        change = np.log(self.redundancy(found) / before)[self._others > 0]
        return found if np.abs(change.mean()) > _LEAST_CHANGE else None
