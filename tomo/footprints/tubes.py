"""Kernels around body-wave rays, as discs of weighted points across them."""

from abc import abstractmethod
from collections.abc import Iterator

import numpy as np

from ..geometry.sphere import EARTH_RADIUS
from ..support.arrays import Array, Indices
from .discs import FAR, Discs, unfolded
from .quadrature import chunks
from .shapes import Footprint, Points, Sampling


class Tubes(Footprint):
    """A footprint of `Discs`, which cells in layers sum without storing their points."""

    @abstractmethod
    def discs(self, sampling: Sampling) -> Iterator[Discs]:
        """The rows in order, in as many pieces as is convenient."""

    def points(self, sampling: Sampling) -> Iterator[Points]:
        from .disc_points import fill_points

        for discs in self.discs(sampling):
            cuts = unfolded(discs.mirrors, EARTH_RADIUS - np.array(sampling.boundaries))
            counts = discs.spans[:, 1] - discs.spans[:, 0]
            room = counts * _most_pieces(cuts, discs)
            for some in chunks(counts):
                size = room[some].sum()
                row, position = np.empty(size, np.int32), np.empty((size, 3))
                depth, weight = np.empty((2, size))
                made = fill_points(discs, some.start, some.stop, cuts, row, position, depth, weight)
                yield Points(row[:made], position[:made], weight[:made], depth[:made])


def _most_pieces(cuts: Array, discs: Discs) -> Indices:
    """Into how many pieces its shell's cuts can divide each disc's step."""
    thickness = discs.steps[:, 1] - discs.steps[:, 0]
    most = np.ones(len(cuts), dtype=int)
    for shell, row in enumerate(cuts):
        radii, longest = row[np.abs(row) < FAR], thickness[discs.shell == shell].max(initial=0)
        most[shell] += (
            np.searchsorted(radii, radii + longest + 1e-6) - np.arange(len(radii))
        ).max()
    return np.where(thickness > 0, most[discs.shell], 1)
