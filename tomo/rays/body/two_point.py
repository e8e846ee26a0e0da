"""Find all the rays of a phase between a source and a receiver in a 1-D Earth.

X(p) is tabulated once per model, summed over layers, at every p where it can jump or fold. Each
path then corrects that table for its own depths, brackets its roots, and polishes them exactly.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ...earth.model import EarthModel, Layers
from ...support.arrays import Array, Indices
from .phases import ALONG, TURN, TURNING, UP
from .walking import (
    across,
    compiled,
    eta,
    layer_above,
    layer_below,
    new_spans,
    placed,
    totals,
    turning_radius,
)

#: The columns of an arrival: its path, p, X, T and dX/dp.
ARRIVAL = 5
_NUDGE = 1e-10
#: Ray parameters are tabulated this far apart (s/rad), or beyond the mantle's by this share.
_WIDEST_GAP, _CRUSTAL, _WIDEST_SHARE = 5.0, 1500.0, 0.03
#: Rounding stops the flattest ray this far (rad) short of the horizontal one, for which it stands.
_HORIZONTAL = 3e-6


class Tables(NamedTuple):
    """At ascending ray parameters `p`, for [wave, boundary or layer, p]:

    sums: X and dX/dp up from the centre, over the parts of layers that a ray can be in.
    barrier: the highest layer at or below this one that a ray cannot cross from top to bottom.
    """

    p: Array
    sums: Array
    barrier: Indices


@lru_cache(maxsize=4)
def tables(earth: EarthModel) -> Tables:
    waves, ends = np.array([[0], [1]]), []
    for radii, above in ((earth.radii[:-1], True), (earth.radii[1:], False)):
        v = earth.speed(waves, radii, above)
        ends.append(np.divide(radii, v, out=np.zeros_like(v), where=v > 0))
    critical = np.unique(np.concatenate(ends).round(11))
    critical = critical[critical > 0]
    even = np.arange(0, min(critical[-1], _CRUSTAL), _WIDEST_GAP)
    crustal = np.exp(np.arange(np.log(_CRUSTAL), np.log(critical[-1]), _WIDEST_SHARE))
    p = np.unique(np.concatenate([critical * (1 - _NUDGE), critical * (1 + _NUDGE), even, crustal]))
    sums, barrier = _tabulate(earth.layers, p)
    return Tables(p, sums, barrier)


@compiled
def _tabulate(layers: Layers, ps: Array) -> tuple[Array, Indices]:
    count = len(layers.radii) - 1
    sums = np.zeros((2, count + 1, len(ps), 2))
    barrier = np.zeros((2, count, len(ps)), np.int32)
    for wave in range(2):
        for layer in range(count):
            for k in range(len(ps)):
                distance, slope, crossed = _part(
                    layers, wave, layer, layers.radii[layer + 1], ps[k]
                )
                sums[wave, layer + 1, k, 0] = sums[wave, layer, k, 0] + distance
                sums[wave, layer + 1, k, 1] = sums[wave, layer, k, 1] + slope
                barrier[wave, layer, k] = barrier[wave, layer - 1, k] if crossed else layer
    return sums, barrier


@compiled
def _part(layers: Layers, wave: int, layer: int, top: float, p: float) -> tuple[float, float, bool]:
    """X and dX/dp from `top` down to the layer's bottom or a turn, and whether it is the bottom."""
    if eta(layers, wave, layer, top) <= p:
        return 0.0, 0.0, False
    bottom = layers.radii[layer]
    turns = layer == 0 or eta(layers, wave, layer, bottom) <= p
    if turns and p > 0:
        bottom = turning_radius(layers, wave, layer, top, p)
    distance, _, slope = across(layers, wave, layer, bottom, top, p, turns)
    return distance, slope, not turns


@compiled
def _column(
    layers: Layers, table: Tables, wave: int, radius: float, count: int, out: Array
) -> None:
    """The sums up to a radius, and the barrier below it, for the first `count` ray parameters."""
    layer = layer_below(layers.radii, radius)
    whole = radius == layers.radii[layer + 1]
    for k in range(count):
        if whole:
            out[k, 0], out[k, 1] = (
                table.sums[wave, layer + 1, k, 0],
                table.sums[wave, layer + 1, k, 1],
            )
            out[k, 2] = table.barrier[wave, layer, k]
        else:
            distance, slope, crossed = _part(layers, wave, layer, radius, table.p[k])
            out[k, 0] = table.sums[wave, layer, k, 0] + distance
            out[k, 1] = table.sums[wave, layer, k, 1] + slope
            out[k, 2] = table.barrier[wave, layer - 1, k] if crossed else layer


