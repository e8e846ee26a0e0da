"""Follow a phase's legs for a given ray parameter, layer by layer."""

import numpy as np

from ...earth.model import Layers
from ...support.arrays import Array
from .layer_integrals import Sums, across, compiled, eta, turning_radius
from .phases import ALONG, DIRECT, DOWN, RECEIVER, SOURCE, TURN, TURNING, UP

#: The columns of a span: one leg's passage through one layer, from radius FROM to radius TO.
#: TURNS is 1 if the ray turns at its lower end. X, T and SLOPE are its `across` integrals.
LEG, WAVE, LAYER, FROM, TO, TURNS, X, T, SLOPE = range(9)
SPAN = 9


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
