"""The report's section on sources that the inversion moved."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..geometry.sphere import EARTH_RADIUS, unit_vectors
from ..models.results import region_of
from ..plot.frame import Frame
from ..plot.style import LINES, new_figure
from .section import Section
from .shifts import shifts_of
from .view import View

_KM_PER_DEGREE = np.radians(EARTH_RADIUS)


def hypocentre_sections(view: View) -> Iterator[Section]:
    results = view.outcome.results
    for number, (label, result) in enumerate(results.items(), 1):
        if len(shifts := shifts_of(result)):
            figure, text = draw_shifts(result, shifts, view.stations)
            title = f"Hypocentres: {label}" if len(results) > 1 else "Hypocentres"
            yield Section(title, text, {f"hypocentres-{number}": figure})


def draw_shifts(
    result: xr.Dataset, shifts: pd.DataFrame, stations: pd.DataFrame
) -> tuple[Figure, str]:
    """A map above two sections, and their caption."""
    frame = Frame(region_of(result))
    region, height = frame.region, min(6.5 * frame.aspect, 4.4)
    inside = region.contains(
        unit_vectors(shifts["latitude"], shifts["longitude"], region.latitudes)
    )
    figure = new_figure(height + 3.2)
    above, below = figure.subfigures(2, 1, False, height_ratios=[height + 0.6, 2.6])[:, 0]
    factor = _draw_map(above.subplots(), frame, shifts[inside], stations)
    scale = "at true scale" if factor == 1 else f"{factor:g} times their true length"
    above.suptitle(f"Shifts of the epicentres, {scale}", x=0.01, ha="left", size=9.5)
    left, right = below.subplots(1, 2, sharey=True)
    middle = region.west + region.width / 2
    east = (shifts["longitude"] - middle + 180) % 360 - 180 + middle
    _draw_section(left, shifts, east, "east", _km_east(shifts))
    _draw_section(right, shifts, shifts["latitude"], "north", _KM_PER_DEGREE)
    left.set(xlabel="longitude (°)", ylabel="depth (km)")
    right.set(xlabel="latitude (°)")
    left.invert_yaxis()
    below.legend(*left.get_legend_handles_labels(), loc="outside upper center", ncols=2)
    text = (
        f"Arrows run from the catalogue's epicentres toward the new ones, and are drawn {scale}. "
    )
    text += (
        "Triangles are stations. The sections magnify no shift, and their bars are one standard "
    )
    text += "deviation."
    if shifts["depth_std"].isna().all():
        text += " This result has no errors of location, so there are no bars."
    if not inside.all():
        text += f" Events outside the region ({(~inside).sum():,}) are only in the sections."
    return figure, text


def _km_east(shifts: pd.DataFrame) -> pd.Series:
    """The length of a degree of longitude at each event."""
    return _KM_PER_DEGREE * np.cos(np.radians(shifts["latitude"]))


def _draw_map(axes: Axes, frame: Frame, shifts: pd.DataFrame, stations: pd.DataFrame) -> float:
    """Returns how many times the arrows are magnified."""
    frame.draw(axes).set_facecolor("white")
    frame.label_edges(axes)
    x, y = frame.marks(stations, "receiver")
    axes.scatter(x, y, s=18, marker="^", color="0.45", linewidth=0)
    typical = np.hypot(shifts["north"], shifts["east"]).quantile(0.9)
    if not typical > 0:
        return 1
    # The projection is in metres. A short step gives the direction, even beside the map's edge.
    factor, step = max(_round_down(np.ptp(axes.get_xlim()) / 1000 / 15 / typical), 1), 1e-4
    old = frame.project(shifts["latitude"], shifts["longitude"])
    near = frame.project(
        shifts["latitude"] + step * shifts["north"] / _KM_PER_DEGREE,
        shifts["longitude"] + step * shifts["east"] / _km_east(shifts),
    )
    axes.scatter(old[0], old[1], s=7, facecolor="white", edgecolor="black", linewidth=0.5, zorder=4)
    style: dict[str, Any] = {
        "angles": "xy",
        "scale_units": "xy",
        "width": 0.003,
        "color": LINES[1],
        "zorder": 3,
    }
    arrows = axes.quiver(*old, *(near - old) / step, scale=1 / factor, **style)
    key = _round_down(typical)
    axes.quiverkey(arrows, 0.9, 1.025, 1000 * key, f"{key:g} km", labelpos="W")
    return factor


def _round_down(value: float) -> float:
    power = 10 ** np.floor(np.log10(value))
    return float(power * next((step for step in (5, 2) if step * power <= value), 1))


def _draw_section(
    axes: Axes, shifts: pd.DataFrame, old: pd.Series, way: str, km: pd.Series | float
) -> None:
    """`old` is the catalogue's coordinate along the section, with `km` to a degree."""
    new, depth = old + shifts[way] / km, shifts["catalogue_depth"] + shifts["depth"]
    gap = np.full(len(old), np.nan)
    ends = ([old, new, gap], [shifts["catalogue_depth"], depth, gap])
    axes.plot(*(np.column_stack(each).ravel() for each in ends), color="0.7", linewidth=0.5)
    axes.plot(old, shifts["catalogue_depth"], "o", ms=2.5, mfc="w", c="0.4", label="catalogue")
    axes.locator_params(axis="x", nbins=5)
    errors = shifts["depth_std"], shifts[f"{way}_std"] / km
    axes.errorbar(new, depth, *errors, "o", ms=2.5, color=LINES[1], linewidth=0.6, label="new")
