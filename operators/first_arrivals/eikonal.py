"""Ray theory for first arrivals, in the current model."""

from tomo.footprints import Footprint
from tomo.forward.operator import FirstArrivalOperator
from tomo.observations.rows import Observations


class Eikonal(FirstArrivalOperator):
    """Ray theory for first arrivals, along the rays that the model bends.

    Times come from the eikonal equation, and sensitivities from the rays down their gradient. It is for
    local earthquakes, teleseismic waves under an array, and Cartesian surveys.

    Parameters
    ----------
    iterations
        The most inversions, each along the rays of the last one's model. By default 20.
    spacing
        Of the mesh's nodes, in km or the run's `length_unit`. By default about a quarter of a cell.

    Examples
    --------
    >>> import numpy as np
    >>> import pandas as pd
    >>> import tomo
    >>> table = pd.DataFrame({"source_x": [0], "source_z": 5, "receiver_x": 20, "receiver_z": 5})
    >>> basis = tomo.Grid(size=2, region=[0, 20, 0, 10])
    >>> rows = tomo.prepare(table, basis=basis, reference_velocity=4)
    >>> matrix = tomo.assemble(tomo.operators.Eikonal(), basis, rows)
    >>> (matrix @ np.full(50, 0.01)).round(3).tolist()
    [-0.05]
    """

    uses_period = False

    def footprint(self, rows: Observations) -> Footprint:
        return self.ray_footprint(rows)
