"""Body-wave rays for users: degrees, km and seconds in, tables out."""

from collections.abc import Sequence
from os import PathLike

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..earth.model import HIGHEST, EarthModel
from ..earth.reading import read_earth_model
from ..errors import InputError
from ..geometry.sphere import EARTH_RADIUS, Arcs
from ..rays.body.arrivals import BodyRays, find_arrivals
from ..rays.body.first_arrivals import earliest, phases_named
from ..rays.body.phases import phase_or_file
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
    """Find every arrival of some body-wave phases in a 1-D Earth.

    Parameters
    ----------
    model
        A 1-D Earth: "prem", "iasp91", "ak135", a file, or what `read_earth_model` gave.
    phase
        A name such as "PKP", or several. "first-P" and "first-S" give one arrival for each path,
        under the name of its own phase. So do Pg, Pb, Pn and their like.
    depth
        Of the source, in km below sea level. Depths and distances broadcast.
    distance
        The epicentral distance, in degrees.
    receiver_depth
        In km. By default the receiver is on the surface.
    dynamic
        Whether to add `takeoff_angle` and `incidence_angle` (° from straight down and straight up),
        `turning_depth` (km), `t_star` (s), `spreading` (km) and `maslov`.

    Returns
    -------
    pandas.DataFrame
        `path`, `phase`, `time` (s), `ray_parameter` (s/rad), and `distance` (°) as the ray covers
        it, by path and then by time.

    Examples
    --------
    >>> import tomo
    >>> tomo.arrivals("iasp91", "P", depth=0, distance=60)["time"].round().tolist()
    [608.0]
    """
    earth = read_earth_model(model)
    paths, tables = _paths(earth, depth, receiver_depth, distance), []
    for name in [phase] if isinstance(phase, str) else phase:
        rays, (path, p, covered, time, slope) = _traced(earth, name, paths)
        names = np.array([branch.name for branch in rays.phases])[rays.phase]
        columns = {"path": path.astype(int), "phase": names, "time": time, "ray_parameter": p}
        table = pd.DataFrame(columns | {"distance": np.degrees(covered)})
        if dynamic:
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
    """Trace the ray of one body-wave arrival.

    Parameters
    ----------
    model
        A 1-D Earth: "prem", "iasp91", "ak135", a file, or what `read_earth_model` gave.
    phase
        Its name, such as "ScS".
    depth
        Of the source, in km.
    distance
        The epicentral distance, in degrees.
    receiver_depth
        In km. By default the receiver is on the surface.
    arrival
        Which of the phase's arrivals, counting from 0 for the earliest.
    step
        Roughly the distance (km) between points.

    Returns
    -------
    pandas.DataFrame
        `distance` (°), `depth` (km), `time` (s), `wave`, `incidence` (° from straight up), and the
        sums of the source's and the receiver's travel-time Hessians (s/km²): `h11` in the ray's
        plane and `h22` across it. A diffracted ray has no Hessians.

    Examples
    --------
    >>> import tomo
    >>> ray = tomo.ray_path("iasp91", "P", depth=0, distance=60)
    >>> 1500 < float(ray["depth"].max()) < 1600  # it turns in the lower mantle
    True
    """
    earth = read_earth_model(model)
    rays, _ = _traced(earth, phase, _paths(earth, depth, receiver_depth, distance))
    if not 0 <= arrival < len(rays):
        name = rays.phases[0].family or rays.phases[0].name
        raise InputError(f"{name} has {len(rays)} arrivals at this depth and distance")
    if not step >= 0.01:
        raise InputError("the step must be at least 0.01 km")
    at, is_diffracted = rays[arrival : arrival + 1].nodes(step), rays.is_diffracted[arrival]
    path = pd.DataFrame(
        {
            "distance": np.degrees(at.angle),
            "depth": EARTH_RADIUS - at.radius,
            "time": at.time,
            "wave": np.where(at.wave == 0, "P", "S"),
            "incidence": np.degrees(np.arctan2(at.sine, at.cosine)),
            **{name: np.nan if is_diffracted else at[name] for name in ("h11", "h22")},
        }
    )
    path.attrs.update(earth.boundaries)
    return path


def _paths(
    earth: EarthModel, depth: ArrayLike, receiver_depth: ArrayLike, distance: ArrayLike
) -> Array:
    source, receiver, apart = (
        values.ravel().astype(float)
        for values in np.broadcast_arrays(depth, receiver_depth, distance)
    )
    if not (
        np.isfinite([source, receiver]).all()
        and (np.maximum(source, receiver) < EARTH_RADIUS).all()
    ):
        raise InputError(f"depths are in km, and less than {EARTH_RADIUS:g}")
    if not ((apart >= 0) & (apart <= 360)).all():
        raise InputError("distances are in degrees, from 0 to 360")
    if (np.minimum(source, receiver) < -HIGHEST).any():
        raise InputError(f"depths are in km, and nothing is over {HIGHEST:g} km above sea level")
    radii = EARTH_RADIUS - source, earth.receiver_radius(receiver)
    return np.column_stack([*radii, np.radians(np.minimum(apart, 360 - apart))])


def _traced(earth: EarthModel, name: str, paths: Array) -> tuple[BodyRays, Array]:
    """The arrivals of one name as rays on the equator, and their path, p, X, T and dX/dp."""
    earth = earth.reaching(paths[:, :2])
    phases = phases_named(phase_or_file(name), earth)
    if phases[0].family:
        first = earliest(earth, phases, paths)
        columns = np.array([np.arange(len(paths)), first.p, paths[:, 2], first.time, first.slope])
        columns, index = columns[:, first.phase >= 0], first.phase[first.phase >= 0]
    else:
        columns = find_arrivals(earth, phases[0], paths, any_way=True).T
        index = np.zeros(columns.shape[1], dtype=int)
    start, tangent = (np.tile(axis, (len(index), 1)) for axis in np.eye(3)[:2])
    source, receiver, _ = paths[columns[0].astype(int)].T
    arcs = Arcs(start, tangent, columns[2])
    return BodyRays(earth, phases, index, arcs, source, receiver, columns[1]), columns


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
