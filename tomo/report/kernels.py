"""The figure of one datum's sensitivity under each operator."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure, FigureBase

from ..plot.kernels import kernel, lengths
from ..plot.style import WIDTH, literal, new_figure


def draw_on_sphere(kernels: xr.Dataset) -> Figure:
    return _draw_in_plan(kernels, "°")


def draw_in_box(kernels: xr.Dataset) -> Figure:
    return _draw_in_plan(kernels, "")


def _draw_in_plan(kernels: xr.Dataset, mark: str) -> Figure:
    """Each kernel along its path, and beside it a cut across the middle of the path."""
    scale, _ = lengths(kernels)
    along, across = (scale * kernels[name].to_numpy() for name in ("along", "across"))
    count = kernels.sizes["operator"]
    height = np.clip(0.66 * WIDTH * np.ptp(across) / np.ptp(along), 1.3, 2.3)
    figure = new_figure(count * (height + 0.35) + 0.7)
    maps: FigureBase = figure
    if "depth_kernel" in kernels:
        maps, beside = figure.subfigures(1, 2, False, width_ratios=[4, 1])[0]
        _draw_depth_kernel(beside.subplots(), kernels["depth_kernel"])
    grid = maps.subplots(count, 2, squeeze=False, sharey=True, width_ratios=[5, 1])
    for (plan, cut), label in zip(grid, kernels["operator"].to_numpy(), strict=True):
        kernel(kernels, label, ax=plan)
        cut.plot(kernels["sensitivity"].sel(operator=label)[:, len(along) // 2], across)
        cut.axvline(0, color="0.6", linewidth=0.5)
        cut.set(xticks=[0], title="mid-path")
    for plan in grid[:-1, 0]:
        plan.set_xlabel("")
    figure.suptitle(literal(_describe_path(kernels, mark)), size=9.5)
    return figure


def _draw_depth_kernel(axes: Axes, values: xr.DataArray) -> None:
    bottom = values["depth"][abs(values) >= 0.02 * abs(values).max()].max()
    axes.plot(values, values["depth"])
    axes.axvline(0, color="0.6", linewidth=0.5)
    axes.set(xlabel="1/km", ylabel="depth (km)", ylim=(float(bottom), 0), title="× in depth")


def draw_in_depth(kernels: xr.Dataset) -> Figure:
    """Each kernel in the plane of its ray, and beside it across that plane."""
    count = kernels.sizes["operator"]
    figure = new_figure(2.4 * count + 0.4)
    grid = figure.subplots(count, 2, squeeze=False, width_ratios=[3, 1.2])
    for (plane, cut), label in zip(grid, kernels["operator"].to_numpy(), strict=True):
        kernel(kernels, label, ax=plane, colorbar=False)
        kernel(kernels, label, ax=cut, across=True)
        # The layout cannot make room for the labels of axes whose shape is fixed.
        cut.set_aspect("auto")
    figure.suptitle(literal(_describe_path(kernels, "°")), size=9.5)
    return figure


def _describe_path(kernels: xr.Dataset, mark: str) -> str:
    places = [
        f"({', '.join(f'{value:g}{mark}' for value in kernels.attrs[end])})"
        for end in ("source", "receiver")
    ]
    period = f" at {kernels.attrs['period']:.4g} s" if "period" in kernels.attrs else ""
    phase = f"{kernels.attrs['phase']} from " if "phase" in kernels.attrs else ""
    return f"{phase}{' to '.join(places)}{period}"
