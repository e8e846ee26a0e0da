"""The frames in which maps are drawn, on plain axes: a projection, or a Cartesian plane."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import cartopy.crs as ccrs
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.image import AxesImage
from matplotlib.patches import Polygon
from matplotlib.patheffects import withStroke
from matplotlib.ticker import MaxNLocator

from ..geometry.region import Region
from ..geometry.sphere import EARTH_RADIUS, separation, unit_vectors
from ..models.raster import Raster
from ..models.slices import map_of
from ..support.arrays import Array, Mask
from ..support.text import depth_label
from .coasts import borders, coastlines
from .settings import PROJECTIONS
from .style import MASKED, round_down

_SPHERE = ccrs.Globe(ellipse=None, semimajor_axis=6371e3, semiminor_axis=6371e3)
_DEGREES = ccrs.Geodetic(_SPHERE)

#: Values at latitudes and longitudes, in degrees; or at z and x.
Lookup = Callable[[Array, Array], Array]


@dataclass(frozen=True)
class Layer:
    """What one map shows: a `lookup`, and the `values` that set the colour scale."""

    lookup: Lookup
    values: Array

    def __sub__(self, other: "Layer") -> "Layer":
        return Layer(
            lambda *place: self.lookup(*place) - other.lookup(*place), self.values - other.values
        )


class Frame:
    """Robinson's projection for the globe or much of it; for a region, Lambert's azimuthal."""

    #: A map's axes, the unit of distances on it, and what follows a coordinate in a title.
    axes, unit, mark = ("latitude", "longitude"), "°", "°"
    #: A 3-D model is drawn at one part in this many of the way through it.
    slice_parts = 3
    #: What a caption says of a map that is not global.
    key = " Triangles are stations. Grey cells have no paths."
    #: Whether a model's figure marks the sources too. Earthquakes would hide a map.
    shows_sources = False

    def __init__(self, region: Region, pixels: int = 760, projection: Any = None) -> None:
        """A `projection` is one of cartopy's, or the name of one to centre on the region."""
        self.region, self._pixels = region, pixels
        middle = (region.west + region.east) / 2
        self._polar = region.wraps and (region.south >= -10) != (region.north <= 10)
        self._wide = not self._polar and region.width > 150
        centre = (region.south + region.north) / 2
        if self._polar:
            centre = 90.0 if region.south >= -10 else -90.0
        self._is_chosen = projection is not None
        projection = projection or ("robinson" if self._wide else "lambert")
        if isinstance(projection, str):
            is_azimuthal = projection in ("lambert", "orthographic", "stereographic")
            place = {"central_latitude": centre} if is_azimuthal else {}
            projection = getattr(ccrs, PROJECTIONS[projection])(
                central_longitude=middle, **place, globe=_SPHERE
            )
        self.projection = projection

    @property
    def aspect(self) -> float:
        """Height over width."""
        width, height = np.ptp(self._outline, axis=1)
        return float(height / width)

    def where(self, depth: float) -> str:
        return depth_label(depth)

    def gridded(self, variable: xr.DataArray, blocky: bool = False) -> Layer:
        north, east = (variable[axis].to_numpy() for axis in self.axes)
        values = variable.to_numpy().astype(float)
        if min(values.shape) == 1:
            return Layer(lambda north, _: np.full(north.shape, values.mean()), values)
        return Layer(Raster(north, east, values, "geocentric", blocky).at, values)

    def percent(self, result: xr.Dataset) -> Layer:
        """A result's dlnv in per cent: cells as they are, and in a region only where paths go."""
        layer, region = self.gridded(100 * result["dlnv"]), self.region
        counts, values = self.gridded(result["path_count"], blocky=True), map_of(result)

        def lookup(latitude: Array, longitude: Array) -> Array:
            if values.blocky:
                percent = 100 * values.evaluate(unit_vectors(latitude, longitude, region.latitudes))
            else:
                percent = layer.lookup(latitude, longitude)
            return np.where(
                region.is_global | (counts.lookup(latitude, longitude) > 0), percent, np.nan
            )

        return Layer(lookup, np.where(region.is_global | (counts.values > 0), layer.values, np.nan))

    def holds(self, result: xr.Dataset) -> Mask:
        """Which nodes of a result's grid are on the map."""
        north, east = np.meshgrid(*(result[axis] for axis in self.axes), indexing="ij")
        points = unit_vectors(north.ravel(), east.ravel(), self.region.latitudes)
        return self.region.contains(points).reshape(north.shape)

    def project(self, latitude: Array, longitude: Array) -> Array:
        """x and y, along the first axis."""
        north, east = (
            np.array(angle, dtype=float) for angle in np.broadcast_arrays(latitude, longitude)
        )
        return self.projection.transform_points(_DEGREES, east, north)[..., :2].T

    def show(self, axes: Axes, lookup: Lookup, **style: Any) -> AxesImage:
        """Draw the frame, filled with values. Where they are NaN it is grey."""
        image = axes.imshow(
            self.pixels(lookup),
            extent=self._bounds,
            origin="lower",
            interpolation="nearest",
            **style,
        )
        image.set_clip_path(self.draw(axes))
        return image

    def pixels(self, lookup: Lookup) -> Array:
        """The values that fill the frame, from its lower left corner."""
        latitude, longitude = self._pixel_places
        inside = np.isfinite(latitude)
        values = np.full(latitude.shape, np.nan)
        values[inside] = lookup(latitude[inside], longitude[inside])
        return values

    def misses(self, lookup: Lookup) -> bool:
        """Whether all of the frame would be grey."""
        return bool(np.isnan(self.pixels(lookup)).all())

    def draw(self, axes: Axes) -> Polygon:
        """Draw the outline, graticule and coasts, and return the outline."""
        outline = Polygon(self._outline.T, facecolor=MASKED, edgecolor="none", zorder=-1)
        # `add_patch` would look for its limits, corner by corner.
        axes.add_artist(outline)
        axes.plot(*self._outline, color="black", linewidth=0.6, clip_on=False)
        for line, colour, width in [(self._graticule, "0.55", 0.2), (self._coasts, "0.1", 0.4)]:
            axes.plot(*line, color=colour, linewidth=width)[0].set_clip_path(outline)
        if not self._wide:
            axes.plot(*self._borders, color="0.25", linewidth=0.3)[0].set_clip_path(outline)
        left, right, bottom, top = self._bounds
        axes.set(xlim=(left, right), ylim=(bottom, top), aspect="equal")
        axes.set_axis_off()
        return outline

    def label_edges(self, axes: Axes, left: bool = True, below: bool = True) -> None:
        """Write degrees along a region's western and southern edges. With both, draw its scale."""
        if self.region.wraps or self._region_outline is None:
            return
        if left and below and self.region.width <= 90 and self.region.height <= 60:
            self._draw_scale(axes)
        parallels, meridians = self._ticks
        style: dict[str, Any] = {"textcoords": "offset points", "size": 7, "annotation_clip": False}
        for latitude in parallels if left else ():
            place = self._place(latitude, self.region.west)
            axes.annotate(
                _degrees(latitude, "NS"), place, (-3, 0), ha="right", va="center", **style
            )
        for longitude in meridians if below else ():
            place = self._place(self.region.south, longitude)
            text = _degrees((longitude + 180) % 360 - 180, "EW")
            axes.annotate(text, place, (0, -4), ha="center", va="top", **style)

    def _draw_scale(self, axes: Axes) -> None:
        """A bar of a round length in the south-west, which is true where it lies."""
        region = self.region
        north, east = region.south + 0.06 * region.height, region.west + 0.07 * region.width
        ends = np.array([north, north]), east + np.array([0, 0.22 * region.width])
        room = EARTH_RADIUS * float(separation(*unit_vectors(*ends, region.latitudes)))
        length = round_down(room)
        start, end = self.project(*ends).T
        width = np.hypot(*(end - start)) * length / room
        halo = [withStroke(linewidth=3, foreground="white")]
        x, y = start[0] + np.array([0, width]), start[[1, 1]]
        axes.plot(
            x, y, color="black", linewidth=1.5, solid_capstyle="butt", path_effects=halo, zorder=4
        )
        style: dict[str, Any] = {"textcoords": "offset points", "ha": "center", "size": 7}
        halo = [withStroke(linewidth=1.5, foreground="white")]
        axes.annotate(
            f"{length:g} km", (x.mean(), y[0]), (0, 3), path_effects=halo, zorder=4, **style
        )

    def _place(self, latitude: float, longitude: float) -> tuple[float, float]:
        return self.projection.transform_point(longitude, latitude, _DEGREES)

    def marks(self, rows: Any, end: str) -> Array:
        """Where the sources or receivers that are inside are drawn."""
        north, east = rows[[f"{end}_latitude", f"{end}_longitude"]].drop_duplicates().to_numpy().T
        inside = self.region.contains(unit_vectors(north, east, self.region.latitudes))
        return self.project(north[inside], east[inside])

    def line(self, latitude: Array, longitude: Array) -> Array:
        """x and y of a line, broken where it jumps across the map."""
        xy = self.project(latitude, longitude)
        xy[:, ~np.isfinite(xy).all(axis=0)] = np.nan
        jumps = np.flatnonzero(np.hypot(*np.diff(xy)) > self._jump)
        return np.insert(xy, jumps + 1, np.nan, axis=1)

    @cached_property
    def _jump(self) -> float:
        """A step on the map that can only be one across a seam."""
        return float(np.ptp(self.projection.x_limits)) / 8

    @cached_property
    def _outline(self) -> Array:
        outline = self._region_outline
        return np.array(self.projection.boundary.coords).T[:2] if outline is None else outline

    @cached_property
    def _region_outline(self) -> Array | None:
        """None if the projection cannot show the region in one piece. All that it can is shown."""
        if not self._is_chosen:
            return self._edges()
        if self.region.is_global:
            return None
        edges, (low, high) = self._edges(), self.projection.y_limits
        is_whole = np.isfinite(edges).all() and np.hypot(*np.diff(edges)).max() < self._jump
        return edges if is_whole and np.ptp(edges[1]) <= 1.01 * (high - low) else None

    def _edges(self) -> Array:
        region, steps = self.region, np.linspace(0, 1, 200)
        east = region.west + 1e-7 + steps * (region.width - 2e-7)
        north = region.south + steps * region.height
        if self._polar:
            rim = self.project(
                np.array(region.south if region.south >= -10 else region.north), east
            )
            if np.hypot(*(rim[:, 0] - rim[:, -1])) < 1e-3 * np.ptp(rim[0]):
                return rim
        sides = [
            (north[0], east),
            (north, east[-1]),
            (north[-1], east[::-1]),
            (north[::-1], east[0]),
        ]
        return np.hstack([self.project(*side) for side in sides])

    @cached_property
    def _bounds(self) -> tuple[float, float, float, float]:
        (left, bottom), (right, top) = self._outline.min(axis=1), self._outline.max(axis=1)
        return left, right, bottom, top

    @cached_property
    def _pixel_places(self) -> tuple[Array, Array]:
        left, right, bottom, top = self._bounds
        columns = int(self._pixels / max(1, self.aspect))
        rows = max(2, int(columns * self.aspect))
        x, y = np.meshgrid(
            left + (np.arange(columns) + 0.5) * (right - left) / columns,
            bottom + (np.arange(rows) + 0.5) * (top - bottom) / rows,
        )
        longitude, latitude, _ = np.moveaxis(
            _DEGREES.transform_points(self.projection, x, y), -1, 0
        )
        return np.where(np.isfinite(longitude), latitude, np.nan), longitude

    @cached_property
    def _ticks(self) -> tuple[Array, Array]:
        region = self.region
        if region.is_global:
            return np.arange(-60, 61, 30), np.arange(-180, 180, 60)
        locator = MaxNLocator(4, steps=[1, 2, 3, 5, 10])
        spans = (region.south, region.north), (region.west, region.east)
        ticks = [(np.asarray(locator.tick_values(*span)), span) for span in spans]
        parallels, meridians = (t[(t >= low) & (t <= high)] for t, (low, high) in ticks)
        return parallels, meridians

    @cached_property
    def _graticule(self) -> Array:
        region, steps = self.region, np.append(np.linspace(1e-6, 1 - 1e-6, 100), np.nan)
        parallels, meridians = self._ticks
        return np.hstack(
            [self.line(latitude, region.west + steps * region.width) for latitude in parallels]
            + [self.line(region.south + steps * region.height, east) for east in meridians]
        )

    @cached_property
    def _coasts(self) -> Array:
        region = self.region
        if self._wide or region.height > 60:
            longitude, latitude = coastlines("c", 4000)
        else:
            longitude, latitude = coastlines(*(("l", 200) if region.height > 15 else ("i", 0)))
        return self._nearby(longitude, latitude)

    @cached_property
    def _borders(self) -> Array:
        return self._nearby(*borders("l" if self.region.height > 15 else "i"))

    def _nearby(self, longitude: Array, latitude: Array) -> Array:
        region = self.region
        near = (latitude > region.south - 2) & (latitude < region.north + 2)
        near &= region.offset(longitude + 2) < region.width + 4
        keep = near | np.roll(near, 1)
        return self.line(np.where(near, latitude, np.nan)[keep], longitude[keep])


