"""Values on a grid of latitude and longitude, or on the boxes of a SeisLib mesh."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import scipy

from ..errors import InputError
from ..geometry.region import Region
from ..geometry.sphere import Latitudes, coordinates, from_geocentric
from ..support.arrays import Array, Indices
from ..support.text import TextFile
from .sphere_model import SphereModel, of_speeds


@dataclass(frozen=True)
class Raster:
    """`values[latitude, longitude]` at ascending degrees, reaching half a step past the last ones.

    Between its nodes it is bilinear, or with `blocky` constant around each. With `smooth`
    it is a cubic spline, which rays need, unless it has gaps.
    """

    latitude: Array
    longitude: Array
    values: Array
    latitudes: Latitudes
    blocky: bool = False
    smooth: bool = False

    @classmethod
    def tidied(
        cls,
        axes: tuple[Array, Array],
        values: Array,
        latitudes: Latitudes,
        file: str,
        blocky: bool = False,
    ) -> Self:
        """From axes in any order, starting at any longitude, perhaps with a meridian twice."""
        if not all(np.isfinite(axis).all() for axis in axes) or np.abs(axes[0]).max() > 90 + 1e-4:
            raise InputError("the grid has latitudes outside −90° to 90°, or none", file)
        latitude, rows = np.unique(axes[0], return_index=True)
        longitude, columns = np.unique(np.round(axes[1], 9) % 360, return_index=True)
        if min(len(latitude), len(longitude)) < 2:
            raise InputError("the grid needs at least two latitudes and two longitudes", file)
        # The grid begins after its widest gap, which for a region is all the rest of the globe.
        first = int(np.diff(longitude, prepend=longitude[-1] - 360).round(4).argmax())
        longitude = np.concatenate([longitude[first:] - 360, longitude[:first]])
        longitude += 360 * (longitude[0] < -180)
        values = values[..., rows[:, None], np.roll(columns, -first)]
        return cls(latitude, longitude, values, latitudes, blocky, smooth=True)

    @property
    def spacing(self) -> float:
        return float(np.radians(min(np.diff(axis).mean() for axis in self._axes)))

    @cached_property
    def extent(self) -> Region:
        (south, north), (west, east) = (
            (1.5 * axis[0] - 0.5 * axis[1], 1.5 * axis[-1] - 0.5 * axis[-2]) for axis in self._axes
        )
        if east - west > 360 - 1e-3:
            east = west + 360
            # A grid round the globe that stops one row short of a pole is meant to hold it.
            step = 1.001 * np.diff(self.latitude).max()
            south = -90 if self.latitude[0] - step < -90 else south
            north = 90 if self.latitude[-1] + step > 90 else north
        return Region(west, east, max(south, -90), min(north, 90), self.latitudes)

    def sample(self, latitude: Array, longitude: Array) -> Array:
        return self.at(from_geocentric(latitude, self.latitudes)[:, None], longitude)

    def evaluate(self, points: Array) -> Array:
        return self.at(*coordinates(points, self.latitudes))

    def at(self, latitude: Array, longitude: Array) -> Array:
        """The values at the grid's own kind of latitudes. The arguments broadcast."""
        extent = self.extent
        east = extent.west + extent.offset(longitude)
        inside = (latitude >= extent.south - 1e-7) & (latitude <= extent.north + 1e-7)
        inside = inside & (east <= extent.east + 1e-7)
        if self._spline is not None:
            return np.where(inside, self._spline.ev(latitude, east), np.nan)
        nodes, flat = self._table
        columns = self._neighbours(east, nodes)
        values = sum(
            row_weight * sum(weight * flat[row * len(nodes) + column] for column, weight in columns)
            for row, row_weight in self._neighbours(latitude, self.latitude)
        )
        return np.where(inside, values, np.nan)

    @cached_property
    def _table(self) -> tuple[Array, Array]:
        """The longitudes, and the values row after row. Round the globe, each end is repeated."""
        nodes, values = self.longitude, self.values
        if self.extent.wraps:
            nodes = np.concatenate([[nodes[-1] - 360], nodes, [nodes[0] + 360]])
            values = np.hstack([values[:, -1:], values, values[:, :1]])
        return nodes, values.ravel()

    @cached_property
    def _spline(self) -> "scipy.interpolate.RectBivariateSpline | None":
        """A global grid is continued round the sphere, and over the poles if its meridians pair."""
        north, east, values = self.latitude, self.longitude, self.values
        if not self.smooth or self.blocky or min(values.shape) < 4 or np.isnan(values).any():
            return None
        if self.extent.is_global and len(east) % 2 == 0:
            beyond = np.roll(values, len(east) // 2, axis=1)[::-1]
            north, rows = np.unique(
                np.concatenate([north, -180 - north[::-1], 180 - north[::-1]]).round(4),
                return_index=True,
            )
            near = np.abs(north) < 90 + 8 * np.diff(north).max()
            north, values = north[near], np.vstack([values, beyond, beyond])[rows[near]]
        if self.extent.wraps:
            east = np.concatenate([east[-8:] - 360, east, east[:8] + 360])
            values = np.hstack([values[:, -8:], values, values[:, :8]])
        return scipy.interpolate.RectBivariateSpline(north, east, values)

    @property
    def _axes(self) -> tuple[Array, Array]:
        return self.latitude, self.longitude

    def _neighbours(self, places: Array, nodes: Array) -> list[tuple[Indices, Array | float]]:
        position = np.interp(places, nodes, np.arange(len(nodes)))
        if self.blocky:
            return [((position + 0.5).astype(int), 1.0)]
        below = position.astype(int)
        share = position - below
        return [(below, 1 - share), (below + (share > 0), share)]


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
    """A map of SeisLib (Magrini et al. 2022): an npz file of `grid_mesh` and `model` in s/m."""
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
