"""Fast marching for the factored eikonal equation, to second order (Treister & Haber 2016).

The time is T = D τ, where D is the chord to the wave's origin. τ is smooth there, as T is not. A wave
that comes in through the floor has no origin, and D = 1. Along each axis the earlier known neighbour
makes the slope of T linear in τ, as a τ − b, and the squares of the three sum to the slowness's.
"""

import numpy as np

from ...support.arrays import Array, Indices
from ...support.compiling import njit
from .mesh import Nodes

_loop = njit(cache=True, nogil=True, error_model="numpy")
_inlined = njit(forceinline=True, error_model="numpy", _nrt=False)
#: A node's place in the heap, before it has one and after.
_FAR, _KNOWN = -1, -2
#: Two nodes that straddle the origin evenly are both its nearest, whatever the rounding.
_HALF = 0.501
#: Along one axis: a, b, the neighbour's time or −∞ for none, and the a that holds without that.
Term = tuple[float, float, float, float]


@_inlined
def _slope(
    near: Array,
    tau: Array,
    node: int,
    stride: int,
    far: float,
    gap: float,
    chord: float,
    lean: float,
) -> tuple[float, float]:
    """a and b from the neighbour `stride` away, a `gap` behind, along which the chord grows by `lean`.

    The node beyond it, `far` behind, makes that of second order if it is known and earlier.
    """
    first, second = node + stride, node + 2 * stride
    if far > 0 and near[second] <= near[first]:
        b = (far * tau[first] / gap - gap * tau[second] / far) / (far - gap)
        return chord * (1 / gap + 1 / far) + lean, chord * b
    return chord / gap + lean, chord * tau[first] / gap


@_inlined
def _level_with(offset: float, gap: float, chord: float) -> float:
    """The chord's slope, which the node nearest to the origin on an axis has without any neighbour."""
    return abs(offset) / chord if abs(offset) <= _HALF * gap else 0.0


@_inlined
def _in_a_gradient(
    flat: Array, sides: Indices, z: Array, k: int, column: int, offset: float, chord: float
) -> float:
    """The same in depth, where τ has half the slope of the slowness. A steeper one has a neighbour."""
    upper, lower = max(k - 1, 0), min(k + 1, len(z) - 1)
    above, below, span = (
        flat[sides[upper, 1], column],
        flat[sides[lower, 0], column],
        z[lower] - z[upper],
    )
    slope = abs(offset / chord + chord * (below - above) / ((below + above) * span))
    return slope if slope * chord <= _HALF * span / (lower - upper) else 0.0


@_inlined
def _sideways(
    known: Array,
    tau: Array,
    node: int,
    index: int,
    count: int,
    stride: int,
    gap: float,
    chord: float,
    offset: float,
) -> Term:
    """Along an even axis, on which the origin lies `offset` behind."""
    before = known[node - stride] if index > 0 else np.inf
    after = known[node + stride] if index < count - 1 else np.inf
    alone = _level_with(offset, gap, chord)
    if before == np.inf and after == np.inf:
        return alone, 0.0, -np.inf, alone
    way = -1 if before <= after else 1
    far = 2 * gap if 0 <= index + 2 * way < count else 0.0
    a, b = _slope(known, tau, node, way * stride, far, gap, chord, -way * offset / chord)
    return a, b, min(before, after), alone


@_inlined
def _solved(slowness: float, x: Term, y: Term, z: Term) -> float:
    """τ from the three axes. While a slope would be negative, the latest such neighbour is dropped."""
    (ax, bx, tx, _), (ay, by, ty, _), (az, bz, tz, _) = x, y, z
    for _ in range(3):
        if max(tx, ty, tz) == -np.inf:
            break
        square, cross = ax * ax + ay * ay + az * az, ax * bx + ay * by + az * bz
        gaps = (ax * by - ay * bx) ** 2 + (ax * bz - az * bx) ** 2 + (ay * bz - az * by) ** 2
        root = square * slowness * slowness - gaps
        late_x, late_y, late_z = tx, ty, tz
        if root >= 0 and square > 0:
            tau = (cross + np.sqrt(root)) / square
            late_x, late_y = tx if ax * tau < bx else -np.inf, ty if ay * tau < by else -np.inf
            late_z = tz if az * tau < bz else -np.inf
            if max(late_x, late_y, late_z) == -np.inf:
                return tau
        if late_x >= late_y and late_x >= late_z:
            ax, bx, tx = x[3], 0.0, -np.inf
        elif late_y >= late_z:
            ay, by, ty = y[3], 0.0, -np.inf
        else:
            az, bz, tz = z[3], 0.0, -np.inf
    return np.inf


@_inlined
def _settle(
    keys: Array, heap: Indices, places: Indices, size: int, place: int, node: int, key: float
) -> None:
    """Put a node in the heap at a free place, and move it up or down to where it belongs."""
    at = np.int64(place)
    while at > 0 and keys[(at - 1) >> 1] > key:
        parent = (at - 1) >> 1
        keys[at], heap[at] = keys[parent], heap[parent]
        places[heap[at]] = at
        at = parent
    while 2 * at + 1 < size:
        child = 2 * at + 1
        child += np.int64(keys[child + 1 if child + 1 < size else child] < keys[child])
        if keys[child] >= key:
            break
        keys[at], heap[at] = keys[child], heap[child]
        places[heap[at]] = at
        at = child
    keys[at], heap[at], places[node] = key, node, at


