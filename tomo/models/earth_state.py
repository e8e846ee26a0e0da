"""The Earth as it now is: each field by name, and where the sources lie."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Self

import numpy as np
import xarray as xr

from ..bases import Basis
from ..support.arrays import Array

#: The shares of vsv² and vsh² in vs² (Babuška & Cara 1991), and to first order in its dlnv.
VOIGT = (2 / 3, 1 / 3)


@dataclass(frozen=True)
class ModelField:
    """One quantity, as the `coefficients` of its dlnv on its own `basis`."""

    basis: Basis
    coefficients: Array


@dataclass(frozen=True)
class EarthState:
    """With no `fields` it is the data's reference model, and with no `shifts` their catalogue.

    The velocities come first among the fields. A shift is north, east and down (km), for each event.
    """

    fields: Mapping[str, ModelField] = field(default_factory=dict)
    shifts: Array | None = None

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


#: The data's own reference model and catalogue.
REFERENCE = EarthState()


def voigt_average(vsv: xr.DataArray, vsh: xr.DataArray) -> xr.DataArray:
    return (VOIGT[0] * vsv**2 + VOIGT[1] * vsh**2) ** 0.5


def anisotropy_of(vsv: xr.DataArray, vsh: xr.DataArray) -> xr.DataArray:
    """ξ = (vsh / vsv)², which is 1 in a fluid."""
    return ((vsh / vsv.where(vsv != 0)) ** 2).where(vsv != 0, 1.0)


def both_speeds(vs: xr.DataArray, xi: xr.DataArray) -> dict[str, xr.DataArray]:
    """vsv and vsh, from their Voigt average and ξ."""
    vsv = vs / (VOIGT[0] + VOIGT[1] * xi) ** 0.5
    return {"vsv": vsv, "vsh": vsv * xi**0.5}
