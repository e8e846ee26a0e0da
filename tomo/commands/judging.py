"""The verdict of a comparison: each theory at its own best, on a smooth basis, against held-out rows.

Nothing here depends on the penalty or the strength that the config chooses for its maps.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import numpy as np

from ..appraisal.verdict import HeldOut, PeriodScan, Score, Verdict, scores, verdict
from ..bases import Basis
from ..bases.smooth import smooth_counterpart
from ..errors import warn
from ..forward.theory import Theory
from ..inversion.folds import fold_residuals, held_out, imitating
from ..inversion.rules import Tuned
from ..inversion.solve import Assembler, solve
from ..inversion.solvers import EXACT_UNKNOWNS
from ..inversion.unknowns import Unknowns
from ..matrix.assembly import assemble_with
from ..matrix.builders import Builder
from ..matrix.matrix import RowBlocks
from ..matrix.recipes import Layout
from ..observations.groups import Groups, are_pairs
from ..observations.rows import Observations, by_part, stacked
from ..stages.plan import Plan
from ..support import progress
from ..support.arrays import Array, Mask
from .study import Study

_FEWEST_GROUPS = 10


@dataclass(frozen=True)
class Judgement:
    misfits: dict[str, float] = field(default_factory=dict)
    verdicts: list[Verdict] = field(default_factory=list)
    scans: dict[str, PeriodScan] = field(default_factory=dict)


def is_judged(study: Study) -> bool:
    """Whether to cross-validate. By default, only small comparisons with a report and ten events."""
    config = study.config
    if config.appraisal.cross_validation is not None or config.appraisal.period_scan:
        return bool(config.appraisal.cross_validation or config.appraisal.period_scan)
    cheap = config.output.report and len(config.ties()) * config.basis.unknowns <= EXACT_UNKNOWNS
    wanted = len(config.operators) > 1 and (cheap or config.fitting.rule.holds_out)
    return wanted and all(len(Groups.of(parts, "event")) >= _FEWEST_GROUPS for parts in study.maps)


def _is_linear(theory: Theory, unknowns: Unknowns) -> bool:
    return theory.steps == 1 and unknowns.are_linear


@dataclass(frozen=True)
class Judge:
    """If it `keeps` them, the run's matrices and its own fits are made once for all their uses.

    Otherwise only one theory's matrix is held at a time. Both are known by label and map's number.
    """

    builder: Builder
    study: Study
    keeps: bool = False
    _tested: dict[str, list[HeldOut]] = field(default_factory=dict)
    _matrices: dict[tuple[str, int], RowBlocks] = field(default_factory=dict)
    _fits: dict[tuple[str, int], Tuned] = field(default_factory=dict)

    @cached_property
    def _plan(self) -> Plan:
        return self.study.config.at_its_best()

    @cached_property
    def _basis(self) -> Basis:
        return smooth_counterpart(self.study.config.basis)

    @cached_property
    def _unknowns(self) -> list[Unknowns]:
        return [self._plan.unknowns_for(self._basis, parts) for parts in self.study.maps]

    @cached_property
    def _scored(self) -> Mask:
        """A row for which a kernel takes the ray helps to fit the maps, but cannot tell theories apart."""
        theories = self.study.config.operators.values()
        return ~np.any([each.falls_back(self.study.parts) for each in theories], axis=0)

    def _scores(self, tested: Mapping[str, Sequence[HeldOut]]) -> dict[str, Score]:
        return scores(tested, self.study.config.robust.huber, self._scored)

    def sharing(self, label: str, number: int, assemble: Assembler) -> Assembler:
        """For the run's own fit of a map: the same, but it keeps a matrix that is needed here too."""
        config = self.study.config
        is_same = self.keeps and self._basis == config.basis
        if not (is_same and _is_linear(config.operators[label], self._unknowns[number])):
            return assemble

        def keeping(layout: Layout, parts: Sequence[Observations]) -> RowBlocks:
            self._matrices[label, number] = assemble(layout, parts).remembering()
            return self._matrices[label, number]

        return keeping

    def offer(self, label: str, tuned: Tuned) -> None:
        """Use a fit of the run's own, if it is the very one that would be made here."""
        config = self.study.config
        if len(self.study.maps) == 1 and self._basis == config.basis and self._plan == config:
            self._tested[label] = [self._test(label, 0, tuned)]

    def judgement(self) -> Judgement:
        config, numbers = self.study.config, range(len(self.study.maps))
        if not self._scored.any():
            warn("there is no verdict, since every row falls back to the ray")
            return Judgement()
        with progress.task("Cross-validating", len(config.operators)) as advance:
            for label in config.operators:
                if label not in self._tested:
                    self._tested[label] = [
                        self._test(label, number, self._fit(label, number)) for number in numbers
                    ]
                advance(1)
        by_row = self._scores({label: self._tested[label] for label in config.operators})
        (first, base), *others = by_row.items()
        asked = config.holding_out
        unit = "station" if are_pairs(self.study.parts) else asked.by
        method = {"basis": self._basis.describe(), "held_out": unit, "folds": asked.folds}
        scanned = [label for label, theory in config.operators.items() if theory.uses_period]
        return Judgement(
            {label: float(each.misfits.mean()) for label, each in by_row.items()},
            [
                self._confirmed(verdict((first, label), base, own, self._groups)) | method  # type: ignore[misc]
                for label, own in others
            ],
            {label: self._scan(label) for label in scanned if config.appraisal.period_scan},
        )

    @cached_property
    def _groups(self) -> list[Groups]:
        """The ways in which rows share errors. A handful of stations cannot show how much."""
        scored = zip(self.study.parts, by_part(self._scored, self.study.parts), strict=True)
        parts = [part if kept.all() else part[kept] for part, kept in scored if kept.any()]
        asked = self.study.config.holding_out.by
        others = [
            Groups.of(parts, by)
            for by in ("event", "station")
            if by != asked and not are_pairs(parts)
        ]
        return [Groups.of(parts, asked), *(each for each in others if len(each) >= _FEWEST_GROUPS)]

    def _confirmed(self, found: Verdict) -> Verdict:
        """A winner must also beat the loser's imitation of it.

        What the loser can predict with some other map is a matter of smoothing, and not of theory.
        """
        if (winner := found["preferred"]) is None:
            return found
        loser = found["first"] if winner == found["second"] else found["second"]
        imitation = [
            self._imitation(loser, number, *pair)
            for number, pair in enumerate(
                zip(self._tested[loser], self._tested[winner], strict=True)
            )
        ]
        pair = self._scores({loser: imitation, winner: self._tested[winner]})
        again = verdict((loser, winner), pair[loser], pair[winner], self._groups)
        if again["preferred"] == winner:
            return found
        return found | {"preferred": None, "by_smoothing": abs(found["difference"])}

    def _imitation(self, label: str, number: int, own: HeldOut, rival: HeldOut) -> HeldOut:
        tuned = self._fits.get((label, number)) or self._fit(label, number)
        by_fold = imitating(tuned.problem, tuned.strength, own.by_fold, rival.by_fold)
        return replace(self._held_out(tuned, number, by_fold), resolved=rival.resolved)

    def _test(self, label: str, number: int, tuned: Tuned) -> HeldOut:
        if self.keeps:
            self._fits[label, number] = tuned
        return self._held_out(tuned, number)

    def _fit(self, label: str, number: int) -> Tuned:
        if (matrix := self._matrices.get((label, number))) is not None:
            return self._plan.fitting.tuned(matrix, self._unknowns[number])
        return self._fit_anew(label, self.study.config.operators[label], self._unknowns[number])

    def _fit_anew(self, label: str, theory: Theory, unknowns: Unknowns) -> Tuned:
        fitting, assemble = self._plan.fitting, partial(assemble_with, self.builder)
        if not _is_linear(theory, unknowns):
            return solve(unknowns, theory, fitting, assemble, f"{label}, in the verdict").fitted
        return fitting.tuned(assemble(unknowns.layout(theory), unknowns.parts), unknowns)

    def _held_out(self, tuned: Tuned, number: int, by_fold: Array | None = None) -> HeldOut:
        """The errors are the study's own: a theory must not gain by doubting the rows it misses."""
        error, folds = stacked(self.study.maps[number], "error"), self._plan.folds(tuned.unknowns)
        if by_fold is None:
            by_fold = fold_residuals(tuned.problem, tuned.strength, folds)
        residuals = held_out(by_fold, folds, (error * tuned.trend) ** -2.0)
        # Each mean that was taken off a held-out group took one row's worth of misfit with it.
        kept = max(1 - sum(len(each) / each.members.size for each in folds.terms), 0.5)
        assert tuned.evidence is not None
        return HeldOut(
            residuals / error / kept**0.5,
            tuned.scale,
            tuned.trend,
            tuned.evidence.resolved,
            by_fold,
        )

    def _scan(self, label: str) -> PeriodScan:
        """Kernels that are right fit best at the data's own period. A blur that only helps does not."""
        config, against = self.study.config, next(iter(self.study.config.operators))
        tested = {"": self._tested[against], "1": self._tested[label]}
        for factor in set(config.appraisal.period_scan) - {1}:
            theory = config.operators[label].at_period_times(factor)
            maps = [[part.at_period_times(factor) for part in parts] for parts in self.study.maps]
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
                    self._held_out(self._fit_anew(label, theory, each), number)
                    for number, each in enumerate(sought)
                ]
        base, found = tested.pop(""), {}
        for key in sorted(tested, key=float):
            pair = self._scores({"": base, key: tested[key]})
            found[float(key)] = verdict((against, label), pair[""], pair[key], self._groups)
        return PeriodScan(
            against=against,
            factors=list(found),
            change=[each["change"] for each in found.values()],
            interval=[
                [end / (each["held_out_misfit"][0] or 1) for end in each["interval"]]
                for each in found.values()
            ],
            best=min(found, key=lambda factor: found[factor]["change"]),
        )
