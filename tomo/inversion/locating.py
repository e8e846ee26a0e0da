"""Locate the earthquakes in a structure that is held fixed."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, cast

import numpy as np
import pandas as pd
from scipy import sparse

from ..forward.problem import Linearisation
from ..observations.rows import stacked
from ..support.arrays import Array, Indices, Mask
from .clusters import ClusterLocator
from .estimate import Estimate
from .hypocentres import DEPTH, Hypocentres, OriginTimes
from .noise import scatter
from .terms import Terms
from .unknowns import Unknowns

_MOST_STEPS = 25
#: A step is worth taking if it should gain this share of one row's misfit.
_SMALLEST_GAIN = 0.01
#: How far (km) below an event its search starts again.
_TRIAL_DEPTHS = (-20.0, -8.0, -3.0, -1.0, 1.0, 3.0, 8.0, 20.0, 45.0)
#: The distances (km) up and down at which its misfit is followed, until χ² has risen by so much.
_PROFILE = np.array([0.5, 1, 1.5, 2, 3, 4, 5, 6, 7.5, 9, 10.5, 12, 14, 17, 20, 25, 30, 40])
_HOPELESS = 2500.0
#: Locations with stations' delays are taken if they leave less than this share of the scatter.
_CLEARLY = 0.9
#: From each event's shifts, for some rows: the time (s) that those add, and its three slopes.
SourceTimes = Callable[[Array, Mask], Array]


def source_columns(unknowns: Unknowns) -> Indices:
    """Where the model has each event's four unknowns."""
    places = {type(member): np.r_[columns] for member, columns in unknowns.with_slices()}
    return np.column_stack([places[Hypocentres].reshape(-1, 3), places[OriginTimes]])


def relocated(
    unknowns: Unknowns, times: SourceTimes, starts: Sequence[Array], delay: Array, error: Array
) -> Array:
    """The first of some models, with each source moved to where it best fits its own rows.

    `delay` is what the sources and the origin times are to explain. With no other start they are the
    catalogue's, and every event is sought at all depths, robustly.
    """
    model, columns, is_first = starts[0].copy(), source_columns(unknowns), len(starts) == 1
    sources, rows = [start[columns] for start in starts], _Rows(unknowns, times, delay, error)
    # Picks alone find each event's neighbourhood, and then its links count too.
    is_linked = rows.are_linked & (not is_first)
    if (locator := rows.locator(~is_linked)).rows.any():
        if is_first:
            locator = replace(locator, threshold=max(3 * scatter(locator.delay / locator.error), 3))
        model[columns[locator.has_picks]] = locator.located(sources, is_first)[locator.has_picks]
    if is_linked.any():
        model[columns[is_linked]] = rows.cluster().located(sources)[is_linked]
    return model


def first_located(
    unknowns: Unknowns, times: SourceTimes, model: Array, delay: Array, error: Array
) -> Array:
    """A model with its sources located from the catalogue's places, and any stations' delays that this took.

    Delays of tenths of a second scatter a cluster over kilometres, which no later step undoes. So the
    events are also located with each station's median residual at their old places, and the better fit
    is kept.
    """
    plain = relocated(unknowns, times, [model], delay, error)
    picks = _Rows(unknowns, times, delay, error).locator(
        np.ones(len(source_columns(unknowns)), dtype=bool)
    )
    terms = [
        (own, place)
        for own, place in unknowns.with_slices()
        if isinstance(own, Terms) and own.by == "station"
    ]
    if not (terms and picks.rows.any()):
        return plain
    station, columns = terms[0][0].groups.members[picks.rows, 0], source_columns(unknowns)

    def by_station(model: Array) -> tuple[Array, float]:
        """Each station's delay, and the scatter that those leave."""
        residual = pd.Series(picks.delay - times(model[columns[:, :3]], picks.rows)[:, 0])
        residual -= picks.is_timed * residual.groupby(picks.event).transform("median")
        found = residual.groupby(station).agg(["median", "size"]).reindex(range(terms[0][0].size))
        delays = (found["median"] * (1 - 1 / found["size"])).fillna(0).to_numpy()
        return delays, scatter((residual - delays[station]).to_numpy() / picks.error)

    corrected = model.copy()
    corrected[terms[0][1]] = by_station(model)[0]
    corrected = relocated(
        unknowns, times, [corrected], delay - unknowns.term_delays(corrected), error
    )
    return corrected if by_station(corrected)[1] < _CLEARLY * by_station(plain)[1] else plain


