"""Unknowns beside the structure: the terms of events and stations, and errors that rows share."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import xarray as xr
from scipy import sparse

from ..bases import Basis
from ..errors import warn
from ..forward.problem import Linearisation
from ..matrix.factored import Factored
from ..observations.groups import Grouping, Groups
from ..observations.paths import Paths
from ..observations.rows import Observations, by_part
from ..support.arrays import Array
from .prior_groups import Key, PriorGroup
from .unknowns import Unknown

#: With fewer curves than this, their errors cannot be told from structure.
_FEWEST_CURVES = 3
#: The rms of dlnv in a curve's map of errors, until it is learned.
_USUAL = 0.003
_NAME, _MEANS = "theory", "means"
#: The dlnv that stands for no limit on a layer's mean.
_FREE_MEAN = 1.0


@dataclass(frozen=True)
class Terms(Unknown):
    """A time (s) added to all the rows of an event or a station, of an expected `deviation`.

    That is learned with the strength, unless it `is_stated`. The `groups` are those of the `paths`.
    """

    by: Grouping
    groups: Groups
    deviation: float
    is_stated: bool = True
    #: What a result calls its groups, if other terms already have the name of `by`.
    label: str = ""
    paths: Paths | None = None

    @property
    def size(self) -> int:
        return len(self.groups)

    @property
    def columns(self) -> sparse.csr_array:
        return self._measured(self.groups.membership)

    def _measured(self, by_path: sparse.csr_array) -> sparse.csr_array:
        return by_path if self.paths is None else sparse.csr_array(self.paths.matrix @ by_path)

    def groups_by(self, by: Grouping | None) -> Sequence[Groups]:
        """A double difference is in none."""
        groups, paths = self.groups, self.paths
        if paths is not None:
            first = replace(groups, members=groups.members[paths.pair[:, 0]])
            groups = first.where(~paths.is_difference & (first.members[:, 0] >= 0))
        return [groups] if by in (None, self.by) else []

    @property
    def damping(self) -> Array:
        return np.full(self.size, self.deviation**-2.0)

    @property
    def prior_groups(self) -> Sequence[PriorGroup]:
        if self.is_stated:
            return ()
        unit = sparse.eye_array(self.size, format="csr")
        return [PriorGroup(self.by, np.arange(self.size), {"": unit}, {"": 1.0})]

    def with_weights(self, weights: Mapping[Key, float], strength: float, scale: float) -> Self:
        deviation = self.deviation / scale if self.is_stated else weights[self.by, ""] ** -0.5
        return replace(self, deviation=deviation)

    def learned(self, scale: float, values: Array) -> dict[str, float]:
        return {} if self.is_stated else {f"{self.by}_error": self.deviation * scale}

    def variables(self, values: Array) -> xr.Dataset:
        axis = self.label or self.by
        names = {axis: self.groups.names.astype(object)}
        return xr.Dataset({f"{axis}_term": (axis, values, {"units": "s"})}, names)

    def read(self, result: xr.Dataset) -> Array:
        axis = self.label or self.by
        if f"{axis}_term" not in result:
            return np.zeros(self.size)
        values = result[f"{axis}_term"].reindex({axis: self.groups.names}).to_numpy()
        if missing := int(np.isnan(values).sum()):
            warn(
                f"the model has no term for {missing:,} of {self.size:,} {self.by}s, so theirs is 0"
            )
        return np.nan_to_num(values)


class SharedErrors(Terms):
    """The error that the rows of an event or a station share. The map allows for it, and no more."""

    is_error = True

    @property
    def is_eliminated(self) -> bool:
        return not self.groups.are_pairs and np.diff(self.columns.indptr).max() <= 1

    def variables(self, values: Array) -> xr.Dataset:
        return xr.Dataset()


@dataclass(frozen=True)
class TheoryErrors(Unknown):
    """A lateral map of errors for each of so many dispersion `curves`, which no model should explain.

    A crustal model is imperfect, a 1-D kernel is wrong under thick crust, and compilations differ. Such
    errors are coherent over the map, so no number of paths averages them out. Neighbouring periods have
    nearly the same kernel, and a model could fit their differences only by oscillating in depth.
    Structure shows in all the periods that sense it, and these errors do not, which is how the
    likelihood tells their size.

    The coefficients are independent, and their precision is a sum of `diagonals` with `weights`.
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
        return np.sum(
            [self.weights[kind] * diagonal for kind, diagonal in self.diagonals.items()], axis=0
        )

    @property
    def damping(self) -> Array:
        return np.tile(self._precision, self.curves)

    @property
    def prior_groups(self) -> Sequence[PriorGroup]:
        penalties = {
            kind: sparse.diags_array(np.tile(diagonal, self.curves), format="csr")
            for kind, diagonal in self.diagonals.items()
        }
        return [PriorGroup(_NAME, np.arange(self.size), penalties, dict.fromkeys(penalties, 1.0))]

    def with_weights(self, weights: Mapping[Key, float], strength: float, scale: float) -> Self:
        return replace(self, weights={kind: weights[_NAME, kind] for kind in self.diagonals})

    def learned(self, scale: float, values: Array) -> dict[str, float]:
        variance = (self.diagonals["norm"] / self._precision).sum()
        return {"theory_error": scale * float(np.sqrt(variance))}

    def variables(self, values: Array) -> xr.Dataset:
        return xr.Dataset()


