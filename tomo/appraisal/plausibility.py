"""Whether a theory and its map can be believed: by Fresnel zones, by paths' velocities, and by bending."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
import xarray as xr

from ..bases.basis import Basis
from ..errors import SettingError, warn
from ..forward.on_a_map import OnAMap
from ..forward.operator import OPERATORS
from ..forward.problem import ForwardProblem
from ..forward.theory import Theory
from ..geometry.spaces import Space
from ..geometry.sphere import EARTH_RADIUS, Arcs
from ..inversion.estimate import Estimate
from ..models.results import each_speed
from ..observations.rows import Description, Observations, stacked
from ..support.arrays import Array

#: A crossed cell may be this much slower than the slowest path, and faster than the fastest.
_MARGINS = (0.7, 1.4)
#: The same below `_CRUST` km, where even slabs and plumes stay within about 10 %.
_MANTLE_MARGINS = (0.85, 1.15)
_CRUST = 100.0
#: The second-order delay over the first-order one, beyond which the medium is too strong.
_TOO_STRONG = 0.15
_PATHS, _NODES = 200, 48
_SAMPLED_ROWS = 500
_ALLOWED = 0.2


def warn_of_implausible(estimate: Estimate, problem: ForwardProblem, result: xr.Dataset) -> None:
    """A map with impossible velocities says nothing of the medium, so it gets only that warning."""
    parts = estimate.unknowns.parts
    maps = [_far_from_paths(one, parts, speed) for speed, one in each_speed(result).items()]
    for message in filter(None, maps):
        warn(message)
    if any(maps) or not problem.is_unbent:
        return
    basis, columns = estimate.unknowns.basis, next(iter(estimate.unknowns.velocities.values()))
    dlnv = partial(basis.evaluate, estimate.model[columns])
    if (share := second_order_share(dlnv, parts, basis.spacing)) > _TOO_STRONG:
        warn(
            "the medium is too strong for a first-order theory: in this map, bending changes the "
            f"delays by about {100 * share:.0f} % of their size{remedy(parts[0], basis)}"
        )


def remedy(rows: Observations, basis: Basis) -> str:
    """The end of the warning: the best theory for strong maps that takes these rows and this basis."""
    try:
        OnAMap(Theory.of(OPERATORS["helmholtz"]()), basis, [rows], {}).cost()
    except SettingError:
        return "; compare with bent-ray" if rows.arcs.curvature else ""
    return "; compare with helmholtz"


def _far_from_paths(result: xr.Dataset, parts: Sequence[Observations], speed: str) -> str | None:
    """What to say if crossed cells are far outside the paths' mean velocities. All are slownesses
    over the reference's until they are worded, since a wild map's may be negative.
    """
    timed = [part for part in parts if part.measure == "time"]
    paths = 1 + stacked(timed, "delay") / stacked(timed, "reference_time") if timed else np.ones(1)
    cells = (1 - result["dlnv"]).where(result["path_count"] > 0)
    in_mantle = result.get("depth", 0.0) > _CRUST
    slower, faster = (
        xr.where(in_mantle, *pair) for pair in zip(_MANTLE_MARGINS, _MARGINS, strict=True)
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


def second_order_share(
    dlnv: Callable[[Array], Array], parts: Sequence[Observations], spacing: float
) -> float:
    """The rms delay that bending adds in a map, over that of first order, on a sample of paths.

    To second order a ray leaves its path by q, where q″ + κq is the slope of slowness across it and
    κ is 1 on the unit sphere and 0 in a box. It then arrives earlier by ½ ∫ (q′² − κq²) ds (Snieder
    & Sambridge 1992). `dlnv` gives the map at points, and `spacing` is the size of its detail.
    """
    first = parts[0]
    arcs = type(first.arcs).joined([part.arcs for part in parts])
    curvature = arcs.curvature
    # Towards the antipode every path is a ray, and the expansion fails in any medium.
    usable = np.flatnonzero(curvature * arcs.length < 0.75 * np.pi)
    by_length = usable[np.argsort(arcs.length[usable], kind="stable")]
    if not len(arcs := arcs[by_length[:: len(by_length) // _PATHS + 1]]):
        return 0.0
    wavelength = (first.period or 0) * np.nan_to_num(first.phase_velocity)
    wavelength *= first.arcs.length[0] / first.length[0]
    mean, slopes = _along_paths(dlnv, arcs, wavelength, spacing)
    turns = np.pi * np.arange(1, _NODES + 1)
    wavenumber = turns / arcs.length[:, None]
    sines = slopes @ np.sin(np.outer((np.arange(_NODES) + 0.5) / _NODES, turns)) * (2 / _NODES)
    second = arcs.length * (sines**2 / (wavenumber**2 - curvature)).sum(axis=(0, 2)) / 4
    # A uniform change of velocity bends nothing, and depends on the choice of reference.
    uniform = np.average(mean, weights=arcs.length**2)
    size = np.linalg.norm(arcs.length * (mean - uniform))
    return float(np.linalg.norm(second) / (1 - uniform) / size) if size > 1e-9 * spacing else 0.0


def _along_paths(
    dlnv: Callable[[Array], Array], arcs: Arcs, wavelength: float, spacing: float
) -> tuple[Array, Array]:
    """Each path's mean dlnv, and the slopes in each direction across it at even steps.

    A wave feels no detail within its Fresnel zone, so a slope is taken across the zone's width.
    """
    along = (arcs.length[:, None] * (np.arange(_NODES) + 0.5) / _NODES).ravel()
    nodes = arcs[np.repeat(np.arange(len(arcs)), _NODES)]
    points = nodes.at(along)
    half_width = np.maximum(np.sqrt(wavelength * along * (1 - along / nodes.length)), spacing) / 2
    slopes = []
    for direction in nodes.across:
        left, right = (
            dlnv(type(arcs)(points, sign * direction, half_width).end) for sign in (1, -1)
        )
        slopes.append(np.nan_to_num(left - right) / (2 * half_width))
    mean = np.nan_to_num(dlnv(points)).reshape(-1, _NODES).mean(axis=1)
    return mean, np.reshape(slopes, (len(slopes), -1, _NODES))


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
