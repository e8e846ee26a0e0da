"""The report's section on azimuthal anisotropy: fast axes, drawn over the maps."""

from collections.abc import Mapping

import numpy as np
import xarray as xr

from ..geometry.sphere import EARTH_RADIUS
from ..models.results import region_of
from ..support.arrays import Array
from .frame import Frame
from .maps import panels
from .section import Section

#: About how many bars a map has from south to north.
_BARS = 18


def anisotropy_section(results: Mapping[str, xr.Dataset]) -> Section:
    first = next(iter(results.values()))
    frame, order = Frame(region_of(first)), 2 if "fast_axis_2psi" in first else 4
    size, direction = f"anisotropy_{order}psi", f"fast_axis_{order}psi"
    crossed = [each[[size, direction]].where(each["path_count"] > 0) for each in results.values()]
    largest = max(float(each[size].max()) for each in crossed)
    metres_apart = 1000 * EARTH_RADIUS * np.radians(frame.region.height) / _BARS
    figure = panels(
        frame, {label: frame.percent(each) for label, each in results.items()}, "dlnv (%)"
    )
    for axes, result in zip(figure.axes, crossed, strict=False):
        bars = _thinned(result).to_dataframe().dropna().reset_index()
        bars[size] *= 0.95 * metres_apart / (largest or 1)
        ends = _ends(frame, *bars[["latitude", "longitude", size, direction]].to_numpy().T)
        axes.plot(*ends, color="black", linewidth=0.8)
    text = f"Bars are the fast axes of the {order}ψ term; the longest is ±{100 * largest:.2g}%."
    return Section("Azimuthal anisotropy", text, {"anisotropy": figure})


def _thinned(result: xr.Dataset) -> xr.Dataset:
    """Points about as far apart along each parallel as the parallels are."""
    step = max(1, result.sizes["latitude"] // _BARS)
    result = result.isel(latitude=slice(step // 2, None, step))
    north, east = (result[axis].to_numpy() for axis in ("latitude", "longitude"))
    if min(len(north), len(east)) < 2:
        return result
    stride = np.ceil(np.diff(north).mean() / np.diff(east).mean() / np.cos(np.radians(north)))
    kept = np.arange(len(east)) % stride[:, None] == stride[:, None] // 2
    return result.where(xr.DataArray(kept, dims=("latitude", "longitude")))


def _ends(frame: Frame, latitude: Array, longitude: Array, length: Array, azimuth: Array) -> Array:
    """x and y of the ends of bars, with NaN between bars. A length (m) is the same all over the map."""
    angle, nudge = np.radians(azimuth), 1e-4
    east = nudge * np.sin(angle) / np.cos(np.radians(latitude))
    centre = frame.project(latitude, longitude)
    way = frame.project(latitude + nudge * np.cos(angle), longitude + east) - centre
    way *= length / np.hypot(*way)
    return (centre[..., None] + way[..., None] * [-0.5, 0.5, np.nan]).reshape(2, -1)
