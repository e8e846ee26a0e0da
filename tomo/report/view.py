"""One speed of a run, as the report draws it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import pandas as pd
import xarray as xr

from ..config.schema import Output
from ..models.results import each_period, space_of
from ..plot.frame import Frame, Plane
from ..plot.settings import Figures
from ..plot.stations import are_pairs, both_ways
from ..plot.variable import PlottedVariable, frame_of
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

    def caption(self, at: str = "") -> str:
        """The wave and period or the speed, any slice that it is `at`, and the reference."""
        field = PlottedVariable(self.first, "dlnv", self.look)
        return "; ".join(filter(None, [field.subject + at, field.reference]))

    @property
    def has_periods(self) -> bool:
        return next(iter(self.whole.values())).sizes.get("period", 1) > 1

    @property
    def are_pairs(self) -> bool:
        """Whether both ends of every path are stations."""
        return are_pairs(self.outcome.summary)

    @cached_property
    def stations(self) -> pd.DataFrame:
        """Rows among whose receivers is every station."""
        rows = self.outcome.residuals
        return both_ways(rows) if self.are_pairs else rows

    @cached_property
    def marked(self) -> pd.DataFrame | None:
        """The stations for a map of the model, each once. A global one has none."""
        if space_of(self.first).extent.is_global:
            return None
        return self.stations[[f"receiver_{axis}" for axis in self.frame.axes]].drop_duplicates()

    @cached_property
    def frame(self) -> Frame | Plane:
        return self.framing(self.first, 760)

    @cached_property
    def small_frame(self) -> Frame | Plane:
        return self.framing(self.first, 520)


def caption_of(views: Sequence[View], at: str = "") -> str:
    """For a figure of all the speeds."""
    return "".join(f"{view.speed} and " for view in views[:-1]) + views[-1].caption(at)
