"""Where a Rytov kernel's side lobes can be cut off.

Across the path, in y = √(2 k × detour), the kernel is the band's mean of √k sin(k y² / 2k₀ + π/4).
"""

from functools import lru_cache

import numpy as np

from tomo.support.arrays import Array

from .band import Band

#: The cut kernel is within this of the whole one, which leaves half of 1 % for the quadrature.
_CUT_ERROR = 0.005
_FEWEST_LANES = 16


def taper(y: Array, edge: float) -> Array:
    """1 near the ray, and a fall with two smooth derivatives to 0 at `edge`."""
    if np.isinf(edge):
        return np.ones_like(y)
    fall = np.clip((y - edge) / min(0.6 * edge, max(5, edge / 4)) + 1, 0, 1)
    return 1 - fall + np.sin(2 * np.pi * fall) / (2 * np.pi)


@lru_cache(maxsize=1024)
def cut_edge(band: Band, wavenumber: float) -> float:
    """The narrowest cut that keeps the response to cos(κ y) right, for κ up to `wavenumber`."""
    probes = np.linspace(0, wavenumber, 8 + min(int(2 * wavenumber**2), 400))
    wavenumbers, weights = band.nodes(wavenumber**2)
    whole = np.cos(probes[:, None] ** 2 * band.centre / (2 * wavenumbers)) @ weights
    edge = 3.0
    while True:
        y, profile = lanes(band, edge, np.pi / (wavenumber + 1))
        cut = 2 * np.cos(np.outer(probes, y)) @ profile
        if np.abs(cut - whole).max() < _CUT_ERROR / (1 + 2 * band.group):
            return edge
        edge *= 1.05


@lru_cache(maxsize=1024)
def lanes(band: Band, edge: float, spacing: float) -> tuple[Array, Array]:
    """The y and the share of lanes that resolve the side lobes, on one side of the ray."""
    resolving = np.pi / (edge * band.highest / band.centre) / (1 + band.group)
    count = max(_FEWEST_LANES, int(np.ceil(edge / min(spacing, resolving))))
    y = (np.arange(count) + 0.5) * edge / count
    wavenumbers, weights = band.nodes(edge**2 / 2)
    ratios = wavenumbers / band.centre
    profile = np.sin(np.outer(y**2 / 2, ratios) + np.pi / 4) @ (weights * np.sqrt(ratios))
    profile *= taper(y, edge)
    return y, profile / (2 * profile.sum())
