"""The paraxial Rytov kernel of Spetzler, Trampert & Snieder (2002), eq. 16.

At distance f along a path of length D, and b across it,

    K = (cos b / D) √(k G / 2π) sin(k G b² / 2 + π/4),    G = sin D / (sin f sin(D − f)).

K integrates to 1. In y = b √(k G) its cross-section is the same all along every path.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import scipy

from tomo.footprints import EquatorialKernels, Footprint, Sampling
from tomo.footprints.quadrature import gauss_legendre
from tomo.rays.surface.paths import fresnel_parameter
from tomo.support.arrays import Array

from ..band import Band
from ..side_lobes import cut_edge, lanes

_LONGEST_LEG = np.radians(178)


@dataclass(frozen=True)
class ParaxialKernel:
    """The kernel averaged over a `band`. As points it is cut `widen` times wider than it needs."""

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
    for wavenumber, weight in zip(*band.nodes(degree + 10), strict=True):
        a = wavenumber * np.exp(log_spreading)[:, None] / 2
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
