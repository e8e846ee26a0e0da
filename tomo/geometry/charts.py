"""A plane that keeps angles: a 2-D box itself, or Mercator's map of a region."""

from dataclasses import dataclass

import numpy as np

from ..errors import SettingError
from ..support.arrays import Array
from .cartesian import Bounds, in_space, of_space
from .region import Region
from .sphere import unit_vectors

#: The radius (°) of the widest region. At its edge the mesh is 1.3 times finer than it need be.
WIDEST = 40


@dataclass(frozen=True)
class Chart:
    """`corners` are the lowest and the highest (x, y) of the region.

    On the sphere, `axes` point east, north and up at the region's centre, which lies on the map's
    equator. The map keeps angles, so the equation stays plane, with lengths shrunk by `scale`.
    """

    corners: Array
    axes: Array | None = None

    @classmethod
    def of(cls, extent: Region | Bounds, user: str) -> "Chart":
        """A region that is too wide is refused in the name of its `user`."""
        if isinstance(extent, Bounds):
            return cls(np.array([extent.lowest, extent.highest]))
        centre, radius = extent.circle()
        if extent.is_global or radius > np.radians(WIDEST):
            reach = "is global" if extent.is_global else f"reaches {np.degrees(radius):.0f}°"
            cause = f"{user} needs a region within {WIDEST}° of its centre, and this basis {reach}"
            raise SettingError(cause, ("basis",))
        east = unit_vectors(0, (extent.west + extent.east) / 2 + 90)
        axes = np.array([east, np.cross(centre, east), centre])
        outline = cls(np.zeros((2, 2)), axes).flat(extent.outline(181))
        return cls(np.array([outline.min(axis=0), outline.max(axis=0)]), axes)

    def flat(self, points: Array) -> Array:
        """Positions as (x, y)."""
        if self.axes is None:
            return of_space(points, 2)
        east, north, up = np.moveaxis(points @ self.axes.T, -1, 0)
        return np.stack([np.arctan2(east, up), np.arctanh(north)], axis=-1)

    def positions(self, flat: Array) -> Array:
        """The inverse of `flat`."""
        if self.axes is None:
            return in_space(flat)
        x, y = np.moveaxis(flat, -1, 0)
        return (
            np.stack([np.sin(x) / np.cosh(y), np.tanh(y), np.cos(x) / np.cosh(y)], axis=-1)
            @ self.axes
        )

    def scale(self, y: Array) -> Array:
        """The true length of a unit of the map."""
        return np.ones_like(y) if self.axes is None else 1 / np.cosh(y)
