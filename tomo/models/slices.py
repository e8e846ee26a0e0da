"""A result at any depth: its maps, how they stack, its 1-D model, and which places are shown."""

from typing import Any

import numpy as np
import xarray as xr

from ..errors import InputError, unheard
from ..geometry.sphere import EARTH_RADIUS
from ..observations.depth import SEEN
from ..support.arrays import Array, Mask
from .earth_state import EarthState, anisotropy_of, voigt_average
from .raster import Raster
from .results import (
    basis_of,
    each_speed,
    is_radial,
    name_for,
    one_speed,
    reference_earth,
    space_of,
    speed_names,
    speeds_held,
)
from .sphere_model import Expansion
from .true_depths import basis_of_levels, dlnv_on_grid, is_stretched, stretched_earth

#: Between the depths of an export, the 1-D model is within this share of a straight line.
_STRAIGHT = 5e-4
_METRE = 1e-3
#: A section marks the depths at which surface waves' vs jumps by this share.
_MARKED = 0.02
#: The two maps at a jump of the 1-D model are no further apart (km).
_JUMP = 0.021
#: The maps of a result in depth that are themselves depths, or their errors (km).
SURFACES = ("moho_depth", "posterior_std_moho_depth", "data_std_moho_depth", "ground")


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
        advice = "; it is drawn in planes, chosen by y or z" if space.plane_axis else ""
        raise InputError(f"this result has no depths{advice}", name)
    if not edges[0] <= depth <= edges[-1]:
        raise InputError(f"the result runs from {edges[0]:g} to {edges[-1]:g} km deep", name)
    if depth in result["depth"]:
        return result.sel(depth=depth)
    return _at_depths(result, np.array([float(depth)]), with_fluids=True).isel(depth=0)


def is_surface(result: xr.Dataset, variable: str) -> bool:
    return variable in SURFACES and variable in result and "depth" in result.dims


def surface_of(result: xr.Dataset, variable: str) -> xr.Dataset:
    """A result in depth as the map of one of its `SURFACES`. The Moho's paths are those that sense it."""
    counts = result["path_count"].max("depth")
    if variable != "ground":
        counts = result["path_count"].sel(depth=result["moho_depth"], method="nearest")
    maps = {"path_count": counts.reset_coords(drop=True), "dlnv": xr.zeros_like(result[variable])}
    flat = result[[name for name in SURFACES if name in result]].assign(maps)
    flat.attrs = {key: own for key, own in result.attrs.items() if key not in ("speed", "unknowns")}
    return flat


def exact_earth(result: xr.Dataset) -> EarthState | None:
    """That of a result whose layers stretch, if its `dlnv` is still what its coefficients give."""
    if not (is_stretched(result) and "coefficients" in result and "depth" in result.coords):
        return None
    if "depth" not in result.dims:
        maps = {name: result[name].expand_dims("depth") for name in result if "dlnv" in str(name)}
        result = result.drop_vars(["depth", *maps]).assign(maps)
    with unheard():
        return None if result.attrs.get("speed") == "vpvs" else stretched_earth(result, "")


def with_jumps(result: xr.Dataset) -> xr.Dataset:
    """A layered result at enough depths that straight lines between them give its velocities.

    Those are its own, the bends of its 1-D model, and both sides of each jump. The upper side is a
    metre higher, since other tools need the depths to rise. The globe's constant layers stay one map
    each, as mantle models are published, for otherwise the file would be ten times as large.
    Layers that stretch have their jumps at other depths in each place, and enough maps already.
    """
    if "depth" in result.dims and is_stretched(result):
        return result.assign_attrs(has_jumps=1)
    if "depth" not in result.dims or (earth := reference_earth(result)) is None:
        return result
    space, map_depths = space_of(result), result["depth"].to_numpy()
    edges, is_linear = space.boundaries, np.isin(map_depths, space.boundaries).all()
    if space.extent.is_global and not is_linear:
        return result
    profiles = [earth.profile(name).simplified(_STRAIGHT) for name in speed_names(result)]
    jumps = np.hstack([[] if is_linear else edges, *(p.jumps for p in profiles)])
    jumps = jumps[(jumps > edges[0]) & (jumps < edges[-1])]
    depths = np.unique(np.hstack([map_depths, edges, jumps - _METRE, *(p.depth for p in profiles)]))
    depths = depths[(depths >= edges[0]) & (depths <= edges[-1])]
    maps = result.drop_dims(["experiment", "point"], errors="ignore")
    return _at_depths(maps, depths, with_fluids=False).assign_attrs(has_jumps=1)


