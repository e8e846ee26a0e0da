"""Where and when each earthquake really was, as unknowns beside the structure (Geiger 1912).

A source that moves by x changes a travel time by −s · x, where s is the ray's slowness vector as it
leaves. The rays are traced again from the new sources at each iteration.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import NamedTuple, Self, cast

import numpy as np
import xarray as xr
from scipy import sparse

from ..errors import warn
from ..geometry.sphere import EARTH_RADIUS, coordinates, unit_vectors
from ..observations.body.rows import BodyObservations
from ..observations.groups import Groups
from ..observations.rows import Observations, by_part
from ..support.arrays import Array, Indices, Mask
from .locating import DEPTH, Locator
from .robust import scatter
from .terms import Terms
from .unknowns import Unknown, Unknowns

#: The order of each event's three unknowns, in km. North and east are measured at the surface.
AXES = ("north", "east", "depth")
_COORDINATES = ("event_latitude", "event_longitude", "event_depth")
#: A station within this many km shows how high the ground over an event may be.
_NEARBY = 30.0
#: An event of a result is that of a table if it has its name, and is within this many km.
_SAME_EVENT = 10.0

#: The rows for which a theory is valid.
Holds = Callable[[Observations], Mask]


def can_move(rows: Observations) -> bool:
    """Only the times of body waves locate a source."""
    return rows.has_depths and not rows.are_modes and rows.measure == "time"


@dataclass(frozen=True)
class OriginTimes(Terms):
    """Each event's true origin time less the catalogue's. It cancels in rows that are not `timed`.

    `catalogue` holds the catalogue's own, in seconds since 1970, or NaN where it has none.
    """

    timed: Mask = field(kw_only=True)
    catalogue: Array = field(kw_only=True)

    @property
    def columns(self) -> sparse.csr_array:
        return sparse.csr_array(
            sparse.diags_array(self.timed, dtype=float) @ self.groups.membership
        )

    def variables(self, values: Array) -> xr.Dataset:
        found = super().variables(values)
        found = found.assign(event_shift_time=found["event_term"])
        if np.isnan(self.catalogue).all():
            return found
        return found.assign_coords(event_origin_time=("event", self.catalogue, {"units": "s"}))

    def read(self, result: xr.Dataset) -> Array:
        """A table whose origin times have been corrected already is not corrected twice."""
        values = super().read(result)
        if "event_origin_time" not in result.coords:
            return values
        theirs = result["event_origin_time"].reindex(event=self.groups.names).to_numpy()
        return values + np.nan_to_num(theirs - self.catalogue)


@dataclass(frozen=True)
class Hypocentres(Unknown):
    """A shift for each of the `events` of some `parts`, of an expected `deviation` (km) on each axis.

    That is never learned. Most catalogues were located from these very picks, so their fit says
    nothing of how near the truth they are, and would shrink the errors to nothing.
    """

    parts: Sequence[Observations]
    events: Groups
    deviation: float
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

    @cached_property
    def _ground(self) -> Array:
        """The depth (km) of the ground over each event: that of its highest station nearby."""
        ground = np.full(len(self.events), np.inf)
        level = np.full(len(self.events), -np.inf)
        for rows, event in zip(self.parts, self._events_by_part, strict=True):
            if can_move(rows):
                rays = cast(BodyObservations, rows).first
                is_near = (rows.length < _NEARBY) & (rays.receiver > rays.earth.surface)
                np.minimum.at(ground, event[is_near], EARTH_RADIUS - rays.receiver[is_near])
                np.maximum.at(level, event, EARTH_RADIUS - rays.earth.surface)
        return np.minimum(ground, level)

    @property
    def _events_by_part(self) -> list[Indices]:
        return by_part(self.events.members[:, 0], self.parts)

    @property
    def lowest(self) -> Array:
        """A source can rise to the ground, and no further."""
        bounds = np.full((len(self.events), 3), -np.inf)
        bounds[:, DEPTH] = np.minimum(self._ground - self._catalogue[:, DEPTH], 0)
        return bounds.ravel()

    def about(
        self, values: Array, parts: Sequence[Observations], holds: Holds
    ) -> tuple[Self, list[Observations]]:
        found, slopes, offsets, lost = list(parts), [], [], 0
        for index, (rows, event) in enumerate(zip(self.parts, self._events_by_part, strict=True)):
            shift = values.reshape(-1, 3)[event]
            moved = _Moved.of(rows, shift, holds)
            if can_move(rows):
                found[index] = replace(
                    moved.rows, delay=parts[index].delay, error=parts[index].error
                )
            slopes.append(moved.slopes)
            offsets.append(moved.change - (moved.slopes * shift).sum(axis=1))
            lost += moved.lost
        return replace(self, tangent=(self._columns(slopes), np.concatenate(offsets), lost)), found

    def times(self, holds: Holds, wanted: Mask, shift: Array) -> tuple[Array, Array]:
        """The change of time and its slopes, for some of the rows that have an event."""
        chosen = self.events.members[:, 0] >= 0
        chosen[chosen] = wanted
        masks = by_part(chosen, self.parts)
        parts = [part[mask] for part, mask in zip(self.parts, masks, strict=True) if mask.any()]
        if not parts:
            return np.zeros(0), np.zeros((0, 3))
        pairs = zip(parts, by_part(shift, parts), strict=True)
        moved = [_Moved.of(rows, shifts, holds) for rows, shifts in pairs]
        return np.concatenate([m.change for m in moved]), np.vstack([m.slopes for m in moved])

    @property
    def damping(self) -> Array:
        return np.full(self.size, self.deviation**-2.0)

    def with_scale(self, scale: float) -> Self:
        return replace(self, deviation=self.deviation / scale)

    def variables(self, values: Array) -> xr.Dataset:
        if held := int((values <= self.lowest + 1e-9).sum()):
            warn(
                f"{held:,} of {len(self.events):,} sources are held at the surface, and would rise above it"
            )
        shifts = zip(AXES, values.reshape(-1, 3).T, strict=True)
        places = zip(_COORDINATES, self._catalogue.T, strict=True)
        return xr.Dataset(
            {f"event_shift_{axis}": ("event", each, {"units": "km"}) for axis, each in shifts}
            | {"hypocentre_error": np.sqrt(np.mean(values**2))},
            {"event": self.events.names.astype(object)}
            | {name: ("event", each) for name, each in places},
        )

    def read(self, result: xr.Dataset) -> Array:
        """The shifts from this table's places, which need not be the result's catalogue's."""
        if "event_shift_depth" not in result:
            return np.zeros(self.size)
        _, shifts = self._shifts_to(result.reindex(event=self.events.names))
        return np.maximum(np.nan_to_num(shifts.ravel()), self.lowest)

    def _shifts_to(self, events: xr.Dataset) -> tuple[Array, Array]:
        """From this table's places to some events' old places, and to their new ones."""
        latitudes = self.parts[0].latitudes
        theirs = np.column_stack([events[name] for name in _COORDINATES])
        shift = np.column_stack([events[f"event_shift_{axis}"] for axis in AXES])
        start = unit_vectors(self._catalogue[:, 0], self._catalogue[:, 1], latitudes)
        old = unit_vectors(theirs[:, 0], theirs[:, 1], latitudes)

        def towards(points: Array, depth: Array) -> Array:
            along = points / (points * start).sum(axis=1, keepdims=True) * EARTH_RADIUS
            sideways = [(along * axis).sum(axis=1) for axis in _compass(start)]
            return np.column_stack([*sideways, depth - self._catalogue[:, DEPTH]])

        depth = theirs[:, DEPTH]
        return towards(old, depth), towards(_shifted(old, shift), depth + shift[:, DEPTH])

    def without_namesakes(self, result: xr.Dataset) -> xr.Dataset:
        """A result less its events that have the name of one of these, but are far from it."""
        if "event_shift_depth" not in result:
            return result
        distances = np.linalg.norm(self._shifts_to(result.reindex(event=self.events.names)), axis=2)
        return result.drop_sel(event=self.events.names[distances.min(axis=0) > _SAME_EVENT])


