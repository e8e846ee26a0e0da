"""The shape and the dynamics of body-wave rays whose ray parameters are known."""

import numpy as np

from ...earth.model import Layers
from ...support.arrays import Array
from .layer_integrals import across, compiled, share_of_height, speed, vertical
from .walking import FROM, LAYER, LEG, SLOPE, TO, TURNS, WAVE, T, X, new_spans, placed, walk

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
)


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
    """Rows of `SEGMENT`: each ray cut at every layer, and into pieces of about `step` km at most."""
    spans = new_spans(layers, phase)
    out = np.empty((200 * len(rays), len(SEGMENT)))
    filled = 0
    for ray in range(len(rays)):
        p, angle = rays[ray, 2], 0.0
        for index in range(_spans(layers, phase, rays[ray], spans)):
            span = spans[index]
            wave, layer = int(span[WAVE]), int(span[LAYER])
            sign = np.sign(span[TO] - span[FROM])
            pieces = int(span[T] * speed(layers, wave, layer, span[FROM])[0] / step) + 1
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
def nodes(layers: Layers, phase: Array, rays: Array, step: float) -> Array:
    """Rows of `NODE`: the middles of equal steps of time, about `step` km long, on each leg.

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
        angle = time = slope = gap = due = 0.0
        mirror, remaining = 1.0, 0
        for index in range(count):
            span = spans[index]
            wave = int(span[WAVE])
            layer = int(span[LAYER])
            sign = np.sign(span[TO] - span[FROM])
            if index == 0 or span[LEG] != spans[index - 1, LEG]:
                duration = length = 0.0
                for other in range(index, count):
                    if spans[other, LEG] == span[LEG]:
                        v = speed(layers, wave, int(spans[other, LAYER]), spans[other, FROM])[0]
                        duration, length = duration + spans[other, T], length + v * spans[other, T]
                remaining = int(length / step) + 1
                gap, due = duration / remaining, time + duration / remaining / 2
                turned = index > 0 and sign * (spans[index - 1, TO] - spans[index - 1, FROM]) < 0
                mirror *= -1.0 if turned and not (sign > 0 and span[TURNS]) else 1.0
                if filled + remaining > len(out):
                    out = np.concatenate((out, np.empty((len(out) + remaining, len(NODE)))))
            while remaining and due <= time + span[T] and span[T] > 0:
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
                )
                for column in range(len(NODE)):
                    out[filled, column] = row[column]
                filled, remaining, due = filled + 1, remaining - 1, due + gap
            angle, time, slope = angle + span[X], time + span[T], slope + span[SLOPE]
    return out[:filled]
