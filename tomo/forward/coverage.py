"""How many paths cross each place."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from ..bases import Basis
from ..bases.sites import Sites
from ..observations.rows import Observations
from ..support.arrays import Array
from ..support.threads import threaded

_ROWS = 2048


def count_paths(basis: Basis, parts: Sequence[Observations]) -> Array:
    """The number of unbent rays through each place of the result grid."""
    sites = Sites(basis)
    return sites.on_grid(count_in_cells(sites, parts)).astype("i4")


def count_in_cells(sites: Sites, parts: Sequence[Observations]) -> Array:
    """The number of unbent rays through the cell of each site."""
    cells = sites.basis.over(sites.cells)

    def count(rows: Observations) -> Array:
        lengths = sparse.csr_array(cells.integrate(rows.curves(), len(rows)))
        crossed = np.abs(lengths.data) > 1e-7 * cells.spacing
        return np.bincount(lengths.indices, crossed, cells.unknowns)

    blocks = [part[first : first + _ROWS] for part in parts for first in range(0, len(part), _ROWS)]
    return sum(threaded(count, blocks), np.zeros(cells.unknowns))