def _at_depths(result: xr.Dataset, depths: Array, with_fluids: bool) -> xr.Dataset:
    levels = _between(result, "depth", depths, layer_shares(result, depths))
    earth = exact_earth(result)
    for index, (speed, field) in enumerate(each_speed(result).items()):
        if "reference_velocity" not in field:
            continue
        dlnv = levels[name_for("dlnv", speed)]
        if earth is not None:
            dlnv = dlnv.copy(data=dlnv_on_grid([earth], field.attrs["speed"], depths)[0])
        reference = xr.DataArray(reference_speeds(field, depths, with_fluids), dims="depth")
        velocity = reference / (1 - dlnv)
        maps = {"reference_velocity": reference, "velocity": velocity}
        maps |= {"dlnv": dlnv} if earth else {}
        # The first velocity is stored under the plain names too.
        for label in {speed or field.attrs.get("speed", ""), "" if index == 0 else speed}:
            for variable, values in maps.items():
                if (stored := name_for(variable, label)) in levels:
                    levels[stored] = levels[stored].copy(data=values.to_numpy())
    if is_radial(result):
        vsv, vsh = levels["vsv"], levels["vsh"]
        for variable, values in ("vs", voigt_average(vsv, vsh)), ("xi", anisotropy_of(vsv, vsh)):
            levels[variable] = levels[variable].copy(data=values.to_numpy())
    if {"vp", "vs", "vpvs"} <= levels.keys():
        ratio = (levels["vp"] / levels["vs"]).where(levels["vpvs"].notnull())
        levels["vpvs"] = levels["vpvs"].copy(data=ratio.to_numpy())
    # A fast axis is an angle, and so is not the mean of those above and below.
    for order in (order for order in (2, 4) if f"fast_axis_{order}psi" in levels):
        cosine, sine = (levels[f"{wave}{order}psi"].to_numpy() for wave in ("cos", "sin"))
        levels[f"anisotropy_{order}psi"].data = np.hypot(cosine, sine)
        levels[f"fast_axis_{order}psi"].data = np.degrees(np.arctan2(sine, cosine)) % 360 / order
    return levels


def in_plane(result: xr.Dataset, axis: str, place: float) -> xr.Dataset:
    """A 3-D box where y or z has this value. Counts of paths are the nearest map's."""
    if "y" not in result.dims:
        raise InputError(f"{axis} is for Cartesian models in 3-D")
    nodes, unit = result[axis].to_numpy(), result.attrs["length_unit"]
    reach = np.diff(nodes).max(initial=0) / 2
    if not np.abs(nodes - place).min() <= reach:
        low, high = nodes.min() - reach, nodes.max() + reach
        raise InputError(f"{axis}: the model runs from {low:g} to {high:g} {unit}".strip())
    shares = np.array([np.interp(place, nodes, unit) for unit in np.eye(len(nodes))])
    if "interpolation" in result.attrs or getattr(basis_of(result), "blocky", False):
        shares = np.eye(len(nodes))[shares.argmax()]
    # Whether a ray passes below a place cannot be told from its horizontal plane alone.
    result = result.assign(is_shown=shown(result))
    return _between(result, axis, np.array([float(place)]), shares[None]).isel({axis: 0})


