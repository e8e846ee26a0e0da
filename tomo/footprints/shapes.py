"""The contract of a footprint, and its shapes: points, which every basis takes, and those that say more."""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ..geometry.sphere import EARTH_RADIUS, Arcs
from ..support.arrays import Array, Indices
from .quadrature import chunks, subdivide

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(3)
_POINTS_AT_ONCE = 2**20


@dataclass(frozen=True)
class Sampling:
    """What a basis asks of a footprint's points.

    Parameters
    ----------
    spacing
        The largest gap between points, in radians.
    wavelength
        The shortest wavelength (rad) of model for which a kernel that is cut off must still be
        right.
    deepest
        Points below this depth (km) will be ignored, and so need not be made.
    circle
        A unit vector and an angle (rad). Points outside it will be ignored too. By default none
        are.
    boundaries
        The rising depths (km) at which the basis jumps or bends. A point should not stand for
        sensitivity on both sides of one.

    Examples
    --------
    >>> import pandas as pd
    >>> import tomo
    >>> paths = [[0, 0, 0, 60, -1.5], [0, 0, 50, 20, 2.0], [10, 40, 60, 90, 0.5]]
    >>> table = pd.DataFrame(paths, columns=["lat1", "lon1", "lat2", "lon2", "delay"])
    >>> rows = tomo.prepare(table.assign(error=1.0), wave="love", period=100)
    >>> pieces = rows.curves().points(tomo.Sampling(spacing=0.01, wavelength=0.1))
    >>> all(isinstance(piece, tomo.Points) for piece in pieces)
    True
    """

    spacing: float
    wavelength: float
    deepest: float = np.inf
    circle: tuple[Array, float] | None = None
    boundaries: tuple[float, ...] = ()


class Footprint(ABC):
    """The sensitivity of a block of rows: delay = Σ weight × dlnv, with weights in seconds.

    Subclass it for a kernel that needs more points on a finer basis.

    Examples
    --------
    >>> import numpy as np
    >>> import tomo
    >>> class AtThePole(tomo.Footprint):
    ...     def points(self, sampling):
    ...         yield tomo.Points(np.array([0]), np.array([[0.0, 0, 1]]), np.array([-100.0]))
    >>> tomo.Harmonics(lmax=0).integrate(AtThePole(), 1).tolist()
    [[-100.0]]
    """

    @abstractmethod
    def points(self, sampling: Sampling) -> Iterator["Points"]:
        """Give the sensitivity as weighted points.

        Parameters
        ----------
        sampling
            How closely the basis needs them.

        Returns
        -------
        iterator of Points
            In as many pieces as is convenient.
        """


@dataclass(frozen=True)
class Points(Footprint):
    """A footprint of weighted points.

    Parameters
    ----------
    row
        For each point, its row in the block, from 0.
    position
        n × 3 geocentric unit vectors; in a box, (x, y, z).
    weight
        In s: what the row's delay gains for a unit of dlnv there.
    depth
        In km, for points inside the Earth. By default they are on a map.

    Examples
    --------
    >>> import tomo
    >>> pole = tomo.Points(row=[0], position=[[0.0, 0, 1]], weight=[-100.0])
    >>> tomo.Harmonics(lmax=0).integrate(pole, 1).tolist()
    [[-100.0]]
    """

    row: Indices
    position: Array
    weight: Array
    depth: Array | None = None

    def __post_init__(self) -> None:
        # Compiled loops trust these shapes and types.
        object.__setattr__(self, "row", np.ascontiguousarray(self.row, dtype=np.int32))
        for name in ("position", "weight"):
            object.__setattr__(self, name, np.ascontiguousarray(getattr(self, name), dtype=float))
        count = self.row.size
        if self.depth is not None:
            object.__setattr__(
                self, "depth", np.ascontiguousarray(self.depth, float).reshape(count)
            )
        if (self.row.shape, self.position.shape, self.weight.shape) != (
            (count,),
            (count, 3),
            (count,),
        ):
            raise ValueError("Points takes n rows, n × 3 positions and n weights")

    def points(self, sampling: Sampling) -> Iterator["Points"]:
        yield self


@dataclass(frozen=True)
class Curves(Footprint):
    """A footprint of great-circle segments, which cells clip exactly.

    Parameters
    ----------
    row
        For each segment, its row in the block, from 0.
    segments
        Their arcs on the unit sphere, such as `rows.arcs`.
    weight
        In s, spread evenly along each segment.
    depth
        In km, with a column for each end of a segment inside the Earth. By default they are on a
        map.

    Examples
    --------
    >>> import numpy as np
    >>> import pandas as pd
    >>> import tomo
    >>> paths = [[0, 0, 0, 60, -1.5], [0, 0, 50, 20, 2.0], [10, 40, 60, 90, 0.5]]
    >>> table = pd.DataFrame(paths, columns=["lat1", "lon1", "lat2", "lon2", "delay"])
    >>> rows = tomo.prepare(table.assign(error=1.0), wave="love", period=100)
    >>> rays = tomo.Curves(np.arange(3), rows.arcs, -rows.reference_time)
    >>> np.allclose(tomo.Harmonics(lmax=0).integrate(rays, 3)[:, 0], -rows.reference_time)
    True
    """

    row: Indices
    segments: Arcs
    weight: Array
    depth: Array | None = None

    def points(self, sampling: Sampling) -> Iterator[Points]:
        """Gauss–Legendre points, three to a piece."""
        length = self.segments.length
        if self.depth is not None:
            length = np.hypot(length, np.diff(self.depth)[:, 0] / EARTH_RADIUS)
        pieces = np.ceil(length / (3 * sampling.spacing)).astype(int).clip(min=1)
        for chunk in chunks(3 * pieces):
            segment, centre = subdivide(pieces[chunk])
            segment += chunk.start
            half = 0.5 / pieces[segment, None]
            fraction = (centre[:, None] + half * _NODES).ravel()
            weight = (self.weight[segment, None] * half * _WEIGHTS).ravel()
            segment = np.repeat(segment, 3)
            arcs = self.segments[segment]
            depth = None
            if self.depth is not None:
                depth = self.depth[segment, 0] * (1 - fraction) + self.depth[segment, 1] * fraction
            yield Points(self.row[segment], arcs.at(fraction * arcs.length), weight, depth)


