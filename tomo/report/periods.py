"""Dispersion curves at points of a run with several periods."""

from collections.abc import Mapping, Sequence

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from ..errors import warn
from ..geometry.sphere import unit_vectors
from ..models.results import each_period
from ..models.slices import map_of
from .style import literal, new_figure

Places = Sequence[tuple[float, float]]


def draw_dispersion(results: Mapping[str, xr.Dataset], points: Places | None) -> Figure:
    first = next(iter(results.values()))
    maps = {label: list(map(map_of, each_period(each))) for label, each in results.items()}
    region, points = next(iter(maps.values()))[0].extent, points or _well_covered(first)
    columns = min(len(points), 2 if len(points) <= 4 else 3)
    rows = -(-len(points) // columns)
    figure = new_figure(2.1 * rows + 0.3)
    grid = figure.subplots(rows, columns, squeeze=False, sharex=True, sharey=True)
    for axes, (north, east) in zip(grid.ravel(), points, strict=False):
        point = unit_vectors([north], [east], region.latitudes)
        if not region.contains(point)[0]:
            warn(f"output.points: ({north:g}, {east:g}) is outside the region")
        within = region.west + region.offset(np.array(east))
        crossed = first["path_count"].sel(latitude=north, longitude=within, method="nearest") > 0
        axes.plot(first["period"], first["reference_velocity"], ":", color="0.4", label="reference")
        for label, result in results.items():
            dlnv = [each.evaluate(point)[0] for each in maps[label]]
            speed = (result["reference_velocity"] / (1 - np.array(dlnv))).where(crossed)
            axes.plot(result["period"], speed, ".-", label=literal(label))
        axes.set_title(f"({north:.5g}°, {east:.5g}°)")
    for axes in grid.ravel()[len(points) :]:
        axes.set_axis_off()
    figure.supxlabel("period (s)", size=8.5)
    figure.supylabel(f"{first.attrs['measurement']} speed (km/s)", size=8.5)
    grid[0, 0].legend()
    return figure


def _well_covered(result: xr.Dataset) -> Places:
    """The best-crossed place in each quarter of the area that paths cover."""
    score = (result["path_count"] ** 0.5).mean("period").to_series()
    score = score[score > 0]
    north, east = (score.index.get_level_values(name) for name in ("latitude", "longitude"))
    quarter = 2 * (north <= np.median(north)) + (east > np.median(east))
    return list(score.groupby(quarter).idxmax())