def are_above_jumps(depths: Array) -> Mask:
    """Which of a result's maps are the upper of two at a jump of its 1-D model."""
    gaps = np.diff(depths)
    return np.append((gaps <= _JUMP) & (gaps < 0.2 * gaps.max(initial=0)), False)


def distinct_depths(result: xr.Dataset) -> Array:
    """The depths (km) of a result's maps, less those in the air and the upper of two at a jump.

    Where the layers stretch, they are those of the basis, less the mean Moho's, which cuts both sides.
    """
    depths = result["depth"].to_numpy()
    if is_stretched(result):
        levels, moho = basis_of_levels(result).axes["depth"], result["moho_coefficients"].moho
        depths = depths[np.isin(depths, levels[np.abs(levels - moho) > _JUMP].round(6))]
    summit = min(float(result["ground"].min()), 0, depths[-1]) if "ground" in result else -np.inf
    return depths[~are_above_jumps(depths) & (depths >= summit)]


def layer_edges(result: xr.Dataset) -> Array:
    """Those (km) of the basis of a result in depth. If they stretch, these are in its 1-D model."""
    return (basis_of_levels(result).space if is_stretched(result) else space_of(result)).boundaries


def deepest_sensed(result: xr.Dataset) -> float:
    """The depth (km) below which no path counts, or for surface waves no kernel is 5 % of its peak."""
    edges = layer_edges(result)
    if "path_count" not in result:
        return float(edges[-1])
    is_crossed = (result["path_count"] > 0).any(["latitude", "longitude"]).to_numpy()
    crossed = result["depth"].to_numpy()[is_crossed].max(initial=edges[0])
    if "depth_kernel" in result:
        kernels = abs(result["depth_kernel"])
        is_seen = (kernels >= SEEN * kernels.max("kernel_depth")).any("curve")
        seen = float((result["kernel_depth"] * is_seen).max())
        # A map's paths are those of the layers beside it. Any that count deeper are body waves.
        if crossed <= min(edges[edges > seen], default=edges[-1]):
            return min(seen, float(edges[-1]))
    return float(min(edges[edges >= crossed], default=edges[-1]))


def sensed_depths(result: xr.Dataset, depths: Array) -> Array:
    """Those of some depths (km) at which paths count somewhere."""
    if "path_count" not in result:
        return depths
    is_crossed = (result["path_count"] > 0).any(["latitude", "longitude"]).to_numpy()
    is_crossed = is_crossed[layer_shares(result, depths).argmax(axis=1)]
    return depths[is_crossed & (depths <= deepest_sensed(result))]


def in_rock(result: xr.Dataset) -> xr.DataArray | bool:
    """Which nodes of a result in depth are not in the air."""
    if "ground" not in result or "depth" not in result.coords:
        return True
    return result["depth"] >= result["ground"].clip(max=0)


def has_vpvs(result: xr.Dataset) -> bool:
    return {"vp", "vs"} <= set(speeds_held(result))


def vpvs_of(result: xr.Dataset) -> xr.Dataset:
    """A result whose plain names, such as `dlnv` and `posterior_std`, are those of vp/vs.

    The ratio itself is `vpvs`. What the result does not store of it is derived from vp and vs.
    """
    vp, vs = (one_speed(result, name) for name in ("vp", "vs"))
    names = [str(name) for name in result.data_vars]
    of_a_speed = [name for name in names if f"{name}_vp" in names]
    stored = {name.removesuffix("_vpvs"): result[name] for name in names if name.endswith("_vpvs")}
    derived: dict[str, Any] = {"dlnv": vp["dlnv"] - vs["dlnv"]}
    ratio = vp["velocity"] / vs["velocity"]
    if "path_count" in vp:
        derived["path_count"] = np.minimum(vp["path_count"], vs["path_count"])
    is_edited = "vpvs" in result and not np.allclose(result["vpvs"], ratio, equal_nan=True)
    if "coefficients" in vp and not is_edited:
        derived["coefficients"] = vp["coefficients"] - vs["coefficients"]
    maps = derived | stored | {"vpvs": result.get("vpvs", ratio.drop_attrs(deep=False))}
    kept = result.drop_vars([*of_a_speed, "velocity"], errors="ignore")
    return kept.assign(maps).assign_attrs(speed="vpvs")


