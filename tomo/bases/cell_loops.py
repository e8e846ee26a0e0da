"""Compiled loops of cells: the cell of a point, an arc's length in each, and a ribbon's sums.

A point or a path on an edge belongs to the cell to its north or east. The outer edges of a region lie a few
millimetres further out, so that they belong to it too.

To clip an arc, measure the angle θ along a great circle from its ascending node. Within a quarter
turn either side of a node both the height z = sin i sin θ and the longitude from the node,
atan(cos i tan θ), are monotonic, so every crossing of a cell's edge has a closed form.

A ribbon's points are summed as they are laid, so that they never leave the CPU's cache.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ..footprints import Curves
from ..footprints.ribbons import Lanes, Ribbon, lay, room_for
from ..geometry.compiled import longitude
from ..support.arrays import Array, Indices
from ..support.compiling import njit
from .bands import ROUNDING, Bands, Layout
from .sparse_rows import Entries, Piece

#: Points are located this many at a time, so that they stay in the CPU's cache between passes.
BATCH = 512
_KEEPING_NAN = {"contract", "reassoc", "arcp", "nsz"}
_UNDER_ONE = 1 - 1e-15
#: Entries are handed over about this many at a time.
_ENTRIES = 2**17
#: A row's sum in every cell, after a first slot for what lies outside; and a byte for each eight
#: slots, which marks them as used. Both are all zero between rows.
_Tally = tuple[Array, Indices]


def locate(bands: Bands, points: Array) -> Indices:
    """The cell of each unit vector, or −1 outside the region."""
    xyz = np.ascontiguousarray(points, dtype=float).ravel()
    cells = np.empty(len(xyz) // 3, dtype=np.int32)
    _in_batches(bands.layout, xyz, *np.empty((3, BATCH)), cells)
    return cells


@njit(cache=True, nogil=True, fastmath=_KEEPING_NAN, error_model="numpy")
def find_cells(layout: Layout, x: Array, y: Array, z: Array, cells: Indices) -> None:
    """Fill in the cell of each unit vector, or −1 outside the region. It overwrites `x`.

    The passes find its longitude; how far east that is in widths of the region, and its slice of
    height; and its cell. The first two vectorise, and are half again as fast apart as together.
    """
    heights, guesses, counts, starts, west, width = layout
    lowest, highest = heights[0], heights[-1]
    scale = (len(guesses) - 1) / (highest - lowest)
    for point in range(len(cells)):
        x[point] = longitude(x[point], y[point])
    for point in range(len(cells)):
        turns, height = (x[point] - west) * (0.5 / np.pi), z[point]
        fraction = (turns - np.floor(turns)) * (2 * np.pi / width)
        inside = (lowest <= height) & (height < highest) & (fraction <= 1)
        x[point] = min(fraction, _UNDER_ONE)
        cells[point] = np.int32((height - lowest) * scale if inside else -1.0)
    for point in range(len(cells)):
        if cells[point] >= 0:
            band = np.uint64(guesses[np.uint32(cells[point])])
            while z[point] >= heights[band + np.uint64(1)]:
                band += np.uint64(1)
            cells[point] = starts[band] + int(x[point] * counts[band])


@njit(cache=True, nogil=True)
def _in_batches(layout: Layout, xyz: Array, x: Array, y: Array, z: Array, cells: Indices) -> None:
    for first in range(0, len(cells), BATCH):
        batch, located = xyz[3 * first :], cells[first : first + BATCH]
        for at in range(len(located)):
            x[at], y[at], z[at] = batch[3 * at], batch[3 * at + 1], batch[3 * at + 2]
        find_cells(layout, x, y, z, located)


def clip(bands: Bands, curves: Curves) -> Entries:
    """Row, cell and weight of each piece of the curves. Outside the region the cell is −1."""
    arcs = curves.segments
    density = np.divide(curves.weight, arcs.length, out=np.zeros(len(arcs)), where=arcs.length > 0)
    segments = np.column_stack([arcs.start, arcs.pole, arcs.length, density])
    row = np.array(curves.row, dtype=np.int32)
    count = int(2 * arcs.length.sum() / np.diff(bands.edges).mean()) + 4 * len(arcs)
    while True:
        rows, cells = np.empty((2, count), dtype=np.int32)
        weights = np.empty(count)
        count = _clip(bands.layout, row, segments, (rows, cells, weights))
        if count <= len(rows):
            return rows[:count], cells[:count], weights[:count]


@njit(cache=True, nogil=True)
def _band_of(heights: Array, height: float, guess: int) -> int:
    """−1 south of the first band, and the number of bands north of the last."""
    while guess >= 0 and height < heights[guess]:
        guess -= 1
    while guess + 1 < len(heights) and height >= heights[guess + 1]:
        guess += 1
    return guess


@njit(cache=True, nogil=True)
def _clip(layout: Layout, row: Indices, segments: Array, pieces: Entries) -> int:
    """Fill `pieces` as far as they reach, and return how many there are."""
    rows, cells, weights = pieces
    count: Any = np.int64(0)
    for index in range(len(segments)):
        x, y, z, pole_x, pole_y, pole_z, length, density = segments[index]
        sin_i = np.hypot(pole_x, pole_y)
        node = np.arctan2(pole_x, -pole_y)
        cos_node, sin_node = np.cos(node), np.sin(node)
        theta = np.arctan2(
            pole_z * (y * cos_node - x * sin_node) + z * sin_i, x * cos_node + y * sin_node
        )
        cos_i = pole_z if abs(pole_z) > ROUNDING else 0.0
        sin_i = sin_i if sin_i > ROUNDING / 2 else 0.0
        half_turn = int(np.floor(theta / np.pi + 0.5))
        theta -= half_turn * np.pi
        first = count
        while length > 0:
            end = min(theta + length, np.pi / 2)
            circle = (sin_i if half_turn % 2 == 0 else -sin_i, cos_i, node + half_turn * np.pi)
            count = _cross_bands(layout, circle, theta, end, cells, weights, count)
            length = theta + length - np.pi / 2
            theta, half_turn = -np.pi / 2, half_turn + 1
        for piece in range(first, min(count, len(rows))):
            rows[piece] = row[index]
            weights[piece] *= density
    return count


@njit(cache=True, nogil=True)
def _cross_bands(
    layout: Layout,
    circle: tuple[float, float, float],
    theta: float,
    end: float,
    cells: Indices,
    lengths: Array,
    count: int,
) -> int:
    """Add the cell and length of each piece from `theta` to `end`, within one half turn."""
    heights, _, counts, starts, west, width = layout
    rise, cos_i, node = circle
    band = _band_of(heights, rise * np.sin(theta), len(heights) // 2)
    step, eastward = (1 if rise > 0 else -1), (1 if cos_i >= 0 else -1)
    swept = np.arctan(abs(cos_i) * np.tan(theta))
    while theta < end:
        edge = band + 1 if rise > 0 else band
        leave = end
        if 0 <= edge < len(heights) and step * heights[edge] < abs(rise):
            leave = max(theta, min(end, np.arcsin(max(heights[edge] / rise, -1.0))))
        swept_on_leaving = np.arctan(abs(cos_i) * np.tan(leave))
        inside = 0 <= band < len(counts)
        places = counts[band] if inside else 1
        east = (node + eastward * swept - west) % (2 * np.pi)
        place = min(int(east / width * places), places if width < 2 * np.pi else places - 1)
        while theta < leave:
            # Past a region's last cell, one more place fills the gap round to its first.
            if eastward > 0:
                border = (place + 1) * width / places if place < places else 2 * np.pi
            else:
                border = place * width / places
            swept += eastward * (border - east)
            stop = leave
            if swept < swept_on_leaving:
                stop = max(theta, min(leave, np.arctan(np.tan(swept) / abs(cos_i))))
            if count < len(cells):
                cells[count] = starts[band] + place if inside and place < places else -1
                lengths[count] = stop - theta
            count += 1
            theta, east, place = stop, border, place + eastward
            last = places if width < 2 * np.pi else places - 1
            if place > last:
                place, east = 0, 0.0
            elif place < 0:
                place, east = last, 2 * np.pi
        swept, band = swept_on_leaving, band + step
    return count


def summed(bands: Bands, ribbon: Ribbon) -> Iterator[Piece]:
    """The ribbon's rows, a few at a time."""
    lanes, firsts, unknowns = ribbon.lanes, ribbon.firsts, int(bands.starts[-1])
    steps, words = max(1, BATCH // lanes.per_side), unknowns // 64 + 1
    laid = room_for(lanes, steps)
    batch = steps, laid, np.empty((2, laid.shape[1]), np.int32)
    tally = np.zeros(64 * words), np.zeros(8 * words, np.uint8)
    room = _ENTRIES + min(unknowns, 2 * lanes.per_side * np.diff(firsts).max())
    while len(firsts) > 1:
        rows = ribbon.row[firsts[:-1]].astype(np.int32)
        counts, columns, values = np.empty_like(rows), np.empty(room, np.int32), np.empty(room)
        done = _sum_rows(bands.layout, lanes, firsts, batch, tally, counts, columns, values)
        entries, firsts = counts[:done].sum(), firsts[done:]
        yield rows[:done], counts[:done], columns[:entries], values[:entries]


@njit(cache=True, nogil=True)
def _sum_rows(
    layout: Layout,
    lanes: Lanes,
    firsts: Indices,
    batch: tuple[int, Array, Indices],
    tally: _Tally,
    counts: Indices,
    columns: Indices,
    values: Array,
) -> int:
    """Fill in whole rows until they have `_ENTRIES`, and return how many rows that is."""
    (steps, laid, cells), entries = batch, 0
    for row in range(len(counts)):
        for first in range(firsts[row], firsts[row + 1], steps):
            count = lay(lanes, first, min(first + steps, firsts[row + 1]), laid)
            left, right = cells[0, :count], cells[1, :count]
            find_cells(layout, laid[0], laid[1], laid[2], left)
            find_cells(layout, laid[3], laid[4], laid[5], right)
            _add(left, right, laid[6], tally)
        counts[row] = _collect(tally, columns[entries:], values[entries:])
        entries += counts[row]
        if entries >= _ENTRIES:
            return row + 1
    return len(counts)


@njit(cache=True, nogil=True)
def _add(left: Indices, right: Indices, weight: Array, tally: _Tally) -> None:
    sums, marks = tally
    for lane in range(len(left)):
        share = weight[lane]
        for cell in (left[lane], right[lane]):
            slot = np.uint32(cell + 1)
            sums[slot] += share
            marks[slot >> np.uint32(3)] = 1


@njit(cache=True, nogil=True)
def _collect(tally: _Tally, columns: Indices, values: Array) -> int:
    """Move a row's sums into entries, and return how many. It may write one entry past them."""
    sums, marks = tally
    count, words = 0, marks.view(np.uint64)
    sums[0] = 0
    for word in range(len(words)):
        if not words[word]:
            continue
        for group in range(8 * word, 8 * word + 8):
            if marks[np.uint64(group)]:
                # Whether a cell was used cannot be predicted, so this loop does not branch on it.
                for place in range(8):
                    slot, entry = np.uint64(8 * group + place), np.uint64(count)
                    value, sums[slot] = sums[slot], 0
                    columns[entry], values[entry] = np.int64(slot) - 1, value
                    count += value != 0
        words[word] = 0
    return count
