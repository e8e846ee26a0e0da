"""How uncertain a map is: from the data's errors, and in the posterior."""

import numpy as np

from ..support.arrays import Array
from .linear import Estimator, Variables


def uncertainty(estimator: Estimator) -> Variables:
    """`data_std` is from the covariance A N A, and `posterior_std` from A and any aliasing."""
    names = {
        "data_std": "data errors carried to dlnv",
        "posterior_std": "posterior standard deviation of dlnv",
    }
    if estimator.exact:
        inverse, count = estimator.inverse, estimator.basis.unknowns
        variances = [
            estimator.products(estimator.from_errors, inverse),
            estimator.products(inverse[:, estimator.own], np.eye(count)),
        ]
        if estimator.finer:
            aliased = estimator.aliased(estimator.probes) / estimator.scale
            variances[1] += estimator.products(aliased, aliased) / estimator.probes
        deviations = [estimator.scale * np.sqrt(np.maximum(variance, 0)) for variance in variances]
        return {
            name: estimator.variable(each, text)
            for (name, text), each in zip(names.items(), deviations, strict=True)
        }
    draws = (
        estimator.estimates(estimator.noise("noise")),
        posterior_draws(estimator, estimator.probes),
    )
    variables = {}
    for (name, text), columns in zip(names.items(), draws, strict=True):
        deviation = np.sqrt(estimator.products(columns, columns) / estimator.probes)
        variables[name] = estimator.variable(deviation, text)
        variables[f"{name}_error"] = estimator.variable(
            deviation / np.sqrt(2 * estimator.probes), "standard error"
        )
    return variables


def posterior_draws(estimator: Estimator, count: int) -> Array:
    """Draws of mean 0 and covariance A: the solution for noise in the data and in the prior.

    Any aliasing is added.
    """
    system, random = estimator.problem.system, estimator.random("posterior")
    root = system.stacked_root(estimator.strength)
    right = system.adjoint(system.dealt(random.normal(size=(system.rows, count))))
    right += root.T @ random.normal(size=(root.shape[0], count))
    draws = estimator.problem.apply_inverse(estimator.strength, right)[estimator.own]
    return estimator.scale * draws + estimator.aliased(count)


def posterior_samples(estimator: Estimator, model: Array, count: int) -> Variables:
    samples = estimator.maps(model[:, None] + posterior_draws(estimator, count))
    return {
        "posterior_samples": estimator.variable(
            samples, "draws of dlnv from the posterior", "sample"
        )
    }
