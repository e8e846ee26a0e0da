"""What a config says about the penalty, its strength, and the solver."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, get_args

from pydantic import Field, PlainValidator, model_validator

from ..bases.basis import Penalty
from ..errors import SettingError, suggest
from ..support.settings import AnyCase, Count, Positive, Settings, is_number

Strength = float | str | dict[str, float]

#: Rules that need no target. In a comparison they choose for the first operator only.
AUTOMATIC = ("lcurve", "gcv")
_TARGETS = ("trace", "chi2")


def _penalty(value: Any) -> str | dict[str, float]:
    if not isinstance(value, str | Mapping):
        raise ValueError("must be norm, gradient, laplacian, or a mapping of them to weights")
    weights = {value: 1} if isinstance(value, str) else value
    for name, weight in weights.items():
        key = () if isinstance(value, str) else (name,)
        if name.lower() not in get_args(Penalty):
            raise SettingError(f"unknown penalty '{name}'; {suggest(name, get_args(Penalty))}", key)
        if not is_number(weight) or weight < 0:
            raise SettingError(f"must be a weight of 0 or more, not {weight!r}", key)
    if not any(weights.values()):
        raise ValueError("needs a weight above 0")
    if isinstance(value, str):
        return value.lower()
    return {name.lower(): float(weight) for name, weight in weights.items()}


def check_strength(value: Any) -> Strength:
    if is_number(value) and value >= 0:
        return float(value)
    if isinstance(value, str) and value.lower() in (*AUTOMATIC, "cross-validation"):
        return value.lower()
    if isinstance(value, Mapping) and len(value) == 1:
        ((rule, target),) = value.items()
        if rule.lower() not in _TARGETS:
            raise SettingError(f"unknown key; {suggest(rule, _TARGETS)}", (rule,))
        if not is_number(target) or target <= 0:
            raise SettingError(f"must be a positive number, not {target!r}", (rule,))
        return {rule.lower(): float(target)}
    rules = ", ".join([*AUTOMATIC, "cross-validation"])
    raise ValueError(f"must be a number of 0 or more, {{trace: N}}, {{chi2: X}} or one of {rules}")


class Regularization(Settings):
    """The `penalty`, or a mapping of penalties to weights, and the rule for its `strength`."""

    penalty: Annotated[Any, PlainValidator(_penalty)] = "laplacian"
    strength: Annotated[Any, PlainValidator(check_strength)] = "lcurve"
    prior: Path | None = None

    @property
    def weights(self) -> dict[Penalty, float]:
        weights = {self.penalty: 1.0} if isinstance(self.penalty, str) else self.penalty
        return {name: weight for name, weight in weights.items() if weight}  # type: ignore[misc]


class Robust(Settings):
    """Thresholds, in units of the residuals' own scatter: for Huber's misfit, and for rejection."""

    huber: Positive | None = None
    reject: Annotated[Positive, Field(ge=1)] | None = None

    @model_validator(mode="before")
    @classmethod
    def _from_name(cls, given: Any) -> Any:
        return {"huber": 1.345} if isinstance(given, str) and given.lower() == "huber" else given


class Solver(Settings):
    """The solver's `type`. `tolerance` and `max_iterations` stop LSMR."""

    type: Annotated[Literal["auto", "dense", "cholmod", "lsmr"], AnyCase] = "auto"
    tolerance: Annotated[Positive, Field(lt=1)] = 1e-8
    max_iterations: Annotated[Count, Field(ge=1)] = 5000

    @model_validator(mode="before")
    @classmethod
    def _from_name(cls, given: Any) -> Any:
        return {"type": given} if isinstance(given, str) else given


class Grouped(Settings):
    """Rows are taken a whole event or station at a time."""

    by: Annotated[Literal["event", "station"], AnyCase] = "event"

    @model_validator(mode="before")
    @classmethod
    def _short(cls, given: Any) -> Any:
        if isinstance(given, str):
            return {"by": given}
        return {} if given is True else given


class CrossValidation(Grouped):
    folds: Annotated[Count, Field(ge=2, le=100)] = 5
