"""A result on the Earth as maps, and how they stack in depth, with or without its basis."""

import numpy as np
import xarray as xr

from ..earth.reading import BUILT_IN, read_earth_model
from ..errors import InputError
from ..support.arrays import Array
from .earth_state import anisotropy_of, voigt_average
from .raster import Raster
from .results import basis_of, each_speed, is_radial, name_for, space_of, starting_model
from .shell_model import speeds_of
from .sphere_model import Expansion


def map_of(result: xr.Dataset) -> Expansion | Raster:
    """The dlnv of a result at one period and depth: from its basis, or else from its grid."""
    if (basis := basis_of(result)) is None or "coefficients" not in result:
        north, east = (result[axis].to_numpy() for axis in ("latitude", "longitude"))
        values = result["dlnv"].to_numpy()
        return Raster(north, east, values, result.attrs["latitudes"], smooth=True)
    maps = result["coefficients"].to_numpy().reshape(-1, basis.lateral.unknowns)
    depth = np.array([float(result.get("depth", 0))])
    return Expansion(basis.lateral, basis.profile(depth)[0] @ maps)


def at_depth(result: xr.Dataset, depth: float, name: str | None = None) -> xr.Dataset:
    """A layered result at a depth (km): dlnv as the basis gives it, against the 1-D model there."""
    space = space_of(result)
    if not len(edges := space.boundaries):
        advice = f"; it is drawn in planes, chosen by {space.plane_axis}" * bool(space.plane_axis)
        raise InputError(f"this result has no depths{advice}", name)
    if not edges[0] <= depth <= edges[-1]:
        raise InputError(f"the result runs from {edges[0]:g} to {edges[-1]:g} km deep", name)
    if depth in result["depth"]:
        return result.sel(depth=depth)
    depths = np.array([float(depth)])
    level = between_maps(result, "depth", depth, layer_shares(result, depths)[0])
    for index, (speed, field) in enumerate(each_speed(result).items()):
        if "reference_velocity" not in field:
            continue
        reference = reference_speeds(field, depths)[0]
        dlnv = level[name_for("dlnv", speed)].to_numpy()
        # The first speed is stored under the plain names too.
        for label in {speed or field.attrs.get("speed", ""), "" if index == 0 else speed}:
            for variable, values in (
                ("reference_velocity", reference),
                ("velocity", reference / (1 - dlnv)),
            ):
                if (stored := name_for(variable, label)) in level:
                    level[stored] = level[stored].copy(data=values)
    if is_radial(result):
        for variable, rule in ("vs", voigt_average), ("xi", anisotropy_of):
            level[variable] = level[variable].copy(data=rule(level["vsv"], level["vsh"]).values)
    return level


def between_maps(result: xr.Dataset, axis: str, place: float, shares: Array) -> xr.Dataset:
    """The maps along an axis, summed in these shares. Counts of paths are the nearest map's."""
    level = result.isel({axis: shares.argmax()}).assign_coords({axis: float(place)})
    level[axis].attrs = result[axis].attrs
    used = np.flatnonzero(shares)
    for name, variable in result.data_vars.items():
        if axis in variable.dims and variable.dtype.kind == "f" and "path_count" not in str(name):
            maps = variable.isel({axis: used}).transpose(..., axis).to_numpy()
            level[name] = level[name].copy(data=maps @ shares[used])
    return level


def reference_speeds(result: xr.Dataset, depth: Array) -> Array:
    """The 1-D model's values of a result's one speed, in km/s. In its ocean and core they are NaN.

    A result that neither holds its 1-D model nor names a built-in one has one value for each layer.
    """
    if "starting_model" in result:
        start, is_bottom = starting_model(result), depth >= space_of(result).boundaries[-1]
        is_solid = start.values_at("vsv", depth, is_bottom) > 0
        return np.where(is_solid, start.values_at(result.attrs["speed"], depth, is_bottom), np.nan)
    by_layer = layer_shares(result, depth) @ result["reference_velocity"].to_numpy()
    earth = str(result.attrs.get("earth_model")).lower()
    if earth not in BUILT_IN or result.attrs.get("is_published"):
        return by_layer
    return speeds_of(read_earth_model(earth), result.attrs["speed"], depth, by_layer)


def layer_shares(result: xr.Dataset, depth: Array) -> Array:
    """How much of each of a layered result's maps there is at each depth (km)."""
    return shares_of_layers(space_of(result).boundaries, result["depth"].to_numpy(), depth)


def shares_of_layers(edges: Array, own: Array, depth: Array) -> Array:
    """Maps whose `own` depths are on the `edges` are linear between them; others fill a layer."""
    inside = (depth >= edges[0]) & (depth <= edges[-1])
    if np.isin(own, edges).all():
        shares = np.column_stack([np.interp(depth, edges, edges == each) for each in own])
    else:
        layer, own_layer = (np.searchsorted(edges[1:-1], each, "right") for each in (depth, own))
        shares = layer[:, None] == own_layer
    return shares * inside[:, None].astype(float)


def shown(result: xr.Dataset) -> xr.DataArray:
    """A region of the Earth is shown only where paths go. The globe and a Cartesian grid are whole."""
    is_region = "latitude" in result.coords and not space_of(result).extent.is_global
    # An export that is read back knows where the paths go, but not how many.
    counts = result.get("path_count", result.get("is_crossed", xr.ones_like(result["dlnv"])))
    return (counts > 0) | (not is_region)
