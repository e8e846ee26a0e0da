"""The report's sections that show the model itself."""

from collections.abc import Iterator

from ..models.comparison import compare
from ..models.results import each_period, is_radial, isotropic, one_speed, region_of, space_of
from ..plot.settings import Look
from ..plot.style import new_figure
from ..plot.variable import PlottedVariable, map_frame
from . import curves, maps, summary_text, volumes
from .periods import dispersion_caption, draw_dispersion
from .section import Section
from .view import View


def flat_maps(view: View) -> Iterator[Section]:
    frame, first, summary = view.frame, view.first, view.outcome.summary
    results, where = maps.sliced(frame, view.results)
    drawn = {
        label: PlottedVariable.of_speed(result, view.look) for label, result in results.items()
    }
    shown = (
        "in absolute terms. Elsewhere dlnv"
        if next(iter(drawn.values())).variable == "velocity"
        else "as dlnv"
    )
    regional, reference = not space_of(first).extent.is_global, first["reference_velocity"]
    yield Section(
        "Maps",
        f"{first.attrs.get('measurement', 'wave').title()} speed{view.at_period}{where}, {shown} = "
        f"1 − c₀/c with c₀ = {reference.item():.5g} {reference.units}. Red is slow."
        + frame.key * regional
        + f" Cells with fewer than {view.look.mask} paths are grey." * (view.look.mask > 1),
        {"maps": maps.fields(frame, drawn, view.marked)},
        [summary_text.operator_table(summary)],
    )
    if len(results) > 1:
        layers = {
            label: PlottedVariable(each, "dlnv", view.look).layer(frame)
            for label, each in results.items()
        }
        pairs = [pair for pair in summary["comparisons"] if pair["period"] == view.period]
        yield Section(
            "Where they differ",
            "The same data under different theories. The colour scale is not that of the maps.",
            {"difference": maps.differences(frame, layers)},
            [summary_text.correlation_table(pairs)],
        ).about(view.caption(where))


def in_depth(view: View) -> Iterator[Section]:
    results, first, output = view.results, view.first, view.output
    look = view.look.in_units("%" if first.sizes.get("curve") else view.look.units or "%")
    small = map_frame(first, look, 520)
    shown = "as dlnv = 1 − v₀/v against" if look.units == "%" else "in km/s, from"
    depths = volumes.chosen_depths(first, output.depths)
    yield Section(
        "Depth slices",
        f"{first.attrs['speed']} {shown} {first.attrs['earth_model']}. Red is "
        "slow. Each depth has its own scale; output.depths chooses the depths.",
        {"slices": volumes.draw_slices(small, results, depths, look, view.marked)},
        [summary_text.operator_table(view.outcome.summary)],
    )
    lines = output.sections or volumes.default_sections(region_of(first))
    # What surface waves see of a region is too thin for its true shape, and is drawn flat in km/s.
    if region_of(first).is_global or "curve" not in first.dims:
        yield Section(
            "Cross-sections",
            "Along great circles; output.sections chooses them.",
            {
                f"section-{n}": volumes.draw_section(small, results, line, look)
                for n, line in enumerate(lines, 1)
            },
        )
    pairs = {label: compare(first, result) for label, result in results.items()}
    yield Section(
        "Depth by depth",
        "The size of the anomalies, and how alike the models are.",
        {"by-depth": volumes.draw_by_depth(pairs)},
    ).about(view.caption())


def radial_anisotropy(view: View) -> Iterator[Section]:
    """ξ − 1 takes the place of dlnv, wherever either speed has paths."""
    if not all(map(is_radial, view.outcome.results.values())):
        return
    averages = {label: one_speed(each, "vs") for label, each in view.outcome.results.items()}
    maps = {
        label: each.drop_vars("coefficients").assign(dlnv=each["xi"] - 1)
        for label, each in averages.items()
    }
    depths = volumes.chosen_depths(view.first, view.output.depths)
    yield Section(
        "Radial anisotropy",
        "ξ = (vsh / vsv)². Blue is where vsh is the faster, as in horizontal flow. Where the data "
        "resolve only one of the two, ξ comes from the penalty.",
        {
            "slices-xi": volumes.draw_slices(
                map_frame(view.first, view.look, 520),
                maps,
                depths,
                Look(units="%", mask=view.look.mask),
                view.marked,
                "ξ − 1",
            )
        },
    )


def all_periods(view: View) -> Iterator[Section]:
    if not view.has_periods:
        return
    small = view.framing(view.first, 320)
    for number, (label, result) in enumerate(maps.sliced(small, view.whole)[0].items(), 1):
        drawn = [PlottedVariable.of_speed(each, view.look) for each in each_period(result)]
        figure = maps.by_period(
            small, drawn, PlottedVariable.of_speed(result, view.look).subject, view.marked
        )
        text = "Each period's map, with its own reference speed and colour scale."
        yield Section(f"All periods: {label}", text, {f"periods-{number}": figure})


def dispersion(view: View) -> Iterator[Section]:
    if (table := view.outcome.dispersion) is not None:
        figure = draw_dispersion(table, next(iter(view.whole.values())), view.output.points)
        yield Section("Dispersion", dispersion_caption(table), {"dispersion": figure})


def spectra(view: View) -> Iterator[Section]:
    if not space_of(view.first).extent.is_global or view.first.sizes["coefficient"] == 1:
        return
    results, at = {label: isotropic(each) for label, each in view.results.items()}, view.at_period
    first, *others = results
    pairs = {label: compare(results[first], result) for label, result in results.items()}
    curves.spectra(
        figure := new_figure(2.7),
        {label: pair["second_power"] for label, pair in pairs.items()},
        {f"{first} and {label}": pairs[label]["degree_correlation"] for label in others},
    )
    text = f"The maps{at} by harmonic degree. Degree l has a wavelength of 40,000 km / (l + ½)."
    yield Section("Scale by scale", text, {"spectra": figure}).about(view.caption())
