"""A Cartesian box in two or three dimensions."""

from dataclasses import dataclass

import numpy as np
import scipy
import xarray as xr

from ...support.arrays import Array
from ..cartesian import AXES, Bounds, in_space, of_space
from ..sphere import Arcs
from .pixels import PIXELS, Cloud, KernelView, both_sides, deposit, half_width
from .space import Space


@dataclass(frozen=True)
class Box(Space):
    name = "box"
    takes = frozenset({"cartesian"})

    extent: Bounds
    length_unit: str

    @property
    def lengths(self) -> tuple[float, str]:
        return 1.0, self.length_unit

    @property
    def ranges(self) -> dict[str, tuple[float, float]]:
        ends = zip(self.extent.lowest, self.extent.highest, strict=True)
        return dict(zip(AXES[len(self.extent.lowest)], ends, strict=True))

    @property
    def plane_axis(self) -> str | None:
        return "y" if self.dimensions == 3 else None

    @property
    def units(self) -> dict[str, str]:
        return dict.fromkeys(self.ranges, self.length_unit)

    @property
    def reach(self) -> float:
        return float((self.extent.highest - self.extent.lowest).max())

    def places(self, listed: Array) -> tuple[Array, None]:
        return in_space(listed), None

    def distances(self, first: Array, second: Array) -> Array:
        return scipy.spatial.distance.cdist(first, second)

    def size_of(self, length: float) -> float:
        return length

    def ruled(self, points: Array, true_scale: bool) -> tuple[Array, Array]:
        ruled = (of_space(points, self.dimensions) - self.extent.lowest).T
        return ruled, np.ones_like(ruled)

    def picture(self, view: KernelView) -> xr.Dataset:
        """In 3-D, the mean over a slab three pixels thick."""
        length, solid = view.length, self.dimensions == 3
        pixel = length / PIXELS * (1 + solid)
        found = view.clouds(pixel / (2 if solid else 4), max(length / 8, view.detail / 4))
        clouds = [_beside_line(view.path, each) for each in found]
        across = both_sides(max(length / 8, *map(half_width, clouds)), pixel)
        along = pixel * np.arange(-6, round(length / pixel) + 7)
        sensitivity = [
            deposit(cloud[:, np.abs(cloud[3]) < 1.5 * pixel], along, across)
            / (pixel**2 * (3 * pixel) ** solid)
            for cloud in clouds
        ]
        units = {"units": f"{view.unit}/{self.length_unit}{'²³'[solid]}"}
        return xr.Dataset(
            {"sensitivity": (("operator", "across", "along"), sensitivity, units)},
            {"across": across, "along": along},
            {"length_unit": self.length_unit},
        )


def _beside_line(line: Arcs, cloud: Cloud) -> Array:
    """Rows of each point's distance along and across, its weight, and its distance off the plane."""
    frame = np.vstack([line.tangent, line.pole, np.cross(line.tangent, line.pole)])
    return np.insert(frame @ (cloud[0] - line.start).T, 2, cloud[1], axis=0)
