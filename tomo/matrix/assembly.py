"""Make G: an operator's footprints, integrated by a basis, one block of rows at a time."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import sparse

from ..bases.basis import Basis, Block
from ..errors import InputError, warn
from ..forward.bending import in_reference
from ..forward.operator import Operator, operator_name
from ..observations.depth import curves_among
from ..observations.rows import Observations, by_part
from ..support import progress
from ..support.arrays import Array, Indices
from .builders import Builder
from .depth_rows import in_depth
from .matrix import RowBlocks
from .recipes import BLOCK_ROWS, Layout
from .share import Share
from .through_depth import Interleaved


def assemble_with(builder: Builder, layout: Layout, parts: Sequence[Observations]) -> RowBlocks:
    """G for the parts, stacked."""
    theory = layout.theory
    parts = theory.in_first_media(parts, layout.basis)
    parts = [_traced(theory.operator_for(part), layout.basis, part) for part in parts]
    offset = np.concatenate([theory.operator_for(part).offset(part) for part in parts])
    with progress.task(f"Sensitivities, {theory.name}", len(offset)) as advance:
        curves, others = curves_among(parts), [each for each in parts if not curves_among([each])]
        stores = [builder.build(layout.recipes(others), advance)] if others else []
        if curves:
            is_curve = np.repeat(
                [bool(curves_among([each])) for each in parts], list(map(len, parts))
            )
            store, added = in_depth(builder, layout, curves, advance)
            offset[is_curve] += added
            rows = [np.flatnonzero(is_curve), np.flatnonzero(~is_curve)]
            stores = [Interleaved([store, *stores], rows) if others else store]
        return RowBlocks(stores[0], offset, layout=layout)


def _traced(operator: Operator, basis: Basis, rows: Observations) -> Observations:
    traced = in_reference(operator, rows, basis.extent, operator_name(operator))
    if len(traced) < len(rows):
        raise InputError("some rows have no ray; pass the operator to `prepare` to set them aside")
    return traced


def predict_delays(builder: Builder, layout: Layout, parts: Sequence[Observations]) -> Array:
    """offset + G @ the layout's models, without holding G. A non-linear theory follows each model."""
    theory, models = layout.theory, layout.models
    assert models is not None
    if not theory.is_nonlinear:
        return _product(builder, layout, parts)
    columns = []
    for model in models.T:
        about = theory.linearised(parts, layout.basis, model)
        about.warn(theory.name, "the model", "first")
        for reason, rows in theory.doubts(about.parts, None).items():
            warn(f"{theory.name}: {rows.sum():,} of {len(rows):,} rows are {reason}")
        columns.append(_product(builder, replace(layout, models=model[:, None]), about.parts))
    return np.hstack(columns)


def _product(builder: Builder, layout: Layout, parts: Sequence[Observations]) -> Array:
    product = assemble_with(builder, layout, parts)
    return product.offset[:, None] + product.to_scipy()


class SharedGeometry:
    """The rows of a geometric operator, made once for each distinct path of several periods."""

    def __init__(self, builder: Builder, layout: Layout, parts: Sequence[Observations]) -> None:
        self._builder, self._layout, self._parts = builder, layout, parts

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
        matrix = assemble_with(self._builder, self._layout, new).to_scipy()
        return matrix, dict(zip(map(id, self._parts), by_part(row, self._parts), strict=True))
