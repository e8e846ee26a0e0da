"""The report's figures of body waves: each phase's fit and coverage, and relocated sources."""

from collections.abc import Mapping
from typing import Any, Protocol

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from ..geometry.region import Region
from ..geometry.sphere import EARTH_RADIUS, unit_vectors
from ..models.results import region_of, space_of
from ..support.arrays import Array
from .frame import Frame
from .style import AMOUNTS, LINES, line_colour, literal, new_figure, round_down

_KM_PER_DEGREE = np.radians(EARTH_RADIUS)


class PhaseResiduals(Protocol):
    """The rows of one phase: what the 1-D model leaves of them, and what each operator does."""

    @property
    def measure(self) -> str: ...
    @property
    def distance(self) -> Array: ...
    @property
    def delay(self) -> Array: ...
    @property
    def residuals(self) -> Mapping[str, Array]: ...


def draw_phase_residuals(fits: Mapping[str, PhaseResiduals]) -> Figure:
    figure = new_figure(1.45 * len(fits) + 0.6)
    grid = figure.subplots(len(fits), 2, squeeze=False, width_ratios=[2, 3])
    for (left, right), (title, fit) in zip(grid, fits.items(), strict=True):
        name = "residual (s)" if fit.measure == "time" else "residual (ln A)"
        series = [("before", fit.delay, "0.5")] + [
            (label, values, line_colour(index))
            for index, (label, values) in enumerate(fit.residuals.items())
        ]
        limit = max(np.quantile(np.abs(values), 0.995) for _, values, _ in series) or 1.0
        bins = np.linspace(-limit, limit, int(np.clip(np.sqrt(len(fit.delay)), 8, 60)))
        for label, values, colour in series:
            left.hist(values, bins, histtype="step", color=colour, linewidth=1.2)
            _by_distance(right, fit.distance, values, colour, label)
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


