"""Rays, as chains of great-circle segments."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..geometry.sphere import EARTH_RADIUS, Arcs
from ..support.arrays import Array, Indices
from .points import Footprint, Points, Sampling
from .quadrature import chunks, subdivide

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(3)


@dataclass(frozen=True)
class Curves(Footprint):
    """Great-circle `segments`, each with its `row` and a `weight` (s) spread evenly along it.

    Inside the Earth, `depth` (km) has a column for each end of a segment.
    """

    row: Indices
    segments: Arcs
    weight: Array
    depth: Array | None = None

    def points(self, sampling: Sampling) -> Iterator[Points]:
        """Gauss–Legendre points, three to a piece."""
        length = self.segments.length
        if self.depth is not None:
            length = np.hypot(length, np.diff(self.depth)[:, 0] / EARTH_RADIUS)
        pieces = np.ceil(length / (3 * sampling.spacing)).astype(int).clip(min=1)
        for chunk in chunks(3 * pieces):
            segment, centre = subdivide(pieces[chunk])
            segment += chunk.start
            half = 0.5 / pieces[segment, None]
            fraction = (centre[:, None] + half * _NODES).ravel()
            weight = (self.weight[segment, None] * half * _WEIGHTS).ravel()
            segment = np.repeat(segment, 3)
            arcs = self.segments[segment]
            depth = None
            if self.depth is not None:
                depth = self.depth[segment, 0] * (1 - fraction) + self.depth[segment, 1] * fraction
            yield Points(self.row[segment], arcs.at(fraction * arcs.length), weight, depth)
