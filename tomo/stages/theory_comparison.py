"""The verdict of a comparison: each theory at its own best, on a smooth basis, against held-out rows.

Nothing here depends on the penalty or the strength that the config chooses for its maps.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ..appraisal.verdict import HeldOut, PeriodScan, Score, Verdict, scores, verdict
from ..bases import Basis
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
from ..observations.rows import by_part, stacked
from ..support import progress
from ..support.arrays import Array, Mask
from .job import Job
from .plan import Plan

_FEWEST_GROUPS = 10


@dataclass(frozen=True)
class Comparison:
    misfits: dict[str, float] = field(default_factory=dict)
    verdicts: list[Verdict] = field(default_factory=list)
    scans: dict[str, PeriodScan] = field(default_factory=dict)


def is_compared(job: Job, has_report: bool) -> bool:
    """Whether to cross-validate. By default, only small comparisons with a report and ten events."""
    plan = job.plan
    if plan.appraisal.cross_validation is not None or plan.appraisal.period_scan:
        return bool(plan.appraisal.cross_validation or plan.appraisal.period_scan)
    cheap = has_report and len(plan.fields()) * job.basis.unknowns <= EXACT_UNKNOWNS
    wanted = len(job.theories) > 1 and (cheap or plan.fit_options.rule.holds_out)
    return wanted and all(len(Groups.of(parts, "event")) >= _FEWEST_GROUPS for parts in job.maps)


def _is_linear(theory: Theory, unknowns: Unknowns) -> bool:
    return theory.steps == 1 and unknowns.are_linear


@dataclass(frozen=True)
class TheoryComparison:
    """Compare theories by cross-validation. With `keeps`, matrices and fits stay in memory to be used again.

    Otherwise only one theory's matrix is held at a time. Both are known by label and map's number.
    """

    job: Job
    builder: Builder
    keeps: bool = False
    _tested: dict[str, list[HeldOut]] = field(default_factory=dict)
    _linearised: dict[tuple[str, int], Linearisation] = field(default_factory=dict)
    _fits: dict[tuple[str, int], Estimate] = field(default_factory=dict)

    @cached_property
    def _plan(self) -> Plan:
        return self.job.plan.at_its_best()

    @cached_property
    def _options(self) -> FitOptions:
        """A theory must not gain by calling the rows that it misses wild."""
        return replace(self._plan.fit_options, allows_tails=False)

    @cached_property
    def _basis(self) -> Basis:
        return smooth_counterpart(self.job.basis)

    @cached_property
    def _unknowns(self) -> list[Unknowns]:
        return [self._plan.unknowns_for(self._basis, parts) for parts in self.job.maps]

    @cached_property
    def _scored(self) -> Mask:
        """A row for which a kernel takes the ray helps to fit the maps, but cannot tell theories apart."""
        theories = self.job.theories.values()
        return ~np.any([theory.falls_back(self.job.parts) for theory in theories], axis=0)

    def _scores(self, tested: Mapping[str, Sequence[HeldOut]]) -> dict[str, Score]:
        return scores(tested, self.job.plan.robust.huber, self._scored)

    def shared(self, label: str, number: int) -> Linearisation | None:
        """For the job's own fit of a map, the linearisation that is needed here too, if there is one."""
        theory, is_same = self.job.theories[label], self.keeps and self._basis == self.job.basis
        if not (is_same and _is_linear(theory, self._unknowns[number])):
            return None
        about = self._unknowns[number].problem(theory, self.builder).linearise().for_several_fits()
        self._linearised[label, number] = about
        return about

    def offer(self, label: str, estimate: Estimate) -> None:
        """Use a fit of the run's own, if it is the very one that would be made here."""
        plan = self.job.plan
        is_same = self._basis == self.job.basis and self._plan == plan
        if len(self.job.maps) == 1 and is_same and not estimate.noise.has_tails:
            self._tested[label] = [self._test(label, 0, estimate)]

    def comparison(self) -> Comparison:
        plan, numbers = self.job.plan, range(len(self.job.maps))
        if not self._scored.any():
            warn("there is no verdict, since every row falls back to the ray")
            return Comparison()
        with progress.task("Cross-validating", len(self.job.theories)) as advance:
            for label in self.job.theories:
                if label not in self._tested:
                    self._tested[label] = [
                        self._test(label, number, self._fit(label, number)) for number in numbers
                    ]
                advance(1)
        by_row = self._scores({label: self._tested[label] for label in self.job.theories})
        (first, base), *others = by_row.items()
        asked = plan.holding_out
        unit = "station" if are_pairs(self.job.parts) else asked.by
        method = {"basis": self._basis.describe(), "held_out": unit, "folds": asked.folds}
        scanned = [label for label, theory in self.job.theories.items() if theory.uses_period]
        return Comparison(
            {label: float(score.misfits.mean()) for label, score in by_row.items()},
            [
                self._confirmed(verdict((first, label), base, score, self._groups)) | method  # type: ignore[misc]
                for label, score in others
            ],
            {label: self._scan(label) for label in scanned if plan.appraisal.period_scan},
        )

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
        estimate = self._fits.get((label, number)) or self._fit(label, number)
        by_fold = imitating(estimate.inverse, estimate.strength, own.by_fold, rival.by_fold)
        return replace(self._held_out(estimate, number, by_fold), resolved=rival.resolved)

    def _test(self, label: str, number: int, estimate: Estimate) -> HeldOut:
        if self.keeps:
            self._fits[label, number] = estimate
        return self._held_out(estimate, number)

    def _fit(self, label: str, number: int) -> Estimate:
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
        error, folds = stacked(self.job.maps[number], "error"), self._plan.folds(estimate.unknowns)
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
                sought = (self._plan.unknowns_for(self._basis, parts) for parts in maps)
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
