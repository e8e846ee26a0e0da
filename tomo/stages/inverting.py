"""Invert with each theory, period by period, and make each result with its appraisal."""

import json
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from ..appraisal.aliasing import Aliasing
from ..appraisal.appraising import appraise
from ..appraisal.crust import in_true_depths
from ..appraisal.differences import MapErrors, map_errors
from ..appraisal.event_fits import event_fits
from ..appraisal.plausibility import is_plausible
from ..appraisal.recovery import recovery
from ..appraisal.synthetic_inversion import (
    Synthetics,
    invert_synthetics,
    make_synthetics,
)
from ..appraisal.theory_error import MeasuredError, measured_error
from ..errors import warn
from ..forward.coverage import count_paths
from ..forward.problem import ForwardProblem, Linearisation
from ..inversion.estimate import Estimate, Step
from ..inversion.fitting import FitOptions
from ..inversion.likelihood import Hyperparameters, pooled
from ..inversion.noise import Noise
from ..inversion.rules import MarginalLikelihood
from ..inversion.solve import outliers, solve
from ..inversion.unknowns import Unknowns
from ..matrix.builders import Builder, LocalBuilder
from ..models.results import FORMAT_VERSION, describe, reference_variables, versions, with_ratio
from ..observations.depth import relief_of
from ..observations.rows import Observations, ground_of
from ..support import progress
from ..support.arrays import Array
from .crust import with_crust
from .job import Job
from .screening import set_aside
from .start import with_start, with_start_errors
from .theory_comparison import Comparison, TheoryComparison

_FIGURES = ("strength", "chi2", "penalty", "trace")


@dataclass(frozen=True)
class OperatorRun:
    """What outlasts one theory's `Estimate` at one period, which holds G and its factors.

    blocks: how many were built, cached and streamed.
    speeds: this period's share of the local dispersion curves, if the run has them.
    synthetics: the data of any experiments, with their noise.
    errors: of each velocity's map, if other theories' maps are to be set against it.
    """

    result: xr.Dataset
    predicted: Array
    skipped_cycles: int
    noise: Noise
    hyperparameters: Hyperparameters | None
    learned: Mapping[str, float]
    steps: Sequence[Step]
    solver: str
    iterations: int
    seconds: Mapping[str, float]
    weight_outside: Array
    blocks: Counter[str]
    speeds: pd.DataFrame | None
    synthetics: Synthetics | None
    errors: Sequence[MapErrors]
    measured_error: MeasuredError | None

    def as_cached(self) -> "OperatorRun":
        """As a later run reports it, which built nothing and solved nothing."""
        blocks = Counter(cached=self.blocks["built"] + self.blocks["cached"])
        return replace(self, blocks=blocks, seconds=Counter())


class Inversions(NamedTuple):
    """The job less its `rejected` rows, each theory's `runs` by period, and any comparison of them."""

    job: Job
    rejected: list[pd.DataFrame]
    runs: dict[str, list[OperatorRun]]
    comparison: Comparison


