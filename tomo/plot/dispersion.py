"""Dispersion curves: local ones, their fit and kernels in depth, and those of a 1-D Earth."""

from collections.abc import Mapping, Sequence
from io import BytesIO
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.typing import ColorType

from ..errors import InputError, warn
from ..geometry.sphere import separation, unit_vectors
from ..models.choices import Kind
from ..models.results import each_speed
from ..models.slices import layer_edges
from ..observations.depth import SEEN
from ..support.arrays import Array, Indices
from ..support.text import TextFile
from .style import (
    AMOUNTS,
    LINES,
    Limits,
    given_or_new,
    line_colour,
    literal,
    new_figure,
    panel_grid,
    plain_logarithms,
    set_limits,
)

#: How many periods' kernels are drawn: of a run's branch, and of a 1-D Earth's mode.
_MOST_KERNELS, _MOST_MODE_KERNELS = 10, 5
_DASHES = {"vs": "-", "vp": "--", "density": ":"}
_TICKS = (1, 2, 5)
#: Of a branch's measured curves, no more are drawn. All of its outliers are.
_MOST_PATHS = 3000
_OUTLIERS: dict[str, dict[str, Any]] = {
    "weighed_down": {"marker": "o", "mfc": "none", "color": LINES[4], "label": "weighed down"},
    "rejected": {"marker": "x", "color": "#c1121f", "label": "rejected"},
}

Places = Sequence[tuple[float, float]]


def curves(
    dispersion: pd.DataFrame | str | PathLike[str],
    point: Sequence[float],
    operator: str | None = None,
    *,
    ax: Axes | None = None,
    color: ColorType | None = None,
    xlim: Limits = None,
    ylim: Limits = None,
) -> list[Line2D]:
    """Draw the local dispersion curve at a point, with a band of one standard deviation.

    Parameters
    ----------
    dispersion : pandas.DataFrame or path
        The `dispersion` of a run with several periods, or its `dispersion.csv`.
    point : (float, float)
        Latitude and longitude, in degrees. The table's nearest place is drawn, and the title names it.
    operator : str, optional
        The label of an operator. By default each has a curve.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default a new figure.
    color : color, optional
        Of the curves. By default the axes' next.
    xlim, ylim : (float, float), optional
        The limits of period (s) and of velocity (km/s).

    Returns
    -------
    list of matplotlib.lines.Line2D
        A line for each operator. It has a gap at periods at which no path crosses the place.

    Examples
    --------
    >>> import pandas as pd, tomo
    >>> table = pd.DataFrame({"period": [10, 20, 40], "velocity": [3.1, 3.5, 3.9], "error": 0.05})
    >>> table = table.assign(operator="ray", latitude=46.0, longitude=9.0)
    >>> (line,) = tomo.plot.curves(table, (46, 9), ylim=(3, 4))
    """
    if isinstance(dispersion, str | PathLike):
        dispersion = _read_curves(Path(dispersion))
    needed = {"operator", "latitude", "longitude", "period", "velocity", "error"}
    if not (isinstance(dispersion, pd.DataFrame) and len(dispersion) and needed <= {*dispersion}):
        raise InputError("curves are drawn from the dispersion table of a run with several periods")
    labels = list(map(str, dispersion["operator"].unique()))
    if operator is not None and operator not in labels:
        raise InputError(f"there is no operator {operator}; the table has {', '.join(labels)}")
    north, east = _nearest(dispersion, point)
    here = dispersion[(dispersion["latitude"] == north) & (dispersion["longitude"] == east)]
    axes, periods, lines = given_or_new(ax), np.unique(dispersion["period"]), []
    for label in labels if operator is None else [operator]:
        curve = here[here["operator"].astype(str) == label].set_index("period").reindex(periods)
        velocity, error = curve["velocity"], curve["error"]
        lines += axes.plot(periods, velocity, ".-", color=color, label=literal(label))
        band = velocity - error, velocity + error
        axes.fill_between(periods, *band, color=lines[-1].get_color(), alpha=0.2, linewidth=0)
    axes.set(
        xlabel="period (s)",
        ylabel=f"{Kind.of(here.iloc[0].to_dict())} (km/s)",
        title=f"({north:.5g}°, {east:.5g}°)",
    )
    set_limits(axes, xlim, ylim)
    return lines


def _read_curves(file: Path) -> pd.DataFrame:
    content = BytesIO(TextFile(file).content)
    try:
        return pd.read_csv(content, converters={"operator": str})
    except ValueError:
        raise InputError("this is not a run's dispersion.csv", file) from None


