"""The groups of unknowns whose priors are learned together, and one such prior at given weights."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy import sparse

from ..support.arrays import Array, Indices, Product
from .depth_prior import FLAT, DepthPrior
from .solvers.krylov import conjugate_gradients
from .solvers.preconditioning import triangular_factors

#: A weight that can be learned: the name of a group, and a kind of penalty in it.
Key = tuple[str, str]

#: In three dimensions, a precision of more unknowns is too costly to factorise.
_FACTORED = 6000
_TOLERANCE, _MOST_ITERATIONS = 1e-4, 5000


@dataclass(frozen=True)
class PriorGroup:
    """Unknowns whose prior is learned as one. Groups of one `name` are joined.

    columns: theirs in G.
    penalties: by kind, the matrices P on one layer of them, whose weighted sum is their precision.
    shape: a first guess at the ratios of those weights.
    free: how many of their combinations no weight would damp.
    mixing: if the prior is on combinations of those columns, T and U: the combinations are T m,
        and a change y in them alone changes m by Uᵀ y. They run layer by layer.
    in_depth: with layers, how the prior changes from one to the next.
    orders: by kind, the vertical derivative that its penalty acts on, if any.
    stated: if a config gives their rms, columns that probe one layer: the trace of their products
        with the prior's covariance is to be 1.
    """

    name: str
    columns: Indices
    penalties: Mapping[str, sparse.csr_array]
    shape: Mapping[str, float]
    free: int = 0
    is_maps: bool = False
    mixing: tuple[sparse.csr_array, sparse.csr_array] | None = None
    in_depth: DepthPrior = FLAT
    orders: Mapping[str, int] = field(default_factory=dict)
    is_flat: bool = True
    stated: Array | None = None

    @classmethod
    def joined(cls, groups: Sequence[Self]) -> Self:
        first = groups[0]
        penalties = {
            kind: block_diagonal([group.penalties[kind] for group in groups])
            for kind in first.penalties
        }
        taking, giving = map(block_diagonal, zip(*(group._mixing for group in groups), strict=True))
        ends = np.cumsum([group._mixing[0].shape[0] for group in groups])
        pieces = np.split(np.arange(ends[-1]), ends[:-1])
        order = np.hstack([piece.reshape(len(first.in_depth), -1) for piece in pieces]).ravel()
        others = (ends[-1] - ends[0]) // len(first.in_depth)
        return replace(
            first,
            columns=np.concatenate([group.columns for group in groups]),
            penalties=penalties,
            free=sum(group.free for group in groups),
            mixing=(taking[order], giving[order]),
            stated=None if first.stated is None else np.pad(first.stated, [(0, others), (0, 0)]),
        )

    @property
    def keys(self) -> list[Key]:
        """The weights of the penalties, and then those of depth."""
        return [(self.name, kind) for kind in (*self.penalties, *self.in_depth.names)]

    @property
    def _mixing(self) -> tuple[sparse.csr_array, sparse.csr_array]:
        return self.mixing or (sparse.eye_array(len(self.columns), format="csr"),) * 2

    def within(self, size: int) -> tuple[sparse.csr_array, sparse.csr_array]:
        """T and U, for a whole model of this size."""
        picked = sparse.eye_array(size, format="csr")[self.columns]
        taking, giving = self._mixing
        return taking @ picked, giving @ picked


@dataclass(frozen=True)
class Precision:
    """Q of a `group`, at some `logarithms` of its weights. Each vertical mode is a map apart."""

    group: PriorGroup
    logarithms: Array

    @cached_property
    def in_depth(self) -> DepthPrior:
        return replace(self.group.in_depth, steps=self.logarithms[len(self.group.penalties) :])

    @cached_property
    def _terms(self) -> list[tuple[int, sparse.csr_array]]:
        """Each vertical order, with its θₖ Pₖ."""
        pairs = zip(self.group.penalties.items(), np.exp(self.logarithms), strict=False)
        return [
            (self.group.orders.get(kind, 0), weight * penalty) for (kind, penalty), weight in pairs
        ]

    @cached_property
    def _vertical(self) -> list[Array]:
        return [root.T @ root for root in self.in_depth.roots]

    @cached_property
    def matrix(self) -> sparse.csr_array:
        by_order: dict[int, sparse.csr_array] = {}
        for order, term in self._terms:
            by_order[order] = by_order[order] + term if order in by_order else term
        return _total([sparse.kron(self._vertical[n], term, "csr") for n, term in by_order.items()])

    def pulls(self, columns: Array) -> Array:
        """The derivative of Q in each logarithm, times columns."""
        count = len(self.in_depth)
        by_place = np.hstack(np.split(columns, count))
        across = [np.vstack(np.split(term @ by_place, count, axis=1)) for _, term in self._terms]
        vertical = [self._vertical[order] for order, _ in self._terms]
        by_order: dict[int, Array] = {}
        for (order, _), product in zip(self._terms, across, strict=True):
            by_order[order] = by_order.get(order, 0) + product
        of_steps = [
            sum(
                _down(-(shape[:, None] + shape) * self._vertical[n], one)
                for n, one in by_order.items()
            )
            for shape in self.in_depth.shapes
        ]
        return np.array([*map(_down, vertical, across), *of_steps])

    @cached_property
    def mode_inverses(self) -> list[Product]:
        return [
            _inverse(
                _total([square**order * term for order, term in self._terms]), self.group.is_flat
            )
            for square in self.in_depth.modes[0]
        ]

    def inverse(self, columns: Array) -> Array:
        profiles = self.in_depth.modes[1]
        by_mode = zip(
            self.mode_inverses, np.split(_down(profiles.T, columns), len(profiles)), strict=True
        )
        return _down(profiles, np.vstack([inverse(one) for inverse, one in by_mode]))

    def covariance(self, probes: Array) -> Array:
        """Of the layers with each other, at one place and on average, from `probes` of one layer."""
        profiles = self.in_depth.modes[1]
        return (
            profiles
            * [np.vdot(probes, inverse(probes)) for inverse in self.mode_inverses]
            @ profiles.T
        )

    def excess(self) -> tuple[float, Array]:
        """ln of the variance over the stated one, for errors of σ = 1; and its slope in each logarithm."""
        assert self.group.stated is not None
        squares, profiles = self.in_depth.modes
        by_mode = []
        for square, inverse in zip(squares, self.mode_inverses, strict=True):
            drawn = inverse(self.group.stated)
            by_mode.append(
                [square**order * np.vdot(drawn, term @ drawn) for order, term in self._terms]
            )
        parts = profiles**2 @ by_mode / len(squares)
        slope = np.append(-parts.sum(axis=0), 2 * self.in_depth.shapes @ parts.sum(axis=1))
        return float(np.log(parts.sum())), slope / parts.sum()


def _total(terms: Sequence[sparse.csr_array]) -> sparse.csr_array:
    return sum(terms[1:], terms[0])


def _down(vertical: Array, columns: Array) -> Array:
    """A product with the layers under each place."""
    return (vertical @ columns.reshape(len(vertical), -1)).reshape(columns.shape)


def _inverse(precision: sparse.csr_array, is_flat: bool) -> Product:
    if is_flat or precision.shape[0] <= _FACTORED:
        spread, gather = triangular_factors(precision, np.zeros(precision.shape[0]))
        return lambda right: spread(gather(right))
    diagonal = precision.diagonal()[:, None]
    return lambda right: conjugate_gradients(
        precision.__matmul__, right, lambda rest: rest / diagonal, _TOLERANCE, _MOST_ITERATIONS
    )


def block_diagonal(blocks: Sequence[sparse.csr_array]) -> sparse.csr_array:
    """Stacking rows is many times faster than scipy's `block_diag`, which sorts every entry."""
    widths = np.cumsum([0] + [block.shape[1] for block in blocks]).tolist()
    moved = [
        sparse.csr_array((one.data, one.indices + first, one.indptr), (one.shape[0], widths[-1]))
        for one, first in zip(map(sparse.csr_array, blocks), widths, strict=False)
    ]
    return sparse.vstack(moved, "csr")
