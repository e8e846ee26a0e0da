"""The figure of `tomo dispersion`."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter

from ..plot.style import LINES, literal, new_figure

_MOST_KERNELS = 5
_DASHES = {"vs": "-", "vp": "--", "density": ":"}


def draw_dispersion(curves: xr.Dataset) -> Figure:
    """The curves, and under them the model and the kernels of a few periods."""
    figure, curves = new_figure(6.5), curves.sortby("period")
    axes = figure.subplot_mosaic(
        [["curves"] * 3, ["model", "phase", "group"]], height_ratios=[2, 3]
    )
    _draw_curves(axes["curves"], curves)
    found = np.flatnonzero(curves["phase"].notnull())
    spread = np.linspace(0, len(found) - 1, min(len(found), _MOST_KERNELS)).round().astype(int)
    shown = curves.isel(period=found[spread])
    shown = shown.sel(depth=slice(None, _deepest(shown)))
    for name, dashes in _DASHES.items():
        profile = shown["model"].sel(parameter=name)
        axes["model"].plot(profile, shown["depth"], dashes, color="black", label=name)
    axes["model"].set(xlabel="km/s, g/cm³", ylabel="Depth (km)", title="Model")
    for speed in ("phase", "group"):
        _draw_kernels(axes[speed], shown, speed)
        axes[speed].sharey(axes["model"])
        axes[speed].tick_params(labelleft=False)
    axes["model"].set_ylim(float(shown["depth"][-1]), 0)
    keys = [axes[name].get_legend_handles_labels()[0] for name in ("model", "phase")]
    figure.legend(handles=[*keys[0], *keys[1]], loc="outside lower center", ncols=8)
    return figure


def _draw_curves(axes: Axes, curves: xr.Dataset) -> None:
    period = curves["period"]
    for speed, face in (("phase", "black"), ("group", "white")):
        label = f"{speed.title()} velocity"
        axes.plot(period, curves[speed], "o-", color="black", ms=4, mfc=face, label=label)
    if curves["trapped"].any():
        trapped = curves["phase"].where(curves["trapped"])
        axes.plot(period, trapped, "x", color=LINES[1], ms=8, label="Trapped below the surface")
    if period[-1] > 10 * period[0]:
        axes.set_xscale("log")
        axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axes.xaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
        axes.xaxis.set_minor_formatter(NullFormatter())
    name = f"{curves.attrs['wave'].title()} mode {curves.attrs['mode']}"
    name += ", flat Earth" if curves.attrs["flat"] else ""
    name += ", which exists at none of these periods" if curves["phase"].isnull().all() else ""
    title = f"{literal(curves.attrs['earth_model'])}: {name}"
    axes.set(xlabel="Period (s)", ylabel="Velocity (km/s)", title=title)
    axes.legend()


def _draw_kernels(axes: Axes, curves: xr.Dataset, speed: str) -> None:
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