@compiled
def _range(layers: Layers, legs: Array) -> tuple[float, float]:
    """Bounds on p: no leg can start or end beyond η, nor turn below its floor."""
    lowest, highest = 0.0, 1e30
    for kind, wave_, start, end in legs:
        wave, radii = int(wave_), layers.radii
        top, bottom = (end, start) if kind == UP else (start, end)
        highest = min(highest, eta(layers, wave, layer_below(radii, top), top))
        if kind == TURN:
            lowest = max(lowest, _least_eta(layers, wave, bottom, top))
        elif bottom != TURNING and bottom < top:
            highest = min(highest, _least_eta(layers, wave, bottom, top))
    return lowest, highest


@compiled
def _least_eta(layers: Layers, wave: int, bottom: float, top: float) -> float:
    radii, least = layers.radii, eta(layers, wave, layer_below(layers.radii, top), top)
    for layer in range(layer_above(radii, bottom), layer_below(radii, top) + 1):
        least = min(least, eta(layers, wave, layer, max(bottom, radii[layer])))
        least = min(least, eta(layers, wave, layer, min(top, radii[layer + 1])))
    return least


@compiled
def _steepest(layers: Layers, table: Tables, leg: Array, lowest: float, farthest: float) -> float:
    """A bound on p from `lowest` up: a steeper first leg covers over the `farthest` angle going down."""
    wave, layer = int(leg[1]), layer_below(layers.radii, leg[2])
    if leg[0] != TURN or layer == 0:
        return lowest
    leaving, bound = _least_eta(layers, wave, layers.radii[layer], leg[2]), lowest
    for k in range(np.searchsorted(table.p, lowest), np.searchsorted(table.p, leaving)):
        stop = table.barrier[wave, layer - 1, k]
        if table.sums[wave, layer, k, 0] - table.sums[wave, stop, k, 0] <= farthest:
            break
        lowest, bound = bound, table.p[k]
    return lowest


@compiled
def _curve(layers: Layers, whole: Tables, legs: Array, farthest: float, spans: Array) -> Array:
    """Rows of p, X and dX/dp over the range of p. X is negative where there is no ray.

    It may leave out rays that go beyond the `farthest` angle.
    """
    lowest, highest = _range(layers, legs)
    lowest = _steepest(layers, whole, legs[0], lowest, farthest)
    first = np.searchsorted(whole.p, lowest)
    last = np.searchsorted(whole.p, highest * (1 - 1e-11))
    if last < first or highest <= lowest:
        return np.zeros((0, 3))
    table = Tables(whole.p[first:], whole.sums[:, :, first:], whole.barrier[:, :, first:])
    # A direct ray's distance only grows with p, so its two ends bracket any root.
    count = int(last - first) if len(legs) > 1 else 0
    curve = np.zeros((count + 2, 3))
    upper = np.empty((count, 3))
    lower = np.zeros((count, 3))
    for kind, wave_, start, end in legs:
        wave = int(wave_)
        top, bottom = (end, start) if kind == UP else (start, end)
        _column(layers, table, wave, top, count, upper)
        if kind != TURN and bottom != TURNING:
            _column(layers, table, wave, bottom, count, lower)
        floor = layer_above(layers.radii, bottom)
        for k in range(count):
            stop = int(upper[k, 2])
            if kind == TURN:
                lower[k, 0], lower[k, 1] = (
                    table.sums[wave, stop, k, 0],
                    table.sums[wave, stop, k, 1],
                )
                lower[k, 2] = stop
                exists = stop >= floor
            else:
                exists = stop == lower[k, 2] if bottom == TURNING else stop <= floor
            curve[k + 1, 1] += upper[k, 0] - lower[k, 0] if exists else -1e9
            curve[k + 1, 2] += upper[k, 1] - lower[k, 1]
    curve[1:-1, 0] = table.p[:count]
    for row, p in ((0, lowest * (1 + 1e-13)), (count + 1, highest * (1 - 1e-13))):
        distance, time, slope = totals(layers, legs, p, spans)
        curve[row, 0], curve[row, 1], curve[row, 2] = p, distance if time >= 0 else -1e9, slope
    return curve


@compiled
def _fold(layers: Layers, legs: Array, left: Array, right: Array, spans: Array) -> Array:
    """The caustic between two rows of the curve whose slopes differ in sign."""
    low, high, fold = left[0], right[0], left.copy()
    for _ in range(14):
        fold[0] = (low + high) / 2
        fold[1], _, fold[2] = totals(layers, legs, fold[0], spans)
        low, high = (fold[0], high) if (fold[2] > 0) == (left[2] > 0) else (low, fold[0])
    return fold


