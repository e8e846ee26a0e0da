"""The report's figures of a model in depth: cross-sections, mean profiles, and dlnvs / dlnvp."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ..models.slices import discontinuities_of, layer_shares, reference_speeds, shown
from ..models.true_depths import is_stretched
from ..support.arrays import Array
from .cross_section import CrossSection, Line, section_depths
from .features import Features
from .frame import Frame
from .grids import section_grid
from .model_maps import Results
from .settings import Look
from .style import line_colour, literal, new_figure
from .variable import PlottedVariable


def draw_section(
    frame: Frame,
    results: Results,
    line: Line,
    look: Look,
    bottom: float | None = None,
    features: Features | None = None,
) -> Figure:
    """All depths in the Earth's true shape, or else flat and down to `bottom` (km)."""
    models = {label: PlottedVariable.of_speed(result, look) for label, result in results.items()}
    first, features = next(iter(results.values())), features or Features()
    jumps = np.empty(0) if features.contours else discontinuities_of(first)
    depth = section_depths(first, bottom, 240)
    return section_grid(CrossSection(frame, line), depth, models, jumps, features, bottom is None)


def draw_profiles(results: Results, bottom: float) -> Figure:
    """The 1-D model, and the mean and standard deviation of each result over the area shown."""
    figure, first = new_figure(3.4), next(iter(results.values()))
    axes = figure.add_subplot(figure.add_gridspec(1, 3, width_ratios=[1, 3, 1])[1])
    depth = np.linspace(0, bottom, 400)
    start = reference_speeds(first, depth)
    for index, (label, result) in enumerate(results.items()):
        shares, colour = layer_shares(result, depth), line_colour(index)
        area = shown(result) * np.cos(np.radians(result["latitude"]))
        # Between its maps a model has the jumps of the 1-D one, unless its layers stretch.
        unit, scale = (1, 1) if is_stretched(result) else (result["reference_velocity"], start)
        ratio = (result["velocity"] / unit).weighted(area)
        mean, spread = (
            scale * _between_layers(shares, statistic(["latitude", "longitude"]).to_numpy())
            for statistic in (ratio.mean, ratio.std)
        )
        axes.plot(mean, depth, color=colour, label=literal(label))
        axes.fill_betweenx(depth, mean - spread, mean + spread, color=colour, alpha=0.2, lw=0)
    axes.plot(start, depth, "--", color="black", linewidth=1, label="1-D model")
    axes.set(xlabel=f"{first.attrs['speed']} (km/s)", ylabel="depth (km)", ylim=(bottom, 0))
    axes.set_title("Mean profile")
    axes.legend(loc="lower left")
    return figure


def _between_layers(shares: Array, values: Array) -> Array:
    """NaN outside the layers, and wherever one that has no value has a share."""
    is_known = np.isclose(shares @ np.isfinite(values), 1)
    return np.where(is_known, shares @ np.nan_to_num(values), np.nan)


def draw_velocity_ratio(ratios: Mapping[str, pd.DataFrame]) -> Figure:
    figure = new_figure(3.6)
    left, middle, right = figure.subplots(1, 3, sharey=True, width_ratios=[2, 1, 1])
    for index, (label, ratio) in enumerate(ratios.items()):
        style, depth = {"color": line_colour(index), "markersize": 4}, ratio.index
        left.plot(ratio["rms_ratio"], depth, "o-", label=literal(f"{label}: rms ratio"), **style)
        left.plot(ratio["slope"], depth, "s--", mfc="w", label=literal(f"{label}: slope"), **style)
        middle.plot(ratio["correlation"], depth, "o-", clip_on=False, **style)
        right.plot(100 * ratio["share_sampled"], depth, "o-", clip_on=False, **style)
    for axes in (left, middle):
        axes.axvline(0, color="0.7", linewidth=0.5)
    left.set(xlabel="R = dlnvs / dlnvp", ylabel="depth (km)")
    middle.set(xlabel="correlation", xlim=(-1, 1))
    right.set(xlabel="sampled by both (%)", xlim=(0, 100))
    left.invert_yaxis()
    figure.legend(loc="outside upper center", ncols=4)
    return figure
