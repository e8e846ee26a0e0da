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
) -> tuple[float, float, float]:
    """a, b and the neighbour's time along an even axis, on which the origin lies `offset` behind.

    A node with no known neighbour that is level with the origin still has the chord's slope.
    """
    before = known[node - stride] if index > 0 else np.inf
    after = known[node + stride] if index < count - 1 else np.inf
    if before == np.inf and after == np.inf:
        return (abs(offset) / chord if 2 * abs(offset) <= gap else 0.0), 0.0, -np.inf
    way = -1 if before <= after else 1
    far = 2 * gap if 0 <= index + 2 * way < count else 0.0
    a, b = _slope(known, tau, node, way * stride, far, gap, chord, -way * offset / chord)
    return a, b, min(before, after)


@_inlined
def _solved(
    slowness: float,
    x: tuple[float, float, float],
    y: tuple[float, float, float],
    z: tuple[float, float, float],
) -> float:
    """τ from the three axes. While one's slope would be negative, the latest is dropped."""
    (ax, bx, tx), (ay, by, ty), (az, bz, tz) = x, y, z
    for _ in range(3):
        if max(tx, ty, tz) == -np.inf:
            break
        square, cross = ax * ax + ay * ay + az * az, ax * bx + ay * by + az * bz
        gaps = (ax * by - ay * bx) ** 2 + (ax * bz - az * bx) ** 2 + (ay * bz - az * by) ** 2
        root = square * slowness * slowness - gaps
        if root >= 0 and square > 0:
            tau = (cross + np.sqrt(root)) / square
            if ax * tau >= bx and ay * tau >= by and az * tau >= bz:
                return tau
        if tx >= ty and tx >= tz:
            ax, bx, tx = 0.0, 0.0, -np.inf
        elif ty >= tz:
            ay, by, ty = 0.0, 0.0, -np.inf
        else:
            az, bz, tz = 0.0, 0.0, -np.inf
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
        child += np.int64(keys[min(child + 1, size - 1)] < keys[child])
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
                    along_z = a, b, np.float64(time)
                else:
                    gap = z[k] - z[max(k - 1, 0)] if down > 0 else z[min(k + 1, nz - 1)] - z[k]
                    along_z = (abs(down) / chord if 2 * abs(down) <= gap else 0.0), 0.0, -np.inf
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