class Pieces(Footprint):
    """A sum of footprints that depend on the sampling."""

    @abstractmethod
    def pieces(self, sampling: Sampling) -> Iterator[Footprint]: ...

    def points(self, sampling: Sampling) -> Iterator[Points]:
        for piece in self.pieces(sampling):
            yield from piece.points(sampling)


def pieces_of(footprint: Footprint, sampling: Sampling) -> Iterator[Footprint]:
    return footprint.pieces(sampling) if isinstance(footprint, Pieces) else iter([footprint])


class EquatorialKernel(Hashable, Protocol):
    """A kernel K for a minor arc that lies on the equator, with its middle at longitude 0.

    It is even in longitude f and in latitude b. It must be hashable, for its tables are cached.
    """

    def spectrum(self, distance: float, degree: int) -> Array:
        """F[m, j], the integral of K cos(m f) cos(j b) over the sphere, for m, j ≤ `degree`."""

    def pieces(self, legs: "EquatorialKernels", sampling: Sampling) -> Iterator[Footprint]:
        """The kernel of each leg, times the leg's weight, as points or ribbons."""


@dataclass(frozen=True)
class EquatorialKernels(Pieces):
    """One `kernel` laid on minor `arcs`, each with its `row` and `weight` (s)."""

    row: Indices
    arcs: Arcs
    weight: Array
    kernel: EquatorialKernel

    def pieces(self, sampling: Sampling) -> Iterator[Footprint]:
        return self.kernel.pieces(self, sampling)


@dataclass(frozen=True)
class Separable(Footprint):
    """A footprint that is a map times a function of depth.

    A basis with layers integrates the lateral part once, by its surface basis's fast paths.

    Parameters
    ----------
    lateral
        The footprint on the sphere.
    profile
        Depths (km), and the share of the lateral weights at each.

    Examples
    --------
    >>> import numpy as np
    >>> import tomo
    >>> place = tomo.Points(row=[0], position=[[1.0, 0, 0]], weight=[-100.0])
    >>> footprint = tomo.Separable(place, (np.array([50.0, 150.0]), np.array([0.75, 0.25])))
    >>> basis = tomo.Layered(surface=tomo.Harmonics(lmax=0), layers=[0, 100, 200])
    >>> basis.integrate(footprint, 1).tolist()
    [[-75.0, -25.0]]
    """

    lateral: Footprint
    profile: tuple[Array, Array]

    def points(self, sampling: Sampling) -> Iterator[Points]:
        for flat in self.lateral.points(sampling):
            for depth, share in zip(*self.profile, strict=True):
                yield Points(
                    flat.row, flat.position, share * flat.weight, np.full(len(flat.row), depth)
                )


class SharedPoints(Footprint):
    """A footprint whose rows all have their weights on one mesh.

    A basis finds its functions at the points once, and then needs only a matrix product. A subclass
    defines `places`, `key`, `rows` and `weights`.

    Examples
    --------
    >>> import numpy as np
    >>> import tomo
    >>> class Poles(tomo.SharedPoints):
    ...     places, key, rows = np.array([[[0.0, 0, 1]], [[0, 0, -1]]]), "poles", 1
    ...
    ...     def weights(self, points):
    ...         return np.array([[-60.0], [-40.0]])[points]
    >>> tomo.Harmonics(lmax=0).integrate(Poles(), 1).tolist()
    [[-100.0]]
    """

    @property
    @abstractmethod
    def places(self) -> Array:
        """The points, as n × k × 3 positions. Each one's weight is shared evenly among its k."""

    @property
    @abstractmethod
    def key(self) -> str:
        """The same for any footprint with these `places`."""

    @property
    @abstractmethod
    def rows(self) -> int: ...

    @abstractmethod
    def weights(self, points: slice) -> Array:
        """In seconds, for some points × all the rows."""

    def to_draw(self, sampling: Sampling) -> Iterator[Points]:
        """A picture's pixels are finer than a mesh, so a subclass may interpolate near the path."""
        return self.points(sampling)

    def points(self, sampling: Sampling) -> Iterator[Points]:
        count, copies = self.places.shape[:2]
        step = max(1, _POINTS_AT_ONCE // (self.rows * copies))
        for first in range(0, count, step):
            some = slice(first, first + step)
            places, weight = self.places[some].reshape(-1, 3), self.weights(some).T / copies
            row = np.repeat(np.arange(self.rows), len(places))
            yield Points(
                row, np.tile(places, (self.rows, 1)), np.repeat(weight, copies, axis=1).ravel()
            )
