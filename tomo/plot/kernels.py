"""One datum's sensitivity kernel, under one operator or under each."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import QuadMesh
from matplotlib.colors import Colormap
from matplotlib.figure import Figure, FigureBase

from ..errors import InputError
from ..geometry.sphere import EARTH_RADIUS
from .ray_paths import END, EarthCut
from .settings import Look, colour_map
from .style import SIGNED, WIDTH, given_or_new, literal, new_figure, symmetric_limit


def kernel(
    kernels: xr.Dataset,
    operator: str | None = None,
    *,
    ax: Axes | None = None,
    across: bool = False,
    vmin: float | None = None,
    vmax: float | None = None,
    cmap: str | Colormap | None = None,
    colorbar: bool = True,
) -> QuadMesh:
    """Draw one datum's sensitivity kernel.

    A surface wave's is drawn from above, along its path. A body wave's is drawn in the plane of
    its ray, with the ray, the discontinuities and the core.

    Parameters
    ----------
    kernels : xarray.Dataset
        What `tomo.kernel` gives.
    operator : str, optional
        The label of an operator. It is required if there are several.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default a new figure.
    across : bool
        For a body wave, cut across the ray where it turns, or halfway along one that only rises.
    vmin, vmax : float, optional
        The ends of the colour scale, in the kernel's unit: s/km² or s/km³ per unit dlnv. By default
        it is symmetric, and fits the middle of the path. One end alone is mirrored.
    cmap : str or matplotlib.colors.Colormap, optional
        A colour map of matplotlib's or of Crameri's.
    colorbar : bool
        Whether to add a colour bar.

    Returns
    -------
    matplotlib.collections.QuadMesh
        The coloured mesh. Its `axes` take further layers.

    Examples
    --------
    >>> import tomo
    >>> config = {
    ...     "data": {"dataset": "demo", "wave": "love", "period": 100},
    ...     "basis": {"type": "harmonics", "lmax": 8},
    ...     "operators": {"scattering": "rytov"},
    ... }
    >>> mesh = tomo.plot.kernel(tomo.kernel(config, 0), cmap="RdBu")
    """
    if not isinstance(kernels, xr.Dataset) or "sensitivity" not in kernels:
        raise InputError("a kernel is drawn from what tomo.kernel gives")
    chosen, is_body = _of_operator(kernels, operator), "cross_section" in kernels
    if across and not is_body:
        raise InputError("only a body wave's kernel has a cut across its ray")
    if vmax is None:
        vmax = _limit(chosen, is_body) if vmin is None else abs(vmin)
    vmin = -vmax if vmin is None else vmin
    if not vmin < vmax:
        raise InputError(f"vmin must be less than vmax, but they are {vmin:g} and {vmax:g}")
    colours = SIGNED if cmap is None else colour_map(Look.of(cmap=cmap).cmap)
    axes = given_or_new(ax, 0.6 if across else 1)
    draw = _across_the_ray if across else _along_the_ray if is_body else _from_above
    mesh = draw(axes, chosen, cmap=colours, vmin=vmin, vmax=vmax, rasterized=True)
    if colorbar:
        label = f"{chosen['sensitivity'].units} per unit dlnv"
        axes.figure.colorbar(mesh, ax=axes, label=label, extend="both", pad=0.02, shrink=0.9)
    if not across:
        axes.set_title(f"{literal(chosen['operator'].item())}: {_datum(chosen)}")
    return mesh


def _datum(chosen: xr.Dataset) -> str:
    """Its phase or wave, its period and its distance."""
    (scale, unit), about = _length_unit(chosen), chosen.attrs
    words = [about.get("phase") or about.get("wave", "").title()]
    words += [f"{about['period']:.4g} s"] if "period" in about else []
    words += [f"{scale * about['distance']:.4g} {unit}".replace(" °", "°")]
    return literal(", ".join(filter(None, words)))


def _length_unit(kernels: xr.Dataset) -> tuple[float, str]:
    """The factor that gives `along` and `across` in the unit that suits the path, and that unit."""
    if "length_unit" in kernels.attrs:
        return 1, kernels.attrs["length_unit"]
    return (np.radians(EARTH_RADIUS), "km") if kernels.attrs["distance"] < 5 else (1, "°")


def _of_operator(kernels: xr.Dataset, label: str | None) -> xr.Dataset:
    labels = np.atleast_1d(kernels["operator"]).tolist()
    if label not in labels and (label is not None or len(labels) > 1):
        problem = "say which operator to draw" if label is None else f"none is of {label}"
        raise InputError(f"there are kernels of {', '.join(labels)}; {problem}")
    return kernels.sel(operator=label or labels[0]) if kernels["operator"].ndim else kernels


def _limit(chosen: xr.Dataset, is_body: bool) -> float:
    """A kernel is singular at its ends, so they do not set the scale."""
    margin = chosen.sizes["along"] // (5 if is_body else 4)
    middle = chosen["sensitivity"].to_numpy()[:, margin : -margin or None]
    return symmetric_limit(middle[middle != 0] if is_body else middle)


def _from_above(axes: Axes, chosen: xr.Dataset, **style: Any) -> QuadMesh:
    scale, unit = _length_unit(chosen)
    mesh = axes.pcolormesh(
        scale * chosen["along"], scale * chosen["across"], chosen["sensitivity"], **style
    )
    start = "^" if "station_pairs" in chosen.attrs else "*"
    for place, marker in ((0, start), (scale * chosen.attrs["distance"], "^")):
        axes.plot(place, 0, marker=marker, ms=9, **END)
    axes.set(xlabel=f"along the path ({unit})", ylabel=f"across ({unit})")
    axes.yaxis.set_inverted(bool(chosen.attrs.get("across_is_down")))
    return mesh


def _along_the_ray(axes: Axes, chosen: xr.Dataset, **style: Any) -> QuadMesh:
    along, depth = chosen["along"].to_numpy(), chosen["depth"].to_numpy()
    cut = EarthCut(along[0], along[-1], depth[-1])
    places = cut.place(along, depth[:, None])
    mesh = axes.pcolormesh(*places, chosen["sensitivity"], shading="gouraud", **style)
    mesh.sticky_edges.x[:] = mesh.sticky_edges.y[:] = []
    # The rock under the grid has the colour of zero, so the grid's floor is not taken for a boundary.
    cut.draw(axes, chosen.attrs, ground=mesh.to_rgba(np.zeros(1))[0])
    for number in np.unique(chosen["ray_number"]):
        ray = chosen[["ray_along", "ray_depth"]].isel(ray_point=chosen["ray_number"] == number)
        distance, down = ray["ray_along"].to_numpy(), ray["ray_depth"].to_numpy()
        axes.plot(*cut.place(distance, down), color="black", linewidth=0.5, label="_ray")
    cut.mark(axes, distance[0], down[0], "*")
    cut.mark(axes, distance[-1], down[-1], "^")
    return mesh


def _across_the_ray(axes: Axes, chosen: xr.Dataset, **style: Any) -> QuadMesh:
    depth = chosen["depth"].to_numpy()
    mesh = axes.pcolormesh(
        chosen["across"], depth, chosen["cross_section"], shading="gouraud", **style
    )
    for top in np.atleast_1d(chosen.attrs["core"]):
        axes.axhline(top, color="0.2", linewidth=0.7)
    axes.set(aspect="equal", xlabel="across (km)", ylabel="depth (km)", ylim=depth[[-1, 0]])
    axes.set_title(f"at {chosen.attrs['cut']:.3g}°")
    return mesh


def draw_kernels(kernels: xr.Dataset) -> Figure:
    """The figure of `tomo kernel` and of the report, with a row for each operator."""
    space = kernels.attrs["space"]
    figure = _draw_in_depth(kernels) if space == "shell" else _draw_in_plan(kernels)
    figure.suptitle(literal(_describe_path(kernels, "" if space == "box" else "°")), size=9.5)
    return figure


def _draw_in_plan(kernels: xr.Dataset) -> Figure:
    """Each kernel along its path, and beside it a cut across the middle of the path."""
    scale, _ = _length_unit(kernels)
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
    return figure


def _draw_depth_kernel(axes: Axes, values: xr.DataArray) -> None:
    bottom = values["depth"][abs(values) >= 0.02 * abs(values).max()].max()
    axes.plot(values, values["depth"])
    axes.axvline(0, color="0.6", linewidth=0.5)
    axes.set(xlabel="1/km", ylabel="depth (km)", ylim=(float(bottom), 0), title="× in depth")


def _draw_in_depth(kernels: xr.Dataset) -> Figure:
    """Each kernel in the plane of its ray, and beside it across that plane."""
    count = kernels.sizes["operator"]
    figure = new_figure(2.4 * count + 0.4)
    grid = figure.subplots(count, 2, squeeze=False, width_ratios=[3, 1.2])
    for (plane, cut), label in zip(grid, kernels["operator"].to_numpy(), strict=True):
        kernel(kernels, label, ax=plane, colorbar=False)
        kernel(kernels, label, ax=cut, across=True)
        # The layout cannot make room for the labels of axes whose shape is fixed.
        cut.set_aspect("auto")
    return figure


def _describe_path(kernels: xr.Dataset, mark: str) -> str:
    places = [
        f"({', '.join(f'{value:g}{mark}' for value in kernels.attrs[end])})"
        for end in ("source", "receiver")
    ]
    period = f" at {kernels.attrs['period']:.4g} s" if "period" in kernels.attrs else ""
    phase = f"{kernels.attrs['phase']} from " if "phase" in kernels.attrs else ""
    return f"{phase}{' to '.join(places)}{period}"
