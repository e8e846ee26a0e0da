"""The report's chapters that show the model itself, for each kind of space."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from ..models.comparison import compare
from ..models.results import (
    each_speed,
    is_radial,
    isotropic,
    one_speed,
    region_of,
    space_of,
    speeds_held,
)
from ..models.slices import layer_edges
from ..plot import dispersion, in_depth, model_maps
from ..plot.body_waves import draw_shifts
from ..plot.comparison import draw_by_depth
from ..plot.lines import draw_spectra
from ..plot.settings import Look
from ..plot.style import new_figure
from ..plot.variable import PlottedVariable, frame_of, map_frame
from ..support.text import depth_label
from .body_waves import shifts_of, velocity_ratio
from .chapter import Chapter, View
from .summary_text import correlation_table, operator_table
from .wording import figure_of

_DATA_ERRORS = {
    "learned": "It rests on the errors that were learned from the data.",
    "stated": "It rests on the data's stated errors, and on the strength.",
    "assumed": "The data state no errors, so it rests on an assumed 1 s, and its width means "
    "little; strength: auto learns the errors.",
}
_ACROSS_THE_MOHO = (
    " Where a slice lies between the Moho and the 1-D model's, this is mostly its jump."
)
_MOHO_LINES = {
    "moho_depth": " The black line is the Moho.",
    "posterior_std_moho_depth": " The dotted lines bound its 95% interval.",
}


def model_chapters(views: Sequence[View]) -> Iterator[Chapter]:
    """Those of each velocity, and then those that show all velocities at once."""
    first = views[0]
    if first.space == "box":
        makers = [_maps, _all_periods]
    elif first.space == "sphere":
        makers = [_maps, _all_periods, _local_dispersion, _spectra]
    elif first.has_curves:
        makers = [_absolute_velocity, _slices_and_sections, _by_depth, _profile_and_kernels]
    elif first.is_local:
        makers = [_local_model, _by_depth]
    else:
        makers = [_slices_and_sections, _by_depth]
    for view in views:
        for make in makers:
            yield from (chapter.of_speed(view.speed) for chapter in make(view))
    if first.space == "shell":
        yield from _radial_anisotropy(first)
        yield from _vpvs(first.vpvs) if first.vpvs else _velocity_ratio(first)
        yield from _hypocentres(first)


def _maps(view: View) -> Iterator[Chapter]:
    frame, first, summary = view.frame, view.first, view.outcome.summary
    results, where = model_maps.sliced(frame, view.results)
    is_absolute = PlottedVariable.of_speed(first, view.look).variable == "velocity"
    shown = "in absolute terms. Elsewhere dlnv" if is_absolute else "as dlnv"
    reference = first["reference_velocity"]
    text = (
        f"{first.attrs.get('measurement', 'wave').title()} velocity{view.at_period}{where}, {shown} "
        f"= 1 − c₀/c with c₀ = {reference.item():.5g} {reference.units}. Red is slow."
    )
    if not space_of(first).extent.is_global:
        text += frame.key
    if view.look.mask > 1:
        text += f" Cells with fewer than {view.look.mask} paths are grey."
    figure = model_maps.draw_models(frame, results, view.look, view.marked)
    yield Chapter("Maps", text, {"maps": figure}, [operator_table(summary)])
    if len(results) > 1:
        pairs = [pair for pair in summary["comparisons"] if pair["period"] == view.period]
        yield Chapter(
            "Where they differ",
            "The same data under different theories. The colour scale is not that of the maps.",
            {"difference": model_maps.draw_differences(frame, results, view.look)},
            [correlation_table(pairs)],
        ).about(view.caption(where))


def _all_periods(view: View) -> Iterator[Chapter]:
    if not view.has_periods:
        return
    frame = frame_of(view.first, view.look, 320)
    for number, (label, result) in enumerate(model_maps.sliced(frame, view.whole)[0].items(), 1):
        yield Chapter(
            f"All periods: {label}",
            "Each period's map, with its own reference velocity and colour scale.",
            {f"periods-{number}": model_maps.draw_periods(frame, result, view.look, view.marked)},
        )


def _local_dispersion(view: View) -> Iterator[Chapter]:
    if (table := view.outcome.dispersion) is None:
        return
    sources, result = set(table["data_errors"]), next(iter(view.whole.values()))
    yield Chapter(
        "Dispersion",
        "Velocity against period at some points; output.points chooses them, and dispersion.csv "
        "holds them. Grey steps count the paths through the point's cell, and a curve has a gap "
        "where there are none. The band is one posterior standard deviation. "
        + _DATA_ERRORS["assumed" if "assumed" in sources else min(sources)],
        {"dispersion": dispersion.draw_local_curves(table, result, view.output.points)},
    )


def _spectra(view: View) -> Iterator[Chapter]:
    if not space_of(view.first).extent.is_global or view.first.sizes["coefficient"] == 1:
        return
    results = {label: isotropic(result) for label, result in view.results.items()}
    first, *others = results
    pairs = {label: compare(results[first], result) for label, result in results.items()}
    draw_spectra(
        figure := new_figure(2.7),
        {label: pair["second_power"] for label, pair in pairs.items()},
        {f"{first} and {label}": pairs[label]["degree_correlation"] for label in others},
    )
    text = f"The maps{view.at_period} by harmonic degree. "
    text += "Degree l has a wavelength of 40,000 km / (l + ½)."
    yield Chapter("Scale by scale", text, {"spectra": figure}).about(view.caption())


def _slices_and_sections(view: View) -> Iterator[Chapter]:
    results, first, region = view.results, view.first, region_of(view.first)
    look = view.look.in_units("%" if view.has_curves else view.look.units or "%")
    frame = map_frame(first, look, 520)
    shown = "as dlnv = 1 − v₀/v against" if look.units == "%" else "in km/s, from"
    yield Chapter(
        "Depth slices",
        f"{first.attrs['speed']} {shown} {first.attrs['earth_model']}. Red is "
        f"slow. {view.about_depths}" + (_ACROSS_THE_MOHO if "moho_depth" in first else ""),
        {"slices": model_maps.draw_slices(frame, results, view.depths, look, view.slice_features)},
        [operator_table(view.outcome.summary)],
    )
    # What surface waves see of a region is too thin for its true shape, and is drawn flat in km/s.
    if region.is_global or not view.has_curves:
        yield Chapter(
            "Cross-sections",
            "Along great circles; output.sections chooses them.",
            {
                f"section-{number}": in_depth.draw_section(frame, results, line, look)
                for number, line in enumerate(view.section_lines, 1)
            },
        )


def _local_model(view: View) -> Iterator[Chapter]:
    """In km/s, since against a 1-D model that is a little off a whole slice has one colour."""
    look = view.look.in_units(view.look.units or "km/s")
    shown = "in km/s" if look.units == "km/s" else "as dlnv = 1 − v₀/v"
    features = replace(view.slice_features, contours=True)
    yield Chapter(
        "Depth slices",
        f"{view.first.attrs['speed']} {shown}. Red is slow, and grey has no paths. Each depth has its "
        f"own scale; output.depths chooses the depths. {_symbols(view)}",
        {
            "slices": model_maps.draw_slices(
                view.slice_frame, view.results, view.depths, look, features
            )
        },
        [operator_table(view.outcome.summary)],
    )
    yield Chapter(
        "Cross-sections",
        "With the earthquakes and stations near each line; output.sections chooses the lines.",
        _local_sections(view, look),
    )


def _symbols(view: View) -> str:
    label = next(iter(view.results))
    places = (
        f"the new places that {label} gives"
        if "event_shift_depth" in view.first
        else "their listed places"
    )
    return f"Triangles are stations, and dots are earthquakes at {places}."


def _local_sections(view: View, look: Look) -> dict[str, Figure]:
    frame, features = map_frame(view.first, look, 200), replace(view.features, contours=True)
    return {
        f"section-{number}": in_depth.draw_section(
            frame, view.results, line, look, view.local_bottom, features
        )
        for number, line in enumerate(view.section_lines, 1)
    }


def _vpvs(view: View) -> Iterator[Chapter]:
    look, features = view.plain_look, replace(view.slice_features, contours=True)
    slices = model_maps.draw_by_slice(
        view.slice_frame, view.results, "vpvs", view.depths, look, features
    )
    yield Chapter(
        "Slices and sections",
        "Red is above the 1-D model's ratio, and grey lacks the paths to tell. Where vp and vs are "
        "damped apart, the one with the poorer data comes back too weak, and their ratio shows that "
        "as structure. An experiment with one pattern in both speeds shows how much.",
        {"slices": slices} | _local_sections(view, look),
    ).of_speed(view.speed)


def _by_depth(view: View) -> Iterator[Chapter]:
    first = isotropic(view.first)
    pairs = {label: compare(first, isotropic(result)) for label, result in view.results.items()}
    yield Chapter(
        "Depth by depth",
        "The size of the anomalies, and how alike the models are."
        + " Near the Moho and any sediments, it is mostly their relief." * ("moho_depth" in first),
        {"by-depth": draw_by_depth(pairs)},
    ).about(view.caption())


def _depth_kernels(view: View) -> dict[str, xr.DataArray]:
    """For each of the run's velocities."""
    result = next(iter(view.outcome.results.values()))
    return {speed: dispersion.relative_kernels(result, speed) for speed in each_speed(result)}


