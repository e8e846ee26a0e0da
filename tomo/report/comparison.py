"""The figure of `tomo compare`."""

import xarray as xr
from matplotlib.figure import Figure

from ..geometry.region import Region
from ..plot.frame import Frame, Plane
from ..plot.style import SIGNED, SPEEDS, WIDTH, literal, new_figure, symmetric_limit
from . import curves
from .maps import sliced
from .volumes import draw_by_depth


def draw_on_sphere(comparison: xr.Dataset) -> Figure:
    (south, north), (west, east) = (
        (float(1.5 * axis[0] - 0.5 * axis[1]), float(1.5 * axis[-1] - 0.5 * axis[-2]))
        for axis in (comparison["latitude"], comparison["longitude"])
    )
    return _side_by_side(Frame(Region(west, east, max(south, -90), min(north, 90))), comparison)


def draw_in_depth(comparison: xr.Dataset) -> Figure:
    return draw_by_depth({comparison.attrs["second"]: comparison}, comparison.attrs["first"])


def draw_in_box(comparison: xr.Dataset) -> Figure:
    return _side_by_side(Plane(comparison, comparison.attrs["length_unit"]), comparison)


def _side_by_side(frame: Frame | Plane, comparison: xr.Dataset) -> Figure:
    """Both maps, their difference, and for global ones their spectra."""
    names, comparison = comparison.attrs, sliced(frame, {"": comparison}, variable="first")[0][""]
    height = min(WIDTH / 2 * frame.aspect, 3.5) + 1.1
    heights = [height, height] + [2.4] * ("degree" in comparison.dims)
    figure = new_figure(sum(heights))
    top, middle, *bottom = figure.subfigures(len(heights), 1, False, height_ratios=heights)[:, 0]
    rows = [
        (top, {"first": names["first"], "second": names["second"]}, SPEEDS, "dlnv (%)"),
        (middle, {"difference": "second − first"}, SIGNED, "difference in dlnv (%)"),
    ]
    for part, titles, colours, label in rows:
        layers = [frame.gridded(100 * comparison[name]) for name in titles]
        limit = symmetric_limit(*(layer.values for layer in layers))
        grid = part.subplots(1, len(titles), squeeze=False)[0]
        for axes, layer, title in zip(grid, layers, titles.values(), strict=True):
            image = frame.show(axes, layer.lookup, cmap=colours, vmin=-limit, vmax=limit)
            frame.label_edges(axes)
            axes.set_title(literal(title))
        part.colorbar(image, ax=grid, location="bottom", shrink=0.4, label=label, extend="both")
    for part in bottom:
        powers = {names[name]: comparison[f"{name}_power"] for name in ("first", "second")}
        curves.spectra(part, powers, {"of the two": comparison["degree_correlation"]})
    return figure
