"""The report's chapters on synthetic experiments, resolution, uncertainty and anisotropy."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from ..models.results import anisotropy_names, name_for
from ..models.slices import at_depth
from ..plot import model_maps
from ..plot.anisotropy import draw_axes_by_slice
from ..plot.experiments import (
    Experiment,
    experiment_axes,
    experiment_maps,
    experiment_sections,
    experiment_slices,
)
from ..plot.features import Features
from ..plot.model_maps import Results
from ..plot.settings import Look
from ..plot.style import literal
from ..plot.variable import map_frame
from ..support.text import depth_label
from .chapter import Chapter, View, caption_of
from .summary_text import RECOVERY_HEADINGS
from .wording import figure_of, per_cent, two_figures

_RESOLUTION = (
    "The radius of the cone that fits each place's averaging kernel{}. Anomalies must be about "
    "twice that wide to keep half their amplitude. Grey is unresolved, or has no paths."
)
_DEVIATIONS = {
    "posterior_std": "The posterior standard deviation holds the data's errors and what the data "
    "cannot resolve. The result's data_std is the first part alone.",
    "bootstrap_std": "The bootstrap's standard deviation is the scatter of the smoothed model.",
}


def experiment_chapters(views: Sequence[View]) -> Iterator[Chapter]:
    first, summary = views[0], views[0].outcome.summary
    ratios = [first.vpvs] if first.vpvs and "experiment_output" in first.vpvs.first else []
    for number, (name, forward) in enumerate(summary["experiment_forward"].items(), 1):
        experiment = {
            view.speed: {
                label: result.sel(experiment=name) for label, result in view.results.items()
            }
            for view in [*views, *ratios]
        }
        stem, named = f"experiment-{number}", f"; experiment: {literal(name)}"
        of_speeds = {view.speed: experiment[view.speed] for view in views}
        figures, at = experiment_maps(first.small_frame, of_speeds, stem)
        for figure in figures.values():
            figure.supxlabel(caption_of(views, at) + named, size="medium")
        if first.is_regional_in_depth:
            del figures[stem]
            stations, at = Features(first.features.stations), ""
            slices = experiment_slices(first.slice_frame, experiment, first.depths, stations, stem)
            figures = slices | figures
        if first.space == "shell":
            figures |= experiment_axes(first.slice_frame, of_speeds, first.depths, stem)
        scores = _scores(experiment)
        maker = forward if forward in summary["operators"] else "the wave equation"
        text = f"Data made by {maker} on the real paths, and inverted as the real data are{at}. "
        text += "The scores count only places that paths cross. The data are in "
        text += f"{', '.join(summary['experiment_data'][name])}."
        if first.space == "shell":
            figures |= experiment_sections(
                experiment, first.output.sections, stem, first.local_bottom
            )
            text += " Sections are drawn flat, and follow output.sections or else a meridian where "
            text += "the pattern is strong."
        if "leakage" in scores:
            text += " An unknown with no pattern has a leakage: the rms of its image over that of "
            text += "the pattern."
        for label, recovered in summary["experiments"][name].items():
            if "separation" in recovered:
                text += f" In this Earth, these paths and errors would set {label} δ = "
                text += (
                    f"{two_figures(recovered['separation'])} standard errors from the first theory."
                )
        for figure in figures.values():
            if (caption := figure.get_supxlabel()) and named not in caption:
                figure.supxlabel(caption + named, size="medium")
        chapter = Chapter(f"Experiment: {name}", text, figures, [scores])
        yield chapter.about(caption_of(views) + named)


def _scores(experiment: Experiment) -> pd.DataFrame:
    first = next(iter(experiment.values()))
    unknowns = {
        speed.replace("vpvs", "vp/vs") or "dlnv": (results, "")
        for speed, results in experiment.items()
    }
    unknowns |= {name: (first, name) for name in anisotropy_names(next(iter(first.values())))}
    return pd.DataFrame(
        {"operator": label}
        | ({"unknown": unknown} if len(unknowns) > 1 else {})
        | {
            heading: figure_of(result[name].item())
            for key, heading in RECOVERY_HEADINGS.items()
            if (name := name_for(f"experiment_{key}", ending)) in result
        }
        for unknown, (results, ending) in unknowns.items()
        for label, result in results.items()
    ).fillna("–")


def appraisal_chapters(view: View) -> Iterator[Chapter]:
    """A region's resolution and errors are drawn in all its slices, and the rest in one."""
    first, frame = view.first, view.small_frame
    results, at = model_maps.sliced(frame, view.results)
    caption = view.caption(at)
    if view.is_regional_in_depth:
        yield from appraisal_by_slice(view)
    elif "resolution_length" in first:
        figure = model_maps.draw_resolution(frame, results)
        yield Chapter("Resolution", _RESOLUTION.format(at), {"resolution": figure}).about(caption)
    for point in range(first.sizes.get("point", 0)):
        yield _point(view, point)
    if not view.is_regional_in_depth and any(name in first for name in model_maps.DEVIATIONS):
        figure = model_maps.draw_deviations(frame, results, "standard deviation of dlnv (%)")
        yield Chapter(
            "Uncertainty",
            f"Standard deviations{at}. That from data errors is the scatter of the smoothed map, as "
            "is the bootstrap's; the posterior one also holds what the data cannot resolve.",
            {"uncertainty": figure},
        ).about(caption)
    if "sola_dlnv" in first:
        averages, errors = model_maps.draw_sola(frame, results)
        yield Chapter(
            "Local averages (SOLA)",
            f"Unbiased averages of a chosen width{at}.",
            {"sola": averages, "sola-errors": errors},
        ).about(caption)
    if anisotropy_names(first) and view.space != "shell":
        yield from (chapter.about(caption) for chapter in _anisotropy(view, results))


