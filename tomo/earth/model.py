"""A spherical Earth, as thin layers in which each speed is a cubic in radius."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..geometry.sphere import EARTH_RADIUS
from ..support.arrays import Array, Indices

P, S = 0, 1
#: Speeds that differ by less than this share at a boundary are one speed, rounded twice.
JUMP = 2e-4
#: No station or source is this many km above sea level.
HIGHEST = 9.0
#: Loose cover is slower than this (km/s) for P, and lies within this many km of the surface.
_COVER_SPEED, _COVER_DEPTH = 2.5, 1.0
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
    """`borrowed` lists what the model lacks and takes from PREM. Speeds hold at `period` (s).

    If the layers go on into hills, `datum` is the radius of the surface on which those stand.
    """

    name: str
    layers: Layers
    density: Array
    borrowed: tuple[str, ...] = ()
    period: float = 1.0
    datum: float | None = None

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
        inner = inner[inner != self.datum]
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
        """The radius of the solid surface, under any ocean or hills. Waves such as PP bounce there."""
        if self.datum is not None:
            return self.datum
        solid = np.flatnonzero(self.layers.speeds[S, :, 0] > 0)
        return float(self.radii[solid[-1] + 1]) if len(solid) else EARTH_RADIUS

    @cached_property
    def with_hills(self) -> "EarthModel":
        """The model with uniform rock in place of any air or water, so that rays reach high ground.

        That is the rock at its surface, or else under its loose cover, of which no hill is made.
        """
        if self.datum is not None:
            return self
        count = int(self.layer_at(self.surface)) + 1
        tops = self.radii[count:0:-1]
        firm = tops[(tops >= self.surface - _COVER_DEPTH) & (self.speed(P, tops) >= _COVER_SPEED)]
        rock = firm[0] if len(firm) else self.surface
        kept = np.append(np.arange(count), self.layer_at(rock))
        speeds, attenuation = (values.take(kept, axis=1) for values in self.layers[1:])
        speeds[:, -1] = np.outer(self.speed(np.array([P, S]), rock), [1, 0, 0, 0])
        radii = np.append(self.radii[: count + 1], max(EARTH_RADIUS, self.surface) + HIGHEST)
        layers = Layers(radii, speeds, attenuation)
        return replace(self, layers=layers, density=self.density[kept], datum=self.surface)

    @property
    def ceiling(self) -> float:
        """The greatest radius at which a source can lie."""
        return self.surface if self.datum is None else float(self.radii[-1])

    def receiver_radius(self, depth: Array) -> Array:
        """For receivers with no elevation: none floats in an ocean, so those lie on its floor."""
        radius = EARTH_RADIUS - depth
        return np.where(depth < 0, radius, np.minimum(radius, self.surface))

    def reaching(self, radii: Array) -> "EarthModel":
        """The model, with hills if any of these radii is above its surface."""
        return self.with_hills if (radii > self.surface).any() else self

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

    @cached_property
    def conrad(self) -> float | None:
        """The top of any lower crust: the last jump above the Moho that is not under sediments."""
        jumps = self.discontinuities
        crustal = jumps[(jumps > self.moho) & (self.speed(P, jumps, above=True) > 5)]
        return float(crustal.min()) if len(crustal) else None

    def ellipticity(self, radius: Array) -> Array:
        """The hydrostatic flattening at each radius, by Radau's approximation."""
        return np.interp(radius, self.radii[1 : len(self._ellipticity) + 1], self._ellipticity)

    @cached_property
    def _ellipticity(self) -> Array:
        r = self.radii if self.datum is None else self.radii[:-1]
        density = self.density[: len(r) - 1]
        mass = np.cumsum(density * np.diff(r**3)) * 4 * np.pi / 3
        inertia = np.cumsum(density * np.diff(r**5)) * 8 * np.pi / 15
        radau = 6.25 * (1 - 1.5 * inertia / (mass * r[1:] ** 2)) ** 2 - 1
        spin = _SPIN**2 * r[-1] ** 3 / (_GRAVITY * 1e3 * mass[-1])
        growth = np.append(0, np.cumsum((radau[1:] + radau[:-1]) / 2 * np.diff(np.log(r[1:]))))
        return 5 * spin / (2 * radau[-1] + 4) * np.exp(growth - growth[-1])
