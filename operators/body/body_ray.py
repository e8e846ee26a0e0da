"""Ray theory for body waves: delays, and the focusing of the ray tube (Dahlen & Baig 2002)."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from tomo.earth.model import EarthModel
from tomo.footprints import Footprint, Points, Sampling
from tomo.forward.operator import BodyOperator, Invariants
from tomo.geometry.sphere import EARTH_RADIUS
from tomo.observations.body.rows import BodyObservations
from tomo.support.arrays import Array, Mask

_RAYS_AT_ONCE = 128
#: A second difference over an eighth of a wavelength is 5 % short of the derivative.
_STEPS_IN_A_WAVELENGTH = 8


class BodyRay(BodyOperator):
    """Ray theory for body waves, in a 1-D Earth.

    The delay is −∫ dlnv dt along the ray, and a log amplitude is the ray's focusing.

    Examples
    --------
    >>> import numpy as np
    >>> import pandas as pd
    >>> import tomo
    >>> table = pd.DataFrame({"lat1": [0], "lon1": 0, "lat2": 0, "lon2": 60, "source_depth": 100})
    >>> basis = tomo.Layered(surface=tomo.Harmonics(lmax=0), layers=1)
    >>> rows = tomo.prepare(table, basis=basis, phase="P", period=20, earth_model="iasp91")
    >>> matrix = tomo.assemble(tomo.operators.BodyRay(), basis, rows)
    >>> (matrix @ np.array([0.01])).round().tolist()  # a mantle that is 1 % fast
    [-6.0]
    """

    predicts = frozenset({"delay", "log_amplitude"})
    senses = frozenset({"vp", "vs", "vsv", "vsh"})
    uses_period = False

    def __init_subclass__(cls, **options: Any) -> None:
        """A new `footprint` is not taken to know of amplitudes, unless its class says so."""
        super().__init_subclass__(**options)
        if "footprint" in vars(cls) and "predicts" not in vars(cls):
            cls.predicts = frozenset({"delay"})

    @property
    def invariants(self) -> Invariants:
        return Invariants(uniform=1e-6, reciprocity=1e-3)

    def screen(self, rows: BodyObservations) -> Mapping[str, Mask]:
        if rows.measure != "amplitude":
            return {}
        row, _, rays = rows.signed_rays()
        failing = {
            "diffracted, and ray theory gives no amplitude for that": rays.is_diffracted,
            "within 3° of a focus at the antipode, where a ray's amplitude fails": rays.is_focused,
        }
        return {why: np.bincount(row, fails, len(rows)) > 0 for why, fails in failing.items()}

    def needs_smoothness(self, rows: BodyObservations) -> bool:
        return rows.measure == "amplitude"

    def area(self, rows: BodyObservations, spacing: float) -> Array:
        one_ray = (1.3 * rows.arcs.length + 35 * spacing) * spacing
        one_ray *= 5 if rows.measure == "amplitude" else 1
        return one_ray * np.where(rows.is_differential, 2, 1)

    def footprint(self, rows: BodyObservations) -> Footprint:
        return Focusing(rows) if rows.measure == "amplitude" else rows.curves()


@dataclass(frozen=True)
class Focusing(Footprint):
    """dlnA = ½ ∫ (∂₁² dlnv / H₁₁ + ∂₂² dlnv / H₂₂) dt, with second differences across the ray.

    H is the sum of the source's and the receiver's travel-time Hessians. Axis 1 is in the ray's
    plane, and axis 2 is across it.
    """

    rows: BodyObservations

    def points(self, sampling: Sampling) -> Iterator[Points]:
        # A basis asks for about three points in each of its spacings.
        step = min(3 * sampling.spacing, sampling.wavelength / _STEPS_IN_A_WAVELENGTH)
        along = min(sampling.spacing, step / 3)
        for first in range(0, len(self.rows), _RAYS_AT_ONCE):
            rows = self.rows[first : first + _RAYS_AT_ONCE]
            yield from _differences(rows, first, step * EARTH_RADIUS, along * EARTH_RADIUS)


def _differences(rows: BodyObservations, first: int, step: float, along: float) -> Iterator[Points]:
    """Nodes `along` km apart on the rays, and the four points `step` km aside from each."""
    row, sign, rays = rows.signed_rays()
    at = rays.nodes(along)
    ray = at.ray.astype(int)
    time = sign[ray] * at.weight * rows.sensitivity_at(ray, at.wave.astype(int), at.sine**2)
    at, ray, time = (by_node[time != 0] for by_node in (at, ray, time))
    track = rays.arcs[ray].part(at.angle, at.angle)
    centre = at.radius[:, None] * track.start
    in_plane = at.sine[:, None] * track.start - at.cosine[:, None] * track.tangent
    weights = time / (2 * step**2 * np.array([at.h11, at.h22]))
    depth = EARTH_RADIUS - at.radius
    yield Points(first + row[ray], track.start, -2 * weights.sum(axis=0), depth)
    for axis, weight in zip((in_plane, track.pole), weights, strict=True):
        for place in (centre + step * axis, centre - step * axis):
            radius = np.linalg.norm(place, axis=1)
            depth = EARTH_RADIUS - _folded(rays.earth, radius, at.radius)
            yield Points(first + row[ray], place / radius[:, None], weight, depth)


def _folded(earth: EarthModel, radius: Array, node: Array) -> Array:
    """Radii mirrored back into the shell of their node, as a neighbouring ray is reflected."""
    bounds = np.unique([0, *earth.core, min(earth.surface, EARTH_RADIUS)])
    shell = np.searchsorted(bounds, node).clip(1, len(bounds) - 1)
    bottom, top = bounds[shell - 1], bounds[shell]
    radius = np.minimum(radius, 2 * top - radius)
    return np.maximum(radius, 2 * bottom - radius).clip(bottom + 1e-6, top - 1e-6)
