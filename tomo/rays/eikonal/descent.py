"""Read a field between its nodes, and follow its gradient back to the origin, which gives a ray.

Only τ is interpolated, never T. A ray stops on every level, so no step of it crosses a jump. If the
time falls towards the level from both sides, the ray is a head wave, and slides along the faster.
"""

import numpy as np

from ...support.arrays import Array
from ...support.compiling import njit
from .mesh import Nodes

_loop = njit(cache=True, nogil=True, error_model="numpy")
#: These allocate nothing, so they need not count references to the arrays that they are given.
_scalar = njit(nogil=True, error_model="numpy", _nrt=False)
#: A wave runs along a level if its slowness there is this share of the faster side's.
_CRITICAL = 0.995
Four = tuple[float, float, float, float]


@_loop
def cell_of(z: Array, depth: float) -> int:
    return min(max(int(np.searchsorted(z, depth, "right")) - 1, 0), len(z) - 2)


@_scalar
def between(
    mesh: Nodes, values: Array, upper: int, lower: int, k: int, x: float, y: float, z: float
) -> Four:
    """A value and its slopes by x, y and z, in the cell under level k, which has these two planes."""
    dx, dz = mesh.x[1] - mesh.x[0], mesh.z[k + 1] - mesh.z[k]
    u, w = (x - mesh.x[0]) / dx, (z - mesh.z[k]) / dz
    i = min(max(int(u), 0), len(mesh.x) - 2)
    j, other, v, dy = 0, 0, 0.0, 1.0
    if len(mesh.y) > 1:
        dy = mesh.y[1] - mesh.y[0]
        j = min(max(int((y - mesh.y[0]) / dy), 0), len(mesh.y) - 2)
        other, v = j + 1, (y - mesh.y[j]) / dy
    u -= i
    a, b = np.float64(values[upper, j, i]), np.float64(values[upper, other, i])
    c, d = np.float64(values[lower, j, i]), np.float64(values[lower, other, i])
    da, db = values[upper, j, i + 1] - a, values[upper, other, i + 1] - b
    dc, dd = values[lower, j, i + 1] - c, values[lower, other, i + 1] - d
    a, b, c, d = a + u * da, b + u * db, c + u * dc, d + u * dd
    top, bottom = a + v * (b - a), c + v * (d - c)
    by_x = (1 - w) * (da + v * (db - da)) + w * (dc + v * (dd - dc))
    return (
        top + w * (bottom - top),
        by_x / dx,
        ((1 - w) * (b - a) + w * (d - c)) / dy,
        (bottom - top) / dz,
    )


@_scalar
def slowness_at(mesh: Nodes, slowness: Array, k: int, x: float, y: float, z: float) -> float:
    return between(mesh, slowness, mesh.sides[k, 1], mesh.sides[k + 1, 0], k, x, y, z)[0]


@_scalar
def chord_to(radius: float, origin: Array, x: float, y: float, z: float) -> Four:
    """The chord from the origin, and its components along the axes here."""
    if np.isnan(origin[0]):
        return 1.0, 0.0, 0.0, 0.0
    outward, upward = (
        (radius - origin[2]) * np.cos(origin[1] / radius),
        (radius - origin[2]) * np.sin(origin[1] / radius),
    )
    east, inward = (
        outward * np.sin((x - origin[0]) / radius),
        outward * np.cos((x - origin[0]) / radius),
    )
    cosine, sine = np.cos(y / radius), np.sin(y / radius)
    north, down = sine * inward - cosine * upward, cosine * inward + sine * upward - radius + z
    return max(np.sqrt(east * east + north * north + down * down), 1e-30), east, north, down


@_scalar
def _arrival(mesh: Nodes, tau: Array, origin: Array, k: int, x: float, y: float, z: float) -> Four:
    """The time, and its slopes by true lengths."""
    chord, east, north, down = chord_to(mesh.radius, origin, x, y, z)
    value, by_x, by_y, by_z = between(mesh, tau, k, k + 1, k, x, y, z)
    shrink, lean = 1 - z / mesh.radius, value / chord
    return (
        chord * value,
        lean * east + chord * by_x / (shrink * np.cos(y / mesh.radius)),
        lean * north + chord * by_y / shrink if len(mesh.y) > 1 else 0.0,
        lean * down + chord * by_z,
    )


@_loop
def arrivals(mesh: Nodes, tau: Array, origin: Array, places: Array) -> Array:
    """A row of the time and its three slopes for each place."""
    found = np.empty((len(places), 4))
    for row in range(len(places)):
        x, y, z = places[row, 0], places[row, 1], places[row, 2]
        found[row] = _arrival(mesh, tau, origin, cell_of(mesh.z, z), x, y, z)
    return found


@_loop
def at_nodes(mesh: Nodes, tau: Array, origin: Array) -> Array:
    """The times. Along a column, only the chord's downward component changes."""
    times = tau.copy()
    for j in range(len(mesh.y) * (not np.isnan(origin[0]))):
        for i in range(len(mesh.x)):
            _, east, north, down = chord_to(mesh.radius, origin, mesh.x[i], mesh.y[j], 0.0)
            for k in range(len(mesh.z)):
                times[k, j, i] *= np.sqrt(east * east + north * north + (down + mesh.z[k]) ** 2)
    return times


