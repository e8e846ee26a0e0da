"""Kernels that depend on their path only through its length."""

from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from typing import Protocol

from ..geometry.sphere import Arcs
from ..support.arrays import Array, Indices
from .pieces import Pieces
from .points import Footprint, Sampling


class EquatorialKernel(Hashable, Protocol):
    """A kernel K for a minor arc that lies on the equator, with its middle at longitude 0.

    It is even in longitude f and in latitude b. It must be hashable, for its tables are cached.
    """

    def spectrum(self, distance: float, degree: int) -> Array:
        """F[m, j], the integral of K cos(m f) cos(j b) over the sphere, for m, j ≤ `degree`."""

    def pieces(self, legs: "EquatorialKernels", sampling: Sampling) -> Iterator[Footprint]:
        """The kernel of each leg, times the leg's weight, as points or ribbons."""


@dataclass(frozen=True)
class EquatorialKernels(Pieces):
    """One `kernel` laid on minor `arcs`, each with its `row` and `weight` (s)."""

    row: Indices
    arcs: Arcs
    weight: Array
    kernel: EquatorialKernel

    def pieces(self, sampling: Sampling) -> Iterator[Footprint]:
        return self.kernel.pieces(self, sampling)
