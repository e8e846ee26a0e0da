"""One datum's sensitivity."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import QuadMesh
from matplotlib.colors import Colormap

from ..errors import InputError
from ..geometry.sphere import EARTH_RADIUS
from .earth_cut import END, EarthCut
from .settings import Look, colour_map
from .style import SIGNED, given_or_new, literal, symmetric_limit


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
    own, is_body = _of_operator(kernels, operator), "cross_section" in kernels
    if across and not is_body:
        raise InputError("only a body wave's kernel has a cut across its ray")
    if vmax is None:
        vmax = _limit(own, is_body) if vmin is None else abs(vmin)
    vmin = -vmax if vmin is None else vmin
    if not vmin < vmax:
        raise InputError(f"vmin must be less than vmax, but they are {vmin:g} and {vmax:g}")
    colours = SIGNED if cmap is None else colour_map(Look.of(cmap=cmap).cmap)
    axes = given_or_new(ax, 0.6 if across else 1)
    draw = _across_the_ray if across else _along_the_ray if is_body else _from_above
    mesh = draw(axes, own, cmap=colours, vmin=vmin, vmax=vmax, rasterized=True)
    if colorbar:
        label = f"{own['sensitivity'].units} per unit dlnv"
        axes.figure.colorbar(mesh, ax=axes, label=label, extend="both", pad=0.02, shrink=0.9)
    if not across:
        axes.set_title(f"{literal(own['operator'].item())}: {_datum(own)}")
    return mesh


def _datum(own: xr.Dataset) -> str:
    """Its phase or wave, its period and its distance."""
    (scale, unit), about = lengths(own), own.attrs
    words = [about.get("phase") or about.get("wave", "").title()]
    words += [f"{about['period']:.4g} s"] if "period" in about else []
    words += [f"{scale * about['distance']:.4g}{' ' * (unit != '°')}{unit}"]
    return literal(", ".join(filter(None, words)))


def lengths(kernels: xr.Dataset) -> tuple[float, str]:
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


def _limit(own: xr.Dataset, is_body: bool) -> float:
    """A kernel is singular at its ends, so they do not set the scale."""
    margin = own.sizes["along"] // (5 if is_body else 4)
    middle = own["sensitivity"].to_numpy()[:, margin : -margin or None]
    return symmetric_limit(middle[middle != 0] if is_body else middle)


def _from_above(axes: Axes, own: xr.Dataset, **style: Any) -> QuadMesh:
    scale, unit = lengths(own)
    mesh = axes.pcolormesh(scale * own["along"], scale * own["across"], own["sensitivity"], **style)
    start = "^" if "station_pairs" in own.attrs else "*"
    for place, marker in ((0, start), (scale * own.attrs["distance"], "^")):
        axes.plot(place, 0, marker=marker, ms=9, **END)
    axes.set(xlabel=f"along the path ({unit})", ylabel=f"across ({unit})")
    return mesh


def _along_the_ray(axes: Axes, own: xr.Dataset, **style: Any) -> QuadMesh:
    along, depth = own["along"].to_numpy(), own["depth"].to_numpy()
    cut = EarthCut(along[0], along[-1], depth[-1])
    places = cut.place(along, depth[:, None])
    mesh = axes.pcolormesh(*places, own["sensitivity"], shading="gouraud", **style)
    mesh.sticky_edges.x[:] = mesh.sticky_edges.y[:] = []
    # The rock under the grid has the colour of zero, so the grid's floor is not taken for a boundary.
    cut.draw(axes, own.attrs, ground=mesh.to_rgba(np.zeros(1))[0])
    for number in np.unique(own["ray_number"]):
        ray = own[["ray_along", "ray_depth"]].isel(ray_point=own["ray_number"] == number)
        distance, down = ray["ray_along"].to_numpy(), ray["ray_depth"].to_numpy()
        axes.plot(*cut.place(distance, down), color="black", linewidth=0.5, label="_ray")
    cut.mark(axes, distance[0], down[0], "*")
    cut.mark(axes, distance[-1], down[-1], "^")
    return mesh


def _across_the_ray(axes: Axes, own: xr.Dataset, **style: Any) -> QuadMesh:
    depth = own["depth"].to_numpy()
    mesh = axes.pcolormesh(own["across"], depth, own["cross_section"], shading="gouraud", **style)
    for top in np.atleast_1d(own.attrs["core"]):
        axes.axhline(top, color="0.2", linewidth=0.7)
    axes.set(aspect="equal", xlabel="across (km)", ylabel="depth (km)", ylim=depth[[-1, 0]])
    axes.set_title(f"at {own.attrs['cut']:.3g}°")
    return mesh
