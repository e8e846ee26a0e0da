"""Rays, as chains of great-circle segments."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..geometry import Arcs, Array, Indices
from .points import Footprint, Points, Sampling, chunks, subdivide

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(3)


@dataclass(frozen=True)
class Curves(Footprint):
    """Great-circle `segments`, each with its `row` and a `weight` (s) spread evenly along it."""

    row: Indices
    segments: Arcs
    weight: Array

    def points(self, sampling: Sampling) -> Iterator[Points]:
        """Gauss–Legendre points, three to a piece."""
        pieces = np.ceil(self.segments.length / (3 * sampling.spacing)).astype(int).clip(min=1)
        for chunk in chunks(3 * pieces):
            segment, centre = subdivide(pieces[chunk])
            segment += chunk.start
            half = 0.5 / pieces[segment, None]
            fraction = (centre[:, None] + half * _NODES).ravel()
            weight = (self.weight[segment, None] * half * _WEIGHTS).ravel()
            segment = np.repeat(segment, 3)
            arcs = self.segments[segment]
            yield Points(self.row[segment], arcs.at(fraction * arcs.length), weight)
