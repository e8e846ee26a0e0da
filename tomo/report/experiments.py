"""The report's sections on synthetic experiments."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from ..models.results import anisotropy_names, name_for
from ..plot.frame import Frame, Layer, Plane
from ..plot.style import SIGNED, literal, symmetric_limit
from ..plot.variable import masked
from .anisotropy import experiment_axes
from .experiment_cuts import Cuts, Images
from .maps import panels, sliced
from .section import Section
from .summary_text import RECOVERY_HEADINGS, figure_of
from .view import View, caption_of


def experiment_sections(views: Sequence[View], cuts: Cuts | None) -> Iterator[Section]:
    summary = views[0].outcome.summary
    for number, (name, forward) in enumerate(summary["experiment_forward"].items(), 1):
        whole = {
            view.speed: {label: each.sel(experiment=name) for label, each in view.results.items()}
            for view in views
        }
        figures, at = _figures(views[0].small_frame, whole, f"experiment-{number}")
        named = f"; experiment: {literal(name)}"
        for figure in figures.values():
            figure.supxlabel(caption_of(views, at) + named, size="medium")
        scores = _scores(whole)
        text = f"Data made by {forward} on the real paths, and inverted as the real data are{at}. "
        text += "The scores count only places that paths cross. The data are in "
        text += f"{', '.join(summary['experiment_data'][name])}."
        if cuts:
            figures |= cuts(whole, views[0].output.sections, f"experiment-{number}")
            text += " Sections are drawn flat, and follow output.sections or else a meridian where "
            text += "the pattern is strong."
        if "leakage" in scores:
            text += " An unknown with no pattern has a leakage: the rms of its image over that of "
            text += "the pattern."
        section = Section(f"Experiment: {name}", text, figures, [scores])
        yield section.about(caption_of(views) + named)


def _figures(frame: Frame | Plane, whole: Images, stem: str) -> tuple[dict[str, Figure], str]:
    """All unknowns share a slice and a colour scale, so that leakage is seen at its true size."""
    index = _strong_slice(frame, whole)
    slices = {speed: sliced(frame, results, index) for speed, results in whole.items()}
    images, at = {speed: each[0] for speed, each in slices.items()}, next(iter(slices.values()))[1]
    results = next(iter(images.values()))
    first, layers = next(iter(results.values())), _layers(frame, images)
    terms = {name: _amplitude(first, name) for name in anisotropy_names(first)}
    limit = max(
        [symmetric_limit(*(each.values for each in layers.values()))]
        + [100 * float(each.max()) for each in terms.values()]
    )
    columns = min(len(layers) // len(images), 3)
    figures = {stem: panels(frame, layers, "dlnv (%)", None, columns, vmin=-limit, vmax=limit)}
    for name in terms:
        figures[f"{stem}-{name.replace('_', '-')}"] = experiment_axes(results, name, limit)
    patterned = {speed: images[speed] for speed in whole if _input(whole[speed]).any()}
    ending = next((name for name, amplitude in terms.items() if amplitude.any()), "")
    return figures | {f"{stem}-recovery": _recovery(frame, patterned or images, ending)}, at


def _amplitude(result: xr.Dataset, name: str) -> xr.DataArray:
    """That of the pattern in an order of anisotropy."""
    cosine, sine = (
        result[f"experiment_input_{name.replace('anisotropy_', wave)}"] for wave in ("cos", "sin")
    )
    return (cosine**2 + sine**2) ** 0.5


def _input(results: Mapping[str, xr.Dataset]) -> xr.DataArray:
    return next(iter(results.values()))["experiment_input"]


def _strong_slice(frame: Frame | Plane, whole: Images) -> int:
    """The slice of a 3-D model to draw: one where the input is strong."""
    powers = [(_input(results) ** 2).mean(frame.axes) for results in whole.values()]
    power = np.sum(powers, axis=0).ravel()
    strong = np.flatnonzero(power >= 0.8 * power.max())
    return int(strong[len(strong) // 3])


def _layers(frame: Frame | Plane, images: Images) -> dict[str, Layer]:
    layers = {}
    for speed, results in images.items():
        # The space keeps this title apart from that of an operator labelled "input".
        first = next(iter(results.values()))
        layers[f"{speed} input "] = masked(frame, first, 100 * _input(results))
        for label, each in results.items():
            layers[f"{speed} {label}"] = masked(frame, each, 100 * each["experiment_output"])
    return layers


def _recovery(frame: Frame | Plane, images: Images, ending: str) -> Figure:
    layers = {
        f"{speed} {label}: {what}": frame.gridded(
            each[name_for(f"experiment_local_{what}", ending)], blocky=True
        )
        for speed, results in images.items()
        for what in ("correlation", "amplitude")
        for label, each in results.items()
    }
    return panels(frame, layers, "recovered nearby", cmap=SIGNED, vmin=-1, vmax=1)


def _scores(whole: Images) -> pd.DataFrame:
    first = next(iter(whole.values()))
    unknowns = {speed or "dlnv": (results, "") for speed, results in whole.items()}
    unknowns |= {name: (first, name) for name in anisotropy_names(next(iter(first.values())))}
    return pd.DataFrame(
        {"operator": label}
        | ({"unknown": unknown} if len(unknowns) > 1 else {})
        | {
            heading: figure_of(each[name].item())
            for key, heading in RECOVERY_HEADINGS.items()
            if (name := name_for(f"experiment_{key}", ending)) in each
        }
        for unknown, (results, ending) in unknowns.items()
        for label, each in results.items()
    ).fillna("–")
