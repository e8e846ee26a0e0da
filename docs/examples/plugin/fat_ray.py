"""An operator in a package of its own: a ray of constant width."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from pydantic import PositiveFloat

import tomo


class FatRay(tomo.Operator):
    """The mean of dlnv over a strip `width` km wide."""

    width: PositiveFloat = 200.0

    def footprint(self, rows: tomo.Observations) -> tomo.Footprint:
        return Strips(rows, self.width / 6371)


@dataclass(frozen=True)
class Strips(tomo.Footprint):
    rows: tomo.Observations
    width: float

    def points(self, sampling: tomo.Sampling) -> Iterator[tomo.Points]:
        arcs = self.rows.arcs
        for row, time in enumerate(self.rows.reference_time):
            along = arcs.length[row] * middles(arcs.length[row] / sampling.spacing)
            across = self.width * (middles(self.width / sampling.spacing) - 0.5)
            ray = np.cos(along) * arcs.start[row] + np.sin(along) * arcs.tangent[row]
            strip = np.cos(across) * ray[:, None] + np.sin(across) * arcs.pole[row]
            count = len(along) * len(across)
            yield tomo.Points(
                np.full(count, row), strip.reshape(-1, 3), np.full(count, -time / count)
            )


def middles(steps: float) -> np.ndarray:
    """A column of the middles of at least that many equal steps from 0 to 1."""
    count = int(np.ceil(steps))
    return (np.arange(count)[:, None] + 0.5) / count
