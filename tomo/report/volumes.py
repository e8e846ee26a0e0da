"""Figures of 3-D models: depth slices, cross-sections, and curves against depth."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from ..geometry.region import Region
from ..models.results import space_of
from ..models.slices import at_depth
from ..plot.cross_section import CrossSection, Line, jumps_of
from ..plot.frame import Frame
from ..plot.settings import Look
from ..plot.style import LINES, SIGNED, WIDTH, literal, new_figure
from ..plot.variable import PlottedVariable
from ..plot.words import depth_label
from .maps import mark_stations


def chosen_depths(result: xr.Dataset, wanted: Sequence[float] | None) -> list[float]:
    depths = result["depth"].to_numpy()
    if wanted is None:
        layers = (len(depths) - 1) * np.linspace(0.2, 1, 5) ** 1.6
        return list(depths[np.unique(layers.round().astype(int))])
    return list(dict.fromkeys(wanted))


def rows_of_slices(frame: Frame, columns: int, count: int) -> tuple[Figure, np.ndarray]:
    """A figure, and its `count` rows of axes. Rows of one go two abreast."""
    abreast = 1 + (columns == 1 < count)
    rows = -(-count // abreast)
    figure = new_figure(rows * (min(0.85 * WIDTH / max(columns, 2.2) * frame.aspect, 2.4) + 0.3))
    figure.set_layout_engine("compressed")
    grid = figure.subplots(rows, columns * abreast, squeeze=False).reshape(-1, columns)
    for axes in grid[count:].ravel():
        axes.set_axis_off()
    return figure, grid[:count]


def draw_slices(
    frame: Frame,
    results: Mapping[str, xr.Dataset],
    depths: Sequence[float],
    look: Look,
    stations: pd.DataFrame | None,
    quantity: str = "",
) -> Figure:
    """A row for each depth, on a scale of its own. Two models in % have their difference last."""
    has_difference = len(results) == 2 and look.units == "%"
    figure, grid = rows_of_slices(frame, len(results) + has_difference, len(depths))
    whole = PlottedVariable.of_speed(next(iter(results.values())), look)
    for row, depth in zip(grid, depths, strict=True):
        layers = [
            PlottedVariable.of_speed(at_depth(each, depth), look).layer(frame)
            for each in results.values()
        ]
        colours = whole.colours([layer.values for layer in layers])
        titles = [f"{label}, {depth_label(depth)}" for label in results]
        if has_difference:
            layers.append(layers[1] - layers[0])
            titles.append(" − ".join(reversed(list(results))))
        for axes, title, layer in zip(row, titles, layers, strict=True):
            image = frame.show(axes, layer.lookup, **colours)
            axes.set_title(literal(title))
            mark_stations(axes, frame, stations, grid.shape[1] + 1)
        frame.label_edges(row[0])
        label = f"{quantity} (%)" if quantity else whole.label
        figure.colorbar(image, ax=row, label=label, shrink=0.8, aspect=12, pad=0.01, extend="both")
    figure.supxlabel(quantity or whole.title, size="medium")
    return figure


def default_sections(region: Region) -> list[Line]:
    """Through Africa and the Pacific; or across the middle of a region, both ways."""
    if region.is_global:
        return [(-45, -10, 25, 55), (40, 110, -25, -140)]
    north, east = (region.south + region.north) / 2, (region.west + region.east) / 2
    reach = min(region.width, 160) * 0.48
    return [(north, east - reach, north, east + reach), (region.south, east, region.north, east)]


def draw_section(frame: Frame, results: Mapping[str, xr.Dataset], line: Line, look: Look) -> Figure:
    """In the Earth's true shape."""
    fields = [PlottedVariable.of_speed(each, look) for each in results.values()]
    cut, first = CrossSection(frame, line), fields[0]
    edges = space_of(first.result).boundaries
    depth = np.linspace(edges[0], edges[-1], 240)
    values, (x, y) = [cut.values(field, depth) for field in fields], cut.curved(depth)
    figure = new_figure(len(results) * (np.clip(4.6 * np.ptp(y) / np.ptp(x), 0.9, 2.8) + 0.4) + 0.4)
    left, right = figure.subfigures(1, 2, False, width_ratios=[1, 3.4])[0]
    cut.draw_key(left.subplots())
    grid = right.subplots(len(results), 1, squeeze=False)[:, 0]
    for axes, label, section in zip(grid, results, values, strict=True):
        image = cut.draw_curved(
            axes, depth, section, jumps_of(first.result), **first.colours(values)
        )
        axes.set_title(literal(label))
    right.colorbar(image, ax=grid, label=first.label, shrink=0.7, extend="both")
    right.supxlabel(first.title, size="medium")
    return figure


def draw_by_depth(pairs: Mapping[str, xr.Dataset], first: str | None = None) -> Figure:
    """Comparisons of some models with one, which is named `first` or else is the first of them."""
    figure = new_figure(3.6)
    base, *_ = pairs.values()
    others = dict(list(pairs.items())[first is None :])
    spectral = bool(others) and "degree" in base.dims
    left, *rest = figure.subplots(1, 1 + bool(others) + spectral, sharey=True, squeeze=False)[0]
    left.plot(
        100 * base["rms_first"], base["depth"], ".-", label=literal(first or next(iter(pairs)))
    )
    for index, (label, pair) in enumerate(others.items(), 1):
        style = {"marker": ".", "color": LINES[index % len(LINES)]}
        left.plot(100 * pair["rms_second"], pair["depth"], label=literal(label), **style)
        rest[0].plot(pair["correlation"], pair["depth"], **style)
        rest[0].set(xlabel="correlation with the first", xlim=(None, 1))
        rest[0].locator_params(axis="x", nbins=3)
    if spectral:
        degrees = next(iter(others.values()))["degree_correlation"][:, 1:]
        image = rest[1].pcolormesh(
            degrees["degree"], degrees["depth"], degrees, cmap=SIGNED, vmin=-1, vmax=1
        )
        rest[1].set(xlabel="degree")
        figure.colorbar(image, ax=rest[1], label="correlation")
    left.set(xlabel="rms dlnv (%)", ylabel="depth (km)", xlim=(0, None))
    left.invert_yaxis()
    left.legend()
    return figure