@dataclass(frozen=True)
class Inverter:
    """How to carry out a job.

    compares: whether to cross-validate the theories; with `keeps`, from fits that stay in memory.
    wants_tradeoff: whether a result has that curve even where it is not free.
    local_speeds: gives a fit's share of the local dispersion curves.
    profiles: gives a fit's columns under some places, as further variables of its result.
    first: the only problem about its reference model, if that is at hand.
    """

    builder: Builder = field(default_factory=LocalBuilder)
    compares: bool = False
    keeps: bool = False
    wants_tradeoff: bool = False
    local_speeds: Callable[[Estimate, str, Aliasing], pd.DataFrame] | None = None
    first: Linearisation | None = None
    profiles: Callable[[Estimate], xr.Dataset] | None = None

    def invert(self, job: Job) -> Inversions:
        job, rejected = self._without_outliers(with_start(with_crust(job), self.builder))
        unknowns = job.unknowns()
        synthetics = [self._synthetics(job, sought) for sought in unknowns]
        if stands_in := bool(np.isnan(job.parts[0].delay).any()):
            job, synthetics, rejected = _with_stand_ins(job, synthetics)
            unknowns = job.unknowns()
        by_label = {label: self._options_by_period(job, label, unknowns) for label in job.theories}
        runs: dict[str, list[OperatorRun]] = {label: [] for label in job.theories}
        comparing = TheoryComparison(job, self.builder, self.keeps) if self.compares else None
        with progress.task("Inverting", len(job.maps) * len(runs)) as advance:
            for index, (sought, made) in enumerate(zip(unknowns, synthetics, strict=True)):
                period, first = _Period(index, sought, _path_counts(sought), made), None
                for label, periods in runs.items():
                    options = by_label[label][index]
                    options = _for_rival(options, first) if first else options
                    with job.about(sought.parts, label):
                        periods.append(self._run(job, label, period, options, comparing))
                    first = first or periods[-1]
                    # The first theory's errors set the noise for all.
                    period = period._replace(synthetics=periods[-1].synthetics)
                    advance(1)
        return Inversions(
            job, rejected, runs, comparing.comparison(stands_in) if comparing else Comparison()
        )

    def _problems(self, job: Job, unknowns: Unknowns) -> dict[str, ForwardProblem]:
        return {
            name: unknowns.problem(theory, self.builder) for name, theory in job.theories.items()
        }

    def _without_outliers(self, job: Job) -> tuple[Job, list[pd.DataFrame]]:
        if not job.plan.robust.reject:
            return job, []
        screened = []
        reason = f"an outlier, by over {job.plan.robust.reject:g} times the residuals' scatter"
        for unknowns in job.unknowns():
            with job.about(unknowns.parts):
                wild = outliers(
                    unknowns, [*self._problems(job, unknowns).values()], job.plan.fit_options
                )
                screened.append(set_aside(unknowns.parts, wild, reason))
        return replace(job, maps=[kept for kept, _ in screened]), [rows for _, rows in screened]

    def _synthetics(self, job: Job, unknowns: Unknowns) -> Synthetics | None:
        with job.about(unknowns.parts):
            return make_synthetics(job.plan.experiments, self._problems(job, unknowns), unknowns)

    def _options_by_period(
        self, job: Job, label: str, periods: Sequence[Unknowns]
    ) -> list[FitOptions]:
        """How to fit each period. Under `auto`, neighbouring periods share what a first pass learns."""
        options, theory = job.plan.fit_options, job.theories[label]
        if len(periods) == 1 or not options.rule.learns:
            return [options] * len(periods)
        learned = []
        with progress.task(f"Learning the strength, {label}", len(periods)) as advance:
            for unknowns in periods:
                with job.about(unknowns.parts, label):
                    learned.append(
                        _learned(options, unknowns, unknowns.problem(theory, self.builder))
                    )
                advance(1)
        hyperparameters, noises = zip(*learned, strict=True)
        # A fault of the measurement is at every period, and freeing a few would put jumps in the curves.
        is_common = 2 * sum(noise.has_common_delay for noise in noises) >= len(noises)
        noises = tuple(replace(noise, has_common_delay=is_common) for noise in noises)
        smooth = pooled(hyperparameters, [unknowns.parts[0].period or 1 for unknowns in periods])
        return [
            replace(options, rule=MarginalLikelihood(held))
            for held in zip(smooth, noises, strict=True)
        ]

    def _run(
        self,
        job: Job,
        label: str,
        period: "_Period",
        options: FitOptions,
        comparing: TheoryComparison | None,
    ) -> OperatorRun:
        unknowns, before = period.unknowns, self.builder.tally.copy()
        problem = unknowns.problem(job.theories[label], self.builder)
        first = comparing.shared(label, period.number) if comparing else self.first
        if first and (len(first.problem) != len(problem) or relief_of(unknowns.parts)):
            first = None  # Outliers have been set aside since, or a crust was given.
        estimate = solve(unknowns, problem, options, label, first)
        blocks, aliasing = self.builder.tally - before, Aliasing(estimate, problem)
        synthetics = period.synthetics and period.synthetics.with_noise(estimate)
        recovered = synthetics and invert_synthetics(
            synthetics, estimate, unknowns, problem, options, label
        )
        counts = period.counts
        if problem.theory.traces_first_arrivals:
            counts = _path_counts(replace(unknowns, parts=estimate.views))
        result = _result(estimate, counts, self.wants_tradeoff)
        result = result.merge(problem.result_variables(estimate.predicted))
        result = result.merge(appraise(estimate, job.plan.appraisal, aliasing))
        result = result.merge(event_fits(unknowns.members, unknowns.parts, estimate.predicted))
        result = with_start_errors(result, job.start)
        if self.profiles:
            result = result.merge(self.profiles(estimate))
        if recovered:
            result = result.merge(recovery(estimate.unknowns, recovered, counts))
        # A map with impossible velocities says nothing of the medium.
        missed = measured_error(estimate, problem) if is_plausible(problem, result) else None
        if comparing:
            comparing.offer(label, estimate)
        if (estimate.weight_outside > 0.1).any():
            warn(
                f"{label}: some kernels have over 10 % of their weight outside the region, "
                "where dlnv is taken as 0; a wider region avoids that"
            )
        first_label, *rivals = job.theories
        has_rivals = rivals and label == first_label and (comparing or self.wants_tradeoff)
        return OperatorRun(
            _without_air(
                in_true_depths(result, estimate, job.plan.appraisal),
                unknowns,
                problem.theory.traces_first_arrivals,
            ),
            estimate.predicted,
            int(estimate.skipped.sum()),
            estimate.noise,
            estimate.hyperparameters,
            estimate.learned,
            estimate.steps,
            estimate.inverse.solver.name,
            estimate.solved.iterations,
            estimate.seconds,
            estimate.weight_outside,
            blocks,
            self.local_speeds(estimate, label, aliasing) if self.local_speeds else None,
            synthetics,
            map_errors(estimate, job.plan.appraisal, counts) if has_rivals else (),
            missed,
        )


