"""The report's sections on resolution, uncertainty and anisotropy."""

from collections.abc import Iterator, Mapping

import numpy as np
import xarray as xr

from ..plot.frame import Frame, Plane
from ..plot.style import SIGNED
from ..plot.variable import masked
from .anisotropy import anisotropy_sections
from .maps import across, amounts, panels, sliced
from .section import Section
from .view import View

Results = Mapping[str, xr.Dataset]

_DEVIATIONS = {
    "data_std": "data errors",
    "posterior_std": "posterior",
    "bootstrap_std": "bootstrap",
}


def appraisal_sections(view: View) -> Iterator[Section]:
    """Of a 3-D model one slice is drawn."""
    first, small = view.first, view.small_frame
    results, at = sliced(small, view.results)
    caption = view.caption(at)
    if "resolution_length" in first:
        yield _resolution(results, small, at).about(caption)
    for point in range(first.sizes.get("point", 0)):
        yield _point(view, point)
    if any(name in first for name in _DEVIATIONS):
        yield _uncertainty(results, small, at).about(caption)
    if "sola_dlnv" in first:
        yield _sola(results, small, at).about(caption)
    if "fast_axis_2psi" in first or "fast_axis_4psi" in first:
        sections = anisotropy_sections(results, small, view.look, view.marked)
        yield from (each.about(caption) for each in sections)


def _resolution(results: Results, frame: Frame | Plane, at: str) -> Section:
    layers = {
        label: masked(frame, each, each["resolution_length"], blocky=True)
        for label, each in results.items()
    }
    unit = next(iter(results.values()))["resolution_length"].units
    figure = amounts(frame, layers, f"resolution length ({unit})")
    text = f"The radius of the cone that fits each place's averaging kernel{at}. "
    text += "Anomalies must be about twice that wide to keep half their amplitude. "
    return Section(
        "Resolution", text + "Grey is unresolved, or has no paths.", {"resolution": figure}
    )


def _uncertainty(results: Results, frame: Frame | Plane, at: str) -> Section:
    layers = {
        f"{label}: {text}": masked(frame, each, 100 * each[name], blocky=True)
        for name, text in _DEVIATIONS.items()
        for label, each in results.items()
        if name in each
    }
    figure = amounts(frame, layers, "standard deviation of dlnv (%)", len(results))
    text = f"Standard deviations{at}. That from data errors is the scatter of the smoothed map, as "
    text += "is the bootstrap's; the posterior one also holds what the data cannot resolve."
    return Section("Uncertainty", text, {"uncertainty": figure})


def _sola(results: Results, frame: Frame | Plane, at: str) -> Section:
    maps = {label: masked(frame, each, 100 * each["sola_dlnv"]) for label, each in results.items()}
    errors = {label: masked(frame, each, 100 * each["sola_std"]) for label, each in results.items()}
    figures = {
        "sola": panels(frame, maps, "dlnv (%)"),
        "sola-errors": amounts(frame, errors, "its standard deviation (%)"),
    }
    return Section("Local averages (SOLA)", f"Unbiased averages of a chosen width{at}.", figures)


def _point(view: View, point: int) -> Section:
    whole = {label: each.isel(point=point) for label, each in view.results.items()}
    first, frame = next(iter(whole.values())), view.small_frame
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
        f"{label}: {text}": masked(frame, each, each[name])
        for name, text in kinds.items()
        for label, each in results.items()
        if name in each
    }
    limit = max(np.nanmax(np.abs(layer.values), initial=0) for layer in layers.values()) or 1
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
    return Section(
        f"Resolution at ({place}){at}",
        "How a spike there is imaged, and what the map there averages.",
        {f"point-{point + 1}": figure},
    ).about(f"{view.caption(at)}; for the point ({place})")
