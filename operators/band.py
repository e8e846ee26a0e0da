"""A measurement's frequency band, as a weighted sum of single wavenumbers."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from tomo.errors import SettingError
from tomo.footprints.quadrature import gauss_legendre
from tomo.geometry.sphere import EARTH_RADIUS
from tomo.observations.rows import Observations
from tomo.support.arrays import Array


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
