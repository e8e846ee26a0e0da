"""Eigenvectors that are kept as factors, against scipy's and against their definition."""

import numpy as np
import pytest
from scipy.linalg import eigh

from tomo.inversion.solvers.eigenvectors import Eigenvectors, NotDefinite


@pytest.mark.parametrize("size", [1, 2, 150])
def test_they_make_both_matrices_diagonal(size):
    random = np.random.default_rng(0)
    first, second = (each @ each.T for each in random.normal(size=(2, size, 2 * size)))
    vectors = Eigenvectors(first.copy(order="F"), second.copy(order="F"))
    whole = vectors.columns()
    assert vectors.values == pytest.approx(eigh(first, second, eigvals_only=True))
    assert whole.T @ second @ whole == pytest.approx(np.eye(size), abs=1e-11)
    assert whole.T @ first @ whole == pytest.approx(np.diag(vectors.values), abs=1e-11)
    assert vectors.columns(size).shape == (size, 0)
    for shape in [(size,), (size, 0), (size, 3), (size, 70)]:
        columns = random.normal(size=shape)
        assert vectors @ columns == pytest.approx(whole @ columns)
        assert vectors.T @ columns == pytest.approx(whole.T @ columns)


def test_many_unknowns_without_a_penalty_share_one_eigenvalue():
    """LAPACK's stemr fails on about one in twenty of these."""
    penalty = np.diag(300 * np.append(np.geomspace(1e-3, 1e3, 100), np.zeros(200)))
    for seed in range(60):
        rows = np.random.default_rng(seed).normal(size=(300, 600))
        normal = np.asfortranarray(rows @ rows.T)
        values = Eigenvectors(normal, np.asfortranarray(normal + penalty)).values
        assert np.count_nonzero(abs(values - 1) < 1e-9) == 200


def test_a_singular_matrix_is_refused():
    with pytest.raises(NotDefinite):
        Eigenvectors(np.eye(2, order="F"), np.ones((2, 2), order="F"))
