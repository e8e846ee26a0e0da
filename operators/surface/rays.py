"""Ray theory for surface waves: along the great circle, and along rays that the map bends."""

import numpy as np

from tomo.footprints import Curves, Footprint
from tomo.forward.operator import Invariants, Operator, RayOperator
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


class BentRay(RayOperator):
    """Ray theory for surface waves, along the earliest ray that the map bends.

    The travel time is the integral of the slowness along that ray.

    Parameters
    ----------
    reference_model
        The file of the phase-velocity map in which the first rays are traced. By default they are
        great circles.
    iterations
        The most inversions, each along the rays of the last one's map. By default 5, or 1 with a
        `reference_model`.

    Examples
    --------
    >>> import pandas as pd
    >>> import tomo
    >>> paths = [[0, 0, 0, 60, -1.5], [0, 0, 50, 20, 2.0], [10, 40, 60, 90, 0.5]]
    >>> table = pd.DataFrame(paths, columns=["lat1", "lon1", "lat2", "lon2", "delay"])
    >>> rows = tomo.prepare(table.assign(error=1.0), wave="love", period=100)
    >>> tomo.assemble(tomo.operators.BentRay(iterations=3), tomo.Harmonics(lmax=2), rows).shape
    (3, 9)
    """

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
