"""What one panel of a figure shows."""

from collections.abc import Callable
from dataclasses import dataclass

from ..support.arrays import Array

#: Values at latitudes and longitudes, in degrees; or at z and x.
Lookup = Callable[[Array, Array], Array]


@dataclass(frozen=True)
class Layer:
    """A `lookup`, and `values` that set the colour scale."""

    lookup: Lookup
    values: Array

    def __sub__(self, other: "Layer") -> "Layer":
        return Layer(
            lambda *place: self.lookup(*place) - other.lookup(*place), self.values - other.values
        )
