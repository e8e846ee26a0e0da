"""Stores of row blocks, and the algebra on those that one process has, in memory or within reach."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Protocol, TypeAlias, TypeVar

import numpy as np
from scipy import sparse
from scipy.linalg.blas import dsyrk

from ..support.arrays import Array
from ..support.threads import thread_count, threaded

Result = TypeVar("Result")
Block: TypeAlias = Array | sparse.csr_array
Blocks = Iterator[tuple[slice, Any]]

#: Above this share of nonzeros, BLAS on a filled-in block beats a sparse product.
_DENSE_SHARE = 0.02
#: Below this many multiplications, starting threads costs more than it saves.
_THREADED_WORK = 1_500_000
#: Bytes.
_LINE = 64


class Store(Protocol):
    """Some rows R of a matrix, wherever they are. `extra` are sparse columns that stand beside them."""

    shape: tuple[int, int]
    is_sparse: bool
    #: How many numbers it holds.
    entries: int

    def times(self, models: Array) -> Array:
        """R times columns."""

    def transposed_times(self, data: Array) -> Array:
        """Rᵀ times columns."""

    def normal(self, weights: Array, extra: sparse.csr_array) -> Array:
        """The upper triangle of [R extra]ᵀ diag(weights) [R extra], dense."""

    def sparse_normal(self, weights: Array, extra: sparse.csr_array) -> sparse.csr_array:
        """The whole of that matrix, sparse."""

    def normal_diagonal(self, weights: Array) -> Array:
        """The diagonal of Rᵀ diag(weights) R."""

    def summed(self, weights: sparse.csr_array) -> Array:
        """Sums of the rows, one for each column of weights."""

    def stacked(self, extra: sparse.csr_array) -> Block:
        """[R extra] as one array."""


@dataclass(frozen=True)
class Streamed:
    """A block that is not kept in memory, but fetched for each use."""

    shape: tuple[int, int]
    size: int
    is_sparse: bool
    fetch: Callable[[], Block]

    @classmethod
    def instead_of(cls, block: Block, fetch: Callable[[], Block]) -> "Streamed":
        return cls((block.shape[0], block.shape[1]), block.size, sparse.issparse(block), fetch)


def no_columns(rows: Store) -> sparse.csr_array:
    return sparse.csr_array((rows.shape[0], 0))


def slices_of(sizes: Sequence[int]) -> list[slice]:
    """Where pieces of these sizes lie, end to end."""
    ends = np.cumsum([0, *sizes]).tolist()
    return list(map(slice, ends[:-1], ends[1:]))


def arrays_of(block: Block) -> list[Any]:
    return [block] if isinstance(block, np.ndarray) else [block.indptr, block.indices, block.data]


def bytes_of(block: Block) -> int:
    return sum(array.nbytes for array in arrays_of(block))


class LocalBlocks:
    """A `Store` of blocks in this process."""

    def __init__(self, blocks: Sequence[Block | Streamed]) -> None:
        self.blocks = list(blocks)
        self._rows = slices_of([block.shape[0] for block in blocks])
        self.shape = self._rows[-1].stop, blocks[0].shape[1]
        self.is_sparse = getattr(blocks[0], "is_sparse", sparse.issparse(blocks[0]))
        self.entries = sum(block.size for block in blocks)

    def __sizeof__(self) -> int:
        return sum(bytes_of(block) for block in self.blocks if not isinstance(block, Streamed))

    def normal(self, weights: Array, extra: sparse.csr_array) -> Array:
        total = np.zeros((self.shape[1] + extra.shape[1],) * 2, order="F")
        for rows, stored in self._each():
            block = _beside(stored, extra, rows)
            if self.is_sparse and block.size < _DENSE_SHARE * np.prod(block.shape):
                part = sparse.triu(_weighted_square(block, weights[rows]))
                total[part.row, part.col] += part.data
            else:
                weight, factor = weights[rows], 1.0
                if self.is_sparse:
                    block = (sparse.diags_array(np.sqrt(weight)) @ block).toarray()
                elif np.ptp(weight):
                    block = np.sqrt(weight)[:, None] * block
                else:
                    factor = weight[0]
                total = dsyrk(factor, block.T, beta=1.0, c=total, overwrite_c=True)
        return total

    def sparse_normal(self, weights: Array, extra: sparse.csr_array) -> sparse.csr_array:
        def squares(blocks: Blocks) -> Any:
            return sum(_weighted_square(_beside(b, extra, at), weights[at]) for at, b in blocks)

        return sum(self._in_threads(squares))

    def normal_diagonal(self, weights: Array) -> Array:
        def squares(blocks: Blocks) -> Array:
            total = np.zeros(self.shape[1])
            for rows, block in blocks:
                if isinstance(block, np.ndarray):
                    total += np.einsum("i,ij,ij->j", weights[rows], block, block)
                else:
                    squared = np.square(block.data), block.indices, block.indptr
                    total += weights[rows] @ sparse.csr_array(squared, block.shape)
            return total

        return np.sum(self._in_threads(squares), axis=0)

    def summed(self, weights: sparse.csr_array) -> Array:
        total = np.zeros((weights.shape[1], self.shape[1]))
        for rows, block in self._each():
            used = np.unique(weights[rows].indices)
            sums = weights[rows][:, used].T @ block
            total[used] += sums if isinstance(sums, np.ndarray) else sums.toarray()
        return total

    def stacked(self, extra: sparse.csr_array) -> Block:
        blocks = [_beside(block, extra, rows) for rows, block in self._each()]
        return sparse.vstack(blocks, "csr") if self.is_sparse else np.vstack(blocks)

    def times(self, models: Array) -> Array:
        panels = self._panels(models)
        product = _aligned((len(panels), self.shape[0], panels.shape[2]), panels.dtype)

        def multiply(blocks: Blocks) -> None:
            for rows, block in blocks:
                for panel, out in zip(panels, product, strict=True):
                    _times(block, panel, out[rows])

        self._in_threads(multiply, models.shape[1])
        return _joined(product, models.shape[1])

    def transposed_times(self, data: Array) -> Array:
        panels = self._panels(data)

        def multiply(blocks: Blocks) -> Array:
            product = _aligned((len(panels), self.shape[1], panels.shape[2]), panels.dtype)
            for rows, block in blocks:
                for panel, out in zip(panels, product, strict=True):
                    _add_transposed(block, panel[rows], out)
            return product

        first, *others = self._in_threads(multiply, data.shape[1])
        return _joined(sum(others, first), data.shape[1])

    def _panels(self, columns: Array) -> Array:
        """Sparse products go fastest one vector at a time, or a fixed number at a time.

        Only the latter gain by single precision, so only they keep it.
        """
        if not self.is_sparse:
            return columns[None].astype(float, copy=False)
        from .sparse_products import WIDTH

        if columns.shape[1] == 1:
            return np.require(columns[None], float, ["C", "W"])
        panels = _aligned((-(-columns.shape[1] // WIDTH), len(columns), WIDTH), columns.dtype)
        for number, panel in enumerate(panels):
            taken = columns[:, number * WIDTH :][:, :WIDTH]
            panel[:, : taken.shape[1]] = taken
        return panels

    def _each(self, first: int = 0, step: int = 1) -> Blocks:
        for rows, block in zip(self._rows[first::step], self.blocks[first::step], strict=True):
            yield rows, block.fetch() if isinstance(block, Streamed) else block

    def _in_threads(self, work: Callable[[Blocks], Result], vectors: int = 1) -> list[Result]:
        """The blocks are dealt out to the threads, which each do `work` on theirs."""
        count = thread_count() if vectors * self.entries > _THREADED_WORK else 1
        count = min(count, len(self.blocks))
        return list(threaded(lambda first: work(self._each(first, count)), range(count)))


def _aligned(shape: tuple[int, ...], kind: np.dtype[Any]) -> Array:
    """Zeros that begin on a line of the processor's cache, which doubles the speed of products."""
    room = np.zeros(math.prod(shape) + _LINE // kind.itemsize, kind)
    first = -room.ctypes.data % _LINE // kind.itemsize
    return room[first : first + math.prod(shape)].reshape(shape)


def _joined(panels: Array, columns: int) -> Array:
    return panels.transpose(1, 0, 2).reshape(panels.shape[1], -1)[:, :columns]


def _times(block: Block, models: Array, out: Array) -> None:
    if isinstance(block, np.ndarray):
        # BLAS is twice as fast with the few columns on the left.
        out[:] = (models.T @ block.T).T
        return
    from .sparse_products import times_many, times_one

    times = times_one if models.shape[1] == 1 else times_many
    times(block.indptr, block.indices, block.data, models.ravel(), out.ravel())


def _add_transposed(block: Block, data: Array, out: Array) -> None:
    if isinstance(block, np.ndarray):
        out += (data.T @ block).T
        return
    from .sparse_products import add_transposed_many, add_transposed_one

    add = add_transposed_one if data.shape[1] == 1 else add_transposed_many
    add(block.indptr, block.indices, block.data, data.ravel(), out.ravel())


def _beside(block: Block, extra: sparse.csr_array, rows: slice) -> Block:
    if not extra.shape[1]:
        return block
    if isinstance(block, np.ndarray):
        return np.hstack([block, extra[rows].toarray()])
    return sparse.hstack([block, extra[rows]], "csr")


def _weighted_square(block: sparse.csr_array, weights: Array) -> sparse.csr_array:
    return sparse.csr_array(block.T @ (sparse.diags_array(weights) @ block))
