"""The report's figures of azimuthal anisotropy: fast axes, their errors, and their recovery."""

from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from ..models.results import anisotropy_names, region_of
from ..plot.fast_axes import draw_fast_axes, vectors_of
from ..plot.frame import Frame, Plane
from ..plot.settings import Look
from ..plot.variable import PlottedVariable, map_frame, masked
from .maps import amounts, fields, panels
from .section import Section


def anisotropy_sections(
    results: Mapping[str, xr.Dataset],
    small: Frame | Plane,
    look: Look,
    stations: pd.DataFrame | None,
) -> Iterator[Section]:
    first = next(iter(results.values()))
    frame, name = map_frame(first, look), anisotropy_names(first)[0]
    term = name.removeprefix("anisotropy_")
    speeds = {label: PlottedVariable.of_speed(each, look) for label, each in results.items()}
    figure = fields(frame, speeds, stations)
    vectors = [vectors_of(each, "", term) for each in results.values()]
    largest = draw_fast_axes(figure.axes, frame, vectors)
    text = f"Bars are the fast axes of the {term[0]}ψ term; the longest is ±{100 * largest:.2g}%."
    text += "".join(significance(label, each, name) for label, each in results.items())
    yield Section("Azimuthal anisotropy", text, {"anisotropy": figure})
    for name in anisotropy_names(first):
        if f"data_std_{name}" in first:
            yield _uncertainty(results, small, name.removeprefix("anisotropy_"))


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


def _uncertainty(results: Mapping[str, xr.Dataset], frame: Frame | Plane, term: str) -> Section:
    def drawn(quantity: str, factor: float, label: str) -> Figure:
        layers = {
            f"{operator}: {text}": masked(
                frame, each, factor * each[f"{name}_{quantity}_{term}"], blocky=True
            )
            for name, text in {"data_std": "data errors", "posterior_std": "posterior"}.items()
            for operator, each in results.items()
        }
        return amounts(frame, layers, label, max(len(results), 2))

    figures = {
        f"anisotropy-{term}-errors": drawn("anisotropy", 100, "error of the amplitude (%)"),
        f"fast-axis-{term}-errors": drawn("fast_axis", 1, "error of the fast axis (°)"),
    }
    text = "Rms errors of the amplitude and of the fast axis. An axis of which nothing is known "
    text += f"errs by {180 / 3**0.5 / int(term[0]):.0f}°."
    return Section(f"Uncertainty of the {term[0]}ψ anisotropy", text, figures)


def experiment_axes(results: Mapping[str, xr.Dataset], name: str, limit: float) -> Figure:
    """One experiment's input and images in an order of anisotropy, on a scale up to `limit` (%)."""
    first, term = next(iter(results.values())), name.removeprefix("anisotropy_")
    frame = Frame(region_of(first), 520)
    # The space keeps this title apart from that of an operator labelled "input".
    vectors = {"input ": vectors_of(first, "experiment_input_", term)}
    vectors |= {
        label: vectors_of(each, "experiment_output_", term) for label, each in results.items()
    }
    layers = {title: masked(frame, first, 100 * each["size"]) for title, each in vectors.items()}
    scale: dict[str, Any] = {"cmap": "Oranges", "vmin": 0, "vmax": limit}
    label = f"amplitude of the {term[0]}ψ term (%)"
    figure = panels(frame, layers, label, None, min(len(layers), 3), **scale)
    draw_fast_axes(figure.axes, frame, list(vectors.values()), limit / 100)
    return figure
