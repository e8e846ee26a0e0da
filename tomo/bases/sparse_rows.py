"""Sum scattered entries into sparse rows, without sorting them."""

import numpy as np
from scipy import sparse

from ..support.arrays import Array, Indices
from ..support.compiling import njit

Entries = tuple[Indices, Indices, Array]
#: Distinct rows and how many entries each has, then the columns and values of those.
Piece = tuple[Indices, Indices, Indices, Array]


class SparseRows:
    """A matrix under construction. Entries that repeat are summed, and column −1 is left out.

    It is quickest if each row is added all at once.
    """

    def __init__(self, rows: int, columns: int) -> None:
        self._shape = rows, columns
        self._sums = np.zeros(columns + 1)
        self._pieces: list[Piece] = []

    def add(self, row: Indices, column: Indices, value: Array) -> None:
        """Add entries, with 32-bit indices."""
        if (row[1:] < row[:-1]).any():
            row, column, value = _sort_by_row(row, column, value)
        if len(row):
            self._pieces.append(_merge(row, column, value, self._sums))

    def add_summed(self, piece: Piece) -> None:
        """Add rows in which no column repeats."""
        self._pieces.append(piece)

    def finish(self, precision: type = np.float64) -> sparse.csr_array:
        if not self._pieces:
            return sparse.csr_array(self._shape)
        rows, counts = (np.concatenate([piece[part] for piece in self._pieces]) for part in (0, 1))
        starts = self._starts(rows, counts)
        column, value = np.empty(starts[-1], np.int32), np.empty(starts[-1], precision)
        filled = starts.copy()
        for piece in self._pieces:
            _copy_rows(piece, filled, column, value)
        if np.bincount(rows).max() > 1:
            row = np.repeat(np.arange(self._shape[0], dtype=np.int32), np.diff(starts))
            rows, counts, column, value = _merge(row, column, value, self._sums)
            starts = self._starts(rows, counts)
        return sparse.csr_array((value, column, starts), shape=self._shape)

    def _starts(self, rows: Indices, counts: Indices) -> Indices:
        return np.bincount(rows + 1, counts, self._shape[0] + 1).cumsum().astype(np.int32)


@njit(cache=True, nogil=True)
def _merge(row: Indices, column: Indices, value: Array, sums: Array) -> Piece:
    """The distinct entries of sorted rows. `sums` is scratch space, all zero before and after."""
    rows, counts = np.empty_like(row), np.empty_like(row)
    columns, values = np.empty_like(column), np.empty_like(value)
    distinct = count = entry = 0
    while entry < len(row):
        current, first, touched = row[entry], count, count
        # Whether a column is new cannot be predicted, so this loop does not branch on it.
        while entry < len(row) and row[np.uint32(entry)] == current:
            slot = np.uint32(column[np.uint32(entry)] + 1)
            columns[np.uint32(touched)] = slot
            touched += sums[slot] == 0
            sums[slot] += value[np.uint32(entry)]
            entry += 1
        for index in range(first, touched):
            slot = np.uint32(columns[index])
            if slot and sums[slot]:
                columns[count], values[count] = slot - 1, sums[slot]
                count += 1
            sums[slot] = 0
        rows[distinct], counts[distinct] = current, count - first
        distinct += 1
    rows, counts = rows[:distinct].copy(), counts[:distinct].copy()
    return rows, counts, columns[:count].copy(), values[:count].copy()


@njit(cache=True, nogil=True)
def _copy_rows(piece: Piece, filled: Indices, column: Indices, value: Array) -> None:
    """Append each of a piece's rows to its row of a matrix, which is `filled` up to some entry."""
    rows, counts, columns, values = piece
    entry = 0
    for index in range(len(rows)):
        first = filled[rows[index]]
        for offset in range(counts[index]):
            place, source = np.uint64(first + offset), np.uint64(entry + offset)
            column[place], value[place] = columns[source], values[source]
        entry += counts[index]
        filled[rows[index]] += counts[index]


@njit(cache=True, nogil=True)
def _sort_by_row(row: Indices, column: Indices, value: Array) -> Entries:
    """A counting sort."""
    lowest = row.min()
    starts = np.zeros(row.max() - lowest + 2, dtype=np.int64)
    for entry in range(len(row)):
        starts[row[entry] - lowest + 1] += 1
    for index in range(1, len(starts)):
        starts[index] += starts[index - 1]
    rows, columns, values = np.empty_like(row), np.empty_like(column), np.empty_like(value)
    for entry in range(len(row)):
        place = starts[row[entry] - lowest]
        starts[row[entry] - lowest] += 1
        rows[place], columns[place], values[place] = row[entry], column[entry], value[entry]
    return rows, columns, values
