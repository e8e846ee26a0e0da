"""The report's sections on resolution, uncertainty and anisotropy."""

from collections.abc import Iterator, Mapping

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from .anisotropy import anisotropy_section
from .frame import Frame
from .layer import Layer
from .maps import across, panels, sliced
from .plane import Plane
from .section import Section
from .style import AMOUNTS, SIGNED
from .view import View

Results = Mapping[str, xr.Dataset]

_DEVIATIONS = {
    "data_std": "data errors",
    "posterior_std": "posterior",
    "bootstrap_std": "bootstrap",
}


def appraisal_sections(view: View) -> Iterator[Section]:
    """Of a 3-D model one slice is drawn."""
    whole, first, small = view.results, view.first, view.small_frame
    results, at = sliced(small, whole)
    if "resolution_length" in first:
        yield _resolution(results, small, at)
    for point in range(first.sizes.get("point", 0)):
        yield _point(whole, small, point)
    if any(name in first for name in _DEVIATIONS):
        yield _uncertainty(results, small, at)
    if "sola_dlnv" in first:
        yield _sola(results, small, at)
    if "fast_axis_2psi" in first or "fast_axis_4psi" in first:
        yield anisotropy_section(results)


def _resolution(results: Results, frame: Frame | Plane, at: str) -> Section:
    lengths = {label: each["resolution_length"] for label, each in results.items()}
    layers = {label: frame.gridded(length, blocky=True) for label, length in lengths.items()}
    figure = _amounts(frame, layers, f"resolution length ({next(iter(lengths.values())).units})")
    text = f"The radius of the cone that fits each place's averaging kernel{at}. "
    return Section("Resolution", text + "Grey is unresolved.", {"resolution": figure})


def _uncertainty(results: Results, frame: Frame | Plane, at: str) -> Section:
    layers = {
        f"{label}: {text}": frame.gridded(100 * each[name], blocky=True)
        for name, text in _DEVIATIONS.items()
        for label, each in results.items()
        if name in each
    }
    figure = _amounts(frame, layers, "standard deviation of dlnv (%)", len(results))
    text = f"Standard deviations{at}. That from data errors is the scatter of the smoothed map, as "
    text += "is the bootstrap's; the posterior one also holds what the data cannot resolve."
    return Section("Uncertainty", text, {"uncertainty": figure})


def _sola(results: Results, frame: Frame | Plane, at: str) -> Section:
    maps = {label: frame.gridded(100 * each["sola_dlnv"]) for label, each in results.items()}
    errors = {label: frame.gridded(100 * each["sola_std"]) for label, each in results.items()}
    figures = {
        "sola": panels(frame, maps, "dlnv (%)"),
        "sola-errors": _amounts(frame, errors, "its standard deviation (%)"),
    }
    return Section("Local averages (SOLA)", f"Unbiased averages of a chosen width{at}.", figures)


def _amounts(
    frame: Frame | Plane, layers: Mapping[str, Layer], label: str, columns: int | None = None
) -> Figure:
    values = np.concatenate([layer.values[np.isfinite(layer.values)] for layer in layers.values()])
    lowest, highest = np.quantile(values, [0.005, 0.98]) if len(values) else (0, 1)
    scale = {"cmap": AMOUNTS, "vmin": lowest, "vmax": max(highest, lowest * 1.01)}
    return panels(frame, layers, label, None, columns, **scale)


def _point(whole: Results, frame: Frame | Plane, point: int) -> Section:
    whole = {label: each.isel(point=point) for label, each in whole.items()}
    first = next(iter(whole.values()))
    nearest = [
        int(abs(first[axis] - first[f"point_{axis}"]).argmin(axis))
        for axis in across(frame, first["dlnv"])
    ]
    results, at = sliced(frame, whole, nearest[0] if nearest else None)
    kinds = {
        "point_spread": "spike's image",
        "averaging_kernel": "averaging kernel",
        "sola_kernel": "SOLA kernel",
    }
    layers = {
        f"{label}: {text}": frame.gridded(each[name])
        for name, text in kinds.items()
        for label, each in results.items()
        if name in each
    }
    limit = max(np.abs(layer.values).max() for layer in layers.values()) or 1
    figure = panels(
        frame,
        layers,
        "density; its mean is the share recovered",
        columns=max(len(results), 2),
        cmap=SIGNED,
        vmin=-limit,
        vmax=limit,
    )
    place = ", ".join(f"{first[f'point_{name}'].item():g}{frame.mark}" for name in frame.axes)
    title = f"Resolution at ({place}){at}"
    return Section(
        title,
        "How a spike there is imaged, and what the map there averages.",
        {f"point-{point + 1}": figure},
    )
