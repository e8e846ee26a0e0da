"""Trace, invert, and repeat, for operators whose rays bend in the map."""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..errors import warn
from ..forward.bending import rebend, warn_of_multipathing
from ..forward.operator import RayOperator
from ..inversion.problem import Problem, Solution
from ..inversion.unknowns import Unknowns
from ..matrix.matrix import RowBlocks
from ..models.model import Expansion, Model
from ..models.results import variance_reduction
from ..observations.rows import Observations, stacked
from ..rays.surface.field import make_field
from ..support.arrays import Array

_STEP_LENGTHS = (1.0, 0.5, 0.25)
#: Iteration ends when a step lowers χ² by less than this share.
_SMALLEST_GAIN = 1e-3


@dataclass(frozen=True)
class _State:
    """A model, with rows and a matrix for its own rays, and what it predicts along them."""

    model: Array
    parts: Sequence[Observations]
    matrix: RowBlocks | None
    predicted: Array
    lost: int = 0
    multipathed: int = 0

    def chi2(self, error: Array) -> float:
        delay = stacked(self.parts, "delay")
        return float(np.mean(np.square((delay - self.predicted) / error)))


@dataclass(frozen=True)
class Iteration:
    """Each inversion is for the whole map, along the rays of the last one."""

    label: str
    operator: RayOperator
    unknowns: Unknowns
    assemble: Callable[[Sequence[Observations]], RowBlocks]
    solve: Callable[[RowBlocks], tuple[Problem, Solution]]
    timing: Callable[[str], AbstractContextManager[None]]

    def run(
        self, problem: Problem, solution: Solution
    ) -> tuple[Problem, Solution, list[dict[str, Any]]]:
        """From the first inversion to the last that was accepted, and a record of each step."""
        parts, steps, proposal = self.unknowns.parts, [], (problem, solution)
        if parts[0].measurement == "group":
            warn(f"{self.label}: rays follow the phase speed, but are traced in the group map")
        delay = stacked(parts, "delay")
        state = _State(np.zeros_like(solution.coefficients), parts, None, np.zeros(len(delay)))
        for number in range(1, self.operator.steps + 1):
            proposal = proposal if state.matrix is None else self.solve(state.matrix)
            error = proposal[0].system.error
            before = state.chi2(error)
            length, state = self._step(state, proposal[1].coefficients, error)
            steps.append(
                {
                    "step": number,
                    "length": length,
                    "chi2": state.chi2(error),
                    "variance_reduction": variance_reduction(delay, state.predicted),
                    "lost_rays": state.lost,
                    "multipathed": state.multipathed,
                }
            )
            problem, solution = proposal if length else (problem, solution)
            if state.chi2(error) > (1 - _SMALLEST_GAIN) * before:
                break
        self._warn_of(state)
        penalty = float(np.square(problem.system.root @ (state.model - problem.prior)).sum())
        solution = replace(solution, coefficients=state.model, predicted=state.predicted)
        return problem, replace(solution, penalty=penalty, chi2=state.chi2(error)), steps

    def _step(self, state: _State, target: Array, error: Array) -> tuple[float, _State]:
        """The longest step towards the target that does not raise the misfit, or else none."""
        basis = self.unknowns.basis
        for length in _STEP_LENGTHS:
            model = state.model + length * (target - state.model)
            if basis.on_grid(self.unknowns.speed(model)).max() > 0.9:
                continue
            with self.timing("assembly"):
                speeds = make_field(Model(self.label, Expansion(basis, self.unknowns.speed(model))))
                bent = [rebend(self.operator, part, speeds, basis.extent) for part in state.parts]
            parts = [part for part, _ in bent]
            matrix = self.assemble(parts)
            trial = _State(
                model,
                parts,
                matrix,
                matrix.offset + self.unknowns.extended(matrix) @ model,
                lost=sum(int((~each.found).sum()) for _, each in bent),
                multipathed=sum(int((each.arrivals > 1).sum()) for _, each in bent),
            )
            if trial.chi2(error) <= state.chi2(error):
                return length, trial
        return 0.0, state

    def _warn_of(self, state: _State) -> None:
        rows = len(state.predicted)
        warn_of_multipathing(self.label, state.multipathed, rows)
        if state.lost:
            warn(
                f"{self.label}: {state.lost:,} of {rows:,} rays were lost or left the region in "
                "the final map, and keep their last path"
            )
        if state.matrix is None:
            warn(f"{self.label}: no step lowered the misfit, so the map is 0; raise the strength")
