"""The Rytov kernel with the scattered wave's true detour, over the whole sphere.

With D₁ and D₂ the distances to the ends of a path of length D, and d = D₁ + D₂ − D,

    K = (1 / D) √(k sin D / (2π sin D₁ sin D₂)) sin(k d + π/4) w(d).

The taper w removes the wave that goes the other way round, at d = 2π − 2D. Points lie on ellipses
of constant d, evenly in y = √(2 k d) and in an angle v with D₁ − D₂ = D cos v, in both of which
the integrand is smooth.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import scipy
from numpy.polynomial.chebyshev import chebvander

from tomo.footprints import EquatorialKernels, Points, Sampling
from tomo.footprints.quadrature import subdivide
from tomo.support.arrays import Array

from ..band import Band
from ..side_lobes import cut_edge, taper

_QUARTERS = np.array([[1, 1, 1], [1, 1, -1], [1, -1, 1], [1, -1, -1]])


@dataclass(frozen=True)
class ExactDetourKernel:
    """The kernel averaged over a `band`. As points it is cut `widen` times wider than it needs."""

    band: Band
    widen: float = 1.0

    def spectrum(self, distance: float, degree: int) -> Array:
        lowest = self.band.centre - self.band.half_width
        edge = 20 + 1.5 * self._scaled(distance, degree) * self.band.centre / lowest
        edge = np.inf if self._far_side(distance, degree) > 2e-5 else edge
        position, weight = self._quarter(distance, edge, 1.2 / (degree + 10), fineness=10)
        x, y, _ = position.T
        cos_latitude = np.hypot(x, y)
        lengthwise = chebvander(x / cos_latitude, degree) * weight[:, None]
        return 4 * lengthwise.T @ chebvander(cos_latitude, degree)

    def pieces(self, legs: EquatorialKernels, sampling: Sampling) -> Iterator[Points]:
        arcs = legs.arcs
        middles = arcs.part(arcs.length / 2, arcs.length)
        frames = np.stack([middles.start, middles.tangent, arcs.pole], axis=1)
        for row, distance, total, frame in zip(
            legs.row, arcs.length, legs.weight, frames, strict=True
        ):
            scaled = self._scaled(distance, 2 * np.pi / sampling.wavelength)
            edge = 1.15 * self.widen * cut_edge(self.band, 2 ** (np.ceil(4 * np.log2(scaled)) / 4))
            if self._far_side(distance, 2 * np.pi / sampling.wavelength) > 2e-3:
                edge = np.inf
            position, weight = self._quarter(distance, edge, sampling.spacing, fineness=1)
            position = (position @ (_QUARTERS[:, :, None] * frame)).reshape(-1, 3)
            yield Points(np.full(len(position), row), position, np.tile(total * weight, 4))

    def _scaled(self, distance: float, wavenumber: float) -> float:
        """The y at which a model's wave is in step with the kernel, at most."""
        k = self.band.centre
        obliquity = np.sqrt(max(1 - (wavenumber / (2 * k)) ** 2, 0.25))
        return float(wavenumber * np.sqrt(np.tan(distance / 2) / (2 * k)) / obliquity)

    def _far_side(self, distance: float, wavenumber: float) -> float:
        """Roughly how much the far side of the sphere adds for a model's wave, despite w."""
        band, detour = self.band, 2 * (np.pi - distance)
        short_of_it = (self._scaled(distance, wavenumber) ** 2 + 1) / (2 * band.centre)
        coherence = 1 / max(1, band.half_width * detour)
        gain = band.centre * detour if band.group else 1
        return min(1, np.pi * short_of_it / detour) ** 2 * coherence * gain

    def _quarter(
        self, distance: float, edge: float, spacing: float, fineness: int
    ) -> tuple[Array, Array]:
        """Points and weights of one quarter of the kernel, whose middle is (1, 0, 0)."""
        k, half = self.band.centre, distance / 2
        reach = min(edge, np.sqrt(4 * k * (np.pi - distance)))
        steepest = max(np.sqrt(np.tan(half) / (2 * k)), reach / (2 * k * np.cos(half)))
        gap = min(
            spacing / steepest, np.pi * k / (reach * self.band.highest), reach / (16 * fineness)
        )
        rings = int(np.ceil(reach / gap))
        y = (np.arange(rings) + 0.5) * reach / rings
        detour = y**2 / (2 * k)
        s = half + detour / 2
        far_side = np.cos(np.pi / 2 * np.clip(detour / (np.pi - distance) - 1, 0, 1)) ** 2
        ring_weight = (
            _band_mean(self.band, int(np.ceil(reach / 8)) * 8)(y) * far_side * taper(y, edge)
        )
        ring_weight *= (y * reach / (2 * k * rings)) / np.sqrt(np.sin(s + half) * np.sin(s - half))
        ring_weight *= np.sqrt(np.sin(distance) / (2 * np.pi)) / distance
        # A quarter of an ellipse is longest where it is most nearly a great circle.
        around = np.pi / 2 * np.maximum(half, np.sin(np.minimum(s, np.pi / 2)))
        counts = (
            np.maximum(np.ceil(around / spacing).astype(int), 8 * fineness) + np.arange(rings) % 3
        )
        ring, fraction = subdivide(counts)
        v = np.pi / 2 * fraction
        sin_s, sin_t = np.sin(s)[ring], np.sin(half * np.cos(v))
        # sin D₁ sin D₂ = sin(s + t) sin(s − t) = sin² s − sin² t, with t = (D₁ − D₂) / 2.
        weight = np.sqrt((sin_s**2 - sin_t**2) / (np.sin(half) ** 2 - sin_t**2))
        weight *= np.sin(v) * (ring_weight * half * np.pi / (2 * counts))[ring]
        x = (np.cos(s) / np.cos(half))[ring] * np.sqrt(1 - sin_t**2)
        east = sin_s * sin_t / np.sin(half)
        return np.column_stack([x, east, np.sqrt(np.maximum(1 - x**2 - east**2, 0))]), weight


@lru_cache(maxsize=64)
def _band_mean(band: Band, reach: int) -> "scipy.interpolate.CubicSpline":
    """The band's mean of √k sin(k d + π/4), as a function of y up to `reach`."""
    y = np.linspace(0, reach, 12 * reach**2 + 100)
    wavenumbers, weights = band.nodes(reach**2 / 2)
    total = np.zeros(len(y))
    for wavenumber, weight in zip(wavenumbers, weights, strict=True):
        total += weight * wavenumber**0.5 * np.sin(wavenumber / band.centre * y**2 / 2 + np.pi / 4)
    return scipy.interpolate.CubicSpline(y, total)
