"""Vertical sections along great circles, drawn flat or in their true shape."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import QuadMesh
from matplotlib.image import AxesImage
from matplotlib.ticker import MaxNLocator

from ..errors import InputError
from ..geometry.sphere import EARTH_RADIUS, Arcs, coordinates, unit_vectors
from ..models.results import region_of, space_of
from ..models.slices import are_above_jumps, layer_shares, map_of, reference_speeds, surface_of
from ..models.true_depths import is_stretched
from ..support.arrays import Array, Mask
from .frame import Frame
from .settings import Look
from .style import LINES, MASKED, round_down
from .variable import PlottedVariable

#: The latitude and longitude of a section's start and of its end.
Line = tuple[float, float, float, float]

#: For the axes that hold a section, where on them latitudes, longitudes and depths lie.
SECTIONS = WeakKeyDictionary[Axes, Callable[[Array, Array, Array], Array]]()

#: A section up to so many km long is at true scale, unless it is over this many times as long as deep.
_LOCAL, _SLENDER = 300, 10
_DASHES: dict[str, Any] = {"color": "0.15", "linewidth": 0.5, "linestyle": (0, (5, 3))}


class CrossSection:
    """The `points` of a section's great circle, which are `along` it in radians."""

    def __init__(
        self, frame: Frame, line: Line, key: str = "output.sections", stretch: float | None = None
    ) -> None:
        """Errors name the `key`. `stretch` is a chosen vertical exaggeration."""
        latitudes = frame.region.latitudes
        arc = Arcs.between(*(unit_vectors([line[n]], [line[n + 1]], latitudes) for n in (0, 2)))
        if abs(np.sin(arc.length[0])) < 1e-6:
            raise InputError(f"{key}: the ends of a section cannot coincide or be antipodal")
        self.frame, self.line, self.along = frame, line, np.linspace(0, arc.length[0], 500)
        self.points = arc[np.zeros(len(self.along), dtype=int)].at(self.along)
        self.places, self._arc, self._stretch = coordinates(self.points, latitudes), arc, stretch

    def dlnv(self, result: xr.Dataset, depth: Array) -> Array:
        """Depths × points. It is NaN where the nearest slice is grey."""
        return self.values(PlottedVariable(result, "dlnv", Look()), depth) / 100

    def values(self, field: PlottedVariable, depth: Array) -> Array:
        """The same of any field, in its units."""
        result, shares = field.result, layer_shares(field.result, depth)
        kept = field.kept
        if is_stretched(result) and "ground" in result:
            # The map nearest to the top of the rock may lie above it, where no path counts.
            kept = kept | ((result["depth"] < result["ground"]) & kept.any("depth"))
        is_seen = np.array(self._sampled(kept, True))[shares.argmax(axis=1)] > 0
        is_seen &= region_of(result).contains(self.points)
        return np.where(is_seen, self._unmasked(field, depth), np.nan)

    def _unmasked(self, field: PlottedVariable, depth: Array) -> Array:
        if speeds := field.vp_and_vs:
            return self._unmasked(speeds[0], depth) / self._unmasked(speeds[1], depth)
        result, shares = field.result, layer_shares(field.result, depth)
        if field.variable in ("dlnv", "velocity") and (earth := field.earth):
            velocity = earth.velocity_at(result.attrs["speed"], self.points, depth)
            dlnv = 1 - reference_speeds(result, depth)[:, None] / velocity
            return velocity if field.variable == "velocity" else field.factor * dlnv
        rows = self._along_each_map(field)
        values = np.where(shares @ np.isnan(rows) == 0, shares @ np.nan_to_num(rows), np.nan)
        if field.variable == "velocity":
            return reference_speeds(result, depth)[:, None] / (1 - values)
        if field.is_change_of_speed:
            velocity = self._unmasked(replace(field, variable="velocity"), depth)
            values *= field.speed_per_dlnv(velocity, reference_speeds(result, depth)[:, None])
        return field.factor * values

    def _along_each_map(self, field: PlottedVariable) -> Array:
        """Maps × points. A map in the air has the values below it, for the rock between the two."""
        result, is_speed = field.result, field.variable in ("dlnv", "velocity")
        if is_speed and {"path_count", "coefficients"} & result.keys():
            maps = result[[name for name in ("dlnv", "coefficients") if name in result]]
            slices = [maps.isel(depth=index) for index in range(result.sizes["depth"])]
            rows = [map_of(each).evaluate(self.points) for each in slices]
        else:
            rows = self._sampled(result["dlnv" if is_speed else field.variable], field.is_blocky)
        if "ground" in result:
            for index in np.flatnonzero(result["depth"][:-1] < result["ground"].max())[::-1]:
                rows[index] = np.where(np.isnan(rows[index]), rows[index + 1], rows[index])
        return np.array(rows)

    def moho(self, field: PlottedVariable) -> tuple[Array, Array]:
        """Its depth and posterior error (km) along the section. They are NaN where it is masked."""
        flat = replace(field, result=surface_of(field.result, "moho_depth"))
        depth, error = (
            self.frame.gridded(flat.result.get(name, 0 * flat.result["dlnv"])).lookup(*self.places)
            for name in ("moho_depth", "posterior_std_moho_depth")
        )
        if earth := field.earth:
            depth = earth.columns_at(self.points).stretch.moho
        is_seen = self.frame.gridded(flat.kept, blocky=True).lookup(*self.places) > 0
        return np.where(is_seen, depth, np.nan), np.where(is_seen, error, np.nan)

    @property
    def length(self) -> float:
        """In km."""
        return float(EARTH_RADIUS * self.along[-1])

    @property
    def ends(self) -> str:
        return "A ({:g}°, {:g}°) to B ({:g}°, {:g}°)".format(*np.round(self.line, 3))

    @property
    def swath(self) -> float:
        """How far (km) to either side earthquakes and stations are shown, by default."""
        return round_down(self.length / 10)

    def near(self, north: Array, east: Array, swath: float) -> Mask:
        """Which places are between the section's ends, and within `swath` km of it on either side."""
        points = unit_vectors(north, east, self.frame.region.latitudes)
        aside = EARTH_RADIUS * np.arcsin(np.abs(points @ self._arc.pole[0]).clip(max=1))
        along = self.along_to(north, east)
        return (aside <= swath) & (along >= -1e-6) & (along <= self.length + 1e-6)

    def along_to(self, north: Array, east: Array) -> Array:
        """How far (km) from its start these places lie along the section."""
        return self._place(False, north, east, np.zeros(len(north)))[0]

    def _sampled(self, variable: xr.DataArray, blocky: bool) -> list[Array]:
        return [self.frame.gridded(layer, blocky).lookup(*self.places) for layer in variable]

    def draw_key(self, axes: Axes) -> None:
        """A map of the line, which runs from A to B."""
        self.frame.draw(axes).set_facecolor("white")
        axes.plot(*self.frame.line(*self.places), color=LINES[1])
        for letter, place in zip("AB", self.frame.project(*self.places).T[[0, -1]], strict=True):
            axes.annotate(letter, tuple(place), weight="bold", annotation_clip=False)

    def draw_flat(
        self, axes: Axes, depth: Array, values: Array, jumps: Array, **style: Any
    ) -> AxesImage:
        """Distance against depth, with the `jumps` (km) dashed."""
        stretch, extent = self.exaggeration(depth), (0, self.length, depth[-1], depth[0])
        image = axes.imshow(values, extent=extent, aspect=stretch, interpolation="nearest", **style)
        SECTIONS[axes] = partial(self._place, False)
        for jump in jumps[(jumps > depth[0]) & (jumps < depth[-1])]:
            axes.axhline(jump, **_DASHES)
        axes.set(ylabel="depth (km)", facecolor=MASKED)
        axes.set_xlabel(f"distance from A (km); vertical exaggeration {stretch:g}")
        return image

    def exaggeration(self, depth: Array) -> float:
        """1 if it is local. Or else a round factor that makes it about a third as tall as long."""
        if self._stretch is not None:
            return self._stretch
        if self.length <= min(_LOCAL, _SLENDER * np.ptp(depth)):
            return 1.0
        wanted = max(self.length / np.ptp(depth) / 3, 1)
        steps = 10 ** np.floor(np.log10(wanted)) * np.array([1, 1.5, 2, 3, 4, 5, 8, 10])
        return float(steps[np.abs(steps - wanted).argmin()])

    def _place(self, is_curved: bool, north: Array, east: Array, depth: Array) -> Array:
        """x and y of points that are moved straight across into the section's plane."""
        points, half = unit_vectors(north, east, self.frame.region.latitudes), self.along[-1] / 2
        middle = self._arc.part(np.array([half]), self._arc.length)
        angle = np.arctan2(points @ middle.tangent[0], points @ middle.start[0])
        if is_curved:
            return (EARTH_RADIUS - depth) * np.array([np.sin(angle), np.cos(angle)])
        return np.array([EARTH_RADIUS * (angle + half), depth])

    def curved(self, depth: Array) -> tuple[Array, Array]:
        """x and y (km) of depths × points in the plane of the section."""
        radius, angle = EARTH_RADIUS - depth[:, None], self.along - self.along[-1] / 2
        return radius * np.sin(angle), radius * np.cos(angle)

    def draw_curved(
        self, axes: Axes, depth: Array, values: Array, jumps: Array, **style: Any
    ) -> QuadMesh:
        """A slice of the Earth in its true shape, with depths down its left edge."""
        x, y = self.curved(depth)
        SECTIONS[axes] = partial(self._place, True)
        rim = [np.concatenate([axis[0], axis[-1, ::-1]]) for axis in (x, y)]
        axes.fill(*rim, facecolor=MASKED, zorder=0)
        mesh = axes.pcolormesh(x, y, values, shading="gouraud", rasterized=True, **style)
        axes.fill(*rim, fill=False, edgecolor="black", linewidth=0.6, clip_on=False)
        for line in zip(*self.curved(jumps[(jumps > depth[0]) & (jumps < depth[-1])]), strict=True):
            axes.plot(*line, **_DASHES)
        self._label_depths(axes, depth, np.ptp(depth) / np.ptp(x))
        for letter, end in ("A", 0), ("B", -1):
            place = (x[0, end], y[0, end])
            offset = (5 if end else -5, 5)
            axes.annotate(
                letter,
                place,
                offset,
                textcoords="offset points",
                ha="center",
                weight="bold",
                annotation_clip=False,
            )
        axes.set(aspect="equal")
        axes.set_axis_off()
        return mesh

    def _label_depths(self, axes: Axes, depth: Array, thickness: float) -> None:
        """As many ticks as fit a section that has this `thickness` over its width."""
        locator = MaxNLocator(
            int(np.clip(22 * thickness, 1, 6)), steps=[1, 2, 5, 10], min_n_ticks=1
        )
        ticks = np.asarray(locator.tick_values(depth[0], depth[-1]))
        ticks = ticks[(ticks >= depth[0]) & (ticks <= depth[-1])]
        half = self.along[-1] / 2
        outward = -np.array([np.cos(half), np.sin(half)])
        style: dict[str, Any] = {"textcoords": "offset points", "size": 7, "annotation_clip": False}
        style |= {
            "ha": "right" if half < 1.3 else "center",
            "va": "center" if half < 0.9 else "top",
        }
        for tick, x, y in zip(ticks, *(axis[:, 0] for axis in self.curved(ticks)), strict=True):
            axes.plot(
                x,
                y,
                marker=[(0, 0), tuple(outward)],
                color="black",
                markersize=7,
                markeredgewidth=0.6,
                clip_on=False,
            )
            label = f"{tick:g} km" if tick == ticks[-1] else f"{tick:g}"
            axes.annotate(label, (x, y), tuple(6 * outward), **style)


def section_depths(result: xr.Dataset, bottom: float | None, count: int) -> Array:
    """Even depths (km) down to `bottom`. None is inside a jump, where neither side's speed holds."""
    edges = space_of(result).boundaries
    depth = np.linspace(edges[0], edges[-1] if bottom is None else bottom, count)
    for index in np.flatnonzero(are_above_jumps(edges)):
        depth[(depth > edges[index]) & (depth < edges[index + 1])] = edges[index]
    return depth
