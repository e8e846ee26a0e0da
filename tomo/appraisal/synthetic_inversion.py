"""Make the data of a run's synthetic experiments, and invert them as the real data were inverted.

An experiment's Earth is its pattern alone. A `prior` or a `reference_model` is a guess at the real
Earth, and adds nothing to it: so the image of a weak pattern is in proportion to the pattern. Only
first arrivals keep their start, since they need it to dive in.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import compress
from typing import Self

import numpy as np

from ..bases import Basis
from ..errors import InputError, SettingError
from ..forward.problem import ForwardProblem
from ..forward.simulation import as_model, simulated, solver_for
from ..inversion.estimate import Estimate
from ..inversion.fields import Ratio, azimuthal
from ..inversion.fitting import FitOptions
from ..inversion.noise import Noise, with_delays
from ..inversion.priors import Prior
from ..inversion.rules import Given, MarginalLikelihood
from ..inversion.settings import Robust
from ..inversion.solve import solve
from ..inversion.unknowns import Unknowns
from ..observations.rows import Observations, by_part
from ..support.arrays import Array, Mask
from .patterns import Experiment

#: The factor on the error of a row that has no simulated delay, which leaves it no weight.
_UNMEASURED = 1e4


@dataclass(frozen=True)
class Synthetics:
    """The data of the `experiments`, a column (s) for each.

    signal: the delays that the pattern causes.
    offset: what the operator that made them predicts with no pattern, such as the crust's delay.
    is_measured: False where a simulated seismogram was too distorted to give a delay.
    inputs: by map, the patterns on the result's grid.
    noise: None until the errors are known.
    stand_in: whether the first experiment's data stand in for measurements that the table lacks.
    """

    experiments: Mapping[str, Experiment]
    signal: Array
    offset: Array
    is_measured: Mask
    inputs: dict[str, Array]
    noise: Array | None = None
    stand_in: bool = False

    @property
    def delays(self) -> Array:
        """The signal with its noise."""
        assert self.noise is not None
        return self.signal + self.noise

    def __getitem__(self, rows: Mask) -> Self:
        """Before there is noise, those of some rows."""
        signal, offset, is_measured = self.signal[rows], self.offset[rows], self.is_measured[rows]
        return replace(self, signal=signal, offset=offset, is_measured=is_measured)

    def with_noise(self, estimate: Estimate) -> Self:
        """With noise like the errors of an estimate. It is drawn once, so every theory gets the same."""
        if self.noise is not None:
            return self
        columns = [test.noise * _errors(estimate, test.seed) for test in self.experiments.values()]
        return replace(self, noise=_as_measured(np.column_stack(columns), estimate.unknowns.parts))

    def standing_in(self, parts: Sequence[Observations]) -> tuple[Self, list[Observations]]:
        """For a table with no measurements: noise of the stated size, and the first experiment's rows."""
        stated = Noise.of(parts, is_learned=False)
        columns = [test.noise * stated.draw(test.seed) for test in self.experiments.values()]
        noise = _as_measured(np.column_stack(columns), parts)
        made = replace(self, noise=noise, stand_in=True)
        return made, with_delays(parts, (made.offset + made.delays)[:, 0])


def make_synthetics(
    experiments: Mapping[str, Experiment],
    problems: Mapping[str, ForwardProblem],
    unknowns: Unknowns,
) -> Synthetics | None:
    """Inputs lie on a basis twice as fine as the inversion's. One pass serves all of a theory's."""
    if not experiments:
        return None
    listed, fine = list(experiments.values()), unknowns.basis.refined()
    check_simulations(experiments, problems, unknowns.basis, unknowns.parts)
    patterns = [patterns_of(test, unknowns, fine) for test in listed]
    models = np.array([[values for values, _ in maps] for maps in patterns]).transpose(1, 2, 0)
    forward = np.array([test.forward or next(iter(problems)) for test in listed])
    signal, offset = np.zeros((2, sum(map(len, unknowns.parts)), len(listed)))
    for label in dict.fromkeys(forward):
        problem, its = problems.get(label), forward == label
        if problem is None:
            waves = [_simulated(model, fine, [*problems.values()]) for model in models[0].T[its]]
            signal[:, its] = np.column_stack(waves)
            continue
        # Maps of anisotropy that hold no pattern need no columns. The velocity bends the rays.
        used = [
            field.is_velocity or models[n][:, its].any() for n, field in enumerate(unknowns.fields)
        ]
        fields = dict(compress(problem.fields.items(), used))
        bare = replace(problem.for_experiments(unknowns.start), basis=fine, fields=fields)
        offset[:, its] = bare.operator_offset()[:, None]
        signal[:, its] = bare.predict(np.concatenate(models[used])[:, its]) - offset[:, its]
        offset[:, its] += problem.crust_delays()[:, None]
    inputs = {
        field.name: np.array([maps[index][1] for maps in patterns])
        for index, field in enumerate(unknowns.fields)
    }
    measured = _as_measured(np.nan_to_num(signal), unknowns.parts)
    return Synthetics(experiments, measured, offset, ~np.isnan(signal), inputs)


