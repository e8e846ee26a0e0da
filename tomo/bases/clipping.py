"""Find the exact length of a great-circle arc in each cell.

Measure the angle θ along a great circle from its ascending node. Within a quarter turn either side
of a node both the height z = sin i sin θ and the longitude from the node, atan(cos i tan θ), are
monotonic, so every crossing of a cell's edge has a closed form.

A path on an edge belongs to the cell to its north or east, as a point does.
"""

from typing import Any

import numpy as np

from ..footprints import Curves
from ..support.arrays import Array, Indices
from ..support.compiling import njit
from .bands import ROUNDING, Bands, Layout
from .sparse_rows import Entries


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
