"""Block conjugate gradients in mixed precision, against a direct solve."""

import numpy as np
import pytest

from tomo.inversion.solvers.krylov import refined_gradients


def system(condition, size=120):
    vectors, _ = np.linalg.qr(np.random.default_rng(0).normal(size=(size, size)))
    matrix = vectors * np.geomspace(1, condition, size) @ vectors.T

    def times(columns, single=False):
        kind = np.float32 if single else float
        return (matrix.astype(kind) @ columns.astype(kind)).astype(float)

    return matrix, times


@pytest.mark.parametrize("condition", [1e2, 1e8], ids=["easy", "too stiff for single precision"])
@pytest.mark.parametrize("count", [4, 70])
def test_columns_that_repeat_vanish_or_differ_in_size_are_all_solved(condition, count):
    matrix, times = system(condition)
    right = np.random.default_rng(1).normal(size=(120, count))
    right[:, 1], right[:, 2], right[:, 3] = right[:, 0], 0, 1e-9 * right[:, 3]
    solved = refined_gradients(times, right, (np.copy, np.copy), 1e-7, 20_000)
    left = np.linalg.norm(matrix @ solved.models - right, axis=0)
    assert solved.converged
    assert (left <= 2e-7 * np.linalg.norm(right, axis=0)).all()


def test_it_says_when_it_stops_short():
    right = np.random.default_rng(1).normal(size=(120, 3))
    assert not refined_gradients(system(1e6)[1], right, (np.copy, np.copy), 1e-8, 3).converged
