"""An experiment on a basis with layers, in vertical section."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from ..geometry.region import Region
from ..geometry.sphere import EARTH_RADIUS
from ..models.results import region_of, space_of
from ..plot.cross_section import CrossSection, Line
from ..plot.frame import Frame
from ..plot.style import MASKED, SPEEDS, literal, new_figure, symmetric_limit

#: By speed, and then by operator.
Images = Mapping[str, Mapping[str, xr.Dataset]]
Cuts = Callable[[Images, Sequence[Line] | None, str], dict[str, Figure]]


def experiment_cuts(whole: Images, lines: Sequence[Line] | None, stem: str) -> dict[str, Figure]:
    """Along the lines that are given, or else along a meridian where the pattern is strong."""
    firsts = [next(iter(results.values())) for results in whole.values()]
    frame = Frame(region_of(firsts[0]), 200)
    lines = lines or [_through_pattern(firsts, frame.region)]
    return {
        f"{stem}-section-{n}": _draw(CrossSection(frame, line), whole)
        for n, line in enumerate(lines, 1)
    }


def _through_pattern(results: Sequence[xr.Dataset], region: Region) -> Line:
    """A fixed line could miss a spike, or run between the squares of a checkerboard."""
    both = xr.concat(
        [each["experiment_input"] ** 2 * (each["path_count"] > 0) for each in results], "speed"
    )
    power = both.sum(["speed", "depth"])
    meridian = power.isel(longitude=power.sum("latitude").to_numpy().argmax())
    north, east = meridian.idxmax().item(), meridian["longitude"].item()
    reach = min(region.height, 140) / 2
    middle = float(np.clip(north, region.south + reach, region.north - reach))
    return middle - reach, east, middle + reach, east


def _draw(cut: CrossSection, whole: Images) -> Figure:
    """A row for each speed: the input, and then each operator's image."""
    first = next(iter(next(iter(whole.values())).values()))
    layers = space_of(first).boundaries
    edges = np.linspace(layers[0], layers[-1], 241)
    depth, panels = (edges[1:] + edges[:-1]) / 2, []
    for speed, results in whole.items():
        own = [("input", next(iter(results.values())), "experiment_input")]
        own += [(label, each, "experiment_output") for label, each in results.items()]
        for label, each, name in own:
            model = each.drop_vars("coefficients", errors="ignore").assign(dlnv=each[name])
            panels.append((f"{speed} {label}".strip(), 100 * cut.dlnv(model, depth)))
    limit = symmetric_limit(*(values for _, values in panels))
    figure = new_figure(1.7 * len(whole) + 1.1)
    left, right = figure.subfigures(1, 2, False, width_ratios=[1, 4.5])[0]
    cut.draw_key(left.subplots())
    grid = right.subplots(len(whole), len(panels) // len(whole), sharex=True, sharey=True)
    extent = (0, EARTH_RADIUS * cut.along[-1], edges[-1], edges[0])
    for axes, (title, values) in zip(grid.ravel(), panels, strict=True):
        image = axes.imshow(values, SPEEDS, aspect="auto", extent=extent, vmin=-limit, vmax=limit)
        axes.set(title=literal(title), xlabel="from A (km)", ylabel="depth (km)", facecolor=MASKED)
        axes.locator_params(axis="x", nbins=4)
        axes.label_outer()
    right.colorbar(image, ax=grid, label="dlnv (%)", location="bottom", shrink=0.6, aspect=32)
    return figure
