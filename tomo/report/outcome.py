"""What a run gives back."""

from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd
import xarray as xr

from .summary import Summary


@dataclass(frozen=True)
class Outcome:
    """The contents of a run folder, in memory.

    results: each operator's result, by label. `outcome[label]` is short for one of them.
    summary: what `summary.json` holds.
    residuals, rejected: what `residuals.csv` and `rejected.csv` hold.
    directory: the run folder.
    dispersion: what `dispersion.csv` holds, or None unless the run maps several periods.
    synthetics: each experiment's data by its name, as a table for each data set.
    """

    results: dict[str, xr.Dataset] = field(repr=False)
    summary: Summary = field(repr=False)
    residuals: pd.DataFrame = field(repr=False)
    rejected: pd.DataFrame = field(repr=False)
    directory: Path
    dispersion: pd.DataFrame | None = field(default=None, repr=False)
    synthetics: dict[str, list[pd.DataFrame]] = field(default_factory=dict, repr=False)

    def __getitem__(self, label: str) -> xr.Dataset:
        return self.results[label]

    def _repr_html_(self) -> str:
        from .notebook import notebook_page

        return notebook_page(self.results, self.summary, self.directory)
