"""Times that the rows of an event or a station share: as terms to solve for, or as errors."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import xarray as xr
from scipy import sparse

from ..errors import warn
from ..observations.groups import Grouping, Groups
from ..support.arrays import Array
from .unknowns import Family, Key, Unknown


@dataclass(frozen=True)
class Terms(Unknown):
    """A time (s) added to all the rows of an event or a station, of an expected `deviation`.

    That is learned with the strength, unless it `is_stated`.
    """

    by: Grouping
    groups: Groups
    deviation: float
    is_stated: bool = True
    #: What a result calls its groups, if other terms already have the name of `by`.
    label: str = ""

    @property
    def size(self) -> int:
        return len(self.groups)

    @property
    def columns(self) -> sparse.csr_array:
        return self.groups.membership

    def groups_by(self, by: Grouping | None) -> Sequence[Groups]:
        return [self.groups] if by in (None, self.by) else []

    @property
    def damping(self) -> Array:
        return np.full(self.size, self.deviation**-2.0)

    @property
    def family(self) -> tuple[str, Family] | None:
        unit = sparse.eye_array(self.size, format="csr")
        return (
            None
            if self.is_stated
            else (self.by, Family(np.arange(self.size), {"": unit}, {"": 1.0}))
        )

    def with_weights(self, weights: Mapping[Key, float], strength: float) -> Self:
        return self if self.is_stated else replace(self, deviation=weights[self.by, ""] ** -0.5)

    def with_scale(self, scale: float) -> Self:
        return replace(self, deviation=self.deviation / scale) if self.is_stated else self

    def learned(self, scale: float) -> dict[str, float]:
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
    def stands_apart(self) -> bool:
        return not self.groups.are_pairs

    def variables(self, values: Array) -> xr.Dataset:
        return xr.Dataset()
