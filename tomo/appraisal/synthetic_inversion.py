"""Make the data of a run's synthetic experiments.

An experiment's Earth is its pattern alone. A `prior` or a `reference_model` is a guess at the real
Earth, and adds nothing to it: so the image of a weak pattern is in proportion to the pattern.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import compress
from typing import Self

import numpy as np

from ..bases import Basis
from ..forward.problem import ForwardProblem
from ..inversion.fields import azimuthal
from ..inversion.fitting import FitOptions, Fitted
from ..inversion.rules import Given, MarginalLikelihood, Tuned
from ..inversion.settings import Robust
from ..inversion.solve import solve
from ..inversion.unknowns import Unknowns
from ..observations.groups import in_any_order
from ..observations.rows import Observations, by_part, stacked
from ..support.arrays import Array
from .patterns import Experiment


@dataclass(frozen=True)
class Synthetics:
    """The data of the `experiments`, a column (s) for each.

    signal: the delays that the pattern causes.
    offset: what the operator that made them predicts with no pattern, such as the crust's delay.
    inputs: by map, the patterns on the result's grid.
    noise: None until the errors are known.
    stand_in: whether the first experiment's data stand in for measurements that the table lacks.
    """

    experiments: Mapping[str, Experiment]
    signal: Array
    offset: Array
    inputs: dict[str, Array]
    noise: Array | None = None
    stand_in: bool = False

    @property
    def delays(self) -> Array:
        """The signal with its noise."""
        assert self.noise is not None
        return self.signal + self.noise

    def with_noise(self, fit: Tuned) -> Self:
        """With noise like the errors of a fit. It is drawn once, so every theory gets the same."""
        if self.noise is not None:
            return self
        columns = [
            each.noise * fit.scale * _errors(fit, each.seed) for each in self.experiments.values()
        ]
        return replace(self, noise=_as_measured(np.column_stack(columns), fit.unknowns.parts))

    def standing_in(self, parts: Sequence[Observations]) -> tuple[Self, list[Observations]]:
        """For a table with no measurements: noise of the stated size, and the first experiment's rows."""
        columns = [each.noise * _own_errors(parts, each.seed) for each in self.experiments.values()]
        noise = _as_measured(np.column_stack(columns), parts)
        made = replace(self, noise=noise, stand_in=True)
        return made, with_delays(parts, (made.offset + made.delays)[:, 0])


def with_delays(parts: Sequence[Observations], delays: Array) -> list[Observations]:
    pieces = by_part(delays, parts)
    return [replace(part, delay=delay) for part, delay in zip(parts, pieces, strict=True)]


def make_synthetics(
    experiments: Mapping[str, Experiment],
    problems: Mapping[str, ForwardProblem],
    unknowns: Unknowns,
) -> Synthetics | None:
    """Inputs lie on a basis twice as fine as the inversion's. One pass serves all of a theory's."""
    if not experiments:
        return None
    listed, fine = list(experiments.values()), unknowns.basis.refined()
    patterns = [_patterns(each, unknowns, fine) for each in listed]
    models = np.array([[own for own, _ in each] for each in patterns]).transpose(1, 2, 0)
    forward = np.array([each.forward or next(iter(problems)) for each in listed])
    signal, offset = np.empty((2, sum(map(len, unknowns.parts)), len(listed)))
    for label in dict.fromkeys(forward):
        problem, own = problems[label], forward == label
        # Maps of anisotropy that hold no pattern need no columns. The speed bends the rays.
        used = [each.is_speed or models[n][:, own].any() for n, each in enumerate(unknowns.fields)]
        fields = dict(compress(problem.fields.items(), used))
        bare = replace(problem.for_experiments(), basis=fine, fields=fields)
        offset[:, own] = bare.operator_offset()[:, None]
        signal[:, own] = bare.predict(np.concatenate(models[used])[:, own]) - offset[:, own]
        offset[:, own] += problem.crust_delays()[:, None]
    inputs = {
        field.name: np.array([each[index][1] for each in patterns])
        for index, field in enumerate(unknowns.fields)
    }
    return Synthetics(experiments, _as_measured(signal, unknowns.parts), offset, inputs)