class _Period(NamedTuple):
    """What the theories share at one period."""

    number: int
    unknowns: Unknowns
    counts: Mapping[str, Array]
    synthetics: Synthetics | None


def _with_stand_ins(
    job: Job, synthetics: Sequence[Synthetics | None]
) -> tuple[Job, list[Synthetics | None], list[pd.DataFrame]]:
    """For a table with no measurements, the first experiment's data; and the rows that have none."""
    warn("the table holds no measurements, so the maps are those of the first experiment")
    stand_ins, rejected = [], []
    for made, parts in zip(filter(None, synthetics), job.maps, strict=True):
        is_measured = np.asarray(made.is_measured.all(axis=1))
        with job.about(parts):
            kept, rows = set_aside(parts, ~is_measured, "a simulated wave too distorted to measure")
        stand_ins.append(made[is_measured].standing_in(kept))
        rejected += [rows] * bool(len(rows))
    maps = [parts for _, parts in stand_ins]
    return replace(job, maps=maps), [made for made, _ in stand_ins], rejected


def _for_rival(options: FitOptions, first: OperatorRun) -> FitOptions:
    """A large model in depth is slow to learn, so it starts where the first theory ended."""
    options = replace(options, rule=options.rule.for_rivals(first.result["trace"].item()))
    if first.hyperparameters and first.solver == "lsmr" and "depth" in first.result.dims:
        return replace(options, start=(first.hyperparameters, first.noise))
    return options


def _path_counts(unknowns: Unknowns) -> dict[str, Array]:
    """For each velocity, the rays that sense it. They serve every theory."""
    counts: dict[str, Array] = {}
    for velocity in unknowns.velocities:
        parts = [part.sensing(velocity.tie) for part in _distinct_paths(unknowns.parts)]
        counts |= velocity.named({"path_count": count_paths(unknowns.basis, parts)})
    return counts


def _distinct_paths(parts: Sequence[Observations]) -> list[Observations]:
    """Double differences mostly repeat the paths of any picks beside them."""
    return [part for part in parts if not part.pairing] or [part.paths for part in parts]


