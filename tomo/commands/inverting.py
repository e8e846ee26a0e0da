"""Invert with each operator, period by period, and appraise each map."""

import time
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import xarray as xr
from scipy import sparse

from ..appraisal.appraising import appraise
from ..appraisal.linear import Estimator
from ..appraisal.recovery import recovery
from ..errors import warn
from ..forward.coverage import count_paths
from ..forward.operator import RayOperator
from ..inversion.folds import Folds, held_out
from ..inversion.problem import Problem, Solution
from ..inversion.robust import scatter
from ..inversion.settings import AUTOMATIC, Robust, Strength
from ..inversion.solvers import EXACT_UNKNOWNS
from ..inversion.unknowns import Unknowns
from ..matrix.builders import Builder
from ..matrix.matrix import RowBlocks
from ..models import read_model
from ..observations.rows import Observations, stacked
from ..stages.assemble import SharedGeometry, assemble_with
from ..stages.invert import fit, penalty_root, pose
from ..stages.result import build_result
from ..support import progress
from ..support.arrays import Array
from .computing import cache_of, computing
from .experimenting import Synthetics, make_synthetics
from .iterating import Iteration
from .memory import Budget, budget
from .study import Study


@dataclass(frozen=True)
class Inverted:
    """One operator's inversion at one period.

    blocks: how many were built, cached and streamed.
    steps: a record of each iteration.
    weights: Huber's factor on each row's weight.
    held_out: each row's residual (s) in cross-validation, and the name of its group.
    """

    solution: Solution
    result: xr.Dataset
    seconds: dict[str, float]
    blocks: Counter[str]
    weight_outside: Array
    steps: list[dict[str, Any]]
    weights: Array
    held_out: tuple[Array, Array] | None


def invert_all(study: Study) -> tuple[Study, dict[str, list[Inverted]]]:
    """The study less any outliers, and its inversions.

    An automatic rule chooses for the first operator, and the others get the same trace.
    """
    sizes = budget(study, cache_of(study))
    with computing(study, sizes.room) as builder:
        return _invert_all(builder, study, sizes)


def _invert_all(
    builder: Builder, study: Study, sizes: Budget
) -> tuple[Study, dict[str, list[Inverted]]]:
    config = study.config
    root = penalty_root(config.basis, config.regularization)
    study = _without_outliers(builder, study, root) if config.robust.reject else study
    synthetics = [make_synthetics(builder, study, parts) for parts in study.maps]
    if np.isnan(study.parts[0].delay).any():
        warn("the table holds no measurements, so the maps are those of the first experiment")
        pairs = zip(synthetics, study.maps, strict=True)
        study = replace(study, maps=[each.as_data(parts) for each, parts in pairs if each])
    shared = _shared(builder, study, root, sizes)
    inverted: dict[str, list[Inverted]] = {label: [] for label in config.operators}
    with progress.task("Inverting", len(study.maps) * len(inverted)) as advance:
        for parts, made in zip(study.maps, synthetics, strict=True):
            rule, counts = config.regularization.strength, count_paths(config.basis, parts)
            unknowns = _unknowns(study, parts, root)
            for label, periods in inverted.items():
                periods.append(
                    _Job(builder, study, label, rule, unknowns, shared.get(label)).run(counts, made)
                )
                rule = {"trace": periods[-1].solution.trace} if rule in AUTOMATIC else rule
                advance(1)
    return study, inverted


def _shared(
    builder: Builder, study: Study, root: sparse.csr_array, sizes: Budget
) -> dict[str, SharedGeometry]:
    """Several periods share their rows where the operator allows, and this process can hold them."""
    config = study.config
    if len(study.maps) == 1 or config.compute.is_cluster or 3 * sizes.matrix > sizes.room:
        return {}
    unknowns = Unknowns(config.basis, root, study.parts, {}, None, config.anisotropy)
    return {
        label: SharedGeometry(builder, unknowns.method(operator), study.parts)
        for label, operator in config.operators.items()
        if operator.is_geometric
    }


def _unknowns(study: Study, parts: Sequence[Observations], root: sparse.csr_array) -> Unknowns:
    config, prior = study.config, None
    if config.regularization.prior is not None:
        model = read_model(
            config.regularization.prior, period=parts[0].period, latitudes=config.latitudes
        )
        prior = model.against(parts[0].reference_velocity, parts[0].period).on(config.basis)
    return Unknowns(config.basis, root, parts, config.terms or {}, prior, config.anisotropy)


