"""Straight lines and boxes. Points are (x, y, z) in the run's length unit, with y = 0 in 2-D."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal, Self

import numpy as np

from ..support.arrays import Array, Mask
from .sphere import Arcs

LengthUnit = Literal["km", "m", "cm", "mm"]
KM_PER_UNIT = {"km": 1.0, "m": 1e-3, "cm": 1e-5, "mm": 1e-6}
#: The axes of a space of two or three dimensions, in the order of a point's coordinates.
AXES = {2: ("x", "z"), 3: ("x", "y", "z")}


def in_space(coordinates: Array) -> Array:
    """Rows of (x, z) or of (x, y, z) as points."""
    coordinates = np.asarray(coordinates, dtype=float)
    return coordinates if coordinates.shape[-1] == 3 else np.insert(coordinates, 1, 0.0, axis=-1)


def of_space(points: Array, dimensions: int) -> Array:
    """The inverse of `in_space`."""
    return points[..., :: 4 - dimensions]


def lattice(axes: Mapping[str, Array]) -> Array:
    """The nodes of a grid whose axes are z, any y, and x, as points."""
    nodes = np.meshgrid(*axes.values(), indexing="ij")[::-1]
    return in_space(np.column_stack([along.ravel() for along in nodes]))


class Lines(Arcs):
    """Straight segments, each from `start` along the unit `tangent` for `length`."""

    curvature = 0

    @classmethod
    def between(cls, start: Array, end: Array, major: Mask | bool = False) -> Self:
        length = np.linalg.norm(end - start, axis=1)
        return cls(start, (end - start) / np.where(length, length, 1)[:, None], length)

    @property
    def pole(self) -> Array:
        """A unit vector at right angles to each line, in the plane of x and z."""
        x, _, z = self.tangent.T
        size = np.hypot(x, z)
        aside = np.column_stack([-z, 0 * x, x]) / np.where(size, size, 1)[:, None]
        return np.where(size[:, None] > 1e-9, aside, [0.0, 0.0, 1.0])

    @property
    def across(self) -> list[Array]:
        return [self.pole, np.cross(self.pole, self.tangent)]

    def at(self, distance: Array) -> Array:
        return self.start + self.tangent * distance[:, None]

    def part(self, first: Array, length: Array) -> Self:
        return type(self)(self.at(first), self.tangent, length)


@dataclass(frozen=True)
class Bounds:
    """The lowest and the highest coordinate on each of two or three axes."""

    lowest: Array
    highest: Array

    is_global = False
    wraps = False

    def contains(self, points: Array) -> Mask:
        coordinates, rounding = (
            of_space(points, len(self.lowest)),
            1e-9 * (self.highest - self.lowest),
        )
        return np.asarray(
            (
                (coordinates >= self.lowest - rounding) & (coordinates <= self.highest + rounding)
            ).all(axis=-1)
        )

    def covers(self, lines: Arcs) -> Mask:
        return self.contains(lines.start) & self.contains(lines.end)
