"""What the solvers offer for a survey: its paths' seismograms, from as few simulations as can be."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Literal

import numpy as np
import xarray as xr

from ..geometry.sphere import Arcs
from ..support.arrays import Indices

#: A grid of more nodes is solved for one source at a time, since each thread would hold its own waves.
SHARED_NODES = 4_000_000


class Solver(ABC):
    """A model and its uniform reference. A subclass is a dataclass, whose fields name it in the cache."""

    @abstractmethod
    def records(self, arcs: Arcs, source: Indices) -> tuple[xr.Dataset, xr.Dataset]:
        """Seismograms in the model and in the reference, for the paths of one batch."""

    @property
    def method(self) -> Literal["phase", "correlation"]:
        """How their delays are measured."""
        return "phase"

    @property
    def is_large(self) -> bool:
        """Whether memory allows only one simulation at a time."""
        return False

    @property
    def most_at_once(self) -> tuple[int, int]:
        """The sources and the rows that one simulation takes."""
        return 1, 5000

    def with_sources(self, arcs: Arcs) -> tuple[Arcs, Indices]:
        return from_few_sources(arcs)

    def batches(self, arcs: Arcs, source: Indices) -> Iterator[Indices]:
        """The rows of each simulation. It lasts for its longest path, so like sources go together."""
        (sources, rows), longest = self.most_at_once, np.zeros(source.max() + 1)
        np.maximum.at(longest, source, arcs.length)
        rank = np.argsort(np.argsort(-longest, kind="stable"))[source]
        order = np.argsort(rank, kind="stable")
        for batch in np.split(order, np.flatnonzero(np.diff(rank[order] // sources)) + 1):
            yield from np.array_split(batch, -(-len(batch) // rows))


def from_few_sources(arcs: Arcs) -> tuple[Arcs, Indices]:
    """The paths, each from the end that serves as its source by reciprocity, and that source's number.

    The next source is always the place with the most paths left.
    """
    places = np.vstack([arcs.start, arcs.end])
    ends = np.unique(places.round(9) + 0.0, axis=0, return_inverse=True)[1].reshape(2, -1)
    source, is_reversed = np.full(len(arcs), -1), np.zeros(len(arcs), dtype=bool)
    while (left := source < 0).any():
        touches = (ends == np.bincount(ends[:, left].ravel()).argmax()) & left
        source[touches.any(axis=0)] = source.max() + 1
        is_reversed |= touches[1]
    start, end = np.where(is_reversed[:, None], [arcs.end, arcs.start], [arcs.start, arcs.end])
    return type(arcs).between(start, end, arcs.curvature * arcs.length > np.pi), source
