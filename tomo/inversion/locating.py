"""Locate each earthquake from its own picks, in a structure that is held fixed (Geiger 1912).

A time is far from linear in a shallow source's depth: at the stations' level it has no slope at
all, and every jump in velocity puts a kink in it. So each event takes steps of its own length,
and starts again from other depths.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..forward.problem import ForwardProblem
from ..models.earth_state import EarthState
from ..support.arrays import Array, Indices, Mask

#: An event's unknowns are its shifts north, east and down (km), and then its origin time (s).
DEPTH = 2
_MOST_STEPS = 25
#: A step is worth taking if it should gain this share of one row's misfit.
_SMALLEST_GAIN = 0.01
#: How far (km) below an event its search starts again.
_TRIAL_DEPTHS = (-20.0, -8.0, -3.0, -1.0, 1.0, 3.0, 8.0, 20.0, 45.0)


class _Fit(NamedTuple):
    """By event: its unknowns, their misfit, the Gauss-Newton step, and what that should gain."""

    source: Array
    misfit: Array
    step: Array
    gain: Array

    def or_better(self, other: "_Fit") -> "_Fit":
        is_better = other.misfit < self.misfit
        pairs = zip(other, self, strict=True)
        return _Fit(*(np.where(is_better, new.T, old.T).T for new, old in pairs))


@dataclass(frozen=True)
class Locator:
    """The forward `problem` of some events' rows, with the `delay` (s) that their sources are to explain.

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

    def _from_other_depths(self, fit: _Fit, wanted: Mask) -> _Fit:
        best = fit._replace(misfit=np.full(len(wanted), np.inf))
        for offset in _TRIAL_DEPTHS:
            source = fit.source + offset * np.eye(4)[DEPTH]
            trial = self._fit(source, wanted & (source[:, DEPTH] > self.highest), holds_depth=True)
            moved = trial._replace(source=source + trial.step, misfit=trial.misfit - trial.gain)
            best = best.or_better(moved)
        return self._descended(self._fit(best.source, np.isfinite(best.misfit)))

    def _descended(self, fit: _Fit) -> _Fit:
        length, rows = np.ones(len(fit.misfit)), np.bincount(self.event)
        for _ in range(_MOST_STEPS):
            is_moving = length * fit.gain > _SMALLEST_GAIN * fit.misfit / rows + 1e-9
            if not is_moving.any():
                break
            trial = self._fit(fit.source + length[:, None] * fit.step, is_moving)
            length = np.where(trial.misfit < fit.misfit, np.minimum(2 * length, 1), length / 4)
            fit = fit.or_better(trial)
        return fit

    def _fit(self, source: Array, wanted: Mask, holds_depth: bool = False) -> _Fit:
        """The misfit of an event that is not `wanted` is infinite."""
        source = source.copy()
        source[:, DEPTH] = np.maximum(source[:, DEPTH], self.highest)
        if not wanted.any():
            return _Fit(source, np.full(len(source), np.inf), 0 * source, np.zeros(len(source)))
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
        return _Fit(source, np.where(wanted, misfit, np.inf), step, gain * wanted)
