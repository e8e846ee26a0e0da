"""Conjugate gradients for many columns at once."""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.sparse.linalg import LinearOperator, cg

from ...errors import warn
from ...support.arrays import Array, Product
from .sketch import Preconditioner
from .system import Solved

#: Columns are nearly dependent if the eigenvalues of their products differ by this factor.
_DEPENDENT = 1e-4
#: Single precision is asked to shrink a residual by this much at most, in at most so many steps. It
#: is given up if the square of the true residual does not shrink by `_PROGRESS`.
_SINGLE, _PATIENCE, _PROGRESS = 1e-5, 300, 1e-3
#: Above this tolerance, single precision also serves to check the residual, which its rounding only raises.
_LOOSE = 1e-4
#: The square of the true residual may exceed that of the one which the iteration kept by this factor.
_SLACK = 2.0
#: Rounding in double precision may keep the residual from shrinking further than this.
_FINEST = 1e-10
#: More columns than this cost more to keep conjugate than they save.
_WIDEST = 64
#: Products are sought until a step changes what they leave of their ceiling by less than this share.
_SETTLED = 0.05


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
            (right.size,) * 2,
            lambda vector: function(vector.reshape(right.shape)).ravel(),
            dtype=float,
        )

    sizes = np.linalg.norm(right, axis=0)
    sizes[sizes == 0] = 1
    begun = None if start is None else (start / sizes).ravel()
    solution, unfinished = cg(
        flat(times),
        (right / sizes).ravel(),
        begun,
        M=flat(precondition),
        rtol=tolerance,
        maxiter=limit,
    )
    if unfinished:
        warn_unfinished(limit)
    return solution.reshape(right.shape) * sizes


def warn_unfinished(limit: int) -> None:
    warn(f"conjugate gradients did not converge in {limit} iterations; raise solver.max_iterations")


def refined_gradients(
    times: Callable[..., Array],
    right: Array,
    factors: Preconditioner,
    tolerance: float | Array,
    limit: int,
    start: Array | None = None,
) -> Solved:
    """Solve one system for columns, in single precision for as long as that makes progress.

    `times(columns, single=True)` may be that rough. The residual is always found again at the end.
    The preconditioner is the product of the `factors`, each of which is the other's transpose.
    """
    start = np.zeros_like(right) if start is None else start * right.any(axis=0)
    tolerances = np.maximum(tolerance, np.full(right.shape[1], _FINEST))
    groups = [slice(first, first + _WIDEST) for first in range(0, right.shape[1], _WIDEST)]
    solved = [
        _refined(times, right[:, some], factors, tolerances[some], limit, start[:, some])
        for some in groups
    ]
    return Solved(
        np.hstack([group.models for group in solved]),
        all(group.converged for group in solved),
        max(group.iterations for group in solved),
    )


def _refined(
    times: Callable[..., Array],
    right: Array,
    factors: Preconditioner,
    tolerance: Array,
    limit: int,
    solution: Array,
) -> Solved:
    spread, gather = factors

    def between(columns: Array, single: bool) -> Array:
        return gather(times(spread(columns), single=single))

    whole = gather(right)
    goal = np.maximum(tolerance**2 * _squares(whole), 1e-300)
    before, spent, single = np.inf, 0, True
    while True:
        is_loose = single and tolerance.min() > _LOOSE
        residual = gather(right - times(solution, single=is_loose)) if solution.any() else whole
        now = _squares(residual)
        excess = float(np.max(now / goal))
        has_stalled = not single and excess >= before
        if excess <= _SLACK or spent >= limit or has_stalled:
            return Solved(solution, excess <= _SLACK, spent)
        single, before = single and excess < _PROGRESS * before, excess
        aim = np.maximum(goal, single * _SINGLE**2 * now)
        most = min(limit - spent, _PATIENCE if single else limit)
        step = _block_gradients(partial(between, single=single), residual, aim, most)
        solution, spent = solution + spread(step.models), spent + max(step.iterations, 1)


def towards_products(
    times: Callable[..., Array], right: Array, factors: Preconditioner, ceiling: Array, limit: int
) -> Array:
    """Solutions x that are only good enough for `ceiling` − rightᵀ x, which converges far sooner."""
    spread, gather = factors
    sizes = np.sqrt(ceiling.diagonal().clip(min=1e-300))
    whole, left = gather(right / sizes), ceiling / np.outer(sizes, sizes)

    def is_enough(gain: Array) -> bool:
        left[:] -= gain
        return bool(np.linalg.eigvalsh(_SETTLED * left - gain)[0] > -_SETTLED * _DEPENDENT)

    def between(columns: Array) -> Array:
        return gather(times(spread(columns), single=True))

    goal = _SINGLE**2 * _squares(whole)
    return spread(_block_gradients(between, whole, goal, limit, is_enough).models) * sizes


def _block_gradients(
    times: Product,
    right: Array,
    goal: Array,
    limit: int,
    is_enough: Callable[[Array], bool] = lambda gain: False,
) -> Solved:
    """Solve one positive definite system for all the columns, in a Krylov space that they share.

    That halves the passes for sixteen columns (O'Leary 1980). The residuals are kept as orthonormal
    `axes` times `sizes`, so that it goes on when they become alike (Dubrulle 2001). It ends when
    each one's square is under its `goal`, or when a step's gain in rightᵀ x `is_enough` to end on.
    """
    axes, sizes = _orthonormal(right)
    solution, search = np.zeros_like(right), axes
    for iteration in range(limit):
        if (_squares(sizes) <= goal).all():
            return Solved(solution, True, iteration)
        image = times(search)
        products = search.T @ image
        steps = 2 * np.linalg.pinv(products + products.T, 1e-13, hermitian=True)
        solution += search @ (steps @ sizes)
        if is_enough(sizes.T @ steps @ sizes):
            return Solved(solution, True, iteration + 1)
        axes, change = _orthonormal(axes - image @ steps)
        search, sizes = axes + search @ change.T, change @ sizes
    return Solved(solution, False, limit)


def _orthonormal(columns: Array) -> tuple[Array, Array]:
    """Q and R. Where the columns are far from dependent, Cholesky's factor gives them faster."""
    products = columns.T @ columns
    values = np.linalg.eigvalsh(products)
    if values[0] <= _DEPENDENT * values[-1]:
        return np.linalg.qr(columns)
    factor = np.linalg.cholesky(products).T
    return columns @ np.linalg.inv(factor), factor


def _squares(columns: Array) -> Array:
    return np.einsum("ij,ij->j", columns, columns)
