"""Figures of 3-D models: depth slices, cross-sections, and curves against depth."""

from collections.abc import Mapping, Sequence

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..errors import InputError
from ..geometry.region import Region
from ..geometry.sphere import EARTH_RADIUS, Arcs, coordinates, unit_vectors
from ..models.masks import shown
from ..models.results import space_of
from ..models.slices import layer_shares, map_of
from ..plot.frame import Frame
from ..plot.style import (
    LINES,
    SIGNED,
    SPEEDS,
    WIDTH,
    depth_label,
    literal,
    new_figure,
    symmetric_limit,
)
from ..support.arrays import Array

#: The latitude and longitude of a section's start and of its end.
Line = tuple[float, float, float, float]


def chosen_depths(result: xr.Dataset, wanted: Sequence[float] | None) -> list[float]:
    depths = result["depth"].to_numpy()
    if wanted is None:
        layers = (len(depths) - 1) * np.linspace(0.2, 1, 5) ** 1.6
        return list(depths[np.unique(layers.round().astype(int))])
    return list(dict.fromkeys(depths[np.abs(depths[:, None] - wanted).argmin(axis=0)]))


def rows_of_slices(frame: Frame, columns: int, count: int) -> tuple[Figure, np.ndarray]:
    """A figure, and its `count` rows of axes. Rows of one go two abreast."""
    abreast = 1 + (columns == 1 < count)
    rows = -(-count // abreast)
    figure = new_figure(rows * (min(0.85 * WIDTH / max(columns, 2.2) * frame.aspect, 2.4) + 0.3))
    grid = figure.subplots(rows, columns * abreast, squeeze=False).reshape(-1, columns)
    for axes in grid[count:].ravel():
        axes.set_axis_off()
    return figure, grid[:count]


def draw_slices(
    frame: Frame, results: Mapping[str, xr.Dataset], depths: Sequence[float], quantity: str = "dlnv"
) -> Figure:
    """A row for each depth, with the difference last if there are two models."""
    columns = len(results) + (len(results) == 2)
    figure, grid = rows_of_slices(frame, columns, len(depths))
    for row, depth in zip(grid, depths, strict=True):
        layers = {
            label: frame.percent(result.sel(depth=depth)) for label, result in results.items()
        }
        limit = symmetric_limit(*(layer.values for layer in layers.values()))
        panels = [
            (f"{label}, {depth_label(depth)}", layer, SPEEDS) for label, layer in layers.items()
        ]
        if len(results) == 2:
            (first, one), (second, other) = layers.items()
            panels.append((f"{second} − {first}", other - one, SPEEDS))
        for axes, (title, layer, colours) in zip(row, panels, strict=True):
            image = frame.show(axes, layer.lookup, cmap=colours, vmin=-limit, vmax=limit)
            axes.set_title(literal(title))
        frame.label_edges(row[0])
        figure.colorbar(
            image, ax=row, label=f"{quantity} (%)", shrink=0.8, aspect=12, pad=0.01, extend="both"
        )
    return figure


def default_sections(region: Region) -> list[Line]:
    """Through Africa and the Pacific; or across the middle of a region, both ways."""
    if region.is_global:
        return [(-45, -10, 25, 55), (40, 110, -25, -140)]
    north, east = (region.south + region.north) / 2, (region.west + region.east) / 2
    reach = min(region.width, 160) * 0.48
    return [(north, east - reach, north, east + reach), (region.south, east, region.north, east)]


class Cut:
    """The `points` of a section's great circle, which are `along` it in radians."""

    def __init__(self, frame: Frame, line: Line) -> None:
        latitudes = frame.region.latitudes
        arc = Arcs.between(*(unit_vectors([line[n]], [line[n + 1]], latitudes) for n in (0, 2)))
        if abs(np.sin(arc.length[0])) < 1e-6:
            cause = "the ends of a section cannot coincide or be antipodal"
            raise InputError(f"output.sections: {cause}")
        self.frame, self.along = frame, np.linspace(0, arc.length[0], 500)
        self.points = arc[np.zeros(len(self.along), dtype=int)].at(self.along)
        self.places = coordinates(self.points, latitudes)

    def dlnv(self, result: xr.Dataset, depth: Array) -> Array:
        """Depths × points. It is NaN where the nearest slice is grey."""
        slices = [result.sel(depth=each) for each in result["depth"]]
        shares = layer_shares(result, depth)
        values = shares @ [map_of(each).evaluate(self.points) for each in slices]
        kept = [
            self.frame.gridded(shown(each), blocky=True).lookup(*self.places) for each in slices
        ]
        return np.where(np.array(kept)[shares.argmax(axis=1)] > 0, values, np.nan)

    def draw_key(self, axes: Axes) -> None:
        """A map of the line, which starts at A."""
        self.frame.draw(axes)
        axes.plot(*self.frame.line(*self.places), color=LINES[1])
        axes.annotate("A", tuple(self.frame.project(*self.places)[:, 0]), weight="bold")


def draw_section(frame: Frame, results: Mapping[str, xr.Dataset], line: Line) -> Figure:
    cut, edges = Cut(frame, line), space_of(next(iter(results.values()))).boundaries
    along, depth = cut.along, np.linspace(edges[0], edges[-1], 240)
    values = [100 * cut.dlnv(each, depth) for each in results.values()]
    radius, angle = EARTH_RADIUS - depth[:, None], along - along[-1] / 2
    x, y, limit = radius * np.sin(angle), radius * np.cos(angle), symmetric_limit(*values)
    figure = new_figure(len(results) * (np.clip(4.6 * np.ptp(y) / np.ptp(x), 0.9, 2.8) + 0.3) + 0.1)
    left, right = figure.subfigures(1, 2, False, width_ratios=[1, 3.4])[0]
    cut.draw_key(left.subplots())
    grid = right.subplots(len(results), 1, squeeze=False)[:, 0]
    for axes, label, section in zip(grid, results, values, strict=True):
        image = axes.pcolormesh(
            x, y, section, cmap=SPEEDS, vmin=-limit, vmax=limit, shading="gouraud"
        )
        axes.annotate(f"A, {depth_label(depth[0])} ", (x[0, 0], y[0, 0]), ha="right", size=7)
        axes.annotate(
            f"{depth_label(depth[-1])} ", (x[-1, 0], y[-1, 0]), ha="right", va="top", size=7
        )
        axes.set(aspect="equal", title=literal(label))
        axes.set_axis_off()
    right.colorbar(image, ax=grid, label="dlnv (%)", shrink=0.7, extend="both")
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
