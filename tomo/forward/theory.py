"""One theory of all the data: an operator for each kind, and how often it is linearised."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..bases import Basis
from ..errors import InputError, SettingError, under
from ..observations.kinds import KINDS
from ..observations.paths import Paths
from ..observations.rows import Observations
from ..support.arrays import Mask
from .local_dispersion import has_columns
from .operator import FirstArrivalOperator, IteratedOperator, Operator, operator_name

#: The most inversions that a run makes unasked: of a region's columns, and with sources that move.
_FOR_COLUMNS, _FOR_SOURCES = 4, 10


@dataclass(frozen=True)
class Theory:
    """What a label of a config stands for. Columns are solved, and sources moved, `iterations` times."""

    operators: tuple[Operator, ...]
    iterations: int | None = None

    def __post_init__(self) -> None:
        for index, operator in enumerate(self.operators):
            if any(other.kinds & operator.kinds for other in self.operators[:index]):
                raise SettingError("an earlier operator is for the same kind of data", (index,))

    @classmethod
    def of(cls, given: object) -> "Theory":
        """The theory that a stage is given: an operator, or a list with one for each kind of data."""
        operators = tuple(given) if isinstance(given, list | tuple) and given else (given,)
        for operator in operators:
            if not isinstance(operator, Operator):
                example = "such as tomo.operators.GreatCircle()"
                raise SettingError(f"must be an operator, {example}, not {operator!r}", ())
        return cls(operators)

    @property
    def name(self) -> str:
        return ", ".join(map(operator_name, self.operators))

    @property
    def kinds(self) -> set[str]:
        return {kind for operator in self.operators for kind in operator.kinds}

    def operator_for(self, rows: Observations) -> Operator:
        for operator in self.operators:
            if rows.kind in operator.kinds:
                return operator
        raise InputError(
            f"{self.name} is not for {KINDS[rows.kind]}; list one operator for each kind of data"
        )

    def operators_on(self, basis: Basis) -> list[Operator]:
        """Those for the kinds of data that can sense a basis."""
        return [operator for operator in self.operators if operator.kinds & basis.space_type.takes]

    def holds(self, rows: Observations) -> Mask:
        """The rows that no screen of their operator would set aside."""
        operator = self.operator_for(rows)
        failing = np.any([np.zeros(len(rows), dtype=bool), *operator.screen(rows).values()], axis=0)
        return ~failing | operator.falls_back(rows)

    def falls_back(self, parts: Sequence[Observations]) -> Mask:
        """The rows of all the parts that take the ray in place of a kernel."""
        paths = Paths.of(parts)
        by_path = [self.operator_for(part).falls_back(part) for part in paths.parts]
        return paths.either(np.concatenate(by_path))

    @property
    def uses_period(self) -> bool:
        return any(operator.uses_period and not operator.is_ray for operator in self.operators)

    def at_period_times(self, factor: float) -> "Theory":
        return replace(
            self, operators=tuple(operator.at_period_times(factor) for operator in self.operators)
        )

    @property
    def _bending(self) -> IteratedOperator | None:
        return next(
            (operator for operator in self.operators if isinstance(operator, IteratedOperator)),
            None,
        )

    @property
    def steps(self) -> int:
        """The most inversions, each about the model of the last."""
        bending = self._bending
        # Rays bend even where the columns are solved only once.
        if bending and (self.iterations in (None, 1) or bending.iterations):
            return max(bending.steps, self.iterations or 1)
        return self.iterations or 1

    @property
    def bends(self) -> bool:
        """Whether rays or waves follow the model itself."""
        return bool(self._bending and self._bending.bends_in_the_map)

    @property
    def traces_first_arrivals(self) -> bool:
        return any(isinstance(operator, FirstArrivalOperator) for operator in self.operators)

    @property
    def is_nonlinear(self) -> bool:
        """Whether a model's predictions need the sensitivities in that model itself."""
        return self.bends or self.steps > 1

    def iterated(
        self, asked: int | None, relocates: bool, basis: Basis, parts: Sequence[Observations]
    ) -> "Theory":
        """Set the iterations: by default 4 for a regional model in depth, 10 for relocation, else 1."""
        if relocates:
            return replace(
                self._with_steps(asked) if asked else self, iterations=asked or _FOR_SOURCES
            )
        if not any(rows.curve_name for rows in parts):
            if self.traces_first_arrivals:
                return self._with_steps(asked) if asked else self
            if asked:
                cause = "this key is for surface waves on layers, and for hypocentres"
                raise SettingError(f"{cause}; bent rays have their own", ("iterations",))
            return self
        if (asked or 1) > 1 and not has_columns(basis):
            cause = "only cells and splines have columns to solve again"
            raise SettingError(cause, ("iterations",))
        is_regional = has_columns(basis) and not basis.extent.is_global
        return replace(self, iterations=asked or (_FOR_COLUMNS if is_regional else None))

    def _with_steps(self, steps: int) -> "Theory":
        operators = (
            one.model_copy(update={"iterations": one.iterations or steps})
            if isinstance(one, FirstArrivalOperator)
            else one
            for one in self.operators
        )
        return replace(self, operators=tuple(operators))


def check_kinds(theory: Theory, basis: Basis | None) -> None:
    if basis is not None and not theory.operators_on(basis):
        first = theory.operators[0]
        raise SettingError(f"{operator_name(first)} is for {KINDS[first.kind]}", ())


def needs_layers(theories: Mapping[str, Theory]) -> bool:
    """Whether a theory is for body waves, and for nothing that a map could hold."""
    return any(theory.kinds - {"cartesian"} == {"body"} for theory in theories.values())


def offered_kinds(theories: Mapping[str, Theory], basis: Basis | None) -> set[str]:
    """The kinds of data that every theory has an operator for, and that can sense the basis."""
    for label, theory in theories.items():
        with under("operators", label.strip(), "type"):
            check_kinds(theory, basis)
    kinds = set(basis.space_type.takes if basis else KINDS)
    if not (kinds := kinds.intersection(*(theory.kinds for theory in theories.values()))):
        raise SettingError("these are for different kinds of data", ("operators",))
    return kinds
