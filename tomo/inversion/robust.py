"""Huber's (1964) misfit, by reweighted least squares."""

import math

import numpy as np

from ..errors import warn
from ..support.arrays import Array
from .problem import Problem

_MOST_STEPS = 50


def scatter(scaled: Array) -> float:
    """The standard deviation that the median size of the residuals implies, whatever the outliers."""
    return float(1.4826 * np.median(np.abs(scaled))) or 1e-300


def retained_share(threshold: float) -> float:
    """The mean of Huber's factor times the squared residual, for Gaussian errors of variance 1."""
    return math.erf(threshold / math.sqrt(2))


def huber_factors(problem: Problem, strength: float, error: Array, threshold: float) -> Array:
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
