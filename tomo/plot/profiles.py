"""The column under a place: its velocity with an interval, its dispersion, and its averaging kernels."""

from collections.abc import Sequence

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..errors import InputError
from ..geometry.sphere import separation, unit_vectors
from ..models import ModelSource, Opened
from ..models.choices import Choices
from ..models.results import each_speed, is_result
from ..models.slices import deepest_sensed, reference_speeds
from ..support.text import depth_label
from ..support.validation import is_number
from .dispersion import branches, period_axis
from .features import Run, Survey
from .grids import NewFigure
from .style import LINES, closing_on_error, line_colour, literal, new_figure, pyplot_figure

#: A point that is asked for is one of the result's if it is within so many degrees.
_SAME_PLACE = 0.01


def profile(
    result: ModelSource | Run,
    point: Sequence[float] | None = None,
    *,
    speed: str | None = None,
    bottom: float | None = None,
) -> Figure:
    """Draw the velocity under one of a run's `output.points`, with its fit and averaging kernels.

    The profile has its 95 % interval and some draws from the posterior, each with its own Moho.

    Parameters
    ----------
    result : path, xarray.Dataset or Outcome
        A result in depth or its file; or the outcome or folder of a run that has one result.
    point : (float, float), optional
        Latitude and longitude, in degrees. It may be left out if the run had only one.
    speed : str, optional
        Which of several velocities: "vp", "vs", "vsv" or "vsh". By default, the first.
    bottom : float, optional
        The greatest depth shown (km). By default, the deepest that the data sense.

    Returns
    -------
    matplotlib.figure.Figure
        Its axes are the profile, the averaging kernels, and for surface waves the dispersion.

    Examples
    --------
    >>> import numpy as np, pandas as pd, tomo
    >>> ends = np.random.default_rng(0).uniform([44, 6, 44, 11], [48, 7, 48, 12], (30, 4))
    >>> paths = pd.DataFrame(ends, columns=["lat1", "lon1", "lat2", "lon2"])
    >>> curve = tomo.dispersion("ak135", [10, 20, 30])["phase"].to_series()
    >>> rows = pd.concat(paths.assign(period=T, velocity=c, error=0.03) for T, c in curve.items())
    >>> config = {
    ...     "data": {"file": rows, "wave": "rayleigh", "earth_model": "ak135"},
    ...     "basis": {"type": "cells", "size": 2, "region": [5, 13, 43, 49], "layers": [0, 20, 35, 80]},
    ...     "operators": {"ray": "great-circle"},
    ...     "regularization": {"strength": 100},
    ...     "output": {"report": False, "points": [[46, 9]]},
    ... }
    >>> figure = tomo.plot.profile(tomo.run(config, "out"), (46, 9))
    """
    source = Opened(Survey(result).model, "geographic", Choices(speed=speed and speed.lower()))
    content, name = source.content, "the result" if isinstance(result, xr.Dataset) else source.name
    if not (isinstance(content, xr.Dataset) and is_result(content) and "profile" in content.dims):
        raise InputError("this holds no profiles; give a run in depth some output.points", name)
    speeds = {one.attrs["speed"]: one for one in each_speed(content).values()}
    if (wanted := source.choices.speed or next(iter(speeds))) not in speeds:
        raise InputError(f"there are profiles of {' and '.join(speeds)}, but not {wanted}", name)
    depths = content["profile_depth"].to_numpy()
    if bottom is not None and not (is_number(bottom) and depths[0] < bottom <= depths[-1]):
        raise InputError(f"bottom: the model runs from {depths[0]:g} to {depths[-1]:g} km deep")
    with closing_on_error():
        column = speeds[wanted].isel(profile=_index_of(content, point, name))
        return draw_profile(column, bottom, pyplot_figure)


def _index_of(result: xr.Dataset, point: Sequence[float] | None, name: str) -> int:
    north, east = (result[f"profile_{axis}"].to_numpy() for axis in ("latitude", "longitude"))
    listed = ", ".join(place_of(result.isel(profile=index)) for index in range(len(north)))
    if point is None:
        if len(north) > 1:
            raise InputError(f"say which point's profile to draw: {listed}", name)
        return 0
    if np.shape(point) != (2,) or not all(map(is_number, point)) or abs(point[0]) > 90:
        raise InputError(f"a point is a latitude and a longitude in degrees, not {point}")
    apart = np.degrees(separation(unit_vectors(north, east), unit_vectors(point[0], point[1])))
    if apart.min() > _SAME_PLACE:
        raise InputError(f"there are profiles only at the run's output.points: {listed}", name)
    return int(apart.argmin())


def place_of(column: xr.Dataset) -> str:
    return f"({column['profile_latitude'].item():g}°, {column['profile_longitude'].item():g}°)"


