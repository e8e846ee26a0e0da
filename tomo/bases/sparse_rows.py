"""Sum scattered entries into sparse rows, without sorting them."""

import numpy as np
from numba import njit
from scipy import sparse

from ..geometry import Array, Indices

Entries = tuple[Indices, Indices, Array]


class SparseRows:
    """A matrix under construction. Entries that repeat are summed, and column −1 is left out."""

    def __init__(self, rows: int, columns: int) -> None:
        self._shape = rows, columns
        self._slots = np.full(columns, -1, dtype=np.int32)
        self._pieces: list[Entries] = []

    def add(self, row: Indices, column: Indices, value: Array) -> None:
        """Add entries, with 32-bit indices."""
        if len(row):
            self._pieces.append(_merge(row, column, value, self._slots))

    def finish(self) -> sparse.csr_array:
        if not self._pieces:
            return sparse.csr_array(self._shape)
        row, column, value = self._pieces[0]
        if len(self._pieces) > 1:
            row, column, value = map(np.concatenate, zip(*self._pieces, strict=True))
            row, column, value = _merge(row, column, value, self._slots)
        starts = np.searchsorted(row, np.arange(self._shape[0] + 1, dtype=np.int32))
        return sparse.csr_array((value, column, starts.astype(np.int32)), shape=self._shape)


@njit(cache=True, nogil=True)
def _merge(row: Indices, column: Indices, value: Array, slots: Indices) -> Entries:
    """The distinct entries, by row. `slots` is −1 for each column, before and after."""
    rows, columns, values = np.empty_like(row), np.empty_like(column), np.empty_like(value)
    count = first = 0
    for entry in _by_row(row):
        if count > first and row[entry] != rows[first]:
            for done in range(first, count):
                slots[columns[done]] = -1
            first = count
        if column[entry] < 0 or value[entry] == 0:
            continue
        slot = slots[column[entry]]
        if slot < 0:
            slots[column[entry]] = count
            rows[count], columns[count], values[count] = row[entry], column[entry], value[entry]
            count += 1
        else:
            values[slot] += value[entry]
    for done in range(first, count):
        slots[columns[done]] = -1
    return rows[:count].copy(), columns[:count].copy(), values[:count].copy()


@njit(cache=True, nogil=True)
def _by_row(row: Indices) -> Indices:
    """The order of a counting sort."""
    order = np.empty(len(row), dtype=np.int32)
    lowest = highest = row[0]
    ascending = True
    for entry in range(len(row)):
        order[entry] = entry
        ascending &= row[entry] >= highest
        lowest, highest = min(lowest, row[entry]), max(highest, row[entry])
    if ascending:
        return order
    starts = np.zeros(highest - lowest + 2, dtype=np.int32)
    for entry in range(len(row)):
        starts[row[entry] - lowest + 1] += 1
    for index in range(1, len(starts)):
        starts[index] += starts[index - 1]
    for entry in range(len(row)):
        order[starts[row[entry] - lowest]] = entry
        starts[row[entry] - lowest] += 1
    return order
