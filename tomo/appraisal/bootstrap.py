"""The scatter of a map, from the data's own scatter."""

import numpy as np

from ..inversion.unknowns import Unknowns
from ..observations.groups import Grouping
from .linear import Estimator, Variables

_AT_ONCE = 48


def bootstrap(estimator: Estimator, unknowns: Unknowns, by: Grouping, count: int) -> Variables:
    """The spread of maps made from groups of rows drawn with replacement."""
    group = unknowns.groups(by).members[:, 0]
    groups = group.max() + 1
    drawn = estimator.random("bootstrap").multinomial(groups, np.full(groups, 1 / groups), count).T
    models = [
        estimator.problem.reweighted(
            estimator.strength, drawn[group, first : first + _AT_ONCE], 1e-4
        )
        for first in range(0, count, _AT_ONCE)
    ]
    spread = np.hstack(models)[estimator.own]
    spread = spread - spread.mean(axis=1, keepdims=True)
    deviation = np.sqrt(estimator.products(spread, spread) / (count - 1))
    return {
        "bootstrap_std": estimator.variable(
            deviation, "standard deviation of dlnv over resamplings"
        )
    }
