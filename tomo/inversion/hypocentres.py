"""Where and when each earthquake really was, as unknowns beside the structure."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self, cast

import numpy as np
import xarray as xr
from scipy import sparse

from ..errors import warn
from ..forward.problem import ForwardProblem, Linearisation
from ..forward.through_the_earth import Catalogue
from ..geometry.sphere import EARTH_RADIUS, Latitudes, compass, shifted, unit_vectors
from ..models.earth_state import EarthState
from ..observations.groups import Groups
from ..support.arrays import Array, Indices, Mask
from .noise import scatter
from .priors import Key
from .terms import Terms
from .unknowns import Unknown, Unknowns

#: The order of each event's three unknowns, in km. North and east are measured at the surface.
AXES = ("north", "east", "depth")
_COORDINATES = ("event_latitude", "event_longitude", "event_depth")
#: An event of a result is that of a table if it has its name, and is within this many km.
_SAME_EVENT = 10.0
#: An event's unknowns are its shifts north, east and down (km), and then its origin time (s).
DEPTH = 2
_MOST_STEPS = 25
#: A step is worth taking if it should gain this share of one row's misfit.
_SMALLEST_GAIN = 0.01
#: How far (km) below an event its search starts again.
_TRIAL_DEPTHS = (-20.0, -8.0, -3.0, -1.0, 1.0, 3.0, 8.0, 20.0, 45.0)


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
        variables = super().variables(values)
        variables = variables.assign(event_shift_time=variables["event_term"])
        if np.isnan(self.catalogue).all():
            return variables
        return variables.assign_coords(event_origin_time=("event", self.catalogue, {"units": "s"}))

    def read(self, result: xr.Dataset) -> Array:
        """A table whose origin times have been corrected already is not corrected twice."""
        values = super().read(result)
        if "event_origin_time" not in result.coords:
            return values
        theirs = result["event_origin_time"].reindex(event=self.groups.names).to_numpy()
        return values + np.nan_to_num(theirs - self.catalogue)


@dataclass(frozen=True)
class Hypocentres(Unknown):
    """A shift for each of the `events` of a `catalogue`, of an expected `deviation` (km) on each axis.

    That is never learned. Most catalogues were located from these very picks, so their fit says
    nothing of how near the truth they are, and would shrink the errors to nothing.
    """

    events: Groups
    catalogue: Catalogue
    latitudes: Latitudes
    deviation: float

    @property
    def size(self) -> int:
        return 3 * len(self.events)

    @property
    def moves(self) -> Indices:
        return self.events.members[:, 0]

    def block(self, about: Linearisation) -> sparse.csr_array:
        return about.source_block()

    @property
    def lowest(self) -> Array:
        """A source can rise to the ground, and no further."""
        bounds = np.full((len(self.events), 3), -np.inf)
        bounds[:, DEPTH] = np.minimum(self.catalogue.ground - self.catalogue.places[:, DEPTH], 0)
        return bounds.ravel()

    @property
    def damping(self) -> Array:
        return np.full(self.size, self.deviation**-2.0)

    def with_weights(self, weights: Mapping[Key, float], strength: float, scale: float) -> Self:
        return replace(self, deviation=self.deviation / scale)

    def variables(self, values: Array) -> xr.Dataset:
        if held := int((values <= self.lowest + 1e-9).sum()):
            warn(
                f"{held:,} of {len(self.events):,} sources are held at the surface, and would rise above it"
            )
        shifts = zip(AXES, values.reshape(-1, 3).T, strict=True)
        places = zip(_COORDINATES, self.catalogue.places.T, strict=True)
        return xr.Dataset(
            {f"event_shift_{axis}": ("event", shift, {"units": "km"}) for axis, shift in shifts}
            | {"hypocentre_error": np.sqrt(np.mean(values**2))},
            {"event": self.events.names.astype(object)}
            | {name: ("event", place) for name, place in places},
        )

    def read(self, result: xr.Dataset) -> Array:
        """The shifts from this table's places, which need not be the result's catalogue's."""
        if "event_shift_depth" not in result:
            return np.zeros(self.size)
        _, shifts = self._shifts_to(result.reindex(event=self.events.names))
        return np.maximum(np.nan_to_num(shifts.ravel()), self.lowest)

    def _shifts_to(self, events: xr.Dataset) -> tuple[Array, Array]:
        """From this table's places to some events' old places, and to their new ones."""
        latitudes = self.latitudes
        theirs = np.column_stack([events[name] for name in _COORDINATES])
        shift = np.column_stack([events[f"event_shift_{axis}"] for axis in AXES])
        start = unit_vectors(self.catalogue.places[:, 0], self.catalogue.places[:, 1], latitudes)
        old = unit_vectors(theirs[:, 0], theirs[:, 1], latitudes)

        def towards(points: Array, depth: Array) -> Array:
            along = points / (points * start).sum(axis=1, keepdims=True) * EARTH_RADIUS
            sideways = [(along * axis).sum(axis=1) for axis in compass(start)]
            return np.column_stack([*sideways, depth - self.catalogue.places[:, DEPTH]])

        depth = theirs[:, DEPTH]
        return towards(old, depth), towards(shifted(old, shift), depth + shift[:, DEPTH])

    def without_namesakes(self, result: xr.Dataset) -> xr.Dataset:
        """A result less its events that have the name of one of these, but are far from it."""
        if "event_shift_depth" not in result:
            return result
        distances = np.linalg.norm(self._shifts_to(result.reindex(event=self.events.names)), axis=2)
        return result.drop_sel(event=self.events.names[distances.min(axis=0) > _SAME_EVENT])