def relocated(
    unknowns: Unknowns,
    holds: Holds,
    starts: Sequence[Array],
    residual: Array,
    error: Array,
) -> Array:
    """The first of some models, with each source moved to where it best fits its own rows.

    `residual` is what that model leaves of the data, as the `unknowns` are linearised. With no other
    start the sources are the catalogue's, and every one is sought at all depths, robustly.
    """
    members = {type(member): (member, own) for member, own in unknowns.with_slices()}
    if Hypocentres not in members:
        return starts[0]
    sources, shifts = cast(tuple[Hypocentres, slice], members[Hypocentres])
    origins, times = cast(tuple[OriginTimes, slice], members[OriginTimes])
    model, event = starts[0].copy(), sources.events.members[:, 0]
    delay = residual + sources.offset + sources.columns @ model[shifts]
    delay, rows = delay + origins.columns @ model[times], event >= 0
    is_first = len(starts) == 1
    locator = Locator(
        partial(sources.times, holds),
        event[rows],
        delay[rows],
        error[rows],
        origins.timed[rows],
        np.append(sources.damping[:3], origins.damping[0]),
        sources.lowest[DEPTH::3],
        max(3 * scatter((delay / error)[rows]), 3) if is_first else np.inf,
    )
    found = locator.located(
        [np.column_stack([start[shifts].reshape(-1, 3), start[times]]) for start in starts],
        is_first,
    )
    model[shifts], model[times] = found[:, :3].ravel(), found[:, 3]
    return model


class _Moved(NamedTuple):
    """Rows from shifted sources, their change of time (s), its slopes, and how many are `lost`."""

    rows: Observations
    change: Array
    slopes: Array
    lost: int

    @classmethod
    def of(cls, rows: Observations, shift: Array, holds: Holds) -> "_Moved":
        """A row with no ray from the new source, or none for which the theory `holds`, stays linear."""
        if not (can_move(rows) and shift.any()):
            return cls(rows, np.zeros(len(rows)), _slopes(rows), 0)
        moved = _moved(rows, shift)
        if (is_lost := ~(np.isfinite(moved.reference_time) & holds(moved))).any():
            moved = _moved(rows, shift * ~is_lost[:, None])
        slopes = _slopes(moved)
        change = np.where(
            is_lost, (slopes * shift).sum(axis=1), moved.reference_time - rows.reference_time
        )
        return cls(moved, change, slopes, int(is_lost.sum()))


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


def _shifted(points: Array, shift: Array) -> Array:
    north, east = _compass(points)
    points = points + (shift[:, :1] * north + shift[:, 1:2] * east) / EARTH_RADIUS
    return points / np.linalg.norm(points, axis=1, keepdims=True)


def _moved(rows: Observations, shift: Array) -> BodyObservations:
    body = cast(BodyObservations, rows)
    latitude, longitude = coordinates(_shifted(rows.arcs.start, shift), rows.latitudes)
    depth = EARTH_RADIUS - body.first.source + shift[:, DEPTH]
    return body.from_sources(latitude, longitude, depth)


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
