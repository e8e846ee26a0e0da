"""A ray's distance, time and dX/dp across part of one layer (Tian et al. 2007).

With η = r / v, W = √(η² − p²) and ξ = 1 − r v′/v,

    X = ∫ p dr / (r W),    T = ∫ η² dr / (r W),    X′ = ∫ η² dr / (r W³).

The variable of integration is one in which W is nearly linear. That takes away the singularity
where a ray turns or grazes; in X′ it is taken out as 1 / (ξ W), whose derivative is known.
"""

import numpy as np

from ...earth.model import Layers
from ...support.compiling import njit

compiled = njit(cache=True, nogil=True, fastmath=True, error_model="numpy")

_NODES, _WEIGHTS = (tuple(each) for each in np.polynomial.legendre.leggauss(4))
_GRAZING = 1e-9
_LEAST_DIP = 1e-11

#: X (rad), T (s) and dX/dp.
Sums = tuple[float, float, float]


@compiled
def speed(layers: Layers, wave: int, layer: int, radius: float) -> tuple[float, float]:
    """v, and ξ."""
    c, height = layers.speeds, radius - layers.radii[layer]
    a, b, d = c[wave, layer, 1], c[wave, layer, 2], c[wave, layer, 3]
    v = c[wave, layer, 0] + height * (a + height * (b + height * d))
    return v, 1 - radius * (a + height * (2 * b + 3 * height * d)) / max(v, 1e-30)


@compiled
def eta(layers: Layers, wave: int, layer: int, radius: float) -> float:
    """r / v, or −1 for S in a fluid, which no ray can enter."""
    v = speed(layers, wave, layer, radius)[0]
    return radius / v if v > 0 else -1.0


@compiled
def vertical(layers: Layers, wave: int, layer: int, radius: float, p: float) -> float:
    """W."""
    here = eta(layers, wave, layer, radius)
    return np.sqrt(max((here - p) * (here + p), 0.0))


@compiled
def turning_radius(layers: Layers, wave: int, layer: int, top: float, p: float) -> float:
    """Where η = p, in a layer in which η is at most p at the bottom and more at `top`."""
    low, high, radius = layers.radii[layer], top, top
    for _ in range(60):
        v, xi = speed(layers, wave, layer, radius)
        excess = radius - p * v
        low, high = (low, radius) if excess > 0 else (radius, high)
        step = excess / (1 - p * v * (1 - xi) / radius)
        if abs(step) < 1e-11:
            break
        radius = (
            radius - step if low <= radius - step <= high and radius > step else (low + high) / 2
        )
    # A ray that leaves almost horizontally must still go down, whatever the rounding.
    return max(min(radius, top - _LEAST_DIP), layers.radii[layer])


@compiled
def share_of_height(low: float, high: float, t: float) -> float:
    """How far up a span the variable t has come, given W at its two ends."""
    return t * (2 * low + t * (high - low)) / max(low + high, 1e-300)


@compiled
def across(
    layers: Layers, wave: int, layer: int, bottom: float, top: float, p: float, turns: bool
) -> Sums:
    """The integrals from `bottom` to `top`. With `turns`, the ray turns at the bottom."""
    if top <= bottom:
        return 0.0, 0.0, 0.0
    low = 0.0 if turns else max(vertical(layers, wave, layer, bottom, p), _GRAZING)
    high = max(vertical(layers, wave, layer, top, p), _GRAZING)
    if layer == 0:
        # The ball at the centre is so small that rays are straight in it.
        angle = np.arctan2(high, p) - (0.0 if turns else np.arctan2(low, p))
        return angle, high - low, (0.0 if turns else 1 / low) - 1 / high
    taken = 0.0
    if min(low, high) < 0.7 * max(low, high):
        xi = speed(layers, wave, layer, bottom if low < high else top)[1]
        taken = 1 / xi if abs(xi) > 1e-3 else 0.0
    distance = time = slope = 0.0
    for node in range(4):
        t = (_NODES[node] + 1) / 2
        linear = low + t * (high - low)
        radius = bottom + (top - bottom) * share_of_height(low, high, t)
        v, xi = speed(layers, wave, layer, radius)
        square = (radius / v) ** 2
        w_squared = square - p * p if high > 1e-3 or low > 1e-3 else linear * linear
        w_squared = max(w_squared, 0.01 * linear * linear)
        weight = _WEIGHTS[node] * linear / (radius * np.sqrt(w_squared))
        distance += weight * p
        time += weight * square
        slope += weight * square * (1 - taken * xi) / w_squared
    scale = (top - bottom) / (low + high)
    ends = taken * ((0.0 if turns else 1 / low) - 1 / high)
    return distance * scale, time * scale, slope * scale + ends
