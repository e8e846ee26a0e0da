"""A Cartesian grid in two or three dimensions. Unknowns run along x first, then y, then z."""

from functools import cached_property, reduce
from itertools import product
from math import prod
from typing import Annotated, Any, Literal, Self, get_args

import numpy as np
import scipy
from pydantic import BeforeValidator, model_validator
from scipy import sparse
from scipy.linalg import solve_banded

from ..errors import InputError, SettingError
from ..footprints import Curves, Footprint, Sampling
from ..geometry.cartesian import AXES, Bounds, LengthUnit, in_space, lattice, of_space
from ..geometry.ground import Ground
from ..geometry.spaces import Box, Survey
from ..geometry.sphere import Arcs, Latitudes
from ..support.arrays import Array, Indices
from ..support.validation import AnyCase, Positive, is_number
from .basis import UNSETTLED, Basis, Map, Mosaic, Penalty, check_rows
from .sizing import OrAuto, cell_size, round_size

MOST_NODES = 20_000_000
#: For a refraction survey: its depth over its longest offset, and about the most cells unasked.
_DEPTH_SEEN, _REFRACTION_CELLS = 0.4, 1500


def _region(value: Any) -> tuple[float, ...] | str:
    if isinstance(value, str) and value.lower() == "auto":
        return "auto"
    listed = isinstance(value, list | tuple) and len(value) in (4, 6) and all(map(is_number, value))
    if not listed or any(low >= high for low, high in zip(value[::2], value[1::2], strict=True)):
        raise ValueError("must be auto, or the lowest and highest x, then any y, then z")
    return tuple(map(float, value))


