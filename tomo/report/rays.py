"""The figures of `tomo trace` and `tomo rays`."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ..earth.model import EarthModel
from ..forward.body_rays import arrivals, ray_path
from ..plot.earth_cut import EarthCut
from ..plot.ray_paths import rays
from ..plot.style import literal, new_figure


def draw_rays(
    earth: EarthModel, phases: Sequence[str], depth: float, distance: float, receiver_depth: float
) -> Figure:
    """P legs are solid and S legs dashed."""
    figure, paths = new_figure(5), list[pd.DataFrame]()
    axes, step = figure.subplots(), float(np.clip(distance / 4, 0.1, 10))
    for phase in phases:
        found = arrivals(earth, phase, depth, distance, receiver_depth=receiver_depth)
        for number, covered in enumerate(found["distance"]):
            ray = ray_path(
                earth,
                phase,
                depth,
                distance,
                receiver_depth=receiver_depth,
                arrival=number,
                step=step,
            )
            ray["distance"] *= 1 if np.isclose(covered % 360, distance) else -1
            name = f"{found['phase'][0]}, {found['time'][0]:.1f} s"
            paths.append(ray.assign(row=len(paths), phase=name))
    if paths:
        rays(pd.concat(paths), ax=axes)
    else:
        cut = EarthCut(-0.1, distance + 0.1, 1.15 * max(depth, receiver_depth, 100))
        cut.draw(axes, earth.boundaries)
        cut.mark(axes, 0, depth, "*")
        cut.mark(axes, distance, receiver_depth, "^")
    axes.set_title(literal(f"{earth.name}: {depth:g} km deep, {distance:g}° away"), pad=10)
    return figure


def draw_table(table: pd.DataFrame) -> Figure:
    rays(table, ax=(figure := new_figure(5)).subplots())
    return figure
