"""The footprint contract, and the one shape that every basis can integrate."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..support.arrays import Array, Indices


@dataclass(frozen=True)
class Sampling:
    """What a basis asks of a footprint's points, in radians.

    `spacing` is the largest gap between points. `wavelength` is the shortest wavelength of model
    for which a kernel that is cut off must still be right. Points below `deepest` (km), or outside
    `circle` (a unit vector and an angle), will be ignored, and so need not be made.
    `boundaries` are the rising depths (km) at which the basis jumps or bends. A point should not
    stand for sensitivity on both sides of one.
    """

    spacing: float
    wavelength: float
    deepest: float = np.inf
    circle: tuple[Array, float] | None = None
    boundaries: tuple[float, ...] = ()


class Footprint(ABC):
    """The sensitivity of a block of rows: delay = Σ weight × dlnv, with weights in seconds."""

    @abstractmethod
    def points(self, sampling: Sampling) -> Iterator["Points"]:
        """The sensitivity as weighted points, in as many pieces as is convenient."""


@dataclass(frozen=True)
class Points(Footprint):
    """Weighted points: for each its `row` in the block, unit vector `position` and `weight` (s).

    Points inside the Earth also have a `depth` (km).
    """

    row: Indices
    position: Array
    weight: Array
    depth: Array | None = None

    def __post_init__(self) -> None:
        # Compiled loops trust these shapes and types.
        object.__setattr__(self, "row", np.ascontiguousarray(self.row, dtype=np.int32))
        for name in ("position", "weight"):
            object.__setattr__(self, name, np.ascontiguousarray(getattr(self, name), dtype=float))
        count = self.row.size
        if self.depth is not None:
            object.__setattr__(
                self, "depth", np.ascontiguousarray(self.depth, float).reshape(count)
            )
        if (self.row.shape, self.position.shape, self.weight.shape) != (
            (count,),
            (count, 3),
            (count,),
        ):
            raise ValueError("Points takes n rows, n × 3 positions and n weights")

    def points(self, sampling: Sampling) -> Iterator["Points"]:
        yield self
