"""Finite-volume derivatives on bands of cells, with no flux through a region's edge.

Each function gives R such that |R m|² is an integral over the region. Where bands are staggered,
a cell's neighbour to the north or south is that band interpolated to the cell's own longitude.
"""

import numpy as np
from scipy import sparse

from ..support.arrays import Array
from .bands import Bands

#: Differences from each cell to a neighbour, and the face's length over the distance.
Faces = tuple[sparse.csr_array, Array]

_FEW_CELLS = 30


def norm(bands: Bands) -> sparse.sparray:
    return sparse.diags_array(np.sqrt(bands.areas))


def gradient(bands: Bands) -> sparse.sparray:
    east, _, north, south = _faces(bands)
    # A face between bands is met from both sides, so each counts half.
    shares = [(east, 1.0), (north, 0.5), (south, 0.5)]
    return sparse.vstack(
        [sparse.diags_array(np.sqrt(share * ratio)) @ step for (step, ratio), share in shares]
    )


def laplacian(bands: Bands) -> sparse.sparray:
    flux = sum(sparse.diags_array(ratio) @ step for step, ratio in _faces(bands))
    return sparse.diags_array(1 / np.sqrt(bands.areas)) @ flux


def of_blocks(kind: str, bands: Bands, expansion: sparse.csr_array, side: Array) -> sparse.sparray:
    """The same for square blocks of cells, `side` cells wide: a step is spread between their middles."""
    areas = bands.areas @ expansion
    if kind == "norm":
        return sparse.diags_array(np.sqrt(areas))
    faces = []
    for step, ratio in _faces(bands):
        between = np.maximum(side + step @ side / 2, 1)
        jump = sparse.csr_array(step @ expansion)
        jump.data[np.abs(jump.data) < 1e-12] = 0
        jump.eliminate_zeros()
        faces.append((jump, ratio / between))
    if kind == "gradient":
        root = sparse.vstack(
            [sparse.diags_array(np.sqrt(ratio / 2)) @ jump for jump, ratio in faces], "csr"
        )
        return root[np.diff(root.indptr) > 0]
    flux = sum(sparse.diags_array(ratio) @ jump for jump, ratio in faces)
    return sparse.diags_array(areas**-0.5) @ expansion.T @ flux


def _faces(bands: Bands) -> list[Faces]:
    east, west = _along(bands, 1), _along(bands, -1)
    return [east, west, *(_across(bands, side, east[0] + west[0]) for side in (1, -1))]


def _along(bands: Bands, side: int) -> Faces:
    band, cell = bands.band, np.arange(bands.starts[-1])
    place, count = cell - bands.starts[band] + side, bands.counts[band]
    place = place % count if bands.region.wraps else place.clip(0, count - 1)
    neighbour = sparse.csr_array(
        (np.ones(len(cell)), (cell, bands.starts[band] + place)), shape=(len(cell), len(cell))
    )
    # The chord, not the angle, keeps a map that is smooth over a pole smooth here too.
    chord = 2 * np.sin(np.minimum(bands.widths, np.pi) / 2)
    square = chord**2 * np.cos(bands.middles) * np.cos(bands.centroids)
    return _less_own(neighbour), bands.areas / square[band]


def _across(bands: Bands, side: int, bend: sparse.csr_array) -> Faces:
    """`bend` is the second difference along each band."""
    rows, columns, weights = [], [], []
    ratio, blur = np.zeros((2, len(bands.counts)))
    for band in range(len(bands.counts)):
        other = int(np.clip(band + side, 0, len(bands.counts) - 1))
        cells = np.arange(bands.starts[band], bands.starts[band + 1])
        place, weight = _interpolation(bands, other, bands.longitudes[cells])
        rows.append(np.repeat(cells, place.shape[1]))
        columns.append(bands.starts[other] + place.ravel())
        weights.append(weight.ravel())
        if bands.region.wraps and 3 <= bands.counts[other] < _FEW_CELLS:
            own, theirs = np.sinc(bands.widths[[band, other]] / (2 * np.pi))
            blur[band] = (1 - own / theirs) / (2 * np.sin(bands.widths[other] / 2)) ** 2
        if other != band:
            face = np.cos(bands.edges[max(band, other)]) * bands.widths[band]
            ratio[band] = face / abs(bands.centroids[other] - bands.centroids[band])
    entries = np.concatenate(weights), (np.concatenate(rows), np.concatenate(columns))
    neighbour = sparse.csr_array(entries, shape=(bands.starts[-1],) * 2)
    # By a pole, cells span such different angles that their means of cos λ must be matched too.
    neighbour = neighbour + sparse.diags_array(blur[bands.band]) @ neighbour @ bend
    return _less_own(neighbour), ratio[bands.band]


def _interpolation(bands: Bands, band: int, longitude: Array) -> tuple[Array, Array]:
    """Places in a band, and weights, for trigonometric interpolation to longitudes (rad)."""
    count, width = bands.counts[band], bands.widths[band]
    reach = min(2 if bands.region.wraps else 1, (count - 1) // 2)
    position = (longitude - np.radians(bands.region.west)) / width - 0.5
    nearest = np.rint(position).astype(int)
    if not bands.region.wraps:
        nearest = nearest.clip(reach, count - 1 - reach)
    stencil = np.arange(-reach, reach + 1)
    others = np.array([np.delete(stencil, index) for index in range(len(stencil))])
    sines = np.sin(((position - nearest)[:, None] - stencil) * width / 2)
    weight = sines[:, others + reach].prod(axis=2)
    weight /= np.sin((stencil[:, None] - others) * width / 2).prod(axis=1)
    weight[np.abs(weight) < 1e-9] = 0
    return (nearest[:, None] + stencil) % count, weight / weight.sum(axis=1, keepdims=True)


def _less_own(neighbour: sparse.csr_array) -> sparse.csr_array:
    step = sparse.csr_array(neighbour - sparse.eye_array(neighbour.shape[0]))
    step.eliminate_zeros()
    return step