def _bottoms(view: View) -> tuple[float, float]:
    """The depths (km) to which the model is drawn in km/s, and to which the kernels are."""
    seen = max(map(dispersion.deepest_seen, _depth_kernels(view).values()))
    edges = layer_edges(view.first)
    return min(edges[edges > max(seen, edges[0])], default=edges[-1]), 1.1 * seen


def _absolute_velocity(view: View) -> Iterator[Chapter]:
    """Slices and sections in km/s, of a model that surface waves have made."""
    look, region, results = view.look.in_units("km/s"), region_of(view.first), view.results
    frame, bottom = map_frame(view.first, look, 520), _bottoms(view)[0]
    grey = "" if region.is_global else " Grey is where no path senses that depth."
    if "ground" in view.first:
        grey += " Depths are below sea level, and the air and the sea have no values."
    yield Chapter(
        "Velocity",
        f"{view.first.attrs['speed']} in km/s. Red is slow. {view.about_depths}{grey}",
        {
            "velocity": model_maps.draw_slices(
                frame, results, view.depths, look, replace(view.slice_features, contours=True)
            )
        },
    )
    yield Chapter(
        "Velocity in section",
        f"Along great circles, down to {depth_label(bottom)}; output.sections chooses them.{grey}"
        + "".join(words for name, words in _MOHO_LINES.items() if name in view.first),
        {
            f"velocity-section-{number}": in_depth.draw_section(
                frame, results, line, look, bottom, replace(view.features, contours=True)
            )
            for number, line in enumerate(view.section_lines, 1)
        },
    )


