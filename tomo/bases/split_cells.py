"""Cells that are smaller where paths are dense."""

from functools import cached_property
from typing import Self

import numpy as np
from scipy import sparse

from ..errors import InputError, SettingError
from ..footprints import Footprint
from ..geometry.sphere import Arcs
from ..support.arrays import Array, Indices
from . import differences
from .bands import Bands
from .basis import Map, Penalty
from .cells import MOST_CELLS, Cells
from .splitting import Split, grow_tree, halved, leaves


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
        return (Bands.equal_area if self.equal_area else Bands.regular)(self.extent, self.size)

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
