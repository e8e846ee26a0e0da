"""G of surface waves for a model in depth, which is never formed.

Each curve has its own lateral rows L, on a map. That map is a sum over the model's maps, each times
a depth kernel, so G = L [diag b₁, diag b₂, …]. A product applies the kernels and then the rows.
"""

from collections.abc import Iterator, Sequence
from itertools import product
from typing import Any

import numpy as np
from scipy import sparse

from ..bases.basis import Block
from ..support.arrays import Array, Indices
from .matrix import RowBlocks, Store

#: Bytes of lateral normal matrices that are spread over depth in one pass.
_AT_ONCE = 2e8


class ThroughDepth:
    """A `Store` with the methods of `Share`.

    A curve's rows act on one map or on two, side by side. It has `slopes` for each: an array of
    lateral coefficients (or one row for all) × the model's maps.
    """

    def __init__(self, laterals: Sequence[RowBlocks], slopes: Sequence[Sequence[Array]]) -> None:
        self._count = laterals[0].shape[1] // len(slopes[0])
        self._slopes = np.stack(
            np.broadcast_arrays(*(one for own in slopes for one in own)), axis=1
        )
        rows, terms = _slices([each.shape[0] for each in laterals]), _slices(list(map(len, slopes)))
        self._curves = list(zip(laterals, rows, terms, strict=True))
        self._maps = self._slopes.shape[2]
        self.shape = rows[-1].stop, self._maps * self._count
        self.is_sparse = laterals[0].is_sparse
        self.entries = self._maps * sum(each.entries for each in laterals)

    def ask(self, method: str, by_row: Sequence[Any], *whole: Any) -> Iterator[tuple[slice, Any]]:
        yield slice(None), getattr(self, method)(*by_row, *whole)

    def with_a_map_for_each_curve(self) -> "ThroughDepth":
        """Further maps, each of which adds to the first map of one curve alone."""
        laterals, slopes = [own for own, _, _ in self._curves], []
        for number, (_, _, terms) in enumerate(self._curves):
            own = np.pad(self._slopes[:, terms], [(0, 0), (0, 0), (0, len(laterals))])
            own[:, 0, self._maps + number] = 1
            slopes.append(list(own.swapaxes(0, 1)))
        return ThroughDepth(laterals, slopes)

    def times(self, models: Array) -> Array:
        by_place = models.reshape(self._maps, self._count, -1).swapaxes(0, 1)
        maps = (self._slopes @ by_place).swapaxes(0, 1)
        return np.vstack(
            [own.matmat(maps[terms].reshape(own.shape[1], -1)) for own, _, terms in self._curves]
        )

    def transposed_times(self, data: Array) -> Array:
        return self._spread(
            self._slopes, [own.rmatmat(data[rows]) for own, rows, _ in self._curves]
        )

    def normal_diagonal(self, weights: Array) -> Array:
        """It leaves out the product of a curve's two maps, which no preconditioner needs."""
        squares = [own.normal_diagonal(weights[rows])[:, None] for own, rows, _ in self._curves]
        return self._spread(self._slopes**2, squares)[:, 0]

    def _spread(self, slopes: Array, lateral: Sequence[Array]) -> Array:
        maps = np.vstack(lateral).reshape(slopes.shape[1], self._count, -1).swapaxes(0, 1)
        return (slopes.swapaxes(1, 2) @ maps).swapaxes(0, 1).reshape(self.shape[1], -1)

    def summed(self, weights: sparse.csr_array) -> Array:
        total = np.zeros((weights.shape[1], self._maps, self._count))
        for own, rows, terms in self._curves:
            used = np.unique(weights[rows].indices)
            if len(used):
                sums = own.summed(weights[rows][:, used]).reshape(len(used), -1, self._count)
                total[used] += np.einsum("utc,ctz->uzc", sums, self._everywhere[:, terms])
        return total.reshape(len(total), self.shape[1])

    @property
    def _everywhere(self) -> Array:
        return np.broadcast_to(self._slopes, (self._count, *self._slopes.shape[1:]))

    def normal(self, weights: Array, further: sparse.csr_array) -> Array:
        size, weighted = self.shape[1], sparse.csr_array(sparse.diags_array(weights) @ further)
        total = np.zeros((size + further.shape[1],) * 2)
        step = max(1, int(_AT_ONCE / (16 * self._count**2)))
        for first in range(0, len(self._curves), step):
            pairs = [
                pair
                for own, rows, terms in self._curves[first : first + step]
                for pair in self._pairs(own.normal(weights[rows]), terms)
            ]
            left, right, squares = map(np.array, zip(*pairs, strict=True))
            theirs = np.ascontiguousarray(self._everywhere[:, right].transpose(1, 2, 0))
            for place, ours in enumerate(self._everywhere[:, left]):
                across = (squares[:, place, None] * theirs).reshape(len(pairs), -1)
                total[place : size : self._count, :size] += ours.T @ across
        total[size:, :size], total[size:, size:] = (
            self.summed(weighted),
            (further.T @ weighted).toarray(),
        )
        return total.T

    def _pairs(self, upper: Array, terms: slice) -> Iterator[tuple[int, int, Array]]:
        """A curve's lateral normal matrix, cut into a square for each pair of its maps."""
        count = terms.stop - terms.start
        whole = (np.triu(upper) + np.triu(upper, 1).T).reshape(count, self._count, count, -1)
        for one, other in product(range(count), repeat=2):
            yield terms.start + one, terms.start + other, whole[one, :, other]

    def _kernels(self, terms: slice) -> sparse.csr_array:
        slopes = self._everywhere[:, terms].transpose(1, 2, 0)
        return sparse.block_array(
            [[sparse.diags_array(each) for each in own] for own in slopes], format="csr"
        )

    def sparse_normal(self, weights: Array, further: sparse.csr_array) -> sparse.csr_array:
        square = sum(
            (kernels := self._kernels(terms)).T @ own.sparse_normal(weights[rows]) @ kernels
            for own, rows, terms in self._curves
        )
        weighted = sparse.csr_array(sparse.diags_array(weights) @ further)
        beside = sparse.csr_array(self.summed(weighted))
        return sparse.block_array(
            [[square, beside.T], [beside, further.T @ weighted]], format="csr"
        )

    def stacked(self, further: sparse.csr_array) -> Block:
        """The whole of G after all, for another program."""
        blocks = [own.to_scipy() @ self._kernels(terms) for own, _, terms in self._curves]
        if self.is_sparse:
            return sparse.hstack([sparse.vstack(blocks), further], "csr")
        return np.hstack([np.vstack(blocks), further.toarray()])


