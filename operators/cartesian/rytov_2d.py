"""The paraxial Rytov kernels in a plane (Spetzler & Snieder 2001, eqs 21 and 25–27).

At x along a path of length L, and z across it, a delay senses the slowness through

    K = √(k G / 2π) sin(k G z² / 2 + π/4),

where G is L / (x (L − x)) for a point source and 1 / (L − x) for a plane wave.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from tomo.footprints import Footprint, Points, Sampling
from tomo.footprints.quadrature import staggers
from tomo.forward.operator import CartesianOperator, Invariants
from tomo.observations.cartesian import CartesianObservations
from tomo.support.arrays import Array, Mask
from tomo.support.validation import AnyCase, NonNegative, Number

from ..band import Band, cut_edge, lanes
from .requirements import too_short, wavelength


class Rytov2D(CartesianOperator):
    """The finite-frequency kernel of a phase delay in a plane (Spetzler & Snieder 2001).

    Parameters
    ----------
    source
        "point" (the default); or "plane", for a wavefront through each row's source, at right
        angles to its ray.
    half_band
        Half the width (Hz) of the band over which the kernel is averaged. By default a fifth of the
        central frequency.
    widen
        Cut the kernel this many times further from the ray than 1 % accuracy needs.

    Examples
    --------
    >>> import pandas as pd
    >>> import tomo
    >>> table = pd.DataFrame({"source_x": [0], "source_z": 5, "receiver_x": 20, "receiver_z": 5})
    >>> basis = tomo.Grid(size=2, region=[0, 20, 0, 10])
    >>> rows = tomo.prepare(table, basis=basis, period=0.2, reference_velocity=4)
    >>> tomo.assemble(tomo.operators.Rytov2D(), basis, rows).shape
    (1, 50)
    """

    source: Annotated[Literal["point", "plane"], AnyCase] = "point"
    half_band: NonNegative | None = None
    widen: Annotated[Number, Field(ge=1, le=10)] = 1.0

    @property
    def invariants(self) -> Invariants:
        return Invariants(uniform=1e-9, reciprocity=None if self.source == "plane" else 0.01)

    def screen(self, rows: CartesianObservations) -> Mapping[str, Mask]:
        self._band(rows)
        return {}

    def cautions(self, rows: CartesianObservations) -> Mapping[str, Mask]:
        return too_short(rows)

    def area(self, rows: CartesianObservations, spacing: float) -> Array:
        scale = self._widest(rows)
        return rows.length * (1.6 * self.widen * scale * (5 + scale / spacing) + spacing)

    def footprint(self, rows: CartesianObservations) -> Footprint:
        return _Kernels(self, self._band(rows), rows, self._widest(rows))

    def _band(self, rows: CartesianObservations) -> Band:
        return Band.about(2 * np.pi / wavelength(rows, 2), rows, self.half_band)

    def _widest(self, rows: CartesianObservations) -> Array:
        """The greatest 1 / √(k G) along each path."""
        return np.sqrt(rows.length / self._band(rows).centre / (1 if self.source == "plane" else 4))


@dataclass(frozen=True)
class _Kernels(Footprint):
    operator: Rytov2D
    band: Band
    rows: CartesianObservations
    widest: Array

    def points(self, sampling: Sampling) -> Iterator[Points]:
        lines, aside = self.rows.arcs, self.rows.arcs.pole
        for row, widest in enumerate(self.widest):
            # Paths of about the same width share their lanes.
            shared = 2 ** (np.ceil(4 * np.log2(widest)) / 4)
            finest = 2 * np.pi * shared / sampling.wavelength
            edge = self.operator.widen * cut_edge(self.band, finest)
            y, profile = lanes(self.band, edge, sampling.spacing / shared)
            count = max(16, int(np.ceil(lines.length[row] / sampling.spacing)))
            stagger = staggers(len(y))
            x = (np.arange(count)[:, None] + 0.5 + np.append(stagger, -stagger)) / count
            scale = np.sqrt(1 - x if self.operator.source == "plane" else 4 * x * (1 - x))
            along, across = x * lines.length[row], widest * scale * np.append(y, -y)
            position = np.outer(along, lines.tangent[row]) + np.outer(across, aside[row])
            weight = np.tile(-self.rows.reference_time[row] / count * profile, 2 * count)
            yield Points(np.full(len(weight), row), lines.start[row] + position, weight)
