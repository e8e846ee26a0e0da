"""The report's sections on a model in depth that surface waves have made."""

from collections.abc import Iterator

import xarray as xr

from ..models.results import each_speed, region_of, space_of
from ..plot.style import new_figure
from ..plot.variable import map_frame
from ..plot.words import depth_label
from . import curve_fits, velocities, volumes
from .section import Section
from .view import View


def _kernels(view: View, speed: str) -> xr.DataArray:
    return curve_fits.relative_kernels(next(iter(view.outcome.results.values())), speed)


def _reach(view: View) -> tuple[float, float]:
    """The depths (km) to which the model is drawn in km/s, and to which the kernels are."""
    speeds = each_speed(next(iter(view.outcome.results.values())))
    seen = max(curve_fits.deepest_seen(_kernels(view, speed)) for speed in speeds)
    edges = space_of(view.first).boundaries
    return min(edges[edges > max(seen, edges[0])], default=edges[-1]), 1.1 * seen


def absolute(view: View) -> Iterator[Section]:
    """Slices and sections in km/s."""
    if "curve" not in view.first.dims:
        return
    look, region = view.look.in_units("km/s"), region_of(view.first)
    frame = map_frame(view.first, look, 520)
    results, speed = view.results, view.first.attrs["speed"]
    grey = " Grey is where no path senses that depth." * (not region.is_global)
    depths, bottom = volumes.chosen_depths(view.first, view.output.depths), _reach(view)[0]
    yield Section(
        "Velocity",
        f"{speed} in km/s. Red is slow. Each depth has its own scale; output.depths chooses the "
        f"depths.{grey}",
        {"velocity": volumes.draw_slices(frame, results, depths, look, view.marked)},
    )
    lines = view.output.sections or volumes.default_sections(region)
    yield Section(
        "Velocity in section",
        f"Along great circles, down to {depth_label(bottom)}; output.sections chooses them.{grey}",
        {
            f"velocity-section-{n}": velocities.draw_section(frame, results, line, bottom, look)
            for n, line in enumerate(lines, 1)
        },
    )


def sensed(view: View) -> Iterator[Section]:
    """The mean profile, and the depth kernels."""
    if "curve" not in view.first.dims:
        return
    (bottom, reach), figure = _reach(view), new_figure(3.4)
    velocities.draw_profiles(figure.subplots(1, 3, width_ratios=[1, 3, 1])[1], view.results, bottom)
    for axes in figure.axes[::2]:
        axes.set_axis_off()
    yield Section(
        "Start and end",
        f"The 1-D model ({view.first.attrs['earth_model']}), and the mean of the final model over "
        "the area of the maps. The band is one standard deviation from place to place.",
        {"profile": figure},
    )
    kernels = _kernels(view, view.speed)
    yield Section(
        "Depths that the data see",
        f"How each period's speed depends on {view.first.attrs['speed']} in the 1-D model. Grey "
        "lines are the basis's layers. These kernels are all under 5% of their period's peak below "
        f"{depth_label(curve_fits.deepest_seen(kernels))}.",
        {"depth-kernels": curve_fits.draw_kernels(view.first, kernels, reach)},
    )


def fit_by_period(view: View) -> Iterator[Section]:
    if "curve" in view.first.dims:
        yield Section(
            "Fit by period",
            "On the left are the means over the paths, with the standard deviation of the "
            "measurements. On the right is what the 1-D model and each final model leave unexplained.",
            {"fit-by-period": curve_fits.draw_fits(view.results)},
        )
