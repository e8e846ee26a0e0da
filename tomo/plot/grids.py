"""The two layouts of the report's figures: a grid of maps, and a grid of cross-sections."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self, cast

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import Colormap, LogNorm
from matplotlib.figure import Figure, FigureBase

from ..geometry.sphere import EARTH_RADIUS
from ..support.arrays import Array
from .cross_section import CrossSection, exaggeration
from .frame import Frame, Layer, Plane
from .overlays import mark
from .style import (
    AMOUNTS,
    SPEEDS,
    WIDTH,
    literal,
    new_figure,
    panel_grid,
    plain_logarithms,
    symmetric_limit,
)
from .variable import PlottedVariable, overflow

_BAR_BELOW: dict[str, Any] = {"location": "bottom", "shrink": 0.45, "aspect": 32, "pad": 0.03}


@dataclass(frozen=True)
class MapGroup:
    """Maps, by title, that share a colour bar with this `label`. `colours` go to `imshow`."""

    layers: Mapping[str, Layer]
    label: str
    colours: Mapping[str, Any]

    @classmethod
    def of_variables(cls, frame: Frame | Plane, variables: Mapping[str, PlottedVariable]) -> Self:
        """In the colours and units of the first."""
        first = next(iter(variables.values()))
        layers = {title: variable.layer(frame) for title, variable in variables.items()}
        return cls(layers, first.label, first.colours([layer.values for layer in layers.values()]))

    @classmethod
    def signed(
        cls,
        layers: Mapping[str, Layer],
        label: str,
        cmap: Colormap = SPEEDS,
        limit: float | None = None,
    ) -> Self:
        """On a scale that is symmetric about 0."""
        limit = limit or symmetric_limit(*(layer.values for layer in layers.values()))
        return cls(layers, label, {"cmap": cmap, "vmin": -limit, "vmax": limit})

    @classmethod
    def positive(cls, layers: Mapping[str, Layer], label: str) -> Self:
        """On a scale that a few extremes do not set."""
        values = np.concatenate(
            [layer.values[np.isfinite(layer.values)] for layer in layers.values()]
        )
        low, high = np.quantile(values, [0.005, 0.98]) if len(values) else (0, 1)
        return cls(layers, label, {"cmap": AMOUNTS, "vmin": low, "vmax": max(high, low * 1.01)})


def map_grid(
    frame: Frame | Plane,
    groups: Sequence[MapGroup],
    columns: int | None = None,
    stations: pd.DataFrame | None = None,
    bars_beside: bool = False,
) -> Figure:
    """The groups' maps in reading order. Each group has its colour bar under it, or beside it."""
    count = sum(len(group.layers) for group in groups)
    columns = min(count, columns or (2 if count <= 4 else 3 if count <= 9 else 4))
    rows = -(-count // columns)
    if bars_beside:
        map_height, bars_height = min(0.85 * WIDTH / max(columns, 2.2) * frame.aspect, 2.4), 0.0
    else:
        map_height = min(0.94 * WIDTH / max(columns, 1.25) * frame.aspect, 4.2)
        bars_height = 0.9 * min(len(groups), rows)
    figure = new_figure(rows * (map_height + 0.3) + bars_height)
    if bars_beside:
        figure.set_layout_engine("compressed")
    draw_maps(figure, frame, groups, columns, stations, bars_beside)
    return figure


def draw_maps(
    figure: FigureBase,
    frame: Frame | Plane,
    groups: Sequence[MapGroup],
    columns: int,
    stations: pd.DataFrame | None = None,
    bars_beside: bool = False,
) -> None:
    """The grid of `map_grid`, in a figure or a part of one that has its size already."""
    panels = iter(panel_grid(figure, sum(len(group.layers) for group in groups), columns))
    bar_style = _BAR_BELOW
    if bars_beside:
        bar_style = {"shrink": 0.8, "aspect": 12, "pad": 0.01}
    elif len(groups) > 1:
        bar_style = _BAR_BELOW | {"shrink": 0.8, "aspect": 20}
    for group in groups:
        members = [next(panels) for _ in group.layers]
        for axes, (title, layer) in zip(members, group.layers.items(), strict=True):
            image = frame.show(axes, layer.lookup, **group.colours)
            axes.set_title(literal(title))
            has_room_for_labels = axes is members[0] if bars_beside else columns <= 2
            if has_room_for_labels:
                frame.label_edges(axes)
            if stations is not None:
                mark(axes, frame, stations, "receiver", 8 / columns, marker="^", facecolor="black")
        values = [layer.values for layer in group.layers.values()]
        extend = overflow(values, image.norm.vmin, image.norm.vmax)
        # A lone bar is centred under the whole grid, even if the last row is not full.
        above = cast(list[Axes], figure.axes) if len(groups) == 1 else members
        bar = figure.colorbar(image, ax=above, label=group.label, extend=extend, **bar_style)
        if isinstance(image.norm, LogNorm):
            plain_logarithms(bar.ax.xaxis)


def section_grid(
    section: CrossSection,
    depth: Array,
    panels: Mapping[str, Array],
    scale: PlottedVariable,
    jumps: Array,
    curved: bool = False,
    columns: int = 1,
) -> Figure:
    """Panels of depths × points, by title, in the colours of `scale`, beside a map of the line."""
    rows = len(panels) // columns
    if curved:
        x, y = section.curved(depth)
        height = np.clip(4.6 * np.ptp(y) / np.ptp(x), 0.9, 2.8)
    else:
        length, thickness = EARTH_RADIUS * section.along[-1], np.ptp(depth)
        height = min(0.62 * WIDTH * exaggeration(length, thickness) * thickness / length, 3)
    bar_style: dict[str, Any] = {"shrink": 0.8, "aspect": 8 + 8 * rows, "pad": 0.02}
    margin = 0.7
    if columns > 1:
        bar_style, margin = _BAR_BELOW, 1.2
    figure = new_figure(max(rows * (height + 0.35) + margin, 2))
    left, right = figure.subfigures(1, 2, False, width_ratios=[1, 4])[0]
    section.draw_key(left.subplots())
    grid = panel_grid(right, len(panels), columns)
    draw, values = section.draw_curved if curved else section.draw_flat, list(panels.values())
    colours = scale.colours(values)
    for axes, (title, panel) in zip(grid, panels.items(), strict=True):
        image = draw(axes, depth, panel, jumps, **colours)
        axes.set_title(literal(title))
        if columns > 1:
            # A narrow panel fills its place, so it has no round exaggeration to state.
            axes.set(aspect="auto", xlabel="from A (km)")
            axes.locator_params(axis="x", nbins=4)
        axes.label_outer()
    extend = overflow(values, image.norm.vmin, image.norm.vmax)
    right.colorbar(image, ax=grid, label=scale.label, extend=extend, **bar_style)
    return figure
