"""Places at which a map is examined, and the inner product that turns functionals into maps."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from ..footprints import Points
from ..support.arrays import Array
from .basis import Basis, Mosaic
from .cells import Cells


def cells_of(basis: Basis) -> Mosaic:
    """The cells of one of a basis's maps, or else cells the size of its detail."""
    flat = basis.lateral
    size = min(round(float(np.degrees(flat.spacing)), 6), 5.0)
    region = getattr(flat, "region", None)
    return flat.own_cells() or Cells(size=size, region=region, latitudes=flat.latitudes)


def values_at(basis: Basis, places: Sequence[Sequence[float]]) -> Array:
    """Columns e such that e · coefficients is the map at each of a config's points."""
    block = basis.integrate(basis.places(np.array(places)), len(places))
    return np.asarray(sparse.csr_array(block).toarray().T, dtype=float)


@dataclass(frozen=True)
class Sites:
    """The middles of `cells` that resolve one of a basis's maps."""

    basis: Basis

    @cached_property
    def cells(self) -> Mosaic:
        return cells_of(self.basis)

    @cached_property
    def points(self) -> Array:
        return self.cells.middles

    @cached_property
    def values(self) -> sparse.csr_array | Array:
        """The matrix from one map's coefficients to its values at the sites."""
        count = len(self.points)
        one_to_a_row = Points(np.arange(count), self.points, np.ones(count))
        return self.basis.lateral.integrate(one_to_a_row, count)

    @cached_property
    def mass(self) -> sparse.csc_array:
        """M, such that aᵀ M b is the mean over the model of the product of two maps."""
        root = self.basis.penalty("norm")
        return sparse.csc_array(root.T @ root)

    def as_maps(self, functionals: Array) -> Array:
        """The coefficients of the kernels whose means against a map give these functionals."""
        return splu(self.mass).solve(np.asarray(functionals, dtype=float))

    def on_grid(self, values: Array) -> Array:
        """Values at the sites of each of the basis's maps in turn, on the result grid."""
        maps = values.reshape(-1, len(self.points))
        on_grid = np.array([self.cells.on_grid_of(self.basis, layer) for layer in maps])
        return on_grid.reshape([len(axis) for axis in self.basis.axes.values()])
