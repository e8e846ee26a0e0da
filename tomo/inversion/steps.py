"""The steps that an iteration tries, from its model towards that of a linear fit.

First arrivals always find a faster way through a rough change than its linear prediction does. And rays
crowd into any false fast body, which then stays. So their first models are smoother than the last, and
a step that fails is smoothed and not just shortened.
"""

from collections.abc import Iterator

import numpy as np

from ..support.arrays import Array
from .estimate import Estimate

#: Each trial's level in its list, its share of the whole way, and its model.
Trials = Iterator[tuple[int, float, Array]]

_LENGTHS = (1.0, 0.5, 0.25)
#: Multiples of the penalty, put on the step itself (Marquardt 1963).
_DAMPINGS = (0.0, 1.0, 4.0, 16.0, 64.0, 256.0)
#: The first strength is raised until no slowness changes by more than this share, by at most so many
#: factors. Each iteration then takes one off.
_FIRST_CHANGE, _MOST_COOLINGS, COOLING = 0.2, 5, 4.0


def shortened_steps(target: Estimate, model: Array, aim: Array, last: int) -> Trials:
    for length in _LENGTHS:
        yield 0, length, model + length * (aim - model)


def smoothed_steps(target: Estimate, model: Array, aim: Array, last: int) -> Trials:
    """They begin one level before the `last` that served."""
    inverse, maps = target.inverse, slice(target.unknowns.velocity_count)
    pull = target.strength * inverse.system.penalty @ (model - inverse.prior_mean)[:, None]
    for level, damping in list(enumerate(_DAMPINGS))[max(last - 1, 0) :]:
        trial = aim
        if damping:
            right, strength = (
                inverse.system.signal + damping * pull,
                (1 + damping) * target.strength,
            )
            trial = inverse.prior_mean + inverse.solver.apply_inverse(strength, right, 1e-4)[:, 0]
        gone, whole = (np.linalg.norm((end - model)[maps]) for end in (trial, aim))
        yield level, max(round(float(gone / whole), 2), 0.01) if whole else 1.0, trial


def first_cooling(fit: Estimate, start: Array, most: int) -> float:
    """The factor on the strength of a first `fit`, which at `most` so many iterations must undo."""
    basis, inverse, count = fit.unknowns.basis, fit.inverse, 0
    while count < min(most, _MOST_COOLINGS):
        model = (
            inverse.prior_mean
            + inverse.solver.solve_data(COOLING**count * fit.strength).models[:, 0]
        )
        changes = (
            basis.on_grid((model - start)[own]) / (1 - basis.on_grid(start[own]))
            for own in fit.unknowns.velocities.values()
        )
        if max(np.abs(change).max() for change in changes) <= _FIRST_CHANGE:
            break
        count += 1
    return COOLING**count
