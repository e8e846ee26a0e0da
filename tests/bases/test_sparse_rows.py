"""Scattered entries sum as they do in a dense array, however they are handed over."""

import numpy as np
import pytest

from tomo.bases.sparse_rows import SparseRows


@pytest.mark.parametrize("order", ["scattered", "by row", "whole rows, last first"])
def test_entries_are_summed_once(order):
    random = np.random.default_rng(0)
    row = 2 * random.integers(1, 9, 500, dtype=np.int32)
    row = row if order == "scattered" else np.sort(row)
    column, value = random.integers(-1, 30, 500, dtype=np.int32), random.normal(size=500)
    pieces = np.array_split(np.arange(500), 7)
    if order == "whole rows, last first":
        pieces = [np.flatnonzero(row == each) for each in range(20)][::-1]
    block, expected = SparseRows(20, 30), np.zeros((20, 31))
    for piece in pieces:
        block.add(row[piece], column[piece], value[piece])
    np.add.at(expected, (row, column), value)
    found = block.finish()
    assert found.nnz == np.count_nonzero(expected[:, :-1])
    assert found.toarray() == pytest.approx(expected[:, :-1])


def test_entries_that_are_all_left_out_give_empty_rows():
    block = SparseRows(3, 4)
    block.add(np.array([1, 1], np.int32), np.array([-1, -1], np.int32), np.ones(2))
    assert block.finish().nnz == 0
