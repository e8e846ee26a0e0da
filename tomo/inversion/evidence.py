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
from dataclasses import dataclass

import numpy as np
import scipy
from scipy import sparse
from scipy.linalg import block_diag
from scipy.sparse.linalg import splu

from ..errors import warn
from ..support.arrays import Array
from .solvers import Method, conjugate_gradients
from .unknowns import Family, Key, Unknowns

#: Probes add one part in this many to the variance that the data's own chance gives the answer.
_PROBES = {"dense": 63, "cholmod": 31, "lsmr": 15}
_SEED = 1992
_MOST_STEPS = 40
#: A step that would raise twice the log likelihood by less than this is not taken.
_SMALLEST_GAIN = 0.1
#: The longest step in any ln θ, and the farthest from the start.
_LONGEST_STEP, _FARTHEST = 3.0, 18.0
#: The standard deviations of ln θ before any data: of a prior's size, and of its shape.
_SIZE, _SHAPE = 10.0, 3.0
#: A few rows could be fitted exactly, with no errors. Holding back this many is a prior on σ that
#: vanishes at 0 (Chung et al. 2013).
_RESERVE = 4
_FACTORED = 6000
_TOLERANCE = 1e-4


@dataclass(frozen=True)
class Evidence:
    """ln θ for each of the `keys`, the inverse of their covariance, and the errors' `scale` σ.

    `resolved` is the number of the maps' parameters that the data then determine.
    """

    keys: list[Key]
    logarithms: Array
    information: Array
    scale: float
    resolved: float

    @property
    def weights(self) -> dict[Key, float]:
        return dict(zip(self.keys, np.exp(self.logarithms).tolist(), strict=True))


def learn(
    method: Method, unknowns: Unknowns, start: Evidence | None, hold: bool = False
) -> tuple[Evidence, Method]:
    """The weights that make the data likeliest. With `hold`, those of `start` and only a new σ.

    The method that is given back holds what this one did.
    """
    search = _Search(method, unknowns, start.scale if start else 1.0)
    centre, precision = search.before_any_data()
    known = dict(zip(start.keys, start.logarithms, strict=True)) if start else {}
    now = np.array([known.get(key, own) for key, own in zip(search.keys, centre, strict=True)])
    limit, last = np.full(len(now), _LONGEST_STEP), np.zeros(len(now))
    for _ in range(_MOST_STEPS):
        slope, curvature = search.derivatives(np.exp(now))
        slope, curvature = slope + 2 * precision @ (now - centre), curvature + 2 * precision
        step = _newton_step(slope, curvature, now - centre)
        if hold or -slope @ step / 2 < _SMALLEST_GAIN:
            break
        # A step that turns back has overshot, so the next ones are shorter.
        limit = np.where(step * last < 0, np.minimum(limit, abs(last) / 2), 2 * limit)
        limit = limit.clip(max=_LONGEST_STEP)
        last = step / max(1, np.sqrt(abs(step) / limit.clip(min=1e-3)).max())
        now = now + last
    else:
        warn(f"the strength and the errors had not settled after {_MOST_STEPS} steps")
    return Evidence(search.keys, now, curvature / 2, search.scale, search.resolved), search.method


def _newton_step(slope: Array, curvature: Array, travelled: Array) -> Array:
    """Data with no noise would drive θ to 0, so a weight that has gone its farthest stays there."""
    free = (abs(travelled) < _FARTHEST) | (slope * travelled > 0)
    step = np.zeros(len(slope))
    step[free] = -np.linalg.solve(curvature[np.ix_(free, free)], slope[free])
    return step / max(1, abs(step).max() / _LONGEST_STEP)


