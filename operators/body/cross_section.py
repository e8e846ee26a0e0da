"""A banana-doughnut kernel across its ray, as weighted points in scaled coordinates.

With q_j = y_j / √|H_jj| and y = √(2s) (cos θ, sin θ), the kernel depends only on the pulse and on
how many of the two Hessians are negative (Tian et al. 2007). Points lie on Gauss rings in s.
"""

from functools import lru_cache

import numpy as np
import scipy

from tomo.earth.pulse import Pulse
from tomo.footprints.quadrature import GOLDEN_RATIO, gauss_legendre
from tomo.support.arrays import Array

#: Rings across a kernel. Each level is this many times finer than the kernel's radius.
LEVELS = np.array([2, 3, 4, 5, 6, 7, 8, 10, 12, 16, 24, 32])


@lru_cache(maxsize=256)
def extent(pulse: Pulse, saddle: bool) -> float:
    """The detour time (s) out to which the kernel matters. A narrow band rings for longer."""
    omega, power = pulse.quadrature
    centre = np.average(omega, weights=omega**2 * power)
    s = np.linspace(0, 80 / centre, 800)
    envelope = np.abs(np.exp(1j * np.outer(s, omega)) @ (omega**3 * power))
    return float(s[np.flatnonzero(envelope > 0.0015 * envelope[0])[-1]]) * (1.25 if saddle else 1)


@lru_cache(maxsize=1024)
def pattern(pulse: Pulse, amplitude: bool, negative: int, level: int) -> Array:
    """Rows of y₁, y₂ and weight. Where one Hessian is negative, that is the second axis.

    Weights sum to 1 for a delay, and to 0 for an amplitude.
    """
    omega, power = pulse.quadrature
    reach, saddle = extent(pulse, negative == 1), negative == 1
    mean = power if amplitude else omega**2 * power
    cycles = reach * np.average(omega, weights=omega**2 * power) / (2 * np.pi)
    nodes, weights = gauss_legendre(int(max(level, (6 + 3 * amplitude) * cycles**0.75 + 1)))
    mean = mean / mean.sum() * omega ** (2 if amplitude else 1)
    rings = []
    for ring, (s, weight) in enumerate(zip((nodes + 1) * reach / 2, weights, strict=True)):
        if saddle:
            count = 8 * int(np.clip(level / 2.4, 3, 10))
            angle = 2 * np.pi * (np.arange(count) + 0.5) / count
            value = _saddle(omega * s, angle, amplitude) @ mean
        else:
            count = 2 * max(3, int(np.ceil(np.pi / 2 * level * np.sqrt(s / reach))))
            angle = 2 * np.pi * (np.arange(count) + GOLDEN_RATIO * ring) / count
            wave = np.cos(omega * s) * (1 - negative) if amplitude else np.sin(omega * s)
            value = np.full(count, wave @ mean)
        y = np.sqrt(2 * s) * np.array([np.cos(angle), np.sin(angle)])
        rings.append(np.column_stack([*y, value * weight * reach / (2 * count)]))
    points = np.vstack(rings)
    if not amplitude:
        return points / [1, 1, points[:, 2].sum()]
    return np.vstack([points, [0, 0, -points[:, 2].sum()]])


def _saddle(phase: Array, angle: Array, amplitude: bool) -> Array:
    """cos, or for an amplitude −sin, of phase × cos 2θ, less the harmonics that θ cannot resolve."""
    orders = np.arange(int(amplitude), len(angle) // 4, 2)
    factor = np.where(orders, 2, 1) * (-1.0) ** (orders // 2) * (-1 if amplitude else 1)
    return (factor * np.cos(2 * np.outer(angle, orders))) @ scipy.special.jv(orders[:, None], phase)
