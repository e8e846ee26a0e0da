"""Invert with each theory, period by period, and appraise each map."""

import json
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from ..appraisal.aliasing import Aliasing
from ..appraisal.appraising import appraise
from ..appraisal.plausibility import warn_of_implausible
from ..appraisal.recovery import recovery
from ..appraisal.settings import Appraisal
from ..appraisal.synthetic_inversion import (
    RecoveredModels,
    SyntheticInversion,
    Synthetics,
    make_synthetics,
)
from ..errors import warn
from ..forward.coverage import count_paths
from ..forward.problem import ForwardProblem, Linearisation
from ..inversion.fitting import FitOptions, Fitted
from ..inversion.likelihood import pooled
from ..inversion.rules import MarginalLikelihood
from ..inversion.solve import Step, outliers, solve
from ..inversion.solvers.inverse import Solution
from ..inversion.unknowns import Unknowns
from ..matrix.builders import Builder, LocalBuilder
from ..models.results import (
    FORMAT_VERSION,
    describe,
    reference_variables,
    variance_reduction,
    versions,
)
from ..observations.rows import stacked
from ..support import progress
from ..support.arrays import Array
from .job import Job
from .screening import without_outliers
from .theory_comparison import Comparison, TheoryComparison


@dataclass(frozen=True)
class OperatorRun:
    """One theory's inversion at one period.

    blocks: how many were built, cached and streamed.
    learned: what `auto` found of the prior and the errors.
    weights: Huber's factor on each row's weight.
    errors: each row's own (s), as stated or as learned.
    speeds: this period's share of the local dispersion curves, if the run has them.
    synthetics: the data of any experiments, with their noise.
    """

    solution: Solution
    result: xr.Dataset
    seconds: Mapping[str, float]
    blocks: Counter[str]
    weight_outside: Array
    steps: list[Step]
    weights: Array
    errors: Array
    learned: Mapping[str, float]
    speeds: pd.DataFrame | None
    synthetics: Synthetics | None


class Inversions(NamedTuple):
    """The job less its `outliers`, each theory's `runs` by period, and any comparison of them."""

    job: Job
    outliers: list[pd.DataFrame]
    runs: dict[str, list[OperatorRun]]
    comparison: Comparison


@dataclass(frozen=True)
class Inverter:
    """How to carry out a job.

    compares: whether to cross-validate the theories; with `keeps`, from fits that stay in memory.
    wants_tradeoff: whether a result has that curve even where it is not free.
    local_speeds: gives a fit's share of the local dispersion curves.
    first: the only problem about its reference model, if that is at hand.
    """

    builder: Builder = field(default_factory=LocalBuilder)
    compares: bool = False
    keeps: bool = False
    wants_tradeoff: bool = False
    local_speeds: Callable[[Fitted, str, Aliasing], pd.DataFrame] | None = None
    first: Linearisation | None = None

    def invert(self, job: Job) -> Inversions:
        job, rejected = self._without_outliers(job)
        job, unknowns, synthetics = self._with_experiments(job)
        fittings = {label: self._fittings(job, label, unknowns) for label in job.theories}
        runs: dict[str, list[OperatorRun]] = {label: [] for label in job.theories}
        judge = TheoryComparison(job, self.builder, self.keeps) if self.compares else None
        with progress.task("Inverting", len(job.maps) * len(runs)) as advance:
            for index, (sought, made) in enumerate(zip(unknowns, synthetics, strict=True)):
                period, first = _Period(index, sought, path_counts(sought), made), None
                for label, periods in runs.items():
                    fitting = fittings[label][index]
                    if first is not None:
                        fitting = replace(fitting, rule=fitting.rule.for_rivals(first))
                    with job.about(sought.parts, label):
                        periods.append(self._run(job, label, period, fitting, judge))
                    first = first or periods[-1].solution
                    # The first theory's errors set the noise for all.
                    period = period._replace(synthetics=periods[-1].synthetics)
                    advance(1)
        return Inversions(job, rejected, runs, judge.comparison() if judge else Comparison())

    def _problems(self, job: Job, unknowns: Unknowns) -> dict[str, ForwardProblem]:
        return {
            name: unknowns.problem(theory, self.builder) for name, theory in job.theories.items()
        }

    def _without_outliers(self, job: Job) -> tuple[Job, list[pd.DataFrame]]:
        if not job.plan.robust.reject:
            return job, []
        screened = []
        for unknowns in job.unknowns():
            with job.about(unknowns.parts):
                wild = outliers(
                    unknowns, [*self._problems(job, unknowns).values()], job.plan.fitting
                )
                screened.append(without_outliers(unknowns.parts, wild, job.plan))
        return replace(job, maps=[kept for kept, _ in screened]), [rows for _, rows in screened]

    def _with_experiments(self, job: Job) -> tuple[Job, list[Unknowns], list[Synthetics | None]]:
        """Each map's unknowns, and its experiments' data. The first stand in for any missing measurements."""
        unknowns, synthetics = job.unknowns(), []
        for sought in unknowns:
            with job.about(sought.parts):
                problems = self._problems(job, sought)
                synthetics.append(make_synthetics(job.plan.experiments, problems, sought))
        if not np.isnan(job.parts[0].delay).any():
            return job, unknowns, synthetics
        warn("the table holds no measurements, so the maps are those of the first experiment")
        pairs = zip(synthetics, job.maps, strict=True)
        stand_ins = [made.standing_in(parts) for made, parts in pairs if made]
        job = replace(job, maps=[parts for _, parts in stand_ins])
        return job, job.unknowns(), [made for made, _ in stand_ins]

    def _fittings(self, job: Job, label: str, periods: Sequence[Unknowns]) -> list[FitOptions]:
        """How to fit each period. Under `auto`, neighbouring periods share what a first pass learns."""
        fitting, theory = job.plan.fitting, job.theories[label]
        if len(periods) == 1 or not fitting.rule.learns:
            return [fitting] * len(periods)
        learned = []
        with progress.task(f"Learning the strength, {label}", len(periods)) as advance:
            for unknowns in periods:
                with job.about(unknowns.parts, label):
                    about = unknowns.problem(theory, self.builder).linearise()
                    learned.append(fitting.tuned(about, unknowns).evidence)
                advance(1)
        seconds = [unknowns.parts[0].period or 1 for unknowns in periods]
        smooth = pooled([evidence for evidence in learned if evidence], seconds)
        return [replace(fitting, rule=MarginalLikelihood(evidence)) for evidence in smooth]

    def _run(
        self,
        job: Job,
        label: str,
        period: "_Period",
        fitting: FitOptions,
        judge: TheoryComparison | None,
    ) -> OperatorRun:
        unknowns, before = period.unknowns, self.builder.tally.copy()
        problem = unknowns.problem(job.theories[label], self.builder)
        first = judge.shared(label, period.number) if judge else self.first
        if first and len(first.problem) != len(problem):
            first = None  # Outliers have been set aside since.
        inversion = solve(unknowns, problem, fitting, label, first)
        fitted, blocks = inversion.fitted, self.builder.tally - before
        synthetics = period.synthetics and period.synthetics.with_noise(fitted)
        imaging, aliasing = (
            SyntheticInversion(unknowns, problem, fitting, label),
            Aliasing(fitted, problem),
        )
        images = imaging.images(fitted, synthetics) if synthetics else None
        result = build_result(
            fitted, period.counts, job.plan.appraisal, images, aliasing, self.wants_tradeoff
        )
        warn_of_implausible(fitted, problem, result)
        if judge:
            judge.offer(label, fitted)
        if ((outside := inversion.first.weight_outside()) > 0.1).any():
            warn(
                f"{label}: some kernels have over 10 % of their weight outside the region, "
                "where dlnv is taken as 0; a wider region avoids that"
            )
        return OperatorRun(
            fitted.solution,
            result,
            inversion.seconds,
            blocks,
            outside,
            inversion.steps,
            fitted.weights,
            stacked(unknowns.parts, "error") * fitted.scale * fitted.trend,
            fitted.learned,
            self.local_speeds(fitted, label, aliasing) if self.local_speeds else None,
            synthetics,
        )


