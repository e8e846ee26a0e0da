"""Ray theory along the great circle."""

import numpy as np

from tomo.footprints import Curves, Footprint
from tomo.forward.operator import Invariants, Operator
from tomo.observations.rows import Observations


class GreatCircle(Operator):
    """The delay is −(reference time) × the mean of dlnv along the minor or major arc."""

    is_geometric = True
    is_ray = True

    @property
    def invariants(self) -> Invariants:
        return Invariants(uniform=1e-12, reciprocity=1e-9)

    def footprint(self, rows: Observations) -> Footprint:
        return Curves(np.arange(len(rows)), rows.arcs, -rows.reference_time)
