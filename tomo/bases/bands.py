"""The layout of cells in bands of latitude, and finite-volume derivatives on them.

No flux passes a region's edge. Each penalty is an R such that |R m|² is an integral over the region.
Where bands are staggered, a cell's neighbour to the north or south is that band interpolated to the
cell's own longitude.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from scipy import sparse

from ..footprints.quadrature import subdivide
from ..geometry.region import Region
from ..geometry.sphere import to_geocentric
from ..support.arrays import Array, Indices

ROUNDING = 1e-12
_MARGIN = 1e-9
#: Differences from each cell to a neighbour, and the face's length over the distance.
Faces = tuple[sparse.csr_array, Array]
_FEW_CELLS = 30


class Layout(NamedTuple):
    """Bands as compiled loops take them, in radians, with the region's edges moved out by a hair.

    `heights` are the sines of the edges. `guesses` names the lowest band in each of many even
    slices of height, which is a point's band unless its slice holds an edge.
    """

    heights: Array
    guesses: Indices
    counts: Indices
    starts: Indices
    west: float
    width: float


@dataclass(frozen=True)
class Bands:
    """Band `edges` in geocentric radians from south to north, and the `counts` of their cells.

    Cells are numbered from the south-west, eastward first.
    """

    region: Region
    edges: Array
    counts: Indices

    @classmethod
    def regular(cls, region: Region, size: float) -> Self:
        edges = np.linspace(region.south, region.north, _steps(region.height, size) + 1)
        counts = np.full(len(edges) - 1, _steps(region.width, size))
        return cls(region, np.radians(to_geocentric(edges, region.latitudes)), counts)

    @classmethod
    def equal_area(cls, region: Region, size: float) -> Self:
        """Nearly square cells. The bands' edges then move a little, to make the areas equal."""
        south, north = np.radians(to_geocentric([region.south, region.north], region.latitudes))
        sines = np.sin(np.linspace(south, north, _steps(region.height, size) + 1))
        areas = np.diff(sines) * np.radians(region.width)
        counts = np.rint(areas / np.radians(size) ** 2).astype(np.int64).clip(min=1)
        share = np.cumsum(counts[:-1]) / counts.sum()
        inner = np.arcsin(sines[0] + share * (sines[-1] - sines[0]))
        return cls(region, np.concatenate([[south], inner, [north]]), counts)

    @cached_property
    def starts(self) -> Indices:
        """The first cell of each band, and last the number of cells."""
        return np.concatenate([[0], np.cumsum(self.counts)])

    @cached_property
    def band(self) -> Indices:
        """The band of each cell."""
        return np.repeat(np.arange(len(self.counts)), self.counts)

    @property
    def middles(self) -> Array:
        """The latitude (rad) of each band's middle."""
        return (self.edges[1:] + self.edges[:-1]) / 2

    @cached_property
    def centroids(self) -> Array:
        """The mean latitude (rad) of each band's area, where a cell's mean value is found."""
        nodes, weights = np.polynomial.legendre.leggauss(4)
        latitude = self.middles[:, None] + np.diff(self.edges)[:, None] * nodes / 2
        return np.average(latitude, axis=1, weights=weights * np.cos(latitude))

    @property
    def widths(self) -> Array:
        """The step of longitude (rad) in each band."""
        return np.radians(self.region.width) / self.counts

    @cached_property
    def longitudes(self) -> Array:
        """The longitude (rad) of each cell's middle."""
        return np.radians(self.region.west + subdivide(self.counts)[1] * self.region.width)

    @cached_property
    def areas(self) -> Array:
        """The solid angle of each cell."""
        return (np.diff(np.sin(self.edges)) * self.widths)[self.band]

    @cached_property
    def layout(self) -> Layout:
        heights = np.sin(self.edges) - ROUNDING
        heights[[0, -1]] += -_MARGIN, _MARGIN
        floors = np.linspace(heights[0], heights[-1], 64 * len(heights)) - ROUNDING
        guesses = np.searchsorted(heights[1:-1], floors).astype(np.uint32)
        west, width = np.radians([self.region.west, self.region.width]).tolist()
        width = 2 * np.pi if self.region.wraps else width + 2.1 * _MARGIN
        return Layout(heights, guesses, self.counts, self.starts, west - 1.13 * _MARGIN, width)


def _steps(span: float, size: float) -> int:
    return max(1, round(span / size))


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
            ours, theirs = np.sinc(bands.widths[[band, other]] / (2 * np.pi))
            blur[band] = (1 - ours / theirs) / (2 * np.sin(bands.widths[other] / 2)) ** 2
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
