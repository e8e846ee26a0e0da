"""The nodes on which first arrivals are solved: a box on the sphere, or a Cartesian one.

On the sphere the box is turned to the equator, and x and y are its longitude and latitude times the
Earth's radius. A Cartesian box is the same on a sphere so large that it is flat. z is down.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from ...geometry.sphere import EARTH_RADIUS, compass, coordinates, unit_vectors
from ...support.arrays import Array, Indices, Mask

#: The radius of a flat box's sphere, over the box's size. Rounding and curvature then both cost 1e-7.
_FLAT = 1e7
#: A jump is sampled this share of a step above and below it, and levels that are nearer count as one.
_ASIDE = 1e-3
#: A window with this share of the nodes is not worth cutting out.
_MOST = 0.6
#: The first node along y and the one past the last, and the same along x.
Window = tuple[tuple[int, int | None], tuple[int, int | None]]
WHOLE: Window = (0, None), (0, None)


class Nodes(NamedTuple):
    """What compiled code reads. `sides[k]` are the planes of slowness just above and below level k."""

    x: Array
    y: Array
    z: Array
    sides: Indices
    radius: float


@dataclass(frozen=True)
class Frame:
    """Coordinates about a `centre`: a unit vector if it `is_round`, and otherwise a point."""

    centre: Array
    is_round: bool

    @cached_property
    def _axes(self) -> Array:
        north, east = compass(self.centre[None])
        return np.vstack([self.centre, east, north])

    def inner(self, points: Array, depth: Array | None = None) -> Array:
        """(x, y, z) of unit vectors at some depths (km), or of Cartesian points."""
        if not self.is_round:
            return points - self.centre
        latitude, longitude = np.radians(coordinates(points @ self._axes.T))
        return np.column_stack(
            [EARTH_RADIUS * longitude, EARTH_RADIUS * latitude, np.asarray(depth)]
        )

    def outer(self, places: Array) -> Array:
        """The inverse of `inner`, without the depths."""
        if not self.is_round:
            return places + self.centre
        east, north = np.degrees(places[:, :2].T / EARTH_RADIUS)
        return unit_vectors(north, east) @ self._axes

    def as_shifts(self, places: Array, slopes: Array) -> Array:
        """Slopes along this frame's axes, as those by a km north and east at the surface, and down."""
        points = self.outer(places)
        north, east = (axis @ self._axes for axis in compass(points @ self._axes.T))
        level = (slopes[:, :1] * east + slopes[:, 1:2] * north) * (1 - places[:, 2:] / EARTH_RADIUS)
        return np.column_stack(
            [*((level * axis).sum(axis=1) for axis in compass(points)), slopes[:, 2]]
        )


@dataclass(frozen=True)
class Mesh:
    """Even nodes along `x` and `y`, on levels `z`. The slowness has two values on one that `is_jump`."""

    frame: Frame
    x: Array
    y: Array
    z: Array
    is_jump: Mask

    @classmethod
    def over(cls, frame: Frame, corners: Array, steps: Array, levels: Array, jumps: Array) -> Self:
        """Between two `corners`, with at most these `steps`, and a level at any of those depths."""
        counts = np.ceil(np.ptp(corners, axis=0) / steps - 1e-6).astype(int) + 1
        x, y = (np.linspace(corners[0, axis], corners[1, axis], counts[axis]) for axis in (0, 1))
        (top, floor), near = corners[:, 2], _ASIDE * steps[2] / 4
        wanted = np.append(levels, jumps)
        fixed = np.unique([top, floor, *wanted[(wanted > top + near) & (wanted < floor - near)]])
        fixed = fixed[np.diff(fixed, prepend=-np.inf) > near]
        parts = np.ceil(np.diff(fixed) / steps[2] - 1e-6).astype(int)
        pieces = zip(fixed, fixed[1:], parts, strict=False)
        z = np.concatenate([*(np.linspace(*piece, endpoint=False) for piece in pieces), [floor]])
        return cls(frame, x, y, z, (np.abs(z[:, None] - jumps) <= near).any(axis=1))

    @property
    def shape(self) -> tuple[int, int, int]:
        return len(self.z), len(self.y), len(self.x)

    @property
    def size(self) -> int:
        return len(self.z) * len(self.y) * len(self.x)

    @property
    def step(self) -> float:
        """The longest between two nodes."""
        return float(max(np.diff(axis).max(initial=0) for axis in (self.x, self.y, self.z)))

    @cached_property
    def nodes(self) -> Nodes:
        counts = 1 + self.is_jump
        sides = np.column_stack([np.cumsum(counts) - counts, np.cumsum(counts) - 1])
        size = max(np.abs(axis).max() for axis in (self.x, self.y, self.z))
        return Nodes(
            self.x, self.y, self.z, sides, EARTH_RADIUS if self.frame.is_round else _FLAT * size
        )

    @cached_property
    def depths(self) -> Array:
        """At which each plane of slowness samples a model."""
        counts, aside = 1 + self.is_jump, _ASIDE * np.diff(self.z).max()
        depths = np.repeat(self.z, counts)
        depths[self.nodes.sides[self.is_jump]] += np.array([-aside, aside])
        return depths.clip(self.z[0] + aside, self.z[-1] - aside)

    @property
    def columns(self) -> Array:
        """The place of each column of nodes at z = 0, with x the faster."""
        x, y = np.meshgrid(self.x, self.y)
        return np.column_stack([x.ravel(), y.ravel(), np.zeros(x.size)])

    def window(self, places: Array, margin: float) -> Window:
        """The nodes within a `margin` of the box about some places, or all if those are most."""
        window = []
        for axis, at in (self.y, places[:, 1]), (self.x, places[:, 0]):
            first, last = np.searchsorted(axis, [at.min() - margin, at.max() + margin])
            window.append((max(int(first) - 2, 0), min(int(last) + 2, len(axis))))
        is_most = np.prod(np.diff(window)) > _MOST * len(self.x) * len(self.y)
        return WHOLE if is_most else (window[0], window[1])

    def cropped(self, window: Window) -> Self:
        return replace(self, y=self.y[slice(*window[0])], x=self.x[slice(*window[1])])

    def column_of(self, places: Array) -> Indices:
        """The nearest of the `columns`."""
        i, j = (
            np.rint(np.interp(places[:, n], axis, np.arange(len(axis))))
            for n, axis in enumerate((self.x, self.y))
        )
        return (j * len(self.x) + i).astype(int)

    def within(self, places: Array, cell: Indices) -> Array:
        """Places on or near a level, moved just into the `cell` under some level."""
        top, bottom = self.z[cell], self.z[cell + 1]
        aside = _ASIDE * (bottom - top)
        return np.column_stack([places[:, :2], places[:, 2].clip(top + aside, bottom - aside)])

    def clipped(self, places: Array) -> Array:
        axes = self.x, self.y, self.z
        return places.clip([axis[0] for axis in axes], [axis[-1] for axis in axes])
