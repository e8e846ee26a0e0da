"""Elements of degree 4, sized for one frequency and wavenumber.

An element ends at every jump and every sharp kink, but may hold many knots. Its integrals are
taken cell by cell between them, so that each knot counts in full however coarse the mesh is.
"""

from typing import NamedTuple

import numpy as np

from ...support.arrays import Array, Indices
from .medium import between, compiled
from .problem import DENSITY, DEPTH, THINNEST, VPV, VSH, VSV, Problem

#: An element's size, as radians of the local wave. It gives 1e-6 in c, times c/u.
_SIZE = 1.75
#: The most that the logarithm of a speed, or of the radius, changes across an element.
_CHANGE = 0.25
#: A knot is an edge if the slope of ln(speed) changes there by this much over an element.
_KINK = 0.05
#: A repeated depth is a jump only if a value changes by this much.
_JUMP = 1e-7
#: The mesh ends where the mode has decayed by this power of e, which gives 4e-7 in c.
_DECAY = 8.0

#: Gauss's rules on (0, 1), by their numbers of points.
_NODES, _WEIGHTS = np.zeros((2, 6, 5))
for _count in (3, 5):
    _nodes, _weights = np.polynomial.legendre.leggauss(_count)
    _NODES[_count, :_count], _WEIGHTS[_count, :_count] = (_nodes + 1) / 2, _weights / 2


class Mesh(NamedTuple):
    """Elements from the top down, and their points of quadrature.

    edges: the depths between which the elements lie.
    first_point: of each element, and then the number of points.
    knot, fraction: each point lies this fraction of the way from a knot to the next.
    is_clamped: whether the mesh ends where the mode has died away, and not at a free boundary.
    """

    edges: Array
    first_point: Indices
    knot: Indices
    fraction: Array
    depth: Array
    weight: Array
    is_clamped: bool


@compiled
def shapes(depth: float, top: float, bottom: float) -> tuple[tuple[float, ...], tuple[float, ...]]:
    """An element's five polynomials, and their slopes with radius.

    The first is 1 at the top and the last at the bottom. The others are 0 at both.
    """
    up = -2 / (bottom - top)
    x = -1 - up * (depth - top)
    bubble = 1 - x * x
    values = (1 - x) / 2, bubble, x * bubble, (5 * x * x - 1) * bubble, (1 + x) / 2
    return values, (-up / 2, -2 * x * up, (1 - 3 * x * x) * up, (12 - 20 * x * x) * x * up, up / 2)


@compiled
def slowest_speed(medium: Array, knot: int, is_love: bool) -> float:
    """That of the slowest body wave that the mode is made of, travelling horizontally."""
    if medium[knot, VSV] == 0:
        return medium[knot, VPV]
    return medium[knot, VSH if is_love else VSV]


@compiled
def _turning_depth(problem: Problem, medium: Array, speed: float) -> float:
    """The deepest place above the core at which a mode of this phase speed oscillates."""
    deepest, above = problem.surface, 0.0
    for knot in range(len(medium)):
        depth = medium[knot, DEPTH]
        if depth > problem.core + THINNEST:
            break
        excess = speed * (1 - problem.curvature * depth)
        excess -= slowest_speed(medium, knot, problem.is_love)
        if excess > 0:
            deepest = max(deepest, depth)
        elif above > 0:
            top = medium[knot - 1, DEPTH]
            deepest = max(deepest, top + (depth - top) * above / (above - excess))
        above = excess
    return deepest


@compiled
def _log_slope(medium: Array, knot: int, fraction: float, parameter: int) -> float:
    rise = medium[knot + 1, parameter] - medium[knot, parameter]
    if rise == 0:
        return 0.0
    thickness = medium[knot + 1, DEPTH] - medium[knot, DEPTH]
    return rise / (thickness * between(medium, knot, fraction, parameter))


@compiled
def _is_edge(medium: Array, knot: int, reach: float) -> bool:
    """Whether there is a jump at this knot, or a kink that matters over this distance."""
    below = knot
    while below < len(medium) - 1 and medium[below + 1, DEPTH] - medium[below, DEPTH] <= THINNEST:
        below += 1
    if below == len(medium) - 1:
        return True
    for parameter in range(DENSITY + 1):
        if abs(medium[below, parameter] - medium[knot, parameter]) > _JUMP:
            return True
        above = _log_slope(medium, knot - 1, 1.0, parameter)
        if abs(_log_slope(medium, below, 0.0, parameter) - above) * reach > _KINK:
            return True
    return False


