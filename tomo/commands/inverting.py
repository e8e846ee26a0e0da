"""Invert with each theory, period by period, and appraise each map."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd
import xarray as xr

from ..appraisal.aliasing import Aliasing
from ..appraisal.imaging import Imaging
from ..appraisal.plausibility import warn_of_implausible
from ..appraisal.synthetics import Synthetics, make_synthetics
from ..errors import warn
from ..inversion.fitting import Fitting
from ..inversion.pooling import pooled
from ..inversion.problem import Solution
from ..inversion.rules import Likeliest
from ..inversion.solve import Assembler, Step, outliers, solve
from ..inversion.unknowns import Unknowns
from ..matrix.assembly import SharedGeometry, assemble_with
from ..matrix.builders import Builder
from ..matrix.matrix import RowBlocks
from ..matrix.recipes import Layout
from ..observations.rows import Observations, stacked
from ..stages.result import build_result, path_counts
from ..support import progress
from ..support.arrays import Array
from .computing import cache_of, computing
from .dispersion_curves import has_curves, local_speeds
from .judging import Judge, Judgement, is_judged
from .memory import Budget, budget
from .study import Study


@dataclass(frozen=True)
class Inverted:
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


def invert_all(study: Study) -> tuple[Study, dict[str, list[Inverted]], Judgement]:
    """The study less any outliers, its inversions, and any verdict."""
    sizes = budget(study, cache_of(study))
    with computing(study, sizes.room) as builder:
        return _invert_all(builder, study, sizes)


def _invert_all(
    builder: Builder, study: Study, sizes: Budget
) -> tuple[Study, dict[str, list[Inverted]], Judgement]:
    config, theories = study.config, study.config.operators
    for index in range(len(study.maps) if config.robust.reject else 0):
        sought = config.unknowns_for(config.basis, study.maps[index])
        with study.about(sought.parts):
            wild = outliers(
                sought, [*theories.values()], config.fitting, partial(assemble_with, builder)
            )
            study = study.without_outliers(index, wild)
    unknowns = [config.unknowns_for(config.basis, parts) for parts in study.maps]
    synthetics = []
    for each in unknowns:
        with study.about(each.parts):
            synthetics.append(make_synthetics(builder, config.experiments, theories, each))
    if np.isnan(study.parts[0].delay).any():
        warn("the table holds no measurements, so the maps are those of the first experiment")
        pairs = zip(synthetics, study.maps, strict=True)
        stand_ins = [each.standing_in(parts) for each, parts in pairs if each]
        synthetics = [each for each, _ in stand_ins]
        study = replace(study, maps=[parts for _, parts in stand_ins])
        unknowns = [config.unknowns_for(config.basis, parts) for parts in study.maps]
    assemblers = {label: _assembler(builder, study, label, sizes) for label in theories}
    fittings = {label: _fittings(study, label, unknowns, assemblers[label]) for label in theories}
    inverted: dict[str, list[Inverted]] = {label: [] for label in theories}
    judge = Judge(builder, study, sizes.kept > 0) if is_judged(study) else None
    with progress.task("Inverting", len(study.maps) * len(inverted)) as advance:
        for index, (sought, made) in enumerate(zip(unknowns, synthetics, strict=True)):
            period = _Period(builder, study, index, sought, path_counts(sought), made, judge)
            first = None
            for label, periods in inverted.items():
                fitting = fittings[label][index]
                if first is not None:
                    fitting = replace(fitting, rule=fitting.rule.for_rivals(first))
                with study.about(sought.parts, label):
                    periods.append(period.invert(label, fitting, assemblers[label]))
                first = first or periods[-1].solution
                # The first theory's errors set the noise for all.
                period = replace(period, synthetics=periods[-1].synthetics)
                advance(1)
    return study, inverted, judge.judgement() if judge else Judgement()


def _fittings(
    study: Study, label: str, periods: Sequence[Unknowns], assemble: Assembler
) -> list[Fitting]:
    """How to fit each period. Under `auto`, a first pass lets neighbouring periods share what they learn."""
    fitting, theory = study.config.fitting, study.config.operators[label]
    if len(periods) == 1 or not fitting.rule.learns:
        return [fitting] * len(periods)
    learned = []
    with progress.task(f"Learning the strength, {label}", len(periods)) as advance:
        for each in periods:
            with study.about(each.parts, label):
                matrix = assemble(each.layout(theory), each.parts)
                learned.append(fitting.tuned(matrix, each).evidence)
            advance(1)
    smooth = pooled(
        [each for each in learned if each], [each.parts[0].period or 1 for each in periods]
    )
    return [replace(fitting, rule=Likeliest(each)) for each in smooth]


def _assembler(builder: Builder, study: Study, label: str, sizes: Budget) -> Assembler:
    """Several periods share their rows where the theory allows, and this process can hold them."""
    config, theory = study.config, study.config.operators[label]
    fits = len(study.maps) > 1 and not config.compute.is_cluster and 3 * sizes.matrix <= sizes.room
    if not (fits and all(theory.operator_for(part).is_geometric for part in study.parts)):
        return partial(assemble_with, builder)
    shared = SharedGeometry(builder, Layout(theory, config.basis, config.ties()), study.parts)
    return lambda _, parts: shared.rows(parts)


@dataclass(frozen=True)
class _Period:
    """What the theories share at one period."""

    builder: Builder
    study: Study
    number: int
    unknowns: Unknowns
    counts: Mapping[str, Array]
    synthetics: Synthetics | None
    judge: Judge | None

    def invert(self, label: str, fitting: Fitting, assemble: Assembler) -> Inverted:
        config, before = self.study.config, self.builder.tally.copy()
        shared = self.judge.sharing(label, self.number, assemble) if self.judge else assemble
        inversion = solve(self.unknowns, config.operators[label], fitting, shared, label)
        fitted = inversion.fitted
        blocks = self.builder.tally - before
        synthetics = self.synthetics and self.synthetics.with_noise(fitted)
        imaging = Imaging(self.unknowns, config.operators[label], fitting, assemble, label)
        images = imaging.images(fitted, synthetics) if synthetics else None
        aliasing = Aliasing(fitted, config.operators[label], self.builder)
        result = build_result(
            fitted, self.counts, config.appraisal, images, aliasing, config.output.report
        )
        warn_of_implausible(fitted, config.operators[label], result)
        if self.judge:
            self.judge.offer(label, fitted)
        return Inverted(
            fitted.solution,
            result,
            inversion.seconds,
            blocks,
            self._weight_outside(label, inversion.first),
            inversion.steps,
            fitted.weights,
            stacked(self.unknowns.parts, "error") * fitted.scale * fitted.trend,
            fitted.learned,
            local_speeds(fitted, label, config, aliasing) if has_curves(self.study) else None,
            synthetics,
        )

    def _weight_outside(self, label: str, matrix: RowBlocks) -> Array:
        """The share of each row's sensitivity that falls outside a region, where dlnv is 0."""
        basis, parts = self.unknowns.basis, self.unknowns.parts
        theory = self.study.config.operators[label]

        def sums_to_its_time(part: Observations) -> bool:
            timed = not part.has_depths and part.observable != "log_amplitude"
            return timed and theory.operator_for(part).invariants.uniform is not None

        if basis.extent.is_global or not all(map(sums_to_its_time, parts)):
            return np.zeros(matrix.shape[0])
        total = stacked(parts, "reference_time") + matrix.offset
        uniform = np.pad(basis.uniform(), (0, matrix.shape[1] - basis.unknowns))
        lost = np.abs(1 + matrix @ uniform / total).round(9)
        if (lost > 0.1).any():
            warn(
                f"{label}: some kernels have over 10 % of their weight outside the region, "
                "where dlnv is taken as 0; a wider region avoids that"
            )
        return lost