def relocated(
    unknowns: Unknowns,
    problem: ForwardProblem,
    starts: Sequence[Array],
    delay: Array,
    error: Array,
) -> Array:
    """The first of some models, with each source moved to where it best fits its own rows.

    `delay` is what the sources and the origin times are to explain. With no other start they are the
    catalogue's, and every event is sought at all depths, robustly.
    """
    members = {type(member): (member, columns) for member, columns in unknowns.with_slices()}
    sources, shifts = cast(tuple[Hypocentres, slice], members[Hypocentres])
    origins, times = cast(tuple[OriginTimes, slice], members[OriginTimes])
    model, rows, is_first = starts[0].copy(), sources.moves >= 0, len(starts) == 1
    locator = Locator(
        problem[rows],
        delay[rows],
        error[rows],
        origins.timed[rows],
        np.append(sources.damping[:3], origins.damping[0]),
        sources.lowest[DEPTH::3],
        max(3 * scatter((delay / error)[rows]), 3) if is_first else np.inf,
    )
    located = locator.located(
        [np.column_stack([start[shifts].reshape(-1, 3), start[times]]) for start in starts],
        is_first,
    )
    model[shifts], model[times] = located[:, :3].ravel(), located[:, 3]
    return model


def are_sources(unknowns: Unknowns) -> Mask:
    """The unknowns that `relocated` changes."""
    return unknowns.mask(lambda member: isinstance(member, Hypocentres | OriginTimes))


class _Locations(NamedTuple):
    """By event: its unknowns, their misfit, the Gauss-Newton step, and what that should gain."""

    source: Array
    misfit: Array
    step: Array
    gain: Array

    def or_better(self, other: "_Locations") -> "_Locations":
        is_better = other.misfit < self.misfit
        pairs = zip(other, self, strict=True)
        return _Locations(*(np.where(is_better, new.T, old.T).T for new, old in pairs))


