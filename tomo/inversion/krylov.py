"""Conjugate gradients for several right-hand sides."""

from collections.abc import Callable

import numpy as np
from scipy.sparse.linalg import LinearOperator, cg

from ..errors import warn
from ..support.arrays import Array


def conjugate_gradients(
    times: Callable[[Array], Array],
    right: Array,
    precondition: Callable[[Array], Array],
    tolerance: float,
    limit: int,
    start: Array | None = None,
) -> Array:
    """Solve a positive definite system for all the columns at once."""

    def flat(function: Callable[[Array], Array]) -> LinearOperator:
        return LinearOperator(
            (right.size,) * 2, lambda each: function(each.reshape(right.shape)).ravel(), dtype=float
        )

    sizes = np.linalg.norm(right, axis=0)
    sizes[sizes == 0] = 1
    begun = None if start is None else (start / sizes).ravel()
    found, unfinished = cg(
        flat(times),
        (right / sizes).ravel(),
        begun,
        M=flat(precondition),
        rtol=tolerance,
        maxiter=limit,
    )
    if unfinished:
        warn(
            f"conjugate gradients did not converge in {limit} iterations; raise solver.max_iterations"
        )
    return found.reshape(right.shape) * sizes