def _patterns(experiment: Experiment, unknowns: Unknowns, fine: Basis) -> list[tuple[Array, Array]]:
    """For each map, the coefficients of its input in the fine basis, and its values on the grid."""
    basis, is_shared = unknowns.basis, experiment.unknown is None and len(unknowns.speeds) > 1
    shares = experiment.shares(
        [each.name for each in unknowns.speeds], [each.order for each in azimuthal(unknowns)]
    )
    found = []
    for field in unknowns.fields:
        if share := shares.get(field.name):
            own, on_grid = experiment.on(fine, basis, unknowns.parts[0], field.name * is_shared)
            found.append((share * own, share * on_grid))
        else:
            found.append((np.zeros(fine.unknowns), np.zeros(basis.grid_weights().shape)))
    return found


def _as_measured(columns: Array, parts: Sequence[Observations]) -> Array:
    pairs = zip(parts, by_part(columns, parts), strict=True)
    return np.vstack([np.apply_along_axis(part.as_measured, 0, own) for part, own in pairs])


def _own_errors(parts: Sequence[Observations], seed: int) -> Array:
    """A draw of each row's stated error."""
    error = stacked(parts, "error")
    # Rows on one path are told apart by their delays, and where there are none by phase and error.
    marks = (
        np.nan_to_num(stacked(parts, "delay")) + stacked(parts, "reference_time") + np.pi * error
    )
    draws = np.random.default_rng([seed, 2]).normal(size=len(error))
    return error * in_any_order(with_delays(parts, marks), draws)


def _errors(fit: Tuned, seed: int) -> Array:
    """The same, with any errors that the rows of an event or a station share."""
    noise, random = (
        fit.trend * _own_errors(fit.unknowns.parts, seed),
        np.random.default_rng([seed, 3]),
    )
    for each in fit.unknowns.members:
        if each.is_error and each.columns is not None:
            noise += each.columns @ random.normal(0, each.damping**-0.5)
    return noise


@dataclass(frozen=True)
class RecoveredModels:
    """The `synthetics`, and a column of `models` for each experiment."""

    synthetics: Synthetics
    models: Array


@dataclass(frozen=True)
class SyntheticInversion:
    """What the real data were given to `solve` with."""

    unknowns: Unknowns
    problem: ForwardProblem
    fitting: FitOptions
    label: str

    def images(self, fitted: Fitted, synthetics: Synthetics) -> RecoveredModels:
        """The real fit's smoothing, terms and row weights are held, but never its rays or its prior.

        With no real data, `auto` has nothing to hold, and learns from each experiment's own.
        """
        system, models = fitted.problem.system, []
        if not self.problem.theory.is_nonlinear:
            scaled = synthetics.delays / system.error[:, None]
            linear = fitted.problem.method.solve(fitted.solution.strength, scaled).models
        for index, name in enumerate(synthetics.experiments):
            delays = synthetics.delays[:, index]
            if index and synthetics.stand_in and self.fitting.rule.learns:
                learning = replace(self.fitting, rule=MarginalLikelihood())
                models.append(self._solved(self.unknowns, learning, delays, name))
            elif self.problem.theory.is_nonlinear:
                held = replace(self.fitting, rule=Given(fitted.solution.strength), robust=Robust())
                models.append(self._solved(_weighted(fitted), held, delays, name))
            else:
                models.append(linear[:, index])
        return RecoveredModels(synthetics, np.column_stack(models))

    def _solved(self, unknowns: Unknowns, fitting: FitOptions, delays: Array, name: str) -> Array:
        bare = replace(self.problem, parts=unknowns.parts).for_experiments()
        own = _without_prior(unknowns, with_delays(bare.parts, bare.operator_offset() + delays))
        label = f"{self.label}, in the experiment {name}"
        return solve(own, bare, fitting, label).fitted.solution.coefficients


def _weighted(fitted: Fitted) -> Unknowns:
    """The fit's unknowns, for rows whose errors hold any of Huber's weights."""
    parts = fitted.unknowns.parts
    pairs = zip(parts, by_part(fitted.problem.system.error, parts), strict=True)
    return replace(
        fitted.unknowns,
        parts=[replace(part, error=error, error_is_assumed=False) for part, error in pairs],
    )


def _without_prior(unknowns: Unknowns, parts: Sequence[Observations]) -> Unknowns:
    members = [each.without_prior() for each in unknowns.members]
    return replace(unknowns, parts=parts, members=members)
