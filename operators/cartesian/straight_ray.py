"""Ray theory in a uniform medium (Baig & Dahlen 2004, eqs 18 and 19)."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from tomo.errors import SettingError
from tomo.footprints import Curves, Footprint, Points, Sampling
from tomo.footprints.quadrature import chunks, subdivide
from tomo.forward.operator import CartesianOperator, Invariants
from tomo.geometry.sphere import Arcs
from tomo.observations.cartesian import CartesianObservations
from tomo.support.arrays import Mask

#: A second derivative to fourth order: its steps aside, and their weights.
_STENCIL = {-2: -1 / 12, -1: 4 / 3, 0: -5 / 2, 1: 4 / 3, 2: -1 / 12}


class StraightRay(CartesianOperator):
    """Ray theory in a Cartesian box, along straight lines.

    The delay is −(reference time) × the mean of dlnv along the line. In 3-D it also gives a point
    source's log amplitude, which needs a medium that is smooth.

    Examples
    --------
    >>> import numpy as np
    >>> import pandas as pd
    >>> import tomo
    >>> table = pd.DataFrame({"source_x": [0], "source_z": 5, "receiver_x": 20, "receiver_z": 5})
    >>> basis = tomo.Grid(size=2, region=[0, 20, 0, 10])
    >>> rows = tomo.prepare(table, basis=basis, reference_velocity=4)
    >>> matrix = tomo.assemble(tomo.operators.StraightRay(), basis, rows)
    >>> (matrix @ np.full(50, 0.01)).round(3).tolist()
    [-0.05]
    """

    predicts = frozenset({"delay", "log_amplitude"})
    uses_period = False

    @property
    def invariants(self) -> Invariants:
        return Invariants(uniform=1e-12, reciprocity=1e-9)

    def screen(self, rows: CartesianObservations) -> Mapping[str, Mask]:
        if rows.observable == "log_amplitude" and rows.dimensions == 2:
            raise SettingError("amplitudes are for three dimensions", ("type",))
        return {}

    def footprint(self, rows: CartesianObservations) -> Footprint:
        if rows.observable == "log_amplitude":
            return _Focusing(rows.arcs)
        return Curves(np.arange(len(rows)), rows.arcs, -rows.reference_time)


@dataclass(frozen=True)
class _Focusing(Footprint):
    """δ ln A = ∫ l (L − l) ∇⊥² m dl / 2L − (the mean of m) + (the mean of m at the two ends)."""

    lines: Arcs

    def points(self, sampling: Sampling) -> Iterator[Points]:
        # The step is a cell, for the basis has no derivatives within one.
        everyone, step = np.arange(len(self.lines)), sampling.wavelength / 8
        for end in (self.lines.start, self.lines.end):
            yield Points(everyone, end, np.full(len(end), 0.5))
        counts = np.ceil(2 * self.lines.length / sampling.spacing).astype(int)
        for chunk in chunks(counts):
            row, share = subdivide(counts[chunk])
            row += chunk.start
            lines = self.lines[row]
            on_ray = lines.at(share * lines.length)
            yield Points(row, on_ray, -1 / counts[row])
            weight = share * (1 - share) * lines.length**2 / (2 * counts[row] * step**2)
            for aside in (lines.pole, np.cross(lines.tangent, lines.pole)):
                for steps, factor in _STENCIL.items():
                    yield Points(row, on_ray + steps * step * aside, factor * weight)
