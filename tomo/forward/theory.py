"""One theory of all the data: an operator for each kind."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from operator import is_

import numpy as np

from ..bases import Basis
from ..errors import SettingError, warn
from ..models import SphereModel
from ..models.sphere_model import Expansion
from ..observations.depth import curves_among
from ..observations.kinds import KINDS
from ..observations.rows import Observations, by_part
from ..rays.surface.field import make_field
from ..support.arrays import Array, Mask
from .bending import rebend, warn_of_multipathing
from .columns import about_a_model, has_columns, to_first_order
from .media import in_first_medium, in_medium
from .operator import IteratedOperator, MediumOperator, Operator, RayOperator, operator_name


@dataclass(frozen=True)
class Linearised:
    """Rows as they are in a model.

    It counts the rays that were `lost` or `multipathed`, and the times that a column's mode was `unsolved`.
    """

    parts: Sequence[Observations]
    lost: int = 0
    multipathed: int = 0
    unsolved: int = 0

    def warn(self, label: str, model: str, path: str) -> None:
        count = sum(map(len, self.parts))
        warn_of_multipathing(label, self.multipathed, count)
        if self.lost:
            warn(
                f"{label}: {self.lost:,} of {count:,} rays were lost or left the region in "
                f"{model}, and keep their {path} path"
            )
        if self.unsolved:
            warn(
                f"{label}: in {self.unsolved:,} pairs of a column and a period of {model}, the mode "
                "is past its cut-off or trapped in a slow layer, or no rock has those speeds, so the "
                "1-D model's kernel stands in"
            )


@dataclass(frozen=True)
class Theory:
    """What a label of a config stands for. Columns are solved, and sources moved, `iterations` times."""

    operators: tuple[Operator, ...]
    iterations: int | None = None

    @classmethod
    def of(cls, operator: object) -> "Theory":
        """The theory of the one operator that a stage is given."""
        if not isinstance(operator, Operator):
            cause = f"must be an operator, such as tomo.operators.GreatCircle(), not {operator!r}"
            raise SettingError(cause, ())
        return cls((operator,))

    @property
    def name(self) -> str:
        return ", ".join(map(operator_name, self.operators))

    @property
    def kinds(self) -> set[str]:
        return {kind for operator in self.operators for kind in operator.kinds}

    def operator_for(self, rows: Observations) -> Operator:
        return next(operator for operator in self.operators if rows.kind in operator.kinds)

    def holds(self, rows: Observations) -> Mask:
        """The rows that no screen of their operator would set aside."""
        operator = self.operator_for(rows)
        failing = np.any([np.zeros(len(rows), dtype=bool), *operator.screen(rows).values()], axis=0)
        return ~failing | operator.falls_back(rows)

    def falls_back(self, parts: Sequence[Observations]) -> Mask:
        """The rows of all the parts that take the ray in place of a kernel."""
        return np.concatenate([self.operator_for(part).falls_back(part) for part in parts])

    @property
    def uses_period(self) -> bool:
        return any(each.uses_period and not each.is_ray for each in self.operators)

    def at_period_times(self, factor: float) -> "Theory":
        return replace(
            self, operators=tuple(each.at_period_times(factor) for each in self.operators)
        )

    @property
    def _bending(self) -> IteratedOperator | None:
        return next((each for each in self.operators if isinstance(each, IteratedOperator)), None)

    @property
    def steps(self) -> int:
        """The most inversions, each about the model of the last."""
        bending = self._bending
        # Rays bend even where the columns are solved only once.
        if bending and (self.iterations in (None, 1) or bending.iterations):
            return max(bending.steps, self.iterations or 1)
        return self.iterations or 1

    @property
    def _bends(self) -> bool:
        return bool(self._bending and self._bending.bends_in_the_map)

    @property
    def is_nonlinear(self) -> bool:
        """Whether a model's predictions need the sensitivities in that model itself."""
        return self._bends or self.steps > 1

    def in_first_media(self, parts: Sequence[Observations], basis: Basis) -> Sequence[Observations]:
        """The rows, with the work done of any operator that works in a map."""
        found = [in_first_medium(self.operator_for(part), part, basis) for part in parts]
        return parts if all(map(is_, found, parts)) else found

    def doubts(self, parts: Sequence[Observations], predicted: Array | None) -> dict[str, Mask]:
        """By reason, the rows of all the parts that cannot be trusted in the present map."""
        every, found = np.arange(sum(map(len, parts))), dict[str, Mask]()
        for part, rows in zip(parts, by_part(every, parts), strict=True):
            own = None if predicted is None else predicted[rows]
            for reason, doubtful in self.operator_for(part).doubts(part, own).items():
                found.setdefault(reason, np.zeros(len(every), dtype=bool))[rows] = doubtful
        return {reason: rows for reason, rows in found.items() if rows.any()}

    def linearised(self, parts: Sequence[Observations], basis: Basis, model: Array) -> Linearised:
        """The rows, ready to give their sensitivities about a model, whose speeds come first."""
        found, maps, unsolved = list(parts), {}, 0
        if own := [n for n, part in enumerate(parts) if curves_among([part])]:
            is_solved = (self.iterations or 1) > 1 and has_columns(basis)
            follow = about_a_model if is_solved else to_first_order
            curves, phases, unsolved = follow(curves_among(parts), basis, model)
            for index, curve, phase in zip(own, curves, phases, strict=True):
                found[index], maps[index] = curve, phase
        lost = multipathed = 0

        def map_of(index: int | None) -> Expansion:
            return Expansion(
                basis.lateral, model[: basis.unknowns] if index is None else maps[index]
            )

        field_of = lru_cache(1)(
            lambda index: make_field(SphereModel("the model", map_of(index)), bool(maps))
        )
        for index, part in enumerate(found if self._bends else ()):
            operator, which = self.operator_for(part), index if maps else None
            if isinstance(operator, MediumOperator):
                found[index] = in_medium(operator, part, basis, map_of(which))
            elif isinstance(operator, RayOperator):
                found[index], bent = rebend(operator, part, field_of(which), basis.extent)
                lost += int((~bent.found).sum())
                multipathed += int((bent.arrivals > 1).sum())
        return Linearised(found, lost, multipathed, unsolved)


def check_kinds(theory: Theory, basis: Basis | None) -> None:
    if basis is not None and theory.kinds.isdisjoint(basis.space_type.takes):
        first = theory.operators[0]
        raise SettingError(f"{operator_name(first)} is for {KINDS[first.kind]}", ())
