"""A result on the Earth as maps, and how they stack in depth, with or without its basis."""

import numpy as np
import xarray as xr

from ..support.arrays import Array
from .raster import Raster
from .results import basis_of, space_of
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
