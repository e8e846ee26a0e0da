"""How many paths cross each place."""

from collections.abc import Sequence

import numpy as np

from .bases import Basis, Cells
from .footprints import Curves
from .geometry import Array
from .observations.rows import Observations
from .threads import threaded

_ROWS = 4096


def counting_cells(basis: Basis) -> Cells:
    """The cells in which paths are counted: the basis's own, or ones the size of its detail."""
    if isinstance(basis, Cells):
        return basis
    extent = basis.extent
    return Cells(
        size=min(round(float(np.degrees(basis.spacing)), 6), 5.0),
        region=None if extent.is_global else (extent.west, extent.east, extent.south, extent.north),
        latitudes=basis.latitudes,
    )


def path_counts(cells: Cells, parts: Sequence[Observations]) -> Array:
    """The number of great-circle paths through each cell."""

    def count(task: tuple[Observations, int]) -> Array:
        arcs = task[0].arcs[task[1] : task[1] + _ROWS]
        lengths = cells.integrate(Curves(np.arange(len(arcs)), arcs, arcs.length), len(arcs))
        return np.bincount(lengths.indices, lengths.data > 1e-8, cells.unknowns)

    tasks = [(part, first) for part in parts for first in range(0, len(part), _ROWS)]
    return sum(threaded(count, tasks), np.zeros(cells.unknowns))
