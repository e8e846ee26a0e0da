"""The errors of the data: as stated, and as the residuals show them to be."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress
from typing import Self

import numpy as np

from ..errors import warn
from ..observations.groups import Groups, in_any_order
from ..observations.rows import Observations, by_part, stacked
from ..support.arrays import Array, Mask
from .solvers.inverse import RegularisedInverse
from .tails import Tails

#: The correlation of errors along a dispersion curve, until there are residuals.
_USUAL_CORRELATION = 0.3
#: The error of a row that its operator doubts is taken to be this many times larger.
_DOUBT = 10.0
#: A pick is a blunder if it misses by this many times the scatter,
#: which counts as at least so many seconds.
_BLUNDER, _LEAST_SCATTER = 8.0, 0.01
#: What is expected before any data: the spread of ln error among signals, and of the powers of
#: the length and of the stated error.
_AMONG_SIGNALS, _OF_POWER = 1.5, 0.5
#: A new trend is taken if it alters the errors by this share, and raises twice the log likelihood by
#: this much for each of its parameters.
_LEAST_CHANGE, _LEAST_GAIN = 0.12, 4.0
#: A new correlation is taken if it alters the logarithm of the rows' weights by this much.
_LEAST_REWEIGHTING = 0.15
#: A class of few rows stays near the others, as if it had this many more rows like theirs.
_PRIOR_ROWS = 4
_PROBES, _SEED = 15, 1992
_MOST_HUBER_STEPS = 50
#: The share of the rows that should not carry half the weight.
_FEW = 0.03
#: Heavy tails are taken up if they cut a fit's variance by the first factor, and kept for the second.
_TAILS_GAIN = (1.25, 1.1)
#: Their weights have settled when they, and the misfit under them, change by less than this.
_SETTLED = 0.06


@dataclass(frozen=True)
class Noise:
    """The errors of the rows of some `parts`. Those that an event or a station shares are unknowns.

    stated: each row's error (s) as the data give it.
    curves: the rows of each measured dispersion curve.
    is_learned: whether the size of the errors comes from the residuals.
    scale: the true errors over the stated ones.
    trend: further factors on them, by class of row, by kind of signal, and with the path's length.
    correlation: of the errors along a curve, if the fit allows for that.
    sharing: how many rows of each one's kind count as one, since neighbouring paths share errors.
    doubted: the rows that their operator does not trust in the present model.
    wild: the factor on the error of each pick that is a blunder, and 1 for the rest.
    weight: the factor on each row's weight that makes the misfit robust: Huber's, or that of tails.
    retained: the share of the errors' variance that those factors leave in the misfit.
    has_tails: whether the errors were found to have heavy tails, which those factors allow for.
    has_common_delay: whether all station pairs were found to share a delay, which is then an unknown.
    """

    parts: Sequence[Observations]
    stated: Array
    curves: Groups
    is_learned: bool = False
    scale: float = 1.0
    trend: Array | float = 1.0
    correlation: float | None = None
    sharing: Array | float = 1.0
    doubted: Mask | bool = False
    wild: Array | float = 1.0
    weight: Array | float = 1.0
    retained: float = 1.0
    has_tails: bool = False
    has_common_delay: bool = False

    @classmethod
    def of(cls, parts: Sequence[Observations], is_learned: bool) -> Self:
        """What is assumed before there are residuals. Rows that ruled the fit would leave none."""
        noise = cls(parts, stacked(parts, "error"), Groups.along_a_curve(parts), is_learned)
        if is_learned and ruling_rows(noise.stated):
            floor = np.concatenate(
                [np.full(len(part), np.median(part.error) / 2) for part in parts]
            )
            noise = replace(noise, trend=np.maximum(floor / noise.stated, 1))
        if is_learned and noise._others_on_curve.any():
            return replace(noise, correlation=_USUAL_CORRELATION)
        return noise

    @property
    def row_error(self) -> Array:
        """The standard deviation (s) of a single row."""
        return self.stated * self.scale * self.trend

    @property
    def chi2_error(self) -> Array:
        """The errors (s) of a run's χ²: the stated ones, since learned ones would always give 1.

        A rule that does not learn them still replaces those that were guesses.
        """
        return self.stated if self.is_learned else self.row_error

    @property
    def fit_error(self) -> Array:
        """Each row's weight in the fit is 1 over the square of this. The `scale` is left to the strength."""
        return self._with_doubts * self.wild * self.trend * np.sqrt(self.redundancy / self.weight)

    @property
    def location_error(self) -> Array:
        """The same for locating a source, towards which all of its rows count."""
        return self.fit_error / np.sqrt(self.sharing)

    @property
    def are_weighed_down(self) -> Mask:
        """The rows that keep under half their weight, for whatever reason."""
        return np.square(self.stated / (self._with_doubts * self.wild)) * self.weight < 0.5

    @property
    def inflation(self) -> Array | float:
        """Factors on the stated errors with which the rows can be treated as independent."""
        return self.trend * np.sqrt(self.redundancy)

    @property
    def redundancy(self) -> Array | float:
        """How many rows count as one."""
        return self.along_curves * self.sharing * self._repeats

    @cached_property
    def _repeats(self) -> Array:
        """Picks, and each kind of difference of them, share the weight of one set of measurements."""
        of_picks = [part.repeats_picks or part.wave_name == "body" for part in self.parts]
        copies = len({part.wave_name for part in compress(self.parts, of_picks)})
        by_row = np.repeat(np.where(of_picks, copies, 1), [*map(len, self.parts)])
        return stacked(self.parts, "repeats") * by_row

    @cached_property
    def by_wave(self) -> dict[str, Mask]:
        """The rows of each kind of wave: "love", "rayleigh", "body", or a kind of double difference."""
        waves = np.repeat([part.wave_name for part in self.parts], [*map(len, self.parts)])
        return {str(wave): waves == wave for wave in np.unique(waves)}

    @property
    def along_curves(self) -> Array:
        """How many rows of a curve count as one.

        A curve that is picked too fast is too fast at most of its periods. If its n rows counted as
        independent, the model would chase single paths. With a mean correlation ρ among them, their
        mean has the variance of n / (1 + (n − 1) ρ) independent rows (Kish 1965).
        """
        return 1 + (self.correlation or 0) * self._others_on_curve

    @cached_property
    def _others_on_curve(self) -> Array:
        members = self.curves.membership
        return np.maximum(members @ members.sum(axis=0) - 1, 0)

    @property
    def _with_doubts(self) -> Array:
        return self.stated * np.where(self.doubted, _DOUBT, 1.0)

    def draw(self, seed: int) -> Array:
        """Independent errors (s) that disturb a fit as much as these do, whatever the rows' order."""
        parts = self.parts
        # Rows on one path are told apart by their delays, and where there are none by phase and error.
        marks = np.nan_to_num(stacked(parts, "delay")) + stacked(parts, "reference_time")
        marks += np.pi * self.stated
        normal = np.random.default_rng([seed, 2]).normal(size=len(marks))
        normal = in_any_order(with_delays(parts, marks), normal)
        return self.scale * self.inflation * self._with_doubts * normal

    def wildness(self, residual: Array, is_pick: Mask) -> Array:
        """Factors on the errors that make each blunder as small as an ordinary residual.

        A fit shrinks the residuals of events with few picks, so a learned scale then bounds the scatter.
        """
        error = self.stated * self.trend
        size = np.full(len(error), self.scale if self.is_learned else 0.0)
        for rows in (rows & is_pick for rows in self.by_wave.values() if (rows & is_pick).any()):
            size[rows] = np.maximum(size[rows], scatter((residual / error)[rows]))
        misses = np.abs(residual) / np.maximum(size * error, _LEAST_SCATTER)
        return np.where(is_pick & (misses > _BLUNDER), misses, 1.0)

    def better_pattern(self, scaled: Array, freedoms: Array) -> Self | None:
        """With a `better_trend` and a `better_correlation`, if there is either."""
        trend, correlation = self.better_trend(scaled, freedoms), self.better_correlation(scaled)
        if trend is None and correlation is None:
            return None
        noise = self if trend is None else replace(self, trend=trend)
        return noise if correlation is None else replace(noise, correlation=correlation)

    def better_correlation(self, scaled: Array) -> float | None:
        """The mean over all pairs of rows on a curve, if that is clearly not the present one.

        `scaled` are the residuals over errors that allow for the present one.
        """
        others, members = self._others_on_curve, self.curves.membership
        if not others.any():
            return None
        residuals = scaled * np.sqrt(self.redundancy)
        products = np.square(residuals @ members).sum() - (residuals**2 @ members).sum()
        correlation = float(np.clip(products / max(others @ residuals**2, 1e-300), 0, 1))
        change = np.log((1 + correlation * others) / self.along_curves)[others > 0]
        return correlation if np.abs(change.mean()) > _LEAST_REWEIGHTING else None

    def better_trend(self, scaled: Array, freedoms: Array) -> Array | None:
        """A trend that fits the residuals clearly better than the present one, if any does.

        Unstated errors count as equal, yet a long path gathers more than a short one, and an S wave
        is timed less well than a P wave. A map that ignored this would chase the noisiest rows. The
        square of each `scaled` residual is expected to be its `freedoms`: 1 less the row's leverage.
        """
        design, spreads = _design(self.parts)
        squares, factors = scaled**2 * self.trend**2, np.zeros(len(spreads))
        information = 2 * max(freedoms.mean(), 1e-3) * design.T @ design + np.diag(spreads**-2.0)
        for _ in range(30):
            score = (
                squares * np.exp(-2 * design @ factors) - freedoms
            ) @ design - factors / spreads**2
            step = np.linalg.solve(information, score)
            factors += step / max(1, 2 * np.abs(design @ step).max())
        old, new = np.log(self.trend), design @ factors
        before, after = (
            np.sum(squares * np.exp(-2 * log) + 2 * freedoms * log) for log in (old, new)
        )
        is_clear = before - after > _LEAST_GAIN * len(spreads) and np.std(new - old) > _LEAST_CHANGE
        return np.exp(new - new.mean()) if is_clear else None

    def better_tails(self, scaled: Array, freedoms: Array) -> Self | None:
        """With the weights of the tails that these residuals show, if those are clearly new.

        A residual is too small by what the fit has followed, which on average is the rows' leverage.
        """
        leverage = np.clip(1 - np.mean(freedoms * self.redundancy), 1e-6, 1)
        squares = scaled**2 * self.redundancy / self.weight + leverage
        tails = Tails.of(squares)
        if tails.gain(squares) < _TAILS_GAIN[self.has_tails]:
            return self.gaussian() if self.has_tails else None
        weight = tails.weights(squares)
        change = (
            np.std(weight - self.weight),
            np.log(weight @ squares / np.sum(self.weight * squares)),
        )
        if self.has_tails and np.abs(change).max() < _SETTLED:
            return None
        return replace(self, weight=weight, has_tails=True)

    def gaussian(self) -> Self:
        """The same errors, for plain least squares."""
        return replace(self, weight=1.0, retained=1.0, has_tails=False)

    def better_classes(self, inverse: RegularisedInverse, strength: float) -> Array | None:
        """A trend that changes only the errors that are guesses, if their rows clearly scatter otherwise."""
        labels, classes = np.unique(stacked(self.parts, "error_class"), return_inverse=True)
        if len(labels) == 1:
            return None
        system = inverse.system
        signs = np.random.default_rng(_SEED).choice([-1.0, 1.0], (system.rows, _PROBES))
        signs = in_any_order(self.parts, signs)
        right = np.hstack([system.signal, system.adjoint(signs)])
        predicted = system.forward(inverse.apply_inverse(strength, right))
        squares = np.bincount(classes, (system.scaled_data - predicted[:, 0]) ** 2)
        freedoms = np.bincount(classes, 1 - (signs * predicted[:, 1:]).mean(axis=1)).clip(min=1e-3)
        pooled = max(squares.sum() / freedoms.sum(), 1e-200)
        variance = (squares + _PRIOR_ROWS * pooled) / (freedoms + _PRIOR_ROWS)
        factors = np.sqrt(variance / variance[0])
        is_clear = np.abs(np.log(factors)).max() > _LEAST_CHANGE
        return self.trend * factors[classes] if is_clear else None

    def robust(self, inverse: RegularisedInverse, strength: float, threshold: float) -> Self:
        """With the weights that make least squares minimise Huber's (1964) misfit.

        Residuals beyond `threshold` times their scatter count by their size, not its square.
        """
        system, error = inverse.system, self._with_doubts * self.trend
        factors = already = (error / system.error) ** 2
        for _ in range(_MOST_HUBER_STEPS):
            model = inverse.reweighted(strength, (factors / already)[:, None])[:, 0]
            scaled = (system.data - system.matrix @ model) / error
            before = factors
            factors = np.minimum(1, threshold * scatter(scaled) / (np.abs(scaled) + 1e-300))
            if np.sqrt(np.mean(np.square(factors - before))) < 1e-3:
                break
        else:
            warn(f"Huber's weights had not settled after {_MOST_HUBER_STEPS} steps")
        # For Gaussian errors of variance 1, this is the mean of the factor times the squared residual.
        return replace(self, weight=factors, retained=math.erf(threshold / math.sqrt(2)))


