"""Sum a ribbon's points into cells as they are laid, so that they never leave the CPU's cache."""

from collections.abc import Iterator

import numpy as np

from ..footprints.ribbons import Lanes, Ribbon, lay, room_for
from ..support.arrays import Array, Indices
from ..support.compiling import njit
from .bands import Bands, Layout
from .locating import BATCH, find_cells
from .sparse_rows import Piece

#: Entries are handed over about this many at a time.
_ENTRIES = 2**17
#: A row's sum in every cell, after a first slot for what lies outside; and a byte for each eight
#: slots, which marks them as used. Both are all zero between rows.
_Tally = tuple[Array, Indices]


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
