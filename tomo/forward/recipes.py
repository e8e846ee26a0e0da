"""Make a block of G: an operator's footprints for some rows, integrated by a basis."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache

import numpy as np
from scipy import sparse

from ..bases.basis import Basis, Block
from ..footprints import Footprint, Points, SharedPoints
from ..matrix.fingerprints import fingerprint, library_versions, own_code
from ..observations.rows import Observations, Tie
from ..support.arrays import Array, Mask
from .operator import Operator, operator_name

BLOCK_ROWS = 1024
_POINTS_AT_ONCE = 2048


@dataclass(frozen=True)
class Layout:
    """The columns of G: those of the basis for each of the `ties` in turn.

    With `models`, a block is those rows times them.
    """

    operator: Operator
    basis: Basis
    ties: Sequence[Tie]
    models: Array | None = None

    @cached_property
    def key(self) -> str | None:
        return fingerprint(own_code(), library_versions(), self)

    def recipes(self, parts: Sequence[Observations]) -> list["BlockRecipe"]:
        return [
            BlockRecipe(self, part[first : first + BLOCK_ROWS])
            for part in parts
            for first in range(0, len(part), BLOCK_ROWS)
        ]


@dataclass(frozen=True)
class BlockRecipe:
    """The `Recipe` of one block of rows."""

    layout: Layout
    rows: Observations

    @cached_property
    def key(self) -> str | None:
        return self.layout.key and fingerprint(self.layout.key, self.rows)

    @property
    def shape(self) -> tuple[int, int]:
        ties, basis, models = self.layout.ties, self.layout.basis, self.layout.models
        return len(self.rows), len(ties) * basis.unknowns if models is None else models.shape[1]

    @property
    def stays_in_memory(self) -> bool:
        return self.layout.models is not None

    def build(self) -> Block:
        pieces = [self._columns(tie) for tie in self.layout.ties]
        block = pieces[0]
        if len(pieces) > 1:
            block = sparse.hstack(pieces, "csr") if sparse.issparse(block) else np.hstack(pieces)
        return block if self.layout.models is None else block @ self.layout.models

    def _columns(self, tie: Tie) -> Block:
        rows, basis, operator = self.rows, self.layout.basis, self.layout.operator
        by_ray, pieces = operator.falls_back(rows), []
        if not by_ray.all() or not len(rows):
            by_kernel = rows[~by_ray] if by_ray.any() else rows
            pieces.append(
                integrated(
                    basis, operator.tied_footprint(by_kernel, tie, basis.spacing), len(by_kernel)
                )
            )
        if by_ray.any():
            rest = rows[by_ray].sensing(tie)
            pieces.append(basis.integrate(operator.ray_footprint(rest), len(rest)))
        block = pieces[0] if len(pieces) == 1 else _interleaved(pieces[0], pieces[1], by_ray)
        values = block.ravel() if isinstance(block, np.ndarray) else block.data
        if not np.isfinite(values.sum()):
            name = operator_name(operator)
            raise ValueError(f"the operator {name} gave a sensitivity that is not finite")
        return block

    def light(self) -> "BlockRecipe":
        """The same, without what a slice of a table remembers of all the other rows."""
        table, rejected = self.rows.table, self.rows.rejected.iloc[:0].reset_index(drop=True)
        table = table.set_axis(table.index.remove_unused_levels())
        return replace(self, rows=replace(self.rows, table=table, rejected=rejected, setup=None))


def _interleaved(first: Block, second: Block, is_second: Mask) -> Block:
    """The rows of two blocks, in the order of a mask and the precision of the first."""
    order = np.argsort(np.argsort(is_second, kind="stable"))
    if isinstance(first, np.ndarray):
        return np.vstack([first, second])[order]
    return sparse.csr_array(sparse.vstack([first, second], "csr", first.dtype))[order]


def integrated(basis: Basis, footprint: Footprint, rows: int) -> Block:
    """The rows of G."""
    if not isinstance(footprint, SharedPoints):
        return basis.integrate(footprint, rows)
    total = np.zeros((basis.unknowns, rows))
    for some, used, values in _functions(
        _Pair(repr(basis) + footprint.key, basis, footprint.places)
    ):
        total[used] += values @ footprint.weights(some)
    if not basis.is_sparse:
        return np.ascontiguousarray(total.T)
    return sparse.csr_array(total.T.astype(np.float32))


@dataclass(frozen=True)
class _Pair:
    key: str
    basis: Basis = field(compare=False)
    places: Array = field(compare=False)


@lru_cache(maxsize=2)
def _functions(pair: _Pair) -> list[tuple[slice, Array, sparse.csr_array]]:
    """For each run of points that the basis reaches: which functions do, and their values there."""
    pieces = []
    for first in range(0, len(pair.places), _POINTS_AT_ONCE):
        count, copies = (places := pair.places[first : first + _POINTS_AT_ONCE]).shape[:2]
        points = Points(
            np.repeat(np.arange(count), copies),
            places.reshape(-1, 3),
            np.full(count * copies, 1 / copies),
        )
        values = sparse.csr_array(pair.basis.integrate(points, count).T, dtype=np.float32)
        if len(used := np.flatnonzero(np.diff(values.indptr))):
            pieces.append((slice(first, first + count), used, values[used]))
    return pieces
