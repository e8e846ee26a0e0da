"""Rays, on a map or in section."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.typing import ColorType

from ..errors import InputError
from ..geometry.region import Region
from ..support.arrays import Array
from .cross_section import SECTIONS
from .earth_cut import END, EarthCut
from .frame import Frame
from .settings import Look
from .style import LINES, given_or_new, literal

#: The columns that each view needs. By default, a table is drawn in the first that it allows.
_COLUMNS = {"plane": ["x", "z"], "section": ["distance", "depth"], "map": ["latitude", "longitude"]}


def rays(
    table: pd.DataFrame,
    *,
    ax: Axes | None = None,
    view: str | None = None,
    region: Sequence[float] | None = None,
    color: ColorType | None = None,
    linewidth: float | None = None,
    alpha: float | None = None,
    ends: bool = True,
) -> LineCollection:
    """Draw rays, on a map or in section.

    Parameters
    ----------
    table : pandas.DataFrame
        What `tomo.trace_rays` or `tomo.ray_path` gives, or some of its rays.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default a new figure. Give the axes of `tomo.plot.map` or
        `tomo.plot.section` to draw over it. Rays are projected into a section's plane.
    view : {"map", "section", "plane"}, optional
        By default, surface waves are drawn on a map and Cartesian rays in the plane of x and z.
        Body waves are drawn in section, by distance from their sources, with S legs dashed.
    region : sequence of float, optional
        A map's west, east, south and north, in degrees. By default that of the config.
    color : color, optional
        Of all the rays. By default each phase has its own, and a legend.
    linewidth : float, optional
        In points. By default, the more rays the thinner.
    alpha : float, optional
        Opacity, from 0 to 1. By default, the more rays the fainter.
    ends : bool
        Whether to mark sources with stars and receivers with triangles.

    Returns
    -------
    matplotlib.collections.LineCollection
        The rays. Its `axes` take further layers.

    Examples
    --------
    >>> import tomo
    >>> lines = tomo.plot.rays(tomo.ray_path("iasp91", "ScS", 100, 60), color="black")
    """
    view = _view(table, view or _view_of(ax))
    if region is not None and view != "map":
        raise InputError(f"a region is for a map, and this view is a {view}")
    axes = given_or_new(ax, 1, 4.5)
    starts = _changes(table, ["file", "line", "row", "ray"])
    x, y, outline = _VIEWS[view](axes, table, region)
    points, count = np.column_stack([x, y]), len(starts)
    legs = np.union1d(starts, _changes(table, ["wave"])) if view == "section" else starts
    # A leg reaches the first point of the next, unless that begins another ray.
    stops = np.append(legs[1:] + ~np.isin(legs[1:], starts), len(table))
    first = table.iloc[legs]
    limits = getattr(getattr(axes, "projection", None), "x_limits", (0, 4e7))
    seam = np.ptp(limits) / 20 if view == "map" else np.inf
    lines = LineCollection(
        [_broken(points[start:stop], seam) for start, stop in zip(legs, stops, strict=True)],
        colors=_colours(axes, first) if color is None else color,
        linestyles=["--" if each == "S" else "-" for each in first.get("wave", "P")]
        if view == "section"
        else "-",
        linewidths=np.clip(4 / count**0.4, 0.2, 1.1) if linewidth is None else linewidth,
        alpha=np.clip(12 / count**0.5, 0.1, 1) if alpha is None else alpha,
        zorder=2.5,
    )
    axes.add_collection(lines, autolim=False)
    if outline is not None:
        lines.set_clip_path(outline)
    for index, marker in [(starts, "*"), (np.append(starts[1:], len(table)) - 1, "^")] * ends:
        _mark(axes, np.unique(points[index].round(6), axis=0), marker, outline)
    return lines


def _view_of(axes: Axes | None) -> str | None:
    if axes is not None and axes in SECTIONS:
        return "section"
    return "map" if hasattr(axes, "projection") else None


def _view(table: pd.DataFrame, view: str | None) -> str:
    columns = set(table) if isinstance(table, pd.DataFrame) and len(table) else set()
    allowed = [
        name
        for name, needed in _COLUMNS.items()
        if columns >= set(needed) and table[needed].notna().all(axis=None)
    ]
    if not allowed:
        raise InputError("there are no rays here; give a table from tomo.trace_rays or ray_path")
    if view is not None and view not in allowed:
        raise InputError(f"these rays have no view {view}; they have {' and '.join(allowed)}")
    return view or allowed[0]


def _changes(table: pd.DataFrame, names: list[str]) -> Array:
    """The first point, and each at which one of these columns changes."""
    values = table.filter(names).to_numpy()
    return np.flatnonzero(np.append(True, (values[1:] != values[:-1]).any(axis=1)))


def _broken(points: Array, seam: float) -> Array:
    """With a gap where a ray leaves one edge of a map for the other."""
    return np.insert(
        points, np.flatnonzero(np.hypot(*np.diff(points.T)) > seam) + 1, np.nan, axis=0
    )


def _colours(axes: Axes, legs: pd.DataFrame) -> list[str]:
    if "phase" not in legs:
        return LINES[:1]
    numbers, names = pd.factorize(legs["phase"].fillna("surface waves"))
    for number, name in enumerate(names):
        axes.plot([], [], color=LINES[number % len(LINES)], label=literal(name))
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1))
    return [LINES[number % len(LINES)] for number in numbers]


def _mark(axes: Axes, points: Array, marker: str, outline: Any) -> None:
    size = np.clip(20 / len(points) ** 0.4, 2.5, 8) * (1.4 if marker == "*" else 1)
    style: dict[str, Any] = END | {
        "mew": size / 20,
        "color": "white" if marker == "*" else END["color"],
    }
    (marks,) = axes.plot(*points.T, marker=marker, ms=size, scalex=False, scaley=False, **style)
    marks.set_clip_on(outline is not None)
    if outline is not None:
        marks.set_clip_path(outline)


def _on_a_map(axes: Axes, table: pd.DataFrame, region: Any) -> tuple[Array, Array, Any]:
    ranges, region = table.attrs.get("ranges"), Look.of(region=region).region
    has_map, projection = bool(axes.images), getattr(axes, "projection", None)
    if has_map and projection is None:
        raise InputError("rays go over a map only on cartopy's axes, which know their projection")
    if region is None or isinstance(region, str):
        region = [*ranges["longitude"], *ranges["latitude"]] if ranges else None
    frame = Frame(Region.of(region, "geographic"), projection=projection)
    if has_map:
        outline = axes.images[-1].get_clip_path() or axes.patch
    else:
        outline = frame.draw(axes)
        outline.set_facecolor("white")
        frame.label_edges(axes)
    x, y = frame.project(table["latitude"].to_numpy(), table["longitude"].to_numpy())
    return x, y, outline


def _in_section(axes: Axes, table: pd.DataFrame, _: Any) -> tuple[Array, Array, Any]:
    if axes in SECTIONS:
        if not {*_COLUMNS["map"]} <= {*table}:
            raise InputError("rays go over a section only with their places, from tomo.trace_rays")
        x, y = SECTIONS[axes](*table[["latitude", "longitude", "depth"]].to_numpy().T)
        axes.set(xlim=axes.get_xlim(), ylim=axes.get_ylim())
        return x, y, axes.patches[0] if axes.patches else axes.patch
    if axes.images or hasattr(axes, "projection"):
        raise InputError("these axes hold a map, so the rays cannot be drawn on them in section")
    distance, depth = table["distance"].to_numpy(), table["depth"].to_numpy()
    margin = 0.03 * max(np.ptp(distance), 0.01)
    cut = EarthCut(distance.min() - margin, distance.max() + margin, 1.15 * max(depth.max(), 1))
    cut.draw(axes, table.attrs)
    axes.autoscale_view()
    return *cut.place(distance, depth), None


def _in_a_plane(axes: Axes, table: pd.DataFrame, _: Any) -> tuple[Array, Array, Any]:
    x, z, unit = table["x"].to_numpy(), table["z"].to_numpy(), table.attrs.get("length_unit")
    axes.update_datalim(np.column_stack([x, z]))
    axes.autoscale_view()
    axes.yaxis.set_inverted(True)
    unit = f" ({unit})" if unit else ""
    axes.set(xlabel=f"x{unit}", ylabel=f"z{unit}", aspect="equal")
    return x, z, None


_VIEWS = {"map": _on_a_map, "section": _in_section, "plane": _in_a_plane}
