"""Invert with each operator, period by period. Where rays bend in the map, trace and repeat."""

import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from .. import progress
from ..assembly import SharedGeometry, assemble
from ..bending import rebend, warn_of_multipathing
from ..coverage import count_paths
from ..errors import warn
from ..geometry import Array
from ..inversion.problem import Problem, Solution
from ..inversion.settings import AUTOMATIC, Strength
from ..maps import penalty_root, pose
from ..models.model import Expansion, Model
from ..observations.rows import Observations
from ..operator import RayOperator
from ..rays.field import make_field
from ..results import build_result, on_grid, variance_reduction
from ..row_blocks import RowBlocks
from ..unknowns import Unknowns
from .study import Study

_STEP_LENGTHS = (1.0, 0.5, 0.25)
#: Iteration ends when a step lowers χ² by less than this share.
_SMALLEST_GAIN = 1e-3


@dataclass(frozen=True)
class Inverted:
    """One operator's inversion at one period. `steps` has a record for each of its iterations."""

    solution: Solution
    result: xr.Dataset
    seconds: dict[str, float]
    weight_outside: Array
    steps: list[dict[str, Any]]


@dataclass(frozen=True)
class _State:
    """A model, with rows and a matrix for its own rays, and what it predicts along them."""

    model: Array
    parts: Sequence[Observations]
    matrix: RowBlocks
    predicted: Array
    lost: int = 0
    multipathed: int = 0

    @cached_property
    def chi2(self) -> float:
        delay = np.concatenate([part.delay for part in self.parts])
        error = np.concatenate([part.error for part in self.parts])
        return float(np.mean(np.square((delay - self.predicted) / error)))


def invert_all(study: Study) -> dict[str, list[Inverted]]:
    """An automatic rule chooses for the first operator, and the others get the same trace."""
    config = study.config
    root = penalty_root(config.basis, config.regularization)
    shared = {
        label: SharedGeometry(operator, config.basis, study.parts)
        for label, operator in config.operators.items()
        if operator.is_geometric and len(study.maps) > 1
    }
    inverted: dict[str, list[Inverted]] = {label: [] for label in config.operators}
    with progress.task("Inverting", len(study.maps) * len(inverted)) as advance:
        for parts in study.maps:
            rule, counts = config.regularization.strength, count_paths(config.basis, parts)
            unknowns = Unknowns(config.basis, root, parts, config.terms or {})
            for label, periods in inverted.items():
                periods.append(_Job(study, label, rule, unknowns, shared.get(label)).invert(counts))
                rule = {"trace": periods[-1].solution.trace} if rule in AUTOMATIC else rule
                advance(1)
    return inverted


@dataclass(frozen=True)
class _Job:
    study: Study
    label: str
    rule: Strength
    unknowns: Unknowns
    shared: SharedGeometry | None
    seconds: dict[str, float] = field(default_factory=lambda: {"assembly": 0.0, "solve": 0.0})

    def invert(self, path_count: Array) -> Inverted:
        config, parts = self.study.config, self.unknowns.parts
        operator = config.operators[self.label]
        with self._timing("assembly"):
            matrix = (
                self.shared.rows(parts) if self.shared else assemble(operator, config.basis, parts)
            )
        problem, solution = self._solve(matrix)
        steps: list[dict[str, Any]] = []
        if isinstance(operator, RayOperator) and operator.steps > 1:
            problem, solution, steps = self._iterate(operator, parts, problem, solution)
        wanted = config.output.report or problem.fits.exact
        curve = problem.tradeoff(solution.strength) if wanted else []
        result = build_result(self.unknowns, solution, curve, path_count)
        outside = self._weight_outside(parts, matrix)
        return Inverted(solution, result, self.seconds, outside, steps)

    def _solve(self, matrix: RowBlocks) -> tuple[Problem, Solution]:
        with self._timing("solve"):
            problem = pose(matrix, self.unknowns, self.study.config.solver)
            return problem, problem.solve(problem.choose(self.rule))

    def _iterate(
        self,
        operator: RayOperator,
        parts: Sequence[Observations],
        problem: Problem,
        solution: Solution,
    ) -> tuple[Problem, Solution, list[dict[str, Any]]]:
        """Each inversion is for the whole map, along the rays of the last one."""
        if parts[0].measurement == "group":
            warn(f"{self.label}: rays follow the phase speed, but are traced in the group map")
        zero, steps = np.zeros_like(solution.coefficients), []
        matrix = problem.system.matrix
        state = _State(zero, parts, matrix, np.zeros(matrix.shape[0]))
        delay = np.concatenate([part.delay for part in parts])
        proposal = problem, solution
        for number in range(1, operator.steps + 1):
            if number > 1:
                proposal = self._solve(state.matrix)
            before = state.chi2
            length, state = self._step(operator, state, proposal[1].coefficients)
            steps.append(
                {
                    "step": number,
                    "length": length,
                    "chi2": state.chi2,
                    "variance_reduction": variance_reduction(delay, state.predicted),
                    "lost_rays": state.lost,
                    "multipathed": state.multipathed,
                }
            )
            problem, solution = proposal if length else (problem, solution)
            if state.chi2 > (1 - _SMALLEST_GAIN) * before:
                break
        self._warn_of(state, refused_at_once=not steps[0]["length"])
        penalty = float(np.square(self.unknowns.whole_root @ state.model).sum())
        final = {"coefficients": state.model, "predicted": state.predicted, "chi2": state.chi2}
        return problem, replace(solution, penalty=penalty, **final), steps  # type: ignore[arg-type]

    def _step(self, operator: RayOperator, state: _State, target: Array) -> tuple[float, _State]:
        """The longest step towards the target that does not raise the misfit, or else none."""
        basis = self.study.config.basis
        for length in _STEP_LENGTHS:
            model = state.model + length * (target - state.model)
            if on_grid(basis, self.unknowns.speed(model)).max() > 0.9:
                continue
            with self._timing("assembly"):
                speeds = make_field(Model(self.label, Expansion(basis, self.unknowns.speed(model))))
                bent = [rebend(operator, part, speeds, basis.extent) for part in state.parts]
                parts = [part for part, _ in bent]
                matrix = assemble(operator, basis, parts)
                trial = _State(
                    model,
                    parts,
                    matrix,
                    matrix.offset + self.unknowns.extended(matrix) @ model,
                    lost=sum(int((~each.found).sum()) for _, each in bent),
                    multipathed=sum(int((each.arrivals > 1).sum()) for _, each in bent),
                )
            if trial.chi2 <= state.chi2:
                return length, trial
        return 0.0, state

    def _warn_of(self, state: _State, refused_at_once: bool) -> None:
        rows = state.matrix.shape[0]
        warn_of_multipathing(self.label, state.multipathed, rows)
        if state.lost:
            warn(
                f"{self.label}: {state.lost:,} of {rows:,} rays were lost or left the region in "
                "the final map, and keep their last path"
            )
        if refused_at_once:
            warn(f"{self.label}: no step lowered the misfit, so the map is 0; raise the strength")

    def _weight_outside(self, parts: Sequence[Observations], matrix: RowBlocks) -> Array:
        """The share of each row's sensitivity that falls outside a region, where dlnv is 0."""
        basis, operator = self.study.config.basis, self.study.config.operators[self.label]
        if basis.extent.is_global or basis.kind != "surface" or operator.invariants.uniform is None:
            return np.zeros(matrix.shape[0])
        total = np.concatenate([part.reference_time for part in parts]) + matrix.offset
        lost = np.abs(1 + matrix @ basis.uniform() / total).round(9)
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