class _Search:
    """One problem's likelihood as a function of the weights θ.

    Its `method`, `scale` and `resolved` are those at the weights that were tried last.
    """

    def __init__(self, method: Method, unknowns: Unknowns, scale: float) -> None:
        self.method, self.scale, self.resolved = method, scale, 0.0
        self._unknowns, self._families, system = unknowns, unknowns.families, method.system
        self.keys = [
            (name, kind) for name, each in self._families.items() for kind in each.penalties
        ]
        shape = system.rows, _PROBES[method.name]
        signs = system.dealt(np.random.default_rng(_SEED).choice([-1.0, 1.0], shape))
        #: The right-hand sides for the data, and then for each probe; and their solutions.
        self._right = np.hstack([system.signal, system.adjoint(signs)])
        self._solved = np.zeros_like(self._right)

    def before_any_data(self) -> tuple[Array, Array]:
        """The mean and the precision of ln θ. At the mean, the data and the prior hold equally."""
        held, centre, blocks = self.method.normal_diagonal - self.method.system.damping, [], []
        for family in self._families.values():
            shape = np.array([family.shape[kind] for kind in family.penalties])
            stiffness = shape @ [each.diagonal() for each in family.penalties.values()]
            typical = np.median(stiffness[stiffness > 0]) if stiffness.any() else 1.0
            centre.append(np.log((held[family.own].mean() / typical or 1.0) * shape))
            blocks.append(np.linalg.inv(_SIZE**2 + _SHAPE**2 * np.eye(len(shape))))
        return np.concatenate(centre), block_diag(*blocks)

    def derivatives(self, weights: Array) -> tuple[Array, Array]:
        """The slope and the curvature of −2 ln L in ln θ, at the best σ."""
        theta = iter(weights)
        parts = [
            (family, [next(theta) * each for each in family.penalties.values()])
            for family in self._families.values()
        ]
        self._solve(parts)
        system, measured = self.method.system, [self._measure(*each) for each in parts]
        sizes, traces, directions = (np.hstack(each) for each in zip(*measured, strict=True))
        self.resolved = sum(
            own.sum() + family.free
            for (family, _), (_, own, _) in zip(parts, measured, strict=True)
            if family.is_maps
        )
        residual, freedom = (
            system.scaled_data - system.forward(self._solved[:, :1])[:, 0],
            self._freedom(),
        )
        variance = max((residual @ residual + sizes.sum()) / freedom, 1e-200)
        self.scale = float(np.sqrt(variance))
        sizes, traces = np.maximum(sizes / variance, 1e-9), np.maximum(traces, 1e-9)
        information = self._information(directions) / variance - np.outer(sizes, sizes) / freedom
        # Far from the answer, this makes the step that of the fixed point θ ← θ × trace / size.
        stretch = np.sqrt(scipy.special.exprel(np.log(traces / sizes)))
        values, vectors = np.linalg.eigh(information * np.outer(stretch, stretch))
        return sizes - traces, (vectors * values.clip(min=0)) @ vectors.T

    def _solve(self, parts: Sequence[tuple[Family, list[sparse.csr_array]]]) -> None:
        """With Q as the damping of the terms and the penalty of the maps. A stated size is in seconds."""
        system, damping = self.method.system, self._unknowns.fixed_damping * self.scale**2
        penalty = sparse.csr_array((system.unknowns,) * 2)
        for family, weighted in parts:
            total = sparse.coo_array(sum(weighted))
            if family.is_maps:
                places = family.own[total.row], family.own[total.col]
                penalty += sparse.csr_array((total.data, places), penalty.shape)
            else:
                damping[family.own] = total.diagonal()
        self.method = self.method.reposed(system.with_prior(system.root, damping, penalty))
        self._solved = self.method.apply_inverse(1.0, self._right, _TOLERANCE, self._solved)

    def _measure(
        self, family: Family, weighted: list[sparse.csr_array]
    ) -> tuple[Array, Array, Array]:
        """For each θₖ of a family: both sides of its equation, and the column Q⁻¹ θₖ Pₖ m.

        A probe z, whose solution is x, gives (θₖ Pₖ x)ᵀ Q⁻¹ Gᵀ z as an estimate of the trace.
        """
        solved, right = self._solved[family.own], self._right[family.own, 1:]
        pulls = np.array([each @ solved for each in weighted])
        directions = np.zeros((len(self._solved), len(weighted)))
        if len(weighted) == 1:
            traces = np.array([np.vdot(solved[:, 1:], right) / right.shape[1] - family.free])
            directions[family.own] = solved[:, :1]
        else:
            both = _prior_inverse(
                sum(weighted), self.method.system.is_flat, np.hstack([right, pulls[:, :, 0].T])
            )
            drawn, directions[family.own] = np.split(both, [right.shape[1]], axis=1)
            traces = np.tensordot(pulls[:, :, 1:], drawn) / right.shape[1]
        return pulls[:, :, 0] @ solved[:, 0], traces, directions

    def _freedom(self) -> float:
        """The rows, less what the unknowns spend whose prior is not learned."""
        fixed = self._unknowns.fixed_damping > 0
        spent = (self._solved[fixed, 1:] * self._right[fixed, 1:]).sum(axis=0).mean()
        left = self.method.system.rows - spent - sum(each.free for each in self._families.values())
        return max(left - _RESERVE, left / 2, 0.5)

    def _information(self, directions: Array) -> Array:
        """The products of what these changes of the model would leave unexplained in the data."""
        changes = self.method.system.forward(directions)
        pulled = self.method.system.adjoint(changes)
        products = changes.T @ changes - pulled.T @ self.method.apply_inverse(
            1.0, pulled, _TOLERANCE
        )
        return (products + products.T) / 2


def _prior_inverse(precision: sparse.csr_array, is_flat: bool, right: Array) -> Array:
    """Q⁻¹ on columns. In three dimensions a large Q is too costly to factorise."""
    if is_flat or precision.shape[0] <= _FACTORED:
        symmetric = {"diag_pivot_thresh": 0, "options": {"SymmetricMode": True}}
        return splu(sparse.csc_array(precision), "MMD_AT_PLUS_A", **symmetric).solve(right)
    diagonal = precision.diagonal()[:, None]
    return conjugate_gradients(
        precision.__matmul__, right, lambda each: each / diagonal, _TOLERANCE, 5000
    )