def delays_of_sources(unknowns: Unknowns, about: Linearisation, model: Array) -> Array:
    """The part (s) of a model's predictions that its shifts and its origin times make."""
    sources, columns = np.zeros(len(model)), source_columns(unknowns)
    sources[columns] = model[columns]
    return about.source_delays + unknowns.term_delays(sources)


def location_deviations(estimate: Estimate, times: SourceTimes, linear: Array) -> Array:
    """The standard deviations of each event's four unknowns, from their `linear` ones."""
    unknowns, model = estimate.unknowns, estimate.model
    delay = stacked(unknowns.parts, "delay") - estimate.fitted
    rows = _Rows(unknowns, times, delay, estimate.noise.location_error)
    locator, source = rows.locator(~rows.are_linked), model[source_columns(unknowns)]
    if locator.rows.any():
        explained = times(source[:, :3], locator.rows)[:, 0]
        explained += locator.is_timed * source[locator.event, 3]
        locator = replace(locator, delay=locator.delay + explained)
        elsewhere = locator.variance_elsewhere(source, linear[:, DEPTH], estimate.noise.scale)
        linear = np.sqrt(linear**2 + elsewhere * locator.has_picks[:, None])
    return linear * ~rows.are_known


class _Rows:
    """What both ways of locating need to know of some unknowns' rows."""

    def __init__(self, unknowns: Unknowns, times: SourceTimes, delay: Array, error: Array) -> None:
        members = {type(member): member for member in unknowns.members}
        sources = cast(Hypocentres, members[Hypocentres])
        origins = cast(OriginTimes, members[OriginTimes])
        self._paths, self._times, self._delay, self._error = unknowns.paths, times, delay, error
        self._event, self._timed, self._highest = (
            sources.moves,
            origins.timed,
            sources.lowest[DEPTH::3],
        )
        self._damping = np.column_stack([sources.damping.reshape(-1, 3), origins.damping])
        self.are_known = np.column_stack([*[sources.are_known] * 3, origins.are_known])
        paired = self._event[self._paths.pair[self._paths.is_difference]]
        self.are_linked = np.isin(np.arange(len(self._highest)), paired)

    def _of(self, events: Mask) -> Mask:
        """The rows of some events."""
        return np.append(events, False)[self._event[self._paths.pair[:, 0]]]

    def locator(self, events: Mask) -> "Locator":
        rows = self._of(events) & ~self._paths.is_difference
        paths = self._paths.used_by(rows)
        by_row = self._event[paths], self._delay[rows], self._error[rows], self._timed[paths]
        return Locator(self._times, paths, *by_row, self._damping, self._highest)

    def cluster(self) -> ClusterLocator:
        rows = self._of(self.are_linked)
        paths = self._paths.used_by(rows)
        scaling = sparse.diags_array(1 / self._error[rows])
        return ClusterLocator(
            lambda shifts: self._times(shifts, paths),
            sparse.csr_array(scaling @ self._paths.matrix[rows][:, paths]),
            (self._delay / self._error)[rows],
            self._event[paths],
            self._timed[paths],
            self._damping,
            self._highest,
        )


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

    rows: those of all the paths that it uses, each of an `event`.
    delay: the time (s) that their sources are to explain.
    is_timed: the rows that hold the origin time, as a difference does not.
    damping: the precision of the prior on each event's four unknowns.
    highest: each event's least shift in depth.
    threshold: beyond this many errors, a residual counts in proportion and not by its square.
    """

    times: SourceTimes
    rows: Mask
    event: Indices
    delay: Array
    error: Array
    is_timed: Mask
    damping: Array
    highest: Array
    threshold: float = np.inf

    @property
    def has_picks(self) -> Mask:
        return np.isin(np.arange(len(self.highest)), self.event)

    def located(self, starts: Sequence[Array], searches_all: bool) -> Array:
        """The best sources near any of the starts.

        Other depths are tried for events that are near the ground or fit badly, or else for all.
        """
        everyone = self.has_picks
        fit = self._fit(starts[0], everyone)
        for start in starts[1:]:
            fit = fit.or_better(self._fit(start, everyone))
        fit = self._descended(fit)
        by_row = fit.misfit / self._counts
        is_doubtful = by_row > 2 * np.median(by_row[everyone])
        is_doubtful |= fit.source[:, DEPTH] < self.highest + 1
        return fit.or_better(
            self._from_other_depths(fit, everyone & (is_doubtful | searches_all))
        ).source

    @property
    def _counts(self) -> Array:
        return np.bincount(self.event, minlength=len(self.highest)).clip(min=1)

    def variance_elsewhere(self, source: Array, deviation: Array, scale: float) -> Array:
        """What other depths that fit add to the variance of each event's four unknowns.

        The misfit is followed up and down from the `source`, with the rest solved for at each depth.
        Within three of its linear `deviation` (km), that already holds. Errors are `scale` times ours.
        """
        least = self._fit(source, self.has_picks).misfit
        least[~self.has_picks] = 0
        peak = np.sqrt(2 * np.pi) * deviation
        mass, moment = peak, np.zeros(source.shape)
        for sign in (-1, 1):
            at, is_open = source.copy(), self.has_picks
            for offset, width in zip(_PROFILE, np.gradient(_PROFILE), strict=True):
                at[:, DEPTH] = source[:, DEPTH] + sign * offset
                is_open &= at[:, DEPTH] > self.highest - width
                trial = self._fit(at, is_open, reach=width / 2)
                at, excess = (
                    trial.source + trial.step,
                    (trial.misfit - trial.gain - least) / scale**2,
                )
                is_elsewhere = np.abs(at - source)[:, DEPTH] > 3 * deviation
                weight = np.minimum(width, peak) * np.exp(-excess.clip(min=0) / 2) * is_elsewhere
                mass, moment = mass + weight, moment + weight[:, None] * (at - source) ** 2
                is_open &= excess < _HOPELESS
        return moment / mass[:, None]

    def _from_other_depths(self, fit: _Locations, wanted: Mask) -> _Locations:
        best = fit._replace(misfit=np.full(len(wanted), np.inf))
        for offset in _TRIAL_DEPTHS:
            source = fit.source + offset * np.eye(4)[DEPTH]
            trial = self._fit(source, wanted & (source[:, DEPTH] > self.highest), reach=0)
            moved = trial._replace(source=source + trial.step, misfit=trial.misfit - trial.gain)
            best = best.or_better(moved)
        return self._descended(self._fit(best.source, np.isfinite(best.misfit)))

    def _descended(self, fit: _Locations) -> _Locations:
        length, rows = np.ones(len(fit.misfit)), self._counts
        for _ in range(_MOST_STEPS):
            is_moving = length * fit.gain > _SMALLEST_GAIN * fit.misfit / rows + 1e-9
            if not is_moving.any():
                break
            trial = self._fit(fit.source + length[:, None] * fit.step, is_moving)
            length = np.where(trial.misfit < fit.misfit, np.minimum(2 * length, 1), length / 4)
            fit = fit.or_better(trial)
        return fit

    def _fit(self, source: Array, wanted: Mask, reach: float = np.inf) -> _Locations:
        """A step changes the depth by at most `reach` (km). An event not `wanted` has infinite misfit."""
        source = source.copy()
        source[:, DEPTH] = np.maximum(source[:, DEPTH], self.highest)
        if not wanted.any():
            return _Locations(
                source, np.full(len(source), np.inf), 0 * source, np.zeros(len(source))
            )
        rows = wanted[self.event]
        event, error, is_timed = self.event[rows], self.error[rows], self.is_timed[rows]
        asked = self.rows.copy()
        asked[self.rows] = rows
        times = self.times(source[:, :3], asked)
        residual = (self.delay[rows] - times[:, 0] - is_timed * source[event, 3]) / error
        slopes = np.column_stack([times[:, 1:], is_timed]) / error[:, None]
        softening = np.hypot(1, residual / self.threshold)

        misfit = (np.square(source) * self.damping).sum(axis=1)
        normal = self.damping[:, None] * np.eye(4)
        pull = -source * self.damping
        weighted = slopes / softening[:, None]
        np.add.at(misfit, event, 2 * residual**2 / (1 + softening))
        np.add.at(normal, event, weighted[:, :, None] * slopes[:, None])
        np.add.at(pull, event, weighted * residual[:, None])

        # Where the step in depth is cut short, the other three are solved for again.
        covariance = np.linalg.inv(normal)
        step = np.einsum("eij,ej->ei", covariance, pull)
        allowed = step[:, DEPTH].clip(np.maximum(self.highest - source[:, DEPTH], -reach), reach)
        with_depth = covariance[:, DEPTH] / covariance[:, DEPTH, DEPTH, None]
        step += with_depth * (allowed - step[:, DEPTH])[:, None]
        gain = ((2 * pull - np.einsum("eij,ej->ei", normal, step)) * step).sum(axis=1)
        return _Locations(source, np.where(wanted, misfit, np.inf), step, gain * wanted)
