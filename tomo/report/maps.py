"""Figures made of maps."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from ..plot.frame import Frame, Layer, Plane
from ..plot.settings import Look
from ..plot.stations import mark, mark_ends
from ..plot.style import (
    AMOUNTS,
    SIGNED,
    SPEEDS,
    WIDTH,
    literal,
    new_figure,
    plain_logarithms,
    symmetric_limit,
)
from ..plot.variable import PlottedVariable, overflow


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
    figure = new_figure(rows * (height + 0.3) + 0.9)
    grid = figure.subplots(rows, columns, squeeze=False).ravel()
    if "norm" not in style and "vmax" not in style:
        limit = symmetric_limit(*(layer.values for layer in layers.values()))
        style = {"vmin": -limit, "vmax": limit} | style
    for axes, (title, layer) in zip(grid, layers.items(), strict=False):
        image = frame.show(axes, layer.lookup, **({"cmap": SPEEDS} | style))
        axes.set_title(literal(title))
        if columns <= 2:
            frame.label_edges(axes)
        mark_stations(axes, frame, stations, columns)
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
        extend=overflow(
            [layer.values for layer in layers.values()], image.norm.vmin, image.norm.vmax
        ),
    )
    if isinstance(style.get("norm"), LogNorm):
        plain_logarithms(bar.ax.xaxis)
    return figure


def mark_stations(
    axes: Axes, frame: Frame | Plane, stations: pd.DataFrame | None, columns: int
) -> None:
    """Smaller the more `columns` of maps the figure has."""
    if stations is not None:
        mark(axes, frame, stations, "receiver", 8 / columns, marker="^", facecolor="black")


def fields(
    frame: Frame | Plane, drawn: Mapping[str, PlottedVariable], stations: pd.DataFrame | None = None
) -> Figure:
    """Like fields on one scale, over a line that says what they are."""
    first, layers = (
        next(iter(drawn.values())),
        {label: each.layer(frame) for label, each in drawn.items()},
    )
    colours = first.colours([layer.values for layer in layers.values()])
    figure = panels(frame, layers, first.label, stations, **colours)
    figure.supxlabel(first.title, size="medium")
    return figure


def by_period(
    frame: Frame | Plane,
    drawn: Sequence[PlottedVariable],
    subject: str,
    stations: pd.DataFrame | None,
) -> Figure:
    """A map for each period, on a scale of its own."""
    columns = min(len(drawn), 2 if len(drawn) <= 4 else 3)
    rows = -(-len(drawn) // columns)
    figure = new_figure(rows * (min(0.94 * WIDTH / columns * frame.aspect, 3) + 0.9) + 0.3)
    grid = figure.subplots(rows, columns, squeeze=False).ravel()
    for axes, field in zip(grid, drawn, strict=False):
        layer = field.layer(frame)
        image = frame.show(axes, layer.lookup, **field.colours([layer.values]))
        axes.set_title(f"{field.result['period'].item():g} s")
        mark_stations(axes, frame, stations, columns)
        if columns <= 2:
            frame.label_edges(axes)
        extend = overflow([layer.values], image.norm.vmin, image.norm.vmax)
        label = f"{field.label}; {field.reference}"
        figure.colorbar(image, ax=axes, location="bottom", shrink=0.8, label=label, extend=extend)
    for axes in grid[len(drawn) :]:
        axes.set_axis_off()
    figure.supxlabel(subject, size="medium")
    return figure


def amounts(
    frame: Frame | Plane, layers: Mapping[str, Layer], label: str, columns: int | None = None
) -> Figure:
    """Maps of a positive quantity, on one scale that a few extremes do not set."""
    values = np.concatenate([layer.values[np.isfinite(layer.values)] for layer in layers.values()])
    lowest, highest = np.quantile(values, [0.005, 0.98]) if len(values) else (0, 1)
    scale = {"cmap": AMOUNTS, "vmin": lowest, "vmax": max(highest, lowest * 1.01)}
    return panels(frame, layers, label, None, columns, **scale)


def differences(frame: Frame | Plane, layers: Mapping[str, Layer]) -> Figure:
    """Each later map less the first."""
    (first, base), *others = layers.items()
    changes = {f"{label} − {first}": layer - base for label, layer in others}
    return panels(frame, changes, "difference in dlnv (%)", cmap=SIGNED)


def coverage(
    frame: Frame | Plane, result: xr.Dataset, rows: pd.DataFrame, are_pairs: bool
) -> Figure:
    """Where the rows `are_pairs`, their receivers are all the stations, and there are no sources."""
    figure = fields(frame, {"": PlottedVariable(result, "path_count", Look())})
    mark_ends(figure.axes[0], frame, rows, with_sources=not are_pairs)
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
