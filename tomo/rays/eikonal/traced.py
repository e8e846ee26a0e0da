"""The rays of some rows through a model, as straight pieces."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ...geometry.sphere import Arcs
from ...support.arrays import Array, Indices, Mask


@dataclass(frozen=True)
class TracedRays:
    """Pieces in order of `row`, and along each ray from its source. Indexing picks rows.

    is_traced: for each row, whether its ray is here, and whether that of a phase subtracted from it is.
    side, wave: which of those two a piece belongs to, and whether it is P (0) or S (1).
    segments, depth: its track, and inside the Earth the depths (km) of its ends.
    time: what it takes (s) where dlnv is 0.
    """

    is_traced: Mask
    row: Indices
    side: Indices
    wave: Indices
    segments: Arcs
    depth: Array
    time: Array

    def __getitem__(self, rows: slice | Indices | Mask) -> Self:
        chosen = np.arange(len(self.is_traced))[rows]
        first, last = (np.searchsorted(self.row, chosen, side) for side in ("left", "right"))
        row = np.repeat(np.arange(len(chosen)), last - first)
        pieces = np.arange(len(row)) + (last - np.cumsum(last - first))[row]
        names = ("side", "wave", "segments", "depth", "time")
        picked = {name: getattr(self, name)[pieces] for name in names}
        return replace(self, is_traced=self.is_traced[chosen], row=row, **picked)

    def vertices(self) -> tuple[Indices, Array, Array, Array]:
        """The start of each piece and the end of each ray: its piece, place, depth and track so far."""
        ray, arcs = 2 * self.row + self.side, self.segments
        last = np.flatnonzero(np.diff(ray, append=-1))
        covered = np.cumsum(arcs.length)
        covered -= np.repeat(np.append(0, covered[last])[:-1], np.diff(last, prepend=-1))
        pieces = np.arange(len(ray))
        pairs = (
            (pieces, pieces),
            (arcs.start, arcs.end),
            self.depth.T,
            (covered - arcs.length, covered),
        )
        piece, place, depth, track = (
            np.insert(starts, last + 1, ends[last], axis=0) for starts, ends in pairs
        )
        return piece, place, depth, track
