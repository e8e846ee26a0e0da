"""vsv and vsh as one unknown, whose prior is on their mean and on their difference.

Independent priors would leave one speed at its reference wherever the data resolve only the other,
and so make anisotropy out of an isotropic Earth.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import xarray as xr
from scipy import sparse

from ..models.radial import VOIGT, anisotropy_of, voigt_average
from ..support.arrays import Array
from .fields import Speed
from .priors import MapPenalty
from .unknowns import Family, Field, Key, Unknown, Unknowns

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
            field=Field("xi", {}, ("xi",)),
            # No starting model takes up the mean anisotropy, so that must stay free.
            penalty=replace(vsv.penalty, floor=0.0),
            weight=strength * vsv.weight,
            family_name=family_name,
        )
        return cls((vsv, vsh), (replace(vsv, field=Field("vs", {}, ("",))), difference))

    @property
    def size(self) -> int:
        return sum(each.size for each in self.speeds)

    @property
    def fields(self) -> Sequence[Field]:
        return [each.field for each in self.speeds]

    def _at_each_place(self, weights: Array) -> sparse.csr_array:
        return sparse.csr_array(sparse.kron([weights], sparse.eye_array(self.size // 2)))

    @property
    def root(self) -> sparse.csr_array:
        pairs = zip(self.mixtures, _MIXING, strict=True)
        return sparse.vstack([each.root @ self._at_each_place(row) for each, row in pairs], "csr")

    @property
    def prior(self) -> Array:
        return np.concatenate([each.prior for each in self.speeds])

    def without_prior(self) -> Self:
        return replace(self, speeds=[each.without_prior() for each in self.speeds])

    def with_penalty(self, penalty: MapPenalty) -> Self:
        return replace(self, mixtures=[each.with_penalty(penalty) for each in self.mixtures])

    @property
    def families(self) -> Sequence[tuple[str, Family]]:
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
