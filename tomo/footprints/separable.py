"""A sensitivity that is a map times a function of depth, as a surface wave's is."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..support.arrays import Array
from .points import Footprint, Points, Sampling


@dataclass(frozen=True)
class Separable(Footprint):
    """A footprint that is a map times a function of depth.

    A basis with layers integrates the lateral part once, by its surface basis's fast paths.

    Parameters
    ----------
    lateral
        The footprint on the sphere.
    profile
        Depths (km), and the share of the lateral weights at each.

    Examples
    --------
    >>> import numpy as np
    >>> import tomo
    >>> place = tomo.Points(row=[0], position=[[1.0, 0, 0]], weight=[-100.0])
    >>> footprint = tomo.Separable(place, (np.array([50.0, 150.0]), np.array([0.75, 0.25])))
    >>> basis = tomo.Layered(surface=tomo.Harmonics(lmax=0), layers=[0, 100, 200])
    >>> basis.integrate(footprint, 1).tolist()
    [[-75.0, -25.0]]
    """

    lateral: Footprint
    profile: tuple[Array, Array]

    def points(self, sampling: Sampling) -> Iterator[Points]:
        for flat in self.lateral.points(sampling):
            for depth, share in zip(*self.profile, strict=True):
                yield Points(
                    flat.row, flat.position, share * flat.weight, np.full(len(flat.row), depth)
                )