@dataclass(frozen=True)
class Locator:
    """Locates each earthquake from its own picks, in a structure that is held fixed (Geiger 1912).

    A time is far from linear in a shallow source's depth: at the stations' level it has no slope at
    all, and every jump in velocity puts a kink in it. So each event takes steps of its own length,
    and starts again from other depths.

    problem, delay: of the events' rows, with the time (s) that their sources are to explain.
    is_timed: the rows that hold the origin time, as a difference does not.
    damping: the precision of the prior on each of an event's four unknowns.
    highest: each event's least shift in depth.
    threshold: beyond this many errors, a residual counts in proportion and not by its square.
    """

    problem: ForwardProblem
    delay: Array
    error: Array
    is_timed: Mask
    damping: Array
    highest: Array
    threshold: float = np.inf

    @property
    def event(self) -> Indices:
        assert self.problem.events is not None
        return self.problem.events

    def located(self, starts: Sequence[Array], searches_all: bool) -> Array:
        """The best sources near any of the starts.

        Other depths are tried for events that are near the ground or fit badly, or else for all.
        """
        everyone = np.ones(len(self.highest), dtype=bool)
        fit = self._fit(starts[0], everyone)
        for start in starts[1:]:
            fit = fit.or_better(self._fit(start, everyone))
        fit = self._descended(fit)
        by_row = fit.misfit / np.bincount(self.event)
        is_doubtful = (by_row > 2 * np.median(by_row)) | (fit.source[:, DEPTH] < self.highest + 1)
        return fit.or_better(self._from_other_depths(fit, is_doubtful | searches_all)).source

    def _from_other_depths(self, fit: _Locations, wanted: Mask) -> _Locations:
        best = fit._replace(misfit=np.full(len(wanted), np.inf))
        for offset in _TRIAL_DEPTHS:
            source = fit.source + offset * np.eye(4)[DEPTH]
            trial = self._fit(source, wanted & (source[:, DEPTH] > self.highest), holds_depth=True)
            moved = trial._replace(source=source + trial.step, misfit=trial.misfit - trial.gain)
            best = best.or_better(moved)
        return self._descended(self._fit(best.source, np.isfinite(best.misfit)))

    def _descended(self, fit: _Locations) -> _Locations:
        length, rows = np.ones(len(fit.misfit)), np.bincount(self.event)
        for _ in range(_MOST_STEPS):
            is_moving = length * fit.gain > _SMALLEST_GAIN * fit.misfit / rows + 1e-9
            if not is_moving.any():
                break
            trial = self._fit(fit.source + length[:, None] * fit.step, is_moving)
            length = np.where(trial.misfit < fit.misfit, np.minimum(2 * length, 1), length / 4)
            fit = fit.or_better(trial)
        return fit

    def _fit(self, source: Array, wanted: Mask, holds_depth: bool = False) -> _Locations:
        """The misfit of an event that is not `wanted` is infinite."""
        source = source.copy()
        source[:, DEPTH] = np.maximum(source[:, DEPTH], self.highest)
        if not wanted.any():
            return _Locations(
                source, np.full(len(source), np.inf), 0 * source, np.zeros(len(source))
            )
        rows = wanted[self.event]
        event, error, is_timed = self.event[rows], self.error[rows], self.is_timed[rows]
        about = self.problem[rows].linearise(EarthState(shifts=source[:, :3]))
        residual = (self.delay[rows] - about.source_delays - is_timed * source[event, 3]) / error
        slopes = np.column_stack([about.source_slopes, is_timed]) / error[:, None]
        softening = np.hypot(1, residual / self.threshold)

        misfit = np.square(source) @ self.damping
        normal = np.tile(np.diag(self.damping), (len(source), 1, 1))
        pull = -source * self.damping
        weighted = slopes / softening[:, None]
        np.add.at(misfit, event, 2 * residual**2 / (1 + softening))
        np.add.at(normal, event, weighted[:, :, None] * slopes[:, None])
        np.add.at(pull, event, weighted * residual[:, None])

        step = np.linalg.solve(normal, pull[..., None])[..., 0]
        is_held = holds_depth | ((source[:, DEPTH] <= self.highest) & (step[:, DEPTH] < 0))
        normal[is_held, DEPTH, DEPTH] *= 1e15
        step = np.linalg.solve(normal, pull[..., None])[..., 0]
        gain = (step * pull).sum(axis=1)
        return _Locations(source, np.where(wanted, misfit, np.inf), step, gain * wanted)
