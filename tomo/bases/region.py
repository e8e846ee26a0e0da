"""A box of latitude and longitude, which may cross the date line or hold a pole."""

from dataclasses import dataclass
from typing import Annotated, Any, Self

import numpy as np
from pydantic import AfterValidator, BeforeValidator

from ..geometry import Arcs, Array, Latitudes, Mask, coordinates, from_geocentric
from ..settings import Number

#: Degrees by which a point may be outside and count as on the edge.
_EDGE = 5e-8

Box = tuple[float, float, float, float]


def _four_numbers(value: Any) -> Any:
    if not isinstance(value, list | tuple) or len(value) != 4:
        raise ValueError("a region is [west, east, south, north] in degrees")
    return value


def _ordered(box: Box) -> Box:
    west, east, south, north = box
    if not -90 <= south < north <= 90:
        raise ValueError(
            "a region is [west, east, south, north], with −90 ≤ south < north ≤ 90; "
            f"here south is {south:g} and north {north:g}"
        )
    if west == east or abs(east - west) > 360 or west - east == 360:
        raise ValueError(f"west {west:g} and east {east:g} must be between 0° and 360° apart")
    return box


#: The `region` of a config.
RegionSetting = Annotated[
    tuple[Number, Number, Number, Number], BeforeValidator(_four_numbers), AfterValidator(_ordered)
]


@dataclass(frozen=True)
class Region:
    """Edges in degrees, with east > west, and latitudes of the kind that `latitudes` names."""

    west: float = -180.0
    east: float = 180.0
    south: float = -90.0
    north: float = 90.0
    latitudes: Latitudes = "geographic"

    @classmethod
    def of(cls, box: Box | None, latitudes: Latitudes) -> Self:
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
