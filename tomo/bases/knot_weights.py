"""Compiled loops of evenly spaced bases: what points and rays give to a Cartesian grid, and to B-splines."""

from collections.abc import Iterator

import numpy as np

from ..footprints import Curves, Points
from ..footprints.quadrature import subdivide
from ..geometry.cartesian import of_space
from ..geometry.compiled import b_splines
from ..support.arrays import Array, Indices
from ..support.compiling import njit


def at_crossings(rays: Curves, lowest: Array, sides: Array, blocky: bool) -> Iterator[Points]:
    """Points that integrate the rays exactly: two between each crossing of a cell's face or middle."""
    lines, steps = rays.segments, sides / (1 if blocky else 2)
    start, end = (
        (of_space(points, len(sides)) - lowest) / steps for points in (lines.start, lines.end)
    )
    owners = [np.repeat(np.arange(len(lines)), 2)]
    shares = [np.tile([0.0, 1.0], len(lines))]
    for one, other in zip(start.T, end.T, strict=True):
        first = np.floor(np.minimum(one, other)) + 1
        counts = (np.ceil(np.maximum(one, other)) - first).clip(0).astype(int)
        line, middle = subdivide(counts)
        face = first[line] + np.floor(middle * counts[line])
        owners.append(line)
        shares.append((face - one[line]) / (other - one)[line])
    line, share = np.concatenate(owners), np.concatenate(shares)
    order = np.lexsort((share, line))
    line, share = line[order], share[order]
    span = np.diff(share)
    piece = np.flatnonzero(span > 0)
    line, cut = line[piece], lines[line[piece]]
    for node in 0.5 + np.array([-0.5, 0.5]) / np.sqrt(3):
        position = cut.at((share[piece] + node * span[piece]) * cut.length)
        yield Points(rays.row[line], position, rays.weight[line] * span[piece] / 2)


@njit(cache=True, nogil=True)
def spread(
    row: Indices, cells: Array, weight: Array, counts: Indices, linear: bool
) -> tuple[Indices, Indices, Array]:
    """Entries for points whose coordinates count `cells` from the corner. Those outside give none."""
    corners = 2 ** len(counts) if linear else 1
    rows, columns = np.empty((2, corners * len(row)), dtype=np.int32)
    values, entry = np.empty(corners * len(row)), 0
    for point in range(len(row)):
        columns[entry], values[entry] = 0, weight[point]
        made, stride = 1, 1
        for axis in range(len(counts)):
            place, count = cells[point, axis], counts[axis]
            if not -1e-7 <= place <= count + 1e-7:
                made = 0
                break
            place = min(max(place - 0.5 * linear, 0.0), count - (1.0 if linear else 0.5))
            below = int(place)
            for corner in range(entry, entry + made):
                columns[corner] += stride * below
                if linear:
                    columns[corner + made] = columns[corner] + stride * (below + 1 < count)
                    values[corner + made] = values[corner] * (place - below)
                    values[corner] -= values[corner + made]
            made, stride = made * (1 + linear), stride * count
        rows[entry : entry + made] = row[point]
        entry += made
    return rows[:entry], columns[:entry], values[:entry]


@njit(cache=True, nogil=True)
def entries(
    columns: Indices, row: Indices, chart: Array, weight: Array
) -> tuple[Indices, Indices, Array]:
    """Row, column and value of the sixteen splines at the weighted points.

    Points of one row that lie between the same knots share their sixteen entries.
    """
    rows, splines = np.empty(16 * len(row), np.int32), np.empty(16 * len(row), np.int32)
    values = np.empty(16 * len(row))
    latest, count = np.full(columns.shape, -1, np.int32), 0
    for point in range(len(row)):
        i, j = int(chart[point, 0]), int(chart[point, 1])
        first = latest[i, j]
        if first < 0 or rows[first] != row[point]:
            first = latest[i, j] = count
            for entry in range(16):
                rows[count], splines[count] = row[point], columns[i + entry // 4, j + entry % 4]
                values[count] = 0
                count += 1
        a, b = b_splines(chart[point, 0] - i)[0], b_splines(chart[point, 1] - j)[0]
        share = weight[point]
        for u in range(4):
            for v in range(4):
                values[np.uint64(first + 4 * u + v)] += share * a[u] * b[v]
    return rows[:count], splines[:count], values[:count]


@njit(cache=True, nogil=True)
def synthesise(coefficients: Array, chart: Array) -> Array:
    values = np.zeros(len(chart))
    for point in range(len(chart)):
        i, j = int(chart[point, 0]), int(chart[point, 1])
        a, b = b_splines(chart[point, 0] - i)[0], b_splines(chart[point, 1] - j)[0]
        for u in range(4):
            for v in range(4):
                values[point] += coefficients[i + u, j + v] * a[u] * b[v]
    return values
