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
    """A footprint of great-circle segments, which cells clip exactly.

    Parameters
    ----------
    row
        For each segment, its row in the block, from 0.
    segments
        Their arcs on the unit sphere, such as `rows.arcs`.
    weight
        In s, spread evenly along each segment.
    depth
        In km, with a column for each end of a segment inside the Earth. By default they are on a
        map.

    Examples
    --------
    >>> import numpy as np
    >>> import pandas as pd
    >>> import tomo
    >>> paths = [[0, 0, 0, 60, -1.5], [0, 0, 50, 20, 2.0], [10, 40, 60, 90, 0.5]]
    >>> table = pd.DataFrame(paths, columns=["lat1", "lon1", "lat2", "lon2", "delay"])
    >>> rows = tomo.prepare(table.assign(error=1.0), wave="love", period=100)
    >>> rays = tomo.Curves(np.arange(3), rows.arcs, -rows.reference_time)
    >>> np.allclose(tomo.Harmonics(lmax=0).integrate(rays, 3)[:, 0], -rows.reference_time)
    True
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
