"""Make G: an operator's footprints, integrated by a basis, one block of rows at a time."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import sparse

from ..bases.basis import Basis, Block
from ..errors import InputError
from ..forward.bending import in_reference
from ..forward.operator import Operator, operator_name
from ..matrix.builders import Builder, LocalBuilder
from ..matrix.matrix import RowBlocks
from ..matrix.recipes import BLOCK_ROWS, Method
from ..matrix.share import Share
from ..observations.rows import Observations, by_part
from ..support import progress
from ..support.arrays import Array, Indices


def assemble(
    operator: Operator, basis: Basis, observations: Observations | Sequence[Observations]
) -> RowBlocks:
    """The matrix G for which delays (s) = G.offset + G @ coefficients. Data sets are stacked."""
    parts = [observations] if isinstance(observations, Observations) else observations
    return assemble_with(LocalBuilder(), Method([operator], basis), parts)


def assemble_with(builder: Builder, method: Method, parts: Sequence[Observations]) -> RowBlocks:
    """The first of the method's operators gives the rays and the offset."""
    operator = method.operators[0]
    parts = [_traced(operator, method.basis, part) for part in parts]
    offset = np.concatenate([operator.offset(part) for part in parts])
    with progress.task(f"Sensitivities, {operator_name(operator)}", len(offset)) as advance:
        return RowBlocks(builder.build(method.recipes(parts), advance), offset)


def _traced(operator: Operator, basis: Basis, rows: Observations) -> Observations:
    traced = in_reference(operator, rows, basis.extent, operator_name(operator))
    if len(traced) < len(rows):
        raise InputError("some rows have no ray; pass the operator to `prepare` to set them aside")
    return traced


def predict_delays(
    builder: Builder, operator: Operator, basis: Basis, rows: Observations, models: Array
) -> Array:
    """offset + G @ models, for columns of coefficients, without holding G."""
    product = assemble_with(builder, Method([operator], basis, models), [rows])
    return product.offset[:, None] + product.to_scipy()


class SharedGeometry:
    """The rows of a geometric operator, made once for each distinct path of several periods."""

    def __init__(self, builder: Builder, method: Method, parts: Sequence[Observations]) -> None:
        self._builder, self._method, self._parts = builder, method, parts

    def rows(self, parts: Sequence[Observations]) -> RowBlocks:
        """G for some of the parts."""
        per_second, paths = self._distinct
        blocks = []
        for part in parts:
            for first in range(0, len(part), BLOCK_ROWS):
                rows = slice(first, first + BLOCK_ROWS)
                scale = sparse.diags_array(part.reference_time[rows], format="csr")
                blocks.append(scale @ per_second[paths[id(part)][rows]])
        return RowBlocks(Share(blocks))

    @cached_property
    def _distinct(self) -> tuple[Block, dict[int, Indices]]:
        """A row per second of reference time for each path, and the paths of each part."""
        arcs = [np.column_stack([p.arcs.start, p.arcs.tangent, p.arcs.length]) for p in self._parts]
        _, first, path = np.unique(np.vstack(arcs), axis=0, return_index=True, return_inverse=True)
        is_first = np.zeros(len(path), dtype=bool)
        is_first[first] = True
        masks = by_part(is_first, self._parts)
        new = [part[mask] for part, mask in zip(self._parts, masks, strict=True)]
        new = [replace(part, reference_time=np.ones(len(part))) for part in new]
        row = (np.cumsum(is_first) - 1)[first][path.ravel()]
        matrix = assemble_with(self._builder, self._method, new).to_scipy()
        return matrix, dict(zip(map(id, self._parts), by_part(row, self._parts), strict=True))
