"""Rows that are a product, which is never formed.

Each group of rows L acts on a map. That map is a sum over the model's maps, each times a factor b at
every place, so the rows are L [diag b₁, diag b₂, …]. For surface waves in depth, L is a period's
lateral sensitivity and b its depth kernel. A product applies the factors and then L.
"""

from collections.abc import Iterator, Sequence
from itertools import product

import numpy as np
from scipy import sparse

from ..support.arrays import Array
from .local_blocks import Block, Store, no_columns, slices_of

#: Bytes of lateral normal matrices that are spread over the maps in one pass.
_AT_ONCE = 2e8


class Factored:
    """A `Store` of several groups of rows, each of which acts on one map or on two, side by side.

    A group has `factors` for each of those: an array of places (or one row for all) × the model's maps.
    """

    def __init__(self, laterals: Sequence[Store], factors: Sequence[Sequence[Array]]) -> None:
        self._count = laterals[0].shape[1] // len(factors[0])
        self._factors = np.stack(
            np.broadcast_arrays(*(one for group in factors for one in group)), axis=1
        )
        rows = slices_of([lateral.shape[0] for lateral in laterals])
        self._groups = list(zip(laterals, rows, slices_of(list(map(len, factors))), strict=True))
        self._maps = self._factors.shape[2]
        self.shape = rows[-1].stop, self._maps * self._count
        self.is_sparse = laterals[0].is_sparse
        self.entries = self._maps * sum(lateral.entries for lateral in laterals)

    def beside(self, other: "Factored") -> "Factored":
        """The columns of both, which have the same lateral rows."""
        places = max(len(self._factors), len(other._factors))
        both = np.concatenate(
            [np.repeat(side._factors, places // len(side._factors), 0) for side in (self, other)], 2
        )
        factors = [list(both[:, terms].swapaxes(0, 1)) for _, _, terms in self._groups]
        return Factored([lateral for lateral, _, _ in self._groups], factors)

    def times(self, models: Array) -> Array:
        by_place = models.reshape(self._maps, self._count, -1).swapaxes(0, 1)
        maps = (self._factors @ by_place).swapaxes(0, 1)
        return np.vstack(
            [
                lateral.times(maps[terms].reshape(lateral.shape[1], -1))
                for lateral, _, terms in self._groups
            ]
        )

    def transposed_times(self, data: Array) -> Array:
        data = data.astype(float, copy=False)
        return self._spread(
            self._factors,
            [lateral.transposed_times(data[rows]) for lateral, rows, _ in self._groups],
        )

    def normal_diagonal(self, weights: Array) -> Array:
        """It leaves out the product of a group's two maps, which no preconditioner needs."""
        squares = [
            lateral.normal_diagonal(weights[rows])[:, None] for lateral, rows, _ in self._groups
        ]
        return self._spread(self._factors**2, squares)[:, 0]

    def _spread(self, factors: Array, lateral: Sequence[Array]) -> Array:
        maps = np.vstack(lateral).reshape(factors.shape[1], self._count, -1).swapaxes(0, 1)
        return (factors.swapaxes(1, 2) @ maps).swapaxes(0, 1).reshape(self.shape[1], -1)

    def summed(self, weights: sparse.csr_array) -> Array:
        total = np.zeros((weights.shape[1], self._maps, self._count))
        for lateral, rows, terms in self._groups:
            used = np.unique(weights[rows].indices)
            if len(used):
                sums = lateral.summed(weights[rows][:, used]).reshape(len(used), -1, self._count)
                total[used] += np.einsum("utc,ctz->uzc", sums, self._everywhere[:, terms])
        return total.reshape(len(total), self.shape[1])

    @property
    def _everywhere(self) -> Array:
        return np.broadcast_to(self._factors, (self._count, *self._factors.shape[1:]))

    def normal(self, weights: Array, extra: sparse.csr_array) -> Array:
        size, weighted = self.shape[1], sparse.csr_array(sparse.diags_array(weights) @ extra)
        total = np.zeros((size + extra.shape[1],) * 2)
        step = max(1, int(_AT_ONCE / (16 * self._count**2)))
        for first in range(0, len(self._groups), step):
            pairs = [
                pair
                for lateral, rows, terms in self._groups[first : first + step]
                for pair in self._pairs(lateral.normal(weights[rows], no_columns(lateral)), terms)
            ]
            left, right, squares = map(np.array, zip(*pairs, strict=True))
            theirs = np.ascontiguousarray(self._everywhere[:, right].transpose(1, 2, 0))
            for place, ours in enumerate(self._everywhere[:, left]):
                across = (squares[:, place, None] * theirs).reshape(len(pairs), -1)
                total[place : size : self._count, :size] += ours.T @ across
        total[size:, :size], total[size:, size:] = (
            self.summed(weighted),
            (extra.T @ weighted).toarray(),
        )
        return total.T

    def _pairs(self, upper: Array, terms: slice) -> Iterator[tuple[int, int, Array]]:
        """A group's lateral normal matrix, cut into a square for each pair of its maps."""
        count = terms.stop - terms.start
        whole = (np.triu(upper) + np.triu(upper, 1).T).reshape(count, self._count, count, -1)
        for one, other in product(range(count), repeat=2):
            yield terms.start + one, terms.start + other, whole[one, :, other]

    def _as_matrix(self, terms: slice) -> sparse.csr_array:
        factors = self._everywhere[:, terms].transpose(1, 2, 0)
        return sparse.block_array(
            [[sparse.diags_array(factor) for factor in lateral] for lateral in factors],
            format="csr",
        )

    def sparse_normal(self, weights: Array, extra: sparse.csr_array) -> sparse.csr_array:
        square = sparse.csr_array((self.shape[1],) * 2)
        for lateral, rows, terms in self._groups:
            right = self._as_matrix(terms)
            square += right.T @ lateral.sparse_normal(weights[rows], no_columns(lateral)) @ right
        weighted = sparse.csr_array(sparse.diags_array(weights) @ extra)
        beside = sparse.csr_array(self.summed(weighted))
        return sparse.block_array([[square, beside.T], [beside, extra.T @ weighted]], format="csr")

    def stacked(self, extra: sparse.csr_array) -> Block:
        blocks = [
            lateral.stacked(no_columns(lateral)) @ self._as_matrix(terms)
            for lateral, _, terms in self._groups
        ]
        if self.is_sparse:
            return sparse.hstack([sparse.vstack(blocks), extra], "csr")
        return np.hstack([np.vstack(blocks), extra.toarray()])
