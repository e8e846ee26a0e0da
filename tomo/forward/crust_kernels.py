"""Each place's own depth kernels on the globe, from the columns of a crustal model.

They vary mostly with the Moho's depth, so a few terms, each a map times a kernel, hold them. On cells
the terms add up to a kernel for each. Harmonics belong to no place, so each term gets rows of its own.
"""

from dataclasses import dataclass

import numpy as np

from ..bases import Basis, Harmonics
from ..bases.relief import inward
from ..footprints import Points
from ..geometry.sphere import Latitudes, coordinates, unit_vectors
from ..observations.depth import CrustKernels, SpeedMaps
from ..support.arrays import Array, Indices
from .local_dispersion import has_columns

#: So many terms give the delays of a mantle's anomalies to a few per cent.
TERMS = 3
#: The product of a map and the crust is expanded to so many further degrees.
_FURTHER_DEGREES = 24
_POINTS_AT_ONCE = 2048


@dataclass(frozen=True)
class CrustMap:
    """Values in cells of equal `size` (degrees), from the north and from 180° W."""

    values: Array
    latitudes: Latitudes

    @property
    def size(self) -> float:
        return 180 / len(self.values)

    @property
    def spacing(self) -> float:
        return float(np.radians(self.size)) / 4

    def evaluate(self, points: Array) -> Array:
        north, east = coordinates(points, self.latitudes)
        row, column = (90 - north) // self.size, (east + 180) % 360 // self.size
        return self.values[row.astype(int), column.astype(int)]

    def sample(self, latitude: Array, longitude: Array) -> Array:
        return self.evaluate(unit_vectors(latitude[:, None], longitude))


def in_few_terms(speed: Array, phase: Array, of_cell: Indices, depths: Array) -> CrustKernels:
    """From the kernels of the different columns × unknowns × knots, by their principal components.

    Those are taken of the kernels' integrals in depth, which is what a layer sees.
    """
    kernels = np.nan_to_num(np.stack([speed, phase], axis=1))
    mean = np.tensordot(np.bincount(of_cell.ravel()) / of_cell.size, kernels, 1)
    integrals = (kernels - mean).cumsum(axis=-1).reshape(len(kernels), -1)
    weights = integrals @ np.linalg.eigh(integrals.T @ integrals)[1][:, ::-1]
    weights = weights[:, : TERMS - 1]
    weights /= np.linalg.norm(weights, axis=0).clip(min=1e-9)
    terms = np.concatenate([mean[None], np.tensordot(weights.T, kernels - mean, 1)])
    weights = np.column_stack([np.ones(len(weights)), weights])
    return CrustKernels(weights.T[:, of_cell], SpeedMaps(*terms.swapaxes(0, 1)), depths)


def term_count(lateral: Basis) -> int:
    """How many sets of lateral rows the kernels need."""
    return TERMS if isinstance(lateral, Harmonics) else 1


def slopes_of(crust: CrustKernels, basis: Basis) -> list[SpeedMaps]:
    """For each of those, the slopes of a curve's maps by the model's, at each place or at all."""
    shares, lateral = basis.profile(inward(crust.depths)), basis.lateral
    by_term = [
        (own @ shares).reshape(len(own), -1) for own in (crust.kernels.speed, crust.kernels.phase)
    ]
    if has_columns(basis):
        weights = np.column_stack(
            [lateral.project(CrustMap(own, basis.latitudes)) for own in crust.weights]
        )
        return [SpeedMaps(*(weights @ own for own in by_term))]
    return [SpeedMaps(*(own[[term]] for own in by_term)) for term in range(term_count(lateral))]


def weighted_harmonics(crust: CrustKernels, lateral: Harmonics) -> tuple[Harmonics, Array]:
    """Finer harmonics, and in those the product of each term's weights with each of these."""
    fine = lateral.changed(lmax=lateral.lmax + _FURTHER_DEGREES)
    maps = [CrustMap(own, lateral.latitudes) for own in crust.weights[1:]]
    sines, areas = np.polynomial.legendre.leggauss(rows := max(90, 2 * fine.lmax))
    points = unit_vectors(
        np.degrees(np.arcsin(sines))[:, None], np.arange(0.5, 2 * rows) * 180 / rows
    )
    points, areas = points.reshape(-1, 3), np.repeat(areas / (4 * rows), 2 * rows)
    products = np.zeros((fine.unknowns, len(maps) * lateral.unknowns))
    for first in range(0, len(points), _POINTS_AT_ONCE):
        some = slice(first, first + _POINTS_AT_ONCE)
        values = fine.integrate(
            Points(np.arange(len(areas[some])), points[some], np.ones(len(areas[some]))),
            len(areas[some]),
        )
        own = values[:, : lateral.unknowns] * areas[some, None]
        products += values.T @ np.hstack(
            [own * crust.evaluate(points[some])[:, None] for crust in maps]
        )
    return fine, np.hstack([np.eye(fine.unknowns, lateral.unknowns), products])
