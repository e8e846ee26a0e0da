"""Make G: an operator's footprints, integrated by a basis, one block of rows at a time."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from . import progress
from .bases.basis import Basis, Block
from .observations.rows import Observations
from .operator import Operator, operator_name
from .row_blocks import RowBlocks
from .threads import threaded

BLOCK_ROWS = 1024


def assemble(
    operator: Operator, basis: Basis, observations: Observations | Sequence[Observations]
) -> RowBlocks:
    """The matrix G for which delays (s) = G @ coefficients. Several data sets are stacked."""
    parts = [observations] if isinstance(observations, Observations) else observations
    name = operator_name(operator)

    def build(task: tuple[Observations, int]) -> Block:
        part, first = task
        rows = part[first : first + BLOCK_ROWS]
        block = basis.integrate(operator.footprint(rows), len(rows))
        if not np.isfinite((block.data if sparse.issparse(block) else block).sum()):
            raise ValueError(f"the operator {name} gave a sensitivity that is not finite")
        return block

    tasks = [(part, first) for part in parts for first in range(0, len(part), BLOCK_ROWS)]
    blocks = []
    with progress.task(f"Sensitivities, {name}", sum(map(len, parts))) as advance:
        for block in threaded(build, tasks):
            blocks.append(block)
            advance(block.shape[0])
    return RowBlocks(blocks)
