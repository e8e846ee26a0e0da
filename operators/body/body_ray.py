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
    """Ray theory for body waves, in a 1-D Earth.

    The delay is −∫ dlnv dt along the ray, and a log amplitude is the ray's focusing.

    Examples
    --------
    >>> import numpy as np
    >>> import pandas as pd
    >>> import tomo
    >>> table = pd.DataFrame({"lat1": [0], "lon1": 0, "lat2": 0, "lon2": 60, "source_depth": 100})
    >>> basis = tomo.Layered(surface=tomo.Harmonics(lmax=0), layers=1)
    >>> rows = tomo.prepare(table, basis=basis, phase="P", period=20, earth_model="iasp91")
    >>> matrix = tomo.assemble(tomo.operators.BodyRay(), basis, rows)
    >>> (matrix @ np.array([0.01])).round().tolist()  # a mantle that is 1 % fast
    [-6.0]
    """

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
