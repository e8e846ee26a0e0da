"""The figure of `tomo compare`."""

import xarray as xr
from matplotlib.figure import Figure

from . import curves
from .frame import Frame
from .maps import gridded, region_of, sliced
from .plane import Plane
from .style import SIGNED, SPEEDS, WIDTH, literal, new_figure, symmetric_limit
from .volumes import draw_by_depth


def draw_comparison(comparison: xr.Dataset) -> Figure:
    """Both maps, their difference, and for global ones their spectra."""
    if "depth" in comparison.dims:
        return draw_by_depth({comparison.attrs["second"]: comparison}, comparison.attrs["first"])
    names, comparison = comparison.attrs, sliced({"": comparison})[0][""]
    frame = (
        Plane(comparison, names["length_unit"])
        if "x" in comparison.dims
        else Frame(region_of(comparison))
    )
    height = min(WIDTH / 2 * frame.aspect, 3.5) + 1.1
    heights = [height, height] + [2.4] * ("degree" in comparison.dims)
    figure = new_figure(sum(heights))
    top, middle, *bottom = figure.subfigures(len(heights), 1, False, height_ratios=heights)[:, 0]
    rows = [
        (top, {"first": names["first"], "second": names["second"]}, SPEEDS, "dlnv (%)"),
        (middle, {"difference": "second − first"}, SIGNED, "difference in dlnv (%)"),
    ]
    for part, titles, colours, label in rows:
        layers = [gridded(100 * comparison[name]) for name in titles]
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
