"""The layout of cells: bands of latitude, each cut into equal steps of longitude."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from ..footprints.quadrature import subdivide
from ..geometry.region import Region
from ..geometry.sphere import to_geocentric
from ..support.arrays import Array, Indices

ROUNDING = 1e-12
_MARGIN = 1e-9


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
