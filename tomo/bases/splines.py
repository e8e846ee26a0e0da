"""Cubic B-splines over a region: a smooth basis, through which rays can be traced.

The knots are a square grid on a stereographic chart about the region's centre. So they are nearly
evenly spaced at any latitude, a pole is an ordinary point, and, as the chart keeps angles,
derivatives on the sphere are those on the chart times a scale.
"""

from functools import cached_property
from typing import Annotated, Self

import numpy as np
import scipy
from pydantic import Field, model_validator
from scipy import sparse
from scipy.sparse.linalg import spsolve

from ..footprints import Footprint, Sampling
from ..geometry.region import RegionSetting
from ..geometry.sphere import coordinates, unit_vectors
from ..support.arrays import Array, Indices
from ..support.validation import Positive
from .bands import Bands
from .basis import Graticule, Map, Penalty, RegionalBasis, check_rows
from .sizing import OrAuto

MOST_KNOTS = 250_000
_WIDEST = np.radians(100)


class Splines(RegionalBasis):
    """Bicubic B-splines: a smooth basis for a region, and so the best for bent rays.

    Parameters
    ----------
    size
        The distance between knots, in degrees. By default it comes from the density of the paths.
    region
        [west, east, south, north] in degrees. By default "auto", a box around the paths.
    latitudes
        Whether latitudes are "geographic" (the default) or "geocentric".

    Examples
    --------
    >>> import tomo
    >>> basis = tomo.Splines(size=2, region=[5, 15, 42, 50])
    """

    type_name = "splines"
    is_sparse = True

    size: Annotated[Annotated[Positive, Field(le=45)] | None, OrAuto] = None
    region: RegionSetting = "auto"

    @model_validator(mode="after")
    def _fits_a_chart(self) -> Self:
        if self.region != "auto":
            radius = self.extent.circle()[1]
            if radius > _WIDEST:
                raise ValueError("splines are for a region; for most of the globe use harmonics")
            if self.size and (4 * np.tan(radius / 2) / self.spacing) ** 2 > 2 * MOST_KNOTS:
                raise ValueError(
                    f"a size of {self.side:g}° gives over {MOST_KNOTS:,} knots; use a larger one"
                )
        return self

    @property
    def unknowns(self) -> int:
        return int(self._columns.max()) + 1

    @property
    def spacing(self) -> float:
        return float(np.radians(self.side))

    @property
    def grid(self) -> Graticule:
        spans = self.extent.height, self.extent.width
        return Graticule.over(
            self.extent, *(int(np.clip(round(4 * span / self.side), 8, 1440)) for span in spans)
        )

    def describe(self) -> str:
        return f"cubic splines on {self.side:g}° knots"

    def labels(self) -> dict[str, Array | Indices]:
        knots = self._from_chart(np.argwhere(self._columns >= 0) - 1.0)
        latitude, longitude = coordinates(knots, self.latitudes)
        return {"knot_latitude": latitude, "knot_longitude": longitude}

    def uniform(self) -> Array:
        return np.ones(self.unknowns)

    def integrate(self, footprint: Footprint, rows: int) -> sparse.csr_array:
        from .knot_weights import entries
        from .sparse_rows import SparseRows

        block = SparseRows(rows, self.unknowns)
        for points in footprint.points(Sampling(self.spacing / 3, 4 * self.spacing)):
            check_rows(points.row, rows)
            inside = np.flatnonzero(self._holds(points.position))
            chart = self._to_chart(points.position.take(inside, axis=0))
            block.add(*entries(self._columns, points.row[inside], chart, points.weight[inside]))
        return block.finish()

    def evaluate(self, coefficients: Array, points: Array) -> Array:
        from .knot_weights import synthesise

        inside, values = self._holds(points), np.full(len(points), np.nan)
        padded = np.append(coefficients, 0.0)[self._columns]
        values[inside] = synthesise(padded, self._to_chart(points[inside]))
        return values

    def project(self, model: Map) -> Array:
        """Least squares over the region. Past its edge the model counts where it has a value."""
        count = int(np.clip(np.ceil(2 * self.spacing / model.spacing), 4, 10))
        points, area, _ = self._quadrature(count)
        values, design = model.evaluate(points), self._design(count, 0, 0)
        area = area * (np.isfinite(values) | self._holds(points))
        slope = self.penalty("gradient") * (1e-4 * self.spacing)
        normal = design.T @ sparse.diags_array(area) @ design + slope.T @ slope
        return spsolve(sparse.csc_array(normal), design.T @ (area * np.nan_to_num(values)))

    def penalty(self, kind: Penalty) -> sparse.csr_array:
        """For "laplacian" it is the thin plate's: the same but for terms at the region's edge.

        The Laplacian alone would leave every harmonic function free.
        """
        terms = {
            "norm": [(0, 0, 1)],
            "gradient": [(1, 0, 1), (0, 1, 1)],
            "laplacian": [(2, 0, 1), (1, 1, 2), (0, 2, 1)],
        }[kind]
        count = 4 if kind == "norm" else 3
        _, area, gap = self._quadrature(count)
        roots = [
            sparse.diags_array(np.sqrt(factor * area) / gap ** (u + v)) @ self._design(count, u, v)
            for u, v, factor in terms
        ]
        return sparse.vstack(roots, "csr")

    @cached_property
    def _axes(self) -> Array:
        centre = self.extent.circle()[0]
        east = unit_vectors(0, (self.extent.west + self.extent.east) / 2 + 90)
        return np.array([east, np.cross(centre, east), centre])

    @cached_property
    def _half_width(self) -> int:
        """Knots from the centre to the chart's edge."""
        return int(2 * np.tan(self.extent.circle()[1] / 2) / self.spacing) + 2

    def _to_chart(self, points: Array) -> Array:
        """Coordinates in knots, from the chart's corner."""
        east, north, up = self._axes @ points.T
        scale = 2 / self.spacing / (1 + up)
        return np.column_stack([east * scale, north * scale]) + self._half_width

    def _from_chart(self, chart: Array) -> Array:
        plane = (chart - self._half_width) * self.spacing / 2
        square = np.square(plane).sum(axis=1, keepdims=True)
        return np.hstack([2 * plane, 1 - square]) / (1 + square) @ self._axes

    @cached_property
    def _one_cell(self) -> Bands:
        return Bands.regular(self.extent, 360)

    def _holds(self, points: Array) -> Array:
        from .cell_loops import locate

        return locate(self._one_cell, points) >= 0

    @cached_property
    def _squares(self) -> Indices:
        """The lower corners of the squares between knots that the region touches."""
        edge = self._to_chart(self.extent.outline(80 * self._half_width))
        nudged = [edge + [u, v] for u in (-0.05, 0.05) for v in (-0.05, 0.05)]  # noqa: RUF005
        corners = np.indices((2 * self._half_width,) * 2).reshape(2, -1).T
        within = corners[self.extent.contains(self._from_chart(corners + 0.5))]
        return np.unique(np.vstack([within, *np.floor(nudged).astype(int)]), axis=0)

    @cached_property
    def _columns(self) -> Indices:
        """The unknown of each spline on the chart, or −1. Square (i, j) has 4 × 4 from (i, j)."""
        used = np.zeros((2 * self._half_width + 3,) * 2, dtype=bool)
        for offset in np.ndindex(4, 4):
            used[tuple((self._squares + offset).T)] = True
        return np.where(used, np.cumsum(used).reshape(used.shape) - 1, -1).astype(np.int32)

    def _quadrature(self, count: int) -> tuple[Array, Array, Array]:
        """Gauss points in every square: unit vectors, shares of the area, and local knot gaps."""
        nodes, weights = np.polynomial.legendre.leggauss(count)
        offsets = np.stack(np.meshgrid(nodes, nodes, indexing="ij"), axis=-1).reshape(-1, 2)
        points = self._from_chart((self._squares[:, None] + (offsets + 1) / 2).reshape(-1, 2))
        gap = self.spacing * (1 + points @ self._axes[2]) / 2
        area = np.tile(np.outer(weights, weights).ravel(), len(self._squares)) * gap**2
        return points, area / area.sum(), gap

    def _design(self, count: int, u: int, v: int) -> sparse.csr_array:
        """The uth and vth derivative, per knot, of every spline at the points of `_quadrature`."""
        nodes = (np.polynomial.legendre.leggauss(count)[0][:, None] + 1) / 2 + np.arange(3, -1, -1)
        piece = scipy.interpolate.BSpline.basis_element(np.arange(5.0))
        local = np.kron(piece(nodes, u), piece(nodes, v))
        splines = (self._squares[:, None] + np.array(list(np.ndindex(4, 4)))).transpose(2, 0, 1)
        columns = np.repeat(self._columns[tuple(splines)], count**2, axis=0)
        entries = np.tile(local, (len(self._squares), 1)).ravel(), columns.ravel()
        starts = np.arange(len(columns) + 1) * 16
        return sparse.csr_array((*entries, starts), shape=(len(columns), self.unknowns))