def _profile_and_kernels(view: View) -> Iterator[Chapter]:
    (model_bottom, kernel_bottom), kernels = _bottoms(view), _depth_kernels(view)[view.speed]
    yield Chapter(
        "Start and end",
        f"The 1-D model ({view.first.attrs['earth_model']}), and the mean of the final model over "
        "the area of the maps. The band is one standard deviation from place to place."
        + " Near the Moho, both mix the crust with the mantle."
        * ("moho_depth" in view.first),
        {"profile": in_depth.draw_profiles(view.results, model_bottom)},
    )
    yield Chapter(
        "Depths that the data see",
        f"How each period's velocity depends on {view.first.attrs['speed']} in the 1-D model. Grey "
        "lines are the basis's layers. These kernels are all under 5% of their period's peak below "
        f"{depth_label(dispersion.deepest_seen(kernels))}.",
        {"depth-kernels": dispersion.draw_depth_kernels(view.first, kernels, kernel_bottom)},
    )


def _radial_anisotropy(view: View) -> Iterator[Chapter]:
    """ξ − 1 takes the place of dlnv, wherever either velocity has paths."""
    if not all(map(is_radial, view.outcome.results.values())):
        return
    averages = {label: one_speed(result, "vs") for label, result in view.outcome.results.items()}
    results = {
        label: result.drop_vars("coefficients").assign(dlnv=result["xi"] - 1)
        for label, result in averages.items()
    }
    frame, look = map_frame(view.first, view.look, 520), Look(units="%", mask=view.look.mask)
    figure = model_maps.draw_slices(frame, results, view.depths, look, view.slice_features, "ξ − 1")
    yield Chapter(
        "Radial anisotropy",
        "ξ = (vsh / vsv)². Blue is where vsh is the faster, as in horizontal flow. Where the data "
        "resolve only one of the two, ξ comes from the penalty.",
        {"slices-xi": figure},
    )


def _velocity_ratio(view: View) -> Iterator[Chapter]:
    results = view.outcome.results
    if not {"vp", "vs"} <= set(speeds_held(next(iter(results.values())))):
        return
    ratios = {label: velocity_ratio(result) for label, result in results.items()}
    table = pd.DataFrame(
        {"operator": label, "depth": depth_label(depth)}
        | {str(name).replace("_", " "): figure_of(value) for name, value in row.items()}
        for label, ratio in ratios.items()
        for depth, row in ratio.iterrows()
    )
    yield Chapter(
        "The ratio of the two velocities",
        "R = dlnvs / dlnvp, over the places that paths of both waves cross, by area, and with each "
        "depth's mean removed. The slope is that of dlnvs regressed on dlnvp: the rms ratio times "
        "the correlation. Where that is low, neither means much. Unequal damping biases R: the "
        "velocity with fewer or noisier data, or with the stronger penalty, comes back too weak, so "
        "a poorly sampled vp makes R too large. Before reading R as a property of rock, run an "
        "experiment with one pattern in both velocities, and compare the amplitudes recovered.",
        {"speed-ratio": in_depth.draw_velocity_ratio(ratios)},
        [table],
    )


def _hypocentres(view: View) -> Iterator[Chapter]:
    results = view.outcome.results
    for number, (label, result) in enumerate(results.items(), 1):
        if (shifts := shifts_of(result)).empty:
            continue
        figure, scale, outside = draw_shifts(result, shifts, view.stations)
        text = (
            f"Arrows run from the catalogue's epicentres toward the new ones, and are drawn {scale}. "
            "Triangles are stations. The sections magnify no shift, and their bars are one standard "
            "deviation."
        )
        if shifts["depth_std"].isna().all():
            text += " This result has no errors of location, so there are no bars."
        if outside:
            text += f" Events outside the region ({outside:,}) are only in the sections."
        title = f"Hypocentres: {label}" if len(results) > 1 else "Hypocentres"
        yield Chapter(title, text, {f"hypocentres-{number}": figure})
