"""Turn the weighted points of a kernel into pixels."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ...support.arrays import Array
from ..sphere import Arcs

#: Along a path.
PIXELS = 180
#: Positions, weights, and depths if there are any.
Cloud = tuple[Array, Array, Array | None]


@dataclass(frozen=True)
class KernelView:
    """One row's kernels, to be drawn.

    clouds: each operator's points, given their largest gap and the shortest wavelength to hold.
    detail: the basis's spacing.
    middle: how far along the path its ray is deepest, or half its length.
    unit: that of the datum.
    """

    path: Arcs
    clouds: Callable[[float, float], Sequence[Cloud]]
    detail: float
    middle: float
    unit: str

    @property
    def length(self) -> float:
        return float(self.path.length[0])


def half_width(cloud: Array) -> float:
    """The distance across that holds nearly all of the weight, for rows of along, across and weight."""
    across, weight = np.abs(cloud[1:3])
    return float(1.1 * np.quantile(across, 0.995, weights=weight, method="inverted_cdf"))


def both_sides(reach: float, pixel: float) -> Array:
    return pixel * np.arange(-int(reach / pixel) - 1, int(reach / pixel) + 2)


def deposit(cloud: Array, along: Array, across: Array) -> Array:
    """Share each point's weight among the four nodes around it."""
    total = np.zeros((len(across), len(along)))
    column, row = (
        (cloud[n] - axis[0]) / (axis[1] - axis[0]) for n, axis in enumerate((along, across))
    )
    for rows in (np.floor(row), np.floor(row) + 1):
        for columns in (np.floor(column), np.floor(column) + 1):
            weight = cloud[2] * (1 - abs(row - rows)) * (1 - abs(column - columns))
            on = (rows >= 0) & (rows < len(across)) & (columns >= 0) & (columns < len(along))
            np.add.at(total, (rows[on].astype(int), columns[on].astype(int)), weight[on])
    return total
