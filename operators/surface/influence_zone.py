"""The influence zone of Yoshizawa & Kennett (2002): a third of the first Fresnel zone."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Annotated, Literal

import numpy as np

from tomo.footprints import EquatorialKernels, Footprint, Sampling
from tomo.footprints.quadrature import gauss_legendre
from tomo.footprints.shapes import Pieces
from tomo.forward.operator import Fallback, Invariants, RayOperator
from tomo.geometry.sphere import EARTH_RADIUS
from tomo.observations.rows import Observations
from tomo.rays.surface.paths import Rays, fresnel_parameter, influence_half_width
from tomo.support.arrays import Array, Mask
from tomo.support.validation import AnyCase

from ..band import wavenumber
from .legs import near_a_focus, split_at_foci

Weighting = Literal["width", "tapered", "area"]

_FEWEST_LANES = 6
#: A receiver near a caustic has an endless paraxial zone. A uniform sphere's at 170° is the limit.
_WIDEST = np.tan(np.radians(85)) / 2


class InfluenceZone(RayOperator):
    """The mean of dlnv over a third of the first Fresnel zone (Yoshizawa & Kennett 2002).

    The zone lies around the great circle, or around a traced ray.

    Parameters
    ----------
    weighting
        "width" (the default) gives each km of the ray equal weight, spread evenly across the zone.
        "tapered" spreads it as cos(π n² / 2 W²). "area" is a plain mean over the zone.
    fallback
        "ray" uses ray theory for the rows where the kernel fails. By default they are set aside.
    reference_model
        The file of the phase-velocity map in which the first rays are traced. By default they are
        great circles.
    iterations
        The most inversions, each along the rays of the last one's map. By default 1; 0 is as 1.

    Examples
    --------
    >>> import pandas as pd
    >>> import tomo
    >>> paths = [[0, 0, 0, 60, -1.5], [0, 0, 50, 20, 2.0], [10, 40, 60, 90, 0.5]]
    >>> table = pd.DataFrame(paths, columns=["lat1", "lon1", "lat2", "lon2", "delay"])
    >>> rows = tomo.prepare(table.assign(error=1.0), wave="love", period=100)
    >>> operator = tomo.operators.InfluenceZone(weighting="tapered")
    >>> tomo.assemble(operator, tomo.Harmonics(lmax=2), rows).shape
    (3, 9)
    """

    weighting: Annotated[Weighting, AnyCase] = "width"
    fallback: Fallback = None

    @property
    def invariants(self) -> Invariants:
        return Invariants(uniform=1e-4, ray_limit=None if self.weighting == "area" else 0.02)

    def screen(self, rows: Observations) -> Mapping[str, Mask]:
        wavenumber(rows)
        return near_a_focus(rows.arcs)

    def area(self, rows: Observations, spacing: float) -> Array:
        row, legs = split_at_foci(rows.arcs)
        width = 2 * _Zone(2 * np.pi / wavenumber(rows), "area").mean_half_width(legs.length)
        return np.bincount(row, legs.length * (width + 1.3 * spacing))

    def footprint(self, rows: Observations) -> Footprint:
        zone, rays = _Zone(2 * np.pi / wavenumber(rows), self.weighting), self.rays(rows)
        if rays is not None:
            return _AroundRays(zone, rays, -EARTH_RADIUS / rows.reference_velocity)
        row, legs = split_at_foci(rows.arcs)
        share = legs.length * (zone.mean_half_width(legs.length) if zone.by_area else 1)
        weight = -rows.reference_time[row] * share / np.bincount(row, share)[row]
        return EquatorialKernels(row, legs, weight, zone)


@dataclass(frozen=True)
class _Zone:
    """The zone on a uniform sphere, for a wavelength in radians."""

    wavelength: float
    weighting: Weighting

    @property
    def by_area(self) -> bool:
        return self.weighting == "area"

    def half_width(self, along: Array, distance: Array | float) -> Array:
        return influence_half_width(fresnel_parameter(along, distance), self.wavelength)

    def mean_half_width(self, distance: Array) -> Array:
        nodes, weights = gauss_legendre(32)
        return self.half_width(np.outer(distance, nodes + 1) / 2, distance[:, None]) @ weights / 2

    def shape(self, across: Array) -> Array:
        """The weight at a share of the way from the ray to the edge."""
        return (
            np.cos(np.pi / 2 * across**2) if self.weighting == "tapered" else np.ones(len(across))
        )

    def lanes(self, half_width: float, spacing: float) -> Array:
        count = max(_FEWEST_LANES, int(np.ceil(half_width / spacing)))
        profile = self.shape((np.arange(count) + 0.5) / count)
        return profile / (2 * profile.sum())

    def spectrum(self, distance: float, degree: int) -> Array:
        nodes, weights = gauss_legendre(32 + degree)
        along, waves = (nodes + 1) * distance / 4, np.arange(degree + 1)
        half_width = self.half_width(along, distance)
        weights = weights * (half_width if self.by_area else 1)
        across, shares = gauss_legendre(8 + int(degree * half_width.max()))
        shares = shares * self.shape(across)
        cross_section = np.cos(np.outer(half_width, waves)[..., None] * across) @ shares
        lengthwise = np.cos(np.outer(waves, along - distance / 2)) * weights
        return lengthwise @ cross_section / (weights.sum() * shares.sum())

    def pieces(self, legs: EquatorialKernels, sampling: Sampling) -> Iterator[Footprint]:
        from tomo.footprints.ribbons import Ribbon, steps_of

        length = legs.arcs.length
        profile = self.lanes(self.half_width(length / 2, length).max(), sampling.spacing)
        everyone = np.arange(len(length))
        for steps in steps_of(legs.arcs, everyone, sampling.spacing, fewest=32):
            leg = steps.arc
            half_width = self.half_width(steps.along, length[leg])
            share = half_width if self.by_area else steps.length
            weight = legs.weight[leg] * share / np.bincount(leg, share)[leg]
            yield Ribbon(legs.row[leg], steps, half_width, weight, profile)


@dataclass(frozen=True)
class _AroundRays(Pieces):
    """The zone around traced rays. `density` is the weight (s) of a radian of ray."""

    zone: _Zone
    rays: Rays
    density: float

    def pieces(self, sampling: Sampling) -> Iterator[Footprint]:
        from tomo.footprints.ribbons import Ribbon, steps_of

        rays = self.rays
        row, node, segments = rays.segments
        # The width goes as √K, whose mean over a segment matters near the ends.
        one, other = (np.sqrt(np.minimum(rays.fresnel[end], _WIDEST)) for end in (node, node + 1))
        fresnel = (2 / 3 * (one**2 + one * other + other**2) / (one + other + 1e-30)) ** 2
        half_width = influence_half_width(fresnel, self.zone.wavelength / rays.slowness[node])
        density = np.full(len(row), self.density)
        if self.zone.by_area:
            mean = np.bincount(row, half_width * segments.length) / rays.length
            density *= half_width / mean[row]
        profile = self.zone.lanes(np.quantile(half_width, 0.98), sampling.spacing)
        everyone = np.arange(len(row))
        for steps in steps_of(segments, everyone, sampling.spacing, fewest=1):
            leg_of = steps.arc
            yield Ribbon(
                row[leg_of], steps, half_width[leg_of], density[leg_of] * steps.length, profile
            )
