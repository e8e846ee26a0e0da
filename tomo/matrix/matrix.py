"""The matrix G behind one interface, wherever its blocks are."""

from collections.abc import Iterator, Sequence
from typing import Any, Protocol

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator

from ..bases.basis import Block
from ..support.arrays import Array, Indices
from .recipes import Layout


class Store(Protocol):
    """Blocks of rows, in one or more shares that each answer for themselves."""

    shape: tuple[int, int]
    is_sparse: bool
    #: How many numbers the blocks hold.
    entries: int

    def ask(
        self, method: str, by_row: Sequence[Any], *whole: Any
    ) -> Iterator[tuple[Indices | slice, Any]]:
        """Each share's rows, and what that method of `Share` gives for its part of `by_row`."""


class RowBlocks(LinearOperator):
    """G, in seconds per unit of each coefficient, with no weights.

    It is a scipy `LinearOperator`: `G @ m` and `G.T @ d` take one vector or columns of several.
    `offset` holds the delays (s) where the model is 0, so a prediction is `G.offset + G @ m`.
    """

    def __init__(
        self,
        store: Store,
        offset: Array | None = None,
        further: sparse.csr_array | None = None,
        layout: Layout | None = None,
    ) -> None:
        rows, columns = store.shape
        self._store = store
        #: What made it, and so can make it again for other rays or further unknowns.
        self.layout = layout
        self._further = sparse.csr_array((rows, 0)) if further is None else further
        self.is_sparse = store.is_sparse
        self.entries = store.entries + self._further.size
        self.offset = np.zeros(rows) if offset is None else offset
        super().__init__(np.float64, (rows, columns + self._further.shape[1]))

    def beside(
        self, columns: Sequence[sparse.csr_array], offset: Array | float = 0.0
    ) -> "RowBlocks":
        """G with further sparse columns, and their own `offset`. The blocks are not copied."""
        if not columns:
            return self
        return RowBlocks(
            self._store, self.offset + offset, sparse.hstack([self._further, *columns], "csr")
        )

    def remembering(self) -> "RowBlocks":
        """The same G, for several fits: it keeps the normal matrix of its last weights."""
        return RowBlocks(_Remembering(self._store), self.offset, self._further, self.layout)

    def with_a_map_for_each_curve(self) -> "RowBlocks":
        """G of a model in depth, with each curve's lateral rows as columns of that curve's own."""
        store = self._store.with_a_map_for_each_curve()  # type: ignore[attr-defined]
        return RowBlocks(store, self.offset, self._further)

    def normal(self, weights: Array, apart: int = 0) -> Array:
        """Gᵀ diag(weights) G, dense and in Fortran order. Only the upper triangle is filled.

        That leaves out the last `apart` of the further columns.
        """
        total = self._sum("normal", weights, self._further[:, : self._further.shape[1] - apart])
        # It is factorised in place, which an array that came over the network may not allow.
        return np.require(total, requirements=["F", "W", "A", "O"])

    def normal_apart(self, weights: Array, apart: int) -> tuple[Array, sparse.csr_array, Array]:
        """The normal matrix's rows that `normal` left out: by maps, by terms, and their diagonal."""
        kept = self._further.shape[1] - apart
        others, own = self._further[:, :kept], self._further[:, kept:]
        weighted = sparse.csr_array(sparse.diags_array(weights) @ own)
        return self.summed(weighted), sparse.csr_array(weighted.T @ others), weights @ own**2

    def diagonal_apart(self, weights: Array, apart: int) -> Array:
        """That diagonal alone, for each column of weights."""
        return (self._further[:, self._further.shape[1] - apart :] ** 2).T @ weights

    def summed(self, weights: sparse.csr_array) -> Array:
        """Sums of the rows, one for each column of weights, without the further columns."""
        return self._sum("summed", weights)

    def sparse_normal(self, weights: Array) -> sparse.csr_array:
        """Gᵀ diag(weights) G, sparse and whole."""
        if self.is_sparse:
            return self._sum("sparse_normal", weights, self._further)
        upper = np.triu(self.normal(weights))
        return sparse.csr_array(upper + np.triu(upper, 1).T)

    def normal_diagonal(self, weights: Array) -> Array:
        """The diagonal of Gᵀ diag(weights) G."""
        return np.append(self._sum("normal_diagonal", weights), weights @ self._further**2)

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
        rows, pieces = zip(*self._store.ask("stacked", [self._further]), strict=True)
        if len(pieces) == 1:
            return pieces[0]
        whole = sparse.vstack(pieces, "csr") if self.is_sparse else np.vstack(pieces)
        return whole[np.argsort(np.concatenate(rows))]

    def _matmat(self, models: Array) -> Array:
        return self._times(_as_columns(models)).reshape(-1, *models.shape[1:])

    def _rmatmat(self, data: Array) -> Array:
        return self._transposed_times(_as_columns(data)).reshape(-1, *data.shape[1:])

    def _times(self, models: Array) -> Array:
        """Unlike `@`, this works in single precision if the columns are in that."""
        own, rest = np.split(models, [self._store.shape[1]])
        product = np.empty((self.shape[0], own.shape[1]), models.dtype)
        for rows, share in self._store.ask("times", [], own):
            product[rows] = share
        if len(rest):
            product += self._further.astype(rest.dtype, copy=False) @ rest
        return product

    def _transposed_times(self, data: Array) -> Array:
        product = self._sum("transposed_times", data)
        if self._further.shape[1]:
            product = np.vstack([product, self._further.astype(data.dtype, copy=False).T @ data])
        return product

    _matvec, _rmatvec = _matmat, _rmatmat

    def _sum(self, method: str, *by_row: Any) -> Any:
        answers = (answer for _, answer in self._store.ask(method, by_row))
        return sum(answers, next(answers))


class _Remembering:
    """A store whose own columns' normal matrix is made once, whatever columns are put beside it."""

    def __init__(self, store: Store) -> None:
        self._store, self._weights, self._square = store, np.zeros(0), np.zeros((0, 0))
        self.shape, self.is_sparse, self.entries = store.shape, store.is_sparse, store.entries

    def ask(
        self, method: str, by_row: Sequence[Any], *whole: Any
    ) -> Iterator[tuple[Indices | slice, Any]]:
        if method == "normal":
            return iter([(slice(None), self._normal(*by_row))])
        return self._store.ask(method, by_row, *whole)

    def with_a_map_for_each_curve(self) -> Store:
        return self._store.with_a_map_for_each_curve()  # type: ignore[attr-defined]

    def _normal(self, weights: Array, further: sparse.csr_array) -> Array:
        alone, size = RowBlocks(self._store), self.shape[1]
        if not np.array_equal(weights, self._weights):
            self._square, self._weights = alone.normal(weights), weights
        total = np.zeros((size + further.shape[1],) * 2, order="F")
        total[:size, :size] = self._square
        if further.shape[1]:
            weighted = sparse.csr_array(sparse.diags_array(weights) @ further)
            total[:size, size:] = alone.summed(weighted).T
            total[size:, size:] = sparse.triu(further.T @ weighted).toarray()
        return total


def _as_columns(vectors: Array) -> Array:
    return np.asarray(vectors, dtype=float).reshape(len(vectors), -1)
