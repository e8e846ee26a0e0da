"""How many paths cross each place."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from ..bases import Basis, Cells, Grid, Layered
from ..footprints import Curves
from ..observations.body.rows import BodyObservations
from ..observations.rows import Observations
from ..support.arrays import Array
from ..support.threads import threaded

_ROWS = 2048


def count_paths(basis: Basis, parts: Sequence[Observations]) -> Array:
    """The number of unbent rays through each place of the result grid."""
    cells = counting_cells(basis)

    def count(task: tuple[Observations, int]) -> Array:
        rows = task[0][task[1] : task[1] + _ROWS]
        if isinstance(rows, BodyObservations):
            curves = rows.curves()
        else:
            curves = Curves(np.arange(len(rows)), rows.arcs, rows.arcs.length)
        lengths = sparse.csr_array(cells.integrate(curves, len(rows)))
        return np.bincount(
            lengths.indices, np.abs(lengths.data) > 1e-7 * cells.spacing, cells.unknowns
        )

    tasks = [(part, first) for part in parts for first in range(0, len(part), _ROWS)]
    counts = sum(threaded(count, tasks), np.zeros(cells.unknowns))
    found = (
        cells.on_grid(counts)
        if isinstance(cells, Grid)
        else cells.sample(counts, *basis.grid_places)
    )
    return found.astype("i4")


def counting_cells(basis: Basis) -> Basis:
    """The basis's own cells, or ones the size of its detail."""
    if isinstance(basis, Layered):
        return basis.over(counting_cells(basis.surface))
    if isinstance(basis, Grid):
        return basis.model_copy(update={"interpolation": "constant"})
    if isinstance(basis, Cells):
        return basis
    size = min(round(float(np.degrees(basis.spacing)), 6), 5.0)
    return Cells(size=size, region=getattr(basis, "region", None), latitudes=basis.latitudes)
