"""How a prior changes with depth: the size of the anomalies there, and their vertical roughness.

The penalties act on dlnv / s(z). ln s is a random walk, so that a layer which the data barely see has
the size of its neighbours. Vertical derivatives are in u = ln(z + z₀), which makes the correlation
length grow with depth, as the wavelengths and the kernels that sense it do.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import eigh

from ..bases import Basis
from ..support.arrays import Array

#: z₀ is this share of the model's thickness, and at most so many km.
_OFFSET, _MOST_OFFSET = 0.15, 100.0
#: ln s is linear between at most this many knots.
_MOST_KNOTS = 12
#: The variance that ln s gains in a unit of u, and that of its trend, before any data.
_WANDER, _TREND = 0.1, 0.02
#: The variance that it gains at a Moho.
_AT_THE_MOHO = 0.3


@dataclass(frozen=True)
class DepthPrior:
    """For maps at some `depths` (km), between the `top` and the `bottom`.

    `steps` are the changes of ln s from each of the `knots` (km) to the next. Its mean over those is 0.
    Anomalies on the two sides of any `moho` (km) are independent, and need not be of one size.
    """

    depths: Array
    top: float
    bottom: float
    knots: Array
    steps: Array
    moho: float = np.inf

    @classmethod
    def of(cls, basis: Basis) -> "DepthPrior":
        """With anomalies of one size. A basis with no layers has one map."""
        if basis.lateral is basis:
            return FLAT
        depths, edges = basis.axes["depth"], basis.space.boundaries
        places = np.linspace(0, len(depths) - 1, min(len(depths), _MOST_KNOTS))
        knots = np.interp(places, np.arange(len(depths)), depths)
        return cls(depths, edges[0], edges[-1], knots, np.zeros(len(knots) - 1))

    def __len__(self) -> int:
        return len(self.depths)

    @property
    def names(self) -> list[str]:
        return [f"depth {index}" for index in range(len(self.steps))]

    @property
    def covariance(self) -> Array:
        """Of the steps, before any data."""
        gaps = np.diff(self._u(self.knots))
        at_moho = _AT_THE_MOHO * np.diff(self.knots < self.moho)
        return np.diag(_WANDER * gaps + at_moho) + _TREND * np.outer(gaps, gaps)

    @cached_property
    def shapes(self) -> Array:
        """The change in ln s at each map, for a unit of each step."""
        at_knots = np.tri(len(self.knots), len(self.steps), -1).T
        at_knots -= at_knots.mean(axis=1, keepdims=True)
        shapes = [np.interp(self._u(self.depths), self._u(self.knots), row) for row in at_knots]
        return np.reshape(shapes, (-1, len(self)))

    @cached_property
    def roots(self) -> list[Array]:
        """Matrices R such that |R m|² is the mean square of m / s, and of its first two derivatives."""
        u = self._u(self.depths)
        edges = np.concatenate([self._u([self.top]), (u[1:] + u[:-1]) / 2, self._u([self.bottom])])
        shares = np.sqrt(np.diff(edges) / np.ptp(edges))[:, None]
        slope = np.diff(np.eye(len(u)), axis=0) / np.sqrt(np.diff(u) * np.ptp(edges))[:, None]
        slope[np.diff(self.depths < self.moho)] = 0
        sizes = np.exp(self.steps @ self.shapes)
        return [root / sizes for root in (shares * np.eye(len(u)), slope, slope.T @ slope / shares)]

    @cached_property
    def modes(self) -> tuple[Array, Array]:
        """Squared vertical wavenumbers, and their profiles, in which all three squares are diagonal."""
        norm, slope, _ = self.roots
        squares, profiles = eigh(slope.T @ slope, norm.T @ norm)
        return squares.clip(min=0), profiles

    def _u(self, depths: Array | list[float]) -> Array:
        return np.log(
            np.subtract(depths, self.top) + min(_OFFSET * (self.bottom - self.top), _MOST_OFFSET)
        )


#: That of anything without layers.
FLAT = DepthPrior(np.zeros(1), 0.0, 1.0, np.zeros(1), np.zeros(0))