@dataclass(frozen=True)
class LayerMeans(Unknown):
    """The delays that each layer's mean dlnv gives some of the `parts`, as an error of their own.

    Relative rows lose each event's mean, and with it nearly all sense of a layer's. What is left is mostly
    the error of the sensitivities, which a model would exploit by shifting whole layers. These unknowns
    take that part instead, so the layers' means stay at the reference. `means` has a column for each.

    Global body waves have such errors too, from sources that were located in another 1-D Earth. Beside
    surface waves, their size is learned. Otherwise the error maps of those would take all the blame.
    """

    is_error = True

    means: Array
    parts: Sequence[Observations]
    affected: Sequence[bool]
    is_learned: bool
    deviation: float = _FREE_MEAN

    @classmethod
    def wanted(cls, basis: Basis, parts: Sequence[Observations], fields: int) -> list[Self]:
        """Relative delays from stations all over the globe do see the means."""
        is_global = basis.extent.is_global if basis.lateral is not basis else None
        if is_global and TheoryErrors.wanted(basis, parts):
            affected = [not rows.curve_name for rows in parts]
        else:
            affected = [is_global is False and rows.is_relative for rows in parts]
        if not any(affected):
            return []
        maps = fields * basis.unknowns // basis.lateral.unknowns
        means = np.kron(np.eye(maps), basis.lateral.uniform()[:, None])
        return [cls(means, parts, affected, bool(is_global))]

    @property
    def size(self) -> int:
        return self.means.shape[1]

    def block(self, about: Linearisation) -> sparse.csr_array:
        by_rows = zip(
            self.parts, by_part(about.matrix @ self.means, self.parts), self.affected, strict=True
        )
        blocks = [
            np.apply_along_axis(rows.as_measured, 0, delays) * has for rows, delays, has in by_rows
        ]
        return sparse.csr_array(np.vstack(blocks))

    @property
    def damping(self) -> Array:
        return np.full(self.size, self.deviation**-2.0)

    @property
    def prior_groups(self) -> Sequence[PriorGroup]:
        unit = sparse.eye_array(self.size, format="csr")
        return [PriorGroup(_MEANS, np.arange(self.size), {"": unit}, {"": 1.0})] * self.is_learned

    def with_weights(self, weights: Mapping[Key, float], strength: float, scale: float) -> Self:
        return replace(
            self,
            deviation=weights[_MEANS, ""] ** -0.5 if self.is_learned else self.deviation / scale,
        )

    def variables(self, values: Array) -> xr.Dataset:
        return xr.Dataset()
