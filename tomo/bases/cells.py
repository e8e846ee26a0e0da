"""Cells of constant dlnv."""

from functools import cached_property
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator
from scipy import sparse

from ..errors import SettingError, warn
from ..footprints import Curves, Footprint, Sampling
from ..footprints.shapes import pieces_of
from ..geometry.sphere import Arcs, from_geocentric, unit_vectors
from ..support.arrays import Array, Indices
from ..support.validation import Positive
from . import bands as differences
from .bands import Bands
from .basis import Graticule, Map, Mosaic, Penalty, RegionalBasis, check_rows
from .sizing import OrAuto

MOST_CELLS = 5_000_000
_FINEST_GLOBAL = 0.45


class Cells(RegionalBasis, Mosaic):
    """Cells of constant dlnv, over the globe or a region.

    Parameters
    ----------
    size
        Roughly a cell's side, in degrees. By default it comes from the density of the paths.
    region
        [west, east, south, north] in degrees, or "auto" for a box around the paths. By default the
        globe, or with no `size` that box.
    equal_area
        Whether the cells are `size` in arc and all of one area (the default). Otherwise they are a
        regular grid of latitude and longitude.
    latitudes
        Whether latitudes are "geographic" (the default) or "geocentric".

    Examples
    --------
    >>> import tomo
    >>> tomo.Cells(size=1, region=[5, 15, 42, 50], equal_area=False).unknowns
    80
    """

    type_name = "cells"
    is_sparse = True
    blocky = True

    size: Annotated[Annotated[Positive, Field(le=90)] | None, OrAuto] = None
    equal_area: bool = True

    @model_validator(mode="after")
    def _region_fits(self) -> Self:
        if self.size and self.region not in (None, "auto"):
            self._refuse_too_many()
        return self

    def _refuse_too_many(self) -> None:
        if self.extent.width / self.side * self.extent.height / self.side > MOST_CELLS:
            raise SettingError(
                f"a size of {self.side:g}° gives over {MOST_CELLS:,} cells; "
                "use larger cells or a smaller region",
                (),
            )

    def fitted(self, arcs: Arcs) -> Self:
        """Cells too fine for the globe, with no region and with local data, get the data's."""
        if self.region is None and self.size and self.size < _FINEST_GLOBAL:
            local = self.changed(region="auto").fitted(arcs)
            if local.extent.width * local.extent.height < 0.1 * 360 * 180:
                warn(
                    f"the cells are fine and the data local, so the region is {list(local.region or ())}"
                )
                return local
            self._refuse_too_many()
        return super().fitted(arcs)

    @cached_property
    def bands(self) -> Bands:
        self._refuse_too_many()
        return (Bands.equal_area if self.equal_area else Bands.regular)(self.extent, self.side)

    @property
    def unknowns(self) -> int:
        return int(self.bands.starts[-1])

    @property
    def areas(self) -> Array:
        """The solid angle of each cell."""
        return self.bands.areas

    @property
    def middles(self) -> Array:
        edges = self.labels()
        north, east = (
            edges["cell_south"] + edges["cell_north"],
            edges["cell_west"] + edges["cell_east"],
        )
        return unit_vectors(north / 2, east / 2, self.latitudes)

    @property
    def spacing(self) -> float:
        return float(np.radians(min(self.side, self.extent.height)))

    @property
    def grid(self) -> Graticule:
        fineness = 2 if self.equal_area else 1
        counts = self.bands.counts
        return Graticule.over(self.extent, fineness * len(counts), fineness * int(counts.max()))

    def describe(self) -> str:
        return f"{self.side:g}° {'equal-area' if self.equal_area else 'regular'} cells"

    def labels(self) -> dict[str, Array | Indices]:
        bands = self.bands
        edges = from_geocentric(np.degrees(bands.edges), self.latitudes)
        longitude = np.degrees(bands.longitudes)
        half = np.degrees(bands.widths)[bands.band] / 2
        return {
            "cell_west": longitude - half,
            "cell_east": longitude + half,
            "cell_south": edges[bands.band],
            "cell_north": edges[bands.band + 1],
        }

    def uniform(self) -> Array:
        return np.ones(self.unknowns)

    @property
    def _sampling(self) -> Sampling:
        return Sampling(self.spacing / 3, 8 * self.spacing)

    def integrate(self, footprint: Footprint, rows: int) -> sparse.csr_array:
        from ..footprints.ribbons import Ribbon
        from . import cell_loops
        from .sparse_rows import SparseRows

        block, sampling = SparseRows(rows, int(self.bands.starts[-1])), self._sampling
        precision: type = np.float64
        for piece in pieces_of(footprint, sampling):
            if isinstance(piece, Curves):
                check_rows(piece.row, rows)
                block.add(*cell_loops.clip(self.bands, piece))
            elif isinstance(piece, Ribbon):
                check_rows(piece.row, rows)
                for summed in cell_loops.summed(self.bands, piece):
                    block.add_summed(summed)
                # A kernel's long rows set the pace of a solve, and have few true digits.
                precision = np.float32
            else:
                for points in piece.points(sampling):
                    check_rows(points.row, rows)
                    cells = cell_loops.locate(self.bands, points.position)
                    block.add(points.row, cells, points.weight)
        return block.finish(precision)

    def evaluate(self, coefficients: Array, points: Array) -> Array:
        from . import cell_loops

        return np.append(coefficients, np.nan)[cell_loops.locate(self.bands, points)]

    def project(self, model: Map) -> Array:
        """The mean of the model over each cell."""
        bands = self.bands
        count = int(np.clip(np.ceil(4 * self.spacing / model.spacing), 4, 24))
        fractions = (np.arange(count) + 0.5) / count
        means = []
        for band, cells in enumerate(bands.counts):
            latitude = bands.edges[band] + fractions * (bands.edges[band + 1] - bands.edges[band])
            longitude = Graticule.over(bands.region, 1, cells * count).longitude
            values = np.nan_to_num(model.sample(np.degrees(latitude), longitude))
            along = np.average(values, axis=0, weights=np.cos(latitude))
            means.append(along.reshape(cells, count).mean(axis=1))
        return np.concatenate(means)

    def penalty(self, kind: Penalty) -> sparse.csr_array:
        root = {
            "norm": differences.norm,
            "gradient": differences.gradient,
            "laplacian": differences.laplacian,
        }[kind](self.bands)
        return sparse.csr_array(root / np.sqrt(self.bands.areas.sum()))
