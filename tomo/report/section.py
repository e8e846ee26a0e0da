"""A part of the report."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import pandas as pd
from matplotlib.figure import Figure


@dataclass(frozen=True)
class Section:
    """A heading, a paragraph, figures by the names of their files, and tables."""

    title: str
    text: str
    figures: Mapping[str, Figure] = field(default_factory=dict)
    tables: list[pd.DataFrame] = field(default_factory=list)
