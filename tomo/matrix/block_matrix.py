"""The matrix G as a table of blocks, whose rows are data and whose columns are unknowns."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, cast

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator

from ..support.arrays import Array
from .factored import Factored
from .local_blocks import Block, LocalBlocks, Store, slices_of


@dataclass
class LastNormal:
    """The normal matrix of some stored rows at the weights that were last asked for."""

    weights: Array = field(default_factory=lambda: np.zeros(0))
    square: Array = field(default_factory=lambda: np.zeros((0, 0)))


class BlockMatrix(LinearOperator):
    """G, in seconds per unit of each coefficient, with no weights.

    It is a scipy `LinearOperator`: `G @ m` and `G.T @ d` take one vector or columns of several.
    `offset` holds the delays (s) where the model is 0, so a prediction is `G.offset + G @ m`.

    The `stores` lie one under another, and a narrower one is 0 in the columns that it lacks. Sparse
    `extra` columns follow. With a `memory`, several fits share the stores' normal matrix.
    """

    def __init__(
        self,
        stores: Sequence[Store],
        offset: Array | None = None,
        extra: sparse.csr_array | None = None,
        memory: LastNormal | None = None,
    ) -> None:
        self._stores, self._memory = list(stores), memory
        self._rows = slices_of([store.shape[0] for store in stores])
        height, self._stored = self._rows[-1].stop, max(store.shape[1] for store in stores)
        self._extra = sparse.csr_array((height, 0)) if extra is None else extra
        self.is_sparse = stores[0].is_sparse
        self.entries = sum(store.entries for store in stores) + self._extra.size
        self.offset = np.zeros(height) if offset is None else offset
        super().__init__(np.float64, (height, self._stored + self._extra.shape[1]))

    @property
    def extra_count(self) -> int:
        return self._extra.shape[1]

    @cached_property
    def _extra_rows(self) -> LocalBlocks:
        return LocalBlocks([self._extra.astype(float)])

    def beside(self, blocks: Sequence[Factored | sparse.csr_array]) -> "BlockMatrix":
        """G with further columns. A `Factored` block comes first, and has the rows of the first store."""
        stores, memory = self._stores, self._memory
        if blocks and isinstance(blocks[0], Factored):
            stores = [cast(Factored, stores[0]).beside(blocks[0]), *stores[1:]]
            blocks, memory = blocks[1:], None
        extra = sparse.hstack([self._extra, *blocks], "csr") if blocks else self._extra
        return BlockMatrix(stores, self.offset, extra, memory)

    def normal(self, weights: Array, apart: int = 0) -> Array:
        """Gᵀ diag(weights) G, dense and in Fortran order. Only the upper triangle is filled.

        That leaves out the last `apart` of the extra columns.
        """
        extra = self._extra[:, : self._extra.shape[1] - apart]
        if self._memory is None:
            squares = (
                store.normal(weights[rows], right) for store, rows, right in self._by_store(extra)
            )
            # It is factorised in place, which an array that came over the network may not allow.
            return np.require(_total(squares), requirements=["F", "W", "A", "O"])
        memory, size = self._memory, self._stored
        if not np.array_equal(weights, memory.weights):
            memory.square, memory.weights = BlockMatrix(self._stores).normal(weights), weights
        total = np.zeros((size + extra.shape[1],) * 2, order="F")
        total[:size, :size] = memory.square
        if extra.shape[1]:
            weighted = sparse.csr_array(sparse.diags_array(weights) @ extra)
            total[:size, size:] = self.summed(weighted).T
            total[size:, size:] = sparse.triu(extra.T @ weighted).toarray()
        return total

    def normal_apart(self, weights: Array, apart: int) -> tuple[Array, sparse.csr_array, Array]:
        """The normal matrix's rows that `normal` left out: by maps, by terms, and their diagonal."""
        kept = self._extra.shape[1] - apart
        others, last = self._extra[:, :kept], self._extra[:, kept:]
        weighted = sparse.csr_array(sparse.diags_array(weights) @ last)
        return self.summed(weighted), sparse.csr_array(weighted.T @ others), weights @ last**2

    def extra_normal(self, weights: Array) -> sparse.csr_array:
        """The normal matrix of the extra columns alone."""
        return sparse.csr_array(self._extra.T @ (sparse.diags_array(weights) @ self._extra))

    def diagonal_apart(self, weights: Array, apart: int) -> Array:
        """That diagonal alone, for each column of weights."""
        return (self._extra[:, self._extra.shape[1] - apart :] ** 2).T @ weights

    def summed(self, weights: sparse.csr_array) -> Array:
        """Sums of the rows, one for each column of weights, without the extra columns."""
        pairs = zip(self._stores, self._rows, strict=True)
        return _total(self._widened(store.summed(weights[rows]).T).T for store, rows in pairs)

    def sparse_normal(self, weights: Array) -> sparse.csr_array:
        """Gᵀ diag(weights) G, sparse and whole."""
        if not self.is_sparse:
            upper = np.triu(self.normal(weights))
            return sparse.csr_array(upper + np.triu(upper, 1).T)
        pieces = self._by_store(self._extra)
        return _total(store.sparse_normal(weights[rows], right) for store, rows, right in pieces)

    def normal_diagonal(self, weights: Array) -> Array:
        """The diagonal of Gᵀ diag(weights) G."""
        pairs = zip(self._stores, self._rows, strict=True)
        stored = _total(
            self._widened(store.normal_diagonal(weights[rows])) for store, rows in pairs
        )
        return np.append(stored, weights @ self._extra**2)

    def normal_times(self, weights: Array, models: Array) -> Array:
        """Gᵀ (weights × G models), to the precision of the `models`.

        The weights are one column, or one for each model.
        """
        sizes = float(np.abs(models).max()) or 1.0, float(weights.max()) or 1.0
        # Single precision has a narrow range, too.
        data = self._times(models / sizes[0])
        data *= (weights / sizes[1]).astype(data.dtype)
        return np.multiply(self._transposed_times(data), sizes[0] * sizes[1], dtype=float)

    def to_scipy(self) -> Block:
        """All of G as one array, sparse if the basis is."""
        pieces = [store.stacked(right) for store, _, right in self._by_store(self._extra)]
        if len(pieces) == 1:
            return pieces[0]
        return sparse.vstack(pieces, "csr") if self.is_sparse else np.vstack(pieces)

    def _matmat(self, models: Array) -> Array:
        return self._times(_as_columns(models)).reshape(-1, *models.shape[1:])

    def _rmatmat(self, data: Array) -> Array:
        return self._transposed_times(_as_columns(data)).reshape(-1, *data.shape[1:])

    _matvec, _rmatvec = _matmat, _rmatmat

    def _times(self, models: Array) -> Array:
        """Unlike `@`, this works in single precision if the columns are in that."""
        product = np.empty((self.shape[0], models.shape[1]), models.dtype)
        for store, rows in zip(self._stores, self._rows, strict=True):
            product[rows] = store.times(models[: store.shape[1]])
        if self._extra.shape[1]:
            product += self._extra_rows.times(models[self._stored :])
        return product

    def _transposed_times(self, data: Array) -> Array:
        pairs = zip(self._stores, self._rows, strict=True)
        product = _total(self._widened(store.transposed_times(data[rows])) for store, rows in pairs)
        if self._extra.shape[1]:
            product = np.vstack([product, self._extra_rows.transposed_times(data)])
        return product

    def _by_store(self, extra: sparse.csr_array) -> Iterator[tuple[Store, slice, sparse.csr_array]]:
        """Each store, its rows, and all the columns to its right."""
        for store, rows in zip(self._stores, self._rows, strict=True):
            zeros = sparse.csr_array((store.shape[0], self._stored - store.shape[1]))
            yield store, rows, sparse.hstack([zeros, extra[rows]], "csr")

    def _widened(self, by_column: Array) -> Array:
        """A store's answer, with 0 for the stored columns that it lacks."""
        lacking = self._stored - len(by_column)
        widths = [(0, lacking), (0, 0)][: by_column.ndim]
        return np.pad(by_column, widths) if lacking else by_column


def _total(terms: Iterator[Any]) -> Any:
    """The sum, which for one term is no copy."""
    return sum(terms, next(terms))


def _as_columns(vectors: Array) -> Array:
    return np.asarray(vectors, dtype=float).reshape(len(vectors), -1)