def _between(result: xr.Dataset, axis: str, places: Array, shares: Array) -> xr.Dataset:
    levels = result.isel({axis: shares.argmax(axis=1)})
    levels = levels.assign_coords({axis: (axis, places, result[axis].attrs)})
    for name, variable in result.data_vars.items():
        if axis in variable.dims and variable.dtype.kind == "f" and "path_count" not in str(name):
            maps = variable.transpose(..., axis).to_numpy()
            sums = [maps[..., row != 0] @ row[row != 0] for row in shares]
            levels[name] = levels[name].copy(data=np.stack(sums, variable.dims.index(axis)))
    return levels


def reference_speeds(result: xr.Dataset, depth: Array, with_fluids: bool = True) -> Array:
    """The 1-D model's values of a result's one velocity, in km/s.

    `with_fluids`, they are NaN in the ocean and the core of surface waves. A result that neither
    holds its 1-D model nor names a built-in one has one value for each layer.
    """
    if (earth := reference_earth(result)) is None:
        return layer_shares(result, depth) @ result["reference_velocity"].to_numpy()
    bottom = space_of(result).boundaries[-1]
    velocities = earth.profile(result.attrs["speed"]).at(depth, bottom)
    if earth.column is None or not with_fluids:
        return velocities
    return np.where(earth.column.values_at("vsv", depth, depth >= bottom) > 0, velocities, np.nan)


def discontinuities_of(result: xr.Dataset) -> Array:
    """The depths (km) of the jumps of a result's 1-D model that a section marks."""
    if (earth := reference_earth(result)) is None or is_stretched(result):
        return np.empty(0)
    if earth.rays is not None:
        return EARTH_RADIUS - earth.rays.discontinuities
    depth, vs = earth.knots.depth[0], earth.knots.vs[0]
    return depth[1:][(np.diff(depth) == 0) & (np.abs(np.diff(vs)) > _MARKED * vs[1:])]


def layer_shares(result: xr.Dataset, depth: Array) -> Array:
    """How much of each of a layered result's maps there is at each depth (km)."""
    return shares_of_layers(space_of(result).boundaries, result["depth"].to_numpy(), depth)


def shares_of_layers(edges: Array, map_depths: Array, depth: Array) -> Array:
    """Maps whose depths are on the `edges` are linear between them; others fill a layer."""
    inside = (depth >= edges[0]) & (depth <= edges[-1])
    if np.isin(map_depths, edges).all():
        shares = np.column_stack([np.interp(depth, edges, edges == level) for level in map_depths])
    else:
        layer, map_layer = (
            np.searchsorted(edges[1:-1], levels, "right") for levels in (depth, map_depths)
        )
        shares = layer[:, None] == map_layer
    return shares * inside[:, None].astype(float)


def shown(result: xr.Dataset) -> xr.DataArray:
    """A region of the Earth is shown only where paths go. The globe and a Cartesian grid are whole.

    But under a box's ground, what lies below the deepest ray is only the start.
    """
    if "is_shown" in result:
        return result["is_shown"]
    if {"ground", "path_count"} <= result.keys() and "z" in result.dims:
        upward = result["path_count"].isel(z=slice(None, None, -1))
        return (upward.cumsum("z") > 0).sortby("z") & result["dlnv"].notnull()
    is_region = "latitude" in result.coords and not space_of(result).extent.is_global
    # An export that is read back knows where the paths go, but not how many.
    counts = result.get("path_count", result.get("is_crossed", xr.ones_like(result["dlnv"])))
    return (counts > 0) | (not is_region)
