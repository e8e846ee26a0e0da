"""Errors that neighbouring paths share, measured by how many of their rows count as one.

Paths that run side by side meet the same crust, the same mislocation and the same structure finer than
the basis. Those errors do not average out, so many body waves would outvote all other data, and the
likelihood would take the errors for a rough, strong Earth. They look like structure, so the size of
the residuals cannot show them. But a looser prior fits them, and then gains far more misfit than it
would from independent errors. That ratio is the design effect (Kish 1965) of a kind of wave.
"""

import numpy as np

from ..support.arrays import Array
from .estimate import Estimate

_PROBES, _SEED, _TOLERANCE = 8, 1965, 1e-2
#: The strengths of the looser prior, and of one that leaves only the terms, over the learned one.
_LOOSE, _TIGHT = 0.1, 1e3
#: A gain of fewer parameters shows nothing, as when error maps have already taken what is shared.
_FEWEST = 5.0
#: A fit hides part of what is shared, and shows more once its rows count for less. So steps overshoot.
_OVERSHOOT = 1.5
#: Errors are first taken as shared at this many standard deviations. Then the factor changes for as
#: long as it does so by this ratio.
_EVIDENCE, _CLEAR = 2.0, 1.25


def better_sharing(estimate: Estimate) -> Array | None:
    """For each row, how many of its kind of wave count as one, if that is clearly not as it was."""
    before = estimate.noise.sharing * np.ones(estimate.inverse.system.rows)
    after = before.copy()
    for rows, gains in zip(estimate.noise.by_wave.values(), _gains(estimate), strict=True):
        real, usual, spread = gains[0], gains[1:].mean(), gains[1:].std(ddof=1)
        if usual > _FEWEST and (before[rows][0] > 1 or real > usual + _EVIDENCE * spread):
            after[rows] = np.maximum(before[rows] * (max(real, 0) / usual) ** _OVERSHOOT, 1)
    return after if np.abs(np.log(after / before)).max() > np.log(_CLEAR) else None


def _gains(estimate: Estimate) -> Array:
    """For each kind of wave, the misfit that a looser prior takes from its residuals.

    The first column is for the real ones, and the others for Earths and errors drawn as they were learned.
    """
    assert estimate.hyperparameters is not None
    system, strength, random = (
        estimate.inverse.system,
        estimate.strength,
        np.random.default_rng(_SEED),
    )
    solver, root = estimate.inverse.solver, system.stacked_root(strength)
    errors = system.order_probes(random.normal(size=(system.rows, _PROBES)))
    pulls = system.adjoint(errors) + root.T @ random.normal(size=(root.shape[0], _PROBES))
    drawn = errors - system.forward(solver.apply_inverse(strength, pulls, _TOLERANCE))
    residuals = np.column_stack([estimate.hyperparameters.residuals[0], drawn])
    right = np.hstack(
        [system.adjoint(residuals * rows[:, None]) for rows in estimate.noise.by_wave.values()]
    )
    loose, tight = (solver.for_products(n * strength, right, _TOLERANCE) for n in (_LOOSE, _TIGHT))
    return (right * (loose - tight)).sum(axis=0).reshape(-1, _PROBES + 1)
