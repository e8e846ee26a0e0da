"""Find the cell of a point.

A point on an edge belongs to the cell to its north or east. The outer edges of a region lie a few
millimetres further out, so that they belong to it too.
"""

import numpy as np

from ..geometry.trigonometry import longitude
from ..support.arrays import Array, Indices
from ..support.compiling import njit
from .bands import Bands, Layout

#: Points are located this many at a time, so that they stay in the CPU's cache between passes.
BATCH = 512
_KEEPING_NAN = {"contract", "reassoc", "arcp", "nsz"}
_UNDER_ONE = 1 - 1e-15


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
        batch, found = xyz[3 * first :], cells[first : first + BATCH]
        for at in range(len(found)):
            x[at], y[at], z[at] = batch[3 * at], batch[3 * at + 1], batch[3 * at + 2]
        find_cells(layout, x, y, z, found)
