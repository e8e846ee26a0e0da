"""Draws contours, topography, earthquakes and stations on a map or a section."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
import scipy
from matplotlib.axes import Axes
from matplotlib.colors import LightSource
from matplotlib.image import AxesImage
from matplotlib.patheffects import withStroke
from matplotlib.text import Text
from matplotlib.ticker import MaxNLocator

from ..errors import InputError
from ..models.true_depths import is_stretched
from ..support.arrays import Array
from .cross_section import SECTIONS, CrossSection
from .features import Contours, Features, read_ground
from .frame import Frame, Plane
from .overlays import mark
from .variable import PlottedVariable

_STATION: dict[str, Any] = {"marker": "^", "facecolor": "black", "edgecolor": "white"}
_SEA = "#d6ecf7"
_MOST_CONTOURS = 100
#: Contours are found on about so many pixels across a map.
_CONTOURED = 200
#: Contours' labels are at least so many inches apart.
_LABEL_GAP = 0.2


def mark_map(
    image: AxesImage,
    frame: Frame | Plane,
    field: PlottedVariable,
    features: Features,
    size: float = 1,
) -> None:
    """`size` is that of the symbols, against those of a lone map."""
    axes, stations = image.axes, features.stations
    if features.contours is not False:
        _contour_map(image, frame, field, features.contours)
    if stations is not None:
        mark(axes, frame, stations, "receiver", 14 * size, gid="stations", **_STATION)
        if frame.shows_sources and f"source_{frame.axes[0]}" in stations:
            mark(axes, frame, stations, "source", 10, facecolor="white", edgecolor="black")
    if isinstance(frame, Frame) and features.ground is not None:
        _shade(image, frame.pixels(features.ground.at))
    if (events := features.earthquakes) is not None:
        if "depth" in field.result.coords and features.swath:
            events = events[abs(_depths(events) - field.result["depth"].item()) <= features.swath]
        _mark_earthquakes(axes, frame.marks(events.add_prefix("source_"), "source"), size)


def mark_section(
    axes: Axes,
    limits: tuple[float, float],
    section: CrossSection,
    field: PlottedVariable,
    depth: Array,
    values: Array,
    features: Features,
) -> None:
    """Of a section that shows `values`, at these depths, on a scale with these `limits`."""
    place, swath = SECTIONS[axes], features.swath or 0
    ground = _draw_ground(axes, section, field, depth[0], features)
    moho = _draw_moho(axes, section, field, depth[-1])
    if features.contours is not False:
        north, east = (np.tile(angle, len(depth)) for angle in section.places)
        x, y = place(north, east, np.repeat(depth, values.shape[1])).reshape(2, *values.shape)
        width = np.radians(field.block_size) / section.along[1]
        rock = np.where(
            depth[:, None] < np.minimum(ground, 0), np.nan, _blended(values, (0, width))
        )
        # Every contour between the crust's speed and the mantle's would lie on the Moho's line.
        rock[np.abs(depth[:, None] - moho) < 1.5 * (depth[1] - depth[0])] = np.nan
        _contour(axes, x[::2, ::2], y[::2, ::2], rock[::2, ::2], limits, features.contours)
    if (events := features.earthquakes) is not None:
        events = events[_depths(events) <= depth[-1]]
        north, east, down = events[["latitude", "longitude", "depth"]].to_numpy(dtype=float).T
        _mark_earthquakes(axes, place(north, east, down)[:, section.near(north, east, swath)], 1)
    if features.stations is not None:
        _mark_stations(axes, section, features.stations, swath, np.nan_to_num(ground, nan=depth[0]))


def mark_key(axes: Axes, frame: Frame, features: Features) -> None:
    """All the earthquakes and stations, on the small map of a section's line."""
    if features.earthquakes is not None:
        x, y = frame.marks(features.earthquakes.add_prefix("source_"), "source")
        axes.scatter(x, y, s=1, color="0.45", linewidth=0, rasterized=True)
    if features.stations is not None:
        mark(axes, frame, features.stations, "receiver", 3, marker="^", facecolor="black")


def _depths(events: pd.DataFrame) -> pd.Series:
    if "depth" not in events:
        raise InputError("earthquakes: the table needs the column depth (km)")
    return events["depth"]


