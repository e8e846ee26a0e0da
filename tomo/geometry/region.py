"""A box of latitude and longitude, which may cross the date line or hold a pole."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator

from ..support.arrays import Array, Mask
from ..support.validation import is_number
from .sphere import Arcs, Latitudes, coordinates, from_geocentric, separation, unit_vectors

#: Degrees by which a point may be outside and count as on the edge.
_EDGE = 5e-8

Edges = tuple[float, float, float, float]


def _region(value: Any) -> Edges | str | None:
    if value is None or (isinstance(value, str) and value.lower() == "auto"):
        return value and "auto"
    if not isinstance(value, list | tuple) or len(value) != 4 or not all(map(is_number, value)):
        raise ValueError("a region is [west, east, south, north] in degrees, or auto")
    west, east, south, north = map(float, value)
    if not -90 <= south < north <= 90:
        raise ValueError(
            "a region is [west, east, south, north], with −90 ≤ south < north ≤ 90; "
            f"here south is {south:g} and north {north:g}"
        )
    if west == east or abs(east - west) > 360 or west - east == 360:
        raise ValueError(f"west {west:g} and east {east:g} must be between 0° and 360° apart")
    return west, east, south, north


#: The `region` of a config: a box, "auto" to leave it to the data, or None for the globe.
RegionSetting = Annotated[Edges | list[float] | Literal["auto"] | None, BeforeValidator(_region)]


@dataclass(frozen=True)
class Region:
    """Edges in degrees, with east > west, and latitudes of the kind that `latitudes` names."""

    west: float = -180.0
    east: float = 180.0
    south: float = -90.0
    north: float = 90.0
    latitudes: Latitudes = "geographic"

    @classmethod
    def of(cls, box: Sequence[float] | None, latitudes: Latitudes) -> Self:
        """The region of a config's box, or the globe. East below west crosses the date line."""
        west, east, south, north = box or (-180.0, 180.0, -90.0, 90.0)
        return cls(west, east + 360 if east < west else east, south, north, latitudes)

    @property
    def width(self) -> float:
        return self.east - self.west

    @property
    def height(self) -> float:
        return self.north - self.south

    @property
    def wraps(self) -> bool:
        return self.width > 360 - _EDGE

    @property
    def is_global(self) -> bool:
        return self.wraps and self.height > 180 - _EDGE

    def nearest(self, points: Array) -> Array:
        """Unit vectors, with those outside brought to the edge along their parallel or meridian."""
        if self.is_global:
            return points
        latitude, longitude = coordinates(points, self.latitudes)
        middle, half = (self.west + self.east) / 2, self.width / 2
        east = np.clip((longitude - middle + 180) % 360 - 180, -half, half)
        return unit_vectors(latitude.clip(self.south, self.north), middle + east, self.latitudes)

    def outline(self, count: int) -> Array:
        """Unit vectors along the four edges, `count` on each."""
        north = np.linspace(self.south, self.north, count)
        east = np.linspace(self.west, self.east, count)
        edges: list[tuple[Any, Any]] = [
            (self.south, east),
            (self.north, east),
            (north, self.west),
            (north, self.east),
        ]
        return np.vstack([unit_vectors(*edge, self.latitudes) for edge in edges])

    @lru_cache(maxsize=8)  # noqa: B019
    def circle(self) -> tuple[Array, float]:
        """The centre, as a unit vector, and the radius (rad) of a circle around the region."""
        middle, edges = (self.west + self.east) / 2, self.outline(181)
        centres = unit_vectors(np.arange(-90, 90.1, 2), middle)
        inside = unit_vectors(np.linspace(self.south, self.north, 21), middle, self.latitudes)
        centres = np.vstack([inside, centres])
        radii = np.where(
            self.contains(-centres), np.pi, separation(centres[:, None], edges).max(axis=1)
        )
        return centres[radii.argmin()], float(radii.min())

    def offset(self, longitude: Array) -> Array:
        """Degrees east of the western edge, from just below 0 to just below 360."""
        return (longitude - self.west + _EDGE) % 360 - _EDGE

    def contains(self, points: Array) -> Mask:
        """Whether each unit vector is inside or on the edge."""
        latitude, longitude = coordinates(points, self.latitudes)
        between = (self.offset(longitude) <= self.width + _EDGE) | _at_pole(points)
        return between & (latitude >= self.south - _EDGE) & (latitude <= self.north + _EDGE)

    def covers(self, arcs: Arcs) -> Mask:
        """Whether each arc stays inside from end to end."""
        if self.is_global:
            return np.ones(len(arcs), dtype=bool)
        south, north = latitude_range(arcs, self.latitudes)
        inside = (south >= self.south - _EDGE) & (north <= self.north + _EDGE)
        inside &= self.contains(arcs.start) & self.contains(arcs.end)
        if self.wraps:
            return inside
        # With both ends inside, an arc can leave sideways only by crossing the whole gap.
        gap = np.radians(self.east + (360 - self.width) / 2)
        normal = np.array([-np.sin(gap), np.cos(gap), 0])
        crossing = np.arctan2(-(arcs.start @ normal), arcs.tangent @ normal) % np.pi
        for along in (crossing, crossing + np.pi):
            inside &= (along > arcs.length) | self.contains(arcs.at(along))
        return inside


def box_around(arcs: Arcs, size: float, latitudes: Latitudes) -> Edges | None:
    """A box with a margin around the arcs, with edges at multiples of `size`; None if global."""
    lowest, highest = latitude_range(arcs, latitudes)
    along = [coordinates(arcs.at(share * arcs.length))[1] for share in np.linspace(0, 1, 9)]
    longitude = np.unique(np.round(along, 6) % 360)
    gaps = np.diff(longitude, append=longitude[0] + 360)
    west, width = longitude[(gaps.argmax() + 1) % len(gaps)], 360 - gaps.max()
    shrink = np.cos(np.radians((lowest.min() + highest.max()) / 2))
    margin = max(size, 0.06 * max(highest.max() - lowest.min(), width * shrink))
    south, north = _snapped(lowest.min() - margin, highest.max() + margin, size)
    south, north = max(south, -90.0), min(north, 90.0)
    west = (west + 180) % 360 - 180
    west, east = _snapped(west - margin / shrink, west + width + margin / shrink, size)
    if east - west < 300 and Region(west, east, south, north, latitudes).covers(arcs).all():
        return west, east, south, north
    return None if north - south > 150 else (-180.0, 180.0, south, north)


def _snapped(low: float, high: float, size: float) -> tuple[float, float]:
    edges = np.floor(low / size) * size, np.ceil(high / size) * size
    return round(float(edges[0]), 9), round(float(edges[1]), 9)


def latitude_range(arcs: Arcs, latitudes: Latitudes) -> tuple[Array, Array]:
    """The lowest and highest latitude (°) on each arc."""
    summit = np.arctan2(arcs.tangent[:, 2], arcs.start[:, 2])
    turns = [np.minimum((summit + turn) % (2 * np.pi), arcs.length) for turn in (0, np.pi)]
    reached = [coordinates(at)[0] for at in (arcs.start, arcs.end, *map(arcs.at, turns))]
    return (
        from_geocentric(np.min(reached, axis=0), latitudes),
        from_geocentric(np.max(reached, axis=0), latitudes),
    )


def _at_pole(points: Array) -> Mask:
    return np.hypot(points[..., 0], points[..., 1]) < np.radians(_EDGE)
