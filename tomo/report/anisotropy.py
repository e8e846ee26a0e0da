"""The report's section on azimuthal anisotropy: fast axes, drawn over the maps."""

from collections.abc import Mapping

import numpy as np
import xarray as xr

from ..geometry import Array
from ..results import basis_of
from .frame import Frame
from .maps import panels, percent
from .section import Section

#: About how many bars a map has from south to north, and from west to east.
_BARS = {"latitude": 18, "longitude": 30}


def anisotropy_section(results: Mapping[str, xr.Dataset]) -> Section:
    first = next(iter(results.values()))
    frame, order = Frame(basis_of(first).extent), 2 if "fast_axis_2psi" in first else 4
    size, direction = f"anisotropy_{order}psi", f"fast_axis_{order}psi"
    crossed = [each[[size, direction]].where(each["path_count"] > 0) for each in results.values()]
    largest = max(float(each[size].max()) for each in crossed)
    figure = panels(frame, {label: percent(each) for label, each in results.items()}, "dlnv (%)")
    for axes, result in zip(figure.axes, crossed, strict=False):
        bars = _thinned(result).to_dataframe().dropna().reset_index()
        bars[size] *= frame.region.height / _BARS["latitude"] / (largest or 1)
        ends = _ends(*bars[["latitude", "longitude", size, direction]].to_numpy().T)
        axes.plot(*frame.line(*ends), color="black", linewidth=0.8)
    text = f"Bars are the fast axes of the {order}ψ term; the longest is ±{100 * largest:.2g}%."
    return Section("Azimuthal anisotropy", text, {"anisotropy": figure})


def _thinned(result: xr.Dataset) -> xr.Dataset:
    steps = {axis: max(1, result.sizes[axis] // count) for axis, count in _BARS.items()}
    return result.isel({axis: slice(step // 2, None, step) for axis, step in steps.items()})


def _ends(latitude: Array, longitude: Array, length: Array, azimuth: Array) -> tuple[Array, Array]:
    """The latitudes and longitudes of the ends of bars, with NaN between bars. All are degrees."""
    half, angle = np.outer(length, [-0.5, 0.5, np.nan]), np.radians(azimuth)[:, None]
    north = latitude[:, None] + half * np.cos(angle)
    east = longitude[:, None] + half * np.sin(angle) / np.cos(np.radians(latitude))[:, None]
    return north.clip(-90, 90).ravel(), east.ravel()