@_loop
def march(mesh: Nodes, slowness: Array, origin: Array, seeds: Indices, seed_taus: Array) -> Array:
    """τ at each node, for `slowness` by plane, y and x. An `origin` of NaN is none."""
    x, y, z, sides, radius = mesh
    nx, ny, nz = len(x), len(y), len(z)
    level, count, is_point = nx * ny, nx * ny * nz, not np.isnan(origin[0])
    dx, dy = x[1] - x[0], y[1] - y[0] if ny > 1 else 0.0
    # The chord's components are sums of products of these, by x and by y.
    outward, upward = (
        (radius - origin[2]) * np.cos(origin[1] / radius),
        (radius - origin[2]) * np.sin(origin[1] / radius),
    )
    eastward, inward = (
        outward * np.sin((x - origin[0]) / radius),
        outward * np.cos((x - origin[0]) / radius),
    )
    cosines, sines = np.cos(y / radius), np.sin(y / radius)

    flat = slowness.reshape(len(slowness), level)
    known, tau = np.full(count, np.inf, np.float32), np.zeros(count, np.float32)
    keys, heap, places = (
        np.empty(count, np.float32),
        np.empty(count, np.int32),
        np.full(count, _FAR, np.int32),
    )
    is_seed, size = np.zeros(count, np.bool_), 0
    for number in range(len(seeds)):
        node, chord = seeds[number], 1.0
        if is_point:
            k, j, i = node // level, node % level // nx, node % nx
            chord = np.sqrt(
                eastward[i] ** 2
                + (sines[j] * inward[i] - cosines[j] * upward) ** 2
                + (cosines[j] * inward[i] + sines[j] * upward - radius + z[k]) ** 2
            )
        tau[node], is_seed[node], size = seed_taus[number], True, size + 1
        _settle(keys, heap, places, size, size - 1, node, np.float32(chord * seed_taus[number]))

    while size:
        done, size = heap[0], size - 1
        known[done] = keys[0]
        _settle(keys, heap, places, size, 0, heap[size], keys[size])
        places[done] = _KNOWN
        done_k, rest = divmod(np.uint32(done), np.uint32(level))
        done_j, done_i = divmod(rest, np.uint32(nx))
        for neighbour in range(6):
            way, axis = 2 * (neighbour & 1) - 1, neighbour >> 1
            i = np.int64(done_i) + way * (axis == 0)
            j, k = np.int64(done_j) + way * (axis == 1), np.int64(done_k) + way * (axis == 2)
            if not (0 <= i < nx and 0 <= j < ny and 0 <= k < nz):
                continue
            node = k * level + j * nx + i
            if places[node] == _KNOWN or is_seed[node]:
                continue
            east, north, down, chord = 0.0, 0.0, 0.0, 1.0
            if is_point:
                east, north = eastward[i], sines[j] * inward[i] - cosines[j] * upward
                down = cosines[j] * inward[i] + sines[j] * upward - radius + z[k]
                chord = np.sqrt(east * east + north * north + down * down)
            shrink = 1 - z[k] / radius
            along_x = _sideways(known, tau, node, i, nx, 1, dx * shrink * cosines[j], chord, east)
            along_y = _sideways(known, tau, node, j, ny, nx, dy * shrink, chord, north)

            # No stencil crosses a jump: each side gives a time, and the earlier holds.
            above = known[node - level] if k > 0 else np.inf
            below = known[node + level] if k < nz - 1 else np.inf
            is_jump, best = sides[k, 0] != sides[k, 1], np.inf
            gap = z[k] - z[k - (k > 0)] if down > 0 else z[k + (k < nz - 1)] - z[k]
            alone = _level_with(down, gap, chord)
            if is_point and abs(down) < 2 * gap and not is_jump:
                alone = _in_a_gradient(flat, sides, z, k, j * nx + i, down, chord)
            for side in range(2):
                way, time = 2 * side - 1, below if side else above
                if not is_jump and (side == 1) != (below < above):
                    continue
                if is_jump and not 0 <= k + way < nz:
                    continue
                if time < np.inf:
                    is_smooth = 0 <= k + 2 * way < nz and sides[k + way, 0] == sides[k + way, 1]
                    far = abs(z[k + 2 * way] - z[k]) if is_smooth else 0.0
                    a, b = _slope(
                        known,
                        tau,
                        node,
                        way * level,
                        far,
                        abs(z[k + way] - z[k]),
                        chord,
                        -way * down / chord,
                    )
                    along_z = a, b, np.float64(time), alone
                else:
                    along_z = alone, 0.0, np.float64(-np.inf), alone
                best = min(
                    best, _solved(flat[sides[k, side], j * nx + i], along_x, along_y, along_z)
                )
            if best == np.inf:
                continue
            tau[node], place = best, places[node]
            if place == _FAR:
                place, size = size, size + 1
            _settle(keys, heap, places, size, place, node, np.float32(chord * best))
    return tau.reshape(nz, ny, nx)
