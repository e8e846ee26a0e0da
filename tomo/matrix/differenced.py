"""Rows that are differences of other rows, which are never formed."""

from functools import cached_property

import numpy as np
from scipy import sparse

from ..support.arrays import Array, Indices
from .local_blocks import Block, LocalBlocks, Store, no_columns

#: So many neighbouring rows are made dense at once, in the columns that they touch.
_ROWS_AT_ONCE = 256


class Differenced:
    """A `Store` of D R, for a sparse D and the `rows` R of another. In `order`, neighbours are alike."""

    def __init__(self, differencing: sparse.csr_array, rows: Store, order: Indices) -> None:
        self._differencing, self._rows, self._order = differencing, rows, order
        self._pairs = LocalBlocks([differencing.astype(float)])
        self.shape = differencing.shape[0], rows.shape[1]
        self.is_sparse, self.entries = rows.is_sparse, rows.entries + differencing.nnz

    @cached_property
    def _held(self) -> sparse.csr_array:
        return sparse.csr_array(self._rows.stacked(no_columns(self._rows)))

    def times(self, models: Array) -> Array:
        return self._pairs.times(self._rows.times(models))

    def transposed_times(self, data: Array) -> Array:
        return self._rows.transposed_times(self._pairs.transposed_times(data))

    def summed(self, weights: sparse.csr_array) -> Array:
        return self._rows.summed(sparse.csr_array(self._differencing.T @ weights))

    def _coupling(self, weights: Array) -> sparse.csr_array:
        """Dᵀ W D."""
        differencing = self._differencing
        return sparse.csr_array(differencing.T @ sparse.diags_array(weights) @ differencing)

    def normal(self, weights: Array, extra: sparse.csr_array) -> Array:
        count, coupling = self.shape[1], self._coupling(weights)
        total = np.zeros((count + extra.shape[1],) * 2, order="F")
        for some in np.split(self._order, range(_ROWS_AT_ONCE, len(self._order), _ROWS_AT_ONCE)):
            (left, rows), (right, columns) = map(
                _compressed, (self._held[some], coupling[some] @ self._held)
            )
            total[np.ix_(rows, columns)] += left.T @ right
        if extra.shape[1]:
            weighted = sparse.csr_array(sparse.diags_array(weights) @ extra)
            total[:count, count:] = self.summed(weighted).T
            total[count:, count:] = (extra.T @ weighted).toarray()
        for column in range(len(total)):
            total[column + 1 :, column] = 0
        return total

    def sparse_normal(self, weights: Array, extra: sparse.csr_array) -> sparse.csr_array:
        whole = sparse.csr_array(self.stacked(extra))
        return sparse.csr_array(whole.T @ (sparse.diags_array(weights) @ whole))

    def normal_diagonal(self, weights: Array) -> Array:
        return self._held.multiply(self._coupling(weights) @ self._held).sum(axis=0).clip(min=0)

    def stacked(self, extra: sparse.csr_array) -> Block:
        whole = sparse.hstack([self._differencing @ self._held, extra], "csr")
        return whole if self.is_sparse else whole.toarray()


def _compressed(block: sparse.csr_array) -> tuple[Array, Indices]:
    """Its columns that are not empty, as a dense array, and which those are."""
    used = np.flatnonzero(np.bincount(block.indices, minlength=block.shape[1]))
    return block[:, used].toarray().astype(float, copy=False), used
