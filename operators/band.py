"""A measurement's frequency band as a sum of single wavenumbers, and the side lobes that it leaves.

Across the path, in y = √(2 k × detour), a Rytov kernel is the band's mean of √k sin(k y² / 2k₀ + π/4).
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import Self

import numpy as np

from tomo.errors import SettingError
from tomo.footprints.quadrature import gauss_legendre
from tomo.geometry.sphere import EARTH_RADIUS
from tomo.observations.rows import Observations
from tomo.support.arrays import Array

#: The cut kernel is within this of the whole one, which leaves half of 1 % for the quadrature.
_CUT_ERROR = 0.005
_FEWEST_LANES = 16


def wavenumber(rows: Observations) -> float:
    """Radians of phase per radian of arc, at the rows' period."""
    if rows.period is None:
        raise SettingError("a kernel needs the data's period; set data.period", ("data",))
    return 2 * np.pi * EARTH_RADIUS / (rows.period * rows.phase_velocity)


@dataclass(frozen=True)
class Band:
    """A boxcar of wavenumbers, `centre` ± `half_width`, in radians of phase per unit of path."""

    centre: float
    half_width: float
    group: bool = False

    @classmethod
    def of(cls, rows: Observations, half_band: float | None) -> Self:
        """A surface wave's band, for a half-width in Hz."""
        return cls.about(wavenumber(rows), rows, half_band)

    @classmethod
    def about(cls, centre: float, rows: Observations, half_band: float | None) -> Self:
        """The band about a wavenumber. Its half-width (Hz) is by default a fifth of the frequency."""
        reaching_zero = rows.group_velocity / (rows.phase_velocity * (rows.period or np.nan))
        if half_band is None:
            half_band = 0.2 * reaching_zero * rows.phase_velocity / rows.group_velocity
        if half_band == 0 and rows.measurement == "group":
            raise SettingError(
                "a group delay is measured over a band, so this cannot be 0", ("half_band",)
            )
        if half_band >= reaching_zero:
            raise SettingError(
                f"a half_band of {half_band:g} Hz reaches zero frequency; at {rows.period:g} s it "
                f"must be under {reaching_zero:.4g} Hz",
                ("half_band",),
            )
        return cls(centre, centre * half_band / reaching_zero, rows.measurement == "group")

    @property
    def highest(self) -> float:
        return self.centre + self.half_width

    def nodes(self, phase: float) -> tuple[Array, Array]:
        """Wavenumbers, and weights that sum to 1, to average a kernel K(k) over the band.

        `phase` is the most radians by which K turns per unit of ln k. A group delay's kernel is
        the mean of d(k K)/dk, which is a difference between the band's edges.
        """
        if self.group:
            edges = self.centre + np.array([-self.half_width, self.half_width])
            return edges, edges * [-1, 1] / (2 * self.half_width)
        if self.half_width == 0:
            return np.array([self.centre]), np.ones(1)
        nodes, weights = gauss_legendre(12 + int(0.7 * phase * self.half_width / self.centre))
        return self.centre + self.half_width * nodes, weights / 2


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
