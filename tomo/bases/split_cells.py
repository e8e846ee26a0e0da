"""Cells that are smaller where paths are dense."""

import base64
from collections.abc import Sequence
from functools import cached_property
from typing import Annotated, Self

import numpy as np
from pydantic import Field
from scipy import sparse

from ..errors import InputError, SettingError
from ..footprints import Curves, Footprint
from ..geometry.sphere import Arcs
from ..support.arrays import Array, Indices, Mask
from ..support.validation import Count, Settings
from . import bands as differences
from .bands import Bands
from .basis import Map, Penalty
from .cells import MOST_CELLS, Cells


class Split(Settings):
    """Quarter the cells where paths are dense.

    Parameters
    ----------
    paths
        A cell that more than this many cross is split.
    levels
        The most times that a cell is split.
    tree
        Which were: for each level, one bit a cell, in base 64. A run fills it in.
    """

    paths: Annotated[Count, Field(ge=1)]
    levels: Annotated[Count, Field(ge=1, le=4)] = 2
    tree: tuple[str, ...] | None = None


def halved(bands: Bands, times: int) -> Bands:
    """The layout with each cell cut into 4ⁿ of equal area."""
    factor = 2**times
    steps = np.arange(factor * len(bands.counts) + 1) / factor
    sines = np.interp(steps, np.arange(len(bands.edges)), np.sin(bands.edges))
    return Bands(bands.region, np.arcsin(sines), np.repeat(factor * bands.counts, factor))


def _ancestors(coarse: Bands, level: int, levels: int) -> Indices:
    """The cell at `level` that holds each of the finest."""
    fine, factor = halved(coarse, levels), 2 ** (levels - level)
    place = np.arange(fine.starts[-1]) - fine.starts[fine.band]
    return halved(coarse, level).starts[fine.band // factor] + place // factor


def grow_tree(coarse: Bands, split: Split, arcs: Arcs) -> tuple[str, ...]:
    from .cell_loops import clip

    tree = []
    for level in range(split.levels):
        bands = halved(coarse, level)
        counts = np.zeros(bands.starts[-1] + 1)
        for first in range(0, len(arcs), 8192):
            some = arcs[first : first + 8192]
            row, cell, length = clip(bands, Curves(np.arange(len(some)), some, some.length))
            crossings = np.unique((row.astype(np.int64) * len(counts) + cell + 1)[length > 1e-8])
            counts += np.bincount(crossings % len(counts), minlength=len(counts))
        tree.append(base64.b64encode(np.packbits(counts[1:] > split.paths).tobytes()).decode())
    return tuple(tree)


def leaves(coarse: Bands, tree: Sequence[str]) -> tuple[Indices, Indices]:
    """For each of the finest cells: the unknown that it belongs to, and that one's side in cells."""
    levels = len(tree)
    owner = _ancestors(coarse, 0, levels)
    open_: Mask = np.ones(len(owner), dtype=bool)
    side = np.full(len(owner), 2**levels)
    for level, bits in enumerate(tree):
        splits = np.unpackbits(np.frombuffer(base64.b64decode(bits), np.uint8))
        open_ &= splits[_ancestors(coarse, level, levels)] > 0
        owner = np.where(
            open_, _ancestors(coarse, level + 1, levels) + (level + 1) * len(owner), owner
        )
        side[open_] //= 2
    return np.unique(owner, return_inverse=True)[1], side


class SplitCells(Cells):
    """The work is done on the finest cells, and then summed into those that were not split.

    Parameters
    ----------
    split
        Quarter the cells where paths are dense.
    """

    type_name = "cells"
    split: Split

    def fitted(self, arcs: Arcs) -> Self:
        basis = super().fitted(arcs)
        if basis._coarse.starts[-1] * 4**self.split.levels > MOST_CELLS:
            raise SettingError("this gives too many cells; use fewer levels", ("split",))
        if self.split.tree is not None:
            return basis
        split = self.split.model_dump() | {"tree": grow_tree(basis._coarse, self.split, arcs)}
        return basis.changed(split=split)

    @property
    def is_settled(self) -> bool:
        return super().is_settled and self.split.tree is not None

    def refined(self) -> Cells:
        size = float(np.degrees(self.spacing)) / 2
        return Cells(
            size=size, equal_area=self.equal_area, region=self.region, latitudes=self.latitudes
        )

    @cached_property
    def _coarse(self) -> Bands:
        return (Bands.equal_area if self.equal_area else Bands.regular)(self.extent, self.side)

    @cached_property
    def bands(self) -> Bands:
        return halved(self._coarse, self.split.levels)

    @cached_property
    def _leaves(self) -> tuple[Indices, Indices]:
        if self.split.tree is None:
            raise InputError("the cells are split by the data: call basis.fitted(rows.arcs) first")
        try:
            return leaves(self._coarse, self.split.tree)
        except (IndexError, ValueError):
            raise SettingError(
                "the tree is not for these cells; leave it out", ("basis", "split", "tree")
            ) from None

    @cached_property
    def _expansion(self) -> sparse.csr_array:
        """From the unknowns to the finest cells."""
        owner = self._leaves[0]
        return sparse.csr_array((np.ones(len(owner)), (np.arange(len(owner)), owner)))

    @property
    def unknowns(self) -> int:
        return self._expansion.shape[1]

    @property
    def areas(self) -> Array:
        return self.bands.areas @ self._expansion

    @property
    def spacing(self) -> float:
        return super().spacing / 2**self.split.levels

    def describe(self) -> str:
        return f"{super().describe()} split up to {self.split.levels} times"

    def labels(self) -> dict[str, Array | Indices]:
        owner = self._leaves[0]
        first = np.unique(owner, return_index=True)[1]
        last = len(owner) - 1 - np.unique(owner[::-1], return_index=True)[1]
        corners = {"cell_west": first, "cell_south": first, "cell_east": last, "cell_north": last}
        return {name: edges[corners[name]] for name, edges in super().labels().items()}

    def integrate(self, footprint: Footprint, rows: int) -> sparse.csr_array:
        return sparse.csr_array(super().integrate(footprint, rows) @ self._expansion)

    def evaluate(self, coefficients: Array, points: Array) -> Array:
        return super().evaluate(coefficients[self._leaves[0]], points)

    def project(self, model: Map) -> Array:
        return (super().project(model) * self.bands.areas) @ self._expansion / self.areas

    def penalty(self, kind: Penalty) -> sparse.csr_array:
        root = differences.of_blocks(kind, self.bands, self._expansion, self._leaves[1])
        return sparse.csr_array(root / np.sqrt(self.areas.sum()))
