"""The one inversion: fit the rows, linearise again about the model, and repeat."""

import time
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import TypedDict

import numpy as np

from ..errors import warn
from ..forward.operator import TooStrong
from ..forward.theory import Linearised, Theory
from ..matrix.matrix import RowBlocks
from ..matrix.recipes import Layout
from ..models.results import variance_reduction
from ..observations.rows import Observations, by_part, stacked
from ..support.arrays import Array, Mask
from .evidence import Evidence
from .fitting import Fitted, Fitting
from .hypocentres import relocated
from .robust import scatter
from .rules import Tuned
from .settings import Robust
from .unknowns import Unknowns

#: Makes G for some rows: anew, from a cache, or on a cluster.
Assembler = Callable[[Layout, Sequence[Observations]], RowBlocks]

_STEP_LENGTHS = (1.0, 0.5, 0.25)
#: Iteration ends when a step lowers χ² by less than this share.
_SMALLEST_GAIN = 1e-3
#: It has stalled if it ends with this many times the misfit that its last fit promised.
_STALLED = 1.2
#: The error of a row that its operator doubts is taken to be this many times larger.
_DOUBT = 10.0


class Step(TypedDict):
    """One iteration. Its `length` is the share of the way to the new inversion's model."""

    step: int
    length: float
    chi2: float
    variance_reduction: float
    lost_rays: int
    multipathed: int


@dataclass(frozen=True)
class Inversion:
    """The last fit that was accepted, the `first` matrix, each iteration, and the `seconds` spent."""

    fitted: Fitted
    first: RowBlocks
    steps: list[Step]
    seconds: Counter[str]


def solve(
    unknowns: Unknowns, theory: Theory, fitting: Fitting, assemble: Assembler, label: str
) -> Inversion:
    """Invert the rows of `unknowns.parts`. `label` names the theory in warnings."""
    return _Loop(unknowns, theory, fitting, assemble, label).run()


def outliers(
    unknowns: Unknowns, theories: Sequence[Theory], fitting: Fitting, assemble: Assembler
) -> Mask:
    """A row is an outlier only if it is one under every theory, so that none is favoured."""
    parts, limit = unknowns.parts, fitting.robust.reject or np.inf
    delay, error = stacked(parts, "delay"), stacked(parts, "error")
    wild, robustly = np.ones(len(delay), dtype=bool), replace(fitting, robust=Robust(huber=1.5))
    for theory in theories:
        if unknowns.are_linear:
            fitted = robustly.fit(assemble(unknowns.layout(theory), parts), unknowns)
        else:
            fitted = _Loop(unknowns, theory, robustly, assemble, theory.name).run().fitted
        scaled = (delay - fitted.solution.predicted) / (error * fitted.trend)
        wild &= np.abs(scaled) > limit * scatter(scaled)
    return wild


@dataclass(frozen=True)
class _State:
    """A model, with the rows and the matrix that are linearised about it, and its predictions."""

    model: Array
    unknowns: Unknowns
    rows: Linearised
    matrix: RowBlocks | None
    predicted: Array

    def chi2(self, error: Array) -> float:
        delay = stacked(self.rows.parts, "delay")
        return float(np.mean(np.square((delay - self.predicted) / error)))

    def misfit(self, fit: Tuned) -> float:
        """What a step must lower. Located sources fit from the start, so their penalty counts too."""
        system, change = fit.problem.system, self.model - fit.problem.prior
        if self.unknowns.are_linear:
            return self.chi2(system.error)
        penalty = change @ system.prior_times(fit.strength, change[:, None])[:, 0]
        return self.chi2(system.error) + float(penalty) / system.rows


