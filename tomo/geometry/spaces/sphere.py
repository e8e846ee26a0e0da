"""The surface of the Earth, or a region of it."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from ...support.arrays import Array
from ..region import Region
from ..sphere import EARTH_RADIUS, Arcs, coordinates, unit_vectors
from .pixels import PIXELS, Cloud, KernelView, both_sides, deposit, half_width
from .space import Space


@dataclass(frozen=True)
class Sphere(Space):
    name = "sphere"
    takes = frozenset({"surface"})
    has_harmonics = True
    largest_size = 180.0

    extent: Region

    @property
    def lengths(self) -> tuple[float, str]:
        return EARTH_RADIUS, "km"

    @property
    def ranges(self) -> dict[str, tuple[float, float]]:
        extent = self.extent
        return {"latitude": (extent.south, extent.north), "longitude": (extent.west, extent.east)}

    @property
    def units(self) -> dict[str, str]:
        return {"latitude": "degrees_north", "longitude": "degrees_east"}

    @property
    def reach(self) -> float:
        return min(2 * self.extent.circle()[1], np.pi / 2)

    def places(self, listed: Array) -> tuple[Array, Array | None]:
        north, east, *depth = np.transpose(listed)
        north = np.where(np.abs(north) <= 90, north, np.nan)
        return unit_vectors(north, east, self.extent.latitudes), next(iter(depth), None)

    def distances(self, first: Array, second: Array) -> Array:
        return np.arccos(np.clip(first @ second.T, -1, 1))

    def size_of(self, length: float) -> float:
        return float(np.degrees(length))

    def in_words(self, length: float) -> str:
        return f"{self.size_of(length):.3g}° ({super().in_words(length)})"

    def ruled(self, points: Array, true_scale: bool) -> tuple[Array, Array]:
        extent, (north, east) = self.extent, coordinates(points, self.extent.latitudes)
        steps = np.array([np.ones(len(points)), np.hypot(points[:, 0], points[:, 1])])
        if extent.is_global:
            return np.array([north, east % 360]), steps
        shrink = np.cos(np.radians((extent.south + extent.north) / 2)) if true_scale else 1
        ruled = np.array([north - extent.south, extent.offset(east) * shrink])
        return ruled, np.ones_like(steps) if true_scale else steps

    def picture(self, view: KernelView) -> xr.Dataset:
        path, length, pixel = view.path, view.length, view.length / PIXELS
        found = view.clouds(pixel / 4, max(min(length, 2.0) / 8, view.detail / 4))
        clouds = [beside_path(path, each) for each in found]
        across = both_sides(min(max(length / 8, *map(half_width, clouds)), np.radians(80)), pixel)
        along = pixel * np.arange(-6, PIXELS + 7)
        area = np.cos(across)[:, None] * (pixel * EARTH_RADIUS) ** 2
        sensitivity = [deposit(cloud, along, across) / area for cloud in clouds]
        centre = np.cos(along)[:, None] * path.start + np.sin(along)[:, None] * path.tangent
        places = np.cos(across)[:, None, None] * centre + np.sin(across)[:, None, None] * path.pole
        latitude, longitude = coordinates(places, self.extent.latitudes)
        units = {"units": f"{view.unit}/km²"}
        return xr.Dataset(
            {"sensitivity": (("operator", "across", "along"), sensitivity, units)},
            coords={
                "across": np.degrees(across),
                "along": np.degrees(along),
                "latitude": (("across", "along"), latitude),
                "longitude": (("across", "along"), longitude),
            },
        )


def beside_path(path: Arcs, cloud: Cloud) -> Array:
    """Rows of each point's angle along the path and across it, its weight, and its depth."""
    position, weight, depth = cloud
    x, y, z = np.vstack([path.start, path.tangent, path.pole]) @ position.T
    middle = path.length[0] / 2
    along = (np.arctan2(y, x) - middle + np.pi) % (2 * np.pi) - np.pi + middle
    return np.array([along, np.arcsin(z.clip(-1, 1)), weight, 0 * z if depth is None else depth])
