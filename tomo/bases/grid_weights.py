"""What weighted points and straight rays give to the cells of a Cartesian grid."""

from collections.abc import Iterator

import numpy as np

from ..footprints import Curves, Points
from ..footprints.quadrature import subdivide
from ..geometry.cartesian import of_space
from ..support.arrays import Array, Indices
from ..support.compiling import njit


def at_crossings(rays: Curves, lowest: Array, sides: Array, blocky: bool) -> Iterator[Points]:
    """Points that integrate the rays exactly: two between each crossing of a cell's face or middle."""
    lines, steps = rays.segments, sides / (1 if blocky else 2)
    start, end = (
        (of_space(each, len(sides)) - lowest) / steps for each in (lines.start, lines.end)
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
