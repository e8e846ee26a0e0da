"""Errors that the periods of one measured dispersion curve share.

A curve that is picked too fast is too fast at most of its periods. If its n rows counted as
independent, they would seem n times as sure as they are, and the model would chase single paths. With
a mean correlation ρ among them, their mean has the variance of n / (1 + (n − 1) ρ) independent rows
(Kish 1965), and so they count as that many.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..errors import warn
from ..observations.groups import Groups, in_any_order
from ..observations.rows import Observations, stacked
from ..support.arrays import Array
from .solvers.inverse import RegularisedInverse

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


#: What is expected before any data: the spread of ln error among signals, and of the power of length.
_AMONG_SIGNALS, _OF_POWER = 1.5, 0.5
#: A change is made if it alters the errors by this share, and raises twice the log likelihood by
#: this much for each of its parameters.
_LEAST_CHANGE, _LEAST_GAIN = 0.12, 4.0
#: A class of few rows stays near the others, as if it had this many more rows like theirs.
_PRIOR_ROWS = 4
_PROBES, _SEED = 15, 1992


def better_trend(
    parts: Sequence[Observations], trend: Array, squares: Array, freedoms: Array
) -> Array | None:
    """Factors on the stated errors that fit the residuals clearly better than `trend`, if any do.

    `squares` are of the residuals over their present errors. Each is expected to be its row's
    `freedoms`, which is 1 less the row's leverage on the fit.
    """
    design, spreads = _design(parts)
    squares, found = squares * trend**2, np.zeros(len(spreads))
    information = 2 * max(freedoms.mean(), 1e-3) * design.T @ design + np.diag(spreads**-2.0)
    for _ in range(30):
        score = (squares * np.exp(-2 * design @ found) - freedoms) @ design - found / spreads**2
        step = np.linalg.solve(information, score)
        found += step / max(1, 2 * np.abs(design @ step).max())
    before, after = (
        np.sum(squares * np.exp(-2 * each) + 2 * freedoms * each)
        for each in (np.log(trend), design @ found)
    )
    logarithm = design @ found - (design @ found).mean()
    is_clear = before - after > _LEAST_GAIN * len(spreads)
    return (
        np.exp(logarithm)
        if is_clear and np.std(logarithm - np.log(trend)) > _LEAST_CHANGE
        else None
    )


def class_factors(
    parts: Sequence[Observations], problem: RegularisedInverse, strength: float
) -> Array | None:
    """Factors on the errors that are guesses, if their rows clearly scatter unlike the others.

    This serves a rule that learns nothing else, so the stated errors stay as they are.
    """
    labels, classes = np.unique(stacked(parts, "error_class"), return_inverse=True)
    if len(labels) == 1:
        return None
    system = problem.system
    signs = np.random.default_rng(_SEED).choice([-1.0, 1.0], (system.rows, _PROBES))
    signs = in_any_order(parts, signs)
    right = np.hstack([system.signal, system.adjoint(signs)])
    predicted = system.forward(problem.apply_inverse(strength, right))
    squares = np.bincount(classes, (system.scaled_data - predicted[:, 0]) ** 2)
    freedoms = np.bincount(classes, 1 - (signs * predicted[:, 1:]).mean(axis=1)).clip(min=1e-3)
    pooled = max(squares.sum() / freedoms.sum(), 1e-200)
    variance = (squares + _PRIOR_ROWS * pooled) / (freedoms + _PRIOR_ROWS)
    factors = np.sqrt(variance / variance[0])
    return factors[classes] if np.abs(np.log(factors)).max() > _LEAST_CHANGE else None


def _design(parts: Sequence[Observations]) -> tuple[Array, Array]:
    """Columns on which ln error depends, and the spread expected of each one's coefficient.

    Data sets with a `weight` keep the balance that it gives them.
    """
    signals = [part.signal + f" {part.measure} {part.error_is_assumed}" for part in parts]
    is_balanced = len({part.weight for part in parts}) > 1
    labels = np.where(is_balanced, "", np.concatenate(signals))
    kinds = Groups.named(labels + stacked(parts, "error_class").astype(str)).membership.toarray()
    # Even the shortest path has some error, so lengths count from a fifth of the usual one.
    length = stacked(parts, "length")
    length = np.log(np.hypot(length, np.median(length) / 5).clip(min=1e-9))
    inside = np.concatenate([np.full(len(part), part.stays_inside) for part in parts])
    length = inside * (length - kinds @ (length @ kinds / kinds.sum(axis=0)))
    return np.column_stack([kinds, length]), np.array(
        [_AMONG_SIGNALS] * kinds.shape[1] + [_OF_POWER]
    )


_MOST_STEPS = 50


def scatter(scaled: Array) -> float:
    """The standard deviation that the median size of the residuals implies, whatever the outliers."""
    return float(1.4826 * np.median(np.abs(scaled))) or 1e-300


def retained_share(threshold: float) -> float:
    """The mean of Huber's factor times the squared residual, for Gaussian errors of variance 1."""
    return math.erf(threshold / math.sqrt(2))


def huber_factors(
    problem: RegularisedInverse, strength: float, error: Array, threshold: float
) -> Array:
    """Factors on the weights 1 / error² that make least squares minimise Huber's misfit.

    Residuals beyond `threshold` times their scatter count by their size, not its square.
    """
    system = problem.system
    already = (error / system.error) ** 2
    factors = already
    for _ in range(_MOST_STEPS):
        model = problem.reweighted(strength, (factors / already)[:, None])[:, 0]
        scaled = (system.data - system.matrix @ model) / error
        before = factors
        factors = np.minimum(1, threshold * scatter(scaled) / (np.abs(scaled) + 1e-300))
        if np.sqrt(np.mean(np.square(factors - before))) < 1e-3:
            return factors
    warn(f"Huber's weights had not settled after {_MOST_STEPS} steps")
    return factors