def _mark_earthquakes(axes: Axes, places: Array, size: float) -> None:
    """White with a dark rim shows on every colour, until there are so many that only dots fit."""
    count = places.shape[1]
    style: dict[str, Any] = {"facecolor": "white", "edgecolor": "black", "linewidth": 0.35}
    if count > 500:
        style = {"color": "black", "linewidth": 0, "rasterized": True}
    area = size * np.clip(90 / np.sqrt(count + 1), 1, 9)
    axes.scatter(places[0], places[1], s=area, zorder=3.5, gid="earthquakes", **style)


def _mark_stations(
    axes: Axes, section: CrossSection, stations: pd.DataFrame, swath: float, ground: Array
) -> None:
    """One whose depth is not known stands on the ground."""
    if not {"receiver_latitude", "receiver_longitude"} <= set(stations):
        raise InputError("stations: the table needs the columns latitude and longitude")
    table = stations.reindex(columns=["receiver_latitude", "receiver_longitude", "depth"])
    north, east, down = table.drop_duplicates().to_numpy(dtype=float).T
    distance = np.linspace(0, section.length, len(ground))
    down = np.where(
        np.isnan(down), np.interp(section.along_to(north, east), distance, ground), down
    )
    x, y = SECTIONS[axes](north, east, down)[:, section.near(north, east, swath)]
    if axes.yaxis_inverted() and len(y):
        axes.set_ylim(top=min(axes.get_ylim()[1], y.min()))
    axes.scatter(x, y, s=30, linewidth=0.4, zorder=4, clip_on=False, gid="stations", **_STATION)


def _draw_moho(axes: Axes, section: CrossSection, field: PlottedVariable, bottom: float) -> Array:
    """A line, between dots for its 95 % interval. Returns its depth, or NaN."""
    if "moho_depth" not in field.result:
        return np.full(len(section.along), np.nan)
    moho, error = section.moho(field)
    lines, halo = [(moho, "moho", "-", 1.2)], [withStroke(linewidth=1.5, foreground="white")]
    if (error > 0).any():
        lines += [(moho + side * 1.96 * error, "moho-interval", ":", 0.9) for side in (-1, 1)]
    for depth, name, dashes, width in lines:
        line = SECTIONS[axes](*section.places, np.where(depth <= bottom, depth, np.nan))
        style: dict[str, Any] = {"color": "black", "zorder": 2.6, "path_effects": halo}
        axes.plot(*line, dashes, linewidth=width, gid=name, **style)
    return moho


def _draw_ground(
    axes: Axes, section: CrossSection, field: PlottedVariable, top: float, features: Features
) -> Array:
    """Whitens the air, and draws any topography. Returns the ground's depth, or NaN."""
    raster = features.ground or read_ground("ground" in field.result, field.result)
    ground = np.full(len(section.along), np.nan) if raster is None else raster.at(*section.places)
    has_sea = raster is not None and is_stretched(field.result)
    if features.ground is not None or has_sea:
        if np.isnan(ground).all():
            raise InputError("topography: the grid does not reach the section")
        line = SECTIONS[axes](*section.places, ground)
        axes.plot(*line, color="black", linewidth=0.8, zorder=2.6, gid="topography")
    # Only a flat section has depth as its axis, which then points down.
    if axes.yaxis_inverted():
        axes.set_autoscale_on(False)
        highest = np.nanmin([top, *ground])
        ceiling = highest - 0.03 * (axes.get_ylim()[0] - highest)
        floor = np.where(np.isnan(ground), top, np.minimum(ground, max(top, 0)))
        distance = np.linspace(0, section.length, len(ground))
        axes.fill_between(
            distance,
            2 * ceiling - axes.get_ylim()[0],
            floor,
            color="white",
            linewidth=0,
            zorder=1.5,
        )
        if has_sea:
            axes.fill_between(distance, 0, ground.clip(min=0), color=_SEA, lw=0, zorder=1.5)
        if raster is not None:
            axes.set_ylim(top=ceiling)
    return ground


