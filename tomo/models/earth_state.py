"""The Earth as it now is: each field by name, and where the sources lie."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from ..bases import Basis
from ..support.arrays import Array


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
