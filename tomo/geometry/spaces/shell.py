"""Layers under the surface of the Earth, or under a region of it."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from ...support.arrays import Array
from ..sphere import EARTH_RADIUS
from .pixels import KernelView, deposit
from .sphere import Sphere, beside_path


@dataclass(frozen=True)
class Shell(Sphere):
    """`edges` are the depths (km) of the layers' boundaries."""

    name = "shell"
    takes = frozenset({"body", "surface"})

    edges: Array

    @property
    def point_axes(self) -> list[str]:
        return [*self.ranges, "depth"]

    @property
    def boundaries(self) -> Array:
        return self.edges

    @property
    def units(self) -> dict[str, str]:
        return super().units | {"depth": "km"}

    def picture(self, view: KernelView) -> xr.Dataset:
        """Means over thin slabs: in the ray's plane, and across it where the ray is deepest."""
        length, cut = view.length, view.middle
        found = view.clouds(max(length, 1e-3) / 900, max(length, 1e-3) / 30)
        clouds = [beside_path(view.path, each) for each in found]
        deepest = min(max(cloud[3].max() for cloud in clouds) * 1.05, EARTH_RADIUS - 100)
        # A direct wave from a source at the surface has almost no depth.
        deepest = max(deepest, length * EARTH_RADIUS / 30, 1.0)
        pixel = max(deepest / 60, length * EARTH_RADIUS / 300)
        depth, step = pixel * np.arange(int(deepest / pixel) + 1), pixel / EARTH_RADIUS * 1.3
        along, across = step * np.arange(-8, length / step + 8), pixel * np.arange(-25, 26)
        volume = 3 * pixel**2 * step * (EARTH_RADIUS - depth[:, None])
        planes, cuts = [], []
        for angle, aside, weight, down in clouds:
            aside = np.sin(aside) * (EARTH_RADIUS - down)
            in_plane = np.array([angle, down, weight * (np.abs(aside) < 1.5 * pixel)])
            planes.append(deposit(in_plane, along, depth) / volume)
            in_cut = np.array([aside, down, weight * (np.abs(angle - cut) < 3 * step)])
            cuts.append(deposit(in_cut, across, depth) / (2 * volume))
        units = {"units": f"{view.unit}/km³"}
        return xr.Dataset(
            {
                "sensitivity": (("operator", "depth", "along"), planes, units),
                "cross_section": (("operator", "depth", "across"), cuts, units),
            },
            coords={"depth": depth, "along": np.degrees(along), "across": across},
            attrs={"cut": np.degrees(cut)},
        )
