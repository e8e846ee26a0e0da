"""The forward problem of body waves, whose rays are traced in the 1-D Earth from wherever the sources are.

A source that moves by x changes a travel time by −s · x, where s is the ray's slowness vector as it
leaves (Geiger 1912).
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
import xarray as xr

from ..geometry.sphere import EARTH_RADIUS, compass, coordinates, shifted
from ..models.earth_state import REFERENCE, EarthState
from ..observations.body.rows import BodyObservations
from ..observations.rows import RADIAL, Observations, by_part
from ..support.arrays import Array, Indices, Mask
from .meshing import fits_a_mesh
from .problem import ForwardProblem, Linearisation, Notes

#: A station within this many km shows how high the ground over an event may be.
_NEARBY = 30.0


@dataclass(frozen=True)
class ThroughTheEarth(ForwardProblem):
    parts: Sequence[BodyObservations]

    def linearise(
        self, earth: EarthState = REFERENCE, last: Linearisation | None = None
    ) -> Linearisation:
        shifts = np.zeros((len(self), 3))
        if earth.shifts is not None and self.events is not None:
            shifts[self.events >= 0] = earth.shifts[self.events[self.events >= 0]]
        views, lost = zip(
            *map(self._from_sources, self.parts, by_part(shifts, self.parts)), strict=True
        )
        is_lost = np.concatenate(lost)
        return _RayLinearisation(
            self, views, Notes(int(is_lost.sum())), shifts=shifts, is_lost=is_lost
        )

    def _from_sources(self, rows: BodyObservations, shift: Array) -> tuple[BodyObservations, Mask]:
        """A row with no ray from its new source, or none for which the theory holds, keeps its old one."""
        if not shift.any():
            return rows, np.zeros(len(rows), dtype=bool)
        moved = _moved(rows, shift)
        is_lost = ~(np.isfinite(moved.reference_time) & self.theory.holds(moved))
        return _moved(rows, shift * ~is_lost[:, None]) if is_lost.any() else moved, is_lost

    @property
    def is_unbent(self) -> bool:
        """On the globe, or for vsv and vsh, no theory here bends rays, so nothing can say what that costs."""
        is_isotropic = all(tie.keys().isdisjoint(RADIAL) for tie in self.fields.values())
        return fits_a_mesh(self.basis) and is_isotropic and all(map(can_move, self.parts))

    @property
    def boundaries(self) -> dict[str, list[float]]:
        return self.parts[0].first.earth.boundaries

    def kernel_variables(self) -> xr.Dataset:
        rows = self.parts[0]
        ray = rows.tracks().rename(columns={"ray": "number", "distance": "along"})
        points = {
            f"ray_{name}": ("ray_point", ray[name].to_numpy())
            for name in ("number", "along", "depth")
        }
        phase = " − ".join(ray.groupby("number")["phase"].first())
        period = {"period": float(f"{rows.pulse_period[0]:.2g}")} if rows.pulse[0] >= 0 else {}
        return xr.Dataset(points, attrs={**period, **self.boundaries, "phase": phase})


@dataclass(frozen=True)
class _RayLinearisation(Linearisation):
    """With each row's source at its `shifts`. A row whose ray `is_lost` there stays linear in them."""

    views: Sequence[BodyObservations]
    shifts: Array = field(kw_only=True)
    is_lost: Mask = field(kw_only=True)

    @cached_property
    def source_slopes(self) -> Array:
        return np.vstack([_slopes(rows) for rows in self.views])

    @cached_property
    def source_delays(self) -> Array:
        if not self.shifts.any():
            return np.zeros(len(self.shifts))
        pairs = zip(self.views, self.problem.parts, strict=True)
        traced = np.concatenate([now.reference_time - then.reference_time for now, then in pairs])
        return np.where(self.is_lost, self._to_first_order, traced)

    @property
    def _to_first_order(self) -> Array | float:
        return (self.source_slopes * self.shifts).sum(axis=1) if self.shifts.any() else 0.0

    @cached_property
    def offset(self) -> Array:
        return self._operator_offset + self.source_delays - self._to_first_order


def _moved(rows: BodyObservations, shift: Array) -> BodyObservations:
    latitude, longitude = coordinates(shifted(rows.arcs.start, shift), rows.latitudes)
    return rows.from_sources(latitude, longitude, EARTH_RADIUS - rows.first.source + shift[:, 2])


def _slopes(rows: BodyObservations) -> Array:
    slopes = np.zeros((len(rows), 3))
    row, sign, rays = rows.signed_rays()
    pieces = rays.segments(None)
    traced, first = np.unique(pieces.ray.astype(int), return_index=True)
    down, wave = np.zeros(len(rays)), np.zeros(len(rays), dtype=int)
    down[traced], wave[traced] = (
        np.sign(pieces.radius0 - pieces.radius1)[first],
        pieces.wave[first],
    )
    speed = np.where(
        down < 0, *(rays.earth.speed(wave, rays.source, above) for above in (True, False))
    )
    vertical = down * np.sqrt(np.maximum(speed**-2.0 - (rays.p / rays.source) ** 2, 0))
    sideways = [
        rays.p / EARTH_RADIUS * (rays.arcs.tangent * axis).sum(axis=1)
        for axis in compass(rays.arcs.start)
    ]
    np.add.at(slopes, row, -sign[:, None] * np.column_stack([*sideways, vertical]))
    return slopes


def can_move(rows: Observations) -> bool:
    """Only the times of body waves locate a source."""
    return isinstance(rows, BodyObservations) and rows.measure == "time"


def holds_origin_time(rows: Observations) -> Mask:
    """The rows whose time counts from the origin, as a difference of two phases does not."""
    if not isinstance(rows, BodyObservations) or rows.is_relative:
        return np.zeros(len(rows), dtype=bool)
    return ~rows.is_differential


class Catalogue(NamedTuple):
    """Each event's latitude, longitude and depth as its `places`, and the depth (km) of its `ground`."""

    places: Array
    ground: Array

    @classmethod
    def of(cls, parts: Sequence[Observations], events: Indices) -> "Catalogue":
        """An event is at its shallowest row, and its ground is that of its highest station nearby."""
        count = events.max() + 1
        places, level = np.full((count, 3), np.inf), np.full(count, -np.inf)
        highest = np.full(count, np.inf)
        for rows, event in zip(parts, by_part(events, parts), strict=True):
            if isinstance(rows, BodyObservations) and can_move(rows):
                rays, depth = rows.first, EARTH_RADIUS - rows.first.source
                order = np.argsort(-depth, kind="stable")
                order = order[depth[order] <= places[event[order], 2]]
                places[event[order]] = np.column_stack([rows.ends[:, 0], depth])[order]
                is_near = (rows.length < _NEARBY) & (rays.receiver > rays.earth.surface)
                np.minimum.at(highest, event[is_near], EARTH_RADIUS - rays.receiver[is_near])
                np.maximum.at(level, event, EARTH_RADIUS - rays.earth.surface)
        return cls(places, np.minimum(highest, level))
