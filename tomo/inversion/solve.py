"""The one inversion: linearise, fit, shorten the step, and repeat."""

import time
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import TypedDict

import numpy as np

from ..errors import warn
from ..forward.operator import TooStrong
from ..forward.problem import ForwardProblem, Linearisation
from ..models.earth_state import EarthState
from ..models.results import variance_reduction
from ..observations.rows import by_part, stacked
from ..support.arrays import Array, Mask
from .fitting import FitOptions, Fitted
from .hypocentres import are_sources, relocated
from .likelihood import Hyperparameters
from .noise import scatter
from .rules import Tuned
from .settings import Robust
from .unknowns import Unknowns

_STEP_LENGTHS = (1.0, 0.5, 0.25)
#: Iteration ends when a step lowers the misfit by less than this share.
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
    """The last fit that was accepted, the `first` linearisation, each iteration, and the `seconds` spent."""

    fitted: Fitted
    first: Linearisation
    steps: list[Step]
    seconds: Counter[str]


def solve(
    unknowns: Unknowns,
    problem: ForwardProblem,
    fitting: FitOptions,
    label: str,
    first: Linearisation | None = None,
) -> Inversion:
    """Invert the rows of `unknowns.parts`. `label` names the theory in warnings.

    `first` is the problem about the reference model, if that is at hand.
    """
    return _Loop(unknowns, problem, fitting, label).run(first)


def outliers(unknowns: Unknowns, problems: Sequence[ForwardProblem], fitting: FitOptions) -> Mask:
    """A row is an outlier only if it is one under every theory, so that none is favoured."""
    parts, limit = unknowns.parts, fitting.robust.reject or np.inf
    delay, error = stacked(parts, "delay"), stacked(parts, "error")
    wild, robustly = np.ones(len(delay), dtype=bool), replace(fitting, robust=Robust(huber=1.5))
    for problem in problems:
        if unknowns.are_linear:
            fitted = robustly.fit(problem.linearise(), unknowns)
        else:
            fitted = solve(unknowns, problem, robustly, problem.theory.name).fitted
        scaled = (delay - fitted.solution.predicted) / (error * fitted.trend)
        wild &= np.abs(scaled) > limit * scatter(scaled)
    return wild


@dataclass(frozen=True)
class _State:
    """A model, the problem `about` it, and its predictions. The first `is_start`."""

    model: Array
    about: Linearisation
    predicted: Array
    is_start: bool = False


