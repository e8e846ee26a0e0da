"""Ray theory for body waves."""

import numpy as np

from tomo.footprints import Footprint
from tomo.forward.operator import BodyOperator, Invariants
from tomo.observations.body.rows import BodyObservations
from tomo.support.arrays import Array


class BodyRay(BodyOperator):
    """The delay is −∫ dlnv dt along the ray of the 1-D model."""

    senses = frozenset({"vp", "vs", "vsv", "vsh"})
    uses_period = False

    @property
    def invariants(self) -> Invariants:
        return Invariants(uniform=1e-6, reciprocity=1e-3)

    def area(self, rows: BodyObservations, spacing: float) -> Array:
        one_ray = (1.3 * rows.arcs.length + 35 * spacing) * spacing
        return one_ray * np.where(rows.is_differential, 2, 1)

    def footprint(self, rows: BodyObservations) -> Footprint:
        return rows.curves()