class _Period(NamedTuple):
    """What the theories share at one period."""

    number: int
    unknowns: Unknowns
    counts: Mapping[str, Array]
    synthetics: Synthetics | None


_FIGURES = ("strength", "chi2", "penalty", "trace")


def path_counts(unknowns: Unknowns) -> dict[str, Array]:
    """For each speed, the rays that sense it. They serve every theory."""
    counts: dict[str, Array] = {}
    for velocity in unknowns.speeds:
        parts = [part.sensing(velocity.tie) for part in unknowns.parts]
        counts |= velocity.named({"path_count": count_paths(unknowns.basis, parts)})
    return counts


def build_result(
    fitted: Fitted,
    counts: Mapping[str, Array],
    appraisal: Appraisal,
    images: RecoveredModels | None,
    aliasing: Aliasing,
    wants_curve: bool = False,
) -> xr.Dataset:
    """The result for one period. It has the trade-off curve if that is free, or is wanted."""
    unknowns, problem, solution = fitted.unknowns, fitted.problem, fitted.solution
    basis, period = unknowns.basis, unknowns.parts[0].map_period
    curve = problem.tradeoff(solution.strength) if wants_curve or problem.fits.exact else []
    result = unknowns.variables(solution.coefficients).assign(
        {
            **{name: (tuple(basis.axes), values) for name, values in counts.items()},
            "variance_reduction": variance_reduction(
                stacked(unknowns.parts, "delay"), solution.predicted
            ),
            **fitted.learned,
            "converged": np.int8(solution.converged),
            **{name: getattr(solution, name) for name in (*_FIGURES, "trace_error")},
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
    result = describe(result.assign_attrs(_attributes(unknowns)), basis.space)
    if reference := unknowns.reference:
        result = result.merge(reference_variables(reference))
    result = result.merge(aliasing.problem.result_variables(solution.predicted))
    result = result.merge(appraise(fitted, appraisal, aliasing))
    return result if images is None else result.merge(recovery(unknowns, images, counts))


def _attributes(unknowns: Unknowns) -> dict[str, object]:
    names = " ".join(field.name for field in unknowns.speeds)
    return {
        "Conventions": "CF-1.7",
        "format_version": np.int32(FORMAT_VERSION),
        "node_offset": np.int32(1),
        "basis": json.dumps(unknowns.basis.settings()),
        "latitudes": unknowns.basis.latitudes,
        **({"unknowns": names} if names else {}),
        "versions": json.dumps(versions()),
    }
