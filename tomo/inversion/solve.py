"""The one inversion: linearise, fit, shorten the step, and repeat."""

import time
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace

import numpy as np

from ..errors import warn
from ..forward.operator import SKIPPED_CYCLE, TooStrong
from ..forward.problem import ForwardProblem, Linearisation
from ..models.earth_state import EarthState
from ..observations.depth import relief_of
from ..observations.rows import stacked
from ..support.arrays import Array, Mask
from .estimate import Estimate, Step
from .fitting import FitOptions
from .locating import delays_of_sources, first_located, relocated, source_columns
from .noise import Noise, scatter
from .settings import Robust
from .steps import COOLING, first_cooling, shortened_steps, smoothed_steps
from .unknowns import Unknowns

#: Iteration ends when a step lowers the misfit by less than this share: in general, and for first arrivals.
_SMALLEST_GAIN = (1e-3, 1e-2)
#: Each fit of an iteration goes on from the last one's prior, so none need find that exactly.
_SLACK = 16.0
#: Where earthquakes are traced, a residual counts for less than its square beyond so many times the scatter.
_ORDINARY = 4.0
#: It has stalled if it ends with this many times the misfit that its last fit promised.
_STALLED = 1.2
#: Skipped cycles get a warning if they are this many, and this share of the rows.
_MANY, _NOTABLE = 10, 0.01


def solve(
    unknowns: Unknowns,
    problem: ForwardProblem,
    options: FitOptions,
    label: str,
    first: Linearisation | None = None,
) -> Estimate:
    """Invert the rows of `unknowns.parts`. `label` names the theory in warnings.

    `first` is the problem about the reference model, if that is at hand.
    """
    options = replace(options, slack=_SLACK) if problem.theory.steps > 1 else options
    return _Loop(unknowns, problem, options, label).run(first)


def outliers(unknowns: Unknowns, problems: Sequence[ForwardProblem], options: FitOptions) -> Mask:
    """A row is an outlier only if it is one under every theory, so that none is favoured."""
    parts, limit = unknowns.parts, options.robust.reject or np.inf
    delay, error = stacked(parts, "delay"), stacked(parts, "error")
    wild, robustly = np.ones(len(delay), dtype=bool), replace(options, robust=Robust(huber=1.5))
    for problem in problems:
        if unknowns.are_linear and not problem.theory.traces_first_arrivals:
            estimate = robustly.fit(problem.linearise(), unknowns)
            predicted = estimate.fitted
        else:
            estimate = solve(unknowns, problem, robustly, problem.theory.name)
            predicted = estimate.predicted
        scaled = (delay - predicted) / (error * estimate.noise.inflation)
        wild &= np.abs(scaled) > limit * scatter(scaled)
    return wild


@dataclass(frozen=True)
class _State:
    """A model, the problem `about` it, and its predictions. The first `is_start`."""

    model: Array
    about: Linearisation
    predicted: Array
    is_start: bool = False
    #: How far down its list of trials the step to here was.
    level: int = 1