def _without_outliers(builder: Builder, study: Study, root: sparse.csr_array) -> Study:
    """A row is an outlier only if it is one under every operator, so that none is favoured."""
    config, limit = study.config, study.config.robust.reject or np.inf
    for index, parts in enumerate(study.maps):
        unknowns = _unknowns(study, parts, root)
        wild = np.ones(sum(map(len, parts)), dtype=bool)
        delay, error = stacked(parts, "delay"), stacked(parts, "error")
        for label in config.operators:
            job = _Job(builder, study, label, config.regularization.strength, unknowns, None)
            scaled = (delay - job.solve(job.matrix(parts), Robust(huber=1.5))[1].predicted) / error
            wild &= np.abs(scaled) > limit * scatter(scaled)
        study = study.without(
            index, wild, f"an outlier, by over {limit:g} times the residuals' scatter"
        )
    return study


@dataclass(frozen=True)
class _Job:
    builder: Builder
    study: Study
    label: str
    rule: Strength
    unknowns: Unknowns
    shared: SharedGeometry | None
    seconds: dict[str, float] = field(default_factory=lambda: {"assembly": 0.0, "solve": 0.0})

    def run(self, path_count: Array, synthetics: Synthetics | None) -> Inverted:
        config, unknowns, before = self.study.config, self.unknowns, self.builder.tally.copy()
        operator, matrix = config.operators[self.label], self.matrix(unknowns.parts)
        problem, solution = self.solve(matrix)
        steps: list[dict[str, Any]] = []
        if isinstance(operator, RayOperator) and operator.steps > 1:
            iteration = Iteration(
                self.label, operator, unknowns, self.matrix, self.solve, self._timing
            )
            problem, solution, steps = iteration.run(problem, solution)
        wanted = config.output.report or problem.fits.exact
        curve = problem.tradeoff(solution.strength) if wanted else []
        result = build_result(unknowns, solution, curve, path_count)
        result = result.merge(appraise(problem, unknowns, solution, config.appraisal))
        if synthetics is not None:
            estimator = Estimator(problem, solution.strength, config.basis, False, 0, 0)
            delays = synthetics.delays - problem.system.matrix.offset[:, None]
            result = result.merge(
                recovery(estimator, synthetics.names, delays, synthetics.inputs, synthetics.scales)
            )
        folds = self._folds() if self._is_cross_validated() else None
        tested = folds and (held_out(problem, solution.strength, folds), folds.names[folds.group])
        weights = (stacked(unknowns.parts, "error") / problem.system.error) ** 2
        return Inverted(
            solution,
            result,
            self.seconds,
            self.builder.tally - before,
            self._weight_outside(matrix),
            steps,
            weights,
            tested or None,
        )

    def matrix(self, parts: Sequence[Observations]) -> RowBlocks:
        method = self.unknowns.method(self.study.config.operators[self.label])
        with self._timing("assembly"):
            if self.shared:
                return self.shared.rows(parts)
            return assemble_with(self.builder, method, parts)

    def solve(self, matrix: RowBlocks, robust: Robust | None = None) -> tuple[Problem, Solution]:
        config = self.study.config
        folds = self._folds() if self.rule == "cross-validation" else None
        with self._timing("solve"):
            return fit(
                pose(matrix, self.unknowns, config.solver),
                self.rule,
                robust or config.robust,
                folds,
            )

    def _folds(self) -> Folds:
        asked = self.study.config.appraisal
        return self.unknowns.folds(asked.cross_validation, asked.seed)

    def _is_cross_validated(self) -> bool:
        """Unasked, a small comparison with a report is, if it has events enough."""
        config = self.study.config
        if config.appraisal.cross_validation is not None:
            return bool(config.appraisal.cross_validation)
        cheap = config.output.report and len(self.unknowns.damping) <= EXACT_UNKNOWNS
        wanted = len(config.operators) > 1 and (
            cheap or config.regularization.strength == "cross-validation"
        )
        return wanted and len(self.unknowns.groups("event")[0]) >= 10

    def _weight_outside(self, matrix: RowBlocks) -> Array:
        """The share of each row's sensitivity that falls outside a region, where dlnv is 0."""
        basis, operator = self.study.config.basis, self.study.config.operators[self.label]
        timed = basis.kind != "body" and self.unknowns.parts[0].observable != "log_amplitude"
        if basis.extent.is_global or not timed or operator.invariants.uniform is None:
            return np.zeros(matrix.shape[0])
        total = stacked(self.unknowns.parts, "reference_time") + matrix.offset
        uniform = np.pad(basis.uniform(), (0, matrix.shape[1] - basis.unknowns))
        lost = np.abs(1 + matrix @ uniform / total).round(9)
        if (lost > 0.1).any():
            warn(
                f"{self.label}: some kernels have over 10 % of their weight outside the region, "
                "where dlnv is taken as 0; a wider region avoids that"
            )
        return lost

    @contextmanager
    def _timing(self, stage: str) -> Iterator[None]:
        started = time.perf_counter()
        yield
        self.seconds[stage] += time.perf_counter() - started
