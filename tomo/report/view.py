"""One speed of a run, as the report draws it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
import xarray as xr

from ..config.schema import Output
from ..models.results import each_period
from ..observations.columns import coordinate_columns
from ..plot.frame import Frame
from ..plot.plane import Plane
from .outcome import Outcome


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

    @property
    def are_pairs(self) -> bool:
        """Whether both ends of every path are stations."""
        return all("station_pairs" in part for part in self.outcome.summary["data"].values())

    @property
    def stations(self) -> pd.DataFrame:
        """Rows among whose receivers is every station."""
        rows = self.outcome.residuals
        if not self.are_pairs:
            return rows
        ends = rows[list(coordinate_columns(rows.columns))]
        turned = np.roll(ends.columns, ends.shape[1] // 2)
        return pd.concat([rows, rows.assign(**ends.set_axis(turned, axis=1))])

    @cached_property
    def frame(self) -> Frame | Plane:
        return self.framing(self.first, 760)

    @cached_property
    def small_frame(self) -> Frame | Plane:
        return self.framing(self.first, 520)
