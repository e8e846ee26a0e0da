"""Figures of a model in depth in km/s: flat sections and mean profiles."""

from collections.abc import Mapping

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..geometry.sphere import EARTH_RADIUS
from ..models.results import space_of
from ..models.slices import layer_shares, reference_speeds, shown
from ..plot.cross_section import CrossSection, Line, exaggeration, jumps_of
from ..plot.frame import Frame
from ..plot.settings import Look
from ..plot.style import LINES, WIDTH, literal, new_figure
from ..plot.variable import PlottedVariable
from ..support.arrays import Array

Results = Mapping[str, xr.Dataset]


def _label(results: Results) -> str:
    return f"{next(iter(results.values())).attrs['speed']} (km/s)"


def draw_section(
    frame: Frame, results: Results, line: Line, bottom: float, look: Look | None = None
) -> Figure:
    """Distance against depth down to `bottom` (km). A region is grey where no path counts."""
    fields = [PlottedVariable(each, "velocity", look or Look()) for each in results.values()]
    first, cut = fields[0], CrossSection(frame, line)
    depth = np.linspace(space_of(first.result).boundaries[0], bottom, 240)
    speeds, length = [cut.values(field, depth) for field in fields], EARTH_RADIUS * cut.along[-1]
    height = min(0.62 * WIDTH * exaggeration(length, np.ptp(depth)) * np.ptp(depth) / length, 3)
    figure = new_figure(max(len(results) * (height + 0.35) + 0.7, 2))
    left, right = figure.subfigures(1, 2, False, width_ratios=[1, 4.4])[0]
    cut.draw_key(left.subplots())
    grid = right.subplots(len(results), 1, sharex=True, squeeze=False)[:, 0]
    for axes, label, field, section in zip(grid, results, fields, speeds, strict=True):
        image = cut.draw_flat(axes, depth, section, jumps_of(field.result), **first.colours(speeds))
        axes.set_title(literal(label))
        axes.label_outer()
    right.colorbar(image, ax=grid, label=first.label, aspect=14, pad=0.02, extend="both")
    right.supxlabel(first.title, size="medium")
    return figure


def draw_profiles(axes: Axes, results: Results, bottom: float) -> None:
    """The 1-D model, and the mean and standard deviation of each result over the area shown."""
    first = next(iter(results.values()))
    depth = np.linspace(0, bottom, 400)
    start = reference_speeds(first, depth)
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
