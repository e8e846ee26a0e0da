"""Where and when each earthquake really was, as unknowns beside the structure (Geiger 1912).

A source that moves by x changes a travel time by −s · x, where s is the ray's slowness vector as it
leaves. The rays are traced again from the new sources at each iteration.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self, cast

import numpy as np
import xarray as xr
from scipy import sparse

from ..errors import warn
from ..geometry.sphere import EARTH_RADIUS, coordinates
from ..observations.body.rows import BodyObservations
from ..observations.groups import Groups
from ..observations.rows import Observations, by_part
from ..support.arrays import Array, Mask
from .terms import Terms
from .unknowns import Family, Key, Unknown

#: The order of each event's three unknowns, in km. North and east are measured at the surface.
AXES = ("north", "east", "depth")


def can_move(rows: Observations) -> bool:
    """Only the times of body waves locate a source."""
    return rows.has_depths and not rows.are_modes and rows.measure == "time"


@dataclass(frozen=True)
class OriginTimes(Terms):
    """Each event's true origin time less the catalogue's. It cancels in rows that are not `timed`."""

    timed: Mask | None = None

    @property
    def columns(self) -> sparse.csr_array:
        return sparse.csr_array(
            sparse.diags_array(self.timed, dtype=float) @ self.groups.membership
        )

    def variables(self, values: Array) -> xr.Dataset:
        found = super().variables(values)
        return found.assign(event_shift_time=found["event_term"])


@dataclass(frozen=True)
class Hypocentres(Unknown):
    """A shift for each of the `events` of some `parts`, of an expected `deviation` (km) on each axis.

    That is learned with the strength, unless it `is_stated`.
    """

    parts: Sequence[Observations]
    events: Groups
    deviation: float
    is_stated: bool
    #: The columns and the offset about some shifts, and how many rows lost their ray there.
    tangent: tuple[sparse.csr_array, Array, int] | None = None

    is_linear = False

    @property
    def size(self) -> int:
        return 3 * len(self.events)

    @property
    def columns(self) -> sparse.csr_array:
        return self._at_the_catalogue if self.tangent is None else self.tangent[0]

    @property
    def offset(self) -> Array | float:
        return 0.0 if self.tangent is None else self.tangent[1]

    @property
    def lost(self) -> int:
        return 0 if self.tangent is None else self.tangent[2]

    @cached_property
    def _at_the_catalogue(self) -> sparse.csr_array:
        return self._columns([_slopes(each) for each in self.parts])

    def _columns(self, slopes: Sequence[Array]) -> sparse.csr_array:
        event = self.events.members[:, 0]
        rows = np.flatnonzero(event >= 0)
        places = np.repeat(rows, 3), (3 * event[rows, None] + np.arange(3)).ravel()
        return sparse.csr_array((np.vstack(slopes)[rows].ravel(), places), (len(event), self.size))

    @cached_property
    def _catalogue(self) -> Array:
        """Each event's latitude, longitude and depth; of its shallowest row, if they differ."""
        places = np.vstack([_places(each) for each in self.parts])
        event, found = self.events.members[:, 0], np.empty((len(self.events), 3))
        order = np.flatnonzero(event >= 0)
        order = order[np.argsort(-places[order, 2], kind="stable")]
        found[event[order]] = places[order]
        return found

    @property
    def lowest(self) -> Array:
        """A source can rise to the solid surface, and no further."""
        earth = cast(BodyObservations, next(filter(can_move, self.parts))).first.earth
        bounds = np.full((len(self.events), 3), -np.inf)
        bounds[:, 2] = np.minimum(EARTH_RADIUS - earth.surface - self._catalogue[:, 2], 0)
        return bounds.ravel()

    def about(
        self, values: Array, parts: Sequence[Observations], holds: Callable[[Observations], Mask]
    ) -> tuple[Self, list[Observations]]:
        """A row with no ray from the new source, or none for which the theory `holds`, stays linear."""
        found, slopes, changes, lost = list(parts), [], [], 0
        shifts = by_part(values.reshape(-1, 3)[self.events.members[:, 0]], self.parts)
        for index, (rows, shift) in enumerate(zip(self.parts, shifts, strict=True)):
            is_moved = np.full(len(rows), can_move(rows) and values.any())
            moved = _moved(rows, shift) if is_moved.any() else rows
            if (failing := is_moved & ~(np.isfinite(moved.reference_time) & holds(moved))).any():
                shift, lost = shift * ~failing[:, None], lost + int(failing.sum())
                moved = _moved(rows, shift)
            if can_move(rows):
                found[index] = replace(moved, delay=parts[index].delay, error=parts[index].error)
            slopes.append(_slopes(moved))
            changes.append(
                moved.reference_time - rows.reference_time - (slopes[-1] * shift).sum(axis=1)
            )
        return replace(self, tangent=(self._columns(slopes), np.concatenate(changes), lost)), found

    @property
    def damping(self) -> Array:
        return np.full(self.size, self.deviation**-2.0)

    @property
    def family(self) -> tuple[str, Family] | None:
        own = Family(
            np.arange(self.size), {"": sparse.eye_array(self.size, format="csr")}, {"": 1.0}
        )
        return None if self.is_stated else ("hypocentre", own)

    def with_weights(self, weights: Mapping[Key, float], strength: float) -> Self:
        return (
            self if self.is_stated else replace(self, deviation=weights["hypocentre", ""] ** -0.5)
        )

    def with_scale(self, scale: float) -> Self:
        return replace(self, deviation=self.deviation / scale) if self.is_stated else self

    def learned(self, scale: float) -> dict[str, float]:
        return {} if self.is_stated else {"hypocentre_error": self.deviation * scale}

    def variables(self, values: Array) -> xr.Dataset:
        if held := int((values <= self.lowest + 1e-9).sum()):
            warn(
                f"{held:,} of {len(self.events):,} sources are held at the surface, and would rise above it"
            )
        shifts = zip(AXES, values.reshape(-1, 3).T, strict=True)
        places = zip(("latitude", "longitude", "depth"), self._catalogue.T, strict=True)
        return xr.Dataset(
            {f"event_shift_{axis}": ("event", each, {"units": "km"}) for axis, each in shifts},
            {"event": self.events.names.astype(object)}
            | {f"event_{name}": ("event", each) for name, each in places},
        )

    def read(self, result: xr.Dataset) -> Array:
        if "event_shift_depth" not in result:
            return np.zeros(self.size)
        own = result[[f"event_shift_{axis}" for axis in AXES]].reindex(event=self.events.names)
        return np.maximum(np.nan_to_num(own.to_dataarray().to_numpy().T.ravel()), self.lowest)


