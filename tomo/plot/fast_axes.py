"""Bars along the fast axes of azimuthal anisotropy, and their key."""

from collections.abc import Sequence

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from mpl_toolkits.axes_grid1.anchored_artists import AnchoredSizeBar

from ..geometry.sphere import unit_vectors
from ..support.arrays import Array
from .frame import Frame

#: About how many bars a map has from south to north.
_BARS = 18


def vectors_of(result: xr.Dataset, prefix: str, term: str) -> xr.Dataset:
    """The `size` and fast `direction` (°) of a pair of maps, and whether a place is `crossed`."""
    cosine, sine = (result[f"{prefix}{wave}{term}"] for wave in ("cos", "sin"))
    direction = np.degrees(np.arctan2(sine, cosine)) / int(term[0])
    return xr.Dataset(
        {
            "size": np.hypot(cosine, sine),
            "direction": direction,
            "crossed": result["path_count"] > 0,
        }
    ).reset_coords(drop=True)


def draw_fast_axes(
    panels: Sequence[Axes], frame: Frame, vectors: Sequence[xr.Dataset], least: float = 0
) -> float:
    """Bars and a key on each panel. Returns the amplitude of a whole bar, which is `least` or more."""
    crossed = [each[["size", "direction"]].where(each["crossed"]) for each in vectors]
    largest = max(least, *(float(each["size"].max()) for each in crossed))
    region = frame.region
    meridian = frame.line(
        np.linspace(region.south, region.north, 50), np.array(region.west + region.width / 2)
    )
    scale = 0.95 * np.nansum(np.hypot(*np.diff(meridian))) / _BARS / (largest or 1)
    for axes, result in zip(panels, crossed, strict=False):
        bars = _thinned(result, region.height).to_dataframe().dropna().reset_index()
        bars = bars[
            region.contains(
                unit_vectors(
                    bars["latitude"].to_numpy(), bars["longitude"].to_numpy(), region.latitudes
                )
            )
        ].copy()
        bars["size"] *= scale
        ends = _ends(frame, *bars[["latitude", "longitude", "size", "direction"]].to_numpy().T)
        axes.plot(
            *ends, color="black", linewidth=0.8, solid_capstyle="butt", scalex=False, scaley=False
        )
        if largest > 0:
            keyed = float(f"{largest:.1g}")
            words, font = f"fast axis, ±{100 * keyed:g}%", {"size": 7}
            key = AnchoredSizeBar(
                axes.transData,
                keyed * scale,
                words,
                "lower right",
                pad=0.3,
                sep=3,
                fontproperties=font,
            )
            key.patch.set(linewidth=0.4)
            axes.add_artist(key)
    return largest


def _thinned(result: xr.Dataset, height: float) -> xr.Dataset:
    """Points about as far apart along each parallel as the parallels are, on a map of `height` (°)."""
    spacing = np.diff(result["latitude"]).max(initial=0) or height
    step = int(np.clip(round(height / spacing) // _BARS, 1, result.sizes["latitude"]))
    result = result.isel(latitude=slice(step // 2, None, step))
    north, east = (result[axis].to_numpy() for axis in ("latitude", "longitude"))
    if min(len(north), len(east)) < 2:
        return result
    stride = np.ceil(np.diff(north).mean() / np.diff(east).mean() / np.cos(np.radians(north)))
    kept = np.arange(len(east)) % stride[:, None] == stride[:, None] // 2
    return result.where(xr.DataArray(kept, dims=("latitude", "longitude")))


def _ends(frame: Frame, latitude: Array, longitude: Array, length: Array, azimuth: Array) -> Array:
    """x and y of the ends of bars, with NaN between bars. A length is the same all over the map."""
    angle, nudge = np.radians(azimuth), 1e-4
    east = nudge * np.sin(angle) / np.cos(np.radians(latitude))
    centre = frame.project(latitude, longitude)
    centre[~np.isfinite(centre)] = np.nan
    way = frame.project(latitude + nudge * np.cos(angle), longitude + east) - centre
    way *= length / np.hypot(*way)
    return (centre[..., None] + way[..., None] * [-0.5, 0.5, np.nan]).reshape(2, -1)
