"""A netCDF grid's axes, as `depth` in km downwards, `latitude` and `longitude`."""

import re

import numpy as np
import xarray as xr

from ..errors import InputError, warn
from ..geometry.sphere import EARTH_RADIUS

_HEIGHTS = ("elevation", "height", "altitude")
VERTICAL = ("depth", "dep", "depths", "z", "radius", *_HEIGHTS)
_NAMES = {
    "latitude": ("latitude", "lat", "lats", "latitudes"),
    "longitude": ("longitude", "lon", "long", "lons", "longitudes"),
    "depth": VERTICAL,
}
_DIRECTIONS = {"latitude": ("degrees_n", "degree_n"), "longitude": ("degrees_e", "degree_e")}
_KM = dict.fromkeys(["", "km", "kilometer", "kilometre"], 1.0)
_KM |= dict.fromkeys(["m", "meter", "metre"], 1e-3)


def geographic(dataset: xr.Dataset, name: str) -> xr.Dataset:
    """The grid with its axes under our names, and its depths in order."""
    if {"x_range", "y_range", "spacing", "dimension", "z"} <= set(dataset.variables):
        dataset = _from_gmt_3(dataset)
    found = {dim: _axis_of(dataset, str(dim)) for dim in dataset.dims if dim in dataset.coords}
    if "latitude" not in found.values() and {"x", "y"} <= found.keys():
        _check_degrees(dataset, name)
        found |= {"x": "longitude", "y": "latitude"}
    axes = {axis: dim for dim, axis in reversed(found.items()) if axis}
    if "depth" in axes:
        dataset = _downwards(dataset, str(axes["depth"]), name)
    renamed = {dim: axis for axis, dim in axes.items() if dim != axis}
    return dataset.drop_vars(renamed.values(), errors="ignore").rename(renamed)


def _axis_of(dataset: xr.Dataset, dim: str) -> str | None:
    about = {key: str(value).lower() for key, value in dataset[dim].attrs.items()}
    for axis, spellings in _NAMES.items():
        is_named = not _names_of(dataset[dim]).isdisjoint(spellings)
        if is_named or about.get("units", "").startswith(_DIRECTIONS.get(axis, ())):
            return axis
    return "depth" if about.get("positive") in ("up", "down") else None


def _names_of(axis: xr.DataArray) -> set[str]:
    """Its name, and the first word of each that describes it, as in "Elevation above sea level"."""
    texts = (str(axis.attrs.get(key, "")) for key in ("standard_name", "long_name"))
    return {str(axis.name).lower(), *(re.split("[^a-z]", text.lower())[0] for text in texts)}


def _check_degrees(dataset: xr.Dataset, name: str) -> None:
    """GMT calls its axes x and y unless it is told that they are geographic."""
    units = {str(dataset[axis].attrs.get("units", "")).lower() for axis in "xy"} - {"", "x", "y"}
    if (
        any(not unit.startswith(("deg", "lon", "lat", "user")) for unit in units)
        or abs(dataset["y"]).max() > 90
        or abs(dataset["x"]).max() > 360
    ):
        cause = "x and y are not degrees; resample a projected grid on longitude and latitude"
        raise InputError(cause, name)
    if not units:
        warn(f"{name}: x and y have no unit, and are read as longitude and latitude")


def _from_gmt_3(dataset: xr.Dataset) -> xr.Dataset:
    """GMT's old format lists its values in rows from the north."""
    values, axes = dataset["z"], {}
    offset = int(values.attrs.get("node_offset", 0))
    for axis, count, step in zip("xy", dataset["dimension"], dataset["spacing"], strict=True):
        span = dataset[f"{axis}_range"]
        places = float(span[0]) + float(step) * (np.arange(int(count)) + offset / 2)
        axes[axis] = (axis, places, span.attrs)
    grid = values.to_numpy().reshape(-1, len(axes["x"][1]))[::-1]
    about = {"units": dataset["z_range"].attrs.get("units", "")} if "z_range" in dataset else {}
    return xr.Dataset({"z": (("y", "x"), grid, about)}, axes, {"node_offset": offset})


def _downwards(dataset: xr.Dataset, dim: str, name: str) -> xr.Dataset:
    """Of a depth that comes twice, the first is then the upper side of a jump."""
    about, names = dataset[dim].attrs, _names_of(dataset[dim])
    stated = about.get("units") or dataset.attrs.get("geospatial_vertical_units", "")
    unit, *remarks = re.split(r"[\s_,;()]+", str(stated).strip().lower())
    if unit.removesuffix("s") not in _KM or dataset[dim].dtype.kind not in "fiu":
        raise InputError(f"{dim} must be numbers in km or m, not '{stated}'", name)
    depths = dataset[dim].to_numpy().astype(float) * _KM[unit.removesuffix("s")]
    directions = {str(about.get("positive")).lower(), *remarks}
    is_up = not directions.isdisjoint(("up", "upward", "upwards", "above", "asl"))
    if "radius" in names:
        depths = EARTH_RADIUS - depths
    elif is_up and names <= {"depth", ""} and depths.mean() > 0:
        warn(f"{name}: depth is said to be positive up, but is read as down to stay in the Earth")
    elif is_up or not (names.isdisjoint(_HEIGHTS) or "down" in directions):
        depths = -depths
    if not np.isfinite(depths).all() or depths.max() > EARTH_RADIUS or depths.min() < -20:
        cause = f"the depths run from {depths.min():g} to {depths.max():g} km; give {dim} its units"
        raise InputError(cause, name)
    if np.unique(depths, return_counts=True)[1].max() > 2:
        raise InputError("a depth may come twice, for a jump, but one comes more often", name)
    order = np.arange(len(depths))[:: 1 if depths[0] <= depths[-1] else -1]
    order = order[np.argsort(depths[order], kind="stable")]
    return dataset.drop_vars(dim).isel({dim: order}).assign_coords({dim: depths[order]})
