"""The two layouts of figures with several panels: a grid of maps, and a grid of cross-sections."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import Any, Self, cast

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import Colormap, LogNorm
from matplotlib.figure import Figure, FigureBase

from ..errors import InputError
from ..models.results import anisotropy_names, space_of
from ..models.slices import SURFACES, are_above_jumps
from ..support.arrays import Array
from ..support.text import depth_label
from .cross_section import CrossSection
from .features import Features
from .frame import Frame, Layer, Plane
from .markings import mark_key, mark_map, mark_section
from .overlays import draw_fast_axes, mark, vectors_of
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
_SIDES = ("experiment_input", "experiment_output")
#: About how many fast axes there are across a row of maps.
_BARS_ACROSS = 27

#: Makes a figure of a height in inches.
NewFigure = Callable[[float], Figure]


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
    new: NewFigure = new_figure,
    **options: Any,
) -> Figure:
    """The groups' maps in reading order. Each group has its colour bar under it, or beside it.

    `options` are those of the axes.
    """
    count = sum(len(group.layers) for group in groups)
    columns = min(count, columns or (2 if count <= 4 else 3 if count <= 9 else 4))
    rows = -(-count // columns)
    if bars_beside:
        room = (0.85 if len(groups) <= 2 * rows else 0.65) * WIDTH
        map_height, bars_height = min(room / max(columns, 2.2) * frame.aspect, 2.4), 0.0
    else:
        map_height = min(0.94 * WIDTH / max(columns, 1.25) * frame.aspect, 4.2)
        bars_height = 0.9 * min(len(groups), rows)
    figure = new(rows * (map_height + 0.3) + bars_height)
    if bars_beside:
        figure.set_layout_engine("compressed")
    draw_maps(figure, frame, groups, columns, stations, bars_beside, **options)
    return figure


def draw_maps(
    figure: FigureBase,
    frame: Frame | Plane,
    groups: Sequence[MapGroup],
    columns: int,
    stations: pd.DataFrame | None = None,
    bars_beside: bool = False,
    **options: Any,
) -> None:
    """The grid of `map_grid`, in a figure or a part of one that has its size already."""
    count = sum(len(group.layers) for group in groups)
    grid = panel_grid(figure, count, columns, subplot_kw=options)
    panels = iter(grid)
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
            place = grid.index(axes)
            if columns <= 2:
                frame.label_edges(axes)
            elif columns == 3:
                frame.label_edges(axes, left=place % 3 == 0, below=place + 3 >= count)
            elif bars_beside and axes is members[0]:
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


def slice_grid(
    frame: Frame,
    fields: Mapping[str, PlottedVariable],
    depths: Sequence[float],
    features: Features,
    new: NewFigure = new_figure,
    fast_axes: bool = False,
    columns: int | None = None,
    **options: Any,
) -> Figure:
    """Each field, by its name, at each depth (km). With no depths, the fields are maps already.

    Fields in the same units share a scale. A model has one for each depth, unless limits are given.
    """
    levels: Sequence[float | None] = list(depths) if depths else [None]
    panels = [
        _Panel(name, depth, field, frame) for depth in levels for name, field in fields.items()
    ]
    colours = _colours([(panel.scale, panel.whole, panel.layer.values) for panel in panels])
    if len(colours) == 1 and len(depths) > 4 and (len(fields) == 1 or len(depths) % 3 == 0):
        panels, columns = _in_bands(panels, len(fields)), 3
    elif columns is None:
        columns = len(fields) if len(fields) in (3, 4) else 3 if len(fields) > 4 else 2
    groups = [
        MapGroup({panel.title: panel.layer for panel in members}, scale[0], colours[scale])
        for scale, members in groupby(panels, lambda panel: panel.scale)
    ]
    figure = map_grid(frame, groups, columns, None, len(groups) > 1, new, **options)
    if depths and features.earthquakes is not None:
        features = features.within(slice_swath(panels[0].whole.result, depths))
    for axes, panel in zip(figure.axes, panels, strict=False):
        mark_map(axes.images[0], frame, panel.field, features, min(1.3 / columns, 1))
    if fast_axes:
        vectors = [fast_axes_of(panel.field) for panel in panels]
        draw_fast_axes(figure.axes, frame, vectors, rows=round(_BARS_ACROSS / max(columns, 2)))
    figure.supxlabel(_caption(fields, features.note), size="medium")
    return figure


def fast_axes_of(field: PlottedVariable) -> xr.Dataset:
    """Those of the order that a map names, or else of the first; and of its experiment, if it is one."""
    if not (terms := anisotropy_names(field.result)):
        raise InputError("this model has no azimuthal anisotropy, and so no fast axes")
    term = field.variable[-4:] if field.variable.endswith("psi") else terms[0][-4:]
    prefix = next((f"{side}_" for side in _SIDES if field.variable.startswith(side)), "")
    crossed = field.kept & (field.result["path_count"] > 0)
    return vectors_of(field.result, prefix, term).assign(crossed=crossed)


class _Panel:
    """The slice of a `whole` field. Panels with the same `scale` have the same colours."""

    def __init__(
        self, name: str, depth: float | None, whole: PlottedVariable, frame: Frame
    ) -> None:
        self.whole, self.field = whole, whole if depth is None else whole.at(depth)
        self.layer = self.field.layer(frame)
        self.title = ", ".join(filter(None, [name, "" if depth is None else depth_label(depth)]))
        is_free = whole.look.vmin is None and whole.look.vmax is None
        is_by_depth = is_free and whole.variable in ("velocity", "dlnv")
        self.scale = whole.label, depth if is_by_depth else None


def _in_bands(panels: list[_Panel], per_depth: int) -> list[_Panel]:
    """Three depths run across, and the fields of each lie one under another."""
    order = sorted(range(len(panels)), key=lambda n: (n // (3 * per_depth), n % per_depth))
    return [panels[index] for index in order]


def _colours(panels: Sequence[tuple[Any, PlottedVariable, Array]]) -> dict[Any, dict[str, Any]]:
    """For each scale, those that its last field gives to the values of all its panels."""
    fields = {scale: field for scale, field, _ in panels}
    return {
        scale: field.colours([values for other, _, values in panels if other == scale])
        for scale, field in fields.items()
    }


def _caption(fields: Mapping[str, PlottedVariable], *notes: str) -> str:
    """What the titles of all the fields say, and then the notes."""
    in_depth = [field for field in fields.values() if field.variable not in SURFACES]
    first, *others = (field.title.split("; ") for field in in_depth or fields.values())
    common = [words for words in first if all(words in other for other in others)]
    return "; ".join(filter(None, [*common, *notes]))


def slice_swath(result: xr.Dataset, depths: Sequence[float] | Array) -> float:
    """Half the spacing (km) of slices, with which they show each earthquake about once.

    For a lone slice it is that of the model's layers.
    """
    edges = space_of(result).boundaries
    levels = np.sort(depths) if len(depths) > 1 else edges[~are_above_jumps(edges)]
    return float(f"{np.median(np.diff(levels)) / 2:.1g}")


def section_grid(
    section: CrossSection,
    depth: Array,
    fields: Mapping[str, PlottedVariable],
    jumps: Array,
    features: Features,
    curved: bool = False,
    columns: int = 1,
    new: NewFigure = new_figure,
) -> Figure:
    """The fields, by title, beside a map of the line. Those in the same units share a scale."""
    rows, features = len(fields) // columns, features.within(section.swath)
    is_true = not curved and section.exaggeration(depth) == 1
    if curved:
        x, y = section.curved(depth)
        height = np.clip(4.6 * np.ptp(y) / np.ptp(x), 0.9, 2.8)
    else:
        height = 0.62 * WIDTH * section.exaggeration(depth) * np.ptp(depth) / section.length
        height = min(height * (1.1 / columns if is_true else 1), 3)
    figure = new(max(rows * (height + 0.35) + (1.2 if columns > 1 else 0.7), 2))
    halves = figure.add_gridspec(1, 2, width_ratios=[1, 4])
    section.draw_key(key := figure.add_subplot(halves[0]))
    mark_key(key, section.frame, features)
    values = {title: section.values(field, depth) for title, field in fields.items()}
    colours = _colours([(field.label, field, values[title]) for title, field in fields.items()])
    panels = halves[1].subgridspec(rows, columns).subplots(squeeze=False).ravel()
    grid = dict(zip(fields, panels, strict=True))
    draw, images = section.draw_curved if curved else section.draw_flat, {}
    for title, field in fields.items():
        axes = grid[title]
        images[title] = draw(axes, depth, values[title], jumps, **colours[field.label])
        mark_section(axes, images[title].get_clim(), section, field, depth, values[title], features)
        axes.set_title(literal(title))
        if columns > 1:
            # A narrow panel fills its place, so it has no round exaggeration to state.
            axes.set(aspect=1 if is_true else "auto", xlabel="from A (km)")
            axes.locator_params(axis="x", nbins=4)
        axes.label_outer()
    for label, members in groupby(fields, lambda title: fields[title].label):
        titles = list(members)
        image, shown = images[titles[0]], [values[title] for title in titles]
        style = {"shrink": 0.8, "aspect": 6 + 8 * len(titles) // columns, "pad": 0.02}
        figure.colorbar(
            image,
            ax=[grid[title] for title in titles],
            label=label,
            extend=overflow(shown, image.norm.vmin, image.norm.vmax),
            **(_BAR_BELOW if columns > 1 and len(colours) == 1 else style),
        )
    figure.supxlabel(_caption(fields, section.ends, features.note), size="medium")
    return figure
