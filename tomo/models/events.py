"""A result's relocated events as a catalogue."""

import numpy as np
import pandas as pd
import xarray as xr

from ..geometry.sphere import (
    EARTH_RADIUS,
    Latitudes,
    coordinates,
    from_geocentric,
    shifted,
    to_geocentric,
    unit_vectors,
)
from ..readers.pick_times import iso_times
from ..support.arrays import Array

_AXES = ("north", "east", "depth", "time")
#: In degrees, for the slope of one kind of latitude against the other.
_STEP = 1e-4


def event_table(result: xr.Dataset) -> pd.DataFrame | None:
    """A row for each event at its new place and time, or None if the result relocates nothing."""
    if "event_shift_north" not in result:
        return None

    def values(name: str) -> Array:
        if f"event_{name}" not in result.variables:
            return np.full(result.sizes["event"], np.nan)
        return result[f"event_{name}"].to_numpy()

    latitudes: Latitudes = result.attrs["latitudes"]
    shift = np.column_stack([values(f"shift_{axis}") for axis in _AXES])
    error = {axis: values(f"shift_{axis}_std") for axis in _AXES}
    listed = unit_vectors(values("latitude"), values("longitude"), latitudes)
    latitude, longitude = coordinates(shifted(listed, shift), latitudes)
    north, east = _degrees_per_km(latitude, latitudes)
    table = pd.DataFrame(
        {
            "label": result.attrs.get("label", result.attrs.get("operator", "")),
            "event": result["event"].to_numpy().astype(str),
            "latitude": latitude,
            "longitude": longitude % 360 if (values("longitude") > 180).any() else longitude,
            "depth": values("depth") + shift[:, 2],
            "origin_time": iso_times(values("origin_time") + shift[:, 3]),
            "latitude_error": north * error["north"],
            "longitude_error": east * error["east"],
            "north_error": error["north"],
            "east_error": error["east"],
            "depth_error": error["depth"],
            "origin_time_error": error["time"],
            **{f"shift_{axis}": shift[:, at] for at, axis in enumerate(_AXES)},
            **{name: values(name) for name in ("magnitude", "picks", "rms")},
        }
    )
    if "event_source_type" in result:
        table["source_type"] = values("source_type").astype(str)
    return table.dropna(subset="shift_north").reset_index(drop=True)


def _degrees_per_km(latitude: Array, latitudes: Latitudes) -> tuple[Array, Array]:
    """Of latitude for a shift north, and of longitude for a shift east."""
    geocentric, per_km = to_geocentric(latitude, latitudes), np.degrees(1 / EARTH_RADIUS)
    above, below = (from_geocentric(geocentric + step, latitudes) for step in (_STEP, -_STEP))
    return per_km * (above - below) / (2 * _STEP), per_km / np.cos(np.radians(geocentric))
