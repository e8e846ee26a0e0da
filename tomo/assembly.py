"""Make G: an operator's footprints, integrated by a basis, one block of rows at a time."""

from collections.abc import Callable, Sequence
from typing import TypeVar

import numpy as np

from . import progress
from .bases.basis import Basis, Block
from .geometry import Array
from .observations.rows import Observations
from .operator import Operator, operator_name
from .row_blocks import RowBlocks
from .threads import threaded

BLOCK_ROWS = 1024

Kept = TypeVar("Kept", bound=Block)


def assemble(
    operator: Operator, basis: Basis, observations: Observations | Sequence[Observations]
) -> RowBlocks:
    """The matrix G for which delays (s) = G @ coefficients. Several data sets are stacked."""
    parts = [observations] if isinstance(observations, Observations) else observations
    return RowBlocks(_each_block(operator, basis, parts, lambda block: block))


def predict_delays(
    operator: Operator, basis: Basis, rows: Observations, coefficients: Array
) -> Array:
    """G @ coefficients, without ever holding all of G."""
    return np.concatenate(_each_block(operator, basis, [rows], lambda block: block @ coefficients))


def _each_block(
    operator: Operator, basis: Basis, parts: Sequence[Observations], keep: Callable[[Block], Kept]
) -> list[Kept]:
    name = operator_name(operator)

    def build(task: tuple[Observations, int]) -> Kept:
        part, first = task
        rows = part[first : first + BLOCK_ROWS]
        block = basis.integrate(operator.footprint(rows), len(rows))
        if not np.isfinite((block if isinstance(block, np.ndarray) else block.data).sum()):
            raise ValueError(f"the operator {name} gave a sensitivity that is not finite")
        return keep(block)

    tasks = [(part, first) for part in parts for first in range(0, len(part), BLOCK_ROWS)]
    kept = []
    with progress.task(f"Sensitivities, {name}", sum(map(len, parts))) as advance:
        for piece in threaded(build, tasks):
            kept.append(piece)
            advance(piece.shape[0])
    return kept
