"""The verdict of a comparison: each theory at its own best, on a smooth basis, in two tests.

One predicts rows that were held out, and the other asks how far the data go towards the rival.

Nothing here depends on the penalty or the strength that the config chooses for its maps.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ..appraisal.separation import Contrast, Separation, contrast, planned_separation, separation
from ..appraisal.synthetic_inversion import patterns_of
from ..appraisal.verdict import HeldOut, PeriodScan, Score, Verdict, scores, verdict
from ..bases.smooth import smooth_counterpart
from ..errors import warn
from ..forward.problem import Linearisation
from ..forward.theory import Theory
from ..inversion.estimate import Estimate
from ..inversion.fitting import FitOptions
from ..inversion.folds import fold_residuals, held_out, imitating
from ..inversion.solve import solve
from ..inversion.solvers.choice import EXACT_UNKNOWNS
from ..inversion.unknowns import Unknowns
from ..matrix.builders import Builder
from ..observations.groups import Groups, are_pairs
from ..observations.rows import Observations, by_part, stacked
from ..support import progress
from ..support.arrays import Array, Mask
from .job import Job

_FEWEST_GROUPS = 10
#: Unasked, a large comparison is judged on about so many rows of each map, and on so many maps.
_MOST_ROWS, _MOST_MAPS = 20_000, 4


class Judgement(Verdict, Separation):
    """Both tests of a pair of theories, and how they were made.

    They used this `basis` and so many `rows`. If the test `is_reduced`, the run's own are larger.
    """

    basis: str
    held_out: str
    folds: int
    rows: int
    is_reduced: bool


@dataclass(frozen=True)
class Comparison:
    """`planned` has the separation from the first theory in each experiment, by its name and by label."""

    misfits: dict[str, float] = field(default_factory=dict)
    verdicts: list[Judgement] = field(default_factory=list)
    scans: dict[str, PeriodScan] = field(default_factory=dict)
    planned: dict[tuple[str, str], float] = field(default_factory=dict)


def is_compared(job: Job, has_report: bool) -> bool:
    """Whether to test the theories. By default, in any comparison with a report and ten events."""
    plan = job.plan
    if plan.appraisal.cross_validation is not None or plan.appraisal.period_scan:
        return bool(plan.appraisal.cross_validation or plan.appraisal.period_scan)
    wanted = len(job.theories) > 1 and (has_report or plan.fit_options.rule.holds_out)
    fewest = max(_FEWEST_GROUPS, plan.holding_out.folds)
    return wanted and all(
        len(Groups.of(parts, by)) >= fewest
        for parts in job.maps
        for by in {"event", plan.holding_out.by}
    )


def _is_reduced(job: Job) -> bool:
    plan = job.plan
    is_asked = plan.appraisal.cross_validation or plan.appraisal.period_scan
    is_large = len(plan.fields()) * job.basis.unknowns > EXACT_UNKNOWNS
    return is_large and not (is_asked or plan.fit_options.rule.holds_out)


def to_judge(job: Job) -> Job:
    """The job on which the theories are tested: each at its best, and on a smooth basis."""
    plan = job.plan.at_its_best()
    if not _is_reduced(job):
        return replace(job, plan=plan, basis=smooth_counterpart(job.basis))
    chosen = np.unique(np.linspace(0, len(job.maps) - 1, _MOST_MAPS).round().astype(int))
    basis = smooth_counterpart(job.basis, EXACT_UNKNOWNS / len(plan.fields()))
    return replace(job, plan=plan, basis=basis, maps=[_sampled(job.maps[n]) for n in chosen])


def _sampled(parts: Sequence[Observations]) -> Sequence[Observations]:
    """The rows of some of the events, or of some of the pairs of stations."""
    if (share := _MOST_ROWS / sum(map(len, parts))) >= 1:
        return parts
    groups = np.unique(Groups.of(parts, "event").members, axis=0, return_inverse=True)[1].ravel()
    count = groups.max() + 1
    is_kept = np.random.default_rng(0).permutation(count) < max(share * count, 3 * _FEWEST_GROUPS)
    pairs = zip(parts, by_part(is_kept[groups], parts), strict=True)
    return [part[kept] for part, kept in pairs if kept.any()]


def _is_linear(theory: Theory, unknowns: Unknowns) -> bool:
    return not theory.is_nonlinear and unknowns.are_linear


@dataclass(frozen=True)
class TheoryComparison:
    """Compare the theories of a `run`. With `keeps`, matrices and fits stay in memory to be used again.

    Otherwise only two theories' matrices are held at a time. Both are known by label and map's number.
    """

    run: Job
    builder: Builder
    keeps: bool = False
    _tested: dict[str, list[HeldOut]] = field(default_factory=dict)
    _linearised: dict[tuple[str, int], Linearisation] = field(default_factory=dict)
    _fits: dict[tuple[str, int], Estimate] = field(default_factory=dict)

    @cached_property
    def job(self) -> Job:
        return to_judge(self.run)

    @cached_property
    def _options(self) -> FitOptions:
        """A theory must not gain by calling the rows that it misses wild."""
        return replace(self.job.plan.fit_options, allows_tails=False)

    @cached_property
    def _unknowns(self) -> list[Unknowns]:
        return self.job.unknowns()

    @property
    def _can_share(self) -> bool:
        """Whether the run's own matrices are those that are needed here, and can wait."""
        return self.keeps and self.job.basis == self.run.basis and self.job.maps is self.run.maps

    @cached_property
    def _scored(self) -> Mask:
        """A row for which a kernel takes the ray helps to fit the maps, but cannot tell theories apart."""
        theories = self.job.theories.values()
        return ~np.any([theory.falls_back(self.job.parts) for theory in theories], axis=0)

    def _scores(self, tested: Mapping[str, Sequence[HeldOut]]) -> dict[str, Score]:
        return scores(tested, self.job.plan.robust.huber, self._scored)

    def shared(self, label: str, number: int) -> Linearisation | None:
        """For the job's own fit of a map, the linearisation that is needed here too, if there is one."""
        theory = self.job.theories[label]
        if not (self._can_share and _is_linear(theory, self._unknowns[number])):
            return None
        about = self._unknowns[number].problem(theory, self.builder).linearise().for_several_fits()
        self._linearised[label, number] = about
        return about

    def offer(self, label: str, estimate: Estimate) -> None:
        """Use a fit of the run's own, if it is the very one that would be made here."""
        is_same = self._can_share and self.job.plan == self.run.plan
        if len(self.job.maps) == 1 and is_same and not estimate.noise.has_tails:
            self._fits[label, 0] = estimate

    def comparison(self, stands_in: bool = False) -> Comparison:
        """With `stands_in`, the data are an experiment's, and the rows' true errors are as stated."""
        plan, (first, *others) = self.job.plan, self.job.theories
        if not self._scored.any():
            warn("there is no verdict, since every row falls back to the ray")
            return Comparison()
        by_map: dict[str, list[tuple[Contrast, Contrast]]] = {label: [] for label in others}
        squares: dict[tuple[str, str], float] = defaultdict(float)
        steps = len(self.job.maps) * len(self.job.theories)
        with progress.task("Testing the theories", steps) as advance:
            for number in range(len(self.job.maps)):
                base = self._tested_fit(first, number)
                advance(1)
                for label in others:
                    rival = self._tested_fit(label, number)
                    for name, value in self._planned(label, base, rival, stands_in):
                        squares[name, label] += value**2
                    by_map[label].append((contrast(base, rival), contrast(rival, base)))
                    del rival
                    advance(1)
                del base
        by_row = self._scores(self._tested)
        scanned = [label for label, theory in self.job.theories.items() if theory.uses_period]
        return Comparison(
            {label: float(score.misfits.mean()) for label, score in by_row.items()},
            [self._judgement((first, label), by_row, by_map[label]) for label in others],
            {label: self._scan(label) for label in scanned if plan.appraisal.period_scan},
            {key: square**0.5 for key, square in squares.items()},
        )

    def _judgement(
        self,
        labels: tuple[str, str],
        by_row: Mapping[str, Score],
        by_map: Sequence[tuple[Contrast, Contrast]],
    ) -> Judgement:
        parts, asked = self.job.parts, self.job.plan.holding_out
        named = [Groups.of(parts, "event")]
        named += [] if are_pairs(parts) else [Groups.of(parts, "station")]
        clusters = [
            [groups for groups in ways if len(groups) >= _FEWEST_GROUPS]
            for ways in (named, Groups.by_region(parts))
        ]
        return Judgement(
            **self._confirmed(verdict(labels, by_row[labels[0]], by_row[labels[1]], self._groups)),
            **separation(labels, by_map, clusters),
            basis=self.job.basis.describe(),
            held_out="station" if are_pairs(parts) else asked.by,
            folds=asked.folds,
            rows=sum(map(len, parts)),
            is_reduced=_is_reduced(self.run),
        )

    def _planned(
        self, label: str, base: Estimate, rival: Estimate, stands_in: bool
    ) -> Iterator[tuple[str, float]]:
        """Each experiment's separation in one map. Sensitivities that follow the real map cannot give it."""
        unknowns, theories = base.unknowns, self.job.theories
        if theories[label].is_nonlinear or next(iter(theories.values())).is_nonlinear:
            return
        error = base.noise.stated if stands_in else base.inverse.system.error * base.noise.scale
        as_run = replace(unknowns, basis=self.run.basis)
        for name, test in self.job.plan.experiments.items():
            maps = np.concatenate([own for own, _ in patterns_of(test, as_run, self.job.basis)])
            model, errors = np.pad(maps, (0, unknowns.size - len(maps))), (test.noise or 1) * error
            yield name, planned_separation(base, rival, model, errors, test.noise > 0)

    @cached_property
    def _groups(self) -> list[Groups]:
        """The ways in which rows share errors. A handful of stations cannot show how much."""
        scored = zip(self.job.parts, by_part(self._scored, self.job.parts), strict=True)
        parts = [part if kept.all() else part[kept] for part, kept in scored if kept.any()]
        asked = self.job.plan.holding_out.by
        others = [
            Groups.of(parts, by)
            for by in ("event", "station")
            if by != asked and not are_pairs(parts)
        ]
        return [
            Groups.of(parts, asked),
            *(groups for groups in others if len(groups) >= _FEWEST_GROUPS),
        ]

    def _confirmed(self, outcome: Verdict) -> Verdict:
        """A winner must also beat the loser's imitation of it.

        What the loser can predict with some other map is a matter of smoothing, and not of theory.
        """
        if (winner := outcome["preferred"]) is None:
            return outcome
        loser = outcome["first"] if winner == outcome["second"] else outcome["second"]
        imitation = [
            self._imitation(loser, number, *pair)
            for number, pair in enumerate(
                zip(self._tested[loser], self._tested[winner], strict=True)
            )
        ]
        pair = self._scores({loser: imitation, winner: self._tested[winner]})
        again = verdict((loser, winner), pair[loser], pair[winner], self._groups)
        if again["preferred"] == winner:
            return outcome
        return outcome | {"preferred": None, "by_smoothing": abs(outcome["difference"])}

    def _imitation(self, label: str, number: int, own: HeldOut, rival: HeldOut) -> HeldOut:
        estimate = self._fit(label, number)
        by_fold = imitating(estimate.inverse, estimate.strength, own.by_fold, rival.by_fold)
        return replace(self._held_out(estimate, number, by_fold), resolved=rival.resolved)

    def _tested_fit(self, label: str, number: int) -> Estimate:
        estimate = self._fit(label, number)
        self._tested.setdefault(label, []).append(self._held_out(estimate, number))
        if self.keeps:
            self._fits[label, number] = estimate
        return estimate

    def _fit(self, label: str, number: int) -> Estimate:
        if (known := self._fits.get((label, number))) is not None:
            return known
        if (about := self._linearised.get((label, number))) is not None:
            return self._options.fit(about, self._unknowns[number])
        return self._fit_anew(label, self.job.theories[label], self._unknowns[number])

    def _fit_anew(self, label: str, theory: Theory, unknowns: Unknowns) -> Estimate:
        options, problem = self._options, unknowns.problem(theory, self.builder)
        if not _is_linear(theory, unknowns):
            return solve(unknowns, problem, options, f"{label}, in the verdict")
        return options.fit(problem.linearise(), unknowns)

    def _held_out(self, estimate: Estimate, number: int, by_fold: Array | None = None) -> HeldOut:
        """The errors are the study's own: a theory must not gain by doubting the rows it misses."""
        error, folds = (
            stacked(self.job.maps[number], "error"),
            self.job.plan.folds(estimate.unknowns),
        )
        if by_fold is None:
            by_fold = fold_residuals(estimate.inverse, estimate.strength, folds)
        residuals = held_out(by_fold, folds, (error * estimate.noise.inflation) ** -2.0)
        # Each mean that was taken off a held-out group took one row's worth of misfit with it.
        kept = max(1 - sum(len(term) / term.members.size for term in folds.terms), 0.5)
        assert estimate.hyperparameters is not None
        return HeldOut(
            residuals / error / kept**0.5,
            estimate.noise.scale,
            estimate.noise.inflation,
            estimate.hyperparameters.resolved,
            by_fold,
        )

    def _scan(self, label: str) -> PeriodScan:
        """Kernels that are right fit best at the data's own period. A blur that only helps does not."""
        plan, against = self.job.plan, next(iter(self.job.theories))
        tested = {"": self._tested[against], "1": self._tested[label]}
        for factor in set(plan.appraisal.period_scan) - {1}:
            theory = self.job.theories[label].at_period_times(factor)
            maps = [[part.at_period_times(factor) for part in parts] for parts in self.job.maps]
            scaled = [part for parts in maps for part in parts]
            failing = [
                why
                for part, scored in zip(scaled, by_part(self._scored, scaled), strict=True)
                for why, rows in theory.operator_for(part).screen(part).items()
                if (rows & (scored | ~theory.falls_back([part]))).any()
            ]
            if failing:
                warn(
                    f"{label}: the scan leaves out {factor:g} times the period, where rows are {failing[0]}"
                )
            else:
                sought = replace(self.job, maps=maps).unknowns()
                tested[repr(factor)] = [
                    self._held_out(self._fit_anew(label, theory, unknowns), number)
                    for number, unknowns in enumerate(sought)
                ]
        base, by_factor = tested.pop(""), {}
        for key in sorted(tested, key=float):
            pair = self._scores({"": base, key: tested[key]})
            by_factor[float(key)] = verdict((against, label), pair[""], pair[key], self._groups)
        return PeriodScan(
            against=against,
            factors=list(by_factor),
            change=[outcome["change"] for outcome in by_factor.values()],
            interval=[
                [end / (outcome["held_out_misfit"][0] or 1) for end in outcome["interval"]]
                for outcome in by_factor.values()
            ],
            best=min(by_factor, key=lambda factor: by_factor[factor]["change"]),
        )
