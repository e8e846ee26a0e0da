"""The report's maps: of a model at its periods or depths, of its coverage and of its appraisal."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from ..models.results import each_period, each_speed
from ..models.slices import distinct_depths, sensed_depths
from ..support.text import depth_label
from .features import Features
from .frame import Frame, Plane
from .grids import MapGroup, map_grid, slice_grid
from .markings import mark_map
from .overlays import draw_fast_axes, mark_ends, vectors_of
from .settings import Look
from .style import SIGNED
from .variable import PlottedVariable, masked

#: By the label of their operator.
Results = Mapping[str, xr.Dataset]

#: A result's standard deviations, and their titles.
DEVIATIONS = {"data_std": "data errors", "posterior_std": "posterior", "bootstrap_std": "bootstrap"}
_RESOLUTION_KERNELS = {
    "point_spread": "spike's image",
    "averaging_kernel": "averaging kernel",
    "sola_kernel": "SOLA kernel",
}


def by_velocity(results: Results) -> dict[str, Results]:
    """The results for each of their velocities alone. A run's only velocity has no name."""
    parts = {label: each_speed(result) for label, result in results.items()}
    speeds = next(iter(parts.values()))
    return {speed: {label: parts[label][speed] for label in results} for speed in speeds}


def at_middle_period(results: Results) -> dict[str, xr.Dataset]:
    periods = {label: each_period(result) for label, result in results.items()}
    return {label: maps[len(maps) // 2] for label, maps in periods.items()}


def slicing_axes(frame: Frame | Plane, variable: xr.DataArray) -> list[str]:
    """The axis along which a 3-D model is sliced to give maps, or none."""
    return [str(axis) for axis in variable.dims if axis not in (*frame.axes, "period")]


def sliced(
    frame: Frame | Plane, results: Results, index: int | None = None, variable: str = "dlnv"
) -> tuple[dict[str, xr.Dataset], str]:
    """3-D results at one depth, or on a grid at one y; and words that say which."""
    first = next(iter(results.values()))
    if not (axes := slicing_axes(frame, first[variable])):
        return dict(results), ""
    places = first[axes[0]]
    if index is None:
        among = np.arange(len(places))
        if axes[0] == "depth" and "path_count" in first:
            is_sensed = np.isin(places, sensed_depths(first, distinct_depths(first)))
            among = among[is_sensed] if is_sensed.any() else among
        index = int(among[len(among) // frame.slice_parts])
    slices = {label: result.isel({axes[0]: index}) for label, result in results.items()}
    return slices, f" at {frame.where(places[index].item())}"


def draw_models(
    frame: Frame | Plane, results: Results, look: Look, stations: pd.DataFrame | None = None
) -> Figure:
    """On one scale, over a line that says what they are."""
    models = {label: PlottedVariable.of_speed(result, look) for label, result in results.items()}
    figure = map_grid(frame, [MapGroup.of_variables(frame, models)], stations=stations)
    figure.supxlabel(next(iter(models.values())).title, size="medium")
    return figure


def draw_differences(frame: Frame | Plane, results: Results, look: Look) -> Figure:
    """Each later map less the first."""
    (first, base), *others = (
        (label, PlottedVariable(result, "dlnv", look).layer(frame))
        for label, result in results.items()
    )
    changes = {f"{label} − {first}": layer - base for label, layer in others}
    return map_grid(frame, [MapGroup.signed(changes, "difference in dlnv (%)", SIGNED)])


def draw_periods(
    frame: Frame | Plane, result: xr.Dataset, look: Look, stations: pd.DataFrame | None
) -> Figure:
    """A map for each period, on a scale of its own."""
    groups = []
    for at_period in each_period(result):
        model = PlottedVariable.of_speed(at_period, look)
        group = MapGroup.of_variables(frame, {f"{at_period['period'].item():g} s": model})
        groups.append(replace(group, label=f"{model.label}; {model.reference}"))
    figure = map_grid(frame, groups, 2 if len(groups) <= 4 else 3, stations)
    figure.supxlabel(PlottedVariable.of_speed(result, look).subject, size="medium")
    return figure


def draw_slices(
    frame: Frame,
    results: Results,
    depths: Sequence[float],
    look: Look,
    features: Features,
    quantity: str = "",
) -> Figure:
    """A row for each depth, on a scale of its own. Two models in % have their difference last."""
    models = {label: PlottedVariable.of_speed(result, look) for label, result in results.items()}
    groups, panels = [], []
    for depth in depths:
        slices = {
            f"{label}, {depth_label(depth)}": each.at(depth) for label, each in models.items()
        }
        group = MapGroup.of_variables(frame, slices)
        layers = dict(group.layers)
        panels += list(slices.values())
        if len(results) == 2 and look.units == "%":
            first, second = layers.values()
            layers[" − ".join(reversed(list(results)))] = second - first
            panels.append(panels[-1])
        groups.append(
            MapGroup(layers, f"{quantity} (%)" if quantity else group.label, group.colours)
        )
    # The slices of a lone model go two abreast.
    columns = max(len(layers), 2)
    figure = map_grid(frame, groups, columns, bars_beside=True)
    for axes, panel in zip(figure.axes, panels, strict=False):
        mark_map(axes.images[0], frame, panel, features, 1.3 / columns)
    title = quantity or next(iter(models.values())).title
    figure.supxlabel("; ".join(filter(None, [title, features.note])), size="medium")
    return figure


def draw_by_slice(
    frame: Frame,
    results: Results,
    variable: str,
    depths: Sequence[float],
    look: Look,
    features: Features,
) -> Figure:
    """One variable of each result at these depths (km), all on one scale."""
    fields = {label: PlottedVariable(result, variable, look) for label, result in results.items()}
    return slice_grid(frame, fields, depths, features)


def draw_coverage(
    frame: Frame | Plane, result: xr.Dataset, rows: pd.DataFrame, are_pairs: bool
) -> Figure:
    """Where the rows `are_pairs`, their receivers are all the stations, and there are no sources."""
    counts = PlottedVariable(result, "path_count", Look())
    figure = map_grid(frame, [MapGroup.of_variables(frame, {"": counts})])
    figure.supxlabel(counts.title, size="medium")
    mark_ends(figure.axes[0], frame, rows, with_sources=not are_pairs)
    figure.legend(loc="outside upper center", ncols=2, markerscale=2)
    return figure


def draw_anisotropy(
    frame: Frame, results: Results, term: str, look: Look, stations: pd.DataFrame | None
) -> tuple[Figure, float]:
    """The models under the fast axes of a term, such as "2psi"; and the longest bar's amplitude."""
    figure = draw_models(frame, results, look, stations)
    vectors = [vectors_of(result, "", term) for result in results.values()]
    return figure, draw_fast_axes(figure.axes, frame, vectors)


def draw_resolution(frame: Frame | Plane, results: Results) -> Figure:
    layers = {
        label: masked(frame, result, result["resolution_length"], blocky=True)
        for label, result in results.items()
    }
    unit = next(iter(results.values()))["resolution_length"].units
    return map_grid(frame, [MapGroup.positive(layers, f"resolution length ({unit})")])


def draw_deviations(
    frame: Frame | Plane, results: Results, label: str, ending: str = "", factor: float = 100
) -> Figure:
    """Each standard deviation that the results hold, of the quantity whose names have this `ending`."""
    layers = {
        f"{operator}: {title}": masked(frame, result, factor * result[name + ending], blocky=True)
        for name, title in DEVIATIONS.items()
        for operator, result in results.items()
        if name + ending in result
    }
    return map_grid(frame, [MapGroup.positive(layers, label)], max(len(results), 2))


def draw_sola(frame: Frame | Plane, results: Results) -> tuple[Figure, Figure]:
    """The local averages, and their errors."""
    averages, errors = (
        {label: masked(frame, result, 100 * result[name]) for label, result in results.items()}
        for name in ("sola_dlnv", "sola_std")
    )
    return (
        map_grid(frame, [MapGroup.signed(averages, "dlnv (%)")]),
        map_grid(frame, [MapGroup.positive(errors, "its standard deviation (%)")]),
    )


def draw_resolution_kernels(frame: Frame | Plane, results: Results) -> Figure:
    """Of results at one of the appraisal's points."""
    layers = {
        f"{label}: {title}": masked(frame, result, result[name])
        for name, title in _RESOLUTION_KERNELS.items()
        for label, result in results.items()
        if name in result
    }
    peak = max(np.nanmax(np.abs(layer.values), initial=0) for layer in layers.values())
    group = MapGroup.signed(layers, "density; its mean is the share recovered", SIGNED, peak or 1)
    return map_grid(frame, [group], max(len(results), 2))
