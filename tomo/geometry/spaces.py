"""The three spaces in which a model can lie: the sphere, a shell under it, and a Cartesian box.

The rest of the package asks a space for distances, places, patterns and pictures of kernels.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np
import scipy
import xarray as xr

from ..support.arrays import Array
from .cartesian import AXES, KM_PER_UNIT, Bounds, in_space, of_space
from .region import Region
from .sphere import EARTH_RADIUS, Arcs, coordinates, unit_vectors

#: Along a path.
PIXELS = 180
#: Positions, weights, and depths if there are any.
Cloud = tuple[Array, Array, Array | None]


@dataclass(frozen=True)
class KernelView:
    """One row's kernels, to be drawn.

    clouds: each operator's points, given their largest gap and the shortest wavelength to hold.
    detail: the basis's spacing.
    middle: how far along the path its ray is deepest, or half its length.
    unit: that of the datum.
    """

    path: Arcs
    clouds: Callable[[float, float], Sequence[Cloud]]
    detail: float
    middle: float
    unit: str

    @property
    def length(self) -> float:
        return float(self.path.length[0])


def half_width(cloud: Array) -> float:
    """The distance across that holds nearly all of the weight, for rows of along, across and weight."""
    across, weight = np.abs(cloud[1:3])
    return float(1.1 * np.quantile(across, 0.995, weights=weight, method="inverted_cdf"))


def both_sides(reach: float, pixel: float) -> Array:
    return pixel * np.arange(-int(reach / pixel) - 1, int(reach / pixel) + 2)


def deposit(cloud: Array, along: Array, across: Array) -> Array:
    """Share each point's weight among the four nodes around it."""
    total = np.zeros((len(across), len(along)))
    column, row = (
        (cloud[n] - axis[0]) / (axis[1] - axis[0]) for n, axis in enumerate((along, across))
    )
    for rows in (np.floor(row), np.floor(row) + 1):
        for columns in (np.floor(column), np.floor(column) + 1):
            weight = cloud[2] * (1 - abs(row - rows)) * (1 - abs(column - columns))
            on = (rows >= 0) & (rows < len(across)) & (columns >= 0) & (columns < len(along))
            np.add.at(total, (rows[on].astype(int), columns[on].astype(int)), weight[on])
    return total


@dataclass(frozen=True)
class Survey:
    """What a basis may leave to the data: their paths, their dimensions, and how deep they go (km).

    That is to the core for body waves, and a wavelength for waves along the surface. `thinnest` and `sensed`
    are the first layer's thickness and the last one's depth (km) that suit these data. `jumps` are the depths
    at which their 1-D Earth is discontinuous.
    """

    arcs: Arcs
    dimensions: int | None = None
    deepest: float | None = None
    is_along_surface: bool = False
    thinnest: float = np.inf
    sensed: float = 0.0
    jumps: tuple[float, ...] = ()
    #: Whether its rays turn among the layers, where a step in speed would guide them.
    is_local: bool = False
    #: For those rays, the depth (km) of their highest end.
    top: float = 0.0

    @staticmethod
    def joined(surveys: Sequence["Survey"]) -> "Survey":
        """Surface waves need all their paths inside a region, so they set it if there are any."""
        deepest = max(survey.deepest or 0 for survey in surveys) or None
        thinnest = min(survey.thinnest for survey in surveys)
        sensed = max(survey.sensed for survey in surveys)
        top = min(survey.top for survey in surveys)
        surveys = [survey for survey in surveys if survey.is_along_surface] or surveys
        arcs = type(surveys[0].arcs).joined([survey.arcs for survey in surveys])
        return replace(
            surveys[0], arcs=arcs, deepest=deepest, thinnest=thinnest, sensed=sensed, top=top
        )


class Space(ABC):
    """Where a basis lies. Positions are unit vectors on the sphere, and (x, y, z) in a box."""

    name: ClassVar[str]
    #: The kinds of data that sense a model here: "surface", "body" or "cartesian".
    takes: ClassVar[frozenset[str]]
    #: Whether a map here has a spectrum by degree.
    has_harmonics: ClassVar[bool] = False
    #: Of a feature, as `size_of` gives it.
    largest_size: ClassVar[float] = np.inf

    extent: Region | Bounds

    @property
    @abstractmethod
    def lengths(self) -> tuple[float, str]:
        """What a unit of the positions is, as a number of some unit of length."""

    @property
    def unit_km(self) -> float:
        return self.lengths[0] * KM_PER_UNIT[self.lengths[1]]

    @property
    @abstractmethod
    def ranges(self) -> dict[str, tuple[float, float]]:
        """The ends of each axis of one map, in the order in which a config gives coordinates."""

    @property
    def point_axes(self) -> list[str]:
        """The coordinates of a point in a config."""
        return list(self.ranges)

    @property
    def dimensions(self) -> int:
        return len(self.point_axes)

    @property
    def boundaries(self) -> Array:
        """The depths (km) between which there are layers, if there are any."""
        return np.zeros(0)

    @property
    def plane_axis(self) -> str | None:
        """The axis that picks the plane of a figure, where there are no layers to pick from."""
        return None

    @property
    @abstractmethod
    def units(self) -> dict[str, str]:
        """Of each axis."""

    @property
    @abstractmethod
    def reach(self) -> float:
        """The widest radius, in the unit of positions, that an averaging kernel can have."""

    @abstractmethod
    def places(self, listed: Array) -> tuple[Array, Array | None]:
        """Rows of a config's coordinates as positions and any depths; NaN where they are impossible."""

    @abstractmethod
    def distances(self, first: Array, second: Array) -> Array:
        """From each of some positions to each of others."""

    @abstractmethod
    def size_of(self, length: float) -> float:
        """A distance between positions as a config gives sizes: in degrees, or a box's own unit."""

    def in_words(self, length: float) -> str:
        return f"{length * self.lengths[0]:.4g} {self.lengths[1]}"

    @abstractmethod
    def ruled(self, points: Array, true_scale: bool) -> tuple[Array, Array]:
        """Coordinates from a corner, in the unit of sizes, by which a pattern is laid out.

        With `true_scale`, squares are square at the region's middle. The second array is the true
        length of a unit step along each axis at each point.
        """

    @abstractmethod
    def picture(self, view: KernelView) -> xr.Dataset:
        """`sensitivity` of each operator, on a grid that follows one path."""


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
        sampled = view.clouds(pixel / 4, max(min(length, 2.0) / 8, view.detail / 4))
        clouds = [beside_path(path, cloud) for cloud in sampled]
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
        sampled = view.clouds(max(length, 1e-3) / 900, max(length, 1e-3) / 30)
        clouds = [beside_path(view.path, cloud) for cloud in sampled]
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
        sampled = view.clouds(pixel / (2 if solid else 4), max(length / 8, view.detail / 4))
        clouds = [_beside_line(view.path, cloud) for cloud in sampled]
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
            {"length_unit": self.length_unit, "across_is_down": int(view.path.pole[0, 2] > 0)},
        )


def _beside_line(line: Arcs, cloud: Cloud) -> Array:
    """Rows of each point's distance along and across, its weight, and its distance off the plane."""
    frame = np.vstack([line.tangent, line.pole, np.cross(line.tangent, line.pole)])
    return np.insert(frame @ (cloud[0] - line.start).T, 2, cloud[1], axis=0)
