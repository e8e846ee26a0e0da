"""Find every ray between two points, by a fan of shots that is refined where rays may hide."""

import numpy as np

from ...support.arrays import Array
from .field import Charts
from .integration import Q2, STATE, TIME, advance, compiled, launch

FEWEST_STEPS = 16
_FINEST_GAP = np.radians(0.1)
_MOST_SHOTS = 600
#: A shot that misses by this share of the distance, up to a radian, needs no accuracy.
_WIDE = 0.05

#: A shot's angle, its miss to the left (rad), d(miss)/d(angle), its time and its length.
Shot = tuple[float, float, float, float, float]


@compiled
def _dot(state: Array, first: int, vector: Array) -> float:
    return state[first] * vector[0] + state[first + 1] * vector[1] + state[first + 2] * vector[2]


@compiled
def _shoot(
    charts: Charts, frame: Array, distance: float, step: float, angle: float, work: Array
) -> Shot:
    """Follow a ray until it is level with the receiver. A lost one has no time, and a wide miss."""
    state, ahead = work[3], work[4]
    for axis in range(3):
        ahead[axis] = np.cos(distance) * frame[1, axis] - np.sin(distance) * frame[0, axis]
    launch(state, frame, angle)
    length, approaching = 0.0, False
    while length < 2 * distance and advance(charts, state, step, work):
        length += step
        past = _dot(state, 0, ahead)
        if past < 0 or (length < step * 1.5 and distance < np.pi):
            approaching = True
        if approaching and past >= 0:
            for _ in range(2):
                back = -_dot(state, 0, ahead) / max(_dot(state, 3, ahead), 0.05)
                advance(charts, state, back, work)
                length += back
            slope = state[Q2] / max(_dot(state, 3, ahead), 0.05)
            return angle, _dot(state, 0, frame[2]), slope, state[TIME], length
    return angle, np.sign(_dot(state, 0, frame[2])) * min(distance, 1.0), 0.0, 0.0, length


@compiled
def _probe(
    charts: Charts, frame: Array, distance: float, step: float, angle: float, work: Array
) -> Shot:
    """A shot in double steps, which is taken again if it comes near the receiver or is lost."""
    shot = _shoot(charts, frame, distance, 2 * step, angle, work)
    if shot[3] > 0 and abs(shot[1]) > _WIDE * min(distance, 1.0):
        return shot
    return _shoot(charts, frame, distance, step, angle, work)


@compiled
def _first_arrival(
    charts: Charts, frame: Array, distance: float, step: float, fan: float, gap: float, found: Array
) -> None:
    """Fill `found` with the earliest ray's angle and length, and the number of rays."""
    work, tolerance = np.empty((5, STATE)), 1e-7 * min(distance, 1.0)
    sides = int(np.ceil(fan / gap))
    # The fan is a little off centre, so that no shot is a root by symmetry.
    pending = [
        _probe(charts, frame, distance, step, fan * (index + 0.137) / sides, work)
        for index in range(sides, -sides - 1, -1)
    ]
    left, earliest, shots = pending.pop(), 1e30, 0
    found[0], found[1], found[2] = 0.0, distance, 0.0
    while len(pending):
        right = pending[-1]
        width = right[0] - left[0]
        secant = (right[1] - left[1]) / width
        crosses = (left[1] > 0) != (right[1] > 0)
        if crosses:
            plain = 0.4 < left[2] / secant < 2.0 and 0.4 < right[2] / secant < 2.0
        else:
            steepest = max(abs(left[2]), abs(right[2]), abs(secant))
            plain = abs(left[1] + right[1]) > 1.5 * width * steepest
        if not plain and width > _FINEST_GAP and shots < _MOST_SHOTS:
            pending.append(_shoot(charts, frame, distance, step, left[0] + width / 2, work))
            shots += 1
            continue
        if crosses:
            root = _converge(charts, frame, distance, step, left, right, tolerance, work)
            if root[3] > 0 and abs(root[1]) < 1000 * tolerance:
                found[2] += 1
                if root[3] < earliest:
                    earliest, found[0], found[1] = root[3], root[0], root[4]
        left = pending.pop()


@compiled
def _converge(
    charts: Charts,
    frame: Array,
    distance: float,
    step: float,
    left: Shot,
    right: Shot,
    tolerance: float,
    work: Array,
) -> Shot:
    """Newton's method, with bisection whenever it would leave the bracket or is slow."""
    shot = left if abs(left[1]) < abs(right[1]) else right
    for attempt in range(40):
        if abs(shot[1]) < tolerance or right[0] - left[0] < 1e-10:
            break
        angle = shot[0] - shot[1] / shot[2] if shot[2] != 0 else left[0]
        if not left[0] < angle < right[0] or attempt % 6 == 5:
            angle = (left[0] + right[0]) / 2
        shot = _shoot(charts, frame, distance, step, angle, work)
        if (shot[1] > 0) == (left[1] > 0):
            left = shot
        else:
            right = shot
    return shot


@compiled
def first_arrivals(
    charts: Charts, frames: Array, distances: Array, step: float, fans: Array, gap: float
) -> Array:
    """The take-off angle and length of each path's earliest ray, and its number of rays."""
    found = np.empty((len(distances), 3))
    for path in range(len(distances)):
        own_step = min(step, distances[path] / FEWEST_STEPS)
        _first_arrival(
            charts, frames[path], distances[path], own_step, fans[path], gap, found[path]
        )
    return found
