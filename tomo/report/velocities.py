"""Figures of a model in depth in km/s: slices, flat sections, and mean profiles."""

from collections.abc import Mapping, Sequence

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..geometry.sphere import EARTH_RADIUS
from ..models.masks import shown
from ..models.results import space_of, starting_model
from ..models.slices import layer_shares
from ..plot.frame import Frame
from ..plot.layer import Layer
from ..plot.style import LINES, VELOCITIES, WIDTH, depth_label, literal, new_figure
from ..support.arrays import Array
from .volumes import Cut, Line, rows_of_slices

Results = Mapping[str, xr.Dataset]


def starting_speeds(result: xr.Dataset, depth: Array) -> Array:
    """The 1-D model's values of a result's one speed, in km/s. In its ocean and core they are NaN."""
    earth, is_last = starting_model(result), depth == depth[-1]
    is_solid = earth.values_at("vsv", depth, is_last) > 0
    return np.where(is_solid, earth.values_at(result.attrs["speed"], depth, is_last), np.nan)


def _scale(*speeds: Array) -> dict[str, object]:
    values = np.concatenate([each[np.isfinite(each)] for each in speeds])
    lowest, highest = np.quantile(values, [0.01, 0.98]) if len(values) else (0, 1)
    return {"cmap": VELOCITIES, "vmin": lowest, "vmax": max(highest, 1.001 * lowest)}


def _label(results: Results) -> str:
    return f"{next(iter(results.values())).attrs['speed']} (km/s)"


def _in_km_per_s(frame: Frame, result: xr.Dataset) -> Layer:
    percent, reference = frame.percent(result), result["reference_velocity"].item()
    return Layer(
        lambda *place: reference / (1 - percent.lookup(*place) / 100),
        result["velocity"].where(shown(result)).to_numpy(),
    )


def draw_slices(frame: Frame, results: Results, depths: Sequence[float]) -> Figure:
    """A row for each depth, on a scale of its own."""
    figure, grid = rows_of_slices(frame, len(results), len(depths))
    for row, depth in zip(grid, depths, strict=True):
        layers = [_in_km_per_s(frame, each.sel(depth=depth)) for each in results.values()]
        style = _scale(*(layer.values for layer in layers))
        for axes, label, layer in zip(row, results, layers, strict=True):
            image = frame.show(axes, layer.lookup, **style)
            axes.set_title(literal(f"{label}, {depth_label(depth)}"))
        frame.label_edges(row[0])
        figure.colorbar(
            image, ax=row, label=_label(results), shrink=0.8, aspect=12, pad=0.01, extend="both"
        )
    return figure


def draw_section(frame: Frame, results: Results, line: Line, bottom: float) -> Figure:
    """Distance against depth down to `bottom` (km). A region is grey where no path counts."""
    first, cut = next(iter(results.values())), Cut(frame, line)
    depth = np.linspace(space_of(first).boundaries[0], bottom, 240)
    speeds = [
        starting_speeds(each, depth)[:, None] / (1 - cut.dlnv(each, depth))
        for each in results.values()
    ]
    distance, style = EARTH_RADIUS * cut.along, _scale(*speeds)
    stretch = _exaggeration(distance[-1], np.ptp(depth))
    height = min(0.62 * WIDTH * stretch * np.ptp(depth) / distance[-1], 3)
    figure = new_figure(max(len(results) * (height + 0.35) + 0.45, 1.8))
    left, right = figure.subfigures(1, 2, False, width_ratios=[1, 4.4])[0]
    cut.draw_key(left.subplots())
    grid = right.subplots(len(results), 1, sharex=True, squeeze=False)[:, 0]
    for axes, label, section in zip(grid, results, speeds, strict=True):
        extent = 0, distance[-1], depth[-1], depth[0]
        image = axes.imshow(
            section, extent=extent, aspect=stretch, interpolation="nearest", **style
        )
        axes.set(title=literal(label), ylabel="depth (km)", facecolor="#e4e4e4")
    grid[-1].set_xlabel(f"distance from A (km); vertical exaggeration {stretch:g}")
    right.colorbar(image, ax=grid, label=_label(results), aspect=14, pad=0.02, extend="both")
    return figure


def _exaggeration(length: float, thickness: float) -> float:
    """A round factor that makes a section about a third as tall as it is long, and at least 1."""
    wanted = max(length / thickness / 3, 1)
    steps = 10 ** np.floor(np.log10(wanted)) * np.array([1, 1.5, 2, 3, 4, 5, 8, 10])
    return float(steps[np.abs(steps - wanted).argmin()])


def draw_profiles(axes: Axes, results: Results, bottom: float) -> None:
    """The 1-D model, and the mean and standard deviation of each result over the area shown."""
    first = next(iter(results.values()))
    depth = np.linspace(0, bottom, 400)
    start = starting_speeds(first, depth)
    for index, (label, result) in enumerate(results.items()):
        shares, colour = layer_shares(result, depth), LINES[index % len(LINES)]
        area = shown(result) * np.cos(np.radians(result["latitude"]))
        ratio = (result["velocity"] / result["reference_velocity"]).weighted(area)
        mean, spread = (
            start * _between_layers(shares, each(["latitude", "longitude"]).to_numpy())
            for each in (ratio.mean, ratio.std)
        )
        axes.plot(mean, depth, color=colour, label=literal(label))
        axes.fill_betweenx(depth, mean - spread, mean + spread, color=colour, alpha=0.2, lw=0)
    axes.plot(start, depth, "--", color="black", linewidth=1, label="1-D model")
    axes.set(xlabel=_label(results), ylabel="depth (km)", ylim=(bottom, 0), title="Mean profile")
    axes.legend(loc="lower left")


def _between_layers(shares: Array, values: Array) -> Array:
    """NaN outside the layers, and wherever one that has no value has a share."""
    is_known = np.isclose(shares @ np.isfinite(values), 1)
    return np.where(is_known, shares @ np.nan_to_num(values), np.nan)
