"""Rays on a map or in section, and the Earth in their plane with its discontinuities and core."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.typing import ColorType
from numpy.typing import ArrayLike

from ..earth.model import EarthModel
from ..errors import InputError
from ..forward.body_rays import arrivals, ray_path
from ..geometry.region import Region
from ..geometry.sphere import EARTH_RADIUS
from ..support.arrays import Array
from .cross_section import SECTIONS
from .frame import Frame
from .settings import Look
from .style import LINES, given_or_new, line_colour, literal, new_figure

#: How sources and receivers are marked.
END: dict[str, Any] = {"color": "#e8262b", "mec": "black", "mew": 0.5, "ls": "", "zorder": 5}
#: The columns that each view needs. By default, a table is drawn in the first that it allows.
_COLUMNS = {"plane": ["x", "z"], "section": ["distance", "depth"], "map": ["latitude", "longitude"]}


@dataclass(frozen=True)
class EarthCut:
    """From `first` to `last` degrees along a great circle, and down to at least `deepest` km.

    A short, shallow cut is drawn flat, with axes in km. Any other has the Earth's true shape.
    """

    first: float
    last: float
    deepest: float

    @property
    def is_flat(self) -> bool:
        return self.last - self.first < 35 and self.deepest < 3500

    def place(self, distance: ArrayLike, depth: ArrayLike) -> tuple[Array, Array]:
        """x and y (km) of distances (°) and depths (km)."""
        distance, depth = np.broadcast_arrays(distance, depth)
        if self.is_flat:
            return np.radians(distance) * EARTH_RADIUS, depth
        angle, radius = np.radians(distance - (self.first + self.last) / 2), EARTH_RADIUS - depth
        return radius * np.sin(angle), radius * np.cos(angle)

    def draw(self, axes: Axes, earth: Mapping[str, Any], ground: Any = "none") -> None:
        """`earth` has any depths of `discontinuities` and of the `core`. `ground` fills the rock."""
        core = np.atleast_1d(earth.get("core", []))
        floor = self._floor(core)
        self._fill(axes, 0, floor, color=ground, zorder=0)
        for depth in np.atleast_1d(earth.get("discontinuities", [])):
            # Those of the crust would only thicken the surface of a deep cut.
            if floor / 60 < depth < floor:
                axes.plot(*self.place(self._span, depth), color="0.55", linewidth=0.4, zorder=1.6)
        for top in core[core < floor]:
            self._fill(axes, top, floor, color="0.4", alpha=0.25, zorder=1.5)
            axes.plot(*self.place(self._span, top), color="0.2", linewidth=0.7, zorder=1.6)
            x, y = self.place(np.mean(self._span), min(top + 500, (top + floor) / 2))
            axes.text(float(x), float(y), "core", ha="center", va="center", color="0.3")
        if self.is_flat:
            axes.set(xlim=np.radians([self.first, self.last]) * EARTH_RADIUS, ylim=(floor, 0))
            axes.set(xlabel="distance (km)", ylabel="depth (km)")
        else:
            axes.plot(*self.place(self._span, 0), color="0.2", linewidth=0.7, zorder=1.6)
            self._label_depths(
                axes, floor, [0, *core, *np.atleast_1d(earth.get("discontinuities", []))]
            )
            axes.set_aspect("equal")
            axes.margins(0.02)
            axes.set_axis_off()

    def mark(self, axes: Axes, distance: ArrayLike, depth: ArrayLike, marker: str) -> None:
        size = (10 if marker == "*" else 7) * (1 if np.size(distance) < 10 else 0.6)
        axes.plot(*self.place(distance, depth), marker=marker, ms=size, clip_on=False, **END)

    def _label_depths(self, axes: Axes, floor: float, depths: list[float]) -> None:
        """Down the left edge, where there is one, as far as they do not crowd each other."""
        labelled = list[float]()
        for depth in sorted(depths, reverse=True) if self.last - self.first <= 140 else ():
            if depth < floor and all(deeper - depth > floor / 12 for deeper in labelled):
                x, y = map(float, self.place(self.first, depth))
                style: dict[str, Any] = {"ha": "right", "va": "top", "size": 7}
                axes.annotate(
                    f"{depth:.0f} km", (x, y), (-2, 0), textcoords="offset points", **style
                )
                labelled.append(depth)

    def _floor(self, core: Array) -> float:
        if self.is_flat:
            return self.deepest
        if self.last - self.first > 140:
            return EARTH_RADIUS
        return float(min(max([self.deepest, *core + 900]), EARTH_RADIUS))

    @property
    def _span(self) -> Array:
        middle, width = (self.first + self.last) / 2, self.last - self.first
        return middle + np.linspace(-0.5, 0.5, 361) * (360 if width > 140 else width)

    def _fill(self, axes: Axes, top: float, bottom: float, **style: Any) -> None:
        outline = np.hstack([self.place(self._span, top), self.place(self._span[::-1], bottom)])
        axes.fill(*outline, linewidth=0, **style)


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
        linestyles=["--" if wave == "S" else "-" for wave in first.get("wave", "P")]
        if view == "section"
        else "-",
        linewidths=np.clip(4 / count**0.4, 0.2, 1.1) if linewidth is None else linewidth,
        alpha=np.clip(12 / count**0.5, 0.1, 1) if alpha is None else alpha,
        zorder=2.5,
    )
    axes.add_collection(lines, autolim=False)
    if outline is not None:
        lines.set_clip_path(outline)
    if ends:
        for index, marker in (starts, "*"), (np.append(starts[1:], len(table)) - 1, "^"):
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
        axes.plot([], [], color=line_colour(number), label=literal(name))
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1))
    return [line_colour(number) for number in numbers]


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


def draw_arrivals(
    earth: EarthModel, phases: Sequence[str], depth: float, distance: float, receiver_depth: float
) -> Figure:
    """The figure of `tomo trace`. P legs are solid and S legs dashed."""
    figure, paths = new_figure(5), list[pd.DataFrame]()
    axes, step = figure.subplots(), float(np.clip(distance / 4, 0.1, 10))
    for phase in phases:
        times = arrivals(earth, phase, depth, distance, receiver_depth=receiver_depth)
        for number, covered in enumerate(times["distance"]):
            ray = ray_path(
                earth,
                phase,
                depth,
                distance,
                receiver_depth=receiver_depth,
                arrival=number,
                step=step,
            )
            ray["distance"] *= 1 if np.isclose(covered % 360, distance) else -1
            name = f"{times['phase'][0]}, {times['time'][0]:.1f} s"
            paths.append(ray.assign(row=len(paths), phase=name))
    if paths:
        rays(pd.concat(paths), ax=axes)
    else:
        cut = EarthCut(-0.1, distance + 0.1, 1.15 * max(depth, receiver_depth, 100))
        cut.draw(axes, earth.boundaries)
        cut.mark(axes, 0, depth, "*")
        cut.mark(axes, distance, receiver_depth, "^")
    axes.set_title(literal(f"{earth.name}: {depth:g} km deep, {distance:g}° away"), pad=10)
    return figure


def draw_rays(table: pd.DataFrame) -> Figure:
    """The figure of `tomo rays`."""
    rays(table, ax=(figure := new_figure(5)).subplots())
    return figure
