"""One theory of all the data: an operator for each kind."""

from collections.abc import Sequence
from dataclasses import dataclass

from ..bases import Basis
from ..errors import SettingError
from ..geometry.region import Region
from ..models import SphereModel
from ..observations.kinds import KINDS
from ..observations.rows import Observations
from ..rays.surface.field import make_field
from .bending import rebend
from .operator import Operator, RayOperator, operator_name


@dataclass(frozen=True)
class Linearised:
    """Rows as they are in a model, and how many of their rays were lost or were one of several."""

    parts: Sequence[Observations]
    lost: int = 0
    multipathed: int = 0


@dataclass(frozen=True)
class Theory:
    """What a label of a config stands for."""

    operators: tuple[Operator, ...]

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
        return {operator.kind for operator in self.operators}

    def operator_for(self, rows: Observations) -> Operator:
        return next(operator for operator in self.operators if operator.kind == rows.kind)

    @property
    def uses_period(self) -> bool:
        return any(each.uses_period and not each.is_ray for each in self.operators)

    def at_period_times(self, factor: float) -> "Theory":
        return Theory(tuple(each.at_period_times(factor) for each in self.operators))

    @property
    def _bending(self) -> RayOperator | None:
        return next((each for each in self.operators if isinstance(each, RayOperator)), None)

    @property
    def steps(self) -> int:
        """The most inversions, each about the model of the last."""
        return self._bending.steps if self._bending else 1

    @property
    def is_nonlinear(self) -> bool:
        """Whether a model's predictions need the sensitivities in that model itself."""
        return bool(self._bending and self._bending.bends_in_the_map)

    def linearised(
        self, parts: Sequence[Observations], model: SphereModel, region: Region
    ) -> Linearised:
        """The rows, ready to give their sensitivities about a model of the speed."""
        if self._bending is None:
            return Linearised(parts)
        speeds = make_field(model)
        bent = [rebend(self._bending, part, speeds, region) for part in parts]
        return Linearised(
            [part for part, _ in bent],
            sum(int((~each.found).sum()) for _, each in bent),
            sum(int((each.arrivals > 1).sum()) for _, each in bent),
        )


def check_kinds(theory: Theory, basis: Basis | None) -> None:
    if basis is not None and theory.kinds.isdisjoint(basis.space_type.takes):
        first = theory.operators[0]
        raise SettingError(f"{operator_name(first)} is for {KINDS[first.kind]}", ())
