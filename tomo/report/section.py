"""A part of the report."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import pandas as pd
from matplotlib.figure import Figure


@dataclass(frozen=True)
class Section:
    """A heading, a paragraph, figures by the names of their files, and tables."""

    title: str
    text: str
    figures: Mapping[str, Figure] = field(default_factory=dict)
    tables: list[pd.DataFrame] = field(default_factory=list)

    def about(self, caption: str) -> "Section":
        """The same, with this line under each figure that does not say what it shows."""
        for figure in self.figures.values():
            if not figure.get_supxlabel():
                figure.supxlabel(caption, size="medium")
        return self

    def of_speed(self, speed: str) -> "Section":
        """The same, with the name of one of several speeds in its heading, figures and files."""
        if not speed:
            return self
        for figure in self.figures.values():
            figure.suptitle(speed, x=0.01, ha="left", weight="bold")
        figures = {f"{name}-{speed}": figure for name, figure in self.figures.items()}
        return replace(self, title=f"{self.title}: {speed}", figures=figures)