class Grid(Mosaic):
    """Rectangular cells that fill a Cartesian box, as for a crosshole survey.

    Parameters
    ----------
    size
        The longest that a cell's side may be, in `length_unit`. By default it comes from the density
        of the paths.
    region
        [x₀, x₁, z₀, z₁] or [x₀, x₁, y₀, y₁, z₀, z₁]. By default "auto", a box around the paths.
    interpolation
        With "constant" (the default) each unknown is dlnv in its cell, and with "linear" at the
        cell's middle.
    length_unit
        "km" (the default), "m", "cm" or "mm".
    latitudes
        Every basis has this. It has no effect in a box.

    Examples
    --------
    >>> import tomo
    >>> tomo.Grid(size=5, region=[0, 50, 0, 100], length_unit="m").unknowns
    200
    """

    type_name = "grid"
    space_type = Box
    penalties = get_args(Penalty)
    is_sparse = True

    size: Annotated[Positive | None, OrAuto] = None
    region: Annotated[
        tuple[float, ...] | list[float] | Literal["auto"], BeforeValidator(_region)
    ] = "auto"
    interpolation: Annotated[Literal["constant", "linear"], AnyCase] = "constant"
    length_unit: Annotated[LengthUnit, AnyCase] = "km"

    @model_validator(mode="after")
    def _not_too_many(self) -> Self:
        if self.size and self.region != "auto" and prod(map(float, self._counts)) > MOST_NODES:
            raise SettingError(f"this gives over {MOST_NODES:,} cells; use larger ones", ("size",))
        return self

    @property
    def extent(self) -> Bounds:  # type: ignore[override]
        if self.region == "auto":
            raise InputError(UNSETTLED)
        return Bounds(np.array(self.region[::2]), np.array(self.region[1::2]))

    def fitted(self, arcs: Arcs, dimensions: int | None = None) -> Self:
        """The box of whole cells about the paths. It has two dimensions if no path leaves y = 0."""
        ends = np.vstack([arcs.start, arcs.end])
        ends = of_space(ends, dimensions or (3 if ends[:, 1].any() else 2))
        if Ground.of_a_refraction_survey(arcs) and "auto" in (self.region, self.size or "auto"):
            return self._under(arcs, ends)
        if self.size is None:
            spans = np.ptp(
                ends if self.region == "auto" else [self.extent.lowest, self.extent.highest], axis=0
            )
            spans = spans[spans > 1e-6 * spans.max()]
            return self.changed(size=cell_size(spans.prod(), arcs, 1, len(spans))).fitted(
                arcs, dimensions
            )
        if self.region != "auto":
            return self
        half = np.ceil(np.ptp(ends, axis=0) / self.side - 1e-9).clip(1) * self.side / 2
        middle = (ends.min(axis=0) + ends.max(axis=0)) / 2
        if prod(map(float, 2 * half / self.side)) > MOST_NODES:
            raise SettingError(f"this gives over {MOST_NODES:,} cells; use larger ones", ("size",))
        region = np.column_stack([middle - half, middle + half]).ravel().round(12).tolist()
        return self.changed(region=region)

    def _under(self, arcs: Arcs, ends: Array) -> Self:
        """A refraction survey sees about a third as deep as its longest offset, in its sensors' detail."""
        corners = np.array([ends.min(axis=0), ends.max(axis=0)])
        corners[1, -1] += _DEPTH_SEEN * arcs.length.max()
        if self.region != "auto":
            corners = np.array([self.extent.lowest, self.extent.highest])
        spans, sensors = np.ptp(corners, axis=0), np.unique(ends, axis=0)
        apart = np.median(scipy.spatial.KDTree(sensors).query(sensors, 2)[0][:, 1])
        least = (np.prod(spans.clip(min=apart)) / _REFRACTION_CELLS) ** (1 / len(spans))
        size = self.size or round_size(max(apart, least))
        if self.region != "auto":
            return self.changed(size=size)
        sides = np.ceil(spans / size - 1e-9).clip(1) * size
        corners[0, :-1] -= (sides - spans)[:-1] / 2
        region = np.column_stack([corners[0], corners[0] + sides]).ravel().round(12).tolist()
        return self.changed(size=size, region=region)

    @property
    def is_settled(self) -> bool:
        return self.region != "auto" and self.size is not None

    @property
    def side(self) -> float:
        """The `size`, once it is settled."""
        if self.size is None:
            raise InputError(UNSETTLED)
        return self.size

    def settled(self, survey: Survey) -> Self:
        return self.fitted(survey.arcs, survey.dimensions)

    def with_units(self, latitudes: Latitudes, length_unit: str | None) -> Self:
        return self.changed(length_unit=length_unit or self.length_unit)

    @property
    def _counts(self) -> Array:
        return np.ceil((self.extent.highest - self.extent.lowest) / self.side - 1e-6).clip(1)

    @cached_property
    def counts(self) -> Indices:
        """The number of cells along x, any y, and z."""
        return self._counts.astype(int)

    @cached_property
    def sides(self) -> Array:
        return (self.extent.highest - self.extent.lowest) / self.counts

    @property
    def dimensions(self) -> int:
        return len(self.counts)

    @property
    def blocky(self) -> bool:  # type: ignore[override]
        return self.interpolation == "constant"

    @property
    def unknowns(self) -> int:
        return int(self.counts.prod())

    @property
    def spacing(self) -> float:
        return float(self.sides.max())

    @property
    def space(self) -> Box:
        return Box(self.extent, self.length_unit)

    @property
    def penalty_length(self) -> float:
        return self.space.reach

    @property
    def axes(self) -> dict[str, Array]:
        spans = zip(AXES[self.dimensions], self.extent.lowest, self.counts, self.sides, strict=True)
        return {name: low + (np.arange(n) + 0.5) * side for name, low, n, side in list(spans)[::-1]}

    @property
    def middles(self) -> Array:
        """The middle of each cell, as points."""
        return lattice(self.axes)

    def on_grid(self, coefficients: Array) -> Array:
        return coefficients.reshape(self.counts[::-1])

    def products_on_grid(self, first: Array, second: Array) -> Array:
        return self.on_grid(np.einsum("ij,ij->i", first, second))

    def grid_weights(self) -> Array:
        return np.ones(self.counts[::-1])

    @property
    def areas(self) -> Array:
        return np.full(self.unknowns, self.sides.prod())

    def own_cells(self) -> "Grid":
        return self.changed(interpolation="constant")

    def on_grid_of(self, other: Basis, values: Array) -> Array:
        return self.on_grid(values)

    def tabulate(self, model: Map) -> Array:
        return self.on_grid(model.evaluate(self.middles))

    def describe(self) -> str:
        kind = "cells" if self.blocky else "interpolated cells"
        return f"{' × '.join(map(str, self.counts))} {kind} of {self.spacing:g} {self.length_unit}"

    def labels(self) -> dict[str, Array | Indices]:
        return {}

    def uniform(self) -> Array:
        return np.ones(self.unknowns)

    def refined(self) -> "Grid":
        size = self.spacing / (2 if self.unknowns * 2**self.dimensions <= MOST_NODES else 1)
        return self.changed(size=size)

    def integrate(self, footprint: Footprint, rows: int) -> sparse.csr_array:
        from .knot_weights import at_crossings, spread
        from .sparse_rows import SparseRows

        block = SparseRows(rows, self.unknowns)
        pieces = (
            at_crossings(footprint, self.extent.lowest, self.sides, self.blocky)
            if isinstance(footprint, Curves)
            else footprint.points(
                Sampling(self.spacing / (3 if self.blocky else 1), 8 * self.spacing)
            )
        )
        for points in pieces:
            check_rows(points.row, rows)
            cells = (of_space(points.position, self.dimensions) - self.extent.lowest) / self.sides
            block.add(*spread(points.row, cells, points.weight, self.counts, not self.blocky))
        return block.finish()

    def evaluate(self, coefficients: Array, points: Array) -> Array:
        values = self.integrate(self.places(points), len(points)) @ coefficients
        return np.where(self.extent.contains(points), values, np.nan)

    def project(self, model: Map) -> Array:
        """The values whose cells have the model's means."""
        count = int(np.clip(np.ceil(2 * self.spacing / model.spacing), 2, 16 // self.dimensions))
        middles, means = self.middles, np.zeros(self.unknowns)
        for shift in product((np.arange(count) + 0.5) / count - 0.5, repeat=self.dimensions):
            means += np.nan_to_num(model.evaluate(middles + in_space(np.array(shift) * self.sides)))
        values = self.on_grid(means / count**self.dimensions)
        for axis in range(0 if self.blocky else self.dimensions):
            # Between straight lines, a cell's mean takes an eighth from each neighbour.
            bands = np.repeat([[1 / 8], [3 / 4], [1 / 8]], values.shape[axis], axis=1)
            np.add.at(bands[1], [0, -1], 1 / 8)
            moved = np.moveaxis(values, axis, 0)
            solved = solve_banded((1, 1), bands, moved.reshape(len(moved), -1))
            values = np.moveaxis(solved.reshape(moved.shape), 0, axis)
        return values.ravel()

    def penalty(self, kind: Penalty) -> sparse.csr_array:
        """Lengths are in the longest side. Nothing flows through the region's faces."""
        longest, slopes = (self.sides * self.counts).max(), []
        for axis, (count, side) in enumerate(zip(self.counts, self.sides, strict=True)):
            factors = [sparse.eye_array(size, format="csr") for size in self.counts]
            factors[axis] = (factors[axis][1:] - factors[axis][: count - 1]) * longest / side
            slopes.append(reduce(sparse.kron, factors[::-1]))
        roots = {
            "norm": [sparse.eye_array(self.unknowns)],
            "horizontal": slopes[:-1],
            "vertical": slopes[-1:],
            "gradient": slopes,
        }
        root = roots[kind] if kind in roots else [sum(slope.T @ slope for slope in slopes)]
        return sparse.csr_array(sparse.vstack(root)) / np.sqrt(self.unknowns)

    def settings(self) -> dict[str, Any]:
        return {key: value for key, value in super().settings().items() if key != "length_unit"}
