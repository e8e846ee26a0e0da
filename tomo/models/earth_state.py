"""The Earth as it now is: each field by name, its 1-D reference, and where the sources lie."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Self, TypeVar

import numpy as np
import xarray as xr

from ..bases import Basis
from ..earth.layered_models import Profile
from ..earth.reference import ReferenceEarth
from ..observations.rows import RADIAL
from ..support.arrays import Array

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
        shares = self.basis.profile(on_their_sides(depths))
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
    """

    fields: Mapping[str, ModelField] = field(default_factory=dict)
    shifts: Array | None = None
    reference: ReferenceEarth | None = None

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
        if name in self.fields:
            return self.fields[name].velocity_at(points, depths)
        vsv, vsh = (self.fields[part].velocity_at(points, depths) for part in RADIAL)
        return voigt_average(vsv, vsh)


#: The data's own reference model and catalogue.
REFERENCE = EarthState()


def on_their_sides(depths: Array) -> Array:
    """Each depth just below any jump that lies there, but the first of two equal ones just above."""
    return depths + np.where(np.append(np.diff(depths) == 0, False), -1e-8, 1e-8)


def voigt_average(vsv: Velocities, vsh: Velocities) -> Velocities:
    return (VOIGT[0] * vsv**2 + VOIGT[1] * vsh**2) ** 0.5


def anisotropy_of(vsv: xr.DataArray, vsh: xr.DataArray) -> xr.DataArray:
    """ξ = (vsh / vsv)², which is 1 in a fluid."""
    return ((vsh / vsv.where(vsv != 0)) ** 2).where(vsv != 0, 1.0)


def both_speeds(vs: xr.DataArray, xi: xr.DataArray) -> dict[str, xr.DataArray]:
    """vsv and vsh, from their Voigt average and ξ."""
    vsv = vs / (VOIGT[0] + VOIGT[1] * xi) ** 0.5
    return {"vsv": vsv, "vsh": vsv * xi**0.5}
