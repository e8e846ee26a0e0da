"""Find the cell of a point, and the exact length of a great-circle arc in each cell.

Measure the angle θ along a great circle from its ascending node. Within a quarter turn either side
of a node both the height z = sin i sin θ and the longitude from the node, atan(cos i tan θ), are
monotonic, so every crossing of a cell's edge has a closed form.

A point or path on an edge belongs to the cell to its north or east. The outer edges of a region
lie a few millimetres further out, so that they belong to it too.
"""

import numpy as np

from ..footprints import Curves
from ..support.arrays import Array, Indices
from ..support.compiling import njit
from .bands import ROUNDING, Bands, Layout
from .sparse_rows import Entries

#: Points are located this many at a time, so that they stay in the fastest cache between passes.
_BATCH = 512
_KEEPING_NAN = {"contract", "reassoc", "arcp", "nsz"}
_UNDER_ONE = 1 - 1e-15
_TAN_EIGHTH = np.tan(np.pi / 8)
#: atan(t) / t as a polynomial in t², highest power first, for |t| up to tan(π/8).
_ARCTAN = tuple(
    np.polynomial.Chebyshev.interpolate(
        lambda square: np.arctan(square**0.5) / square**0.5, 7, (0, _TAN_EIGHTH**2)
    )
    .convert(kind=np.polynomial.Polynomial)
    .coef[::-1]
)


def locate(bands: Bands, points: Array) -> Indices:
    """The cell of each unit vector, or −1 outside the region."""
    return _locate(bands.layout, np.ascontiguousarray(points, dtype=float).ravel())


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


@njit(cache=True, nogil=True, fastmath=True, error_model="numpy", inline="always")
def _longitude(x: float, y: float) -> float:
    """atan2(y, x) to 1e-12. Unlike the library's it has no branches, so loops vectorise."""
    small, large = min(abs(x), abs(y)), max(abs(x), abs(y), 1e-300)
    folded = small > _TAN_EIGHTH * large
    tangent = (small - large if folded else small) / (small + large if folded else large)
    series = 0.0
    for coefficient in _ARCTAN:
        series = series * tangent * tangent + coefficient
    angle = series * tangent + (np.pi / 4 if folded else 0.0)
    angle = np.pi / 2 - angle if abs(y) > abs(x) else angle
    angle = np.pi - angle if x < 0 else angle
    return -angle if y < 0 else angle


@njit(cache=True, nogil=True, fastmath=_KEEPING_NAN, error_model="numpy")
def _place(xyz: Array, layout: Layout, fractions: Array, slices: Indices) -> None:
    """Fill in how far east each point is, in widths of the region, and its slice of height.

    Outside the region the slice is −1. A loop that read only x and y would be compiled to gathers,
    and be five times slower.
    """
    west, width, lowest, highest = layout.west, layout.width, layout.heights[0], layout.heights[-1]
    scale = (len(layout.guesses) - 1) / (highest - lowest)
    for point in range(len(fractions)):
        x, y, z = xyz[3 * point], xyz[3 * point + 1], xyz[3 * point + 2]
        turns = (_longitude(x, y) - west) * (0.5 / np.pi)
        fraction = (turns - np.floor(turns)) * (2 * np.pi / width)
        inside = (lowest <= z) & (z < highest) & (fraction <= 1)
        fractions[point] = min(fraction, _UNDER_ONE)
        slices[point] = np.int32((z - lowest) * scale if inside else -1.0)


@njit(cache=True, nogil=True, error_model="numpy")
def _locate(layout: Layout, xyz: Array) -> Indices:
    heights, guesses, counts, starts, _, _ = layout
    tops, places = heights[1:], counts.astype(np.float64)
    cells = np.empty(len(xyz) // 3, dtype=np.int32)
    fractions, slices = np.empty(_BATCH), np.empty(_BATCH, dtype=np.int32)
    for first in range(0, len(cells), _BATCH):
        batch, found = xyz[3 * first :], cells[first : first + _BATCH]
        _place(batch, layout, fractions[: len(found)], slices)
        for point in range(len(found)):
            cell = -1
            if slices[point] >= 0:
                band = np.uint64(guesses[slices[point]])
                while batch[np.uint64(3 * point + 2)] >= tops[band]:
                    band += np.uint64(1)
                cell = starts[band] + int(fractions[point] * places[band])
            found[point] = cell
    return cells


@njit(cache=True, nogil=True)
def _clip(layout: Layout, row: Indices, segments: Array, pieces: Entries) -> int:
    """Fill `pieces` as far as they reach, and return how many there are."""
    rows, cells, weights = pieces
    count = 0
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
