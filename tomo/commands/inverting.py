"""Invert with each theory, period by period, and appraise each map."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import xarray as xr

from ..appraisal.synthetics import Synthetics, make_synthetics
from ..errors import warn
from ..inversion.fitting import Fitting
from ..inversion.folds import held_out
from ..inversion.problem import Solution
from ..inversion.solve import Assembler, Step, outliers, solve
from ..inversion.solvers import EXACT_UNKNOWNS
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
from .memory import Budget, budget
from .study import Study


@dataclass(frozen=True)
class Inverted:
    """One theory's inversion at one period.

    blocks: how many were built, cached and streamed.
    weights: Huber's factor on each row's weight.
    held_out: each row's residual (s) in cross-validation, and the name of its group.
    """

    solution: Solution
    result: xr.Dataset
    seconds: Mapping[str, float]
    blocks: Counter[str]
    weight_outside: Array
    steps: list[Step]
    weights: Array
    held_out: tuple[Array, Array] | None


def invert_all(study: Study) -> tuple[Study, dict[str, list[Inverted]]]:
    """The study less any outliers, and its inversions."""
    sizes = budget(study, cache_of(study))
    with computing(study, sizes.room) as builder:
        return _invert_all(builder, study, sizes)


def _invert_all(
    builder: Builder, study: Study, sizes: Budget
) -> tuple[Study, dict[str, list[Inverted]]]:
    config, theories = study.config, study.config.operators
    for index in range(len(study.maps) if config.robust.reject else 0):
        sought = config.unknowns_for(config.basis, study.maps[index])
        wild = outliers(
            sought, [*theories.values()], config.fitting, partial(assemble_with, builder)
        )
        study = study.without_outliers(index, wild)
    unknowns = [config.unknowns_for(config.basis, parts) for parts in study.maps]
    synthetics = [make_synthetics(builder, config.experiments, theories, each) for each in unknowns]
    if np.isnan(study.parts[0].delay).any():
        warn("the table holds no measurements, so the maps are those of the first experiment")
        pairs = zip(synthetics, study.maps, strict=True)
        study = replace(study, maps=[each.as_data(parts) for each, parts in pairs if each])
    assemblers = {label: _assembler(builder, study, label, sizes) for label in theories}
    inverted: dict[str, list[Inverted]] = {label: [] for label in theories}
    with progress.task("Inverting", len(study.maps) * len(inverted)) as advance:
        for sought, parts, made in zip(unknowns, study.maps, synthetics, strict=True):
            sought = replace(sought, parts=parts)
            period, fitting = (
                _Period(builder, study, sought, path_counts(sought), made),
                config.fitting,
            )
            for label, periods in inverted.items():
                periods.append(period.invert(label, fitting, assemblers[label]))
                fitting = replace(fitting, rule=fitting.rule.for_rivals(periods[-1].solution))
                advance(1)
    return study, inverted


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
    unknowns: Unknowns
    counts: Mapping[str, Array]
    synthetics: Synthetics | None

    def invert(self, label: str, fitting: Fitting, assemble: Assembler) -> Inverted:
        config, before = self.study.config, self.builder.tally.copy()
        inversion = solve(self.unknowns, config.operators[label], fitting, assemble, label)
        fitted, tested = inversion.fitted, None
        result = build_result(
            fitted, self.counts, config.appraisal, self.synthetics, config.output.report
        )
        if self._is_cross_validated():
            folds = config.folds(fitted.unknowns)
            residuals = held_out(fitted.problem, fitted.solution.strength, folds)
            tested = residuals, folds.groups.names[folds.groups.index]
        return Inverted(
            fitted.solution,
            result,
            inversion.seconds,
            self.builder.tally - before,
            self._weight_outside(label, inversion.first),
            inversion.steps,
            (stacked(self.unknowns.parts, "error") / fitted.problem.system.error) ** 2,
            tested,
        )

    def _is_cross_validated(self) -> bool:
        """By default, only small comparisons with a report and at least ten events."""
        config = self.study.config
        if config.appraisal.cross_validation is not None:
            return bool(config.appraisal.cross_validation)
        cheap = config.output.report and self.unknowns.size <= EXACT_UNKNOWNS
        wanted = len(config.operators) > 1 and (cheap or config.fitting.rule.holds_out)
        return wanted and len(self.unknowns.groups("event")) >= 10

    def _weight_outside(self, label: str, matrix: RowBlocks) -> Array:
        """The share of each row's sensitivity that falls outside a region, where dlnv is 0."""
        basis, parts = self.unknowns.basis, self.unknowns.parts
        theory = self.study.config.operators[label]

        def sums_to_its_time(part: Observations) -> bool:
            timed = part.stays_inside and part.observable != "log_amplitude"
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
