"""What a config says about appraisal."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, model_validator

from ..inversion.settings import CrossValidation, Grouped, Strength
from ..inversion.solvers.choice import EXACT_UNKNOWNS
from ..support.validation import Count, Number, Positive, Settings, is_number

#: The most unknowns for which whole resolution and covariance matrices are made: 1.2 GB each.
MOST_EXACT = 12_000


class Bootstrap(Grouped):
    """The scatter of maps from resampled data.

    Parameters
    ----------
    samples
        The number of maps.
    """

    samples: Annotated[Count, Field(ge=2, le=2000)] = 48


class Sola(Settings):
    """Local averages with a Gaussian target kernel (Zaroli 2016).

    Parameters
    ----------
    width
        The target's width (km) at half its height.
    strength
        Trades the kernel's fit against the error: a number or a rule.
    """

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
    if isinstance(value, bool):
        return [0.25, 0.5, 1, 2, 4] if value else []
    return value


Factor = Annotated[Number, Field(ge=0.05, le=20)]
Point = Annotated[tuple[float, ...], BeforeValidator(_point)]


class Appraisal(Settings):
    """Resolution, uncertainty and cross-validation.

    Parameters
    ----------
    resolution
        Whether to map the diagonal of the resolution matrix.
    uncertainty
        Whether to map standard deviations.
    points
        [latitude, longitude] (°), and with layers a depth (km), of each point-spread function.
    posterior_samples
        How many maps to draw from the posterior.
    bootstrap
        Estimate the uncertainty by resampling.
    sola
        Local averages with a Gaussian target kernel.
    cross_validation
        Whether and how to test the theories. By default, in any comparison with a report.
    period_scan
        Factors on the kernels' period with which to repeat that; true for ¼, ½, 1, 2 and 4.
    exact
        Whether to form whole matrices, in place of estimates. By default up to 4,000 unknowns.
    probes, seed
        The number of random vectors for estimates, and their seed.
    """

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

    def is_exact(self, unknowns: int) -> bool:
        return unknowns <= EXACT_UNKNOWNS if self.exact is None else self.exact
