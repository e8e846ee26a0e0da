"""What a config says about the penalty, its strength, and the solver."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self, get_args

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field, InstanceOf, model_validator
from scipy import sparse

from ..bases import Basis
from ..bases.basis import Penalty
from ..errors import SettingError, suggest
from ..support.validation import (
    AnyCase,
    Count,
    NonNegative,
    Positive,
    Settings,
    expecting,
    is_number,
)

IN_PHYSICAL_TERMS = "this takes the place of a penalty and a strength; leave those out"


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


Penalties = Annotated[Penalty | dict[Penalty, float], BeforeValidator(_penalty)]


def _weights(penalty: Penalties) -> dict[Penalty, float]:
    weights = {penalty: 1.0} if isinstance(penalty, str) else penalty
    return {name: weight for name, weight in weights.items() if weight}


def check_penalty(basis: Basis, penalty: Penalties) -> None:
    if _weights(penalty).keys() - set(basis.penalties):
        raise SettingError("horizontal and vertical are for a basis with layers; use gradient", ())


def penalty_root(basis: Basis, penalty: Penalties) -> sparse.csr_array:
    """R, such that |R m|² is the penalty."""
    roots = [np.sqrt(weight) * basis.penalty(kind) for kind, weight in _weights(penalty).items()]
    return sparse.vstack(roots, "csr")


class Target(Settings):
    """What the strength is to give.

    Parameters
    ----------
    trace
        The number of parameters resolved: the trace of the resolution matrix.
    chi2
        The χ² per row.
    """

    trace: Positive | None = None
    chi2: Positive | None = None


def _strength(value: Any) -> Any:
    """A mapping is checked apart, so that its own key is named."""
    if isinstance(value, Mapping) and len(value) == 1 and None not in value.values():
        return Target(**value)
    return value.lower() if isinstance(value, str) else value


Strength = Annotated[
    NonNegative | Literal["auto", "lcurve", "gcv", "cross-validation"] | InstanceOf[Target],
    expecting(
        "must be a number of 0 or more, {trace: N}, {chi2: X} or one of auto, lcurve, gcv, cross-validation"
    ),
    BeforeValidator(_strength),
]


def _a_fraction(amplitude: float) -> float:
    if amplitude >= 1:
        raise ValueError(
            f"must be a fraction under 1; for {amplitude:g} %, write {amplitude / 100:g}"
        )
    return amplitude


class Regularization(Settings):
    """The penalty, and the rule for its strength.

    Parameters
    ----------
    penalty
        "norm" (damping), "gradient" or "laplacian" (smoothing), or a mapping of them to weights. By
        default "auto" learns the mixture, and the other rules take the Laplacian.
    strength
        A number, or the rule that chooses it. "auto" makes the data likeliest, and also learns the
        errors.
    prior
        The file of a model to damp towards.
    correlation_km
        The horizontal correlation length of the anomalies, in place of a penalty. By default it is
        learned.
    amplitude
        Their rms in dlnv, such as 0.05, in place of a strength. By default it is learned.
    """

    penalty: Penalties | None = None
    strength: Strength = "auto"
    prior: Path | None = None
    correlation_km: Positive | None = None
    amplitude: Annotated[Positive, AfterValidator(_a_fraction)] | None = None

    @property
    def physical_key(self) -> str | None:
        """A key that gives the prior in physical terms, if there is one."""
        return next((key for key in ("correlation_km", "amplitude") if getattr(self, key)), None)

    @model_validator(mode="after")
    def _laplacian_unless_learned(self) -> Self:
        if self.physical_key and (self.penalty or self.strength != "auto"):
            raise SettingError(IN_PHYSICAL_TERMS, (self.physical_key,))
        if self.penalty is None and self.strength != "auto":
            vars(self)["penalty"] = "laplacian"
        return self


class Robust(Settings):
    """Thresholds for outliers, in units of the residuals' own scatter.

    Parameters
    ----------
    huber
        Residuals beyond this count by their size, not its square.
    reject
        Rows beyond this under every operator are set aside.
    """

    huber: Positive | None = None
    reject: Annotated[Positive, Field(ge=1)] | None = None

    @model_validator(mode="before")
    @classmethod
    def _from_name(cls, given: Any) -> Any:
        return {"huber": 1.345} if isinstance(given, str) and given.lower() == "huber" else given


class SolverSettings(Settings):
    """How the linear system is solved.

    Parameters
    ----------
    type
        "auto" chooses by the size and sparsity of G.
    tolerance, max_iterations
        Where LSMR stops.
    """

    type: Annotated[Literal["auto", "dense", "cholmod", "lsmr"], AnyCase] = "auto"
    tolerance: Annotated[Positive, Field(lt=1)] = 1e-8
    max_iterations: Annotated[Count, Field(ge=1)] = 5000

    @model_validator(mode="before")
    @classmethod
    def _from_name(cls, given: Any) -> Any:
        return {"type": given} if isinstance(given, str) else given


class Grouped(Settings):
    """Rows are taken a whole event or station at a time.

    Parameters
    ----------
    by
        "event" or "station".
    """

    by: Annotated[Literal["event", "station"], AnyCase] = "event"

    @model_validator(mode="before")
    @classmethod
    def _short(cls, given: Any) -> Any:
        if isinstance(given, str):
            return {"by": given}
        return {} if given is True else given


class CrossValidation(Grouped):
    """Predict rows that the fit has not seen.

    Parameters
    ----------
    folds
        The number of parts that are held out in turn.
    """

    folds: Annotated[Count, Field(ge=2, le=100)] = 5
