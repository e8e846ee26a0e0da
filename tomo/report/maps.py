"""Figures made of maps."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from ..geometry.region import Region
from ..geometry.sphere import unit_vectors
from ..models.raster import Raster
from ..models.results import space_of
from ..models.slices import map_of
from ..support.arrays import Array
from .frame import Frame, Lookup
from .plane import Plane
from .style import AMOUNTS, SIGNED, SPEEDS, WIDTH, literal, new_figure, symmetric_limit


@dataclass(frozen=True)
class Layer:
    """What a panel shows: its `lookup`, and `values` that set the colour scale."""

    lookup: Lookup
    values: Array

    def __sub__(self, other: "Layer") -> "Layer":
        return Layer(
            lambda *place: self.lookup(*place) - other.lookup(*place), self.values - other.values
        )


def gridded(variable: xr.DataArray, blocky: bool = False) -> Layer:
    if "x" in variable.dims:
        # A plane asks for the values at its own nodes.
        return Layer(lambda *_: variable.to_numpy(), variable.to_numpy())
    axes = variable["latitude"].to_numpy(), variable["longitude"].to_numpy()
    values = variable.to_numpy().astype(float)
    if min(values.shape) == 1:
        return Layer(lambda north, _: np.full(north.shape, values.mean()), values)
    return Layer(Raster(*axes, values, "geocentric", blocky).at, values)


def percent(result: xr.Dataset) -> Layer:
    """A result's dlnv in per cent: cells as they are, and in a region only where paths go."""
    layer = gridded(100 * result["dlnv"])
    if "x" in result.dims:
        return layer
    counts, values = gridded(result["path_count"], blocky=True), map_of(result)
    region = values.extent

    def lookup(latitude: Array, longitude: Array) -> Array:
        if values.blocky:
            found = 100 * values.evaluate(unit_vectors(latitude, longitude, region.latitudes))
        else:
            found = layer.lookup(latitude, longitude)
        return np.where(region.is_global | (counts.lookup(latitude, longitude) > 0), found, np.nan)

    return Layer(lookup, np.where(region.is_global | (counts.values > 0), layer.values, np.nan))


def panels(
    frame: Frame | Plane,
    layers: Mapping[str, Layer],
    label: str,
    stations: pd.DataFrame | None = None,
    columns: int | None = None,
    **style: Any,
) -> Figure:
    """Maps on one colour scale, which by default is symmetric about 0."""
    count = len(layers)
    columns = min(count, columns or (2 if count <= 4 else 3 if count <= 9 else 4))
    rows = -(-count // columns)
    height = min(0.94 * WIDTH / max(columns, 1.25) * frame.aspect, 4.2)
    figure = new_figure(rows * (height + 0.3) + 0.6)
    grid = figure.subplots(rows, columns, squeeze=False).ravel()
    if "norm" not in style and "vmax" not in style:
        limit = symmetric_limit(*(layer.values for layer in layers.values()))
        style = {"vmin": -limit, "vmax": limit} | style
    for axes, (title, layer) in zip(grid, layers.items(), strict=False):
        image = frame.show(axes, layer.lookup, **({"cmap": SPEEDS} | style))
        axes.set_title(literal(title))
        if columns <= 2:
            frame.label_edges(axes)
        if stations is not None:
            _mark(axes, frame, stations, "receiver", 8 / columns, marker="^", facecolor="black")
    for axes in grid[count:]:
        axes.set_axis_off()
    bar = figure.colorbar(
        image,
        ax=grid,
        location="bottom",
        shrink=0.45,
        aspect=32,
        pad=0.03,
        label=label,
        extend=_overflow(layers, image.norm.vmin, image.norm.vmax),
    )
    if isinstance(style.get("norm"), LogNorm):
        bar.ax.xaxis.set_major_locator(LogLocator(subs=(1, 3)))
        bar.ax.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
        bar.ax.xaxis.set_minor_formatter(NullFormatter())
    return figure


def _overflow(layers: Mapping[str, Layer], lowest: Any, highest: Any) -> str:
    below = any((layer.values < lowest).any() for layer in layers.values())
    above = any((layer.values > highest).any() for layer in layers.values())
    return ["neither", "min", "max", "both"][below + 2 * above]


def _mark(
    axes: Axes, frame: Frame | Plane, rows: pd.DataFrame, end: str, size: float, **style: Any
) -> None:
    x, y = frame.marks(rows, end)
    size *= np.clip(12 / np.sqrt(len(x) + 1), 0.25, 2)
    axes.scatter(x, y, s=size, linewidth=0.25, zorder=3, clip_on=False, **style)


def differences(frame: Frame | Plane, layers: Mapping[str, Layer]) -> Figure:
    """Each later map less the first."""
    (first, base), *others = layers.items()
    changes = {f"{label} − {first}": layer - base for label, layer in others}
    return panels(frame, changes, "difference in dlnv (%)", cmap=SIGNED)


def coverage(frame: Frame | Plane, result: xr.Dataset, rows: pd.DataFrame) -> Figure:
    counts = gridded(result["path_count"].where(result["path_count"] > 0), blocky=True)
    lowest = np.nanmin(counts.values, initial=1e9)
    norm = LogNorm(min(lowest, 1e8), np.nanmax(counts.values, initial=3 * min(lowest, 1e8)))
    figure = panels(frame, {"": counts}, "paths through a cell", cmap=AMOUNTS, norm=norm)
    axes = figure.axes[0]
    _mark(axes, frame, rows, "source", 5, facecolor="white", edgecolor="black", label="source")
    style = {"marker": "^", "facecolor": "#e8262b", "edgecolor": "black", "label": "receiver"}
    _mark(axes, frame, rows, "receiver", 16, **style)
    figure.legend(loc="outside upper center", ncols=2, markerscale=2)
    return figure


def region_of(grid: xr.Dataset) -> Region:
    """The region that an even grid of cell centres fills."""
    (south, north), (west, east) = (
        (float(1.5 * axis[0] - 0.5 * axis[1]), float(1.5 * axis[-1] - 0.5 * axis[-2]))
        for axis in (grid["latitude"], grid["longitude"])
    )
    return Region(west, east, max(south, -90), min(north, 90))


def frame_of(result: xr.Dataset, pixels: int = 760) -> Frame | Plane:
    space = space_of(result)
    if isinstance(space.extent, Region):
        return Frame(space.extent, pixels)
    return Plane(result, space.lengths[1])


def sliced(
    results: Mapping[str, xr.Dataset], index: int | None = None
) -> tuple[dict[str, xr.Dataset], str]:
    """3-D results at one depth, or on a grid at one y; and words that say which."""
    first = next(iter(results.values()))
    axis = next((name for name in ("depth", "y") if name in first.dims), None)
    if axis is None:
        return dict(results), ""
    index = first.sizes[axis] // (2 if axis == "y" else 3) if index is None else index
    place = first[axis][index].item()
    words = (
        f"y = {place:.4g} {first.attrs.get('length_unit', '')}"
        if axis == "y"
        else f"{place:.0f} km"
    )
    return {label: each.isel({axis: index}) for label, each in results.items()}, f" at {words}"