@_scalar
def _way_on(
    mesh: Nodes, slowness: Array, tau: Array, origin: Array, x: float, y: float, z: float
) -> tuple[int, bool]:
    """The cell in which a ray goes on from here, and whether it slides along a level."""
    k, levels = cell_of(mesh.z, z), mesh.z
    if z != levels[k] and z != levels[k + 1]:
        return k, False
    lower = k + (z == levels[k + 1])
    if lower == 0 or lower == len(levels) - 1:
        slope = _arrival(mesh, tau, origin, k, x, y, z)[3]
        return k, slope >= 0 if lower == 0 else slope <= 0
    _, by_x, by_y, rise = _arrival(mesh, tau, origin, lower - 1, x, y, z)
    fall = -_arrival(mesh, tau, origin, lower, x, y, z)[3]
    over, under = (
        slowness_at(mesh, slowness, lower - 1, x, y, z),
        slowness_at(mesh, slowness, lower, x, y, z),
    )
    # A head wave is the first only in a thin wedge of the slow side, which the nodes there may miss.
    if np.hypot(by_x, by_y) > _CRITICAL * min(over, under):
        rise, fall = rise * (_CRITICAL * over < under), fall * (_CRITICAL * under < over)
    if max(rise, fall) > 0:
        return (lower - 1 if rise > fall else lower), False
    return (lower - 1 if over < under else lower), True


@_scalar
def _stepped(
    mesh: Nodes, k: int, x: float, y: float, z: float, slopes: Four, slides: bool, step: float
) -> Four:
    """Where a step down some slopes ends, short of the next level; and its length."""
    _, by_x, by_y, by_z = slopes
    top, bottom = mesh.z[k], mesh.z[k + 1]
    if slides or (z == top and by_z > 0) or (z == bottom and by_z < 0):
        by_z = 0.0
    size = max(np.sqrt(by_x * by_x + by_y * by_y + by_z * by_z), 1e-30)
    depth = z - step * by_z / size
    if not top <= depth <= bottom:
        depth = min(max(depth, top), bottom)
        step = (z - depth) * size / by_z
    stride = step / size / (1 - z / mesh.radius)
    x = min(max(x - stride * by_x / np.cos(y / mesh.radius), mesh.x[0]), mesh.x[-1])
    return x, min(max(y - stride * by_y, mesh.y[0]), mesh.y[-1]), depth, step


@_loop
def descend(
    mesh: Nodes, slowness: Array, tau: Array, origin: Array, places: Array, step: float
) -> Array:
    """The rays from some places, by the midpoint rule, as rows of pieces.

    Each has its ray's number, (x, y, z) of both ends, its cell, its length and its time.
    """
    span = mesh.x[-1] - mesh.x[0] + mesh.y[-1] - mesh.y[0] + mesh.z[-1] - mesh.z[0]
    most, is_point = int(3 * span / step) + 4 * len(mesh.z), not np.isnan(origin[0])
    pieces, count = np.empty((len(places) * (most + 1), 10)), 0
    for ray in range(len(places)):
        x, y, z = places[ray, 0], places[ray, 1], places[ray, 2]
        for number in range(most + 1):
            left = chord_to(mesh.radius, origin, x, y, z)[0]
            has_ended = is_point and (left <= step or number == most)
            if has_ended:
                u, v, w, length = origin[0], origin[1], origin[2], left
                k = (
                    _way_on(mesh, slowness, tau, origin, x, y, z)[0]
                    if w == z
                    else cell_of(mesh.z, (z + w) / 2)
                )
            else:
                k, slides = _way_on(mesh, slowness, tau, origin, x, y, z)
                u, v, w, _ = _stepped(
                    mesh, k, x, y, z, _arrival(mesh, tau, origin, k, x, y, z), slides, step
                )
                middle = _arrival(mesh, tau, origin, k, (x + u) / 2, (y + v) / 2, (z + w) / 2)
                u, v, w, length = _stepped(mesh, k, x, y, z, middle, slides, step)
                has_ended = not is_point and w == mesh.z[-1]
            depth = min(max((z + w) / 2, mesh.z[k]), mesh.z[k + 1])
            time = length * slowness_at(mesh, slowness, k, (x + u) / 2, (y + v) / 2, depth)
            pieces[count] = float(ray), x, y, z, u, v, w, float(k), length, time
            x, y, z, count = u, v, w, count + 1
            if has_ended:
                break
    return pieces[:count].copy()


@_loop
def slownesses(mesh: Nodes, slowness: Array, cells: Array, places: Array) -> Array:
    """At places that lie in these cells."""
    found = np.empty(len(places))
    for row in range(len(places)):
        found[row] = slowness_at(
            mesh, slowness, cells[row], places[row, 0], places[row, 1], places[row, 2]
        )
    return found
