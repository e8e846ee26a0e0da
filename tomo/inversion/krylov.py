"""Conjugate gradients for several right-hand sides."""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.sparse.linalg import LinearOperator, cg

from ..errors import warn
from ..support.arrays import Array
from .method import Solved

Product = Callable[[Array], Array]

#: A direction that differs so little from the others is lost in the rounding of single precision.
_DEPENDENT = 1e-6
#: Single precision is asked to shrink a residual by this much at most, in at most so many steps. It
#: is given up if the square of the true residual does not shrink by `_PROGRESS`.
_SINGLE, _PATIENCE, _PROGRESS = 1e-5, 300, 1e-3
#: The square of the true residual may exceed that of the one which the iteration kept by this factor.
_SLACK = 2.0
#: More columns than this cost more to keep conjugate than they save.
_WIDEST = 64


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
        warn_unfinished(limit)
    return found.reshape(right.shape) * sizes


def warn_unfinished(limit: int) -> None:
    warn(f"conjugate gradients did not converge in {limit} iterations; raise solver.max_iterations")


def refined_gradients(
    times: Callable[..., Array],
    right: Array,
    precondition: Product,
    tolerance: float,
    limit: int,
    start: Array | None = None,
) -> Solved:
    """Solve one system for columns, in single precision for as long as that makes progress.

    `times(columns, single=True)` may be that rough. The residual is always found again in double.
    """
    start = np.zeros_like(right) if start is None else start * right.any(axis=0)
    groups = [slice(first, first + _WIDEST) for first in range(0, right.shape[1], _WIDEST)]
    solved = [
        _refined(times, right[:, some], precondition, tolerance, limit, start[:, some])
        for some in groups
    ]
    return Solved(
        np.hstack([each.models for each in solved]),
        all(each.converged for each in solved),
        max(each.iterations for each in solved),
    )


def _refined(
    times: Callable[..., Array],
    right: Array,
    precondition: Product,
    tolerance: float,
    limit: int,
    found: Array,
) -> Solved:
    def sizes(residual: Array) -> Array:
        return np.einsum("ij,ij->j", residual, precondition(residual))

    goal, before, spent = tolerance**2 * sizes(right), np.inf, 0
    while True:
        residual = right - times(found) if found.any() else right
        now = sizes(residual)
        excess = np.max(now / np.maximum(goal, 1e-300))
        if excess <= _SLACK or spent >= limit:
            return Solved(found, bool(excess <= _SLACK), spent)
        single, before = excess < _PROGRESS * before, excess
        aim = np.maximum(goal, single * _SINGLE**2 * now)
        most = min(limit - spent, _PATIENCE if single else limit)
        step = _block_gradients(partial(times, single=single), residual, precondition, aim, most)
        found, spent = found + step.models, spent + step.iterations
        if not single:
            return Solved(found, step.converged, spent)


def _block_gradients(
    times: Product, right: Array, precondition: Product, goal: Array, limit: int
) -> Solved:
    """Solve one positive definite system for all the columns, in a Krylov space that they share.

    That halves the passes for sixteen columns (O'Leary 1980). It ends when each column's residual r
    has rᵀ M r under its `goal`, where M is the preconditioner.
    """
    found, residual, last = np.zeros_like(right), right.copy(), None
    for iteration in range(limit):
        search = precondition(residual)
        if (np.einsum("ij,ij->j", residual, search) <= goal).all():
            return Solved(found, True, iteration)
        if last is not None:
            search -= last[0] @ (last[1].T @ search)
        search, image = last = _conjugate(search, times(search))
        steps = search.T @ residual
        found += search @ steps
        residual -= image @ steps
    return Solved(found, False, limit)


def _conjugate(search: Array, image: Array) -> tuple[Array, Array]:
    """Directions P of the same span with Pᵀ A P = 1, and A P. Any that repeat others are left out."""
    products = search.T @ image
    sizes = np.sqrt(products.diagonal().clip(min=1e-300))
    values, vectors = np.linalg.eigh((products + products.T) / np.outer(2 * sizes, sizes))
    kept = values > _DEPENDENT * abs(values[-1])
    mixing = vectors[:, kept] / np.outer(sizes, np.sqrt(values[kept]))
    return search @ mixing, image @ mixing
