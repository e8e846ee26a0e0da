"""The frame of a Cartesian section: x across, and z down."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.image import AxesImage

from ..support.arrays import Array, Mask
from .layer import Layer, Lookup
from .style import MASKED


class Plane:
    """It draws as a `Frame` does, with lookups that take z and x."""

    axes, mark, slice_parts, key = ("x", "z"), "", 2, " Triangles are receivers."
    shows_sources = True

    def __init__(self, grid: xr.Dataset, unit: str) -> None:
        self.unit, self._nodes = unit, [grid[name].to_numpy() for name in "zx"]
        steps = [np.diff(axis).mean() for axis in self._nodes if len(axis) > 1] or [1.0]
        (top, bottom), (left, right) = (
            axis[[0, -1]]
            + np.array([-0.5, 0.5]) * (np.diff(axis).mean() if len(axis) > 1 else steps[0])
            for axis in self._nodes
        )
        self._bounds = left, right, bottom, top
        self.aspect = float((bottom - top) / (right - left))

    def where(self, y: float) -> str:
        return f"y = {y:.4g} {self.unit}"

    def gridded(self, variable: xr.DataArray, blocky: bool = False) -> Layer:
        """A plane asks for the values at its own nodes."""
        return Layer(lambda *_: variable.to_numpy(), variable.to_numpy())

    def percent(self, result: xr.Dataset) -> Layer:
        return self.gridded(100 * result["dlnv"])

    def holds(self, result: xr.Dataset) -> Mask:
        """A plane shows every node."""
        return np.ones(result["dlnv"].shape, dtype=bool)

    def show(self, axes: Axes, lookup: Lookup, **style: Any) -> AxesImage:
        """Where the values are NaN it is grey."""
        values = lookup(*np.meshgrid(*self._nodes, indexing="ij"))
        axes.set(facecolor=MASKED)
        axes.spines[:].set_visible(True)
        return axes.imshow(values, extent=self._bounds, interpolation="nearest", **style)

    def label_edges(self, axes: Axes) -> None:
        unit = f" ({self.unit})" * bool(self.unit)
        axes.set(xlabel=f"x{unit}", ylabel=f"z{unit}")

    def marks(self, rows: Any, end: str) -> Array:
        """Where the sources or receivers are drawn. In 3-D they are projected along y."""
        return rows[[f"{end}_x", f"{end}_z"]].drop_duplicates().to_numpy().T
