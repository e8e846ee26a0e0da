"""The focusing of a body-wave ray tube, to first order in dlnv (Dahlen & Baig 2002)."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from tomo.earth.model import EarthModel
from tomo.footprints import Footprint, Points, Sampling
from tomo.geometry.sphere import EARTH_RADIUS
from tomo.observations.body.rows import BodyObservations
from tomo.support.arrays import Array

_RAYS_AT_ONCE = 128
#: A second difference over an eighth of a wavelength is 5 % short of the derivative.
_STEPS_IN_A_WAVELENGTH = 8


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
    at, ray, time = (each[time != 0] for each in (at, ray, time))
    track = rays.arcs[ray].part(at.angle, at.angle)
    centre = at.radius[:, None] * track.start
    in_plane = at.sine[:, None] * track.start - at.cosine[:, None] * track.tangent
    weights = time / (2 * step**2 * np.array([at.h11, at.h22]))
    depth = np.maximum(EARTH_RADIUS - at.radius, 0)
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