@dataclass(frozen=True)
class _Loop:
    """Each inversion is for the whole model, with the sensitivities in the last one."""

    unknowns: Unknowns
    problem: ForwardProblem
    options: FitOptions
    label: str
    seconds: Counter[str] = field(default_factory=Counter)

    def run(self, first: Linearisation | None) -> Estimate:
        if self.problem.theory.steps > 1 or not self.unknowns.are_linear:
            estimate, state, outside = self._iterate(first)
        else:
            state = self._start(first)
            estimate, outside = self._fit(state), state.about.weight_outside()
        views = [replace(rows, solutions={}) for rows in state.about.views]
        estimate = replace(estimate, weight_outside=outside, seconds=self.seconds, views=views)
        with self._timing("solve"):
            estimate.solved  # noqa: B018  # It is solved for on first use, which is to count here.
        doubts = state.about.doubts(self.unknowns.parts, estimate.fitted)
        skipped = estimate.skipped
        if skipped.sum() >= max(_MANY, _NOTABLE * len(skipped)):
            doubts.setdefault(SKIPPED_CYCLE, skipped)
        for reason, rows in doubts.items():
            light = rows & estimate.noise.are_weighed_down
            warn(
                f"{self.label}: {rows.sum():,} of {len(rows):,} rows are {reason}; "
                f"{light.sum():,} of those were weighed down in the last fit"
            )
        self._warn_of_wild(estimate, np.asarray(estimate.noise.wild) > 1)
        return estimate

    def _warn_of_wild(self, estimate: Estimate, is_wild: Mask) -> None:
        """Unless a robust misfit was asked for, which is known to weigh rows down."""
        if is_wild.any() and not self.options.robust.huber:
            parts = self.unknowns.parts
            miss = np.abs(stacked(parts, "delay") - estimate.fitted) * is_wild
            what = "rows" if any(part.pairing for part in parts) else "picks"
            file, line = [place for part in parts for place in part.table.index][miss.argmax()]
            warn(
                f"{self.label}: {is_wild.sum():,} of {len(miss):,} {what} are wild, and have next to no "
                f"weight; the worst misses by {miss.max():.3g} s, on line {line} of {file}"
            )

    def _start(self, about: Linearisation | None) -> _State:
        """The reference model, or for first arrivals the prior's mean. Any sources are located in it."""
        unknowns, model = self.unknowns, np.zeros(self.unknowns.size)
        with self._timing("assembly"):
            if self.problem.theory.traces_first_arrivals:
                return self._in_the_priors_mean()
            if not unknowns.are_linear:
                delay, error = (stacked(unknowns.parts, name) for name in ("delay", "error"))
                times = self.problem.source_times
                model, about = first_located(unknowns, times, model, delay, error), None
            about = about or self.problem.linearise(EarthState(shifts=unknowns.earth(model).shifts))
            about.matrix  # noqa: B018  # It is built on first use, which is to count here.
        return _State(model, about, about.source_delays + unknowns.term_delays(model), True)

    def _in_the_priors_mean(self) -> _State:
        unknowns, model = self.unknowns, self.unknowns.prior_mean
        about = self.problem.linearise(unknowns.earth(model))
        if not unknowns.are_linear:
            delay, error = (stacked(unknowns.parts, name) for name in ("delay", "error"))
            delay = delay - about.predicted(unknowns.earth(model).coefficients[:, None])[:, 0]
            model = first_located(unknowns, about.source_times, model, delay, error)
            about = self.problem.linearise(unknowns.earth(model), about)
        return _State(model, about, about.offset + unknowns.matrix(about) @ model, True)

    def _iterate(self, first: Linearisation | None) -> tuple[Estimate, _State, Array]:
        """The last fit whose step was accepted, the state that it ends in, and the first weights outside.

        It starts by itself, so that nothing keeps the first state's matrices in memory.
        """
        state = self._start(first)
        accepted, outside = self._fit(state), state.about.weight_outside()
        parts, steps, proposal = self.unknowns.parts, list[Step](), accepted
        is_traced = self.problem.theory.traces_first_arrivals
        is_a_map = not len(self.unknowns.basis.space.boundaries)
        if is_a_map and parts[0].measurement == "group":
            warn(f"{self.label}: rays follow the phase speed, but are traced in the group map")
        most = self.problem.theory.steps
        cooling = first_cooling(proposal, state.model, most - 2) if is_traced else 1.0
        for number in range(1, most + 1):
            if not state.is_start:
                proposal = self._fit(state, proposal)
            target = (
                replace(proposal, strength=cooling * proposal.strength) if cooling > 1 else proposal
            )
            misfit = self._misfit(state, target)
            before = misfit(state)
            length, state, promised = self._step(state, target, misfit)
            accepted = replace(
                proposal if length else accepted, reached=(state.model, state.predicted)
            )
            steps.append(
                Step(
                    step=number,
                    length=length,
                    chi2=accepted.chi2,
                    variance_reduction=accepted.variance_reduction,
                    lost_rays=state.about.notes.lost,
                    multipathed=state.about.notes.multipathed,
                )
            )
            gain = 1 - misfit(state) / before if before else 0.0
            has_ended = cooling == 1 and gain < _SMALLEST_GAIN[is_traced]
            has_stalled = has_ended and (state.is_start or before > _STALLED * promised)
            # A step that fell far short of its promise has still led to new rays, which may do better.
            if has_ended and not (has_stalled and length):
                break
            cooling = max(cooling / COOLING, 1.0)
        state.about.warn(self.label, "the final map" if is_a_map else "the final model", "last")
        if state.is_start:
            warn(
                f"{self.label}: no step lowered the misfit, so this is the start; raise the strength"
            )
        elif has_stalled:
            warn(
                f"{self.label}: the iteration stalled, with a misfit {before / promised:.3g} times "
                "what its last fit promised; the model is not the best one"
            )
        return replace(accepted, steps=steps, has_stalled=has_stalled), state, outside

    def _step(
        self, state: _State, target: Estimate, misfit: Callable[[_State], float]
    ) -> tuple[float, _State, float]:
        """The longest step towards the target that does not raise the misfit, or else none.

        Last comes the misfit that the whole step would leave if the problem were linear.
        """
        unknowns, basis, linear = target.unknowns, self.unknowns.basis, target.inverse.system.matrix
        with self._timing("solve"):
            aim = target.inverse.bounded(target.strength, unknowns.lowest)
        promised = misfit(_State(aim, state.about, linear.offset + linear @ aim))
        is_traced = self.problem.theory.traces_first_arrivals
        trials = smoothed_steps if is_traced else shortened_steps
        for level, length, model in trials(target, state.model, aim, state.level):
            if any(
                basis.on_grid(model[place]).max() > 0.9 for place in unknowns.velocities.values()
            ):
                continue
            with self._timing("assembly"):
                model = model if unknowns.are_linear else self._relocated(model, state, target)
                try:
                    about = self.problem.linearise(unknowns.earth(model), state.about)
                except TooStrong as refusal:
                    warn(f"{self.label}: a step was shortened, because {refusal}")
                    continue
                trial = _State(
                    model, about, about.offset + unknowns.matrix(about) @ model, level=level
                )
            if misfit(trial) <= (before := misfit(state)):
                return length, trial, promised
            if is_traced and promised > (1 - _SMALLEST_GAIN[True]) * before:
                break  # A smoother step would gain even less.
            del about, trial
        return 0.0, state, promised

    def _relocated(self, model: Array, state: _State, fit: Estimate) -> Array:
        """The model with its sources located again in its structure, from there or from the state's."""
        unknowns, system = fit.unknowns, fit.inverse.system
        at_state, columns = model.copy(), source_columns(unknowns)
        # With the state's own sources, the tangent gives their delays exactly.
        at_state[columns] = state.model[columns]
        of_sources = delays_of_sources(unknowns, state.about, state.model)
        of_structure = system.matrix.offset + system.matrix @ at_state - of_sources
        delay = stacked(unknowns.parts, "delay") - of_structure
        return relocated(
            unknowns,
            state.about.source_times,
            [model, state.model],
            delay,
            fit.noise.location_error,
        )

    def _misfit(self, start: _State, fit: Estimate) -> Callable[[_State], float]:
        """What a step from this `start` must lower.

        Located sources fit from the start, first arrivals from a rough model, and a Moho nearly as well
        at the wrong depth, so for those the penalty counts too. At any step a few of an earthquake's rays
        jump to another branch, which must not hold back all the rest.
        """
        system, delay = fit.inverse.system, stacked(self.unknowns.parts, "delay")
        is_traced, moves = self.problem.theory.traces_first_arrivals, not self.unknowns.are_linear
        ordinary = _ORDINARY * scatter((delay - start.predicted) / system.error)

        def misfit(state: _State) -> float:
            squares = np.square((delay - state.predicted) / system.error)
            if is_traced and moves:
                squares = ordinary**2 * np.log1p(squares / ordinary**2)
            if not (is_traced or moves or relief_of(self.unknowns.parts)):
                return float(squares.mean())
            change = state.model - fit.inverse.prior_mean
            penalty = change @ system.prior_times(fit.strength, change[:, None])[:, 0]
            return float(squares.mean() + penalty / system.rows)

        return misfit

    def _fit(self, state: _State, last: Estimate | None = None) -> Estimate:
        doubts = state.about.doubts(
            self.unknowns.parts, None if state.is_start else state.predicted
        )
        doubted = np.any([*doubts.values()], axis=0) if doubts else False
        wild: Array | float = 1.0
        if self.problem.events is not None:
            # A catalogue's blunders would drag their events, and the structure after them.
            noise = last.noise if last else Noise.of(self.unknowns.parts, is_learned=False)
            residual = stacked(self.unknowns.parts, "delay") - state.predicted
            wild = noise.wildness(residual, self.unknowns.paths.either(self.problem.events >= 0))
        with self._timing("solve"):
            return self.options.fit(state.about, self.unknowns, doubted, last, wild)

    @contextmanager
    def _timing(self, stage: str) -> Iterator[None]:
        started = time.perf_counter()
        yield
        self.seconds[stage] += time.perf_counter() - started  # type: ignore[assignment]
