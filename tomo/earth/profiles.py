"""Turn a table of speeds against depth into layers that rays can be traced through.

A table is meant to be linear between its rows, and travel times must say so. But each row is then
a small kink, and kinks make the spreading of rays jagged. So wherever the table is merely sampling
a smooth curve, it becomes a spline with the same mean as the straight lines. True kinks stay.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import scipy

from ..geometry.sphere import EARTH_RADIUS
from ..support.arrays import Array
from .model import JUMP, EarthModel, Layers

_THICKEST = 100.0
#: A spline may stray this share from the straight lines. A coarser table stays as it is.
_STRAY = 2e-4
#: Tables are rounded to about this (km/s).
_ROUNDING = 1e-4


@dataclass(frozen=True)
class Profile:
    """Rows from the centre outward, in km, km/s and g/cm³. A repeated radius is a jump."""

    radius: Array
    vp: Array
    vs: Array
    density: Array | None = None
    qp: Array | None = None
    qs: Array | None = None
    period: float = 1.0


def smooth_pieces(radius: Array, speed: Array) -> scipy.interpolate.PPoly:
    """One speed of a table as a piecewise cubic."""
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
    own: Profile | None,
    prem: Profile,
) -> EarthModel:
    """The model with these P and S speeds. Density and Q are the table's own, or else PREM's."""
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
    for field in ("density", "qp", "qs"):
        profile = own if own is not None and getattr(own, field) is not None else prem
        at = middle if profile is own else _as_in_prem(middle, radii, fluid)
        column = getattr(profile, field)
        if field != "density":
            column = np.divide(1, column, out=np.zeros_like(column), where=column > 0)
        values[field] = np.interp(at, profile.radius, column)
        borrowed += [] if profile is own or field == "qp" else ["Q" if field == "qs" else field]
    layers = Layers(
        radii, np.ascontiguousarray(coefficients), np.array([values["qp"], values["qs"]])
    )
    return EarthModel(name, layers, values["density"], tuple(borrowed), own.period if own else 1.0)


def _as_in_prem(middle: Array, radii: Array, fluid: Array) -> Array:
    """Radii stretched so that the core's boundaries fall on PREM's."""
    core = np.flatnonzero(fluid & (middle < 0.9 * EARTH_RADIUS))
    if not len(core):
        return middle
    own = [0, radii[core[0]], radii[core[-1] + 1], 5000, EARTH_RADIUS]
    return np.interp(middle, np.maximum.accumulate(own), [0, 1221.5, 3480, 5000, EARTH_RADIUS])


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
