"""Follow a phase's legs layer by layer, for a ray's distance, time and dX/dp (Tian et al. 2007).

With η = r / v, W = √(η² − p²) and ξ = 1 − r v′/v,

    X = ∫ p dr / (r W),    T = ∫ η² dr / (r W),    X′ = ∫ η² dr / (r W³).

The variable of integration is one in which W is nearly linear. That takes away the singularity
where a ray turns or grazes; in X′ it is taken out as 1 / (ξ W), whose derivative is known.
"""

import numpy as np

from ...earth.model import Layers
from ...support.arrays import Array
from ...support.compiling import njit
from .phases import ALONG, DIRECT, DOWN, RECEIVER, SOURCE, TURN, TURNING, UP

compiled = njit(cache=True, nogil=True, fastmath=True, error_model="numpy")

_NODES, _WEIGHTS = (tuple(values) for values in np.polynomial.legendre.leggauss(4))
_GRAZING = 1e-9
_LEAST_DIP = 1e-11

#: X (rad), T (s) and dX/dp.
Sums = tuple[float, float, float]
#: The columns of a span: one leg's passage through one layer, from radius FROM to radius TO.
#: TURNS is 1 if the ray turns at its lower end. X, T and SLOPE are its `across` integrals.
LEG, WAVE, LAYER, FROM, TO, TURNS, X, T, SLOPE = range(9)
SPAN = 9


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


@compiled
def layer_below(radii: Array, radius: float) -> int:
    return max(int(np.searchsorted(radii, radius)) - 1, 0)


@compiled
def layer_above(radii: Array, radius: float) -> int:
    return min(int(np.searchsorted(radii, radius, side="right")) - 1, len(radii) - 2)


@compiled
def placed(legs: Array, source: float, receiver: float) -> Array:
    """The legs with the source's and receiver's radii filled in."""
    known = legs.copy()
    for leg in range(len(legs)):
        for end in (2, 3):
            if legs[leg, end] == SOURCE or legs[leg, end] == RECEIVER:
                known[leg, end] = source if legs[leg, end] == SOURCE else receiver
        if legs[leg, 0] == DIRECT:
            known[leg, 0] = UP if receiver > source else DOWN
    return known


@compiled
def _deepest(layers: Layers, wave: int, start: float, floor: float, p: float) -> tuple[float, bool]:
    """Where a descending ray comes back, and whether it turns rather than reflects; −1 if never."""
    layer, top = layer_below(layers.radii, start), start
    while top > floor:
        if eta(layers, wave, layer, top) <= p:
            reflects = top < start and eta(layers, wave, layer, top) > 0
            return (top if reflects else -1.0), False
        if layer == 0 or eta(layers, wave, layer, layers.radii[layer]) <= p:
            radius = turning_radius(layers, wave, layer, top, p) if p > 0 else 0.0
            return (radius if radius >= floor else -1.0), True
        top, layer = layers.radii[layer], layer - 1
    return -1.0, False


@compiled
def walk(layers: Layers, legs: Array, p: float, spans: Array) -> int:
    """Fill `spans` for `placed` legs, in order. Return their number, or 0 if there is no ray."""
    count, deepest, turns, mirrored = 0, 0.0, False, 0
    for leg in range(len(legs)):
        kind, wave, start, end = legs[leg, 0], int(legs[leg, 1]), legs[leg, 2], legs[leg, 3]
        first = count
        if kind == ALONG:
            layer = layer_above(layers.radii, end)
            for column, value in enumerate(
                (1.0 * leg, 1.0 * wave, 1.0 * layer, start, start, 0.0, 0.0, 0.0, 0.0)
            ):
                spans[count, column] = value
            count += 1
            continue
        if kind == TURN:
            deepest, turns = _deepest(layers, wave, start, end, p)
            end = deepest
        elif start == TURNING:
            start = deepest
        else:
            turns, mirrored = False, 0
        bottom, top = (start, end) if kind == UP else (end, start)
        if bottom < 0 or top < bottom or (top == bottom and leg == 0):
            return 0
        lowest, highest = layer_above(layers.radii, bottom), layer_below(layers.radii, top)
        for index in range(highest - lowest + 1 if top > bottom else 0):
            layer = lowest + index if kind == UP else highest - index
            low, high = max(bottom, layers.radii[layer]), min(top, layers.radii[layer + 1])
            turning = turns and layer == lowest
            twin = first - 1 - index
            # The way up from a turn crosses most of the layers that the way down did.
            if kind == UP and index < mirrored and spans[twin, FROM] == high:
                sums = spans[twin, X], spans[twin, T], spans[twin, SLOPE]
            else:
                least = eta(layers, wave, layer, high)
                least = least if turning else min(least, eta(layers, wave, layer, low))
                if least < p * (1 - 1e-14) or least < 0:
                    return 0
                sums = across(layers, wave, layer, low, high, p, turning)
            ends = (low, high) if kind == UP else (high, low)
            for column, value in enumerate(
                (1.0 * leg, 1.0 * wave, 1.0 * layer, *ends, 1.0 * turning, *sums)
            ):
                spans[count, column] = value
            count += 1
        mirrored = count - first if kind == TURN else 0
    return count


@compiled
def totals(layers: Layers, legs: Array, p: float, spans: Array) -> Sums:
    """The whole ray's integrals. The time is negative if there is no ray."""
    count = walk(layers, legs, p, spans)
    distance, time, slope = 0.0, 0.0 if count else -1.0, 0.0
    for span in range(count):
        distance = distance + spans[span, X]
        time = time + spans[span, T]
        slope = slope + spans[span, SLOPE]
    return distance, time, slope


@compiled
def new_spans(layers: Layers, legs: Array) -> Array:
    return np.empty((len(legs) * len(layers.radii), SPAN))