@compiled
def _polish(
    layers: Layers, legs: Array, left: Array, right: Array, target: float, spans: Array
) -> tuple[float, float, float]:
    """p, T and dX/dp of the root between two rows. T is negative if X only jumps past the target."""
    low, high, rising = left[0], right[0], right[1] > left[1]
    p = low + (high - low) * (target - left[1]) / (right[1] - left[1] + 1e-300)
    for _ in range(70):
        distance, time, slope = totals(layers, legs, p, spans)
        miss = distance - target
        if time < 0 or abs(miss) < 1e-9 or high - low < 1e-14 * high:
            break
        low, high = (low, p) if (miss > 0) == rising else (p, high)
        p = p - miss / slope if low < p - miss / slope < high else (low + high) / 2
    return p, (time - p * miss if abs(miss) < 1e-5 and time >= 0 else -1.0), slope


@compiled
def _targets(distance: float, way: int, most: float) -> list[float]:
    """The angles that a ray may cover: the given one (way 0), or any that ends there (way 1)."""
    angles = [distance]
    for turn in range(int(most / (2 * np.pi)) + 1 if way else 0):
        for angle in (2 * np.pi * (turn + 1) - distance, 2 * np.pi * (turn + 1) + distance):
            if angle <= most + 0.1 and angle > angles[-1] + 1e-9:
                angles.append(angle)
    return angles


@compiled
def _diffracted(layers: Layers, legs: Array, spans: Array) -> tuple[float, float, float]:
    """p, X and T of the ray that just reaches the leg that runs along a boundary."""
    leg = np.argmax(legs[:, 0] == ALONG)
    p = eta(layers, int(legs[leg, 1]), layer_above(layers.radii, legs[leg, 3]), legs[leg, 3])
    distance, time, _ = totals(layers, legs, p, spans)
    return p, distance, time


@compiled
def find_rays(
    layers: Layers, table: Tables, phase: Array, reach: float, paths: Array, way: int
) -> Array:
    """Every arrival for rows of (source radius, receiver radius, distance), unsorted."""
    arrivals = [(0.0, 0.0, 0.0, 0.0, 0.0)]
    spans = new_spans(layers, phase)
    curve, farthest = np.zeros((0, 3)), 1e30 if way else paths[:, 2].max()
    for path in range(len(paths)):
        legs = placed(phase, paths[path, 0], paths[path, 1])
        if reach > 0:
            p, distance, time = _diffracted(layers, legs, spans)
            for target in _targets(paths[path, 2], way, distance + reach):
                if time >= 0 and 0 <= target - distance <= reach:
                    arrivals.append((1.0 * path, p, target, time + p * (target - distance), np.nan))
            continue
        if (
            path == 0
            or paths[path, 0] != paths[path - 1, 0]
            or paths[path, 1] != paths[path - 1, 1]
        ):
            curve = _curve(layers, table, legs, farthest, spans)
        for target in _targets(
            paths[path, 2], way, min(curve[:, 1].max(), 40.0) if len(curve) else 0.0
        ):
            last = -1.0
            for k in range(len(curve) - 1):
                before, after = curve[k, 1] - target, curve[k + 1, 1] - target
                crosses = before * after <= 0 or (k == 0 and abs(before) < 1e-9)
                folds = curve[k, 2] * curve[k + 1, 2] < 0 and before * curve[k, 2] < 0
                if not (crosses or folds) or min(curve[k, 1], curve[k + 1, 1]) < 0:
                    continue
                left, right = curve[k], curve[k + 1]
                middle = right
                if not crosses:
                    reach_of_fold = (right[0] - left[0]) * min(abs(left[2]), abs(right[2]))
                    if min(abs(before), abs(after)) > 3 * reach_of_fold + 1e-4:
                        continue
                    middle = _fold(layers, legs, left, right, spans)
                    if (middle[1] - target) * before > 0:
                        continue
                for one, other in ((left, middle), (middle, right)):
                    if one[0] < other[0] or (crosses and one[0] == left[0]):
                        exact = k == 0 and abs(before) < 1e-9
                        p, time, slope = _polish(
                            layers, legs, one, other, one[1] if exact else target, spans
                        )
                        if time >= 0 and abs(p - last) > 1e-8 * p + 1e-12:
                            arrivals.append((1.0 * path, p, target, time, slope))
                            last = p
            p, distance, _ = curve[-1] if len(curve) else np.full(3, -1.0)
            if distance >= 0 and abs(distance - target) < _HORIZONTAL and abs(p - last) > 1e-8 * p:
                _, time, slope = totals(layers, legs, p, spans)
                arrivals.append((1.0 * path, p, target, time + p * (target - distance), slope))
    return np.array(arrivals)[1:]