@compiled
def _rates(
    problem: Problem, medium: Array, knot: int, depth: float, frequency: float, wavenumber: float
) -> tuple[float, float, float]:
    """Per km of depth: the most that the mode varies, the least it decays, and the medium's change."""
    fraction = (depth - medium[knot, DEPTH]) / (medium[knot + 1, DEPTH] - medium[knot, DEPTH])
    speed = slowest_speed(medium, knot, problem.is_love)
    speed += fraction * (slowest_speed(medium, knot + 1, problem.is_love) - speed)
    stretch = speed / between(medium, knot, fraction, VSV) if problem.is_love else 1.0
    radius = 1 - problem.curvature * depth
    along, total = stretch * wavenumber / radius, stretch * frequency / speed
    change = problem.curvature / radius
    for parameter in range(DENSITY + 1):
        change = max(change, abs(_log_slope(medium, knot, fraction, parameter)))
    return max(along, total), np.sqrt(max(along**2 - total**2, 0.0)), change


@compiled
def _cells(
    problem: Problem, medium: Array, frequency: float, wavenumber: float, least: float
) -> tuple[list[tuple[float, float, int, bool]], bool]:
    """Each cell's top, bottom and knot, and whether it ends an element; and `is_clamped`."""
    turning = _turning_depth(problem, medium, frequency / least)
    cells = []
    decay = filled = 0.0
    for knot in range(len(medium) - 1):
        top, end = medium[knot, DEPTH], medium[knot + 1, DEPTH]
        is_half_space = problem.has_half_space and knot == len(medium) - 2
        while end - top > THINNEST:
            variation, _, change = _rates(problem, medium, knot, top, frequency, wavenumber)
            size = _SIZE / variation * np.exp(decay / 6)
            if is_half_space:
                # Near its cut-off a mode has a very long, smooth tail.
                size = max(size, 0.6 * (top - max(turning, medium[knot, DEPTH])))
            size = 1 / max(1 / size, change / _CHANGE)
            room = max((1 - filled) * size, 2 * THINNEST)
            bottom = end if end - top < 1.1 * room + THINNEST else top + room
            filled += (bottom - top) / size
            if top + bottom > 2 * turning:
                rate = _rates(problem, medium, knot, (top + bottom) / 2, frequency, least)[1]
                decay += rate * (bottom - max(top, turning))
            is_last = decay >= _DECAY
            ends = is_last or filled > 0.85 or _is_edge(medium, knot + 1, size * np.exp(-decay / 2))
            cells.append((top, bottom, knot, ends))
            if is_last:
                return cells, True
            top, filled = bottom, 0.0 if ends else filled
    return cells, False


@compiled
def make_mesh(
    problem: Problem, medium: Array, frequency: float, wavenumber: float, least: float
) -> Mesh:
    """A mesh that is fine enough for `wavenumber`, and deep enough for the `least` one."""
    cells, is_clamped = _cells(problem, medium, frequency, wavenumber, least)
    edges, first_point = np.empty(len(cells) + 1), np.empty(len(cells) + 1, np.int64)
    most = 5 * len(cells)
    knots, fraction = np.empty(most, np.int64), np.empty(most)
    depth, weight = np.empty(most), np.empty(most)
    edges[0], first_point[0] = cells[0][0], 0
    element = point = start = 0
    for last in range(len(cells)):
        if not cells[last][3]:
            continue
        edges[element + 1] = cells[last][1]
        for cell in range(start, last + 1):
            top, bottom, knot, _ = cells[cell]
            count = 3 if 5 * (bottom - top) < edges[element + 1] - edges[element] else 5
            thickness = medium[knot + 1, DEPTH] - medium[knot, DEPTH]
            for node in range(count):
                knots[point], depth[point] = knot, top + (bottom - top) * _NODES[count, node]
                fraction[point] = (depth[point] - medium[knot, DEPTH]) / thickness
                weight[point] = (bottom - top) * _WEIGHTS[count, node]
                point += 1
        element, start = element + 1, last + 1
        first_point[element] = point
    return Mesh(edges[: element + 1], first_point, knots, fraction, depth, weight, is_clamped)
