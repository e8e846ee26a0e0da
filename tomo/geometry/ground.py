"""The ground, as far as the sensors on it show it."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import scipy

from ..support.arrays import Array
from .sphere import Arcs

#: With more sensors than this, each place is found from its nearest ones.
_ALL_AT_ONCE, _NEAREST = 1500, 30
#: Sensors lie on a ground if they spread this many times as far across as up and down,
_SPREAD = 2.0
#: and their sources do if they are within this share of that spread of it.
_BURIED = 0.05


@dataclass(frozen=True)
class Ground:
    """Its `depth` at some `points`: unit vectors, or Cartesian points at z = 0."""

    points: Array
    depth: Array

    @classmethod
    def through(cls, points: Array, depth: Array) -> Self:
        """Of several depths at one point, the least counts."""
        order = np.argsort(depth, kind="stable")
        kept = order[np.unique(points[order].round(9) + 0.0, axis=0, return_index=True)[1]]
        return cls(points[kept], depth[kept])

    @classmethod
    def under(cls, sensors: Array) -> Self | None:
        """That of Cartesian sensors, if they lie on one surface and not in a well or all around."""
        sensors = np.unique(sensors.round(9) + 0.0, axis=0)
        level = sensors * [1, 1, 0]
        if len(sensors) < 3 or _SPREAD * np.ptp(sensors[:, 2]) >= np.ptp(level, axis=0).max():
            return None
        apart, nearest = scipy.spatial.KDTree(level).query(level, 2)
        is_steep = np.abs(np.diff(sensors[nearest, 2])[:, 0]) > 1.5 * apart[:, 1]
        return None if is_steep.mean() > 0.1 else cls.through(level, sensors[:, 2])

    @classmethod
    def of_a_refraction_survey(cls, lines: Arcs) -> Self | None:
        """That of Cartesian paths whose ends all lie on it, or nearly."""
        ground = cls.under(lines.end) or cls.under(lines.start)
        ends = np.unique(np.vstack([lines.start, lines.end]), axis=0)
        if ground is None:
            return None
        buried = np.abs(ends[:, 2] - ground.at(ends * [1, 1, 0])).max()
        return ground if buried <= _BURIED * lines.length.max() else None

    def at(self, points: Array) -> Array:
        """Along a line it is straight between sensors, and level beyond them."""
        if np.ptp(self.depth) == 0:
            return np.full(len(points), self.depth[0])
        nearest = _NEAREST if len(self.depth) > _ALL_AT_ONCE else None
        surface = scipy.interpolate.RBFInterpolator(
            self.points, self.depth, nearest, kernel="linear"
        )
        return surface(points).clip(self.depth.min(), self.depth.max())

    def over(self, points: Array, depth: Array) -> "Ground":
        """The same, raised where it would leave any of these places in the air."""
        aloft = depth < self.at(points)
        return Ground.through(
            np.vstack([self.points, points[aloft]]), np.append(self.depth, depth[aloft])
        )