def draw_profile(
    column: xr.Dataset, bottom: float | None = None, new: NewFigure = new_figure
) -> Figure:
    """Of a result with one velocity, at one of its profiles."""
    if bottom is None:
        lowest = max(deepest_sensed(column), 1.2 * float(column.get("profile_moho_high", 0)))
        bottom = min(lowest, float(column["profile_depth"][-1]))
    column, figure = column.sel(profile_depth=slice(None, 1.05 * abs(bottom) + 1)), new(4.4)
    widths = [3, 2, 4] if "profile_curve" in column else [3, 2]
    speed, kernels, *fit = figure.subplots(1, len(widths), width_ratios=widths)
    _draw_velocity(speed, column)
    _draw_kernels(kernels, column, bottom)
    kernels.sharey(speed)
    kernels.tick_params(labelleft=False)
    depths = column["profile_depth"][column["profile_velocity"].notnull()]
    speed.set(ylabel="depth (km)", ylim=(bottom, min(float(depths[0]), 0)))
    for axes in fit:
        _draw_fit(axes, column)
    for axes in figure.axes:
        axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.16), fontsize=7)
    caption = f"{column.attrs['speed']} under {place_of(column)}"
    if "profile_moho" in column:
        low, best, high = (column[f"profile_moho{end}"].item() for end in ("_low", "", "_high"))
        caption += f"; Moho at {best:.1f} km" + (f" ({low:.1f}–{high:.1f})" if low < high else "")
    figure.supxlabel(caption, size="medium")
    return figure


def _draw_velocity(axes: Axes, column: xr.Dataset) -> None:
    """A fluid has no vs to draw."""
    depth, colour = column["profile_depth"].to_numpy(), LINES[0]
    low, best, high, draws = (
        column[f"profile_{name}"].where(column["profile_velocity"] > 0).to_numpy()
        for name in ("low", "velocity", "high", "draws")
    )
    axes.plot(best, depth, color=colour, linewidth=1.6, zorder=3, label="model", gid="profile")
    axes.fill_betweenx(depth, low, high, color=colour, alpha=0.2, lw=0, label="95% interval")
    lines = axes.plot(draws.T, depth, color="0.35", linewidth=0.3, alpha=0.6)
    lines[0].set_label("posterior draws")
    start = np.where(depth >= 0, reference_speeds(column, depth), np.nan)
    axes.plot(start, depth, "--", color="black", linewidth=0.8, label="1-D model")
    axes.set(xlabel=f"{column.attrs['speed']} (km/s)", title="Profile")
    # A stray draw does not set the scale.
    slowest, fastest = np.nanmin([low, start]), np.nanmax([high, start])
    if margin := 0.05 * (fastest - slowest):
        axes.set_xlim(slowest - margin, fastest + margin)


def _draw_kernels(axes: Axes, column: xr.Dataset, bottom: float) -> None:
    """Each is scaled to its peak, since those of thin layers would dwarf the rest."""
    depth = column["profile_depth"].to_numpy()
    axes.axvline(0, color="0.7", linewidth=0.5)
    pairs = zip(column["profile_target"].to_numpy(), column["profile_kernel"].values, strict=True)
    for index, (target, kernel) in enumerate(pairs):
        if target <= bottom:
            scaled, colour = kernel / (np.abs(kernel).max() or 1), line_colour(index)
            rounded = round(target) if target >= 10 else float(f"{target:.2g}")
            axes.plot(scaled, depth, color=colour, label=depth_label(rounded))
            axes.plot(np.interp(target, depth, scaled), target, "o", color=colour, markersize=4)
    axes.plot([], [], "o", color="0.4", markersize=4, label="target")
    axes.set(xlabel="kernel ÷ peak", title="Averaging kernels")


def _draw_fit(axes: Axes, column: xr.Dataset) -> None:
    members = branches(column)
    for index, (name, curves) in enumerate(members.items()):
        branch, colour = column.isel(curve=curves), line_colour(index)
        period, mean, scatter = (
            branch[key].to_numpy()
            for key in ("curve_period", "profile_observed", "profile_scatter")
        )
        words = f"{literal(name)}: {column['profile_curve'].attrs['long_name']}"
        axes.plot(period, branch["profile_curve"], color=colour, label=words)
        axes.errorbar(period, mean, scatter, fmt="o", color=colour, ms=5, mfc="w", elinewidth=0.6)
        axes.plot(period, branch["profile_predicted"], "+", color=colour, ms=4, zorder=3)
    radius = float(f"{column['profile_paths'].attrs['radius_km']:.2g}")
    axes.plot(
        [], [], "o", color="0.3", ms=5, mfc="w", label=f"paths within {radius:g} km: measured"
    )
    axes.plot([], [], "+", color="0.3", ms=4, label="the same paths: predicted")
    period_axis(axes, np.sort(column["curve_period"]))
    axes.set(xlabel="period (s)", ylabel="velocity (km/s)", title="Dispersion")
