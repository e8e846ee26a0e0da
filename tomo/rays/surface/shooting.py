"""Find every ray between two points, by a fan of shots that is refined where rays may hide.

The ray equations on the unit sphere (Yoshizawa & Kennett 2002) are in a form with no poles.
With x the position, t the tangent, n = x × t, g = ln c, and a prime for d/ds,

    x′ = t,    t′ = −x − gₙ n,    q″ = gₜ q′ − (1 + gₙₙ + gₙ²) q.

Q₁ starts from q = 1, q′ = 0, and Q₂, the geometrical spreading, from q = 0, q′ = 1.
"""

import numpy as np

from ...geometry.compiled import Four, b_splines
from ...support.arrays import Array
from ...support.compiling import njit
from .field import Charts

#: A state is x (3), t (3), Q₁, Q₁′, Q₂, Q₂′, and the integral of the slowness.
STATE = 11
Q1, Q2, TIME = 6, 8, 10

Vector = tuple[float, float, float]

compiled = njit(cache=True, nogil=True, fastmath=True, error_model="numpy")
FEWEST_STEPS = 16
_FINEST_GAP = np.radians(0.1)
_MOST_SHOTS = 600
#: A shot that misses by this share of the distance, up to a radian, needs no accuracy.
_WIDE = 0.05
#: A shot's angle, its miss to the left (rad), d(miss)/d(angle), its time and its length.
Shot = tuple[float, float, float, float, float]


@compiled
def _on_axis(axes: Array, chart: int, axis: int, vector: Vector) -> float:
    return (
        axes[chart, axis, 0] * vector[0]
        + axes[chart, axis, 1] * vector[1]
        + axes[chart, axis, 2] * vector[2]
    )


@compiled
def slowness_at(charts: Charts, x: Vector, t: Vector, n: Vector) -> Four:
    """The slowness σ, its slopes along t and n, and its curvature along n. Off the charts, 0."""
    axes, coefficients, gap = charts
    chart, height = 0, 0.0
    for candidate in range(len(axes)):
        if _on_axis(axes, candidate, 2, x) > height:
            chart, height = candidate, _on_axis(axes, candidate, 2, x)
    middle = coefficients.shape[1] // 2
    scale = 1 / (max(height, 1e-9) * gap)
    u, v = _on_axis(axes, chart, 0, x) * scale, _on_axis(axes, chart, 1, x) * scale
    if height <= 0 or max(abs(u), abs(v)) >= middle - 2:
        return 0.0, 0.0, 0.0, 0.0
    row, column = np.uint32(u + middle), np.uint32(v + middle)
    a, a1, a2 = b_splines(u + middle - row)
    b, b1, b2 = b_splines(v + middle - column)
    s = s_u = s_v = s_uu = s_uv = s_vv = 0.0
    for i in range(4):
        c = c_v = c_vv = 0.0
        for j in range(4):
            value = coefficients[chart, np.uint32(row + i - 1), np.uint32(column + j - 1)]
            c, c_v, c_vv = c + value * b[j], c_v + value * b1[j], c_vv + value * b2[j]
        s, s_u, s_uu = s + c * a[i], s_u + c * a1[i], s_uu + c * a2[i]
        s_v, s_uv, s_vv = s_v + c_v * a[i], s_uv + c_v * a1[i], s_vv + c_vv * a[i]
    t_up, n_up = _on_axis(axes, chart, 2, t) * gap, _on_axis(axes, chart, 2, n) * gap
    u_t = (_on_axis(axes, chart, 0, t) - u * t_up) * scale
    v_t = (_on_axis(axes, chart, 1, t) - v * t_up) * scale
    u_n = (_on_axis(axes, chart, 0, n) - u * n_up) * scale
    v_n = (_on_axis(axes, chart, 1, n) - v * n_up) * scale
    s_n = s_u * u_n + s_v * v_n
    s_nn = s_uu * u_n**2 + 2 * s_uv * u_n * v_n + s_vv * v_n**2 - 2 * n_up * scale * s_n
    return s, s_u * u_t + s_v * v_t, s_n, s_nn


@compiled
def rates(charts: Charts, state: Array, rate: Array) -> bool:
    """Fill `rate` with the state's derivative. False if the ray has left the charts."""
    x, t = (state[0], state[1], state[2]), (state[3], state[4], state[5])
    n = (x[1] * t[2] - x[2] * t[1], x[2] * t[0] - x[0] * t[2], x[0] * t[1] - x[1] * t[0])
    slowness, along, across, curvature = slowness_at(charts, x, t, n)
    if slowness <= 0:
        return False
    g_t, g_n = -along / slowness, -across / slowness
    g_nn = g_n**2 - curvature / slowness
    for axis in range(3):
        rate[axis] = t[axis]
        rate[3 + axis] = -x[axis] - g_n * n[axis]
    for q in (Q1, Q2):
        rate[q] = state[q + 1]
        rate[q + 1] = g_t * state[q + 1] - (1 + g_nn + g_n**2) * state[q]
    rate[TIME] = slowness
    return True


@compiled
def advance(charts: Charts, state: Array, step: float, work: Array) -> bool:
    """One step of Runge and Kutta, in place. `work` is 3 × STATE."""
    trial, rate, total = work[0], work[1], work[2]
    for index in range(STATE):
        trial[index], total[index] = state[index], 0.0
    for weight, ahead in ((1 / 6, 0.5), (1 / 3, 0.5), (1 / 3, 1.0), (1 / 6, 0.0)):
        if not rates(charts, trial, rate):
            return False
        for index in range(STATE):
            total[index] += weight * rate[index]
            trial[index] = state[index] + ahead * step * rate[index]
    for index in range(STATE):
        state[index] += step * total[index]
    return True


@compiled
def launch(state: Array, frame: Array, angle: float) -> None:
    """Start at frame[0], `angle` to the left of the direction frame[1]. frame[2] is the left."""
    for axis in range(3):
        state[axis] = frame[0, axis]
        state[3 + axis] = np.cos(angle) * frame[1, axis] + np.sin(angle) * frame[2, axis]
    state[Q1], state[Q1 + 1], state[Q2], state[Q2 + 1], state[TIME] = 1.0, 0.0, 0.0, 1.0, 0.0


@compiled
def follow(
    charts: Charts, frames: Array, angles: Array, lengths: Array, starts: Array, nodes: Array
) -> None:
    """Fill each ray's even `nodes` with its state and then its slowness, which is 0 once lost."""
    state, work = np.empty(STATE), np.empty((3, STATE))
    for ray in range(len(angles)):
        launch(state, frames[ray], angles[ray])
        step = lengths[ray] / (starts[ray + 1] - starts[ray] - 1)
        alive = True
        for node in range(starts[ray], starts[ray + 1]):
            alive = alive and rates(charts, state, work[1])
            for index in range(STATE):
                nodes[node, index] = state[index]
            nodes[node, STATE] = work[1, TIME] if alive else 0.0
            alive = alive and advance(charts, state, step, work)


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
    charts: Charts, frame: Array, distance: float, step: float, fan: float, gap: float, first: Array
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
    first[0], first[1], first[2] = 0.0, distance, 0.0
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
                first[2] += 1
                if root[3] < earliest:
                    earliest, first[0], first[1] = root[3], root[0], root[4]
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
    firsts = np.empty((len(distances), 3))
    for path in range(len(distances)):
        own_step = min(step, distances[path] / FEWEST_STEPS)
        _first_arrival(
            charts, frames[path], distances[path], own_step, fans[path], gap, firsts[path]
        )
    return firsts
