"""What every space answers: distances, places, the phases of patterns, and a picture of a kernel."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np
import xarray as xr

from ...support.arrays import Array
from ..cartesian import KM_PER_UNIT, Bounds
from ..region import Region
from ..sphere import Arcs
from .pixels import KernelView


@dataclass(frozen=True)
class Survey:
    """What a basis may leave to the data: their paths, their dimensions, and how deep they go (km).

    That is to the core for body waves, and a wavelength for waves along the surface.
    """

    arcs: Arcs
    dimensions: int | None = None
    deepest: float | None = None
    is_along_surface: bool = False

    @staticmethod
    def joined(surveys: Sequence["Survey"]) -> "Survey":
        """Surface waves need all their paths inside a region, so they set it if there are any."""
        deepest = max(each.deepest or 0 for each in surveys) or None
        surveys = [each for each in surveys if each.is_along_surface] or surveys
        arcs = type(surveys[0].arcs).joined([each.arcs for each in surveys])
        return replace(surveys[0], arcs=arcs, deepest=deepest)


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
