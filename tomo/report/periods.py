"""Dispersion curves at points of a run with several periods."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..plot import lines
from ..plot.style import new_figure

Places = Sequence[tuple[float, float]]

_DATA_ERRORS = {
    "learned": "It rests on the errors that were learned from the data.",
    "stated": "It rests on the data's stated errors, and on the strength.",
    "assumed": "The data state no errors, so it rests on an assumed 1 s, and its width means "
    "little; strength: auto learns the errors.",
}


def dispersion_caption(curves: pd.DataFrame) -> str:
    sources = set(curves["data_errors"])
    return (
        "Speed against period at some points; output.points chooses them, and dispersion.csv holds "
        "them. Grey steps count the paths through the point's cell, and a curve has a gap where "
        "there are none. The band is one posterior standard deviation. "
        + _DATA_ERRORS["assumed" if "assumed" in sources else min(sources)]
    )


def draw_dispersion(curves: pd.DataFrame, result: xr.Dataset, points: Places | None) -> Figure:
    """`curves` is the run's table, and any of its results gives the reference curve."""
    points, periods = points or _well_covered(curves), result["period"].to_numpy()
    columns = min(len(points), 2 if len(points) <= 4 else 3)
    rows = -(-len(points) // columns)
    figure = new_figure(2.1 * rows + 0.3)
    grid = figure.subplots(rows, columns, squeeze=False, sharex=True, sharey=True)
    for axes, (north, east) in zip(grid.ravel(), points, strict=False):
        here = curves[(curves["latitude"] == north) & (curves["longitude"] == east)]
        axes.plot(periods, result["reference_velocity"], ":", color="0.4", label="reference")
        lines.curves(curves, (north, east), ax=axes)
        axes.set(xlabel="", ylabel="")
        _draw_counts(axes, here.groupby("period")["path_count"].max().reindex(periods).fillna(0))
    for axes in grid.ravel()[len(points) :]:
        axes.set_axis_off()
    figure.supxlabel("period (s)", size=8.5)
    figure.supylabel(f"{result.attrs['measurement']} speed (km/s)", size=8.5)
    grid[0, 0].legend()
    return figure


def _draw_counts(axes: Axes, counts: pd.Series) -> None:
    """Along the foot of the panel, with a scale of their own."""
    beside, most = axes.twinx(), max(int(counts.max()), 1)
    beside.step(counts.index, counts, where="mid", color="0.6", linewidth=0.7)
    beside.set(ylim=(0, 5 * most), yticks=[0, most])
    beside.set_ylabel("paths", color="0.4", loc="bottom")
    beside.grid(False)


def _well_covered(curves: pd.DataFrame) -> Places:
    """The best-crossed place in each quarter of the area that paths cover."""
    score = (curves["path_count"] ** 0.5).groupby([curves["latitude"], curves["longitude"]]).sum()
    north, east = (score.index.get_level_values(name) for name in ("latitude", "longitude"))
    quarter = 2 * (north <= np.median(north)) + (east > np.median(east))
    return list(score.groupby(quarter).idxmax())
