"""First-order scattering of surface waves (Spetzler, Trampert & Snieder 2002)."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Annotated, Literal

import numpy as np
import scipy
from numpy.polynomial.chebyshev import chebvander
from pydantic import Field

from tomo.footprints import EquatorialKernels, Footprint, Points, Sampling
from tomo.footprints.quadrature import gauss_legendre, subdivide
from tomo.forward.operator import Fallback, Invariants, Operator
from tomo.observations.rows import Observations
from tomo.rays.surface.paths import fresnel_parameter
from tomo.support.arrays import Array, Mask
from tomo.support.validation import AnyCase, NonNegative, Number

from ..band import Band, cut_edge, lanes, taper, wavenumber
from .legs import has_leg_over, near_a_focus, split_at_foci

_LONGEST_LEG = np.radians(178)
_QUARTERS = np.array([[1, 1, 1], [1, 1, -1], [1, -1, 1], [1, -1, -1]])


class Rytov(Operator):
    """The finite-frequency kernel of a phase or group delay (Spetzler, Trampert & Snieder 2002).

    Parameters
    ----------
    half_band
        Half the width (Hz) of the band over which the kernel is averaged. By default a fifth of the
        central frequency.
    detour
        The scattered wave's extra distance: "paraxial" (the default), as in the paper, or "exact".
    widen
        On cells, cut the kernel this many times further from the ray than 1 % accuracy needs.
    fallback
        "ray" uses ray theory for the rows where the kernel fails. By default they are set aside.

    Examples
    --------
    >>> import pandas as pd
    >>> import tomo
    >>> paths = [[0, 0, 0, 60, -1.5], [0, 0, 50, 20, 2.0], [10, 40, 60, 90, 0.5]]
    >>> table = pd.DataFrame(paths, columns=["lat1", "lon1", "lat2", "lon2", "delay"])
    >>> rows = tomo.prepare(table.assign(error=1.0), wave="love", period=100)
    >>> tomo.assemble(tomo.operators.Rytov(half_band=0.0025), tomo.Harmonics(lmax=2), rows).shape
    (3, 9)
    """

    half_band: NonNegative | None = None
    detour: Annotated[Literal["paraxial", "exact"], AnyCase] = "paraxial"
    widen: Annotated[Number, Field(ge=1, le=10)] = 1.0
    fallback: Fallback = None

    @property
    def invariants(self) -> Invariants:
        """The exact detour sums to 1 only in the far field."""
        return Invariants(uniform=0.03 if self.detour == "exact" else 0.01)

    def screen(self, rows: Observations) -> Mapping[str, Mask]:
        Band.of(rows, self.half_band)
        failing = near_a_focus(rows.arcs)
        if self.detour == "exact":
            failing["shorter than a wavelength, where the exact detour fails"] = _is_short(rows)
        return failing

    def cautions(self, rows: Observations) -> Mapping[str, Mask]:
        if self.detour == "exact":
            return {}
        return {
            "shorter than a wavelength, where a far-field kernel is rough": _is_short(rows),
            "within 20° of the antipode or a full circle, where the paraxial kernel is rough; "
            "detour: exact is better": has_leg_over(rows.arcs, 160),
        }

    def area(self, rows: Observations, spacing: float) -> Array:
        row, legs = split_at_foci(rows.arcs)
        scale = np.sqrt(np.tan(legs.length / 2) / (2 * wavenumber(rows)))
        half_width = self.widen * scale * (5 + scale * np.pi / (4 * spacing))
        return np.bincount(row, legs.length * (1.6 * np.minimum(half_width, 1) + 1.3 * spacing))

    def footprint(self, rows: Observations) -> Footprint:
        row, legs = split_at_foci(rows.arcs)
        weight = -rows.reference_time[row] * legs.length / rows.arcs.length[row]
        kernel = ExactDetourKernel if self.detour == "exact" else ParaxialKernel
        return EquatorialKernels(
            row, legs, weight, kernel(Band.of(rows, self.half_band), self.widen)
        )


def _is_short(rows: Observations) -> Mask:
    return rows.arcs.length * wavenumber(rows) < 2 * np.pi


@dataclass(frozen=True)
class ParaxialKernel:
    """The paraxial Rytov kernel of Spetzler, Trampert & Snieder (2002), eq. 16.

    At distance f along a path of length D, and b across it,

        K = (cos b / D) √(k G / 2π) sin(k G b² / 2 + π/4),    G = sin D / (sin f sin(D − f)).

    K integrates to 1. In y = b √(k G) its cross-section is the same all along every path.
    It is averaged over a `band`. As points it is cut `widen` times wider than it needs.
    """

    band: Band
    widen: float = 1.0

    def spectrum(self, distance: float, degree: int) -> Array:
        nodes, weights = gauss_legendre(32 + degree)
        along = (nodes + 1) * distance / 4
        table = _cross_spectrum(self.band, degree)
        across = table(np.minimum(-np.log(fresnel_parameter(along, distance)), table.x[-1]))
        lengthwise = np.cos(np.outer(np.arange(degree + 1), along - distance / 2)) * weights / 2
        return lengthwise @ across

    def pieces(self, legs: EquatorialKernels, sampling: Sampling) -> Iterator[Footprint]:
        from tomo.footprints.ribbons import Ribbon, steps_of

        # Legs of about the same width at mid-path share their lanes.
        length, k = legs.arcs.length, self.band.centre
        size = np.ceil(2 * np.log2(np.tan(length / 2) / (2 * k))).astype(int)
        for shared in np.unique(size):
            widest, members = 2.0 ** (shared / 4), np.flatnonzero(size == shared)
            edge = self.widen * cut_edge(self.band, 2 * np.pi * widest / sampling.wavelength)
            _, profile = lanes(self.band, edge, sampling.spacing / widest)
            for steps in steps_of(legs.arcs, members, sampling.spacing, fewest=8):
                leg = steps.arc
                half_width = edge * np.sqrt(fresnel_parameter(steps.along, length[leg]) / k)
                weight = legs.weight[leg] * steps.length / length[leg]
                yield Ribbon(legs.row[leg], steps, half_width, weight, profile, area_factor=True)


@lru_cache(maxsize=16)
def _cross_spectrum(band: Band, degree: int) -> "scipy.interpolate.CubicSpline":
    """The integral of D K cos(j b) across the path for j ≤ `degree`, as a function of ln G."""
    smooth = np.log(4 * (degree + 10) ** 2 / band.centre)
    lowest = min(np.log(2 / np.tan(_LONGEST_LEG / 2)), smooth - 1)
    log_spreading = np.concatenate(
        [np.arange(lowest, smooth, 0.4 / (degree + 10)), smooth + np.arange(0.05, 10, 0.1)]
    )
    j = np.arange(degree + 2)
    total = np.zeros((len(log_spreading), degree + 2))
    for k, weight in zip(*band.nodes(degree + 10), strict=True):
        a = k * np.exp(log_spreading)[:, None] / 2
        scale = np.sqrt(2 * a / np.pi)
        sine, cosine = np.add(
            scipy.special.fresnel(scale * (np.pi + j / a) / 2),
            scipy.special.fresnel(scale * (np.pi - j / a) / 2),
        )
        phase = np.pi / 4 - j**2 / (4 * a)
        total += weight * (np.sin(phase) * cosine + np.cos(phase) * sine) / np.sqrt(2)
    # The area factor: cos b cos jb is the mean of cos (j + 1)b and cos (j − 1)b.
    return scipy.interpolate.CubicSpline(
        log_spreading, (total[:, 1:] + total[:, np.abs(j[:-1] - 1)]) / 2
    )


@dataclass(frozen=True)
class ExactDetourKernel:
    """The Rytov kernel with the scattered wave's true detour, over the whole sphere.

    With D₁ and D₂ the distances to the ends of a path of length D, and d = D₁ + D₂ − D,

        K = (1 / D) √(k sin D / (2π sin D₁ sin D₂)) sin(k d + π/4) w(d).

    The taper w removes the wave that goes the other way round, at d = 2π − 2D. Points lie on ellipses
    of constant d, evenly in y = √(2 k d) and in an angle v with D₁ − D₂ = D cos v, in both of which
    the integrand is smooth.
    It is averaged over a `band`. As points it is cut `widen` times wider than it needs.
    """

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
    for k, weight in zip(wavenumbers, weights, strict=True):
        total += weight * k**0.5 * np.sin(k / band.centre * y**2 / 2 + np.pi / 4)
    return scipy.interpolate.CubicSpline(y, total)
