"""Block conjugate gradients in mixed precision, against a direct solve."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import psutil
import pytest
from scipy import sparse

from tomo.inversion.prior_groups import _inverse
from tomo.inversion.solvers.krylov import refined_gradients, towards_products
from tomo.inversion.solvers.preconditioning import _with_long_rows_last
from tomo.inversion.solvers.sketch import Sketch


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


def stiff_data(size=400):
    """A diagonal prior, and data that hold a hundred broad patterns far more firmly."""
    random = np.random.default_rng(0)
    vectors, _ = np.linalg.qr(random.normal(size=(size, size)))
    normal = vectors * (1e4 / (1 + np.arange(size)) ** 2) @ vectors.T
    return normal, random.normal(size=(size, 4))


def test_a_sketch_from_one_prior_shortens_the_search_under_another():
    (normal, right), plain, tried = stiff_data(), (np.copy, np.copy), []

    def first(columns, single=False):
        tried.append(columns)
        return normal @ columns + columns

    refined_gradients(first, right, plain, 1e-3, 25)
    directions = np.hstack(tried)
    sketch = Sketch.of(1, directions, normal @ directions)
    matrix = normal + np.diag(np.linspace(0.7, 2, len(normal)))
    without, with_it = (
        refined_gradients(lambda x, single=False: matrix @ x, right, factors, 1e-8, 999)
        for factors in (plain, sketch.added_to(plain))
    )
    assert with_it.models == pytest.approx(np.linalg.solve(matrix, right), abs=1e-6)
    assert with_it.iterations < without.iterations / 2


def test_products_are_found_to_a_share_of_what_they_leave():
    normal, changes = stiff_data()
    matrix, whole = normal + np.eye(len(normal)), changes.T @ changes
    found = towards_products(lambda x, single: matrix @ x, changes, (np.copy, np.copy), whole, 99)
    left = whole - changes.T @ np.linalg.solve(matrix, changes)
    ratios = np.linalg.eigvals(np.linalg.solve(left, whole - changes.T @ found)).real
    assert ratios.min() >= 1 and ratios.max() < 1.5


def test_long_rows_go_last_and_the_factors_still_hold():
    count, random = 500, np.random.default_rng(0)
    beside = sparse.csr_array(random.normal(size=(2, count)))
    matrix = sparse.block_array(
        [[3000 * sparse.eye_array(2), beside], [beside.T, sparse.eye_array(count)]]
    )
    factors, place = _with_long_rows_last(sparse.csr_array(matrix))
    assert factors.L.nnz < 3 * (count + 2)
    assert (factors.L @ factors.U).toarray()[np.ix_(place, place)] == pytest.approx(
        matrix.toarray()
    )


def test_factors_made_in_another_thread_solve_exactly_and_are_freed():
    line = sparse.diags_array([-1.0, 2.1, -1.0], offsets=[-1, 0, 1], shape=(150, 150))
    matrix, right = sparse.csr_array(sparse.kronsum(line, line)), np.ones((150**2, 2))

    def memory_after_a_solve():
        with ThreadPoolExecutor(1) as pool:
            inverse = pool.submit(_inverse, matrix, True).result()
        assert np.abs(matrix @ inverse(right) - right).max() < 1e-10
        return psutil.Process().memory_info().rss

    used = [memory_after_a_solve() for _ in range(16)]
    # SuperLU's own would leave 20 MB each time.
    assert np.median(np.diff(used)) < 5e6