def _shade(image: AxesImage, ground: Array) -> None:
    """Darkens the slopes that face away from a light in the north-west."""
    if np.isnan(ground).all():
        raise InputError("topography: the grid does not reach the map")
    steep = np.nanquantile(np.hypot(*np.gradient(ground)), 0.95) or 1.0
    north, east = np.gradient(-0.5 * ground / steep)
    normals = np.dstack([-east, -north, np.ones_like(ground)])
    light = LightSource(315, 45).direction
    darkness = light[2] - normals @ light / np.linalg.norm(normals, axis=-1)
    shadow = np.zeros((*ground.shape, 4))
    shadow[..., :3] = darkness[..., None] < 0
    shadow[..., 3] = np.nan_to_num(abs(darkness)).clip(max=0.4) * 0.6
    relief = image.axes.imshow(shadow, extent=image.get_extent(), origin="lower", gid="topography")
    relief.set_clip_path(image.get_clip_path())
    relief.set_clip_box(image.get_clip_box())


def _contour_map(
    image: AxesImage, frame: Frame | Plane, field: PlottedVariable, contours: Contours
) -> None:
    values = np.ma.filled(image.get_array(), np.nan)  # type: ignore[arg-type]
    left, right, bottom, top = image.get_extent()
    ends = (left, right), (bottom, top) if image.origin == "lower" else (top, bottom)
    x, y = (
        np.linspace(*span, 2 * n + 1)[1::2]
        for span, n in zip(ends, values.shape[::-1], strict=True)
    )
    if isinstance(frame, Frame):
        width = len(values) * field.block_size / frame.region.height
        values = _blended(values, (width, width))
    step = max(max(values.shape) // _CONTOURED, 1)
    if min(values[::step, ::step].shape) > 1:
        _contour(
            image.axes, x[::step], y[::step], values[::step, ::step], image.get_clim(), contours
        )


def _blended(values: Array, widths: tuple[float, float]) -> Array:
    """A running mean one cell wide (in pixels) turns cells into straight lines between their centres.

    Contours of the cells themselves would all lie on their edges.
    """
    sizes, is_known = [2 * round(width / 2) + 1 for width in widths], np.isfinite(values)
    total, weight = (
        scipy.ndimage.uniform_filter(each, sizes, mode="nearest")
        for each in (np.nan_to_num(values), is_known.astype(float))
    )
    return np.divide(total, weight, out=np.full(values.shape, np.nan), where=is_known)


def _levels(values: Array, limits: tuple[float, float], contours: Contours) -> Array:
    """Round levels divide the colour scale, so that maps which share one share them."""
    low, high = np.nanmin(values), np.nanmax(values)
    if contours is True:
        locator = MaxNLocator(8, steps=[1, 2, 5, 10])
        levels = np.array(locator.tick_values(*limits), dtype=float)
    elif np.ndim(contours):
        levels = np.unique(np.array(contours, dtype=float))
    else:
        interval = float(np.array(contours))
        if high - low > _MOST_CONTOURS * interval:
            raise InputError(f"contours: {interval:g} is too fine for {low:.3g} to {high:.3g}")
        levels = interval * np.arange(np.ceil(low / interval), high / interval)
    # Rounding would scatter a contour over a patch that has just its value.
    margin = 1e-6 * max(abs(low), abs(high))
    return levels[(levels > low + margin) & (levels < high - margin)]


def _contour(
    axes: Axes, x: Array, y: Array, values: Array, limits: tuple[float, float], contours: Contours
) -> None:
    if np.isnan(values).all() or not len(levels := _levels(values, limits, contours)):
        return
    style: dict[str, Any] = {
        "colors": "0.1",
        "linewidths": 0.45,
        "linestyles": "solid",
        "zorder": 2.2,
    }
    lines = axes.contour(x, y, values, levels, **style)
    lines.set_gid("contours")
    labels = axes.clabel(lines, fmt=lambda level: f"{round(level, 9):g}", fontsize=6, inline=False)
    for label in _without_overlaps(axes, labels):
        label.set(
            path_effects=[withStroke(linewidth=1.4, foreground="white")],
            in_layout=False,
            zorder=2.8,
        )


def _without_overlaps(axes: Axes, labels: Iterable[Text]) -> list[Text]:
    """Removes each label that would cover an earlier one, as at a jump, where contours bunch."""
    axes.apply_aspect()
    kept: dict[Text, Array] = {}
    for label in labels:
        place = axes.transData.transform(label.get_position()) / axes.figure.dpi
        if any(np.hypot(*(place - other)) < _LABEL_GAP for other in kept.values()):
            label.remove()
        else:
            kept[label] = place
    return list(kept)
