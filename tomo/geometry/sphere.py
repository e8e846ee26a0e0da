"""Points and great-circle arcs on the unit sphere. Degrees outside, unit vectors inside."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, Literal, Self

import numpy as np
from numpy.typing import ArrayLike

from ..support.arrays import Array, Indices, Mask

Latitudes = Literal["geographic", "geocentric"]

EARTH_RADIUS = 6371.0
FLATTENING = 1 / 298.257223563


def to_geocentric(latitude: ArrayLike, latitudes: Latitudes = "geographic") -> Array:
    """Geocentric latitude (°) of a latitude of the given kind: tan φc = (1 − f)² tan φ."""
    return _scale_tangent(latitude, (1 - FLATTENING) ** 2 if latitudes == "geographic" else 1)


def from_geocentric(latitude: ArrayLike, latitudes: Latitudes = "geographic") -> Array:
    """The inverse of `to_geocentric`."""
    return _scale_tangent(latitude, (1 - FLATTENING) ** -2 if latitudes == "geographic" else 1)


def _scale_tangent(latitude: ArrayLike, factor: float) -> Array:
    if factor == 1:
        return np.asarray(latitude, dtype=float)
    angle = np.radians(latitude)
    return np.degrees(np.arctan2(factor * np.sin(angle), np.cos(angle)))


def unit_vectors(
    latitude: ArrayLike, longitude: ArrayLike, latitudes: Latitudes = "geocentric"
) -> Array:
    """Unit vectors, along a new last axis, of points in degrees. The arguments broadcast."""
    north, east = np.radians(to_geocentric(latitude, latitudes)), np.radians(longitude)
    parts = np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)
    return np.stack(np.broadcast_arrays(*parts), axis=-1)


def coordinates(points: Array, latitudes: Latitudes = "geocentric") -> tuple[Array, Array]:
    """Latitude, and longitude from −180° to 180°, of vectors along the last axis."""
    x, y, z = np.moveaxis(points, -1, 0)
    latitude = from_geocentric(np.degrees(np.arctan2(z, np.hypot(x, y))), latitudes)
    return latitude, np.degrees(np.arctan2(y, x))


def separation(first: Array, second: Array) -> Array:
    """The angle (rad) between unit vectors, accurate near 0 and π too."""
    sine = np.linalg.norm(np.cross(first, second), axis=-1)
    return np.arctan2(sine, np.sum(first * second, axis=-1))


@dataclass(frozen=True)
class Arcs:
    """Great-circle arcs, each from `start` along the unit `tangent` for `length` radians."""

    #: That of the surface in which they are straight.
    curvature: ClassVar[int] = 1

    start: Array
    tangent: Array
    length: Array

    @classmethod
    def between(cls, start: Array, end: Array, major: Mask | bool = False) -> Self:
        """The minor arcs between unit vectors, or where `major` is true the long way round.

        Between equal or opposite points there is no direction, and the tangent is zero.
        """
        tangent = np.cross(np.cross(start, end - start), start)
        size = np.linalg.norm(tangent, axis=-1, keepdims=True)
        tangent = np.divide(tangent, size, out=np.zeros_like(tangent), where=size > 0)
        length = separation(start, end)
        sign = np.where(major, -1.0, 1.0)
        return cls(start, tangent * sign[..., None], np.where(major, 2 * np.pi - length, length))

    @classmethod
    def joined(cls, pieces: Sequence["Arcs"]) -> Self:
        names = ("start", "tangent", "length")
        return cls(*(np.concatenate([getattr(arcs, name) for arcs in pieces]) for name in names))

    def __len__(self) -> int:
        return len(self.length)

    def __getitem__(self, rows: slice | Indices | Mask) -> Self:
        if isinstance(rows, np.ndarray) and rows.dtype.kind == "i":
            # This is several times faster than indexing.
            return type(self)(
                self.start.take(rows, 0), self.tangent.take(rows, 0), self.length[rows]
            )
        return type(self)(self.start[rows], self.tangent[rows], self.length[rows])

    @property
    def pole(self) -> Array:
        """The unit vector at right angles to each arc, on its left."""
        return np.cross(self.start, self.tangent)

    @property
    def across(self) -> list[Array]:
        """Unit vectors for each direction in which a path can leave its start sideways."""
        return [self.pole]

    @property
    def end(self) -> Array:
        return self.at(self.length)

    def at(self, distance: Array) -> Array:
        """The point at `distance` (rad) along each arc."""
        return self.start * np.cos(distance)[:, None] + self.tangent * np.sin(distance)[:, None]

    def part(self, first: Array, length: Array) -> Self:
        """The piece of each arc that begins `first` radians along it."""
        cosine, sine = np.cos(first)[:, None], np.sin(first)[:, None]
        start, tangent = self.start, self.tangent
        return type(self)(start * cosine + tangent * sine, tangent * cosine - start * sine, length)


def compass(points: Array) -> tuple[Array, Array]:
    """Unit vectors to the north and the east of n unit vectors."""
    longitude = np.arctan2(points[:, 1], points[:, 0])
    east = np.column_stack([-np.sin(longitude), np.cos(longitude), 0 * longitude])
    return np.cross(points, east), east


def shifted(points: Array, shift: Array) -> Array:
    """Unit vectors, each moved north and east by the first two columns of its shift (km)."""
    north, east = compass(points)
    points = points + (shift[:, :1] * north + shift[:, 1:2] * east) / EARTH_RADIUS
    return points / np.linalg.norm(points, axis=1, keepdims=True)
