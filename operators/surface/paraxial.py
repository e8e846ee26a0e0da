"""The paraxial Rytov kernel of Spetzler, Trampert & Snieder (2002), eq. 16.

At distance f along a path of length D, and b across it,

    K = (cos b / D) √(k G / 2π) sin(k G b² / 2 + π/4),    G = sin D / (sin f sin(D − f)).

K integrates to 1. In y = b √(k G) its cross-section is the same all along every path.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.special import fresnel, roots_legendre

from tomo.footprints import EquatorialKernels, Points, Sampling
from tomo.footprints.points import chunks, subdivide
from tomo.geometry import Arcs, Array

from .band import Band

#: The cut kernel is within this of the whole one, which leaves half of 1 % for the quadrature.
_CUT_ERROR = 0.005
_LONGEST_LEG = np.radians(178)
_FEWEST_LANES = 16
_FEWEST_STEPS = 8

_gauss_legendre = lru_cache(roots_legendre)


def spreading(along: Array, distance: Array | float) -> Array:
    """G, the curvature of the detour across the path."""
    return np.sin(distance) / (np.sin(along) * np.sin(distance - along))


@dataclass(frozen=True)
class ParaxialKernel:
    """The kernel averaged over a `band`. As points it is cut `widen` times wider than it needs."""

    band: Band
    widen: float = 1.0

    def spectrum(self, distance: float, degree: int) -> Array:
        nodes, weights = _gauss_legendre(32 + degree)
        along = (nodes + 1) * distance / 4
        table = _cross_spectrum(self.band, degree)
        across = table(np.minimum(np.log(spreading(along, distance)), table.x[-1]))
        return (
            np.cos(np.outer(np.arange(degree + 1), along - distance / 2)) * weights / 2
        ) @ across

    def points(self, legs: EquatorialKernels, sampling: Sampling) -> Iterator[Points]:
        # Legs of about the same width at mid-path share their lanes.
        width = np.sqrt(np.tan(legs.arcs.length / 2) / (2 * self.band.centre))
        size = np.ceil(4 * np.log2(width)).astype(int)
        for shared in np.unique(size):
            widest = 2.0 ** (shared / 4)
            edge, profile = _lanes(
                self, 2 * np.pi * widest / sampling.wavelength, sampling.spacing / widest
            )
            members = np.flatnonzero(size == shared)
            steps = np.ceil(legs.arcs.length[members] / sampling.spacing).astype(int)
            steps = steps.clip(min=_FEWEST_STEPS)
            for chunk in chunks(2 * len(profile) * steps):
                member, fraction = subdivide(steps[chunk])
                leg, count = members[chunk][member], steps[chunk][member]
                yield self._spread(legs, leg, fraction, count, edge, profile)

    def _spread(
        self,
        legs: EquatorialKernels,
        leg: Array,
        fraction: Array,
        count: Array,
        edge: float,
        profile: Array,
    ) -> Points:
        from tomo.footprints.ribbons import Ribbon

        arcs: Arcs = legs.arcs[leg]
        along = fraction * arcs.length
        half_width = edge / np.sqrt(self.band.centre * spreading(along, arcs.length))
        steps = arcs.part(along, arcs.length / count)
        ribbon = Ribbon(legs.row[leg], steps, half_width, legs.weight[leg] / count)
        return ribbon.points(profile, area_factor=True)


@lru_cache(maxsize=16)
def _cross_spectrum(band: Band, degree: int) -> CubicSpline:
    """The integral of D K cos(j b) across the path for j ≤ `degree`, as a function of ln G."""
    smooth = np.log(4 * (degree + 10) ** 2 / band.centre)
    lowest = min(np.log(2 / np.tan(_LONGEST_LEG / 2)), smooth - 1)
    log_spreading = np.concatenate(
        [np.arange(lowest, smooth, 0.4 / (degree + 10)), smooth + np.arange(0.05, 10, 0.1)]
    )
    j = np.arange(degree + 2)
    total = np.zeros((len(log_spreading), degree + 2))
    for wavenumber, weight in zip(*band.nodes(degree + 10), strict=True):
        a = wavenumber * np.exp(log_spreading)[:, None] / 2
        scale = np.sqrt(2 * a / np.pi)
        sine, cosine = np.add(
            fresnel(scale * (np.pi + j / a) / 2), fresnel(scale * (np.pi - j / a) / 2)
        )
        phase = np.pi / 4 - j**2 / (4 * a)
        total += weight * (np.sin(phase) * cosine + np.cos(phase) * sine) / np.sqrt(2)
    # The area factor: cos b cos jb is the mean of cos (j + 1)b and cos (j − 1)b.
    return CubicSpline(log_spreading, (total[:, 1:] + total[:, np.abs(j[:-1] - 1)]) / 2)


@lru_cache(maxsize=1024)
def _lanes(kernel: ParaxialKernel, wavenumber: float, spacing: float) -> tuple[float, Array]:
    """The y at which the kernel is cut, and the share of each lane up to there.

    The cut is the narrowest that keeps the response to cos(κ y) right for κ up to `wavenumber`.
    """
    band = kernel.band
    probes = np.linspace(0, wavenumber, 8 + int(2 * wavenumber**2))
    ratios, weights = band.nodes(wavenumber**2)
    whole = np.cos(probes[:, None] ** 2 * band.centre / (2 * ratios)) @ weights
    edge = 3.0
    while True:
        y, profile = _tapered_profile(band, edge, np.inf)
        cut = 2 * np.cos(np.outer(probes, y)) @ profile
        if np.abs(cut - whole).max() < _CUT_ERROR * max(1, np.abs(whole).max()):
            break
        edge *= 1.05
    edge *= kernel.widen
    return edge, _tapered_profile(band, edge, spacing)[1]


def _tapered_profile(band: Band, edge: float, spacing: float) -> tuple[Array, Array]:
    """The y and share of lanes that resolve the side lobes, under a smooth fall to zero."""
    resolving = np.pi / (edge * band.highest / band.centre)
    count = max(_FEWEST_LANES, int(np.ceil(edge / min(spacing, resolving))))
    y = (np.arange(count) + 0.5) * edge / count
    wavenumbers, weights = band.nodes(edge**2 / 2)
    ratios = wavenumbers / band.centre
    profile = np.sin(np.outer(y**2 / 2, ratios) + np.pi / 4) @ (weights * np.sqrt(ratios))
    fall = np.clip((y - edge) / min(0.6 * edge, 5) + 1, 0, 1)
    profile *= 1 - fall + np.sin(2 * np.pi * fall) / (2 * np.pi)
    return y, profile / (2 * profile.sum())
