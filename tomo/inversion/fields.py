"""The unknowns that are maps: a speed, and one order of azimuthal anisotropy."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import xarray as xr
from scipy import sparse

from ..bases import Basis
from ..errors import warn
from ..models.results import name_for
from ..support.arrays import Array
from .unknowns import Field, Unknown


@dataclass(frozen=True)
class _Maps(Unknown):
    """Each map has the root of this `penalty`, at `weight` times the run's strength."""

    basis: Basis
    penalty: sparse.csr_array
    weight: float

    @property
    def size(self) -> int:
        return len(self.fields) * self.basis.unknowns

    @property
    def root(self) -> sparse.csr_array:
        return sparse.block_diag([np.sqrt(self.weight) * self.penalty] * len(self.fields), "csr")

    def with_penalty(self, root: sparse.csr_array) -> Self:
        return replace(self, penalty=root)


@dataclass(frozen=True)
class Speed(_Maps):
    """dlnv against a `reference` speed, damped towards the coefficients `start`, if there are any."""

    field: Field
    reference: xr.DataArray
    start: Array | None = None

    @property
    def fields(self) -> Sequence[Field]:
        return [self.field]

    @property
    def prior(self) -> Array:
        return np.zeros(self.size) if self.start is None else self.start

    def variables(self, values: Array) -> xr.Dataset:
        name, axes, dlnv = self.field.name, tuple(self.basis.axes), self.basis.on_grid(values)
        if (most := np.abs(dlnv).max()) > 0.9:
            warn(
                f"{name_for('dlnv', name)} reaches {most:.0%}, which no Earth has; raise the strength"
            )
        reference = self.reference.drop_attrs()
        own = {
            "dlnv": (axes, dlnv),
            "velocity": reference / xr.DataArray(np.where(dlnv < 1, 1 - dlnv, np.nan), dims=axes),
            "coefficients": ("coefficient", values),
            "reference_velocity": reference,
        }
        named = self.field.named(own) | {
            name_for(key, name): own[key] for key in ("dlnv", "velocity")
        }
        return xr.Dataset(named, attrs=self.reference.attrs)


@dataclass(frozen=True)
class Azimuthal(_Maps):
    """The maps of cos nψ and sin nψ, for one `order` n."""

    order: int

    @property
    def fields(self) -> Sequence[Field]:
        names = f"cos{self.order}psi", f"sin{self.order}psi"
        return [Field(name, {name: 1.0}, (name,), is_speed=False) for name in names]

    def variables(self, values: Array) -> xr.Dataset:
        """Each map, and their amplitude and fast direction."""
        axes, halves, found = tuple(self.basis.axes), np.split(values, 2), xr.Dataset()
        cosine, sine = maps = [self.basis.on_grid(half) for half in halves]
        for each, half, on_grid in zip(self.fields, halves, maps, strict=True):
            found[each.name], found[f"{each.name}_coefficients"] = (
                (axes, on_grid),
                ("coefficient", half),
            )
        fast = np.degrees(np.arctan2(sine, cosine)) % 360 / self.order
        found[f"anisotropy_{self.order}psi"] = (
            axes,
            np.hypot(cosine, sine),
            {"long_name": "amplitude in dlnv"},
        )
        found[f"fast_axis_{self.order}psi"] = axes, fast, {"units": "degrees east of north"}
        return found
