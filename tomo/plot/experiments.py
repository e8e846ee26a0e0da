"""A synthetic experiment's input and recovered models, on maps and in cross-section."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from ..geometry.region import Region
from ..models.results import anisotropy_names, name_for, region_of
from ..models.slices import discontinuities_of, distinct_depths, sensed_depths
from .anisotropy import draw_axes_by_slice, of_experiment
from .cross_section import CrossSection, Line, section_depths
from .features import Features
from .frame import Frame, Plane
from .grids import MapGroup, map_grid, section_grid, slice_grid
from .model_maps import Results, sliced
from .overlays import draw_fast_axes, vectors_of
from .settings import Look
from .style import AMPLITUDES, SIGNED, symmetric_limit
from .variable import PlottedVariable, masked

#: The results at one experiment: by velocity, and then by operator.
Experiment = Mapping[str, Results]

#: The space keeps this title apart from that of an operator labelled "input".
_INPUT = "input "
_AXES = [f"experiment_input_{wave}{order}psi" for order in (2, 4) for wave in ("cos", "sin")]


def experiment_maps(
    frame: Frame | Plane, experiment: Experiment, stem: str
) -> tuple[dict[str, Figure], str]:
    """Figures by the names of their files, and words that say which slice they show.

    All unknowns share a slice and a colour scale, so that leakage is seen at its true size.
    """
    index, slices = _strong_slice(frame, experiment), {}
    for speed, results in experiment.items():
        slices[speed], where = sliced(frame, results, index)
    layers = {
        title: masked(frame, result, 100 * result[name]) for title, result, name in _panels(slices)
    }
    results = next(iter(slices.values()))
    first = _first(results)
    amplitudes = {
        name: vectors_of(first, "experiment_input_", name.removeprefix("anisotropy_"))["size"]
        for name in anisotropy_names(first)
    }
    limit = max(
        [symmetric_limit(*(layer.values for layer in layers.values()))]
        + [100 * float(amplitude.max()) for amplitude in amplitudes.values()]
    )
    group = MapGroup.signed(layers, "dlnv (%)", limit=limit)
    figures = {stem: map_grid(frame, [group], min(len(results) + 1, 3))}
    for name in amplitudes:
        figures[f"{stem}-{name.replace('_', '-')}"] = _draw_anisotropy(results, name, limit)
    with_pattern = {
        speed: slices[speed]
        for speed, results in experiment.items()
        if _first(results)["experiment_input"].any()
    }
    ending = next((name for name, amplitude in amplitudes.items() if amplitude.any()), "")
    figures[f"{stem}-recovery"] = _draw_recovery(frame, with_pattern or slices, ending)
    return figures, where


def experiment_slices(
    frame: Frame, experiment: Experiment, depths: Sequence[float], features: Features, stem: str
) -> dict[str, Figure]:
    """For each velocity, the input and the outputs at these depths (km). All have one scale."""
    look, figures = _one_scale(experiment), {}
    for speed, results in experiment.items():
        fields = {
            label: PlottedVariable(result, "experiment_output", look)
            for label, result in results.items()
        }
        pattern = PlottedVariable(_first(results), "experiment_input", look)
        fields = {"pattern" if "input" in fields else "input": pattern} | fields
        figures[f"{stem}-{speed}".rstrip("-")] = slice_grid(frame, fields, depths, features)
    return figures


def experiment_axes(
    frame: Frame, experiment: Experiment, depths: Sequence[float], stem: str
) -> dict[str, Figure]:
    """The same for each order of anisotropy, with its fast axes."""
    results, figures = next(iter(experiment.values())), {}
    for name in anisotropy_names(_first(results)):
        title = "pattern" if "input" in results else "input"
        maps = {title: of_experiment(_first(results), "input", name)}
        maps |= {label: of_experiment(one, "output", name) for label, one in results.items()}
        figure = draw_axes_by_slice(frame, maps, name, depths, _one_scale(experiment))
        figures[f"{stem}-{name.replace('_', '-')}"] = figure
    return figures


def experiment_sections(
    experiment: Experiment, lines: Sequence[Line] | None, stem: str, bottom: float | None = None
) -> dict[str, Figure]:
    """Along the lines that are given, or else along a meridian where the pattern is strong."""
    firsts = [_first(results) for results in experiment.values()]
    frame, depth = Frame(region_of(firsts[0]), 200), section_depths(firsts[0], bottom, 240)
    jumps = discontinuities_of(firsts[0]) if bottom is None else np.empty(0)
    look = _one_scale(experiment)
    fields = {
        title: PlottedVariable(result, name, look) for title, result, name in _panels(experiment)
    }
    columns = len(fields) // len(experiment)
    return {
        f"{stem}-section-{number}": section_grid(
            CrossSection(frame, line), depth, fields, jumps, Features(), columns=columns
        )
        for number, line in enumerate(lines or [_through_pattern(firsts, frame.region)], 1)
    }


def _one_scale(experiment: Experiment) -> Look:
    """For all unknowns, so that leakage is seen at its true size."""
    patterns = [100 * result[name].to_numpy() for _, result, name in _panels(experiment)]
    first = _first(next(iter(experiment.values())))
    amplitudes = [
        100 * float(of_experiment(first, "input", name)[name].max())
        for name in anisotropy_names(first)
    ]
    return Look(vmax=max([symmetric_limit(*patterns), *amplitudes]))


def _first(results: Results) -> xr.Dataset:
    return next(iter(results.values()))


def _panels(experiment: Experiment) -> Iterator[tuple[str, xr.Dataset, str]]:
    """Title, result and variable of each velocity's input, and then of each operator's output."""
    for speed, results in experiment.items():
        speed = speed.replace("vpvs", "vp/vs")
        yield f"{speed} {_INPUT}", _first(results), "experiment_input"
        for label, result in results.items():
            yield f"{speed} {label}", result, "experiment_output"


def _patterns(result: xr.Dataset) -> list[xr.DataArray]:
    """An experiment's input in the velocity, and in any anisotropy."""
    return [result[name] for name in ("experiment_input", *_AXES) if name in result]


