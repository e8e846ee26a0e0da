"""A spherical Earth for rays, as thin layers in which each velocity is a cubic in radius.

A table is meant to be linear between its rows, and travel times must say so. But each row is then
a small kink, and kinks make the spreading of rays jagged. So wherever the table is merely sampling
a smooth curve, it becomes a spline with the same mean as the straight lines. True kinks stay.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy

from ..geometry.sphere import EARTH_RADIUS
from ..support.arrays import Array, Indices
from .tables import ModelTable

P, S = 0, 1
#: Velocities that differ by less than this share at a boundary are one velocity, rounded twice.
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
    """`borrowed` lists what the model lacks and takes from PREM. Velocities hold at `period` (s).

    If the layers go on into hills, `datum` is the radius of the surface on which those stand.
    """

    name: str
    layers: Layers
    density: Array
    borrowed: tuple[str, ...] = ()
    period: float = 1.0
    datum: float | None = None
    #: The rows that it was made from, unless it is given by polynomials.
    table: ModelTable | None = None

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
        """The radii at which a velocity jumps."""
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
    def with_hills(self) -> EarthModel:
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

    def reaching(self, radii: Array) -> EarthModel:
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
        """The radius of the shallowest jump to a P velocity of 7.6 km/s or more, else the surface."""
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


_THICKEST = 100.0
#: A spline may stray this share from the straight lines. A coarser table stays as it is.
_STRAY = 2e-4
#: Tables are rounded to about this (km/s).
_ROUNDING = 1e-4


def smooth_pieces(radius: Array, speed: Array) -> scipy.interpolate.PPoly:
    """One velocity of a table as a piecewise cubic."""
    thick = np.flatnonzero(np.diff(radius) > 0)
    coefficients = np.zeros((4, len(radius) - 1))
    coefficients[3, thick] = speed[thick]
    coefficients[2, thick] = np.diff(speed)[thick] / np.diff(radius)[thick]
    for run in np.split(thick, np.flatnonzero(np.diff(thick) > 1) + 1):
        for part in np.split(run, _kinks(radius[run[0] : run[-1] + 2], coefficients[2, run])):
            nodes = slice(part[0], part[-1] + 2)
            if len(part) >= 3 and (spline := _spline(radius[nodes], speed[nodes])) is not None:
                coefficients[:, part] = spline.c
    return scipy.interpolate.PPoly(coefficients[:, thick], np.append(radius[thick], radius[-1]))


def _kinks(radius: Array, slope: Array) -> Array:
    """The inner rows at which the slope changes far more than it does around them."""
    if len(slope) < 3:
        return np.zeros(0, dtype=int)
    gaps = np.diff(radius)
    span = (gaps[1:] + gaps[:-1]) / 2
    curvature = np.abs(np.diff(slope)) / span
    around = np.lib.stride_tricks.sliding_window_view(np.pad(curvature, 2, "reflect"), 5)
    noise = 4 * _ROUNDING / (np.minimum(gaps[1:], gaps[:-1]) * span)
    return np.flatnonzero(curvature > 4 * np.median(around, axis=1) + noise) + 1


def _spline(radius: Array, speed: Array) -> scipy.interpolate.CubicSpline | None:
    gaps, through = np.diff(radius), scipy.interpolate.CubicSpline(radius, speed)
    sag = -through((radius[1:] + radius[:-1]) / 2, 2) * gaps**2 / 12
    if not speed.all() or (1.5 * np.abs(sag) > _STRAY * speed[1:]).any():
        return None
    # One parabola over the whole stretch keeps the mean and the ends, and adds no roughness.
    along = (radius - radius[0]) / (radius[-1] - radius[0])
    return scipy.interpolate.CubicSpline(
        radius, speed - 6 * along * (1 - along) * np.average(sag, weights=gaps)
    )


def without_false_jumps(speed: scipy.interpolate.PPoly) -> scipy.interpolate.PPoly:
    """Close the steps that rounding leaves between pieces, each of which would cast a shadow."""
    c, gaps = speed.c.copy(), np.diff(speed.x)
    for upper in range(1, len(gaps)):
        step = c[3, upper] - np.polyval(c[:, upper - 1], gaps[upper - 1])
        if abs(step) < JUMP * c[3, upper]:
            if gaps[upper - 1] > gaps[upper]:
                c[2, upper - 1] += step / gaps[upper - 1]
            else:
                c[2:, upper] += step / gaps[upper], -step
    return scipy.interpolate.PPoly(c, speed.x)


def layered(
    name: str,
    speeds: tuple[scipy.interpolate.PPoly, scipy.interpolate.PPoly],
    given: ModelTable | None,
    prem: ModelTable,
) -> EarthModel:
    """The model with these P and S velocities. Density and Q are the table's own, or else PREM's."""
    speeds = without_false_jumps(speeds[0]), without_false_jumps(speeds[1])
    radii = _boundaries(speeds)
    middle = (radii[1:] + radii[:-1]) / 2
    factorials = enumerate((1, 1, 2, 6))
    coefficients = np.array(
        [
            [speed(radii[:-1], order) / factorial for speed in speeds]
            for order, factorial in factorials
        ]
    ).transpose(1, 2, 0)
    fluid = coefficients[1, :, 0] == 0
    values, borrowed = {}, []
    for field in ("density", "q_p", "q_mu"):
        table = given if given is not None and getattr(given, field) is not None else prem
        at = middle if table is given else _as_in_prem(middle, radii, fluid)
        column = getattr(table, field)
        if field != "density":
            column = np.divide(1, column, out=np.zeros_like(column), where=column > 0)
        values[field] = np.interp(at, table.radius, column)
        if table is not given and field != "q_p":
            borrowed.append("Q" if field == "q_mu" else field)
    layers = Layers(
        radii, np.ascontiguousarray(coefficients), np.array([values["q_p"], values["q_mu"]])
    )
    period = given.period if given else 1.0
    return EarthModel(name, layers, values["density"], tuple(borrowed), period, table=given)


def _as_in_prem(middle: Array, radii: Array, fluid: Array) -> Array:
    """Radii stretched so that the core's boundaries fall on PREM's."""
    core = np.flatnonzero(fluid & (middle < 0.9 * EARTH_RADIUS))
    if not len(core):
        return middle
    boundaries = [0, radii[core[0]], radii[core[-1] + 1], 5000, EARTH_RADIUS]
    return np.interp(
        middle, np.maximum.accumulate(boundaries), [0, 1221.5, 3480, 5000, EARTH_RADIUS]
    )


def _boundaries(speeds: tuple[scipy.interpolate.PPoly, scipy.interpolate.PPoly]) -> Array:
    """Thin layers, ever thinner towards the centre, in each of which r / v is monotonic."""
    radii = np.unique(np.concatenate([speed.x for speed in speeds]))
    for speed in speeds:
        a, b, c, d = speed.c
        r = speed.x[:-1]
        stationary = scipy.interpolate.PPoly(
            np.array([-2 * a, -b - 3 * a * r, -2 * b * r, d - c * r]), speed.x
        )
        roots = stationary.roots(discontinuity=False, extrapolate=False)
        radii = np.union1d(radii, [x for x in roots if np.abs(radii - x).min() > 1e-3])
    central = [x for x in 200 / 1.5 ** np.arange(14) if np.abs(radii - x).min() > 0.05 * x]
    radii = np.union1d(radii, central)
    counts = np.ceil(np.diff(radii) / _THICKEST - 0.1).astype(int).clip(min=1)
    pieces = zip(radii, radii[1:], counts, strict=False)
    return np.append(
        np.concatenate([np.linspace(*piece, endpoint=False) for piece in pieces]), radii[-1]
    )
