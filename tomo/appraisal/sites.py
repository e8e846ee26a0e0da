"""Places at which a map is examined, and the inner product that turns functionals into maps."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from ..bases import Basis, Cells, Layered
from ..coverage import counting_cells
from ..footprints import Points
from ..geometry import EARTH_RADIUS, Array, to_geocentric, unit_vectors


def surface_of(basis: Basis) -> Basis:
    return basis.surface if isinstance(basis, Layered) else basis


def values_at(basis: Basis, places: Sequence[Sequence[float]]) -> Array:
    """Columns e such that e · coefficients is the map at each (latitude, longitude[, depth])."""
    north, east, *depth = np.transpose(places)
    position, count = unit_vectors(north, east, basis.latitudes), len(north)
    block = basis.integrate(Points(np.arange(count), position, np.ones(count), *depth), count)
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
    def total_area(self) -> float:
        """In km²."""
        return float(self.cells.areas.sum()) * EARTH_RADIUS**2

    @cached_property
    def values(self) -> sparse.csr_array | Array:
        """The matrix from one map's coefficients to its values at the sites."""
        count = len(self.points)
        return surface_of(self.basis).integrate(
            Points(np.arange(count), self.points, np.ones(count)), count
        )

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
        grid = self.basis.grid
        latitude = to_geocentric(grid.latitude, self.basis.latitudes)
        maps = [self.cells.sample(each, latitude, grid.longitude) for each in np.atleast_2d(values)]
        return np.array(maps) if isinstance(self.basis, Layered) else maps[0]
