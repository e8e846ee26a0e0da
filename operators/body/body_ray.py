"""Ray theory for body waves."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from tomo.footprints import Footprint
from tomo.forward.operator import BodyOperator, Invariants
from tomo.observations.body.rows import BodyObservations
from tomo.support.arrays import Array, Mask

from .focusing import Focusing


class BodyRay(BodyOperator):
    """The delay is −∫ dlnv dt along the ray of the 1-D model, and a log amplitude is its focusing."""

    predicts = frozenset({"delay", "log_amplitude"})
    senses = frozenset({"vp", "vs", "vsv", "vsh"})
    uses_period = False

    def __init_subclass__(cls, **options: Any) -> None:
        """A new `footprint` is not taken to know of amplitudes, unless its class says so."""
        super().__init_subclass__(**options)
        if "footprint" in vars(cls) and "predicts" not in vars(cls):
            cls.predicts = frozenset({"delay"})

    @property
    def invariants(self) -> Invariants:
        return Invariants(uniform=1e-6, reciprocity=1e-3)

    def screen(self, rows: BodyObservations) -> Mapping[str, Mask]:
        if rows.measure != "amplitude":
            return {}
        row, _, rays = rows.signed_rays()
        failing = {
            "diffracted, and ray theory gives no amplitude for that": rays.is_diffracted,
            "within 3° of a focus at the antipode, where a ray's amplitude fails": rays.is_focused,
        }
        return {why: np.bincount(row, each, len(rows)) > 0 for why, each in failing.items()}

    def needs_smoothness(self, rows: BodyObservations) -> bool:
        return rows.measure == "amplitude"

    def area(self, rows: BodyObservations, spacing: float) -> Array:
        one_ray = (1.3 * rows.arcs.length + 35 * spacing) * spacing
        one_ray *= 5 if rows.measure == "amplitude" else 1
        return one_ray * np.where(rows.is_differential, 2, 1)

    def footprint(self, rows: BodyObservations) -> Footprint:
        return Focusing(rows) if rows.measure == "amplitude" else rows.curves()
