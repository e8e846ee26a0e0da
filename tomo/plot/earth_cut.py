"""The Earth in the plane of a ray, with its discontinuities and its core."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from ..geometry.sphere import EARTH_RADIUS
from ..support.arrays import Array

#: How sources and receivers are marked.
END: dict[str, Any] = {"color": "#e8262b", "mec": "black", "mew": 0.5, "ls": "", "zorder": 5}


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
            if depth < floor and all(each - depth > floor / 12 for each in labelled):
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
