"""Body-wave rays for users: degrees, km and seconds in, tables out."""

from collections.abc import Sequence
from os import PathLike

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..earth.model import EarthModel
from ..earth.reading import read_earth_model
from ..errors import InputError, warn
from ..geometry.sphere import EARTH_RADIUS, Arcs
from ..rays.body.arrivals import BodyRays, find_arrivals
from ..rays.body.phases import Phase, parse_phase, phase_or_file
from ..support.arrays import Array

Earth = str | PathLike[str] | EarthModel


def arrivals(
    model: Earth,
    phase: str | Sequence[str],
    depth: ArrayLike,
    distance: ArrayLike,
    *,
    receiver_depth: ArrayLike = 0.0,
    dynamic: bool = False,
) -> pd.DataFrame:
    """Every arrival of some phases, by path and then by time. Depths (km) and distances (°) broadcast.

    The columns are `path`, `phase`, `time` (s), `ray_parameter` (s/rad), and `distance` (°) as the
    ray covers it. With `dynamic` there are also `takeoff_angle` and `incidence_angle` (° from
    straight down and straight up), `turning_depth` (km), `t_star` (s), `spreading` (km), `maslov`.
    """
    earth = read_earth_model(model)
    paths, tables = _paths(earth, depth, receiver_depth, distance), []
    for name in [phase] if isinstance(phase, str) else phase:
        parsed = parse_phase(phase_or_file(name), earth)
        path, p, covered, time, slope = find_arrivals(earth, parsed, paths, any_way=True).T
        columns = {"path": path.astype(int), "phase": parsed.name, "time": time, "ray_parameter": p}
        table = pd.DataFrame(columns | {"distance": np.degrees(covered)})
        if dynamic:
            rays = _on_equator(earth, parsed, paths[path.astype(int)], p, covered)
            table = table.assign(**_dynamics(rays, slope))
        tables.append(table)
    return pd.concat(tables).sort_values(["path", "time"], kind="stable", ignore_index=True)


def ray_path(
    model: Earth,
    phase: str,
    depth: float,
    distance: float,
    *,
    receiver_depth: float = 0.0,
    arrival: int = 0,
    step: float = 20.0,
) -> pd.DataFrame:
    """Points about `step` km apart on one arrival's ray, counting arrivals from the earliest.

    The columns are `distance` (°), `depth` (km), `time` (s), `wave`, `incidence` (° from straight
    up), and the sums of the source's and the receiver's travel-time Hessians (s/km²): `h11` in
    the ray's plane and `h22` across it. A diffracted ray has no Hessians.
    """
    earth = read_earth_model(model)
    parsed = parse_phase(phase_or_file(phase), earth)
    paths = _paths(earth, depth, receiver_depth, distance)
    found = find_arrivals(earth, parsed, paths, any_way=True)
    if not 0 <= arrival < len(found):
        raise InputError(f"{parsed.name} has {len(found)} arrivals at this depth and distance")
    if not step >= 0.01:
        raise InputError("the step must be at least 0.01 km")
    at = _on_equator(earth, parsed, paths, *found[arrival, 1:3, None]).nodes(step)
    return pd.DataFrame(
        {
            "distance": np.degrees(at.angle),
            "depth": EARTH_RADIUS - at.radius,
            "time": at.time,
            "wave": np.where(at.wave == 0, "P", "S"),
            "incidence": np.degrees(np.arctan2(at.sine, at.cosine)),
            **{name: np.nan if parsed.is_diffracted else at[name] for name in ("h11", "h22")},
        }
    )


def _paths(
    earth: EarthModel, depth: ArrayLike, receiver_depth: ArrayLike, distance: ArrayLike
) -> Array:
    source, receiver, apart = (
        each.ravel().astype(float) for each in np.broadcast_arrays(depth, receiver_depth, distance)
    )
    if not (
        np.isfinite([source, receiver]).all()
        and (np.maximum(source, receiver) < EARTH_RADIUS).all()
    ):
        raise InputError(f"depths are in km, and less than {EARTH_RADIUS:g}")
    if not ((apart >= 0) & (apart <= 360)).all():
        raise InputError("distances are in degrees, from 0 to 360")
    if above := int((EARTH_RADIUS - source > earth.surface).sum()):
        warn(
            f"{above:,} of {len(source):,} sources are above the solid surface, and are placed on it"
        )
    radii = np.minimum(EARTH_RADIUS - np.array([source, receiver]), earth.surface)
    return np.column_stack([*radii, np.radians(np.minimum(apart, 360 - apart))])


def _on_equator(
    earth: EarthModel, phase: Phase, paths: Array, p: Array, covered: Array
) -> BodyRays:
    start, tangent = (np.tile(axis, (len(p), 1)) for axis in np.eye(3)[:2])
    arcs = Arcs(start, tangent, covered)
    return BodyRays(earth, [phase], np.zeros(len(p), dtype=int), arcs, paths[:, 0], paths[:, 1], p)


def _dynamics(rays: BodyRays, slope: Array) -> dict[str, Array]:
    """The spreading is R such that, in a uniform Earth, it is the distance travelled."""
    if not len(rays):
        names = ["takeoff_angle", "incidence_angle", "turning_depth", "t_star", "spreading"]
        return dict.fromkeys(names, np.zeros(0)) | {"maslov": np.zeros(0, dtype=int)}
    pieces, at = rays.segments(), rays.nodes(25.0)
    first = np.searchsorted(pieces.ray, np.arange(len(rays)))
    last = np.append(first[1:], len(pieces)) - 1
    down, up = -pieces.rise0[first], pieces.rise1[last]
    along, arriving = rays.p / rays.source, rays.p / rays.receiver
    takeoff, incidence = np.arctan2(along, down), np.arctan2(arriving, up)
    # sin Δ / p tends to dX/dp for a vertical ray.
    across = np.where(rays.p > 1e-6, np.sin(rays.arcs.length) / np.maximum(rays.p, 1e-6), slope)
    square = (rays.source * rays.receiver) ** 2 * np.hypot(along, down) * down * np.cos(incidence)
    same_ray = np.append(False, at.ray[1:] == at.ray[:-1])
    flips = same_ray & (at.focus * np.roll(at.focus, 1) < 0)
    in_plane = np.bincount(at.ray.astype(int), flips, len(rays))
    across_plane = (rays.arcs.length - 1e-9) // np.pi * (rays.p > 0)
    deepest = np.minimum.reduceat(np.minimum(pieces.radius0, pieces.radius1), first)
    return {
        "takeoff_angle": np.degrees(takeoff),
        "incidence_angle": np.degrees(incidence),
        "turning_depth": EARTH_RADIUS - deepest,
        "t_star": np.add.reduceat(pieces.t_star, first),
        "spreading": np.sqrt(np.abs(square * across * slope)),
        "maslov": np.where(np.isnan(slope), 0, in_plane + across_plane).astype(int),
    }
