"""Ray theory along the great circle."""

import numpy as np

from tomo.footprints import Curves, Footprint
from tomo.forward.operator import Invariants, Operator
from tomo.observations.rows import Observations


class GreatCircle(Operator):
    """Ray theory for surface waves, along the great circle.

    The delay is −(reference time) × the mean of dlnv along the minor or major arc.

    Examples
    --------
    >>> import numpy as np
    >>> import pandas as pd
    >>> import tomo
    >>> paths = [[0, 0, 0, 60, -1.5], [0, 0, 50, 20, 2.0], [10, 40, 60, 90, 0.5]]
    >>> table = pd.DataFrame(paths, columns=["lat1", "lon1", "lat2", "lon2", "delay"])
    >>> rows = tomo.prepare(table.assign(error=1.0), wave="love", period=100)
    >>> basis = tomo.Harmonics(lmax=2)
    >>> matrix = tomo.assemble(tomo.operators.GreatCircle(), basis, rows)
    >>> np.allclose(matrix @ (0.01 * basis.uniform()), -0.01 * rows.reference_time)
    True
    """

    is_ray = True

    @property
    def invariants(self) -> Invariants:
        return Invariants(uniform=1e-12, reciprocity=1e-9)

    def footprint(self, rows: Observations) -> Footprint:
        return Curves(np.arange(len(rows)), rows.arcs, -rows.reference_time)
