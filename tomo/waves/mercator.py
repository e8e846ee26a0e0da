"""Membrane waves in a region, as sound on Mercator's plane.

The region is turned to the equator. The map keeps angles, so the membrane's equation becomes the
plane one, with every speed divided by the cosine of its new latitude.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np
import xarray as xr
from scipy.spatial.transform import Rotation

from ..errors import InputError
from ..geometry.region import Region
from ..geometry.sphere import EARTH_RADIUS, Arcs, coordinates, separation, unit_vectors
from ..support.arrays import Array, Indices
from .acoustic import MOST_NODES, propagate
from .records import REACH, interpolation
from .solver import SHARED_NODES, Solver

#: Degrees from a region's centre. There the plane's speeds are 1.3 times the sphere's.
WIDEST = 40
_NODES_PER_WAVELENGTH = 10
#: Periods from the reference's arrival to a record's end: half a window, and the longest lag.
_TAIL = 5
#: A record and its reference lie differently between nodes, so their errors there do not cancel.
#: On so fine a grid, this window keeps them near 1e-4.
_KAISER = 8.0


def reach(region: Region, arcs: Arcs) -> float:
    """How far (°) the region and the paths go from its centre."""
    if region.is_global or (arcs.length > np.pi).any():
        return 180.0
    centre, radius = region.circle()
    return float(
        np.degrees(max(radius, separation(centre, np.vstack([arcs.start, arcs.end])).max()))
    )


@dataclass(frozen=True)
class Plane:
    """The map, in km, of a region and its paths, for waves of a period and a reference speed."""

    region: Region
    arcs: Arcs
    period: float
    speed: float

    @cached_property
    def _turn(self) -> Rotation:
        latitude, longitude = coordinates(self.region.circle()[0])
        return Rotation.from_euler("zy", [-longitude, latitude], degrees=True)

    def flat(self, points: Array) -> Array:
        """Unit vectors as (x, z), where z is northward."""
        latitude, longitude = np.radians(coordinates(self._turn.apply(points)))
        return EARTH_RADIUS * np.column_stack([longitude, np.arcsinh(np.tan(latitude))])

    def points(self, x: Array, z: Array) -> Array:
        """The unit vectors of a grid, with z first."""
        latitude, longitude = np.arctan(np.sinh(z / EARTH_RADIUS)), x / EARTH_RADIUS
        turned = unit_vectors(np.degrees(latitude)[:, None], np.degrees(longitude))
        return self._turn.apply(turned.reshape(-1, 3), inverse=True)

    @property
    def longest(self) -> float:
        return float(EARTH_RADIUS * self.arcs.length.max())

    @property
    def margin(self) -> float:
        """A detour this far from a path arrives after its window."""
        wavelength = self.period * self.speed
        return 2 * wavelength + 1.2 * (wavelength * self.longest) ** 0.5

    def spacing(self, slowest: float = 0.0) -> float:
        """The step of a grid for a map whose least dlnv is `slowest`."""
        return self.period * self.speed / (1 - min(slowest, 0)) / _NODES_PER_WAVELENGTH

    def axes(self, spacing: float) -> tuple[Array, Array]:
        """x and z of a grid over the region, and over the paths with their margin."""
        ends = self.flat(np.vstack([self.arcs.start, self.arcs.end]))
        edges = self.flat(self.region.outline(91))
        held = np.vstack([ends - self.margin, ends + self.margin, edges]) / spacing
        first, last = np.floor(held.min(axis=0)) - 1, np.ceil(held.max(axis=0)) + 2
        if (count := np.prod(last - first)) > MOST_NODES:
            raise InputError(
                f"at {self.period:g} s this region needs {count:,.0f} nodes, and the limit is "
                f"{MOST_NODES:,}; use a smaller region or a longer period"
            )
        return spacing * np.arange(first[0], last[0]), spacing * np.arange(first[1], last[1])

    def velocity(
        self, dlnv: Callable[[Array], Array], spacing: float, samples: int
    ) -> xr.DataArray:
        """The plane's speeds, from the mean of `samples`² values of a map about each node."""
        x, z = self.axes(spacing)
        shifts = spacing * ((np.arange(samples) + 0.5) / samples - 0.5)
        squares = np.zeros((len(z), len(x)))
        for band in np.array_split(np.arange(len(z)), squares.size // 200_000 + 1):
            for east, north in product(shifts, shifts):
                points = self.points(x + east, z[band] + north)
                inside, slowness = self.region.contains(points), np.ones(len(points))
                slowness[inside] -= np.nan_to_num(dlnv(points[inside]))
                if (slowness <= 0).any():
                    raise InputError("the speed must be positive everywhere")
                squares[band] += slowness.reshape(len(band), -1) ** 2
        return _stretched(self.speed * samples / np.sqrt(squares), x, z)


@dataclass(frozen=True)
class RegionalMembrane(Solver):
    """Seismograms in a map, at one simulation for each source, and one for all their references."""

    plane: Plane
    velocity: xr.DataArray

    @classmethod
    def of(
        cls, plane: Plane, dlnv: Callable[[Array], Array], detail: float, is_blocky: bool
    ) -> "RegionalMembrane":
        """`dlnv` gives the map at unit vectors, and `detail` (rad) is the size of its finest."""
        rough = plane.velocity(dlnv, plane.spacing(), 1)
        spacing = plane.spacing(1 - plane.speed / float(rough.min()))
        samples = 4 if is_blocky else int(np.clip(round(spacing / EARTH_RADIUS / detail), 1, 4))
        return cls(plane, plane.velocity(dlnv, spacing, samples))

    @property
    def is_large(self) -> bool:
        return self.velocity.size > SHARED_NODES

    def records(self, arcs: Arcs, source: Indices) -> tuple[xr.Dataset, xr.Dataset]:
        """In the map and in the reference, for paths that have one start."""
        start, ends = self.plane.flat(arcs.start[:1]), self.plane.flat(arcs.end)
        distance = EARTH_RADIUS * arcs.length
        observed = self._solved(self.velocity, start, ends, distance.max())
        profile = self._profile["wave"].to_numpy()[:, : observed.sizes["time"]]
        between = interpolation(
            distance[:, None] / self._spacing + REACH, profile.shape[:1], _KAISER
        )
        return observed, observed.copy(data={"wave": between @ profile})

    @property
    def _spacing(self) -> float:
        return float(self.velocity["x"][1] - self.velocity["x"][0])

    @cached_property
    def _profile(self) -> xr.Dataset:
        """On a uniform sphere only distance matters: here is the wave at each node of the equator."""
        along, across = np.ceil(np.array([self.plane.longest, self.plane.margin]) / self._spacing)
        x = self._spacing * np.arange(-REACH, along + REACH + 2)
        z = self._spacing * np.arange(-across, across + 1)
        uniform = _stretched(np.full((len(z), len(x)), self.plane.speed), x, z)
        return self._solved(uniform, np.zeros(2), np.column_stack([x, 0 * x]), x[-1])

    def _solved(self, velocity: xr.DataArray, start: Array, ends: Array, far: float) -> xr.Dataset:
        """All records have one step, so that its dispersion cancels."""
        period = self.plane.period
        step = min(period / 100, 0.4 * self._spacing / float(self.velocity.max()))
        duration = far / self.plane.speed + _TAIL * period
        return propagate(velocity, start, ends, period, duration, step, kaiser=_KAISER)


def _stretched(speed: Array, x: Array, z: Array) -> xr.DataArray:
    """The cosine of the latitude is 1 / cosh(z / R)."""
    return xr.DataArray(speed * np.cosh(z / EARTH_RADIUS)[:, None], {"z": z, "x": x}, ("z", "x"))
