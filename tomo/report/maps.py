"""Figures made of maps."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from ..plot.frame import Frame
from ..plot.layer import Layer
from ..plot.plane import Plane
from ..plot.style import AMOUNTS, SIGNED, SPEEDS, WIDTH, literal, new_figure, symmetric_limit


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


def amounts(
    frame: Frame | Plane, layers: Mapping[str, Layer], label: str, columns: int | None = None
) -> Figure:
    """Maps of a positive quantity, on one scale that a few extremes do not set."""
    values = np.concatenate([layer.values[np.isfinite(layer.values)] for layer in layers.values()])
    lowest, highest = np.quantile(values, [0.005, 0.98]) if len(values) else (0, 1)
    scale = {"cmap": AMOUNTS, "vmin": lowest, "vmax": max(highest, lowest * 1.01)}
    return panels(frame, layers, label, None, columns, **scale)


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


def coverage(
    frame: Frame | Plane, result: xr.Dataset, rows: pd.DataFrame, are_pairs: bool
) -> Figure:
    """Where the rows `are_pairs`, their receivers are all the stations, and there are no sources."""
    counts = frame.gridded(result["path_count"].where(result["path_count"] > 0), blocky=True)
    lowest = np.nanmin(counts.values, initial=1e9)
    norm = LogNorm(min(lowest, 1e8), np.nanmax(counts.values, initial=3 * min(lowest, 1e8)))
    figure = panels(frame, {"": counts}, "paths through a cell", cmap=AMOUNTS, norm=norm)
    axes = figure.axes[0]
    if not are_pairs:
        _mark(axes, frame, rows, "source", 5, facecolor="white", edgecolor="black", label="source")
    style = {"marker": "^", "facecolor": "#e8262b", "edgecolor": "black"}
    _mark(axes, frame, rows, "receiver", 16, label="station" if are_pairs else "receiver", **style)
    figure.legend(loc="outside upper center", ncols=2, markerscale=2)
    return figure


def across(frame: Frame | Plane, variable: xr.DataArray) -> list[str]:
    """The axis along which a 3-D model is sliced to give maps, or none."""
    return [str(axis) for axis in variable.dims if axis not in (*frame.axes, "period")]


def sliced(
    frame: Frame | Plane,
    results: Mapping[str, xr.Dataset],
    index: int | None = None,
    variable: str = "dlnv",
) -> tuple[dict[str, xr.Dataset], str]:
    """3-D results at one depth, or on a grid at one y; and words that say which."""
    first = next(iter(results.values()))
    if not (axes := across(frame, first[variable])):
        return dict(results), ""
    places = first[axes[0]]
    index = len(places) // frame.slice_parts if index is None else index
    slices = {label: each.isel({axes[0]: index}) for label, each in results.items()}
    return slices, f" at {frame.where(places[index].item())}"
