"""Fit a model in depth to its data: the layers and the breadth that they need, and vp and density."""

from collections.abc import Iterable, Mapping, Sequence
from functools import partial

import numpy as np

from ..bases import Basis
from ..bases.basis import RegionalBasis
from ..bases.layered import CORE_DEPTH
from ..earth.layered_models import Scaling
from ..errors import SettingError, under, warn
from ..forward.depth_kernels import check_curves, with_depth_kernels
from ..geometry.sphere import EARTH_RADIUS, Arcs, coordinates
from ..observations.body.local_rays import HELD
from ..observations.rows import Observations
from ..observations.settings import Preparation
from .plan import Plan
from .unknown_settings import Ratios

#: Each added layer ends this many times as deep as the last, since resolution falls with depth.
_GROWTH = 1.5
#: The usual ratios for the mantle, which a global run takes unless it is told otherwise.
_MANTLE = Ratios(vp=0.5, density=0.3)


def holding_the_data(
    parts: Sequence[Observations], settings: Mapping[str, Preparation], plan: Plan, basis: Basis
) -> tuple[Basis, list[Observations]]:
    """The basis with any layers and breadth that the data need, and the parts as they sense it.

    `settings` are those of each data set, by the parts' names.
    """
    given, narrow = basis.space.boundaries, basis
    if parts and (basis := widened(basis, [part.local_paths for part in parts])) is not narrow:
        region = basis.settings()["region"]
        warn(f"local rays run outside the region, so it is widened to {region}")
    # A 1-D model that is fitted to the data has knots at the boundaries, so it changes with them.
    while True:
        ready = with_depth_kernels(parts, settings, partial(scaling_of, plan, basis), basis)
        used = [part for part in ready if len(part)]
        deeper = deepened(basis, [part.depth_sensed for part in used])
        if deeper is basis:
            break
        basis = deeper
    if len(added := basis.space.boundaries[len(given) :]):
        warn(
            f"the layers end at {given[-1]:g} km, but the data sense depths to "
            f"{max(part.depth_sensed for part in used):.3g} km, so boundaries are added at "
            f"{', '.join(f'{depth:g}' for depth in added)} km"
        )
    if plan.scaling and parts and not any(part.curve_name for part in ready):
        raise SettingError("this key is for surface waves on a basis with layers", ("scaling",))
    check_curves(used, basis)
    return basis, ready


def widened(basis: Basis, paths: Sequence[Arcs]) -> Basis:
    """The basis, over a wider region if much of the local rays that cross it lies outside.

    Otherwise the delays that they gain out there would be forced inside. The region grows by whole
    cells, and by no more than its own breadth on any side.
    """
    arcs, lateral = Arcs.joined(paths), basis.lateral
    if not len(arcs) or not isinstance(lateral, RegionalBasis) or basis.extent.wraps:
        return basis
    region, size = basis.extent, lateral.side
    points = np.array([arcs.at(share * arcs.length) for share in np.linspace(0, 1, 21)])
    is_inside = region.contains(points)
    crosses = is_inside.any(axis=0)
    if not crosses.any() or np.average(is_inside.mean(axis=0), weights=crosses) >= HELD:
        return basis
    latitude, longitude = coordinates(points[:, crosses], region.latitudes)
    east = (longitude - region.west - region.width / 2 + 180) % 360 - 180 + region.width / 2
    beyond = [-east, east - region.width, region.south - latitude, latitude - region.north]
    most = min(max(region.width, region.height), (359 - region.width) / 2 - size)
    growth = size * np.ceil(np.clip(np.max(beyond, axis=(1, 2)), 0, max(most, 0)) / size - 1e-6)
    edges = [region.west, region.east, region.south, region.north] + growth * [-1, 1, -1, 1]
    edges[2:] = edges[2:].clip(-90, 90)
    with under("basis"):
        return basis.over(lateral.changed(region=edges.round(9).tolist()))


def deepened(basis: Basis, depths_sensed: Iterable[float]) -> Basis:
    """The basis, with further layers if any data set senses a depth (km) below its own.

    Otherwise the structure down there would be forced into the deepest layer. The added boundaries
    depend only on the last given one, so deepening in two steps gives the same as in one.
    """
    deepest = min(max(depths_sensed, default=0.0), EARTH_RADIUS)
    edges = basis.space.boundaries.tolist()
    if not edges or deepest <= edges[-1]:
        return basis
    while edges[-1] < deepest:
        # Layers that end at or above sea level have no depth to multiply.
        bottom = _GROWTH * edges[-1] if edges[-1] > 0 else edges[-1] + (edges[-1] - edges[0])
        floor = CORE_DEPTH if edges[-1] < CORE_DEPTH - 10 else EARTH_RADIUS
        edges.append(min(float(f"{bottom:.2g}"), floor))
    with under("basis"):
        return basis.changed(layers=edges)


def scaling_of(plan: Plan, basis: Basis, body_waves: Sequence[Observations]) -> Scaling:
    """A tie of vp to vs holds for P waves and for the modes alike."""
    speeds, key = tuple(plan.named) or ("vs",), "speeds" if plan.speeds else "unknowns"
    if speeds == ("vp",):
        raise SettingError("surface waves sense mostly vs, so that must be an unknown", (key,))
    usual = _MANTLE if basis.extent.is_global and plan.scaling != "brocher" else Ratios()
    law = plan.scaling if isinstance(plan.scaling, Ratios) else Ratios()
    ties = [speed.ties["vp"] for speed in plan.named.values() if "vp" in speed.ties]
    if law.vp is not None and ("vp" in speeds or (ties and sum(ties) != law.vp)):
        raise SettingError(f"{key} already says otherwise of vp", ("scaling", "vp"))
    if (
        not ties
        and "vp" not in speeds
        and any("vp" in rows.speeds_sensed(True) for rows in body_waves)
    ):
        cause = (
            "P waves join these surface waves: give unknowns: [vs, vp], or speeds: {vs: 1, vp: 0.5}"
        )
        raise SettingError(cause, ("data",))
    vp = sum(ties) if ties else usual.vp if law.vp is None else law.vp
    return Scaling(speeds, vp, usual.density if law.density is None else law.density)
