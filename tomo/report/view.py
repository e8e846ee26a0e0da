"""One speed of a run, as the report draws it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property

import xarray as xr

from ..config.schema import Output
from ..models.results import each_period
from .frame import Frame
from .outcome import Outcome
from .plane import Plane


@dataclass(frozen=True)
class View:
    """`whole` has each operator's result at all periods. A run's only `speed` is called ""."""

    outcome: Outcome
    output: Output
    speed: str
    whole: Mapping[str, xr.Dataset]
    framing: Callable[[xr.Dataset, int], Frame | Plane]

    @cached_property
    def results(self) -> dict[str, xr.Dataset]:
        """At the middle period."""
        periods = {label: each_period(result) for label, result in self.whole.items()}
        return {label: each[len(each) // 2] for label, each in periods.items()}

    @property
    def first(self) -> xr.Dataset:
        return next(iter(self.results.values()))

    @property
    def period(self) -> float | None:
        return self.first["period"].item() if "period" in self.first.coords else None

    @property
    def at_period(self) -> str:
        return f" at {self.period:.5g} s" if self.period else ""

    @property
    def has_periods(self) -> bool:
        return next(iter(self.whole.values())).sizes.get("period", 1) > 1

    @cached_property
    def frame(self) -> Frame | Plane:
        return self.framing(self.first, 760)

    @cached_property
    def small_frame(self) -> Frame | Plane:
        return self.framing(self.first, 520)
