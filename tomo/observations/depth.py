"""Surface waves as data on the Earth's velocities in depth, and not on a map at each period."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import ClassVar, Self

import numpy as np
import xarray as xr

from ..bases.relief import Relief
from ..earth.curves import Curve
from ..earth.layered_models import Columns, Scaling
from ..earth.reference import ReferenceEarth
from ..footprints import Footprint, Separable
from ..geometry.spaces import Space
from ..support.arrays import Array
from .rows import Description, Observations, Tie

#: A wave sees the depths at which its kernel is at least this share of its peak.
SEEN = 0.05
#: The layers must hold this share of each kernel.
_HELD = 0.85


@dataclass(frozen=True)
class DepthKernel:
    """d ln speed / d ln unknown in the 1-D model: `shares` of thin slabs, between their `edges` (km)."""

    edges: Array
    shares: Mapping[str, Array]

    @property
    def depths(self) -> Array:
        return (self.edges[1:] + self.edges[:-1]) / 2

    @property
    def sizes(self) -> Array:
        """Each slab's share of the whole kernel, of all unknowns and of either sign."""
        sizes = np.abs(list(self.shares.values())).sum(axis=0)
        return sizes / sizes.sum()

    def per_km(self, speed: str) -> Array:
        return self.shares[speed] / np.diff(self.edges)

    def sees(self, speed: str) -> Array:
        """1 in the slabs where the kernel matters, and elsewhere 0."""
        peak = max(np.abs(self.per_km(name)).max() for name in self.shares)
        return 1.0 * (np.abs(self.per_km(speed)) >= SEEN * peak)


@dataclass(frozen=True)
class SpeedMaps:
    """dlnv of a curve's own `speed`, and of its `phase` speed, along a first axis of anything."""

    speed: Array
    phase: Array


@dataclass(frozen=True)
class CrustKernels:
    """A curve's depth kernels under each cell of a crust, as a short sum of `weights` × `kernels`.

    weights: terms × the crust's latitudes × longitudes. The first is 1 everywhere.
    kernels: terms × unknowns × knots of the 1-D model, which lie at some `depths` (km).
    """

    weights: Array
    kernels: SpeedMaps
    depths: Array


@dataclass(frozen=True, kw_only=True)
class DepthObservations(Observations):
    """Rows of one curve at one period, against the velocity that a 1-D model gives it.

    curve: what they measure, which sets the depths that they sense.
    earth: the 1-D model.
    speeds: the unknowns, and how vp and density follow them.
    speed_name: the unknown that the rows' `dlnv` stands for.
    crust: any maps of what the real crust does, on its own grid of latitudes × longitudes.
    crust_kernels: on the globe, the kernels of that crust, which then take the place of the 1-D model's.
    relief: if the layers stretch, how they do so at the start.
    """

    has_depths: ClassVar[bool] = True

    curve: Curve
    earth: Columns = field(repr=False)
    speeds: Scaling
    speed_name: str
    kernel: DepthKernel = field(repr=False)
    crust: SpeedMaps | None = field(default=None, repr=False)
    crust_kernels: CrustKernels | None = field(default=None, repr=False)
    relief: Relief | None = field(default=None, repr=False)

    @property
    def lateral(self) -> Observations:
        """The same rows as data on a map, which is all that an operator is given."""
        return Observations(
            **{item.name: getattr(self, item.name) for item in fields(Observations)}
        )

    @property
    def curve_name(self) -> str:
        return str(self.curve)

    @property
    def signal(self) -> Array:
        return np.full(len(self), str(self.curve))

    @property
    def depth_sensed(self) -> float:
        return float(np.interp(_HELD, self.kernel.sizes.cumsum(), self.kernel.edges[1:]))

    def curves(self) -> Footprint:  # type: ignore[override]
        seen = self.kernel.sees(self.speed_name)
        return Separable(super().curves(), (self.kernel.depths, seen))

    def speeds_sensed(self, above_core: bool = False) -> set[str]:
        return {"vs"} if above_core or self.wave == "love" else {"vs", "vp"}

    def channels_sensed(self) -> set[str]:
        return super().channels_sensed() - (set() if self.wave == "love" else {"vsh"})

    def sensing(self, tie: Tie) -> Self:
        unknown = next((name for name in tie if name in self.speeds.speeds), self.speed_name)
        return self if unknown == self.speed_name else replace(self, speed_name=unknown)

    def against(self, other: Observations) -> Self:
        return self

    def earth_speeds(self, speed: str, depths: Array) -> Array:
        """The 1-D model's velocity in the solid Earth.

        At a jump it is that below, except at the core, and for the first of a repeated depth.
        """
        depths = np.maximum(depths, self.earth.depth[self.earth.vsv > 0][0])
        above = np.append(np.diff(depths) == 0, False) & (depths > depths.min())
        return self.earth.values_at(
            speed, depths, above | (self.earth.values_at("vsv", depths) == 0)
        )

    @property
    def reference_earth(self) -> ReferenceEarth:
        return ReferenceEarth(self.earth.name, self.earth)

    def reference_on(self, space: Space, axes: Mapping[str, Array]) -> xr.DataArray:
        about = {"speed": self.speed_name, "earth_model": self.earth.name}
        speeds = self.earth_speeds(self.speed_name, axes["depth"])
        return xr.DataArray(speeds, {"depth": axes["depth"]}, attrs=about)

    def _describe_reference(self) -> Description:
        return super()._describe_reference() | {
            "speed": self.speed_name,
            "scaling": str(self.speeds),
            "data_set": self.name,
            "corrections": ["crust"] if self.crust else [],
        }


def relief_of(parts: Sequence[Observations]) -> Relief | None:
    return parts[0].relief if isinstance(parts[0], DepthObservations) else None