def appraisal_by_slice(view: View) -> Iterator[Chapter]:
    """The resolution and the errors at the depths of the model's slices. Errors are in its units."""

    def draw(variable: str, look: Look) -> Figure:
        stations = Features(view.features.stations)
        return model_maps.draw_by_slice(
            view.slice_frame, view.results, variable, view.depths, look, stations
        )

    if "resolution_length" in view.first:
        figure = draw("resolution_length", view.plain_look)
        yield Chapter("Resolution", _RESOLUTION.format(""), {"resolution": figure})
    is_absolute = view.has_curves or (
        view.look.units == "km/s" if view.look.units else view.is_local
    )
    look = Look(mask=view.look.mask, units="km/s" if is_absolute else None)
    held = [name for name in ("posterior_std", "bootstrap_std") if name in view.first]
    if held:
        text = " ".join(_DEVIATIONS[name] for name in held)
        names = ["uncertainty", "uncertainty-bootstrap"]
        figures = {file: draw(name, look) for file, name in zip(names, held, strict=False)}
        yield Chapter("Uncertainty", text, figures)


def _point(view: View, point: int) -> Chapter:
    at_point = {label: result.isel(point=point) for label, result in view.results.items()}
    first, frame = next(iter(at_point.values())), view.small_frame
    nearest = [
        int(abs(first[axis] - first[f"point_{axis}"]).argmin(axis))
        for axis in model_maps.slicing_axes(frame, first["dlnv"])
    ]
    results, at = model_maps.sliced(frame, at_point, nearest[0] if nearest else None)
    place = ", ".join(f"{first[f'point_{name}'].item():g}{frame.mark}" for name in frame.axes)
    return Chapter(
        f"Resolution at ({place}){at}",
        "How a spike there is imaged, and what the map there averages.",
        {f"point-{point + 1}": model_maps.draw_resolution_kernels(frame, results)},
    ).about(f"{view.caption(at)}; for the point ({place})")


