"""A sensitivity that is a map times a function of depth, as a surface wave's is."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..support.arrays import Array
from .points import Footprint, Points, Sampling


@dataclass(frozen=True)
class Separable(Footprint):
    """A `lateral` footprint at every depth. `profile` is depths (km), and the share of it at each.

    A basis with layers integrates the lateral part once, by its surface basis's fast paths.
    """

    lateral: Footprint
    profile: tuple[Array, Array]

    def points(self, sampling: Sampling) -> Iterator[Points]:
        for flat in self.lateral.points(sampling):
            for depth, share in zip(*self.profile, strict=True):
                yield Points(
                    flat.row, flat.position, share * flat.weight, np.full(len(flat.row), depth)
                )