def _strong_slice(frame: Frame | Plane, experiment: Experiment) -> int:
    """The slice of a 3-D model to draw: one where the input is strong."""
    firsts = [_first(results) for results in experiment.values()]
    inputs = [pattern for result in firsts for pattern in _patterns(result)]
    power = np.nansum([(pattern**2).mean(frame.axes) for pattern in inputs], axis=0).ravel()
    if "depth" in (first := firsts[0]).dims:
        is_sensed = np.isin(first["depth"], sensed_depths(first, distinct_depths(first)))
        power = np.where(is_sensed | (not is_sensed.any()), power, -1)
    strong = np.flatnonzero(power >= 0.8 * power.max())
    return int(strong[len(strong) // 3])


def _through_pattern(results: Sequence[xr.Dataset], region: Region) -> Line:
    """A fixed line could miss a spike, or run between the squares of a checkerboard."""
    powers = [each**2 * (one["path_count"] > 0) for one in results for each in _patterns(one)]
    power = xr.concat(powers, "speed").sum(["speed", "depth"])
    meridian = power.isel(longitude=power.sum("latitude").to_numpy().argmax())
    north, east = meridian.idxmax().item(), meridian["longitude"].item()
    reach = min(region.height, 140) / 2
    middle = float(np.clip(north, region.south + reach, region.north - reach))
    return middle - reach, east, middle + reach, east


def _draw_anisotropy(results: Results, name: str, limit: float) -> Figure:
    """The input and outputs in one order of anisotropy, on a scale up to `limit` (%)."""
    first, term = _first(results), name.removeprefix("anisotropy_")
    frame = Frame(region_of(first), 520)
    vectors = {_INPUT: vectors_of(first, "experiment_input_", term)}
    for label, result in results.items():
        vectors[label] = vectors_of(result, "experiment_output_", term)
    layers = {title: masked(frame, first, 100 * bars["size"]) for title, bars in vectors.items()}
    colours = {"cmap": AMPLITUDES, "vmin": 0, "vmax": limit}
    group = MapGroup(layers, f"amplitude of the {term[0]}ψ term (%)", colours)
    figure = map_grid(frame, [group], 3)
    draw_fast_axes(figure.axes, frame, list(vectors.values()), limit / 100)
    return figure


def _draw_recovery(frame: Frame | Plane, slices: Experiment, ending: str) -> Figure:
    layers = {
        f"{speed} {label}: {score}": frame.gridded(
            result[name_for(f"experiment_local_{score}", ending)], blocky=True
        )
        for speed, results in slices.items()
        for score in ("correlation", "amplitude")
        for label, result in results.items()
    }
    return map_grid(frame, [MapGroup.signed(layers, "recovered nearby", SIGNED, 1)])
