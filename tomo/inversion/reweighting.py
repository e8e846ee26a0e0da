"""Solve again with other row weights, at the cost of a few products with G.

Conjugate gradients on the normal equations converge quickly when the run's own factor is the
preconditioner, for folds, resamplings and robust weights all change the matrix only mildly.
"""

from typing import TYPE_CHECKING

import numpy as np
from scipy.sparse.linalg import LinearOperator, cg

from ..errors import warn
from ..support.arrays import Array

if TYPE_CHECKING:
    from .problem import Problem


def solve_normal(
    problem: "Problem", strength: float, right: Array, factors: Array, tolerance: float = 1e-6
) -> Array:
    """(N + strength P)⁻¹ `right`, where each column has its own `factors` on the rows' weights."""
    system, shape = problem.system, right.shape
    precondition = problem.preconditioner(strength)

    def normal(flat: Array) -> Array:
        models = flat.reshape(shape)
        fixed = strength * (system.penalty @ models) + system.damping[:, None] * models
        return (system.adjoint(factors * system.forward(models)) + fixed).ravel()

    sizes = np.linalg.norm(right, axis=0)
    sizes[sizes == 0] = 1
    square, limit = (right.size, right.size), problem.method.settings.max_iterations
    flat, unfinished = cg(
        LinearOperator(square, normal, dtype=float),
        (right / sizes).ravel(),
        M=LinearOperator(
            square, lambda each: precondition(each.reshape(shape)).ravel(), dtype=float
        ),
        rtol=tolerance,
        maxiter=limit,
    )
    if unfinished:
        warn(
            f"conjugate gradients did not converge in {limit} iterations; raise solver.max_iterations"
        )
    return flat.reshape(shape) * sizes


def reweighted(
    problem: "Problem", strength: float, factors: Array, tolerance: float = 1e-6
) -> Array:
    """A model for each column of factors on the rows' weights."""
    right = problem.system.adjoint(factors * problem.system.scaled_data[:, None])
    return solve_normal(problem, strength, right, factors, tolerance)
