"""Make G: an operator's footprints, integrated by a basis, one block of rows at a time."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import TypeVar

import numpy as np
from scipy import sparse

from . import progress
from .bases.basis import Basis, Block
from .bending import in_reference
from .errors import InputError
from .geometry import Array, Indices
from .observations.rows import Observations
from .operator import Operator, operator_name
from .row_blocks import RowBlocks
from .threads import threaded

BLOCK_ROWS = 1024

Kept = TypeVar("Kept", bound=Block)


def assemble(
    operator: Operator, basis: Basis, observations: Observations | Sequence[Observations]
) -> RowBlocks:
    """The matrix G for which delays (s) = G.offset + G @ coefficients. Data sets are stacked."""
    parts = [observations] if isinstance(observations, Observations) else observations
    parts = [_traced(operator, basis, part) for part in parts]
    offset = np.concatenate([operator.offset(part) for part in parts])
    return RowBlocks(_each_block(operator, basis, parts, lambda block: block), offset)


def _traced(operator: Operator, basis: Basis, rows: Observations) -> Observations:
    traced = in_reference(operator, rows, basis.extent, operator_name(operator))
    if len(traced) < len(rows):
        raise InputError("some rows have no ray; pass the operator to `prepare` to set them aside")
    return traced


class SharedGeometry:
    """The rows of a geometric operator, made once for each distinct path of several periods."""

    def __init__(self, operator: Operator, basis: Basis, parts: Sequence[Observations]) -> None:
        self._operator, self._basis, self._parts = operator, basis, parts

    def rows(self, parts: Sequence[Observations]) -> RowBlocks:
        """G for some of the parts."""
        per_second, paths = self._distinct
        blocks = []
        for part in parts:
            for first in range(0, len(part), BLOCK_ROWS):
                rows = slice(first, first + BLOCK_ROWS)
                scale = sparse.diags_array(part.reference_time[rows], format="csr")
                blocks.append(scale @ per_second[paths[id(part)][rows]])
        return RowBlocks(blocks)

    @cached_property
    def _distinct(self) -> tuple[Block, dict[int, Indices]]:
        """A row per second of reference time for each path, and the paths of each part."""
        arcs = [np.column_stack([p.arcs.start, p.arcs.tangent, p.arcs.length]) for p in self._parts]
        _, first, path = np.unique(np.vstack(arcs), axis=0, return_index=True, return_inverse=True)
        is_first = np.zeros(len(path), dtype=bool)
        is_first[first] = True
        ends = np.cumsum([len(part) for part in self._parts])[:-1]
        new = [part[each] for part, each in zip(self._parts, np.split(is_first, ends), strict=True)]
        new = [replace(part, reference_time=np.ones(len(part))) for part in new]
        row = (np.cumsum(is_first) - 1)[first][path.ravel()]
        matrix = assemble(self._operator, self._basis, new).to_scipy()
        return matrix, dict(zip(map(id, self._parts), np.split(row, ends), strict=True))


def predict_delays(
    operator: Operator, basis: Basis, rows: Observations, coefficients: Array
) -> Array:
    """offset + G @ coefficients, for one model or columns of them, without holding G."""
    products = _each_block(operator, basis, [rows], lambda block: block @ coefficients)
    return (operator.offset(rows) + np.concatenate(products).T).T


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
