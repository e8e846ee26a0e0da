"""The matrix G, held as blocks of rows."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeVar

import numpy as np
from scipy import sparse
from scipy.linalg.blas import dsyrk
from scipy.sparse.linalg import LinearOperator

from .bases.basis import Block
from .geometry import Array
from .threads import thread_count, threaded

Result = TypeVar("Result")

#: Above this share of nonzeros, BLAS on a filled-in block beats a sparse product.
_DENSE_SHARE = 0.02
#: Below this many multiplications, starting threads costs more than it saves.
_THREADED_WORK = 3_000_000


class RowBlocks(LinearOperator):
    """G, in seconds per unit of each coefficient, with no weights.

    It is a scipy `LinearOperator`: `G @ m` and `G.T @ d` take one vector or columns of several.
    """

    def __init__(self, blocks: Sequence[Block], offset: Array | None = None) -> None:
        self._blocks: list[Any] = list(blocks)
        ends = np.cumsum([block.shape[0] for block in blocks])
        self._rows = [slice(end - b.shape[0], end) for end, b in zip(ends, blocks, strict=True)]
        self.is_sparse = sparse.issparse(blocks[0])
        #: How many numbers the blocks hold.
        self.entries = sum(block.size for block in blocks)
        super().__init__(np.float64, (int(ends[-1]), blocks[0].shape[1]))
        #: The delays (s) where the model is 0: a prediction is `offset + G @ m`.
        self.offset = np.zeros(self.shape[0]) if offset is None else offset

    def normal(self, weights: Array) -> Array:
        """Gᵀ diag(weights) G, dense. Only the upper triangle is filled."""
        total = np.zeros((self.shape[1],) * 2, order="F")
        for rows, block in zip(self._rows, self._blocks, strict=True):
            if self.is_sparse and block.size < _DENSE_SHARE * np.prod(block.shape):
                part = sparse.triu(_weighted_square(block, weights[rows]))
                total[part.row, part.col] += part.data
            else:
                scaled = block.astype(float).toarray() if self.is_sparse else block.copy()
                scaled *= np.sqrt(weights[rows])[:, None]
                total = dsyrk(1.0, scaled.T, beta=1.0, c=total, overwrite_c=True)
        return total

    def sparse_normal(self, weights: Array) -> sparse.csr_array:
        """Gᵀ diag(weights) G, sparse and whole."""
        if not self.is_sparse:
            upper = np.triu(self.normal(weights))
            return sparse.csr_array(upper + np.triu(upper, 1).T)
        return sum(self._each(lambda rows, block: _weighted_square(block, weights[rows])))

    def normal_diagonal(self, weights: Array) -> Array:
        """The diagonal of Gᵀ diag(weights) G."""

        def squares(rows: slice, block: Block) -> Array:
            if isinstance(block, np.ndarray):
                return np.einsum("i,ij,ij->j", weights[rows], block, block)
            weight = np.repeat(weights[rows], np.diff(block.indptr))
            return np.bincount(block.indices, weight * block.data**2, block.shape[1])

        return sum(self._each(squares), np.zeros(self.shape[1]))

    def to_scipy(self) -> Block:
        """All of G as one array, sparse if the basis is."""
        return sparse.vstack(self._blocks, "csr") if self.is_sparse else np.vstack(self._blocks)

    def beside(self, others: Sequence[Any]) -> "RowBlocks":
        """G with the columns of further matrices."""
        blocks = []
        for rows, block in zip(self._rows, self._blocks, strict=True):
            pieces = [other[rows] for other in others]
            if not pieces:
                return self
            if self.is_sparse:
                blocks.append(
                    sparse.hstack([block, *(each.astype(block.dtype) for each in pieces)], "csr")
                )
            else:
                blocks.append(
                    np.hstack(
                        [
                            block,
                            *(each.toarray() if sparse.issparse(each) else each for each in pieces),
                        ]
                    )
                )
        return RowBlocks(blocks, self.offset)

    def _matmat(self, models: Array) -> Array:
        if not self.is_sparse:
            return np.concatenate([block @ models for block in self._blocks])
        return self._by_widths(models, transposed=False)

    def _rmatmat(self, data: Array) -> Array:
        if not self.is_sparse:
            return sum(self._each(lambda rows, block: block.T @ data[rows]), np.zeros(()))
        return self._by_widths(data, transposed=True)

    _matvec, _rmatvec = _matmat, _rmatmat

    def _by_widths(self, vectors: Array, transposed: bool) -> Array:
        """Sparse products go fastest one vector at a time, or a fixed number at a time."""
        from .sparse_products import WIDTH

        columns = np.asarray(vectors, dtype=float).reshape(len(vectors), -1)
        width, products = 1 if columns.shape[1] <= 3 else WIDTH, []
        for first in range(0, columns.shape[1], width):
            some = columns[:, first : first + width]
            padded = np.zeros((len(some), width))
            padded[:, : some.shape[1]] = some
            products.append(self._sparse_product(padded, transposed)[:, : some.shape[1]])
        return np.hstack(products).reshape(-1, *vectors.shape[1:])

    def _sparse_product(self, vectors: Array, transposed: bool) -> Array:
        from . import sparse_products as products

        width = vectors.shape[1]
        shares = thread_count() if width * self.entries > _THREADED_WORK else 1
        out = np.zeros((shares, self.shape[1], width) if transposed else (self.shape[0], width))

        def work(share: int) -> None:
            for rows, block in list(zip(self._rows, self._blocks, strict=True))[share::shares]:
                arrays = block.indptr, block.indices, block.data
                if transposed:
                    add = (
                        products.add_transposed_one if width == 1 else products.add_transposed_many
                    )
                    add(*arrays, vectors[rows].ravel(), out[share].ravel())
                else:
                    times = products.times_one if width == 1 else products.times_many
                    times(*arrays, vectors.ravel(), out[rows].ravel())

        list(threaded(work, range(shares)))
        return out.sum(axis=0) if transposed else out

    def _each(self, work: Callable[[slice, Block], Result]) -> Iterator[Result]:
        pairs = zip(self._rows, self._blocks, strict=True)
        if self.is_sparse and self.entries > _THREADED_WORK:
            return threaded(lambda pair: work(*pair), pairs)
        return (work(*pair) for pair in pairs)


def _weighted_square(block: sparse.csr_array, weights: Array) -> sparse.csr_array:
    return sparse.csr_array(block.T @ (sparse.diags_array(weights) @ block))