@dataclass(frozen=True)
class _Loop:
    """Each inversion is for the whole model, with the sensitivities in the last one."""

    unknowns: Unknowns
    theory: Theory
    fitting: Fitting
    assemble: Assembler
    label: str
    seconds: Counter[str] = field(default_factory=Counter)

    def run(self) -> Inversion:
        with self._timing("assembly"):
            parts = self.theory.in_first_media(self.unknowns.parts, self.unknowns.basis)
            start = np.zeros(self.unknowns.size)
            delay, error = stacked(parts, "delay"), stacked(parts, "error")
            start = relocated(self.unknowns, self.theory.holds, [start], delay, error)
            unknowns, parts = self.unknowns.about(start, self.theory, parts)
        matrix = self._matrix(parts)
        state = _State(start, unknowns, Linearised(parts), None, unknowns.split(start)[1])
        tuned, steps = self._tuned(matrix, state), list[Step]()
        if self.theory.steps > 1 or not unknowns.are_linear:
            fitted, steps = self._iterate(tuned, state)
        else:
            self._warn_of_doubts(parts, fitted := self._fitted(tuned))
        return Inversion(fitted.without_errors(), matrix, steps, self.seconds)

    def _iterate(self, tuned: Tuned, state: _State) -> tuple[Fitted, list[Step]]:
        parts, steps, proposal = self.unknowns.parts, list[Step](), tuned
        if parts[0].measurement == "group" and not parts[0].has_depths:
            warn(f"{self.label}: rays follow the phase speed, but are traced in the group map")
        delay = stacked(parts, "delay")
        for number in range(1, self.theory.steps + 1):
            if state.matrix is not None:
                proposal = self._tuned(state.matrix, state, proposal.evidence)
            error = proposal.problem.system.error
            before = state.misfit(proposal)
            length, state, promised = self._step(state, proposal)
            steps.append(
                Step(
                    step=number,
                    length=length,
                    chi2=state.chi2(error),
                    variance_reduction=variance_reduction(delay, state.predicted),
                    lost_rays=state.rows.lost,
                    multipathed=state.rows.multipathed,
                )
            )
            tuned = proposal if length else tuned
            if has_ended := state.misfit(proposal) > (1 - _SMALLEST_GAIN) * before:
                break
        has_stalled = has_ended and (state.matrix is None or before > _STALLED * promised)
        state.rows.warn(
            self.label, "the final model" if parts[0].has_depths else "the final map", "last"
        )
        if state.matrix is None:
            warn(f"{self.label}: no step lowered the misfit, so the map is 0; raise the strength")
        elif has_stalled:
            warn(
                f"{self.label}: the iteration stalled, with a misfit {before / promised:.3g} times "
                "what its last fit promised; the model is not the best one"
            )
        fitted = self._fitted(tuned)
        roughness = fitted.problem.system.root @ (state.model - fitted.problem.prior)
        solution = replace(fitted.solution, coefficients=state.model, predicted=state.predicted)
        solution = replace(solution, converged=solution.converged and not has_stalled)
        solution = replace(solution, penalty=float(roughness @ roughness), chi2=state.chi2(error))
        self._warn_of_doubts(state.rows.parts, fitted := replace(fitted, solution=solution))
        return fitted, steps

    def _warn_of_doubts(self, parts: Sequence[Observations], fitted: Fitted) -> None:
        was_weighed = stacked(fitted.unknowns.parts, "error") > stacked(
            self.unknowns.parts, "error"
        )
        for reason, rows in self.theory.doubts(parts, fitted.solution.predicted).items():
            warn(
                f"{self.label}: {rows.sum():,} of {len(rows):,} rows are {reason}; "
                f"{(rows & was_weighed).sum():,} of those were weighed down in the last fit"
            )

    def _step(self, state: _State, target: Tuned) -> tuple[float, _State, float]:
        """The longest step towards the target that does not raise the misfit, or else none.

        Last comes the misfit that the whole step would leave if the problem were linear.
        """
        unknowns, problem, basis = target.unknowns, target.problem, target.unknowns.basis
        with self._timing("solve"):
            aim = problem.bounded(target.strength, unknowns.lowest)
        linear, error = problem.system.matrix, problem.system.error
        promised = replace(state, model=aim, predicted=linear.offset + linear @ aim).misfit(target)
        for length in _STEP_LENGTHS:
            model = state.model + length * (aim - state.model)
            if any(basis.on_grid(model[own]).max() > 0.9 for own in unknowns.speeds.values()):
                continue
            with self._timing("assembly"):
                residual = stacked(unknowns.parts, "delay") - linear.offset - linear @ model
                model = relocated(
                    unknowns, self.theory.holds, [model, state.model], residual, error
                )
                about, parts = state.unknowns.about(model, self.theory, state.rows.parts)
                try:
                    rows = self.theory.linearised(parts, basis, model)
                except TooStrong as refusal:
                    warn(f"{self.label}: a step was shortened, because {refusal}")
                    continue
            whole = about.extended(matrix := self._matrix(rows.parts))
            rows = replace(rows, lost=rows.lost + sum(each.lost for each in about.members))
            trial = _State(model, about, rows, matrix, whole.offset + whole @ model)
            if trial.misfit(target) <= state.misfit(target):
                return length, trial, promised
        return 0.0, state, promised

    def _matrix(self, parts: Sequence[Observations]) -> RowBlocks:
        with self._timing("assembly"):
            return self.assemble(self.unknowns.layout(self.theory), parts)

    def _tuned(self, matrix: RowBlocks, state: _State, start: Evidence | None = None) -> Tuned:
        unknowns, predicted = state.unknowns, None if state.matrix is None else state.predicted
        if doubts := self.theory.doubts(state.rows.parts, predicted):
            factors = by_part(
                np.where(np.any([*doubts.values()], axis=0), _DOUBT, 1), unknowns.parts
            )
            pairs = zip(unknowns.parts, factors, strict=True)
            unknowns = replace(
                unknowns, parts=[replace(each, error=each.error * by) for each, by in pairs]
            )
        with self._timing("solve"):
            return self.fitting.tuned(matrix, unknowns, start)

    def _fitted(self, tuned: Tuned) -> Fitted:
        with self._timing("solve"):
            return Fitted.of(tuned)

    @contextmanager
    def _timing(self, stage: str) -> Iterator[None]:
        started = time.perf_counter()
        yield
        self.seconds[stage] += time.perf_counter() - started  # type: ignore[assignment]
