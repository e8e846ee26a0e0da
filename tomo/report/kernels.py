"""The figure of one datum's sensitivity under each operator."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure, FigureBase

from ..geometry.sphere import EARTH_RADIUS
from ..plot.style import SIGNED, WIDTH, literal, new_figure, symmetric_limit


def draw_on_sphere(kernels: xr.Dataset) -> Figure:
    scale, unit = (np.radians(EARTH_RADIUS), "km") if kernels.attrs["distance"] < 5 else (1, "°")
    return _draw_in_plan(kernels, scale, unit, "°")


def draw_in_box(kernels: xr.Dataset) -> Figure:
    return _draw_in_plan(kernels, 1, kernels.attrs["length_unit"], "")


def _draw_in_plan(kernels: xr.Dataset, scale: float, unit: str, mark: str) -> Figure:
    """Each kernel along its path, and beside it a cut across the middle of the path."""
    along, across = (scale * kernels[name].to_numpy() for name in ("along", "across"))
    count = kernels.sizes["operator"]
    height = np.clip(0.66 * WIDTH * np.ptp(across) / np.ptp(along), 1.3, 2.3)
    figure = new_figure(count * (height + 0.35) + 0.7)
    maps: FigureBase = figure
    if "depth_kernel" in kernels:
        maps, beside = figure.subfigures(1, 2, False, width_ratios=[4, 1])[0]
        _draw_depth_kernel(beside.subplots(), kernels["depth_kernel"])
    grid = maps.subplots(count, 2, squeeze=False, sharey=True, width_ratios=[5, 1])
    for (plan, cut), (label, kernel) in zip(grid, _each(kernels), strict=True):
        limit = symmetric_limit(kernel[:, len(along) // 4 : -len(along) // 4])
        image = plan.pcolormesh(
            along, across, kernel, cmap=SIGNED, vmin=-limit, vmax=limit, rasterized=True
        )
        start = "^" if "station_pairs" in kernels.attrs else "*"
        for place, marker in ((0, start), (scale * kernels.attrs["distance"], "^")):
            plan.plot(place, 0, marker, color="#e8262b", markeredgecolor="black", mew=0.5, ms=9)
        plan.set(ylabel=f"across ({unit})", title=literal(label))
        maps.colorbar(
            image,
            ax=plan,
            label=f"{kernels['sensitivity'].units} per unit dlnv",
            extend="both",
            pad=0.01,
        )
        cut.plot(kernel[:, len(along) // 2], across)
        cut.axvline(0, color="0.6", linewidth=0.5)
        cut.set(xticks=[0], title="mid-path")
    grid[-1, 0].set_xlabel(f"along the path ({unit})")
    figure.suptitle(literal(_describe_path(kernels, mark)), size=9.5)
    return figure


def _draw_depth_kernel(axes: Axes, kernel: xr.DataArray) -> None:
    bottom = kernel["depth"][abs(kernel) >= 0.02 * abs(kernel).max()].max()
    axes.plot(kernel, kernel["depth"])
    axes.axvline(0, color="0.6", linewidth=0.5)
    axes.set(xlabel="1/km", ylabel="depth (km)", ylim=(float(bottom), 0), title="× in depth")


def draw_in_depth(kernels: xr.Dataset) -> Figure:
    """Each kernel in the plane of its ray, and beside it across that plane."""
    count, radius = kernels.sizes["operator"], EARTH_RADIUS - kernels["depth"].to_numpy()[:, None]
    angle = np.radians(kernels["along"].to_numpy() - kernels.attrs["distance"] / 2)
    figure = new_figure(2.3 * count + 0.4)
    grid = figure.subplots(count, 2, squeeze=False, width_ratios=[3, 1.2])
    for (plane, cut), label in zip(grid, kernels["operator"].to_numpy(), strict=True):
        kernel = kernels.sel(operator=label)
        middle = kernel["sensitivity"].to_numpy()[:, len(angle) // 5 : -len(angle) // 5]
        limit = symmetric_limit(middle[middle != 0])
        style = {
            "cmap": SIGNED,
            "vmin": -limit,
            "vmax": limit,
            "rasterized": True,
            "shading": "gouraud",
        }
        x, y = radius * np.sin(angle), radius * np.cos(angle)
        image = plane.pcolormesh(x, y, kernel["sensitivity"], **style)
        plane.plot(x[[0, -1]].T, y[[0, -1]].T, color="0.3", linewidth=0.5)
        plane.set(aspect="equal", title=literal(label))
        plane.set_axis_off()
        cut.pcolormesh(kernels["across"], kernels["depth"], kernel["cross_section"], **style)
        cut.set(aspect="equal", xlabel="across (km)", ylabel="depth (km)")
        cut.set(ylim=kernels["depth"].to_numpy()[[-1, 0]], title=f"at {kernels.attrs['cut']:.3g}°")
        scale = f"{kernels['sensitivity'].units} per unit dlnv"
        figure.colorbar(image, ax=cut, label=scale, extend="both", shrink=0.8)
    figure.suptitle(literal(_describe_path(kernels, "°")), size=9.5)
    return figure


def _each(kernels: xr.Dataset) -> list[tuple[str, np.ndarray]]:
    return list(zip(kernels["operator"].values, kernels["sensitivity"].values, strict=True))


def _describe_path(kernels: xr.Dataset, mark: str) -> str:
    places = [
        f"({', '.join(f'{value:g}{mark}' for value in kernels.attrs[end])})"
        for end in ("source", "receiver")
    ]
    period = f" at {kernels.attrs['period']:.4g} s" if "period" in kernels.attrs else ""
    return f"{' to '.join(places)}{period}"
