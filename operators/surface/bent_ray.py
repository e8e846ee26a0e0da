"""Ray theory along rays that the map bends."""

import numpy as np

from tomo.footprints import Curves, Footprint
from tomo.forward.operator import Invariants, RayOperator
from tomo.geometry.sphere import EARTH_RADIUS
from tomo.observations.rows import Observations


class BentRay(RayOperator):
    """The travel time is the integral of the slowness along the earliest ray."""

    is_ray = True

    @property
    def invariants(self) -> Invariants:
        return Invariants(uniform=1e-12, reciprocity=1e-4)

    @property
    def steps(self) -> int:
        """With no reference model, one inversion would only be great-circle's."""
        return 5 if self.iterations is None and self.reference_model is None else super().steps

    @property
    def bends_in_the_map(self) -> bool:
        return self.reference_model is None or super().bends_in_the_map

    def footprint(self, rows: Observations) -> Footprint:
        rays = self.rays(rows)
        if rays is None:
            return Curves(np.arange(len(rows)), rows.arcs, -rows.reference_time)
        row, _, segments = rays.segments
        return Curves(row, segments, -segments.length * EARTH_RADIUS / rows.reference_velocity)