def _places(rows: Observations) -> Array:
    if not can_move(rows):
        return np.zeros((len(rows), 3))
    return np.column_stack(
        [rows.ends[:, 0], EARTH_RADIUS - cast(BodyObservations, rows).first.source]
    )


def _compass(points: Array) -> tuple[Array, Array]:
    """Unit vectors to the north and the east."""
    longitude = np.arctan2(points[:, 1], points[:, 0])
    east = np.column_stack([-np.sin(longitude), np.cos(longitude), 0 * longitude])
    return np.cross(points, east), east


def _moved(rows: Observations, shift: Array) -> BodyObservations:
    rays, (north, east) = cast(BodyObservations, rows).first, _compass(rows.arcs.start)
    points = rows.arcs.start + (shift[:, :1] * north + shift[:, 1:2] * east) / EARTH_RADIUS
    latitude, longitude = coordinates(
        points / np.linalg.norm(points, axis=1, keepdims=True), rows.latitudes
    )
    depth = EARTH_RADIUS - np.minimum(rays.source - shift[:, 2], rays.earth.surface)
    return cast(BodyObservations, rows).from_sources(latitude, longitude, depth)


def _slopes(rows: Observations) -> Array:
    """The seconds that each row gains for a km along each of the `AXES`."""
    found = np.zeros((len(rows), 3))
    if not can_move(rows):
        return found
    row, sign, rays = cast(BodyObservations, rows).signed_rays()
    pieces = rays.segments(EARTH_RADIUS)
    reached, first = np.unique(pieces.ray.astype(int), return_index=True)
    down, wave = np.zeros(len(rays)), np.zeros(len(rays), dtype=int)
    down[reached], wave[reached] = (
        np.sign(pieces.radius0 - pieces.radius1)[first],
        pieces.wave[first],
    )
    speed = np.where(
        down < 0, *(rays.earth.speed(wave, rays.source, above) for above in (True, False))
    )
    vertical = down * np.sqrt(np.maximum(speed**-2.0 - (rays.p / rays.source) ** 2, 0))
    sideways = [
        rays.p / EARTH_RADIUS * (rays.arcs.tangent * each).sum(axis=1)
        for each in _compass(rays.arcs.start)
    ]
    np.add.at(found, row, -sign[:, None] * np.column_stack([*sideways, vertical]))
    return found
