"""Figures of the dispersion curves behind a model in depth: their fit, and their depth kernels."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axis import Axis
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter

from ..models.results import each_speed, space_of
from ..observations.depth import SEEN
from ..plot.style import AMOUNTS, LINES, literal, new_figure

_MOST_KERNELS = 10


def branches(result: xr.Dataset) -> dict[str, list[int]]:
    """The curves of each data set, wave, mode and kind of speed, in order of period."""
    keys = [f"curve_{name}" for name in ("data", "wave", "mode", "measurement", "period")]
    table = pd.DataFrame({key: result[key].to_numpy() for key in keys}).sort_values(keys[-1])
    # A data set that holds one period is a point on a curve that others continue.
    is_alone = table.groupby(keys[:-1])[keys[-1]].transform("size") == 1
    table["curve_data"] = table["curve_data"].mask(is_alone, "")
    is_named, found = table["curve_data"].nunique() > 1, {}
    for (name, wave, mode, measurement), own in table.groupby(keys[:-1]):
        words = f"{name}:" * (is_named and bool(name)), str(wave).title()
        more = f"mode {mode}" * bool(mode), str(measurement)
        found[" ".join(filter(None, words + more))] = list(own.index)
    return found


def draw_fits(results: Mapping[str, xr.Dataset]) -> Figure:
    """For each branch, its mean speeds and beside them its rms delays."""
    first = next(iter(results.values()))
    members = branches(first)
    figure = new_figure(1.9 * len(members) + 0.7)
    grid = figure.subplots(len(members), 2, squeeze=False)
    for (speeds, misfits), (name, curves) in zip(grid, members.items(), strict=True):
        own = first.isel(curve=curves)
        period, scatter = own["curve_period"], own["curve_scatter"]
        style = {"color": "black", "ecolor": "0.7", "ms": 4, "mfc": "white", "elinewidth": 0.8}
        speeds.errorbar(period, own["curve_observed"], scatter, fmt="o", label="observed", **style)
        for axes, start, end in (
            (speeds, "reference", "predicted"),
            (misfits, "rms_before", "rms_after"),
        ):
            axes.plot(period, own[f"curve_{start}"], ".--", color="0.45", ms=3, label="1-D model")
            for index, (label, result) in enumerate(results.items()):
                values, colour = result[f"curve_{end}"][curves], LINES[index % len(LINES)]
                axes.plot(period, values, ".-", color=colour, ms=3, zorder=3, label=literal(label))
            if period[-1] > 10 * period[0]:
                axes.set_xscale("log")
                _plain_ticks(axes.xaxis)
        speeds.set(ylabel="mean speed (km/s)", title=literal(name))
        misfits.set(ylabel="rms residual (s)", ylim=(0, None))
    for axes in grid[-1]:
        axes.set_xlabel("period (s)")
    figure.legend(*grid[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=5)
    return figure


def _plain_ticks(axis: Axis) -> None:
    axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axis.set_major_formatter(StrMethodFormatter("{x:g}"))
    axis.set_minor_formatter(NullFormatter())


def relative_kernels(result: xr.Dataset, speed: str) -> xr.DataArray:
    """A speed's kernels over each curve's peak for any speed, so that one it hardly feels is small."""
    own = {name: each["depth_kernel"] for name, each in each_speed(result).items()}
    peaks = np.max([abs(each).max("kernel_depth") for each in own.values()], axis=0)
    return own[speed] / peaks[:, None]


def deepest_seen(kernels: xr.DataArray) -> float:
    """The depth (km) below which all these relative kernels are under 5 %."""
    is_seen = (abs(kernels) >= SEEN).any("curve").to_numpy()
    return float(kernels["kernel_depth"].to_numpy()[is_seen].max(initial=0))


def draw_kernels(result: xr.Dataset, kernels: xr.DataArray, bottom: float) -> Figure:
    """A panel for each branch, with some of its periods, and the edges of the basis's layers."""
    members, periods = branches(result), result["curve_period"].to_numpy()
    columns = min(len(members), 4)
    rows = -(-len(members) // columns)
    figure, norm = new_figure(3.2 * rows), LogNorm(0.99 * periods.min(), 1.01 * periods.max())
    grid = figure.subplots(rows, columns, sharex=True, sharey=True, squeeze=False)
    for axes, (name, curves) in zip(grid.ravel(), members.items(), strict=False):
        for edge in space_of(result).boundaries:
            axes.axhline(edge, color="0.75", linewidth=0.5)
        spread = np.linspace(0, len(curves) - 1, min(len(curves), _MOST_KERNELS))
        for curve in np.array(curves)[spread.round().astype(int)]:
            axes.plot(kernels[curve], result["kernel_depth"], color=AMOUNTS(norm(periods[curve])))
        axes.axvline(0, color="0.4", linewidth=0.5)
        axes.set(title=literal(name), xlabel="kernel ÷ peak", ylim=(bottom, 0))
    for axes in grid.ravel()[len(members) :]:
        axes.set_axis_off()
    for axes in grid[:, 0]:
        axes.set_ylabel("depth (km)")
    bar = figure.colorbar(ScalarMappable(norm, AMOUNTS), ax=grid, label="period (s)", pad=0.02)
    _plain_ticks(bar.ax.yaxis)
    return figure
