"""A map of SeisLib (Magrini et al. 2022): an npz file of `grid_mesh` and `model` in s/m."""

from dataclasses import dataclass

import numpy as np

from ..geometry.region import Region
from ..geometry.sphere import Latitudes, coordinates, from_geocentric
from ..support.arrays import Array
from ..support.text import TextFile
from .sphere_model import SphereModel, of_speeds


@dataclass(frozen=True)
class Boxes:
    """Values between the ascending edges of every box, with NaN where there is no box."""

    parallels: Array
    meridians: Array
    values: Array
    spacing: float
    extent: Region
    blocky = True

    def sample(self, latitude: Array, longitude: Array) -> Array:
        return self._at(from_geocentric(latitude, self.extent.latitudes)[:, None], longitude)

    def evaluate(self, points: Array) -> Array:
        return self._at(*coordinates(points, self.extent.latitudes))

    def _at(self, latitude: Array, longitude: Array) -> Array:
        extent = self.extent
        east = extent.west + extent.offset(longitude)
        row = np.searchsorted(self.parallels[1:-1], latitude)
        column = np.searchsorted(self.meridians[1:-1], east)
        between = abs(latitude.clip(extent.south, extent.north) - latitude) < 1e-7
        return np.where(between & (east < extent.east + 1e-7), self.values[row, column], np.nan)


def read_mesh(source: TextFile, latitudes: Latitudes) -> SphereModel:
    mesh, slowness = source.arrays("grid_mesh", "model")
    if mesh.shape != (slowness.size, 4) or not slowness.size or not np.isfinite(mesh).all():
        raise source.error(
            "grid_mesh must have south, north, west and east for each value of model"
        )
    if not (slowness > 0).all():
        raise source.error("the model has slownesses that are not positive")
    parallels, rows = np.unique(mesh[:, :2].round(4), return_inverse=True)
    meridians, columns = np.unique(mesh[:, 2:].round(4), return_inverse=True)
    if min(len(parallels), len(meridians)) < 2 or len(parallels) * len(meridians) > 5e7:
        raise source.error("grid_mesh is not a mesh of boxes that can be held in memory")
    speeds = 1e-3 / slowness.ravel()
    values = np.full((len(parallels) - 1, len(meridians) - 1), np.nan)
    for (south, north), (west, east), speed in zip(rows, columns, speeds, strict=True):
        values[south:north, west:east] = speed
    extent = Region(meridians[0], meridians[-1], parallels[0], parallels[-1], latitudes)
    spacing = float(np.radians(np.median(np.abs(mesh[:, 1] - mesh[:, 0]))))
    return of_speeds(str(source.path), Boxes(parallels, meridians, values, spacing, extent), speeds)