def _anisotropy(view: View, results: Results) -> Iterator[Chapter]:
    names = anisotropy_names(view.first)
    frame, term = map_frame(view.first, view.look), names[0].removeprefix("anisotropy_")
    figure, largest = model_maps.draw_anisotropy(frame, results, term, view.look, view.marked)
    text = f"Bars are the fast axes of the {term[0]}ψ term; the longest is ±{100 * largest:.2g}%."
    text += "".join(significance(label, result, names[0]) for label, result in results.items())
    yield Chapter("Azimuthal anisotropy", text, {"anisotropy": figure})
    for name in names:
        if f"data_std_{name}" in view.first:
            yield _anisotropy_errors(view, results, name.removeprefix("anisotropy_"))


def anisotropy_by_slice(view: View) -> Iterator[Chapter]:
    """Of a model in depth: each order's amplitude and fast axes, and their errors."""
    if view.space != "shell":
        return
    frame, results, depths, look = view.slice_frame, view.results, view.depths, view.plain_look
    for name in anisotropy_names(view.first):
        term = name.removeprefix("anisotropy_")
        text = f"The amplitude of the {term[0]}ψ term, under bars along its fast axes. All depths "
        text += (
            "share one scale. The table gives the mean over the places that paths cross, taken as "
        )
        text += "vectors, so that axes which differ cancel."
        text += "".join(significance(label, result, name) for label, result in results.items())
        figure = draw_axes_by_slice(frame, results, name, depths, look)
        table = pd.DataFrame(
            {"operator": label, "depth": depth_label(depth)}
            | _mean_axis(at_depth(result, depth), term)
            for label, result in results.items()
            for depth in depths
        )
        yield Chapter(
            f"Azimuthal anisotropy: {term[0]}ψ", text, {f"anisotropy-{term}": figure}, [table]
        )
        if f"posterior_std_{name}" in view.first:
            errors = {
                f"{quantity.replace('_', '-')}-errors": model_maps.draw_by_slice(
                    frame, results, f"posterior_std_{quantity}", depths, look, Features()
                )
                for quantity in (name, f"fast_axis_{term}")
            }
            yield _errors_chapter(term, errors)


def _mean_axis(result: xr.Dataset, term: str) -> dict[str, str]:
    area = (result["path_count"] > 0) * np.cos(np.radians(result["latitude"]))
    cosine, sine = (result[f"{wave}{term}"] for wave in ("cos", "sin"))
    x, y, square = (float(one.weighted(area).mean()) for one in (cosine, sine, cosine**2 + sine**2))
    return {
        "rms amplitude": per_cent(square**0.5),
        "mean amplitude": per_cent(np.hypot(x, y)),
        "mean fast axis": f"{np.degrees(np.arctan2(y, x)) % 360 / int(term[0]):.0f}°",
    }


def significance(label: str, result: xr.Dataset, name: str) -> str:
    """Bars are scaled to the longest, so those of mere noise look as firm as any."""
    if f"posterior_std_{name}" not in result:
        return ""
    crossed = result["path_count"] > 0
    clear = crossed & (result[name] > 2 * result[f"posterior_std_{name}"])
    return (
        f" With {label}, the amplitude exceeds twice its posterior error at "
        f"{float(clear.sum() / crossed.sum()):.0%} of the places that paths cross."
    )


def _anisotropy_errors(view: View, results: Results, term: str) -> Chapter:
    amplitudes = model_maps.draw_deviations(
        view.small_frame, results, "error of the amplitude (%)", f"_anisotropy_{term}"
    )
    axes = model_maps.draw_deviations(
        view.small_frame, results, "error of the fast axis (°)", f"_fast_axis_{term}", factor=1
    )
    figures = {f"anisotropy-{term}-errors": amplitudes, f"fast-axis-{term}-errors": axes}
    return _errors_chapter(term, figures)


def _errors_chapter(term: str, figures: Mapping[str, Figure]) -> Chapter:
    return Chapter(
        f"Uncertainty of the {term[0]}ψ anisotropy",
        "Rms errors of the amplitude and of the fast axis. An axis of which nothing is known "
        f"errs by {180 / 3**0.5 / int(term[0]):.0f}°.",
        figures,
    )
