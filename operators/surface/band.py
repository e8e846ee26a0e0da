"""A measurement's frequency band, as a weighted sum of single wavenumbers."""

from dataclasses import dataclass

import numpy as np
from scipy.special import roots_legendre

from tomo.geometry import Array


@dataclass(frozen=True)
class Band:
    """A boxcar of wavenumbers, `centre` ± `half_width`, in radians of phase per radian of arc."""

    centre: float
    half_width: float
    group: bool = False

    @property
    def highest(self) -> float:
        return self.centre + self.half_width

    def nodes(self, phase: float) -> tuple[Array, Array]:
        """Wavenumbers, and weights that sum to 1, to average a kernel K(k) over the band.

        `phase` is the most radians by which K turns per unit of ln k. A group delay's kernel is
        the mean of d(k K)/dk, which is a difference between the band's edges.
        """
        if self.group:
            half_width = max(self.half_width, 1e-5 * self.centre)
            edges = self.centre + np.array([-half_width, half_width])
            return edges, edges * [-1, 1] / (2 * half_width)
        if self.half_width == 0:
            return np.array([self.centre]), np.ones(1)
        nodes, weights = roots_legendre(12 + int(0.7 * phase * self.half_width / self.centre))
        return self.centre + self.half_width * nodes, weights / 2