def _nearest(table: pd.DataFrame, point: Sequence[float]) -> tuple[float, float]:
    if np.shape(point) != (2,) or not (abs(point[0]) <= 90 and np.isfinite(point[1])):
        raise InputError(f"a point is a latitude and a longitude in degrees, not {point}")
    places = table[["latitude", "longitude"]].drop_duplicates().to_numpy()
    vectors = unit_vectors(*places.T)
    apart = separation(vectors, unit_vectors(point[0], point[1]))
    best = apart.argmin()
    gaps = np.sort(separation(vectors, vectors[best]))
    if apart[best] > max(gaps[:2].max(), 1e-6):
        warn(f"the nearest curve is {np.degrees(apart[best]):.3g}° from {tuple(point)}")
    return places[best, 0], places[best, 1]


def draw_local_curves(table: pd.DataFrame, result: xr.Dataset, points: Places | None) -> Figure:
    """`table` is the run's table, and any of its results gives the reference curve."""
    points, periods = points or _well_covered(table), result["period"].to_numpy()
    columns = min(len(points), 2 if len(points) <= 4 else 3)
    rows = -(-len(points) // columns)
    figure = new_figure(2.1 * rows + 0.3)
    grid = panel_grid(figure, len(points), columns, sharex=True, sharey=True)
    for axes, (north, east) in zip(grid, points, strict=True):
        here = table[(table["latitude"] == north) & (table["longitude"] == east)]
        axes.plot(periods, result["reference_velocity"], ":", color="0.4", label="reference")
        curves(table, (north, east), ax=axes)
        axes.set(xlabel="", ylabel="")
        _draw_counts(axes, here.groupby("period")["path_count"].max().reindex(periods).fillna(0))
    figure.supxlabel("period (s)", size=8.5)
    figure.supylabel(f"{result.attrs['measurement']} velocity (km/s)", size=8.5)
    grid[0].legend()
    return figure


def _draw_counts(axes: Axes, counts: pd.Series) -> None:
    """Along the foot of the panel, with a scale of their own."""
    beside, most = axes.twinx(), max(int(counts.max()), 1)
    beside.step(counts.index, counts, where="mid", color="0.6", linewidth=0.7)
    beside.set(ylim=(0, 5 * most), yticks=[0, most])
    beside.set_ylabel("paths", color="0.4", loc="bottom")
    beside.grid(False)


def _well_covered(table: pd.DataFrame) -> Places:
    """The best-crossed place in each quarter of the area that paths cover."""
    score = (table["path_count"] ** 0.5).groupby([table["latitude"], table["longitude"]]).sum()
    north, east = (score.index.get_level_values(name) for name in ("latitude", "longitude"))
    quarter = 2 * (north <= np.median(north)) + (east > np.median(east))
    return list(score.groupby(quarter).idxmax())


def branches(result: xr.Dataset) -> dict[str, list[int]]:
    """The curves of each data set, wave, mode and kind of velocity, in order of period."""
    keys = [f"curve_{name}" for name in ("data", "wave", "mode", "measurement", "period")]
    table = pd.DataFrame({key: result[key].to_numpy() for key in keys}).sort_values(keys[-1])
    # A data set that holds one period is a point on a curve that others continue.
    is_alone = table.groupby(keys[:-1])[keys[-1]].transform("size") == 1
    table["curve_data"] = table["curve_data"].mask(is_alone, "")
    is_named, members = table["curve_data"].nunique() > 1, {}
    for (name, wave, mode, measurement), branch in table.groupby(keys[:-1]):
        data_set, overtone = (
            f"{name}: " if is_named and name else "",
            f" mode {mode}" if mode else "",
        )
        members[f"{data_set}{str(wave).title()}{overtone} {measurement}"] = list(branch.index)
    return members


def draw_measured(results: Mapping[str, xr.Dataset], measured: pd.DataFrame) -> Figure:
    """For each branch, the curve of each path, under the means of the measured and the predicted ones.

    The table has each row's `velocity`, `path` and `curve`, and whether it is `rejected` or `weighed_down`.
    """
    first = next(iter(results.values()))
    members, periods = branches(first), first["curve_period"].to_numpy()
    measured, columns = measured.assign(period=periods[measured["curve"]]), min(len(members), 2)
    figure = new_figure(-(-len(members) // columns) * (2.7 if columns > 1 else 3.6) + 0.4)
    grid, keys = panel_grid(figure, len(members), columns), dict[str, Any]()
    for axes, (name, curves) in zip(grid, members.items(), strict=True):
        _draw_paths(axes, measured[measured["curve"].isin(curves)])
        period, mean = periods[curves], first["curve_observed"][curves]
        axes.plot(period, mean, "o", color="black", ms=3.5, zorder=5, label="mean")
        for index, (label, result) in enumerate(results.items()):
            predicted, words = result["curve_predicted"][curves], f"predicted: {literal(label)}"
            axes.plot(period, predicted, color=line_colour(index), zorder=4, label=words)
        period_axis(axes, period)
        axes.set(xlabel="period (s)", ylabel="velocity (km/s)", title=literal(name))
        handles, labels = axes.get_legend_handles_labels()
        keys |= dict(zip(labels, handles, strict=True))
    figure.legend(handles=list(keys.values()), loc="outside lower center", ncols=5)
    return figure


def _draw_paths(axes: Axes, rows: pd.DataFrame) -> None:
    """A line has a gap at a period that its path lacks, so each measurement is also a dot."""
    by_path = rows[~rows["rejected"]].pivot_table("velocity", "path", "period")
    speeds = by_path.to_numpy()[_evenly(np.arange(len(by_path)), _MOST_PATHS)]
    points = np.stack(np.broadcast_arrays(by_path.columns.to_numpy(), speeds), axis=-1)
    style: dict[str, Any] = {"color": "0.45", "rasterized": True}
    style["alpha"] = float(np.clip(5 / np.sqrt(len(speeds)), 0.08, 0.7))
    axes.add_collection(LineCollection(list(points), linewidths=0.4, gid="paths", **style))
    axes.plot(*points.reshape(-1, 2).T, ".", ms=2, mew=0, **style)
    for name, marks in _OUTLIERS.items():
        if len(marked := rows[rows[name]]):
            places = marked["period"], marked["velocity"]
            axes.plot(*places, ls="", ms=3.5, mew=0.6, gid=name, rasterized=True, **marks)


def draw_fits(results: Mapping[str, xr.Dataset]) -> Figure:
    """For each branch, its mean velocities and beside them its rms delays."""
    first = next(iter(results.values()))
    members = branches(first)
    figure = new_figure(1.9 * len(members) + 0.7)
    grid = figure.subplots(len(members), 2, squeeze=False)
    for (velocities, misfits), (name, curves) in zip(grid, members.items(), strict=True):
        branch = first.isel(curve=curves)
        period, scatter = branch["curve_period"], branch["curve_scatter"]
        style = {"color": "black", "ecolor": "0.7", "ms": 4, "mfc": "white", "elinewidth": 0.8}
        velocities.errorbar(
            period, branch["curve_observed"], scatter, fmt="o", label="observed", **style
        )
        for axes, start, end in (
            (velocities, "reference", "predicted"),
            (misfits, "rms_before", "rms_after"),
        ):
            axes.plot(
                period, branch[f"curve_{start}"], ".--", color="0.45", ms=3, label="1-D model"
            )
            for index, (label, result) in enumerate(results.items()):
                values, colour = result[f"curve_{end}"][curves], line_colour(index)
                axes.plot(period, values, ".-", color=colour, ms=3, zorder=3, label=literal(label))
            period_axis(axes, period)
        velocities.set(ylabel="mean velocity (km/s)", title=literal(name))
        misfits.set(ylabel="rms residual (s)", ylim=(0, None))
    for axes in grid[-1]:
        axes.set_xlabel("period (s)")
    figure.legend(*grid[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=5)
    return figure


def period_axis(axes: Axes, periods: xr.DataArray | Array) -> None:
    """Logarithmic, if the periods span over a decade."""
    if periods[-1] > 10 * periods[0]:
        axes.set_xscale("log")
        plain_logarithms(axes.xaxis, _TICKS)


def _evenly(indices: Indices, most: int) -> Indices:
    return indices[np.linspace(0, len(indices) - 1, min(len(indices), most)).round().astype(int)]


def relative_kernels(result: xr.Dataset, speed: str) -> xr.DataArray:
    """One velocity's kernels over each curve's peak for any, so that a weak sensitivity is small."""
    kernels = {name: model["depth_kernel"] for name, model in each_speed(result).items()}
    peaks = np.max([abs(kernel).max("kernel_depth") for kernel in kernels.values()], axis=0)
    return kernels[speed] / peaks[:, None]


def deepest_seen(kernels: xr.DataArray) -> float:
    """The depth (km) below which all these relative kernels are under 5 %."""
    is_seen = (abs(kernels) >= SEEN).any("curve").to_numpy()
    return float(kernels["kernel_depth"].to_numpy()[is_seen].max(initial=0))


def draw_depth_kernels(result: xr.Dataset, kernels: xr.DataArray, bottom: float) -> Figure:
    """A panel for each branch, with some of its periods, and the edges of the basis's layers."""
    members, periods = branches(result), result["curve_period"].to_numpy()
    columns = min(len(members), 4)
    rows = -(-len(members) // columns)
    figure, norm = new_figure(3.2 * rows), LogNorm(0.99 * periods.min(), 1.01 * periods.max())
    grid = panel_grid(figure, len(members), columns, sharex=True, sharey=True)
    for axes, (name, curves) in zip(grid, members.items(), strict=True):
        for edge in layer_edges(result):
            axes.axhline(edge, color="0.75", linewidth=0.5)
        for curve in _evenly(np.array(curves), _MOST_KERNELS):
            axes.plot(kernels[curve], result["kernel_depth"], color=AMOUNTS(norm(periods[curve])))
        axes.axvline(0, color="0.4", linewidth=0.5)
        axes.set(title=literal(name), xlabel="kernel ÷ peak", ylim=(bottom, 0))
    for axes in grid[::columns]:
        axes.set_ylabel("depth (km)")
    bar = figure.colorbar(ScalarMappable(norm, AMOUNTS), ax=grid, label="period (s)", pad=0.02)
    plain_logarithms(bar.ax.yaxis, _TICKS)
    return figure


def draw_mode(curves: xr.Dataset) -> Figure:
    """The figure of `tomo dispersion`: the curves, over the model and a few periods' kernels."""
    figure, curves = new_figure(6.5), curves.sortby("period")
    axes = figure.subplot_mosaic(
        [["curves"] * 3, ["model", "phase", "group"]], height_ratios=[2, 3]
    )
    _draw_mode_curves(axes["curves"], curves)
    existing = np.flatnonzero(curves["phase"].notnull())
    shown = curves.isel(period=_evenly(existing, _MOST_MODE_KERNELS))
    shown = shown.sel(depth=slice(None, _deepest(shown)))
    for name, dashes in _DASHES.items():
        profile = shown["model"].sel(parameter=name)
        axes["model"].plot(profile, shown["depth"], dashes, color="black", label=name)
    axes["model"].set(xlabel="km/s, g/cm³", ylabel="Depth (km)", title="Model")
    for speed in ("phase", "group"):
        _draw_mode_kernels(axes[speed], shown, speed)
        axes[speed].sharey(axes["model"])
        axes[speed].tick_params(labelleft=False)
    axes["model"].set_ylim(float(shown["depth"][-1]), 0)
    keys = [axes[name].get_legend_handles_labels()[0] for name in ("model", "phase")]
    figure.legend(handles=[*keys[0], *keys[1]], loc="outside lower center", ncols=8)
    return figure


def _draw_mode_curves(axes: Axes, curves: xr.Dataset) -> None:
    period = curves["period"]
    for speed, face in (("phase", "black"), ("group", "white")):
        label = f"{speed.title()} velocity"
        axes.plot(period, curves[speed], "o-", color="black", ms=4, mfc=face, label=label)
    if curves["trapped"].any():
        trapped = curves["phase"].where(curves["trapped"])
        axes.plot(period, trapped, "x", color=LINES[1], ms=8, label="Trapped below the surface")
    period_axis(axes, period)
    name = f"{curves.attrs['wave'].title()} mode {curves.attrs['mode']}"
    name += ", flat Earth" if curves.attrs["flat"] else ""
    name += ", which exists at none of these periods" if curves["phase"].isnull().all() else ""
    title = f"{literal(curves.attrs['earth_model'])}: {name}"
    axes.set(xlabel="Period (s)", ylabel="Velocity (km/s)", title=title)
    axes.legend()


def _draw_mode_kernels(axes: Axes, curves: xr.Dataset, speed: str) -> None:
    """For over two periods only vs is drawn, since more lines could not be told apart."""
    names = list(_DASHES) if curves.sizes["period"] <= 2 else ["vs"]
    axes.axvline(0, color="0.7", linewidth=0.5)
    for index, period in enumerate(curves["period"].values):
        for name in names:
            kernel = curves[f"{speed}_kernel"].isel(period=index).sel(parameter=name)
            label = f"{period:.4g} s" if name == "vs" else None
            axes.plot(kernel, curves["depth"], _DASHES[name], color=LINES[index], label=label)
    title = f"{speed.title()} kernels" + (" for vs" if len(names) == 1 else "")
    axes.set(xlabel="Sensitivity (1/km)", title=title)
    axes.locator_params(axis="x", nbins=4)


def _deepest(curves: xr.Dataset) -> float | None:
    """The depth (km) above which lies nearly all of every period's sensitivity."""
    if not curves.sizes["period"]:
        return None
    weight = abs(curves["phase_kernel"].sel(parameter=["vs", "vp"])).sum("parameter")
    above = (weight * curves["thickness"]).cumsum("depth")
    reached = (above >= 0.98 * above.isel(depth=-1, drop=True)).all("period")
    return 1.1 * float(curves["depth"][reached.values.argmax()])
