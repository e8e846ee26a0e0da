"""A spherical Earth, as thin layers in which each speed is a cubic in radius."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..geometry.sphere import EARTH_RADIUS
from ..support.arrays import Array, Indices

P, S = 0, 1
#: Speeds that differ by less than this share at a boundary are one speed, rounded twice.
JUMP = 2e-4
_SPIN, _GRAVITY = 7.292115e-5, 6.6743e-11


class Layers(NamedTuple):
    """What compiled code reads. Layer i lies between radii[i] and radii[i + 1], from the centre.

    speeds[wave, i]: coefficients in the height above the layer's bottom. S is 0 in a fluid.
    attenuation[wave, i]: 1 / Q.
    """

    radii: Array
    speeds: Array
    attenuation: Array


@dataclass(frozen=True, eq=False)
class EarthModel:
    """`borrowed` lists what the model lacks and takes from PREM. Speeds hold at `period` (s)."""

    name: str
    layers: Layers
    density: Array
    borrowed: tuple[str, ...] = ()
    period: float = 1.0

    @property
    def radii(self) -> Array:
        return self.layers.radii

    def layer_at(self, radius: Array | float, above: bool = False) -> Indices:
        """The layer of each radius: on a boundary the one below, or with `above` the one above."""
        index = np.searchsorted(self.radii, radius, "right" if above else "left") - 1
        return np.clip(index, 0, len(self.radii) - 2)

    def speed(self, wave: Indices | int, radius: Array | float, above: bool = False) -> Array:
        layer = self.layer_at(radius, above)
        a, b, c, d = np.moveaxis(self.layers.speeds[wave, layer], -1, 0)
        height = radius - self.radii[layer]
        return a + height * (b + height * (c + height * d))

    @cached_property
    def discontinuities(self) -> Array:
        """The radii at which a speed jumps."""
        inner, waves = self.radii[1:-1], np.array([[P], [S]])
        below, above = self.speed(waves, inner), self.speed(waves, inner, above=True)
        return inner[(np.abs(above - below) > JUMP * np.maximum(above, below)).any(axis=0)]

    @property
    def boundaries(self) -> dict[str, list[float]]:
        """For figures, the depths (km) of the `discontinuities`, and of any `core`'s top."""
        return {
            "discontinuities": (EARTH_RADIUS - self.discontinuities[::-1]).tolist(),
            "core": [EARTH_RADIUS - self.core[1]] if self.core[1] else [],
        }

    @cached_property
    def surface(self) -> float:
        """The radius of the solid surface: the sea floor, if there is an ocean."""
        solid = np.flatnonzero(self.layers.speeds[S, :, 0] > 0)
        return float(self.radii[solid[-1] + 1]) if len(solid) else EARTH_RADIUS

    @cached_property
    def core(self) -> tuple[float, float]:
        """The radii of the inner core and of the fluid core; 0 for one that the model lacks."""
        fluid = self.layers.speeds[S, :, 0] == 0
        deep = np.flatnonzero(fluid & (self.radii[1:] < 0.9 * self.surface))
        return (
            (float(self.radii[deep[0]]), float(self.radii[deep[-1] + 1])) if len(deep) else (0, 0)
        )

    @cached_property
    def moho(self) -> float:
        """The radius of the shallowest jump to a P speed of 7.6 km/s or more, else the surface."""
        jumps = self.discontinuities[self.discontinuities > self.surface - 100]
        return float(jumps[self.speed(P, jumps) >= 7.6].max(initial=0)) or self.surface

    def ellipticity(self, radius: Array) -> Array:
        """The hydrostatic flattening at each radius, by Radau's approximation."""
        return np.interp(radius, self.radii[1:], self._ellipticity)

    @cached_property
    def _ellipticity(self) -> Array:
        r = self.radii
        mass = np.cumsum(self.density * np.diff(r**3)) * 4 * np.pi / 3
        inertia = np.cumsum(self.density * np.diff(r**5)) * 8 * np.pi / 15
        radau = 6.25 * (1 - 1.5 * inertia / (mass * r[1:] ** 2)) ** 2 - 1
        spin = _SPIN**2 * r[-1] ** 3 / (_GRAVITY * 1e3 * mass[-1])
        growth = np.append(0, np.cumsum((radau[1:] + radau[:-1]) / 2 * np.diff(np.log(r[1:]))))
        return 5 * spin / (2 * radau[-1] + 4) * np.exp(growth - growth[-1])
