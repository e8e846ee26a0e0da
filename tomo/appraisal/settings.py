"""What a config says about appraisal."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, model_validator

from ..inversion.settings import CrossValidation, Grouped, Strength
from ..support.settings import Count, Number, Positive, Settings, is_number

#: The most unknowns for which whole resolution and covariance matrices are made: 1.2 GB each.
MOST_EXACT = 12_000


class Bootstrap(Grouped):
    samples: Annotated[Count, Field(ge=2, le=2000)] = 48


class Sola(Settings):
    """The target kernel is a Gaussian `width` km across at half its height."""

    width: Positive
    strength: Strength = "gcv"


def _point(value: Any) -> tuple[float, ...]:
    valid = isinstance(value, list | tuple) and len(value) in (2, 3) and all(map(is_number, value))
    if not valid:
        raise ValueError("a point is [latitude, longitude], and with layers also a depth in km")
    return tuple(map(float, value))


def _optional(value: Any) -> Any:
    return None if value is False else value


def _cross_validation(value: Any) -> Any:
    return value if value in (None, False) else CrossValidation.model_validate(value)


def _factors(value: Any) -> Any:
    return [0.25, 0.5, 1, 2, 4] * value if isinstance(value, bool) else value


Factor = Annotated[Number, Field(ge=0.05, le=20)]
Point = Annotated[tuple[float, ...], BeforeValidator(_point)]


class Appraisal(Settings):
    """The manual's page on appraisal explains each key."""

    resolution: bool = False
    uncertainty: bool = False
    points: list[Point] = Field(default_factory=list, max_length=12)
    posterior_samples: Annotated[Count, Field(le=1000)] = 0
    bootstrap: Annotated[Bootstrap | None, BeforeValidator(_optional)] = None
    sola: Sola | None = None
    cross_validation: Annotated[
        CrossValidation | Literal[False] | None, BeforeValidator(_cross_validation)
    ] = None
    period_scan: Annotated[list[Factor], BeforeValidator(_factors), Field(max_length=12)] = Field(
        default_factory=list
    )
    exact: bool | None = None
    probes: Annotated[Count, Field(ge=4, le=2000)] = 48
    seed: Count = 0

    @model_validator(mode="before")
    @classmethod
    def _all(cls, given: Any) -> Any:
        return {"resolution": True, "uncertainty": True} if given is True else given
