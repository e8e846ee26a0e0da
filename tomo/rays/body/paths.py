"""The shape and the dynamics of body-wave rays whose ray parameters are known."""

import numpy as np

from ...earth.model import Layers
from ...support.arrays import Array
from .walking import (
    FROM,
    LAYER,
    LEG,
    SLOPE,
    TO,
    TURNS,
    WAVE,
    T,
    X,
    across,
    compiled,
    new_spans,
    placed,
    share_of_height,
    speed,
    vertical,
    walk,
)

#: With so many straight pieces, a ray that turns strays from them by a thousandth of its length.
_FEWEST_PIECES = 16
#: The fields of a segment, in the order of its row. 0 and 1 mark its start and its end.
#: `rise` is the vertical slowness, positive upward; `bend` is r v′/v; `t_star` is its time over Q.
SEGMENT = (
    "ray",
    "leg",
    "wave",
    "radius0",
    "radius1",
    "angle0",
    "angle1",
    "time",
    "rise0",
    "rise1",
    "bend",
    "t_star",
)
#: The fields of a node. It stands for `weight` seconds of ray, `time` from the source.
#: `cosine` and `sine` are of the angle from the upward vertical, and `h11`, `h22` are in s/km².
#: Its piece of ray runs from `radius0` to `radius1`.
NODE = (
    "ray",
    "wave",
    "radius",
    "angle",
    "time",
    "weight",
    "cosine",
    "sine",
    "h11",
    "h22",
    "focus",
    "radius0",
    "radius1",
)
_RADIUS, _START, _END = map(NODE.index, ("radius", "radius0", "radius1"))
#: A cut within this many km of a leg's end is that end.
_ROUNDING = 1e-6


@compiled
def _spans(layers: Layers, phase: Array, ray: Array, spans: Array) -> int:
    """`walk` for a row of (source radius, receiver radius, p, X), with any diffracted legs."""
    count = walk(layers, placed(phase, ray[0], ray[1]), ray[2], spans)
    rest, gliding = ray[3], 0
    for span in range(count):
        rest -= spans[span, X]
        gliding += int(spans[span, FROM] == spans[span, TO])
    for span in range(count):
        if spans[span, FROM] == spans[span, TO]:
            spans[span, X] = max(rest, 0.0) / gliding
            spans[span, T] = spans[span, X] * ray[2]
    return count


@compiled
def _part_way(
    layers: Layers, span: Array, p: float, share: float
) -> tuple[float, float, float, float]:
    """The radius about `share` of the way through a span's time, and X, T and dX/dp up to there."""
    wave, layer, turns = int(span[WAVE]), int(span[LAYER]), span[TURNS] > 0
    bottom = min(span[FROM], span[TO])
    top = max(span[FROM], span[TO])
    rising = span[TO] > span[FROM]
    if share >= 1 or top == bottom:
        return span[TO], share * span[X], share * span[T], span[SLOPE]
    low = 0.0 if turns else vertical(layers, wave, layer, bottom, p)
    t = share if rising else 1 - share
    radius = bottom + (top - bottom) * share_of_height(
        low, vertical(layers, wave, layer, top, p), t
    )
    distance, time, slope = across(layers, wave, layer, bottom, radius, p, turns)
    if rising:
        return radius, distance, time, slope
    return radius, span[X] - distance, span[T] - time, span[SLOPE] - slope


@compiled
def segments(layers: Layers, phase: Array, rays: Array, step: float) -> Array:
    """Rows of `SEGMENT`: each ray cut at every layer, and into pieces of about `step` km at most.

    A short ray in the crust turns as far as a long one in the mantle, so it gets as many pieces.
    """
    spans = new_spans(layers, phase)
    out = np.empty((200 * len(rays), len(SEGMENT)))
    filled = 0
    for ray in range(len(rays)):
        p, angle = rays[ray, 2], 0.0
        reach = np.hypot(rays[ray, 3] * rays[ray, 1], rays[ray, 1] - rays[ray, 0])
        longest = min(step, max(reach / _FEWEST_PIECES, step / 1e4))
        for index in range(_spans(layers, phase, rays[ray], spans)):
            span = spans[index]
            wave, layer = int(span[WAVE]), int(span[LAYER])
            sign = np.sign(span[TO] - span[FROM])
            pieces = int(span[T] * speed(layers, wave, layer, span[FROM])[0] / longest) + 1
            if filled + pieces > len(out):
                out = np.concatenate((out, np.empty((len(out) + pieces, len(SEGMENT)))))
            before = span[FROM], 0.0, 0.0, 0.0
            for piece in range(1, pieces + 1):
                after = _part_way(layers, span, p, piece / pieces)
                start, end, time = before[0], after[0], after[2] - before[2]
                row = (
                    1.0 * ray,
                    span[LEG],
                    span[WAVE],
                    start,
                    end,
                    angle + before[1],
                    angle + after[1],
                    time,
                    sign * vertical(layers, wave, layer, start, p) / max(start, 1e-30),
                    sign * vertical(layers, wave, layer, end, p) / max(end, 1e-30),
                    1 - speed(layers, wave, layer, (start + end) / 2)[1] if sign else 1.0,
                    time * layers.attenuation[wave, layer],
                )
                for column in range(len(SEGMENT)):
                    out[filled, column] = row[column]
                filled, before = filled + 1, after
            angle += span[X]
    return out[:filled]


