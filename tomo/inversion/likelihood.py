"""Learn the penalty and the errors from the data, by greatest marginal likelihood.

The penalty is read as a Gaussian prior whose precision is Q = Σ θₖ Pₖ, and the errors as the stated
ones times a scale σ. An error that the rows of an event or a station share is one more unknown with
a θ of its own. With A = (N + Q)⁻¹ and m the model, the likelihood of the data is greatest where

    θₖ mᵀ Pₖ m / σ² = θₖ tr((Q⁻¹ − A) Pₖ):

each part of the penalty is then as large as it would be for data drawn from the prior itself (MacKay
1992). The parameters of a prior in depth obey the same, with the derivative of Q for θₖ Pₖ.
The traces come from seeded probes, and Newton's steps in ln θ from the average information
(Gilmour, Thompson & Cullis 1995).
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
import scipy
from scipy import sparse
from scipy.linalg import block_diag

from ..support.arrays import Array, Mask
from ..support.threads import meanwhile
from .noise import Noise
from .prior_groups import Key, Precision, PriorGroup
from .solvers.system import LinearSolver
from .unknowns import Unknowns

#: Probes add one part in this many to the variance that the data's own chance gives the answer.
_PROBES = {"dense": 63, "cholmod": 31}
#: So few rows are each a probe of their own, which makes the traces exact.
_EXACT_ROWS = 400
#: With more rows, so many probes would fill the memory, and any solver takes an iterative one's 15.
_MANY_ROWS = 150_000
_SEED = 1992
MOST_STEPS = 40
#: A step is not taken if it would raise twice the log likelihood by less than this, or by less than
#: this for each parameter that is resolved.
_SMALLEST_GAIN, _GAIN_EACH = 0.25, 1e-3
#: The longest step in any ln θ, and the farthest from the start.
_LONGEST_STEP, _FARTHEST = 3.0, 18.0
#: The longest step in a parameter of the prior in depth. The first is half as long.
_LONGEST_IN_DEPTH = 0.8
#: The standard deviations of ln θ before any data: of a prior's size, and of its shape.
_SIZE, _SHAPE = 10.0, 3.0
#: A few rows could be fitted exactly, with no errors. Holding back this many is a prior on σ that
#: vanishes at 0 (Chung et al. 2013).
_RESERVE = 4
#: A stated amplitude holds for the σ of the last step, which must then change by less than this share.
_STEADY = 0.005
#: σ is then at least this share of the data's rms, or data with no noise would leave no penalty.
_FINEST = 1e-4
#: Of the iterative solves.
_TOLERANCE = 3e-3
#: The same for the first step, and for one after a step that gained more than `_FAR`. The search
#: never ends on these.
_FROM_AFAR, _FAR = 3e-2, 100.0
#: How far each ln θ is expected to wander while the period grows e times.
_DRIFT = 1.0


@dataclass(frozen=True)
class Hyperparameters:
    """ln θ for each of the `keys`, and the inverse of their covariance.

    `resolved` is the number of the maps' parameters that the data then determine. `residuals` has
    two rows: each datum's residual over its error, and what is expected of its square. An iterative
    solver's next search starts from what this one `solved`. `onward` is the step
    that was not taken, and `excess` is what that would gain, over the least that counts.
    """

    keys: list[Key]
    logarithms: Array
    information: Array
    resolved: float
    residuals: Array
    solved: Array | None = None
    onward: Array | float = 0.0
    excess: float = 0.0
    is_settled: bool = True

    @property
    def weights(self) -> dict[Key, float]:
        return dict(zip(self.keys, np.exp(self.logarithms).tolist(), strict=True))


def learn(
    solver: LinearSolver,
    unknowns: Unknowns,
    noise: Noise,
    start: Hyperparameters | None,
    hold: bool,
    slack: float = 1.0,
) -> tuple[Hyperparameters, Noise, LinearSolver]:
    """The weights and the noise's σ that make the data likeliest. With `hold`, only σ changes.

    It may end `slack` times further from the answer than usual.
    The solver that is given back has taken over this one's normal matrix.
    """
    search = _Search(solver, unknowns, noise)
    if start and start.solved is not None and start.solved.shape == search.solved.shape:
        search.solved = start.solved
    centre, precision = search.before_any_data()
    known = {}
    if start:
        known = dict(zip(start.keys, start.logarithms + start.onward * (not hold), strict=True))
    now = np.array([known.get(key, usual) for key, usual in zip(search.keys, centre, strict=True)])
    longest = np.where(search.is_weight, _LONGEST_STEP, _LONGEST_IN_DEPTH)
    limit = longest * np.where(search.is_weight | (start is not None), 1, 0.5)
    step = last = np.zeros(len(now))
    iterates = solver.name == "lsmr"
    is_far = iterates and start is None
    for _ in range(MOST_STEPS):
        local = search.approximated(now, _FROM_AFAR if is_far else _TOLERANCE)
        last, (step, fall) = step, local.least(now - centre, precision, limit)
        # A weight that turns back has overshot, so its next steps are shorter.
        if (turned := step * last < 0).any():
            limit = np.where(turned, np.clip(abs(last) / 2, 0.2 * limit, 0.5 * limit), limit)
            step, fall = local.least(now - centre, precision, limit)
        limit = np.where(abs(step) > 0.99 * limit, np.minimum(1.2 * limit, longest), limit)
        excess = 0 if hold else fall / max(_SMALLEST_GAIN, _GAIN_EACH * search.resolved)
        if is_settled := search.is_steady and (hold or (excess < slack and not is_far)):
            break
        now, is_far = now + step * (not hold), iterates and fall > _FAR
    information = local.curvature / 2 + precision
    logarithms = np.concatenate([prior.logarithms for prior in search.as_stated(now)])
    learned = Hyperparameters(
        search.keys,
        logarithms,
        information,
        search.resolved,
        search.residuals(),
        search.solved if iterates else None,
        step,
        excess,
        is_settled,
    )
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
        self.keys = [key for group in self._groups for key in group.keys]
        self.is_weight = np.concatenate([_are_weights(group) for group in self._groups])
        self.is_steady, self._of_unknowns = True, unknowns.counts * np.ones(unknowns.size)
        self._signs = _probes(solver)
        #: The right-hand sides for the data, and then for each probe; and their solutions.
        self._right = np.hstack([system.signal, system.adjoint(self._signs)])
        self.solved = np.zeros_like(self._right)

    def before_any_data(self) -> tuple[Array, Array]:
        """The mean and the precision of ln θ. At the mean, the data and the prior hold equally."""
        held, centre, blocks = self.solver.normal_diagonal - self.solver.system.damping, [], []
        for group in self._groups:
            shape = np.array([group.shape[kind] for kind in group.penalties])
            stiffness = Precision(
                group, np.append(np.log(shape), 0 * group.in_depth.steps)
            ).matrix.diagonal()
            typical = np.median(stiffness[stiffness > 0]) if stiffness.any() else 1.0
            by_data = group.within(len(held))[1].power(2) @ held
            centre.append(np.log((by_data.mean() / typical or 1.0) * shape))
            blocks.append(np.linalg.inv(_SIZE**2 + _SHAPE**2 * np.eye(len(shape))))
            centre.append(0 * group.in_depth.steps)
            blocks.append(np.linalg.inv(group.in_depth.covariance))
        return np.concatenate(centre), block_diag(*blocks)

    def as_stated(self, logarithms: Array) -> list[Precision]:
        """Each group's prior, scaled to any amplitude that is stated."""
        ends, priors = np.cumsum([len(group.keys) for group in self._groups]), []
        for group, own in zip(self._groups, np.split(logarithms, ends[:-1]), strict=True):
            if group.stated is not None:
                excess = Precision(group, own).excess()[0] + 2 * np.log(self.scale)
                own = own + excess * _are_weights(group)
            priors.append(Precision(group, own))
        return priors

    def approximated(self, logarithms: Array, tolerance: float) -> _Local:
        """The likelihood near these weights, at the best σ, from solves to this tolerance."""
        priors = self.as_stated(logarithms)
        # Factorising a prior takes one core, as does the solver's own factor.
        factored = meanwhile(
            lambda: [prior.mode_inverses for prior in priors if len(prior.logarithms) > 1]
        )
        self._solve(priors, tolerance)
        factored()
        sizes, traces, directions = map(np.hstack, zip(*map(self._measure, priors), strict=True))
        is_weight = self.is_weight
        index = np.repeat(np.arange(len(priors)), [len(group.keys) for group in self._groups])
        size, trace = (np.bincount(index, is_weight * values) for values in (sizes, traces))
        self.resolved = sum(
            own + group.free
            for group, own in zip(self._groups, trace, strict=True)
            if group.is_maps
        )
        variance, freedom = self._best_variance(size, trace)
        sizes, size = sizes / variance, np.maximum(size / variance, 1e-9)
        # The parameters in depth are as far from their answer as their group is.
        ours, theirs = (
            np.maximum(np.where(is_weight, own, whole[index]), 1e-9)
            for own, whole in ((sizes, size), (traces, trace))
        )
        sizes, traces = np.where(is_weight, ours, sizes), np.where(is_weight, theirs, traces)
        products = self.solver.unexplained(1.0, directions)
        information = (products + products.T) / (2 * variance) - np.outer(sizes, sizes) / freedom
        # Far from the answer, this makes the step that of the fixed point θ ← θ × trace / size.
        stretch = np.sqrt(scipy.special.exprel(np.log(theirs / ours)))
        values, vectors = np.linalg.eigh(information * np.outer(stretch, stretch))
        together = (index[:, None] == index) & np.outer(is_weight, is_weight)
        shares = (together | np.eye(len(index), dtype=bool)) * (ours + theirs)
        curvature = (vectors * values.clip(min=0)) @ vectors.T
        follows = block_diag(*map(_following, priors))
        return _Local(
            (sizes - traces) @ follows,
            follows.T @ curvature @ follows,
            shares / shares.sum(axis=1, keepdims=True),
        )

    def _best_variance(self, size: Array, trace: Array) -> tuple[float, float]:
        """σ², and the degrees of freedom behind it. A prior of stated amplitude does not scale with it."""
        system, is_stated = (
            self.solver.system,
            np.array([g.stated is not None for g in self._groups]),
        )
        residual = system.scaled_data - system.forward(self.solved[:, :1])[:, 0]
        freedom = max(self._freedom() - trace @ is_stated, 0.5)
        variance = max((residual @ residual / self._retained + size @ ~is_stated) / freedom, 1e-200)
        if is_stated.any():
            variance = max(variance, _FINEST**2 * np.mean(system.scaled_data**2))
        before, self.scale = self.scale, float(np.sqrt(variance))
        self.is_steady = not is_stated.any() or abs(self.scale / before - 1) < _STEADY
        return variance, freedom

    def residuals(self) -> Array:
        system = self.solver.system
        predicted = system.forward(np.hstack([self.solved[:, :1], self._counted]))
        leverage = (self._signs * predicted[:, 1:]).mean(axis=1)
        return np.array(
            [(system.scaled_data - predicted[:, 0]) / self.scale, self._counts - leverage]
        )

    @property
    def _counted(self) -> Array:
        """The probes' solutions. A term takes up as little of a row's freedom as its rows count for."""
        return self._of_unknowns[:, None] * self.solved[:, 1:]

    def _solve(self, priors: Sequence[Precision], tolerance: float) -> None:
        """With Q as the damping of the terms and the penalty of the maps. A stated size is in seconds."""
        system, damping = self.solver.system, self._unknowns.fixed_damping * self.scale**2
        penalty = self._unknowns.fixed_penalty * self.scale**2
        for prior in priors:
            if prior.group.is_maps:
                taking = prior.group.within(system.unknowns)[0]
                penalty += sparse.csr_array(taking.T) @ prior.matrix @ taking
            else:
                damping[prior.group.columns] = (
                    self._of_unknowns[prior.group.columns] * prior.matrix.diagonal()
                )
        self.solver = self.solver.reposed(
            system.with_prior(system.regularization_matrix, damping, penalty)
        )
        self.solved = self.solver.apply_inverse(1.0, self._right, tolerance, self.solved)

    def _measure(self, prior: Precision) -> tuple[Array, Array, Array]:
        """For each θₖ of a group: both sides of its equation, and the column Q⁻¹ θₖ Pₖ m.

        A probe z, whose solution is x, gives (θₖ Pₖ x)ᵀ Q⁻¹ Gᵀ z as an estimate of the trace. A group
        with one weight needs no Q⁻¹, and may have none.
        """
        taking, giving = prior.group.within(len(self.solved))
        solved, right = taking @ self.solved, giving @ self._right[:, 1:]
        pulls, count = prior.pulls(solved), right.shape[1]
        if len(pulls) == 1:
            traces = np.array([np.vdot(taking @ self._counted, right) / count - prior.group.free])
            directions = solved[:, :1]
        else:
            both = prior.inverse(np.hstack([right, pulls[:, :, 0].T]))
            drawn, directions = np.split(both, [count], axis=1)
            # A layer's size scales its unknowns, so its trace is theirs in the resolution matrix.
            by_layer = (solved[:, 1:] * right).reshape(len(prior.in_depth), -1).sum(axis=1)
            of_weights = np.tensordot(pulls[: len(prior.group.penalties), :, 1:], drawn)
            traces = np.append(of_weights, -2 * prior.in_depth.shapes @ by_layer) / count
        sizes = pulls[:, :, 0] @ (taking @ (self._of_unknowns * self.solved[:, 0]))
        return sizes, traces, giving.T @ directions

    def _freedom(self) -> float:
        """The rows, less what the unknowns spend whose prior is not learned."""
        fixed = self._unknowns.fixed_damping + self._unknowns.fixed_penalty.diagonal() > 0
        spent = (self._counted[fixed] * self._right[fixed, 1:]).sum(axis=0).mean()
        left = self._counts.sum() - spent - sum(group.free for group in self._groups)
        return max(left - _RESERVE, left / 2, 0.5)


def _probes(solver: LinearSolver) -> Array:
    """An iterative solver takes the system's own, so that their solutions also serve for the trace."""
    system = solver.system
    if solver.name == "lsmr" or system.rows > _MANY_ROWS:
        return system.probes
    if solver.name == "dense" and system.rows <= _EXACT_ROWS:
        return np.sqrt(system.rows) * np.eye(system.rows)
    shape = system.rows, _PROBES[solver.name]
    return system.order_probes(np.random.default_rng(_SEED).choice([-1.0, 1.0], shape))


def _are_weights(group: PriorGroup) -> Mask:
    """Which of a group's keys are the weights of its penalties."""
    return np.arange(len(group.keys)) < len(group.penalties)


def _following(prior: Precision) -> Array:
    """The change in a group's logarithms for a step in each. Any stated amplitude rescales them all."""
    change = np.eye(len(prior.logarithms))
    if prior.group.stated is None:
        return change
    return change + np.outer(_are_weights(prior.group), prior.excess()[1])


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
