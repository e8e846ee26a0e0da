"""The report's sections on each body-wave phase: its fit, and where it samples the model."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from ..geometry.region import Region
from ..geometry.sphere import EARTH_RADIUS, coordinates
from ..models.results import region_of, space_of
from ..plot.frame import Frame
from ..plot.style import AMOUNTS, LINES, literal, new_figure
from ..support.arrays import Array
from .phase_fits import PhaseFit
from .section import Section
from .summary_text import phase_table
from .view import View

_MOST_GROUPS, _MOST_ROWS = 12, 4000


def phase_sections(view: View, fits: Sequence[PhaseFit]) -> Iterator[Section]:
    if not fits:
        return
    least = sorted((len(fit.members) for fit in fits), reverse=True)[:_MOST_GROUPS][-1]
    largest = [fit for fit in fits if len(fit.members) >= least][:_MOST_GROUPS]
    are_named = len({fit.data for fit in fits}) > 1
    drawn = {
        f"{fit.data}: {fit.phase}" if are_named and fit.data != fit.phase else fit.phase: fit
        for fit in largest
    }
    some = f" The {len(drawn)} largest groups are drawn." * (len(drawn) < len(fits))
    yield Section(
        "Fit by phase and data set",
        "Residuals of the 1-D model (before) and of each result. Against distance, lines are means "
        "and bands are one standard deviation. A trend that remains points to the 1-D model or to "
        f"a misnamed phase. The table is unweighted, and counts the gain from any terms.{some}",
        {"phase-residuals": _draw_residuals(drawn)},
        [phase_table(view.outcome.summary)],
    )
    yield Section(
        "Coverage by phase and data set",
        "Where the rays spend their time within the model's region and depths. Maps show time per "
        "area over its mean, and are grey where there is none. Curves show the time of a mean row in "
        f"each km of depth. Both use up to {_MOST_ROWS:,} rows of each group, taken at random, and "
        f"ignore the width of kernels.{some}",
        {"phase-coverage": _draw_coverage(view.first, drawn)},
    )


def _draw_residuals(fits: Mapping[str, PhaseFit]) -> Figure:
    figure = new_figure(1.45 * len(fits) + 0.6)
    grid = figure.subplots(len(fits), 2, squeeze=False, width_ratios=[2, 3])
    for (left, right), (title, fit) in zip(grid, fits.items(), strict=True):
        name = "residual (s)" if fit.part.measure == "time" else "residual (ln A)"
        series = [("before", fit.delay, "0.5")] + [
            (label, each, LINES[index % len(LINES)])
            for index, (label, each) in enumerate(fit.residuals.items())
        ]
        limit = max(np.quantile(np.abs(each), 0.995) for _, each, _ in series) or 1.0
        bins = np.linspace(-limit, limit, int(np.clip(np.sqrt(len(fit.members)), 8, 60)))
        for label, values, colour in series:
            left.hist(values, bins, histtype="step", color=colour, linewidth=1.2)
            _by_distance(right, fit.part.distance[fit.members], values, colour, label)
        left.set(xlabel=name, ylabel="rows")
        left.set_title(literal(title), loc="left", weight="bold")
        right.axhline(0, color="black", linewidth=0.4)
        right.set(xlabel="distance (°)", ylabel=name)
    figure.legend(*grid[0, 1].get_legend_handles_labels(), loc="outside upper right", ncols=4)
    return figure


def _by_distance(axes: Axes, distance: Array, values: Array, colour: str, label: str) -> None:
    bins = pd.cut(distance, int(np.clip(len(values) / 30, 1, 20)))
    groups = pd.DataFrame({"distance": distance, "value": values}).groupby(bins, observed=False)
    mean, spread = groups.mean(), groups["value"].std()
    place, value = mean["distance"], mean["value"]
    axes.fill_between(place, value - spread, value + spread, color=colour, alpha=0.2, linewidth=0)
    axes.plot(place, value, ".-", color=colour, markersize=3, label=literal(label))


def _draw_coverage(result: xr.Dataset, fits: Mapping[str, PhaseFit]) -> Figure:
    frame, layers = Frame(region_of(result), 360), space_of(result).boundaries
    edges, abreast = np.linspace(layers[0], layers[-1], 31), min(len(fits), 2)
    rows = -(-len(fits) // abreast)
    figure = new_figure(rows * (np.clip(4.4 / abreast * frame.aspect, 1.2, 3) + 0.5) + 0.8)
    grid = figure.subplots(rows, 2 * abreast, width_ratios=[3, 1] * abreast).reshape(-1, 2)
    for (left, right), (title, fit) in zip(grid, fits.items(), strict=False):
        pieces = ray_pieces(fit, frame.region, edges)
        density = frame.gridded(_density(pieces, frame.region), blocky=True)
        image = frame.show(left, density.lookup, cmap=AMOUNTS, norm=LogNorm(0.03, 30))
        left.set_title(literal(title), weight="bold")
        for wave, own in pieces.groupby("wave"):
            style = {"color": LINES[wave == "S"], "label": wave, "orientation": "horizontal"}
            right.stairs(time_by_depth(own, edges), edges, linewidth=1.2, **style)
        right.set(xlabel="s/km", ylabel="depth (km)", ylim=edges[[-1, 0]], xlim=(0, None))
    for axes in grid[len(fits) :].ravel():
        axes.set_axis_off()
    keys = {line.get_label(): line for axes in grid[:, 1] for line in axes.patches}
    figure.legend(
        keys.values(), [f"{wave} legs" for wave in keys], loc="outside upper right", ncols=2
    )
    bar: dict[str, Any] = {
        "location": "bottom",
        "shrink": 0.4,
        "aspect": 32,
        "pad": 0.02,
        "extend": "both",
    }
    figure.colorbar(image, ax=grid, label="time per area, over its mean", format="%g", **bar)
    return figure


def ray_pieces(fit: PhaseFit, region: Region, edges: Array) -> pd.DataFrame:
    """Short pieces of a sample of the rays, within the model. `time` is in seconds per row."""
    members = np.sort(np.random.default_rng(0).permutation(fit.members)[:_MOST_ROWS])
    rays = fit.part[members].signed_rays()[2]
    cell = np.radians(min(region.width, region.height)) / 40
    pieces = rays.segments(EARTH_RADIUS * max(min(cell, 0.03), rays.arcs.length.mean() / 300))
    points = rays.arcs[pieces.ray.astype(int)].at((pieces.angle0 + pieces.angle1) / 2)
    latitude, longitude = coordinates(points, region.latitudes)
    top, bottom = np.sort(EARTH_RADIUS - np.array([pieces.radius0, pieces.radius1]), axis=0)
    table = pd.DataFrame(
        {"latitude": latitude, "longitude": longitude, "top": top, "bottom": bottom}
        | {"time": pieces.time / len(members), "wave": np.where(pieces.wave == 0, "P", "S")}
    )
    # A leg that is diffracted along the floor counts, and one that starts down from it does not.
    is_above = (top < edges[-1] - 1e-3) | (bottom < edges[-1] + 1e-3)
    return table[region.contains(points) & is_above & (bottom > edges[0])]


def time_by_depth(pieces: pd.DataFrame, edges: Array) -> Array:
    """Seconds per km between the edges. A piece's time is spread evenly over its depths."""
    top, bottom, time = pieces[["top", "bottom", "time"]].to_numpy().T
    top = np.minimum(top, bottom - 0.01)
    above = [time @ np.clip((edge - top) / (bottom - top), 0, 1) for edge in edges]
    return np.diff(above) / np.diff(edges)


def _density(pieces: pd.DataFrame, region: Region) -> xr.DataArray:
    side = np.sqrt(region.width * region.height / 2000)
    north = np.linspace(region.south, region.north, int(region.height / side) + 3)
    east = np.linspace(0, region.width, int(region.width / side) + 3)
    places = pieces["latitude"], region.offset(pieces["longitude"].to_numpy())
    time = np.histogram2d(*places, [north, east], weights=pieces["time"])[0]
    area = np.diff(np.sin(np.radians(north)))[:, None] * np.ones_like(time)
    density = np.where(time > 0, time / area * area.sum() / (time.sum() or 1), np.nan)
    north, east = ((each[1:] + each[:-1]) / 2 for each in (north, region.west + east))
    return xr.DataArray(density, {"latitude": north, "longitude": east}, Frame.axes)