@compiled
def _stretch(
    layers: Layers, spans: Array, first: int, p: float, start: float, cuts: Array
) -> tuple[float, float, float]:
    """From the radius `start` in a span to the next cut, or the leg's end: that radius, T and km."""
    rising, glides = spans[first, TO] > spans[first, FROM], spans[first, TO] == spans[first, FROM]
    goal = np.inf if rising else -np.inf
    for cut in cuts:
        if not glides and (start + _ROUNDING < cut < goal or goal < cut < start - _ROUNDING):
            goal = cut
    duration = length = 0.0
    end = start
    for index in range(first, len(spans)):
        span = spans[index]
        if span[LEG] != spans[first, LEG] or abs(end - goal) <= _ROUNDING:
            break
        wave, layer = int(span[WAVE]), int(span[LAYER])
        end = min(span[TO], goal) if rising else max(span[TO], goal)
        end = span[TO] if abs(end - span[TO]) <= _ROUNDING else end
        time = span[T] if end == span[TO] else _time_to(layers, span, p, end)
        if index == first and start != span[FROM]:
            time -= _time_to(layers, span, p, start)
        duration += time
        length += time * speed(layers, wave, layer, span[FROM])[0]
    return end, duration, length


@compiled
def _time_to(layers: Layers, span: Array, p: float, radius: float) -> float:
    """From a span's start to a radius within it."""
    wave, layer, bottom = int(span[WAVE]), int(span[LAYER]), min(span[FROM], span[TO])
    time = across(layers, wave, layer, bottom, radius, p, span[TURNS] > 0)[1]
    return time if span[TO] > span[FROM] else span[T] - time


@compiled
def nodes(layers: Layers, phase: Array, rays: Array, step: float, cuts: Array) -> Array:
    """Rows of `NODE`: the middles of steps about `step` km long. None crosses a radius in `cuts`.

    Steps take equal times from one cut, or end of a leg, to the next.

    H₁₁ = X′ / (Xₛ′ Xᵣ′ r² cos² i) and H₂₂ = p sin Δ / (r² sin φ sin(Δ − φ)), where Xₛ′ and Xᵣ′ are
    dX/dp from the source and to the receiver. `focus` is Xₛ′ r cos i, the ray tube's signed width
    in its plane, with the sign that a reflection would flip put back.
    """
    spans = new_spans(layers, phase)
    out = np.empty((100 * len(rays), len(NODE)))
    filled = 0
    for ray in range(len(rays)):
        p, count = rays[ray, 2], _spans(layers, phase, rays[ray], spans)
        whole, whole_slope = spans[:count, X].sum(), spans[:count, SLOPE].sum()
        angle = time = slope = gap = due = start = end = 0.0
        mirror, remaining, first = 1.0, 0, -1
        for index in range(count):
            span = spans[index]
            wave = int(span[WAVE])
            layer = int(span[LAYER])
            sign = np.sign(span[TO] - span[FROM])
            if index == 0 or span[LEG] != spans[index - 1, LEG]:
                end, remaining, first = span[FROM], 0, -1
                turned = index > 0 and sign * (spans[index - 1, TO] - spans[index - 1, FROM]) < 0
                mirror *= -1.0 if turned and not (sign > 0 and span[TURNS]) else 1.0
            while span[T] > 0:
                if not remaining:
                    if first >= 0 and (span[TO] - end) * sign <= 0:
                        break
                    start, first = end, filled
                    end, duration, length = _stretch(layers, spans[:count], index, p, start, cuts)
                    remaining = max(int(length / step + (0.5 if len(cuts) else 1)), 1)
                    gap = duration / remaining
                    due = time + gap / 2
                    if start != span[FROM]:
                        due += _time_to(layers, span, p, start)
                    if filled + remaining > len(out):
                        out = np.concatenate((out, np.empty((len(out) + remaining, len(NODE)))))
                if due > time + span[T]:
                    break
                share = min(max((due - time) / span[T], 1e-3), 1 - 1e-3)
                radius, distance, elapsed, gained = _part_way(layers, span, p, share)
                v = speed(layers, wave, layer, radius)[0]
                height = sign * max(vertical(layers, wave, layer, radius, p), 1e-9) * v
                behind, here = (slope + gained) * height, angle + distance
                h11 = whole_slope / (behind * (whole_slope * height - behind))
                h22 = (
                    p * np.sin(whole) / (radius**2 * np.sin(here) * np.sin(whole - here))
                    if p > 1e-3
                    else h11
                )
                row = (
                    1.0 * ray,
                    span[WAVE],
                    radius,
                    here,
                    time + elapsed,
                    gap,
                    height / radius,
                    p * v / radius,
                    h11,
                    h22,
                    mirror * behind,
                    start,
                    end,
                )
                for column in range(len(NODE)):
                    out[filled, column] = row[column]
                if filled > first:
                    between = (out[filled - 1, _RADIUS] + radius) / 2
                    out[filled - 1, _END] = out[filled, _START] = between
                filled, remaining, due = filled + 1, remaining - 1, due + gap
            angle, time, slope = angle + span[X], time + span[T], slope + span[SLOPE]
    return out[:filled]
