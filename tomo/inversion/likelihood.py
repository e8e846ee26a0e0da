"""Learn the penalty and the errors from the data, by greatest marginal likelihood.

The penalty is read as a Gaussian prior whose precision is Q = Σ θₖ Pₖ, and the errors as the stated
ones times a scale σ. An error that the rows of an event or a station share is one more unknown with
a θ of its own. With A = (N + Q)⁻¹ and m the model, the likelihood of the data is greatest where

    θₖ mᵀ Pₖ m / σ² = θₖ tr((Q⁻¹ − A) Pₖ):

each part of the penalty is then as large as it would be for data drawn from the prior itself (MacKay
1992). The traces come from seeded probes, and Newton's steps in ln θ from the average information
(Gilmour, Thompson & Cullis 1995).
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise

import numpy as np
import scipy
from scipy import sparse
from scipy.linalg import block_diag

from ..errors import warn
from ..support.arrays import Array
from ..support.threads import meanwhile
from .noise import Noise
from .priors import Key, PriorGroup
from .solvers.iterative import Product, conjugate_gradients, symmetric_factors
from .solvers.system import LinearSolver
from .unknowns import Unknowns

#: Each group, with its θₖ Pₖ.
_Parts = Sequence[tuple[PriorGroup, list[sparse.csr_array]]]

#: Probes add one part in this many to the variance that the data's own chance gives the answer.
_PROBES = {"dense": 63, "cholmod": 31, "lsmr": 15}
_SEED = 1992
_MOST_STEPS = 40
#: A step that would raise twice the log likelihood by less than this is not taken.
_SMALLEST_GAIN = 0.25
#: The longest step in any ln θ, and the farthest from the start.
_LONGEST_STEP, _FARTHEST = 3.0, 18.0
#: The standard deviations of ln θ before any data: of a prior's size, and of its shape.
_SIZE, _SHAPE = 10.0, 3.0
#: A few rows could be fitted exactly, with no errors. Holding back this many is a prior on σ that
#: vanishes at 0 (Chung et al. 2013).
_RESERVE = 4
_FACTORED = 6000
#: Of the iterative solves for the slope, and for the curvature, whose error is of second order.
_TOLERANCE, _ROUGHLY = 1e-3, 3e-2
#: The same for the first step, and for one after a step that gained more than `_FAR`. The search
#: never ends on these.
_FROM_AFAR, _FAR = (1e-2, 1e-1), 100.0
#: How far each ln θ is expected to wander while the period grows e times.
_DRIFT = 1.0


@dataclass(frozen=True)
class Hyperparameters:
    """ln θ for each of the `keys`, and the inverse of their covariance.

    `resolved` is the number of the maps' parameters that the data then determine. `residuals` has
    two rows: each datum's residual over its error, and what is expected of its square.
    """

    keys: list[Key]
    logarithms: Array
    information: Array
    resolved: float
    residuals: Array

    @property
    def weights(self) -> dict[Key, float]:
        return dict(zip(self.keys, np.exp(self.logarithms).tolist(), strict=True))


def learn(
    solver: LinearSolver,
    unknowns: Unknowns,
    noise: Noise,
    start: Hyperparameters | None,
    hold: bool,
) -> tuple[Hyperparameters, Noise, LinearSolver]:
    """The weights and the noise's σ that make the data likeliest. With `hold`, only σ changes.

    The solver that is given back has taken over this one's normal matrix.
    """
    search = _Search(solver, unknowns, noise)
    centre, precision = search.before_any_data()
    known = dict(zip(start.keys, start.logarithms, strict=True)) if start else {}
    now = np.array([known.get(key, usual) for key, usual in zip(search.keys, centre, strict=True)])
    limit = np.full(len(now), _LONGEST_STEP)
    step = last = np.zeros(len(now))
    iterates = solver.name == "lsmr"
    is_far = iterates and start is None
    for _ in range(_MOST_STEPS):
        local = search.approximated(
            np.exp(now), *(_FROM_AFAR if is_far else (_TOLERANCE, _ROUGHLY))
        )
        last, (step, fall) = step, local.least(now - centre, precision, limit)
        # A weight that turns back has overshot, so its next steps are shorter.
        if (turned := step * last < 0).any():
            limit = np.where(turned, np.clip(abs(last) / 2, 0.2 * limit, 0.5 * limit), limit)
            step, fall = local.least(now - centre, precision, limit)
        limit = np.where(abs(step) > 0.99 * limit, np.minimum(1.2 * limit, _LONGEST_STEP), limit)
        if hold or (fall < _SMALLEST_GAIN and not is_far):
            break
        now, is_far = now + step, iterates and fall > _FAR
    else:
        warn(f"the strength and the errors had not settled after {_MOST_STEPS} steps")
    information = local.curvature / 2 + precision
    learned = Hyperparameters(search.keys, now, information, search.resolved, search.residuals())
    return learned, replace(noise, scale=search.scale), search.solver


@dataclass(frozen=True)
class _Local:
    """−2 ln L near some weights: its `slope` and `curvature` in ln θ.

    `shares[k, l]` is the part that θₗ has in the prior of θₖ's group.
    """

    slope: Array
    curvature: Array
    shares: Array

    def least(self, travelled: Array, precision: Array, limit: Array) -> tuple[Array, float]:
        """The step in ln θ to the least value, with the prior on ln θ; and the fall to there.

        The likelihood is nearly quadratic in the logarithm of a group's whole weight, but in the
        shares themselves, since a small one stops mattering. Data with no noise would drive θ to 0,
        so it is bounded.
        """
        root = np.linalg.cholesky(self.curvature + 1e-3 * np.eye(len(self.slope))).T
        offset, prior = np.linalg.solve(root.T, self.slope), np.linalg.cholesky(2 * precision).T

        def misfit(step: Array) -> Array:
            whole = self.shares @ np.exp(step)
            change = np.log(whole) + np.exp(step) / whole - 1
            return np.append(root @ change + offset, prior @ (travelled + step))

        def slopes(step: Array) -> Array:
            grown = np.exp(step)
            whole = self.shares @ grown
            share = grown / whole
            return np.vstack(
                [
                    root @ (self.shares * np.outer((1 - share) / whole, grown) + np.diag(share)),
                    prior,
                ]
            )

        bounds = [side * np.clip(_FARTHEST - side * travelled, 1e-6, limit) for side in (-1, 1)]
        still, closely = 0 * travelled, dict.fromkeys(("ftol", "xtol", "gtol"), 1e-14)
        best = scipy.optimize.least_squares(misfit, still, slopes, bounds, max_nfev=60, **closely)
        return best.x, float(misfit(still) @ misfit(still) / 2 - best.cost)


class _Search:
    """One problem's likelihood as a function of the weights θ.

    Its `solver`, `scale` and `resolved` are those at the weights that were tried last.
    """

    def __init__(self, solver: LinearSolver, unknowns: Unknowns, noise: Noise) -> None:
        self.solver, self.scale, self.resolved = solver, noise.scale, 0.0
        self._unknowns, self._groups, system = unknowns, unknowns.prior_groups, solver.system
        self._retained, self._counts = noise.retained, np.ones(system.rows) / noise.redundancy
        self.keys = [(group.name, kind) for group in self._groups for kind in group.penalties]
        shape = system.rows, _PROBES[solver.name]
        self._signs = system.order_probes(np.random.default_rng(_SEED).choice([-1.0, 1.0], shape))
        #: The right-hand sides for the data, and then for each probe; and their solutions.
        self._right = np.hstack([system.signal, system.adjoint(self._signs)])
        self._solved = np.zeros_like(self._right)

    def before_any_data(self) -> tuple[Array, Array]:
        """The mean and the precision of ln θ. At the mean, the data and the prior hold equally."""
        held, centre, blocks = self.solver.normal_diagonal - self.solver.system.damping, [], []
        for group in self._groups:
            shape = np.array([group.shape[kind] for kind in group.penalties])
            stiffness = shape @ [penalty.diagonal() for penalty in group.penalties.values()]
            typical = np.median(stiffness[stiffness > 0]) if stiffness.any() else 1.0
            by_data = group.within(len(held))[1].power(2) @ held
            centre.append(np.log((by_data.mean() / typical or 1.0) * shape))
            blocks.append(np.linalg.inv(_SIZE**2 + _SHAPE**2 * np.eye(len(shape))))
        return np.concatenate(centre), block_diag(*blocks)

    def approximated(self, weights: Array, closely: float, roughly: float) -> _Local:
        """The likelihood near these weights, at the best σ, from solves with these tolerances."""
        theta = iter(weights)
        parts = [
            (group, [next(theta) * penalty for penalty in group.penalties.values()])
            for group in self._groups
        ]
        # Factorising a prior takes one core, as does the solver's own factor.
        inverses = meanwhile(partial(_prior_inverses, parts, self.solver.system.is_flat))
        self._solve(parts, closely)
        system = self.solver.system
        measured = [
            self._measure(*part, inverse) for part, inverse in zip(parts, inverses(), strict=True)
        ]
        sizes, traces, directions = (np.hstack(columns) for columns in zip(*measured, strict=True))
        self.resolved = sum(
            trace.sum() + group.free
            for (group, _), (_, trace, _) in zip(parts, measured, strict=True)
            if group.is_maps
        )
        residual = system.scaled_data - system.forward(self._solved[:, :1])[:, 0]
        freedom = self._freedom()
        variance = max((residual @ residual / self._retained + sizes.sum()) / freedom, 1e-200)
        self.scale = float(np.sqrt(variance))
        sizes, traces = np.maximum(sizes / variance, 1e-9), np.maximum(traces, 1e-9)
        information = (
            self._information(directions, roughly) / variance - np.outer(sizes, sizes) / freedom
        )
        # Far from the answer, this makes the step that of the fixed point θ ← θ × trace / size.
        stretch = np.sqrt(scipy.special.exprel(np.log(traces / sizes)))
        values, vectors = np.linalg.eigh(information * np.outer(stretch, stretch))
        group = np.array([name for name, _ in self.keys])
        shares = (group[:, None] == group) * (sizes + traces)
        curvature = (vectors * values.clip(min=0)) @ vectors.T
        return _Local(sizes - traces, curvature, shares / shares.sum(axis=1, keepdims=True))

    def residuals(self) -> Array:
        system = self.solver.system
        predicted = system.forward(self._solved)
        leverage = (self._signs * predicted[:, 1:]).mean(axis=1)
        return np.array(
            [(system.scaled_data - predicted[:, 0]) / self.scale, self._counts - leverage]
        )

    def _solve(self, parts: _Parts, tolerance: float) -> None:
        """With Q as the damping of the terms and the penalty of the maps. A stated size is in seconds."""
        system, damping = self.solver.system, self._unknowns.fixed_damping * self.scale**2
        penalty = sparse.csr_array((system.unknowns,) * 2)
        for group, weighted in parts:
            total = sparse.coo_array(sum(weighted))
            if group.is_maps:
                taking = group.within(system.unknowns)[0]
                penalty += sparse.csr_array(taking.T @ total @ taking)
            else:
                damping[group.columns] = total.diagonal()
        self.solver = self.solver.reposed(
            system.with_prior(system.regularization_matrix, damping, penalty)
        )
        self._solved = self.solver.apply_inverse(1.0, self._right, tolerance, self._solved)

    def _measure(
        self, group: PriorGroup, weighted: list[sparse.csr_array], inverse: Product | None
    ) -> tuple[Array, Array, Array]:
        """For each θₖ of a group: both sides of its equation, and the column Q⁻¹ θₖ Pₖ m.

        A probe z, whose solution is x, gives (θₖ Pₖ x)ᵀ Q⁻¹ Gᵀ z as an estimate of the trace.
        """
        taking, giving = group.within(len(self._solved))
        solved, right = taking @ self._solved, giving @ self._right[:, 1:]
        pulls = np.array([penalty @ solved for penalty in weighted])
        if inverse is None:
            traces = np.array([np.vdot(solved[:, 1:], right) / right.shape[1] - group.free])
            directions = solved[:, :1]
        else:
            both = inverse(np.hstack([right, pulls[:, :, 0].T]))
            drawn, directions = np.split(both, [right.shape[1]], axis=1)
            traces = np.tensordot(pulls[:, :, 1:], drawn) / right.shape[1]
        return pulls[:, :, 0] @ solved[:, 0], traces, giving.T @ directions

    def _freedom(self) -> float:
        """The rows, less what the unknowns spend whose prior is not learned."""
        fixed = self._unknowns.fixed_damping > 0
        spent = (self._solved[fixed, 1:] * self._right[fixed, 1:]).sum(axis=0).mean()
        left = self._counts.sum() - spent - sum(group.free for group in self._groups)
        return max(left - _RESERVE, left / 2, 0.5)

    def _information(self, directions: Array, tolerance: float) -> Array:
        """The products of what these changes of the model would leave unexplained in the data.

        That is N − N A N, or equally Q − Q A Q, which needs no product with G and cancels less.
        """
        pulled = self.solver.system.prior_times(1.0, directions)
        products = pulled.T @ (directions - self.solver.apply_inverse(1.0, pulled, tolerance))
        return (products + products.T) / 2


def _prior_inverses(parts: _Parts, is_flat: bool) -> list[Product | None]:
    """A group with one weight needs none."""
    return [_prior_inverse(sum(terms), is_flat) if len(terms) > 1 else None for _, terms in parts]


def _prior_inverse(precision: sparse.csr_array, is_flat: bool) -> Product:
    """Q⁻¹ on columns. In three dimensions a large Q is too costly to factorise."""
    if is_flat or precision.shape[0] <= _FACTORED:
        return symmetric_factors(precision).solve
    diagonal = precision.diagonal()[:, None]
    return lambda right: conjugate_gradients(
        precision.__matmul__, right, lambda rest: rest / diagonal, _TOLERANCE / 10, 5000
    )


def pooled(learned: Sequence[Hyperparameters], periods: Sequence[float]) -> list[Hyperparameters]:
    """Let what is learned at each period change smoothly from one period to the next.

    Each ln θ is a random walk in ln period, seen through each period's own likelihood. A period
    with many paths keeps its own weights, and one with few borrows its neighbours'.
    """
    places = [(index, key) for index, period in enumerate(learned) for key in period.keys]
    precision, start = np.zeros((len(places),) * 2), 0
    for period in learned:
        block = slice(start, start := start + len(period.keys))
        precision[block, block] = period.information
    pull = precision @ np.concatenate([period.logarithms for period in learned])
    for key in dict.fromkeys(key for _, key in places):
        for one, other in pairwise(n for n, place in enumerate(places) if place[1] == key):
            gap = abs(np.log(periods[places[other][0]] / periods[places[one][0]]))
            precision[np.ix_([one, other], [one, other])] += np.array([[1, -1], [-1, 1]]) / (
                _DRIFT**2 * max(gap, 1e-3)
            )
    ends = np.cumsum([len(period.keys) for period in learned])[:-1]
    smooth = np.split(np.linalg.solve(precision, pull), ends)
    return [
        replace(period, logarithms=values) for period, values in zip(learned, smooth, strict=True)
    ]
