"""A chapter of the report, and the view of a run from which chapters are made."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from ..config.schema import Output
from ..models.results import space_of
from ..plot.frame import Frame, Plane
from ..plot.model_maps import at_middle_period
from ..plot.overlays import are_pairs, both_ways
from ..plot.settings import Figures
from ..plot.variable import PlottedVariable, frame_of
from .outcome import Outcome


@dataclass(frozen=True)
class Chapter:
    """A heading, a paragraph, figures by the names of their files, and tables."""

    title: str
    text: str
    figures: Mapping[str, Figure] = field(default_factory=dict)
    tables: list[pd.DataFrame] = field(default_factory=list)

    def about(self, caption: str) -> "Chapter":
        """The same, with this line under each figure that does not say what it shows."""
        for figure in self.figures.values():
            if not figure.get_supxlabel():
                figure.supxlabel(caption, size="medium")
        return self

    def of_speed(self, speed: str) -> "Chapter":
        """The same, with the name of one of several velocities in its heading, figures and files."""
        if not speed:
            return self
        for figure in self.figures.values():
            figure.suptitle(speed, x=0.01, ha="left", weight="bold")
        figures = {f"{name}-{speed}": figure for name, figure in self.figures.items()}
        return replace(self, title=f"{self.title}: {speed}", figures=figures)


@dataclass(frozen=True)
class View:
    """One velocity of a run. `whole` has each operator's result at all periods.

    `speed` is the velocity's name, which is empty if the run has only one.
    """

    outcome: Outcome
    output: Output
    speed: str
    whole: Mapping[str, xr.Dataset]

    @property
    def look(self) -> Figures:
        return self.output.figures or Figures()

    @cached_property
    def results(self) -> dict[str, xr.Dataset]:
        return at_middle_period(self.whole)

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
        """The wave and period or the velocity, any slice that it is `at`, and the reference."""
        model = PlottedVariable(self.first, "dlnv", self.look)
        return "; ".join(filter(None, [model.subject + at, model.reference]))

    @property
    def has_periods(self) -> bool:
        return next(iter(self.whole.values())).sizes.get("period", 1) > 1

    @property
    def has_curves(self) -> bool:
        """Whether it is a model in depth from dispersion curves."""
        return "curve" in self.first.dims

    @property
    def space(self) -> str:
        return space_of(self.first).name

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
        return frame_of(self.first, self.look, 760)

    @cached_property
    def small_frame(self) -> Frame | Plane:
        return frame_of(self.first, self.look, 520)


def caption_of(views: Sequence[View], at: str = "") -> str:
    """For a figure of all the velocities."""
    return "".join(f"{view.speed} and " for view in views[:-1]) + views[-1].caption(at)