def draw_phase_coverage(result: xr.Dataset, phases: Mapping[str, pd.DataFrame]) -> Figure:
    """Of each phase's pieces of rays, which have a place, a `top`, `bottom`, `time` and `wave`."""
    frame, layers = Frame(region_of(result), 360), space_of(result).boundaries
    edges, abreast = np.linspace(layers[0], layers[-1], 31), min(len(phases), 2)
    rows = -(-len(phases) // abreast)
    figure = new_figure(rows * (np.clip(4.4 / abreast * frame.aspect, 1.2, 3) + 0.5) + 0.8)
    grid = figure.subplots(rows, 2 * abreast, width_ratios=[3, 1] * abreast).reshape(-1, 2)
    for (left, right), (title, pieces) in zip(grid, phases.items(), strict=False):
        density = frame.gridded(_density(pieces, frame.region), blocky=True)
        image = frame.show(left, density.lookup, cmap=AMOUNTS, norm=LogNorm(0.03, 30))
        left.set_title(literal(title), weight="bold")
        for wave, legs in pieces.groupby("wave"):
            style = {"color": LINES[wave == "S"], "label": wave, "orientation": "horizontal"}
            right.stairs(time_by_depth(legs, edges), edges, linewidth=1.2, **style)
        right.set(xlabel="s/km", ylabel="depth (km)", ylim=edges[[-1, 0]], xlim=(0, None))
    for axes in grid[len(phases) :].ravel():
        axes.set_axis_off()
    keys = {line.get_label(): line for axes in grid[:, 1] for line in axes.patches}
    figure.legend(
        keys.values(), [f"{wave} legs" for wave in keys], loc="outside upper right", ncols=2
    )
    bar: dict[str, Any] = {"location": "bottom", "shrink": 0.4, "aspect": 32, "pad": 0.02}
    label = "time per area, over its mean"
    figure.colorbar(image, ax=grid, label=label, format="%g", extend="both", **bar)
    return figure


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
    north, east = ((edges[1:] + edges[:-1]) / 2 for edges in (north, region.west + east))
    return xr.DataArray(density, {"latitude": north, "longitude": east}, Frame.axes)


def draw_shifts(
    result: xr.Dataset, shifts: pd.DataFrame, stations: pd.DataFrame
) -> tuple[Figure, str, int]:
    """A map above two sections; words for its arrows' scale; and how many events it leaves out."""
    frame = Frame(region_of(result))
    region, height = frame.region, min(6.5 * frame.aspect, 4.4)
    inside = region.contains(
        unit_vectors(shifts["latitude"], shifts["longitude"], region.latitudes)
    )
    figure = new_figure(height + 3.2)
    above, below = figure.subfigures(2, 1, False, height_ratios=[height + 0.6, 2.6])[:, 0]
    factor = _shifts_on_map(above.subplots(), frame, shifts[inside], stations)
    scale = "at true scale" if factor == 1 else f"{factor:g} times their true length"
    above.suptitle(f"Shifts of the epicentres, {scale}", x=0.01, ha="left", size=9.5)
    left, right = below.subplots(1, 2, sharey=True)
    middle = region.west + region.width / 2
    east = (shifts["longitude"] - middle + 180) % 360 - 180 + middle
    _shifts_in_section(left, shifts, east, "east", _km_east(shifts))
    _shifts_in_section(right, shifts, shifts["latitude"], "north", _KM_PER_DEGREE)
    left.set(xlabel="longitude (°)", ylabel="depth (km)")
    right.set(xlabel="latitude (°)")
    left.invert_yaxis()
    below.legend(*left.get_legend_handles_labels(), loc="outside upper center", ncols=2)
    return figure, scale, int((~inside).sum())


def _km_east(shifts: pd.DataFrame) -> pd.Series:
    """The length of a degree of longitude at each event."""
    return _KM_PER_DEGREE * np.cos(np.radians(shifts["latitude"]))


def _shifts_on_map(axes: Axes, frame: Frame, shifts: pd.DataFrame, stations: pd.DataFrame) -> float:
    """Returns how many times the arrows are magnified."""
    frame.draw(axes).set_facecolor("white")
    frame.label_edges(axes)
    x, y = frame.marks(stations, "receiver")
    axes.scatter(x, y, s=18, marker="^", color="0.45", linewidth=0)
    typical = np.hypot(shifts["north"], shifts["east"]).quantile(0.9)
    if not typical > 0:
        return 1
    # The projection is in metres. A short step gives the direction, even beside the map's edge.
    factor, step = max(round_down(np.ptp(axes.get_xlim()) / 1000 / 15 / typical), 1), 1e-4
    old = frame.project(shifts["latitude"], shifts["longitude"])
    near = frame.project(
        shifts["latitude"] + step * shifts["north"] / _KM_PER_DEGREE,
        shifts["longitude"] + step * shifts["east"] / _km_east(shifts),
    )
    axes.scatter(old[0], old[1], s=7, facecolor="white", edgecolor="black", linewidth=0.5, zorder=4)
    style: dict[str, Any] = {
        "angles": "xy",
        "scale_units": "xy",
        "width": 0.003,
        "color": LINES[1],
        "zorder": 3,
    }
    arrows = axes.quiver(*old, *(near - old) / step, scale=1 / factor, **style)
    key = round_down(typical)
    axes.quiverkey(arrows, 0.9, 1.025, 1000 * key, f"{key:g} km", labelpos="W")
    return factor


def _shifts_in_section(
    axes: Axes, shifts: pd.DataFrame, old: pd.Series, way: str, km: pd.Series | float
) -> None:
    """`old` is the catalogue's coordinate along the section, with `km` to a degree."""
    new, depth = old + shifts[way] / km, shifts["catalogue_depth"] + shifts["depth"]
    gap = np.full(len(old), np.nan)
    ends = ([old, new, gap], [shifts["catalogue_depth"], depth, gap])
    axes.plot(*(np.column_stack(axis).ravel() for axis in ends), color="0.7", linewidth=0.5)
    axes.plot(old, shifts["catalogue_depth"], "o", ms=2.5, mfc="w", c="0.4", label="catalogue")
    axes.locator_params(axis="x", nbins=5)
    errors = shifts["depth_std"], shifts[f"{way}_std"] / km
    axes.errorbar(new, depth, *errors, "o", ms=2.5, color=LINES[1], linewidth=0.6, label="new")