def _learned(
    options: FitOptions, unknowns: Unknowns, problem: ForwardProblem
) -> tuple[Hyperparameters, Noise]:
    """What `auto` finds about the reference model. The matrix is not kept."""
    estimate = options.fit(problem.linearise(), unknowns)
    assert estimate.hyperparameters is not None
    return estimate.hyperparameters, estimate.noise


def _result(estimate: Estimate, counts: Mapping[str, Array], wants_curve: bool) -> xr.Dataset:
    """The model and its fit. It has the trade-off curve if that is free, or is wanted."""
    unknowns, inverse, point = estimate.unknowns, estimate.inverse, estimate.point
    basis, period = unknowns.basis, unknowns.parts[0].map_period
    curve = inverse.tradeoff(estimate.strength) if wants_curve or inverse.curve.exact else []
    result = unknowns.variables(estimate.model).assign(
        {
            **{name: (tuple(basis.axes), values) for name, values in counts.items()},
            "variance_reduction": estimate.variance_reduction,
            **estimate.learned,
            "converged": np.int8(estimate.converged),
            **asdict(point),
            **{
                f"tradeoff_{name}": ("tradeoff", np.array([getattr(fit, name) for fit in curve]))
                for name in _FIGURES
                if curve
            },
        }
    )
    result = result.assign_coords(
        basis.axes
        | {name: ("coefficient", values) for name, values in basis.labels().items()}
        | ({} if period is None else {"period": period})
    )
    result = describe(with_ratio(result).assign_attrs(_attributes(unknowns)), basis.space)
    result = result.merge(_receivers(unknowns.paths.parts))
    reference = unknowns.reference
    return result.merge(reference_variables(reference)) if reference else result


def _receivers(parts: Sequence[Observations]) -> xr.Dataset:
    """The places of those that lie at depths of their own, for figures."""
    places = np.unique(np.vstack([part.receivers for part in parts]).round(6), axis=0)
    if not len(places):
        return xr.Dataset()
    units = {"latitude": "degrees_north", "longitude": "degrees_east", "depth": "km"}
    pairs = zip(units.items(), places.T, strict=True)
    return xr.Dataset(
        {
            f"receiver_{axis}": ("receiver", values, {"units": unit})
            for (axis, unit), values in pairs
        }
    )


def _without_air(result: xr.Dataset, unknowns: Unknowns, is_traced: bool) -> xr.Dataset:
    """The result with its `ground`, and with no values above that, if its basis reaches so high.

    In a box, rays stay under the ground only if they are traced.
    """
    basis, space = unknowns.basis, unknowns.basis.space
    down, *across = basis.axes
    reaches_air = is_traced if down == "z" else down == "depth" and space.boundaries[0] < 0
    if not (reaches_air and (ground := ground_of(unknowns.parts, space))):
        return result
    flat = xr.broadcast(*(result[axis] for axis in across))
    listed = dict(zip(across, (axis.to_numpy().ravel() for axis in flat), strict=True))
    places = np.column_stack(
        [listed.get(axis, np.zeros(flat[0].size)) for axis in space.point_axes]
    )
    level = flat[0].copy(data=ground.at(space.places(places)[0]).reshape(flat[0].shape))
    # A map that is crossed at all holds some rock, although its middle may not.
    is_rock = (result[down] >= level) | (result["path_count"] > 0)
    masked = {
        name: values.where(is_rock)
        for name, values in result.data_vars.items()
        if set(basis.axes) <= set(values.dims) and values.dtype.kind == "f"
    }
    about = {"units": space.units[down], "long_name": f"{down} of the ground"}
    return result.assign(masked | {"ground": level.drop_attrs().assign_attrs(about)})


def _attributes(unknowns: Unknowns) -> dict[str, object]:
    names = " ".join(field.name for field in unknowns.velocities)
    return {
        "Conventions": "CF-1.7",
        "format_version": np.int32(FORMAT_VERSION),
        "node_offset": np.int32(1),
        "basis": json.dumps(unknowns.basis.settings()),
        "latitudes": unknowns.basis.latitudes,
        **({"unknowns": names} if names else {}),
        "versions": json.dumps(versions()),
    }