def _degrees(value: float, signs: str) -> str:
    return f"{abs(value):.6g}°{signs[int(value < 0)] if abs(value) % 180 > 1e-9 else ''}"


class Plane:
    """It draws as a `Frame` does, with lookups that take z and x, or in a level plane y and x."""

    mark, slice_parts, key = "", 2, " Triangles are receivers."
    shows_sources = True

    def __init__(self, grid: xr.Dataset, unit: str) -> None:
        self.axes = ("x", "z" if "z" in grid.dims else "y")
        self.unit, self._nodes = unit, [grid[name].to_numpy() for name in self.axes[::-1]]
        steps = [np.diff(axis).mean() for axis in self._nodes if len(axis) > 1] or [1.0]
        (top, bottom), (left, right) = (
            axis[[0, -1]]
            + np.array([-0.5, 0.5]) * (np.diff(axis).mean() if len(axis) > 1 else steps[0])
            for axis in self._nodes
        )
        self._bounds = left, right, bottom, top
        self.aspect = float((bottom - top) / (right - left))

    def where(self, y: float) -> str:
        return f"y = {y:.4g} {self.unit}"

    def gridded(self, variable: xr.DataArray, blocky: bool = False) -> Layer:
        """A plane asks for the values at its own nodes."""
        return Layer(lambda *_: variable.to_numpy(), variable.to_numpy())

    def percent(self, result: xr.Dataset) -> Layer:
        return self.gridded(100 * result["dlnv"])

    def holds(self, result: xr.Dataset) -> Mask:
        """A plane shows every node."""
        return np.ones(result["dlnv"].shape, dtype=bool)

    def show(self, axes: Axes, lookup: Lookup, **style: Any) -> AxesImage:
        """Where the values are NaN it is grey."""
        values = lookup(*np.meshgrid(*self._nodes, indexing="ij"))
        axes.set(facecolor=MASKED)
        axes.spines[:].set_visible(True)
        image = axes.imshow(values, extent=self._bounds, interpolation="nearest", **style)
        axes.yaxis.set_inverted(self.axes[1] == "z")
        return image

    def label_edges(self, axes: Axes, left: bool = True, below: bool = True) -> None:
        across, upright = (f"{name} ({self.unit})" if self.unit else name for name in self.axes)
        axes.set(xlabel=across if below else "", ylabel=upright if left else "")

    def marks(self, rows: Any, end: str) -> Array:
        """Where the sources or receivers are drawn. In 3-D they are projected into the plane."""
        return rows[[f"{end}_{axis}" for axis in self.axes]].drop_duplicates().to_numpy().T
