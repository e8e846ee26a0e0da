"""Sum scattered entries into sparse rows, without sorting them."""

import numpy as np
from scipy import sparse

from ..support.arrays import Array, Indices
from ..support.compiling import njit

Entries = tuple[Indices, Indices, Array]


class SparseRows:
    """A matrix under construction. Entries that repeat are summed, and column −1 is left out."""

    def __init__(self, rows: int, columns: int) -> None:
        self._shape = rows, columns
        self._sums = np.zeros(columns + 1)
        self._pieces: list[Entries] = []

    def add(self, row: Indices, column: Indices, value: Array) -> None:
        """Add entries, with 32-bit indices."""
        if len(row):
            self._pieces.append(_merge(row, column, value, self._sums))

    def finish(self) -> sparse.csr_array:
        if not any(len(row) for row, _, _ in self._pieces):
            return sparse.csr_array(self._shape)
        row, column, value = self._pieces[0]
        if len(self._pieces) > 1:
            row, column, value = map(np.concatenate, zip(*self._pieces, strict=True))
            row, column, value = _merge(row, column, value, self._sums)
        starts = np.searchsorted(row, np.arange(self._shape[0] + 1, dtype=np.int32))
        return sparse.csr_array((value, column, starts.astype(np.int32)), shape=self._shape)


def _merge(row: Indices, column: Indices, value: Array, sums: Array) -> Entries:
    """The distinct entries, by row. `sums` is scratch space, all zero before and after."""
    if (row[1:] < row[:-1]).any():
        row, column, value = _sort_by_row(row, column, value)
    return _merge_sorted(row, column, value, sums)


@njit(cache=True, nogil=True)
def _merge_sorted(row: Indices, column: Indices, value: Array, sums: Array) -> Entries:
    rows, columns, values = np.empty_like(row), np.empty_like(column), np.empty_like(value)
    count = entry = 0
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
                rows[count], columns[count], values[count] = current, slot - 1, sums[slot]
                count += 1
            sums[slot] = 0
    return rows[:count].copy(), columns[:count].copy(), values[:count].copy()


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