class Interleaved:
    """Stores of the same columns as one, each with its own `rows` of the whole."""

    def __init__(self, stores: Sequence[Store], rows: Sequence[Indices]) -> None:
        self._pieces = list(zip(stores, rows, strict=True))
        self.shape = sum(map(len, rows)), stores[0].shape[1]
        self.is_sparse = stores[0].is_sparse
        self.entries = sum(each.entries for each in stores)

    def ask(self, method: str, by_row: Sequence[Any], *whole: Any) -> Iterator[tuple[Indices, Any]]:
        for store, rows in self._pieces:
            for own, answer in store.ask(method, [each[rows] for each in by_row], *whole):
                yield rows[own], answer

    def with_a_map_for_each_curve(self) -> "Interleaved":
        """The curves are the first store, and the others' rows are 0 in the new columns."""
        (first, *others), rows = zip(*self._pieces, strict=True)
        curves = first.with_a_map_for_each_curve()
        return Interleaved([curves, *(_Widened(each, curves.shape[1]) for each in others)], rows)


class _Widened:
    """A store with columns of zeros after its own, up to a `width`."""

    def __init__(self, store: Store, width: int) -> None:
        self._store, self._added = store, width - store.shape[1]
        self.shape = store.shape[0], width
        self.is_sparse, self.entries = store.is_sparse, store.entries

    def ask(
        self, method: str, by_row: Sequence[Any], *whole: Any
    ) -> Iterator[tuple[Indices | slice, Any]]:
        if method in ("normal", "sparse_normal", "stacked"):
            *weights, further = by_row
            zeros = sparse.csr_array((self.shape[0], self._added))
            yield from self._store.ask(method, [*weights, sparse.hstack([zeros, further], "csr")])
        elif method == "times":
            yield from self._store.ask(method, by_row, whole[0][: self._store.shape[1]])
        else:
            for rows, answer in self._store.ask(method, by_row):
                widths = [(0, 0)] * answer.ndim
                widths[-1 if method == "summed" else 0] = 0, self._added
                yield rows, np.pad(answer, widths)


def _slices(sizes: Sequence[int]) -> list[slice]:
    ends = np.cumsum([0, *sizes]).tolist()
    return list(map(slice, ends[:-1], ends[1:]))
