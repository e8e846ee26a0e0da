"""The unknowns that are maps: a speed, and one order of azimuthal anisotropy."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import xarray as xr
from scipy import sparse

from ..bases import Basis
from ..errors import warn
from ..models import read_model
from ..models.earth_state import VOIGT, anisotropy_of, voigt_average
from ..models.results import basis_of, name_for
from ..models.sphere_model import Expansion, SphereModel
from ..support.arrays import Array
from .priors import MapPenalty
from .unknowns import Key, PriorGroup, Unknown, UnknownField, Unknowns


@dataclass(frozen=True)
class _Maps(Unknown):
    """Each map has this `penalty`, at `weight` times the run's strength.

    Maps with one `family_name` have their penalty learned together, and keep the ratio of their weights.
    """

    basis: Basis
    penalty: MapPenalty
    weight: float
    family_name: str

    @property
    def size(self) -> int:
        return len(self.fields) * self.basis.unknowns

    def _for_each_map(self, matrix: sparse.csr_array) -> sparse.csr_array:
        return sparse.csr_array(sparse.block_diag([matrix] * len(self.fields)))

    @property
    def regularization_matrix(self) -> sparse.csr_array:
        return self._for_each_map(np.sqrt(self.weight) * self.penalty.regularization_matrix)

    def with_penalty(self, penalty: MapPenalty) -> Self:
        return replace(self, penalty=penalty)

    @cached_property
    def family(self) -> tuple[str, PriorGroup]:
        matrices = {
            kind: self._for_each_map(self.weight * each)
            for kind, each in self.penalty.matrices.items()
        }
        free = len(self.fields) * self.penalty.leaves_the_mean
        return self.family_name, PriorGroup(
            np.arange(self.size), matrices, self.penalty.weights, free, True
        )

    def with_weights(self, weights: Mapping[Key, float], strength: float) -> Self:
        own = {kind: weights[self.family_name, kind] for kind in self.penalty.roots}
        first = next(iter(own.values()))
        shape = {kind: each / first for kind, each in own.items()}
        return replace(
            self, penalty=self.penalty.with_weights(shape), weight=self.weight * first / strength
        )

    def learned(self, scale: float) -> dict[str, float]:
        length = self.penalty.correlation_length
        figures = {} if length is None else {"correlation_length": length}
        figures |= {f"penalty_{kind}": each for kind, each in self.penalty.weights.items() if kind}
        named = self.fields[0].named(figures)
        return named | {
            name_for("penalty_weight", end): self.weight for end in self.fields[0].suffixes if end
        }


@dataclass(frozen=True)
class Speed(_Maps):
    """dlnv against a `reference` speed, damped towards the coefficients `start`, if there are any."""

    field: UnknownField
    reference: xr.DataArray
    start: Array | None = None

    @property
    def fields(self) -> Sequence[UnknownField]:
        return [self.field]

    @property
    def prior(self) -> Array:
        return np.zeros(self.size) if self.start is None else self.start

    def without_prior(self) -> Self:
        return replace(self, start=None)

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
    def name(self) -> str:
        return f"anisotropy_{self.order}psi"

    @property
    def fields(self) -> Sequence[UnknownField]:
        names = f"cos{self.order}psi", f"sin{self.order}psi"
        return [UnknownField(name, {name: 1.0}, (name,), is_speed=False) for name in names]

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
        found[self.name] = (
            axes,
            np.hypot(cosine, sine),
            {"long_name": "amplitude in dlnv"},
        )
        found[f"fast_axis_{self.order}psi"] = axes, fast, {"units": "degrees east of north"}
        return found

    def read(self, result: xr.Dataset) -> Array:
        if any(each.name not in result for each in self.fields):
            return np.zeros(self.size)
        own = basis_of(result)
        maps = [
            SphereModel(each.name, Expansion(own, result[f"{each.name}_coefficients"].to_numpy()))
            if own
            else read_model(result[each.name].rename("dlnv"), latitudes=self.basis.latitudes)
            for each in self.fields
        ]
        return np.concatenate([each.on(self.basis) for each in maps])


def azimuthal(unknowns: Unknowns) -> list[Azimuthal]:
    """The orders of anisotropy among some unknowns."""
    return [each for each in unknowns.members if isinstance(each, Azimuthal)]


#: From the dlnv of vsv and vsh to that of their Voigt average, and to half of dln ξ.
_MIXING = np.array([VOIGT, [-1.0, 1.0]])
UNMIXING = np.linalg.inv(_MIXING)


@dataclass(frozen=True)
class Radial(Unknown):
    """The two `speeds`, whose own penalties give way to those of the two `mixtures`."""

    speeds: Sequence[Speed]
    mixtures: Sequence[Speed]

    @classmethod
    def of(cls, vsv: Speed, vsh: Speed, strength: float, family_name: str) -> Self:
        """The mean has the penalty of vsv, and the difference `strength` times that."""
        difference = replace(
            vsv,
            field=UnknownField("xi", {}, ("xi",)),
            # No starting model takes up the mean anisotropy, so that must stay free.
            penalty=replace(vsv.penalty, floor=0.0),
            weight=strength * vsv.weight,
            family_name=family_name,
        )
        return cls((vsv, vsh), (replace(vsv, field=UnknownField("vs", {}, ("",))), difference))

    @property
    def size(self) -> int:
        return sum(each.size for each in self.speeds)

    @property
    def fields(self) -> Sequence[UnknownField]:
        return [each.field for each in self.speeds]

    def _at_each_place(self, weights: Array) -> sparse.csr_array:
        return sparse.csr_array(sparse.kron([weights], sparse.eye_array(self.size // 2)))

    @property
    def regularization_matrix(self) -> sparse.csr_array:
        pairs = zip(self.mixtures, _MIXING, strict=True)
        return sparse.vstack(
            [each.regularization_matrix @ self._at_each_place(row) for each, row in pairs], "csr"
        )

    @property
    def prior(self) -> Array:
        return np.concatenate([each.prior for each in self.speeds])

    def without_prior(self) -> Self:
        return replace(self, speeds=[each.without_prior() for each in self.speeds])

    def with_penalty(self, penalty: MapPenalty) -> Self:
        return replace(self, mixtures=[each.with_penalty(penalty) for each in self.mixtures])

    @property
    def families(self) -> Sequence[tuple[str, PriorGroup]]:
        found = []
        for each, *weights in zip(self.mixtures, _MIXING, UNMIXING.T, strict=True):
            (name, family), (taking, giving) = each.family, map(self._at_each_place, weights)
            found.append((name, replace(family, own=np.arange(self.size), mixing=(taking, giving))))
        return found

    def with_weights(self, weights: Mapping[Key, float], strength: float) -> Self:
        mixtures = [each.with_weights(weights, strength) for each in self.mixtures]
        return replace(self, mixtures=mixtures)

    def learned(self, scale: float) -> dict[str, float]:
        mean, difference = self.mixtures
        return mean.learned(scale) | difference.learned(scale)

    def variables(self, values: Array) -> xr.Dataset:
        """Each speed's own, with their Voigt average `vs`, and `xi`."""
        first, second = map(Speed.variables, self.speeds, np.split(values, 2))
        both = first.assign(second.data_vars)
        vsv, vsh = both["vsv"], both["vsh"]
        return both.assign(vs=voigt_average(vsv, vsh), xi=anisotropy_of(vsv, vsh))


def radial(unknowns: Unknowns) -> Radial | None:
    """The pair of vsv and vsh, if it is among some unknowns."""
    return next((each for each in unknowns.members if isinstance(each, Radial)), None)
