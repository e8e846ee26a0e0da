"""The ratio R = dlnvs / dlnvp of a result's two speeds, depth by depth."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from ..models.results import one_speed, speeds_held
from ..plot.frame import Frame
from ..plot.style import LINES, literal, new_figure
from ..plot.words import depth_label
from .section import Section
from .summary_text import figure_of
from .view import View


def ratio_section(view: View) -> Iterator[Section]:
    results = view.outcome.results
    first = next(iter(results.values()))
    if not {"vp", "vs"} <= set(speeds_held(first)):
        return
    ratios = {label: speed_ratio(result) for label, result in results.items()}
    table = pd.DataFrame(
        {"operator": label, "depth": depth_label(depth)}
        | {str(name).replace("_", " "): figure_of(value) for name, value in row.items()}
        for label, ratio in ratios.items()
        for depth, row in ratio.iterrows()
    )
    yield Section(
        "The ratio of the two speeds",
        "R = dlnvs / dlnvp, over the places that paths of both speeds cross, by area, and with each "
        "depth's mean removed. The slope is that of dlnvs regressed on dlnvp: the rms ratio times "
        "the correlation. Where that is low, neither means much. Unequal damping biases R: the "
        "speed with fewer or noisier data, or with the stronger penalty, comes back too weak, so a "
        "poorly sampled vp makes R too large. Before reading R as a property of rock, run an "
        "experiment with one pattern in both speeds, and compare the amplitudes recovered.",
        {"speed-ratio": _draw(ratios)},
        [table],
    )


def speed_ratio(result: xr.Dataset) -> pd.DataFrame:
    """By depth. `share_sampled` is that of the area; the rest are NaN where a speed is uniform."""
    vp, vs = (one_speed(result, name) for name in ("vp", "vs"))
    both = (vp["path_count"] > 0) & (vs["path_count"] > 0)
    area = result["latitude"].copy(data=np.cos(np.radians(result["latitude"])))

    def mean(values: xr.DataArray) -> xr.DataArray:
        return values.weighted(both * area).mean(Frame.axes)

    p, s = (each["dlnv"] - mean(each["dlnv"]) for each in (vp, vs))
    p_power, s_power = (power.where(power > 1e-18) for power in (mean(p**2), mean(s**2)))
    columns = {
        "rms_ratio": (s_power / p_power) ** 0.5,
        "slope": mean(p * s) / p_power,
        "correlation": mean(p * s) / (p_power * s_power) ** 0.5,
        "share_sampled": both.weighted(area).mean(Frame.axes),
    }
    return pd.DataFrame({name: each.to_series() for name, each in columns.items()})


def _draw(ratios: Mapping[str, pd.DataFrame]) -> Figure:
    figure = new_figure(3.6)
    left, middle, right = figure.subplots(1, 3, sharey=True, width_ratios=[2, 1, 1])
    for index, (label, ratio) in enumerate(ratios.items()):
        style, depth = {"color": LINES[index % len(LINES)], "markersize": 4}, ratio.index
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
