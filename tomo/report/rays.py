"""The figure of `tomo trace`."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from ..earth.model import EarthModel
from ..forward.body_rays import arrivals, ray_path
from ..geometry.sphere import EARTH_RADIUS
from ..plot.style import LINES, literal, new_figure


def draw_rays(
    earth: EarthModel, phases: Sequence[str], depth: float, distance: float, receiver_depth: float
) -> Figure:
    """P legs are solid and S legs dashed."""
    figure = new_figure(6)
    axes, circle = figure.subplots(), np.linspace(0, 2 * np.pi, 400)
    for radius in [*earth.discontinuities, EARTH_RADIUS]:
        axes.plot(radius * np.sin(circle), radius * np.cos(circle), color="0.7", linewidth=0.5)
    for index, phase in enumerate(phases):
        found = arrivals(earth, phase, depth, distance, receiver_depth=receiver_depth)
        colour = LINES[index % len(LINES)]
        for number, covered in enumerate(found["distance"]):
            ray = ray_path(
                earth,
                phase,
                depth,
                distance,
                receiver_depth=receiver_depth,
                arrival=number,
                step=10,
            )
            way = 1 if np.isclose(covered % 360, distance) else -1
            angle, radius = way * np.radians(ray["distance"]), EARTH_RADIUS - ray["depth"]
            for wave, dashes in (("P", "-"), ("S", "--")):
                shown = radius.where(ray["wave"] == wave)
                axes.plot(
                    shown * np.sin(angle), shown * np.cos(angle), dashes, color=colour, linewidth=1
                )
        if len(found):
            axes.plot(
                [],
                [],
                color=colour,
                label=literal(f"{found['phase'][0]}, {found['time'][0]:.1f} s"),
            )
    for angle, down, marker in ((0, depth, "*"), (np.radians(distance), receiver_depth, "v")):
        place = (EARTH_RADIUS - down) * np.array([[np.sin(angle)], [np.cos(angle)]])
        axes.plot(*place, marker, color="#e8262b", markeredgecolor="black", markersize=11)
    axes.set(aspect="equal", title=literal(f"{earth.name}: {depth:g} km deep, {distance:g}° away"))
    axes.set_axis_off()
    if axes.get_legend_handles_labels()[0]:
        figure.legend(loc="outside right upper")
    return figure