def check_simulations(
    experiments: Mapping[str, Experiment],
    labels: Collection[str],
    basis: Basis,
    parts: Sequence[Observations],
) -> None:
    """Refuse to simulate rows for which there is no solver."""
    for name in (name for name, test in experiments.items() if test.is_simulated(labels)):
        try:
            for rows in parts:
                solver_for(rows, basis.extent, plane=False)
        except InputError as error:
            raise SettingError(error.cause, ("experiments", name, "forward")) from None


def _simulated(coefficients: Array, fine: Basis, problems: Sequence[ForwardProblem]) -> Array:
    """Delays are measured over the band that a kernel states, if one does."""
    first, model, delays = problems[0], as_model(fine, coefficients), []
    bands = (getattr(problem.operator, "half_band", None) for problem in problems)
    band = next(filter(None, bands), None)
    for rows in first.parts:
        solver = solver_for(rows, fine.extent, plane=False)(model)
        delays.append(simulated(rows, solver, band, first.builder)[0])
    return np.concatenate(delays)


def patterns_of(
    experiment: Experiment, unknowns: Unknowns, fine: Basis
) -> list[tuple[Array, Array]]:
    """For each map, the coefficients of its input in the fine basis, and its values on the grid."""
    basis, is_shared = unknowns.basis, experiment.unknown is None and len(unknowns.velocities) > 1
    shares = experiment.shares(
        [field.name for field in unknowns.velocities],
        [term.order for term in azimuthal(unknowns)],
        any(isinstance(member, Ratio) for member in unknowns.members),
    )
    patterns = []
    for field in unknowns.fields:
        if share := shares.get(field.name):
            name = field.name if is_shared else ""
            values, on_grid = experiment.on(fine, basis, unknowns.parts[0], name)
            patterns.append((share * values, share * on_grid))
        else:
            patterns.append((np.zeros(fine.unknowns), np.zeros(basis.grid_weights().shape)))
    return patterns


def _as_measured(columns: Array, parts: Sequence[Observations]) -> Array:
    pairs = zip(parts, by_part(columns, parts), strict=True)
    return np.vstack([np.apply_along_axis(part.as_measured, 0, rows) for part, rows in pairs])


def _errors(estimate: Estimate, seed: int) -> Array:
    """A draw of the rows' errors (s), with any that the rows of an event or a station share."""
    errors, random = estimate.noise.draw(seed), np.random.default_rng([seed, 3])
    for member in estimate.unknowns.members:
        if member.is_error and member.columns is not None:
            errors += estimate.noise.scale * (
                member.columns @ random.normal(0, member.damping**-0.5)
            )
    return errors


@dataclass(frozen=True)
class RecoveredModels:
    """The `synthetics`, and a column of `models` for each experiment."""

    synthetics: Synthetics
    models: Array


def invert_synthetics(
    synthetics: Synthetics,
    estimate: Estimate,
    unknowns: Unknowns,
    problem: ForwardProblem,
    options: FitOptions,
    label: str,
) -> RecoveredModels:
    """The real `estimate`'s smoothing, terms and row weights are held, but never its rays or prior model.

    With no real data, `auto` has nothing to hold, and learns from each experiment's own. The other
    arguments are those that `solve` was given for the real data.
    """

    def solved(sought: Unknowns, options: FitOptions, delays: Array, name: str) -> Array:
        bare = replace(problem, parts=sought.parts).for_experiments(unknowns.start)
        sought = replace(sought, parts=with_delays(bare.parts, bare.operator_offset() + delays))
        sought = sought.with_priors(Prior.about_zero)
        return solve(sought, bare, options, f"{label}, in the experiment {name}").model

    inverse, models = estimate.inverse, []
    if not problem.theory.is_nonlinear:
        scaled = synthetics.delays / inverse.system.error[:, None]
        linear = inverse.solver.solve(estimate.strength, scaled).models
    for index, name in enumerate(synthetics.experiments):
        delays, is_measured = synthetics.delays[:, index], synthetics.is_measured[:, index]
        if index and synthetics.stand_in and options.rule.learns:
            models.append(
                solved(unknowns, replace(options, rule=MarginalLikelihood()), delays, name)
            )
        elif problem.theory.is_nonlinear or not is_measured.all():
            held = replace(options, rule=Given(estimate.strength), robust=Robust())
            models.append(solved(_weighted(estimate, is_measured), held, delays, name))
        else:
            models.append(linear[:, index])
    return RecoveredModels(synthetics, np.column_stack(models))


def _weighted(estimate: Estimate, is_measured: Mask) -> Unknowns:
    """The estimate's unknowns, for rows whose stated errors give them its weights."""
    parts = estimate.unknowns.parts
    errors = estimate.noise.fit_error * np.where(is_measured, 1, _UNMEASURED)
    pairs = zip(parts, by_part(errors, parts), strict=True)
    weighted = [replace(part, error=error, error_is_assumed=False) for part, error in pairs]
    return replace(estimate.unknowns, parts=weighted)
