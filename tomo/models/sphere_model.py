"""A map from anywhere, as dlnv."""

from dataclasses import dataclass, replace
from typing import Literal, Protocol, Self

import numpy as np

from ..bases import Basis
from ..bases.basis import Map
from ..errors import InputError, warn
from ..geometry.cartesian import Bounds
from ..geometry.region import Region
from ..geometry.spaces import Box, Shell
from ..geometry.sphere import Arcs
from ..observations.selection import PERIOD_TOLERANCE
from ..support.arrays import Array
from .choices import UNKNOWN, Kind


class Values(Map, Protocol):
    @property
    def extent(self) -> Region: ...
    @property
    def blocky(self) -> bool: ...


@dataclass(frozen=True)
class Expansion:
    """Coefficients in a basis."""

    basis: Basis
    coefficients: Array

    @property
    def spacing(self) -> float:
        return self.basis.spacing

    @property
    def extent(self) -> Region:
        return self.basis.extent

    @property
    def blocky(self) -> bool:
        return self.basis.blocky

    def evaluate(self, points: Array) -> Array:
        return self.basis.evaluate(self.coefficients, points)

    def sample(self, latitude: Array, longitude: Array) -> Array:
        return self.basis.sample(self.coefficients, latitude, longitude)


@dataclass(frozen=True)
class SphereModel:
    """`values` in some `measure`, with the reference velocity (km/s) and period (s) if known."""

    name: str
    values: Values
    measure: Literal["dlnv", "dc/c", "velocity"] = "dlnv"
    reference_velocity: float | None = None
    period: float | None = None
    #: The reference velocity asked for, over the model's own.
    ratio: float = 1.0
    #: For a regional result, the number of paths through each place.
    coverage: Map | None = None
    kind: Kind = UNKNOWN
    #: Where the map stands for another velocity, the factor on its dlnv.
    gain: float | None = None

    @property
    def spacing(self) -> float:
        return self.values.spacing

    @property
    def extent(self) -> Region:
        return self.values.extent

    def sample(self, latitude: Array, longitude: Array) -> Array:
        """dlnv on a grid of geocentric latitudes × longitudes (°); NaN where there is no value."""
        return self.as_dlnv(self.values.sample(latitude, longitude))

    def evaluate(self, points: Array) -> Array:
        """The same at n × 3 unit vectors."""
        return self.as_dlnv(self.values.evaluate(points))

    @property
    def blocky(self) -> bool:
        return self.values.blocky

    @property
    def has_gaps(self) -> bool:
        return bool(np.isnan(getattr(self.values, "values", 0.0)).any())

    def as_dlnv(self, values: Array) -> Array:
        if self.measure == "dc/c":
            values = values / (1 + values)
        elif self.measure == "velocity" and self.reference_velocity:
            values = 1 - self.reference_velocity / values
        values = values if self.ratio == 1 else 1 - self.ratio * (1 - values)
        return values if self.gain is None else self.gain * values

    def used_as(self, kind: Kind, ratio: float) -> Self:
        """Its dlnv, times a ratio, as that of another velocity and so against that one's reference."""
        return replace(self, kind=kind, gain=ratio * (1 if self.gain is None else self.gain))

    def against(self, reference_velocity: float | None, period: float | None) -> Self:
        """The same velocities, as dlnv against another reference.

        A map of another period cannot mean the same velocities, so it is kept as a pattern.
        """
        if self.gain is not None:
            return self
        if period and self.period and abs(self.period / period - 1) > PERIOD_TOLERANCE:
            warn(f"{self.name} is for {self.period:g} s; its dlnv is used as it is at {period:g} s")
            return self
        if reference_velocity is None or self.reference_velocity is None:
            return self
        return replace(self, ratio=reference_velocity / self.reference_velocity)

    def check_covers(self, basis: Basis, paths: Arcs) -> None:
        self._check(basis)
        check_coverage(self.name, self.extent, self.has_gaps, paths)

    def tabulated(self, basis: Basis, fine: Basis, coefficients: Array) -> Array:
        """The model on a basis's result grid, given its coefficients in a finer one."""
        return np.nan_to_num(basis.tabulate(self))

    def _check(self, basis: Basis) -> None:
        if basis.space_type is Box:
            raise InputError("this model lies on the sphere, but the basis is a grid", self.name)
        if basis.space_type is Shell:
            raise InputError("this model has no depths, but the basis has layers", self.name)

    def on(self, basis: Basis) -> Array:
        """The coefficients in a basis."""
        self._check(basis)
        values = self.values
        if self.measure == "dlnv" and isinstance(values, Expansion) and values.basis == basis:
            rebased = self.ratio * values.coefficients + (1 - self.ratio) * basis.uniform()
            return rebased if self.gain is None else self.gain * rebased
        return basis.project(self)


def of_speeds(name: str, values: Values, speeds: Array) -> SphereModel:
    """A model in km/s, whose own reference is the mean of its velocities."""
    return SphereModel(name, values, "velocity", float(np.nanmean(speeds)))


def check_fraction(values: Array, file: str) -> None:
    """Catch a model in per cent, and velocities that have no name."""
    low, high = np.nanmin(values), np.nanmax(values)
    span = f"the values run from {low:.3g} to {high:.3g}"
    # No medium is everywhere a quarter faster than its reference, but sediments have such velocities.
    advice = " If they are speeds, name them velocity." if low > 0.25 else ""
    if high >= 1 or low <= -1.5:
        raise InputError(f"{span}, but a model is a fraction: is it in per cent?{advice}", file)
    if advice:
        warn(f"{file}: {span}, and are read as fractional changes of speed.{advice}")


def check_coverage(name: str, extent: Region | Bounds, has_gaps: bool, paths: Arcs) -> None:
    """A model counts as 0 where it has no value, which should not pass unnoticed."""
    covered = extent.covers(paths)
    if not covered.any() and not extent.contains(np.vstack([paths.start, paths.end])).any():
        raise InputError("the model covers none of the paths", name)
    if not covered.all():
        warn(f"{(~covered).sum():,} of {len(covered):,} paths leave {name}; dlnv is 0 there")
    if has_gaps:
        warn(f"{name} has gaps; dlnv is 0 there")
