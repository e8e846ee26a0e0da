"""The footprint contract, and the one shape that every basis can integrate."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..geometry import Array, Indices

#: Footprints hand over about this many points at a time, so that they stay in the CPU's cache.
CHUNK = 60_000


@dataclass(frozen=True)
class Sampling:
    """What a basis asks of a footprint's points, in radians.

    `spacing` is the largest gap between points. `wavelength` is the shortest wavelength of model
    for which a kernel that is cut off must still be right. Points below `deepest` (km), or outside
    `circle` (a unit vector and an angle), will be ignored, and so need not be made.
    """

    spacing: float
    wavelength: float
    deepest: float = np.inf
    circle: tuple[Array, float] | None = None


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


def chunks(cost: Indices | Array, limit: int = CHUNK) -> Iterator[slice]:
    """Consecutive slices of items whose costs add up to about `limit`."""
    edges = np.flatnonzero(np.diff(np.cumsum(cost) // limit)) + 1
    for first, last in zip([0, *edges], [*edges, len(cost)], strict=True):
        if last > first:
            yield slice(first, last)


def subdivide(counts: Indices) -> tuple[Indices, Array]:
    """Cut item i into counts[i] equal parts: each part's item, and its centre from 0 to 1."""
    item = np.repeat(np.arange(len(counts)), counts)
    part = np.arange(len(item)) - (np.cumsum(counts) - counts)[item]
    return item, (part + 0.5) / counts[item]
