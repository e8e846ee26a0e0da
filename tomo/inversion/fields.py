"""The unknowns that are maps: a velocity, an order of azimuthal anisotropy, and two tied velocities."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar, Self

import numpy as np
import xarray as xr
from scipy import sparse

from ..bases import Basis, Layered
from ..errors import warn
from ..models import Model, ShellModel, read_model
from ..models.earth_state import VOIGT, anisotropy_of, voigt_average
from ..models.results import basis_of, name_for
from ..models.sphere_model import Expansion, SphereModel
from ..support.arrays import Array
from .prior_groups import Key, PriorGroup
from .priors import Prior
from .unknowns import Unknown, UnknownField, Unknowns


@dataclass(frozen=True)
class _Maps(Unknown):
    """Maps on one `basis`, each with this `prior`."""

    basis: Basis
    prior: Prior

    @property
    def size(self) -> int:
        return len(self.fields) * self.basis.unknowns

    @property
    def regularization_matrix(self) -> sparse.csr_array:
        return self.prior.regularization_matrix(len(self.fields))

    def with_priors(self, change: Callable[[Prior], Prior]) -> Self:
        return replace(self, prior=change(self.prior))

    @cached_property
    def prior_groups(self) -> Sequence[PriorGroup]:
        return [self.prior.group(len(self.fields))]

    def learned(self, scale: float, values: Array) -> dict[str, float]:
        return self.prior.figures(self.fields[0].suffixes)


@dataclass(frozen=True)
class Velocity(_Maps):
    """dlnv against a `reference` velocity."""

    field: UnknownField
    reference: xr.DataArray

    @property
    def fields(self) -> Sequence[UnknownField]:
        return [self.field]

    @property
    def prior_mean(self) -> Array:
        return np.zeros(self.size) if self.prior.mean is None else self.prior.mean

    def variables(self, values: Array) -> xr.Dataset:
        name, axes, dlnv = self.field.name, tuple(self.basis.axes), self.basis.on_grid(values)
        # Loose soil can be several times slower than the rock under it.
        if (most := (np.abs(dlnv) if self.prior.sizes is None else dlnv).max()) > 0.9:
            warn(
                f"{name_for('dlnv', name)} reaches {most:.0%}, which no Earth has; raise the strength"
            )
        reference = self.reference.drop_attrs()
        variables = {
            "dlnv": (axes, dlnv),
            "velocity": reference / xr.DataArray(np.where(dlnv < 1, 1 - dlnv, np.nan), dims=axes),
            "coefficients": ("coefficient", values),
            "reference_velocity": reference,
        }
        named = self.field.named(variables) | {
            name_for(key, name): variables[key] for key in ("dlnv", "velocity")
        }
        return xr.Dataset(
            named | self.prior.by_depth(self.field.suffixes), attrs=self.reference.attrs
        )


@dataclass(frozen=True)
class Azimuthal(_Maps):
    """The maps of cos nψ and sin nψ, for one `order` n."""

    order: int

    @property
    def name(self) -> str:
        return f"anisotropy_{self.order}psi"

    @cached_property
    def fields(self) -> Sequence[UnknownField]:
        names = f"cos{self.order}psi", f"sin{self.order}psi"
        return [UnknownField(name, {name: 1.0}, (name,), is_velocity=False) for name in names]

    def variables(self, values: Array) -> xr.Dataset:
        """Each map, and their amplitude and fast direction."""
        axes, halves, variables = tuple(self.basis.axes), np.split(values, 2), xr.Dataset()
        cosine, sine = maps = [self.basis.on_grid(half) for half in halves]
        for field, half, on_grid in zip(self.fields, halves, maps, strict=True):
            variables[field.name] = axes, on_grid
            variables[f"{field.name}_coefficients"] = "coefficient", half
        fast = np.degrees(np.arctan2(sine, cosine)) % 360 / self.order
        variables[self.name] = axes, np.hypot(cosine, sine), {"long_name": "amplitude in dlnv"}
        variables[f"fast_axis_{self.order}psi"] = axes, fast, {"units": "degrees east of north"}
        return variables

    def read(self, result: xr.Dataset) -> Array:
        if any(field.name not in result for field in self.fields):
            return np.zeros(self.size)
        stored = basis_of(result)

        def model(name: str) -> Model:
            if stored is None:
                return read_model(result[name].rename("dlnv"), latitudes=self.basis.latitudes)
            values = result[f"{name}_coefficients"].to_numpy()
            if isinstance(stored, Layered):
                stack = Expansion(stored.surface, stored.maps(values))
                return ShellModel(name, stack, stored.depths, stored.profile, basis=stored)
            return SphereModel(name, Expansion(stored, values))

        return np.concatenate([model(field.name).on(self.basis) for field in self.fields])


def azimuthal(unknowns: Unknowns) -> list[Azimuthal]:
    """The orders of anisotropy among some unknowns."""
    return [member for member in unknowns.members if isinstance(member, Azimuthal)]


@dataclass(frozen=True)
class Mixed(Unknown):
    """Two `velocities`, whose own penalties give way to those on two `mixtures` of their dlnv.

    Independent priors would leave one velocity at its reference wherever the data resolve only the
    other, and so make a difference between them out of nothing.
    """

    #: A row for each mixture, and the suffixes of its variables.
    mixing: ClassVar[Array]
    suffixes: ClassVar[tuple[Sequence[str], Sequence[str]]]

    velocities: Sequence[Velocity]
    mixtures: Sequence[Prior]

    @property
    def unmixing(self) -> Array:
        return np.linalg.inv(self.mixing)

    @property
    def size(self) -> int:
        return sum(velocity.size for velocity in self.velocities)

    @property
    def fields(self) -> Sequence[UnknownField]:
        return [velocity.field for velocity in self.velocities]

    def _at_each_place(self, weights: Array) -> sparse.csr_array:
        return sparse.csr_array(sparse.kron([weights], sparse.eye_array(self.size // 2)))

    @property
    def regularization_matrix(self) -> sparse.csr_array:
        pairs = zip(self.mixtures, self.mixing, strict=True)
        blocks = [prior.regularization_matrix() @ self._at_each_place(row) for prior, row in pairs]
        return sparse.vstack(blocks, "csr")

    @property
    def prior_mean(self) -> Array:
        return np.concatenate([velocity.prior_mean for velocity in self.velocities])

    def with_priors(self, change: Callable[[Prior], Prior]) -> Self:
        velocities = [velocity.with_priors(change) for velocity in self.velocities]
        return replace(self, velocities=velocities, mixtures=[*map(change, self.mixtures)])

    def with_weights(self, weights: Mapping[Key, float], strength: float, scale: float) -> Self:
        return replace(
            self, mixtures=[prior.with_weights(weights, strength, scale) for prior in self.mixtures]
        )

    @cached_property
    def prior_groups(self) -> Sequence[PriorGroup]:
        groups = []
        for prior, row, column in zip(self.mixtures, self.mixing, self.unmixing.T, strict=True):
            mixing = self._at_each_place(row), self._at_each_place(column)
            groups.append(replace(prior.group(), columns=np.arange(self.size), mixing=mixing))
        return groups

    def learned(self, scale: float, values: Array) -> dict[str, float]:
        first, second = map(Prior.figures, self.mixtures, self.suffixes)
        return first | second

    def variables(self, values: Array) -> xr.Dataset:
        first, second = map(Velocity.variables, self.velocities, np.split(values, 2))
        one, other = map(Prior.by_depth, self.mixtures, self.suffixes)
        return first.assign(second.data_vars).assign(one | other)


class Radial(Mixed):
    """vsv and vsh, with priors on their Voigt average and on half of ln ξ."""

    mixing = np.array([VOIGT, [-1.0, 1.0]])
    suffixes = [""], ["xi"]

    @classmethod
    def of(cls, vsv: Velocity, vsh: Velocity, strength: float, group_name: str) -> Self:
        """The mean has the penalty of vsv, and the difference `strength` times that."""
        # No starting model takes up the mean anisotropy, so no floor may damp that.
        strength *= vsv.prior.relative_strength
        difference = replace(
            vsv.prior,
            floor=0.0,
            relative_strength=strength,
            group_name=group_name,
            stated_amplitude=None,
        )
        return cls((vsv, vsh), (vsv.prior, difference))

    def variables(self, values: Array) -> xr.Dataset:
        """Each velocity's variables, with their Voigt average `vs`, and `xi`."""
        both = super().variables(values)
        vsv, vsh = both["vsv"], both["vsh"]
        return both.assign(vs=voigt_average(vsv, vsh), xi=anisotropy_of(vsv, vsh))


class Ratio(Mixed):
    """vp and vs, with priors on vp and on vp/vs (Thurber 1993)."""

    mixing = np.array([[1.0, 0.0], [1.0, -1.0]])
    suffixes = ["", "vp"], ["vpvs"]

    @classmethod
    def of(cls, vp: Velocity, vs: Velocity, group_name: str) -> Self:
        """The ratio has the settings that vs holds for it. A stated amplitude is only that of vp."""
        return cls(
            (vp, vs), (vp.prior, replace(vs.prior, group_name=group_name, stated_amplitude=None))
        )
