"""The sections of the report on a run."""

from collections.abc import Iterator, Mapping
from pathlib import Path

import xarray as xr

from ..config.schema import Output
from ..models.comparison import compare
from ..models.results import each_period, isotropic, space_of
from ..observations.columns import coordinate_columns
from . import curves, findings, maps, volumes
from .appraisal import appraisal_sections
from .frame import Frame
from .kernels import draw_kernels
from .outcome import Outcome
from .periods import Places, draw_dispersion
from .plane import Plane
from .section import Section
from .style import new_figure

_LISTED_ROWS = 100


def sections(outcome: Outcome, kernels: xr.Dataset, output: Output) -> Iterator[Section]:
    summary = outcome.summary
    periods = {label: each_period(result) for label, result in outcome.results.items()}
    results = {label: each[len(each) // 2] for label, each in periods.items()}
    first = next(iter(results.values()))
    frame, (flat, where) = maps.frame_of(first), maps.sliced(results)
    at = f" at {first['period'].item():.5g} s" if "period" in first.coords else ""
    if "depth" in first.dims and isinstance(frame, Frame):
        yield from _volumes(outcome, frame, output)
    else:
        yield from _maps(outcome, flat, frame, at + where)
    if len(periods[next(iter(periods))]) > 1:
        yield from _periods(outcome, output.points)
    if len(steps := findings.step_table(summary)):
        text = "After each inversion rays are traced again. A step that would raise the misfit is "
        text += "shortened, and one of length 0 was refused."
        yield Section("Iterations", text, tables=[steps])
    if (
        space_of(first).extent.is_global
        and "depth" not in first.dims
        and first.sizes["coefficient"] > 1
    ):
        yield _spectra({label: isotropic(result) for label, result in results.items()}, at)
    yield from appraisal_sections(results, summary)
    yield Section(
        "Path coverage",
        f"Paths through each cell{at}{where}. Grey cells have none.",
        {"coverage": maps.coverage(frame, next(iter(flat.values())), outcome.residuals)},
        [findings.data_table(summary)],
    )
    curves.tradeoff(figure := new_figure(2.7), results)
    yield Section(
        "Trade-off",
        "Fit against smoothness as the strength varies. Dots mark the maps shown.",
        {"tradeoff": figure},
    )
    curves.residuals(
        figure := new_figure(2.7),
        outcome.residuals,
        list(results),
        first.attrs.get("length_unit", "°"),
    )
    yield Section(
        "Residuals",
        "The delays, and what each map leaves of them. Every row is in residuals.csv.",
        {"residuals": figure},
    )
    yield Section(
        "One path's kernels",
        f"How the delay on line {kernels.attrs['line']} of {Path(kernels.attrs['file']).name}, a "
        "path of median length, responds to dlnv. The star is the source.",
        {"kernels": draw_kernels(kernels)},
    )
    yield _rejected(outcome)


def _maps(
    outcome: Outcome, results: Mapping[str, xr.Dataset], frame: Frame | Plane, at: str
) -> Iterator[Section]:
    first = next(iter(results.values()))
    layers = {label: maps.percent(result) for label, result in results.items()}
    regional, reference = not space_of(first).extent.is_global, first["reference_velocity"]
    yield Section(
        "Maps",
        f"{first.attrs.get('measurement', 'wave').title()} speed{at}, as dlnv = 1 − c₀/c with c₀ = "
        f"{reference.item():.5g} {reference.units}. Red is slow."
        + " Triangles are receivers." * regional
        + " Grey cells have no paths." * (regional and isinstance(frame, Frame)),
        {"maps": maps.panels(frame, layers, "dlnv (%)", outcome.residuals if regional else None)},
        [findings.operator_table(outcome.summary)],
    )
    if len(results) > 1:
        period = first["period"].item() if "period" in first.coords else None
        pairs = [pair for pair in outcome.summary["comparisons"] if pair["period"] == period]
        yield Section(
            "Where they differ",
            "The same data under different theories. The colour scale is not that of the maps.",
            {"difference": maps.differences(frame, layers)},
            [findings.correlation_table(pairs)],
        )


def _volumes(outcome: Outcome, frame: Frame, output: Output) -> Iterator[Section]:
    results, small = outcome.results, Frame(frame.region, pixels=520)
    first = next(iter(results.values()))
    depths = volumes.chosen_depths(first, output.depths)
    yield Section(
        "Depth slices",
        f"{first.attrs['speed']} as dlnv = 1 − v₀/v against {first.attrs['earth_model']}. Red is "
        "slow. Each depth has its own scale; output.depths chooses the depths.",
        {"slices": volumes.draw_slices(small, results, depths)},
        [findings.operator_table(outcome.summary)],
    )
    lines = output.sections or volumes.default_sections(frame.region)
    yield Section(
        "Cross-sections",
        "Along great circles; output.sections chooses them.",
        {
            f"section-{n}": volumes.draw_section(small, results, line)
            for n, line in enumerate(lines, 1)
        },
    )
    pairs = {label: compare(first, result) for label, result in results.items()}
    yield Section(
        "Depth by depth",
        "The size of the anomalies, and how alike the models are.",
        {"by-depth": volumes.draw_by_depth(pairs)},
    )


def _periods(outcome: Outcome, points: Places | None) -> Iterator[Section]:
    small = maps.frame_of(next(iter(outcome.results.values())), 320)
    for number, (label, result) in enumerate(maps.sliced(outcome.results)[0].items(), 1):
        layers = {
            f"{each['period'].item():g} s": maps.percent(each) for each in each_period(result)
        }
        figure = maps.panels(small, layers, "dlnv (%)")
        text = "Each period's map, against its own reference speed."
        yield Section(f"All periods: {label}", text, {f"periods-{number}": figure})
    if isinstance(small, Plane):
        return
    figure = draw_dispersion(outcome.results, points)
    text = "Speed against period at some points; output.points chooses them. A curve has a gap "
    text += "where no path crosses its cell."
    yield Section("Dispersion", text, {"dispersion": figure})


def _spectra(results: Mapping[str, xr.Dataset], at: str) -> Section:
    first, *others = results
    pairs = {label: compare(results[first], result) for label, result in results.items()}
    curves.spectra(
        figure := new_figure(2.7),
        {label: pair["second_power"] for label, pair in pairs.items()},
        {f"{first} and {label}": pairs[label]["degree_correlation"] for label in others},
    )
    text = f"The maps{at} by harmonic degree. Degree l has a wavelength of 40,000 km / (l + ½)."
    return Section("Scale by scale", text, {"spectra": figure})


def _rejected(outcome: Outcome) -> Section:
    rows, rejected = outcome.summary["rows"], outcome.rejected
    text = (
        f"Of {rows['read']:,} rows, {rows['used']:,} were used, {rows['deselected']:,} were not "
        f"selected, and {rows['rejected']:,} could not be used."
    )
    if rejected.empty:
        return Section("Rows set aside", text)
    if len(rejected) > _LISTED_ROWS:
        text += f" The first {_LISTED_ROWS} of those follow, and rejected.csv has them all."
    counts = rejected["reason"].value_counts().rename("rows").reset_index()
    listed = rejected.head(_LISTED_ROWS)
    names = [
        name
        for name in ("line", "reason", "event", "station", *coordinate_columns(listed.columns))
        if name in listed
    ]
    listed = listed[["file", *names]].assign(file=[Path(file).name for file in listed["file"]])
    return Section("Rows set aside", text, tables=[counts, listed])