@dataclass(frozen=True)
class _Loop:
    """Each inversion is for the whole model, with the sensitivities in the last one."""

    unknowns: Unknowns
    problem: ForwardProblem
    fitting: FitOptions
    label: str
    seconds: Counter[str] = field(default_factory=Counter)

    def run(self, first: Linearisation | None) -> Inversion:
        state = self._start(first)
        tuned, steps = self._tuned(state), list[Step]()
        if self.problem.theory.steps > 1 or not self.unknowns.are_linear:
            fitted, steps = self._iterate(tuned, state)
        else:
            self._warn_of_doubts(state.about, fitted := self._fitted(tuned))
        return Inversion(fitted.without_errors(), state.about, steps, self.seconds)

    def _start(self, about: Linearisation | None) -> _State:
        """The reference model, in which any sources that can move are located."""
        unknowns, model = self.unknowns, np.zeros(self.unknowns.size)
        with self._timing("assembly"):
            if not unknowns.are_linear:
                delay, error = (stacked(unknowns.parts, name) for name in ("delay", "error"))
                model, about = relocated(unknowns, self.problem, [model], delay, error), None
            about = about or self.problem.linearise(EarthState(shifts=unknowns.earth(model).shifts))
            about.matrix  # noqa: B018  # It is built on first use, which is to count here.
        return _State(model, about, about.source_delays + unknowns.term_delays(model), True)

    def _iterate(self, tuned: Tuned, state: _State) -> tuple[Fitted, list[Step]]:
        parts, steps, proposal = self.unknowns.parts, list[Step](), tuned
        is_a_map = not len(self.unknowns.basis.space.boundaries)
        if is_a_map and parts[0].measurement == "group":
            warn(f"{self.label}: rays follow the phase speed, but are traced in the group map")
        for number in range(1, self.problem.theory.steps + 1):
            if not state.is_start:
                proposal = self._tuned(state, proposal.evidence)
            before = self._misfit(state, proposal)
            length, state, promised = self._step(state, proposal)
            steps.append(
                Step(
                    step=number,
                    length=length,
                    chi2=self._chi2(state, proposal),
                    variance_reduction=variance_reduction(stacked(parts, "delay"), state.predicted),
                    lost_rays=state.about.notes.lost,
                    multipathed=state.about.notes.multipathed,
                )
            )
            tuned = proposal if length else tuned
            if has_ended := self._misfit(state, proposal) > (1 - _SMALLEST_GAIN) * before:
                break
        has_stalled = has_ended and (state.is_start or before > _STALLED * promised)
        state.about.warn(self.label, "the final map" if is_a_map else "the final model", "last")
        if state.is_start:
            warn(f"{self.label}: no step lowered the misfit, so the map is 0; raise the strength")
        elif has_stalled:
            warn(
                f"{self.label}: the iteration stalled, with a misfit {before / promised:.3g} times "
                "what its last fit promised; the model is not the best one"
            )
        fitted = self._fitted(tuned)
        roughness = fitted.problem.system.regularization_matrix @ (
            state.model - fitted.problem.prior
        )
        solution = replace(
            fitted.solution,
            coefficients=state.model,
            predicted=state.predicted,
            converged=fitted.solution.converged and not has_stalled,
            penalty=float(roughness @ roughness),
            chi2=self._chi2(state, proposal),
        )
        self._warn_of_doubts(state.about, fitted := replace(fitted, solution=solution))
        return fitted, steps

    def _step(self, state: _State, target: Tuned) -> tuple[float, _State, float]:
        """The longest step towards the target that does not raise the misfit, or else none.

        Last comes the misfit that the whole step would leave if the problem were linear.
        """
        unknowns, basis, linear = target.unknowns, self.unknowns.basis, target.problem.system.matrix
        with self._timing("solve"):
            aim = target.problem.bounded(target.strength, unknowns.lowest)
        promised = self._misfit(_State(aim, state.about, linear.offset + linear @ aim), target)
        for length in _STEP_LENGTHS:
            model = state.model + length * (aim - state.model)
            if any(basis.on_grid(model[own]).max() > 0.9 for own in unknowns.speeds.values()):
                continue
            with self._timing("assembly"):
                model = model if unknowns.are_linear else self._relocated(model, state, target)
                try:
                    about = self.problem.linearise(unknowns.earth(model), state.about)
                except TooStrong as refusal:
                    warn(f"{self.label}: a step was shortened, because {refusal}")
                    continue
                trial = _State(model, about, about.offset + unknowns.matrix(about) @ model)
            if self._misfit(trial, target) <= self._misfit(state, target):
                return length, trial, promised
        return 0.0, state, promised

    def _relocated(self, model: Array, state: _State, fit: Tuned) -> Array:
        """The model with its sources located again in its structure, from there or from the state's."""
        unknowns, system = fit.unknowns, fit.problem.system
        is_source = are_sources(unknowns)
        # With the state's own sources, the tangent gives their delays exactly.
        at_state = np.where(is_source, state.model, model)
        of_sources = state.about.source_delays + unknowns.term_delays(state.model * is_source)
        of_structure = system.matrix.offset + system.matrix @ at_state - of_sources
        delay = stacked(unknowns.parts, "delay") - of_structure
        return relocated(unknowns, self.problem, [model, state.model], delay, system.error)

    def _chi2(self, state: _State, fit: Tuned) -> float:
        residual = stacked(self.unknowns.parts, "delay") - state.predicted
        return float(np.mean(np.square(residual / fit.problem.system.error)))

    def _misfit(self, state: _State, fit: Tuned) -> float:
        """What a step must lower. Located sources fit from the start, so their penalty counts too."""
        if self.unknowns.are_linear:
            return self._chi2(state, fit)
        system, change = fit.problem.system, state.model - fit.problem.prior
        penalty = change @ system.prior_times(fit.strength, change[:, None])[:, 0]
        return self._chi2(state, fit) + float(penalty) / system.rows

    def _tuned(self, state: _State, start: Hyperparameters | None = None) -> Tuned:
        unknowns, parts = self.unknowns, self.unknowns.parts
        if doubts := state.about.doubts(parts, None if state.is_start else state.predicted):
            factors = by_part(np.where(np.any([*doubts.values()], axis=0), _DOUBT, 1), parts)
            pairs = zip(parts, factors, strict=True)
            unknowns = replace(
                unknowns, parts=[replace(rows, error=rows.error * by) for rows, by in pairs]
            )
        with self._timing("solve"):
            return self.fitting.tuned(state.about, unknowns, start)

    def _warn_of_doubts(self, about: Linearisation, fitted: Fitted) -> None:
        parts = self.unknowns.parts
        was_weighed = stacked(fitted.unknowns.parts, "error") > stacked(parts, "error")
        for reason, rows in about.doubts(parts, fitted.solution.predicted).items():
            warn(
                f"{self.label}: {rows.sum():,} of {len(rows):,} rows are {reason}; "
                f"{(rows & was_weighed).sum():,} of those were weighed down in the last fit"
            )

    def _fitted(self, tuned: Tuned) -> Fitted:
        with self._timing("solve"):
            return Fitted.of(tuned)

    @contextmanager
    def _timing(self, stage: str) -> Iterator[None]:
        started = time.perf_counter()
        yield
        self.seconds[stage] += time.perf_counter() - started  # type: ignore[assignment]
