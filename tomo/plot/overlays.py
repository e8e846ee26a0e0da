"""What is drawn over a map: stations and sources, and the fast axes of azimuthal anisotropy."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from mpl_toolkits.axes_grid1.anchored_artists import AnchoredSizeBar

from ..errors import InputError
from ..geometry.sphere import unit_vectors
from ..readers.table_schema import coordinate_columns
from ..support.arrays import Array
from .frame import Frame, Plane

#: About how many bars a map has from south to north.
_BARS = 18


def are_pairs(summary: Mapping[str, Any]) -> bool:
    """Whether both ends of every path of a run are stations."""
    return all("station_pairs" in part for part in summary["data"].values())


def both_ways(rows: pd.DataFrame) -> pd.DataFrame:
    """The paths and their reverses, so that every end is a receiver."""
    ends = rows[list(coordinate_columns(rows.columns))]
    turned = np.roll(ends.columns, ends.shape[1] // 2)
    return pd.concat([rows, rows.assign(**ends.set_axis(turned, axis=1))])


def mark(
    axes: Axes, frame: Frame | Plane, rows: pd.DataFrame, end: str, size: float, **style: Any
) -> None:
    """The sources or the receivers, smaller the more there are."""
    if any(f"{end}_{axis}" not in rows for axis in frame.axes):
        raise InputError(f"stations: the table needs the columns {' and '.join(frame.axes)}")
    x, y = frame.marks(rows, end)
    size *= np.clip(12 / np.sqrt(len(x) + 1), 0.25, 2)
    axes.scatter(x, y, s=size, linewidth=0.25, zorder=3, clip_on=False, **style)


def mark_ends(axes: Axes, frame: Frame | Plane, rows: pd.DataFrame, with_sources: bool) -> None:
    """With labels for a legend."""
    if with_sources:
        mark(axes, frame, rows, "source", 5, facecolor="white", edgecolor="black", label="source")
    style = {"marker": "^", "facecolor": "#e8262b", "edgecolor": "black"}
    mark(
        axes, frame, rows, "receiver", 16, label="receiver" if with_sources else "station", **style
    )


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
    panels: Sequence[Axes],
    frame: Frame,
    vectors: Sequence[xr.Dataset],
    least: float = 0,
    rows: int = _BARS,
) -> float:
    """Bars, in about so many `rows`, and a key on each panel.

    Returns the amplitude of a whole bar, which is `least` or more.
    """
    crossed = [grid[["size", "direction"]].where(grid["crossed"]) for grid in vectors]
    largest = max(least, *(float(grid["size"].max()) for grid in crossed))
    region = frame.region
    meridian = frame.line(
        np.linspace(region.south, region.north, 50), np.array(region.west + region.width / 2)
    )
    scale = 0.95 * np.nansum(np.hypot(*np.diff(meridian))) / rows / (largest or 1)
    for axes, result in zip(panels, crossed, strict=False):
        bars = _thinned(result, region.height, rows).to_dataframe().dropna().reset_index()
        points = unit_vectors(bars["latitude"], bars["longitude"], region.latitudes)
        bars = bars[region.contains(points)].copy()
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


def _thinned(result: xr.Dataset, height: float, rows: int) -> xr.Dataset:
    """Points about as far apart along each parallel as the parallels are, on a map of `height` (°)."""
    spacing = np.diff(result["latitude"]).max(initial=0) or height
    step = int(np.clip(round(height / spacing) // rows, 1, result.sizes["latitude"]))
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
