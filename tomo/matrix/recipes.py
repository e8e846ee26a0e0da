"""What it takes to make each block, which is enough to make it again on any machine."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from ..bases.basis import Basis, Block
from ..forward.operator import Operator, operator_name
from ..observations.rows import Observations
from ..support.arrays import Array
from .fingerprints import fingerprint, library_versions, own_code

BLOCK_ROWS = 1024


@dataclass(frozen=True)
class Method:
    """Each operator's columns, side by side. With `models`, a block is those rows times them."""

    operators: Sequence[Operator]
    basis: Basis
    models: Array | None = None

    @cached_property
    def key(self) -> str | None:
        return fingerprint(own_code(), library_versions(), self)

    def recipes(self, parts: Sequence[Observations]) -> list["Recipe"]:
        return [
            Recipe(self, part[first : first + BLOCK_ROWS])
            for part in parts
            for first in range(0, len(part), BLOCK_ROWS)
        ]


@dataclass(frozen=True)
class Recipe:
    method: Method
    rows: Observations

    @cached_property
    def key(self) -> str | None:
        """It names the block in a cache. A block with no key is never kept there."""
        return self.method.key and fingerprint(self.method.key, self.rows)

    def build(self) -> Block:
        pieces = [self._columns(operator) for operator in self.method.operators]
        block = pieces[0]
        if len(pieces) > 1:
            block = sparse.hstack(pieces, "csr") if sparse.issparse(block) else np.hstack(pieces)
        return block if self.method.models is None else block @ self.method.models

    def _columns(self, operator: Operator) -> Block:
        block = self.method.basis.integrate(operator.footprint(self.rows), len(self.rows))
        values = block.ravel() if isinstance(block, np.ndarray) else block.data
        if not np.isfinite(values.sum()):
            name = operator_name(operator)
            raise ValueError(f"the operator {name} gave a sensitivity that is not finite")
        return block

    def light(self) -> "Recipe":
        """The same, without what a slice of a table remembers of all the other rows."""
        table, rejected = self.rows.table, self.rows.rejected.iloc[:0].reset_index(drop=True)
        table = table.set_axis(table.index.remove_unused_levels())
        return replace(self, rows=replace(self.rows, table=table, rejected=rejected))
