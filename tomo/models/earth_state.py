"""The Earth as it now is: each field by name, its 1-D reference, and where the sources lie."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self, TypeVar

import numpy as np
import xarray as xr
from scipy import sparse

from ..bases import Basis
from ..bases.relief import NUDGE, Relief, Stretch, functions_at, interpolated, inward, on_knots
from ..earth.layered_models import Columns, Profile
from ..earth.reference import ReferenceEarth
from ..observations.rows import RADIAL
from ..support.arrays import Array, Mask

#: The shares of vsv² and vsh² in vs² (Babuška & Cara 1991), and to first order in its dlnv.
VOIGT = (2 / 3, 1 / 3)
Velocities = TypeVar("Velocities", Array, xr.DataArray)


@dataclass(frozen=True)
class ModelField:
    """One quantity, as the `coefficients` of its dlnv on its own `basis`.

    In depth, a velocity is that of its 1-D `reference` over 1 − dlnv, and so has the jumps of both.
    """

    basis: Basis
    coefficients: Array
    reference: Profile | None = None

    def velocity_at(self, points: Array, depths: Array) -> Array:
        """In km/s, as depths (km) × unit vectors. It is NaN outside the basis."""
        assert self.reference is not None
        lateral = self.basis.lateral
        shares = self.basis.profile(inward(depths, 1e-8))
        maps = self.coefficients.reshape(-1, lateral.unknowns)
        used = np.flatnonzero(shares.any(axis=0))
        values = np.array([lateral.evaluate(maps[index], points) for index in used])
        dlnv = shares[:, used] @ values.reshape(len(used), len(points))
        reference = self.reference.at(depths, self.basis.space.boundaries[-1])
        is_inside = shares.any(axis=1, keepdims=True) & lateral.extent.contains(points)
        return np.where(is_inside, reference[:, None] / (1 - dlnv), np.nan)


@dataclass(frozen=True)
class EarthState:
    """With no `fields` it is the data's reference model, and with no `shifts` their catalogue.

    The velocities come first among the fields. A shift is north, east and down (km), for each event.
    With a `relief`, the fields and the reference are in its levels, and not in true depths.
    """

    fields: Mapping[str, ModelField] = field(default_factory=dict)
    shifts: Array | None = None
    reference: ReferenceEarth | None = None
    relief: Relief | None = None

    @classmethod
    def of(
        cls, basis: Basis, names: Iterable[str], coefficients: Array, shifts: Array | None = None
    ) -> Self:
        """From the coefficients of several fields on one basis, end to end."""
        pairs = zip(names, coefficients.reshape(-1, basis.unknowns), strict=True)
        return cls({name: ModelField(basis, values) for name, values in pairs}, shifts)

    @property
    def coefficients(self) -> Array:
        """Those of each field in turn."""
        return np.concatenate([values.coefficients for values in self.fields.values()])

    @property
    def velocities(self) -> list[str]:
        """The names that `velocity_at` takes. vsv and vsh also give their Voigt average, vs."""
        names = [name for name, values in self.fields.items() if values.reference is not None]
        return [*names, "vs"] if set(RADIAL) <= set(names) else names

    def velocity_at(self, name: str, points: Array, depths: Array) -> Array:
        """In km/s, as depths (km) × unit vectors. It is NaN outside the model."""
        if name not in self.fields:
            return voigt_average(*(self.velocity_at(part, points, depths) for part in RADIAL))
        if self.relief is None:
            return self.fields[name].velocity_at(points, depths)
        return self.columns_at(points).velocity(name, depths)

    @property
    def basis(self) -> Basis:
        """That of the first field."""
        return next(iter(self.fields.values())).basis

    def columns_at(self, points: Array) -> "StretchedColumns":
        """Under unit vectors, for an Earth that has a relief."""
        assert self.reference is not None
        functions = functions_at(self.basis.lateral, points)
        is_inside = self.basis.extent.contains(points)
        return StretchedColumns(
            self, *on_knots(self.reference.knots, self.basis), functions, is_inside
        )


@dataclass(frozen=True)
class StretchedColumns:
    """An `earth` under some places, at the knots of its 1-D `column`, of which its maps have `shares`."""

    earth: EarthState
    column: Columns
    shares: Array
    functions: sparse.csr_array
    is_inside: Mask

    def of(self, earth: EarthState) -> Self:
        """Those of another Earth on the same basis."""
        return replace(self, earth=earth)

    @cached_property
    def stretch(self) -> Stretch:
        assert self.earth.relief is not None
        return self.earth.relief.under(self.column.depth[0], self.functions)

    def velocity(self, name: str, depths: Array) -> Array:
        """In km/s, as true depths (km) × places. It is NaN in the air, the sea and outside the model."""
        maps = self.earth.fields[name].coefficients.reshape(self.shares.shape[1], -1)
        slowness = (1 - self.functions @ maps.T @ self.shares.T) * (
            1 - self.stretch.dlnv.get(name, 0)
        )
        return self._at(getattr(self.column, name) / slowness, depths)

    def levels(self, depths: Array) -> Array:
        """The same for the depth in the 1-D model."""
        return self._at(self.column.depth, depths)

    def _at(self, by_knot: Array, depths: Array) -> Array:
        knots, bottom = self.stretch.depth, self.earth.basis.space.boundaries[-1]
        values = interpolated(np.minimum(inward(depths), bottom - NUDGE), knots, by_knot)
        is_rock = (
            (inward(depths) >= self.stretch.surface[:, None])
            & (depths <= bottom)
            & self.is_inside[:, None]
        )
        return np.where(is_rock, values, np.nan).T


#: The data's own reference model and catalogue.
REFERENCE = EarthState()


def voigt_average(vsv: Velocities, vsh: Velocities) -> Velocities:
    return (VOIGT[0] * vsv**2 + VOIGT[1] * vsh**2) ** 0.5


def anisotropy_of(vsv: xr.DataArray, vsh: xr.DataArray) -> xr.DataArray:
    """ξ = (vsh / vsv)², which is 1 in a fluid."""
    return ((vsh / vsv.where(vsv != 0)) ** 2).where(vsv != 0, 1.0)


def both_speeds(vs: xr.DataArray, xi: xr.DataArray) -> dict[str, xr.DataArray]:
    """vsv and vsh, from their Voigt average and ξ."""
    vsv = vs / (VOIGT[0] + VOIGT[1] * xi) ** 0.5
    return {"vsv": vsv, "vsh": vsv * xi**0.5}
