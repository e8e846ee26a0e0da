"""Ray theory along rays that the map bends."""

from tomo.footprints import Footprint
from tomo.forward.operator import Invariants, RayOperator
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
        return self.ray_footprint(rows)