def scatter(scaled: Array) -> float:
    """The standard deviation that the median size of the residuals implies, whatever the outliers."""
    return float(1.4826 * np.median(np.abs(scaled))) or 1e-300


def ruling_rows(error: Array) -> int:
    """How many rows carry half the weight, if they are very few; or else 0."""
    weights = np.sort(error**-2.0)[::-1]
    count = int(np.searchsorted(np.cumsum(weights), weights.sum() / 2)) + 1
    return count if count < _FEW * len(error) else 0


def chi_squared(residual: Array, error: Array) -> float:
    """χ² per row."""
    return float(np.mean(np.square(residual / error)))


def with_delays(parts: Sequence[Observations], delays: Array) -> list[Observations]:
    pieces = by_part(delays, parts)
    return [replace(part, delay=delay) for part, delay in zip(parts, pieces, strict=True)]


def _design(parts: Sequence[Observations]) -> tuple[Array, Array]:
    """Columns on which ln error depends, and the spread expected of each one's coefficient.

    Data sets with a `weight` keep the balance that it gives them.
    """
    signals = [part.signal + f" {part.measure} {part.error_is_assumed}" for part in parts]
    is_balanced = len({part.weight for part in parts}) > 1
    labels = np.where(is_balanced, "", np.concatenate(signals))
    kinds = Groups.named(labels + stacked(parts, "error_class").astype(str)).membership.toarray()
    # Even the shortest path has some error, so lengths count from a fifth of the usual one.
    length = stacked(parts, "length")
    length = np.log(np.hypot(length, np.median(length) / 5).clip(min=1e-9))
    inside = np.concatenate([np.full(len(part), part.stays_inside) for part in parts])
    # Stated errors may vary more than real ones do, and a few tiny ones would then rule the fit.
    powers = np.column_stack([length, np.log(stacked(parts, "error")) * (not is_balanced)])
    powers -= kinds @ (kinds.T @ powers / kinds.sum(axis=0)[:, None])
    powers[:, 0] *= inside
    powers = powers[:, [True, np.ptp(powers[:, 1]) > 1e-6]]
    spreads = [_AMONG_SIGNALS] * kinds.shape[1] + [_OF_POWER] * powers.shape[1]
    return np.column_stack([kinds, powers]), np.array(spreads)
