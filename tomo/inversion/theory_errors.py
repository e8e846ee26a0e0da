"""The error of each period's map that no model in depth should explain.

A crustal model is imperfect, a 1-D kernel is wrong under thick crust, and compilations differ. Such
errors are coherent over the map, so no number of paths averages them out. Neighbouring periods have
nearly the same kernel, and a model could fit their differences only by oscillating in depth. So each
curve has a map of errors of its own. Structure shows in all the periods that sense it, and these do
not, which is how the likelihood tells their size.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import xarray as xr
from scipy import sparse

from ..bases import Basis
from ..forward.problem import Linearisation
from ..matrix.factored import Factored
from ..observations.rows import Observations
from ..support.arrays import Array
from .unknowns import Family, Key, Unknown

#: With fewer curves than this, errors cannot be told from structure.
_FEWEST_CURVES = 3
#: The rms of dlnv in such a map, until it is learned.
_USUAL = 0.003
_NAME = "theory"


@dataclass(frozen=True)
class TheoryErrors(Unknown):
    """A lateral map for each of so many `curves`.

    Its coefficients are independent, and their precision is a sum of `diagonals` with `weights`.
    """

    is_error = True

    curves: int
    diagonals: Mapping[str, Array]
    weights: Mapping[str, float]

    @classmethod
    def wanted(cls, basis: Basis, parts: Sequence[Observations]) -> list[Self]:
        """One for a global model in depth. Only harmonics can be both independent and smooth."""
        curves = sum(bool(rows.curve_name) for rows in parts)
        if curves < _FEWEST_CURVES or not basis.extent.is_global:
            return []
        norm, slope = (
            (root := basis.lateral.penalty(kind)).T @ root for kind in ("norm", "gradient")
        )
        diagonals = {"norm": norm.diagonal()}
        if not sparse.triu(slope, 1).count_nonzero():
            diagonals["gradient"] = slope.diagonal() / (slope.diagonal().mean() or 1)
        return [cls(curves, diagonals, dict.fromkeys(diagonals, norm.shape[0] / _USUAL**2))]

    @property
    def size(self) -> int:
        return self.curves * len(self.diagonals["norm"])

    def block(self, about: Linearisation) -> Factored:
        return about.curve_block()

    @property
    def _precision(self) -> Array:
        return np.sum([self.weights[kind] * each for kind, each in self.diagonals.items()], axis=0)

    @property
    def damping(self) -> Array:
        return np.tile(self._precision, self.curves)

    @property
    def family(self) -> tuple[str, Family]:
        penalties = {
            kind: sparse.diags_array(np.tile(each, self.curves), format="csr")
            for kind, each in self.diagonals.items()
        }
        return _NAME, Family(np.arange(self.size), penalties, dict.fromkeys(penalties, 1.0))

    def with_weights(self, weights: Mapping[Key, float], strength: float) -> Self:
        return replace(self, weights={kind: weights[_NAME, kind] for kind in self.diagonals})

    def learned(self, scale: float) -> dict[str, float]:
        variance = (self.diagonals["norm"] / self._precision).sum()
        return {"theory_error": scale * float(np.sqrt(variance))}

    def variables(self, values: Array) -> xr.Dataset:
        return xr.Dataset()
