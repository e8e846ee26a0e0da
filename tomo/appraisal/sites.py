"""Places at which a map is examined, and the inner product that turns functionals into maps."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy
from scipy import sparse
from scipy.sparse.linalg import splu

from ..bases import Basis, Cells, Grid, Layered
from ..footprints import Points
from ..forward.coverage import counting_cells
from ..geometry.sphere import unit_vectors
from ..support.arrays import Array


def surface_of(basis: Basis) -> Basis:
    return basis.surface if isinstance(basis, Layered) else basis


def values_at(basis: Basis, places: Sequence[Sequence[float]]) -> Array:
    """Columns e such that e · coefficients is the map at each of a config's points."""
    block = basis.integrate(basis.places(np.array(places)), len(places))
    return np.asarray(sparse.csr_array(block).toarray().T, dtype=float)


@dataclass(frozen=True)
class Sites:
    """The middles of cells that resolve a basis, on its surface."""

    basis: Basis

    @cached_property
    def cells(self) -> Cells:
        cells = counting_cells(surface_of(self.basis))
        assert isinstance(cells, Cells)
        return cells

    @cached_property
    def points(self) -> Array:
        edges = self.cells.labels()
        middles = (
            (edges["cell_south"] + edges["cell_north"]) / 2,
            (edges["cell_west"] + edges["cell_east"]) / 2,
        )
        return unit_vectors(*middles, self.basis.latitudes)

    @property
    def areas(self) -> Array:
        """What each site stands for, in the units of positions."""
        return self.cells.areas

    @property
    def spacing(self) -> float:
        return self.cells.spacing

    @property
    def dimensions(self) -> int:
        return 2

    @property
    def reach(self) -> float:
        """The widest radius that it makes sense to try."""
        return min(2 * self.basis.extent.circle()[1], np.pi / 2)

    def distances(self, points: Array) -> Array:
        """From each point to each site."""
        return np.arccos(np.clip(points @ self.points.T, -1, 1))

    @cached_property
    def values(self) -> sparse.csr_array | Array:
        """The matrix from one map's coefficients to its values at the sites."""
        count = len(self.points)
        one_to_a_row = Points(np.arange(count), self.points, np.ones(count))
        return surface_of(self.basis).integrate(one_to_a_row, count)

    @cached_property
    def mass(self) -> sparse.csc_array:
        """M, such that aᵀ M b is the mean over the model of the product of two maps."""
        root = self.basis.penalty("norm")
        return sparse.csc_array(root.T @ root)

    def as_maps(self, functionals: Array) -> Array:
        """The coefficients of the kernels whose means against a map give these functionals."""
        return splu(self.mass).solve(np.asarray(functionals, dtype=float))

    def on_grid(self, values: Array) -> Array:
        """Values at the sites, with any leading axis of layers, on the result grid."""
        maps = [self.cells.sample(each, *self.basis.grid_places) for each in np.atleast_2d(values)]
        return np.array(maps) if isinstance(self.basis, Layered) else maps[0]


@dataclass(frozen=True)
class _GridSites(Sites):
    basis: Grid

    @cached_property
    def points(self) -> Array:
        return self.basis.middles

    @property
    def areas(self) -> Array:
        return np.full(self.basis.unknowns, self.basis.sides.prod())

    @property
    def spacing(self) -> float:
        return self.basis.spacing

    @property
    def dimensions(self) -> int:
        return self.basis.dimensions

    @property
    def reach(self) -> float:
        return float((self.basis.sides * self.basis.counts).max())

    def distances(self, points: Array) -> Array:
        return scipy.spatial.distance.cdist(points, self.points)

    def on_grid(self, values: Array) -> Array:
        return self.basis.on_grid(values)


def sites_of(basis: Basis) -> Sites:
    return _GridSites(basis) if isinstance(basis, Grid) else Sites(basis)
