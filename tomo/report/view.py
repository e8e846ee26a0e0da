"""One speed of a run, as the report draws it."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import pandas as pd
import xarray as xr

from ..config.schema import Output
from ..models.results import each_period
from ..plot.field import frame_of
from ..plot.frame import Frame
from ..plot.plane import Plane
from ..plot.settings import Figures
from ..plot.stations import are_pairs, both_ways
from .outcome import Outcome


@dataclass(frozen=True)
class View:
    """`whole` has each operator's result at all periods. A run's only `speed` is called ""."""

    outcome: Outcome
    output: Output
    speed: str
    whole: Mapping[str, xr.Dataset]

    @property
    def look(self) -> Figures:
        return self.output.figures or Figures()

    def framing(self, result: xr.Dataset, pixels: int) -> Frame | Plane:
        return frame_of(result, self.look, pixels)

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

    @property
    def are_pairs(self) -> bool:
        """Whether both ends of every path are stations."""
        return are_pairs(self.outcome.summary)

    @property
    def stations(self) -> pd.DataFrame:
        """Rows among whose receivers is every station."""
        rows = self.outcome.residuals
        return both_ways(rows) if self.are_pairs else rows

    @cached_property
    def frame(self) -> Frame | Plane:
        return self.framing(self.first, 760)

    @cached_property
    def small_frame(self) -> Frame | Plane:
        return self.framing(self.first, 520)
