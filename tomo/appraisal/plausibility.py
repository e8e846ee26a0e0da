"""Whether a theory and its map can be believed: by Fresnel zones, and by its paths' velocities."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from ..errors import warn
from ..forward.problem import ForwardProblem
from ..geometry.spaces import Space
from ..geometry.sphere import EARTH_RADIUS
from ..models.results import each_speed
from ..observations.rows import Description, Observations, stacked
from ..support.arrays import Array

#: A crossed cell may be this much slower than the slowest path, and faster than the fastest.
_MARGINS = (0.7, 1.4)
#: The same below `_CRUST` km, where even slabs and plumes stay within about 10 %.
_MANTLE_MARGINS = (0.85, 1.15)
_CRUST = 100.0
#: A ray that dives or bends has a mean speed far from that of its cells: `_MARGINS` to this power.
_WHEN_TRACED = 4
_SAMPLED_ROWS = 500
_ALLOWED = 0.2


def is_plausible(problem: ForwardProblem, result: xr.Dataset) -> bool:
    """Whether the maps' velocities are possible. Each that is not gets a warning."""
    power = _WHEN_TRACED if problem.theory.traces_first_arrivals else 1
    maps = [
        _far_from_paths(one, problem.parts, speed, power)
        for speed, one in each_speed(result).items()
    ]
    for message in filter(None, maps):
        warn(message)
    return not any(maps)


def _far_from_paths(
    result: xr.Dataset, parts: Sequence[Observations], speed: str, power: int
) -> str | None:
    """What to say if crossed cells are far outside the paths' mean velocities. All are slownesses
    over the reference's until they are worded, since a wild map's may be negative.
    """
    timed = [part for part in parts if part.measure == "time"]
    paths = 1 + stacked(timed, "delay") / stacked(timed, "reference_time") if timed else np.ones(1)
    cells = (1 - result["dlnv"]).where(result["path_count"] > 0)
    in_mantle = result.get("depth", 0.0) > _CRUST
    slower, faster = (
        xr.where(in_mantle, *pair)
        for pair in zip(_MANTLE_MARGINS, np.power(_MARGINS, power), strict=True)
    )
    if not ((cells > paths.max() / slower) | (cells < paths.min() / faster)).any():
        return None
    reference, unit = parts[0].reference_velocity, result["velocity"].attrs["units"]
    if result.sizes.get("depth"):
        reference, unit = 1.0, "times the reference model's"

    def span(slowness: Array | xr.DataArray) -> str:
        ends = (float(slowness.max()), float(slowness.min()))
        return " to ".join(f"{reference / end:.3g}" if end > 0 else "infinity" for end in ends)

    # Amplitudes give a path no velocity.
    against = "its paths' speeds" if timed else "the reference"
    which = f"the map of {speed}" if speed else "the map"
    of_paths = f", and paths {span(paths)}" if timed else ""
    return (
        f"{which} is far outside {against}: crossed cells "
        f"have {span(cells)} {unit}{of_paths}; "
        "raise the strength or leave it to auto, and look for wild rows"
    )


def fresnel_scales(rows: Observations, space: Space) -> Description:
    """The median path's Fresnel width, and the wavelength below which rays err by 20 %, in km.

    At each point of a path, a wave of wavenumber κ across it is sensed as cos(κ² a / 2) times its
    value on the ray. The area a is 1 / (ω H), and the Fresnel zone's half-width is √(2π a).
    """
    zones = rows[:: max(1, len(rows) // _SAMPLED_ROWS)].fresnel_areas()
    if zones is None:
        return {}
    area, weight, widest = zones
    wavenumbers = np.geomspace(0.1, 30, 200) / np.sqrt(np.average(area, weights=weight))
    errors = [
        np.average((1 - np.cos(across**2 * area / 2)) ** 2, weights=weight) ** 0.5
        for across in wavenumbers
    ]
    wavenumber = np.interp(_ALLOWED, np.maximum.accumulate(errors), wavenumbers)
    return {
        "fresnel_width_km": float(2 * np.sqrt(2 * np.pi * np.median(widest))),
        "ray_limit_km": float(2 * np.pi / wavenumber),
        "ray_limit_degree": float(wavenumber * EARTH_RADIUS - 0.5) if space.has_harmonics else None,
    }
