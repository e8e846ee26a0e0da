"""The Schur complement, against a plain solve of the whole matrix."""

from functools import partial

import numpy as np
import pytest
from scipy import sparse
from scipy.linalg import cho_factor, cho_solve

from tomo.inversion.settings import SolverSettings
from tomo.inversion.solvers.direct import Complement, Coupling, with_eliminated
from tomo.inversion.solvers.inverse import RegularisedInverse
from tomo.inversion.solvers.system import LeastSquaresSystem
from tomo.matrix.block_matrix import BlockMatrix, LastNormal
from tomo.matrix.local_blocks import LocalBlocks


@pytest.mark.parametrize(("density", "thin"), [(0.01, 30), (0.5, 0)])
def test_eliminating_changes_no_solution(density, thin):
    random = np.random.default_rng(0)
    maps, own = random.normal(size=(200, 10)), random.uniform(1, 2, 200)
    terms = sparse.csr_array(random.normal(size=(200, 30)) * (random.random((200, 30)) < density))
    beside, square = np.hstack([maps, terms.toarray()]), np.asfortranarray(1 + 500 * np.eye(40))
    whole, right = np.block([[square, beside.T], [beside, np.diag(own)]]), random.random((240, 2))
    coupling = Coupling.of(maps, terms)
    complement = Complement(square, coupling)
    # What was eliminated before, and whatever a factor left on and below the diagonal, is forgotten.
    for each in (random.uniform(1, 2, 200), own, own):
        complement.eliminate(each)
        square[np.tril_indices(40)] = np.nan
    np.fill_diagonal(square, complement.diagonal)
    factor = cho_factor(np.triu(square))
    inverse = with_eliminated(partial(cho_solve, factor), coupling, own)
    assert coupling.thin.shape[1] == thin
    assert inverse(right) == pytest.approx(np.linalg.solve(whole, right))


@pytest.mark.parametrize("remembers", [False, True])
def test_a_fold_that_leaves_out_whole_events_has_the_direct_answer(remembers):
    random = np.random.default_rng(1)
    rows, data, error = (
        random.normal(size=(300, 12)),
        random.normal(size=300),
        1 + random.random(300),
    )
    station, event = random.integers(5, size=300), np.arange(300) % 40
    terms = np.hstack([np.eye(5)[station], np.eye(40)[event]])
    matrix = BlockMatrix(
        [LocalBlocks(np.split(rows, 3))], memory=LastNormal() if remembers else None
    )
    # Other weights, and then other columns, must leave nothing behind.
    matrix.normal(np.ones(300))
    matrix.normal(error**-2.0)
    root, damping = sparse.eye_array(12, 57, format="csr"), np.repeat([0, 2, 0.1], [12, 5, 40])
    system = LeastSquaresSystem(
        matrix.beside([sparse.csr_array(terms)]),
        data,
        error,
        root,
        damping,
        12,
        eliminated_count=40,
    )
    factors = 1.5 * (event[:, None] % 3 != np.arange(3))
    found = RegularisedInverse(system, SolverSettings()).reweighted(7.0, factors, 1e-10)
    whole, prior = np.hstack([rows, terms]), np.diag(damping + 7 * (np.arange(57) < 12))
    for model, weights in zip(found.T, factors.T / error**2, strict=True):
        weighted = whole.T * weights
        expected = np.linalg.solve(weighted @ whole + prior, weighted @ data)
        assert model == pytest.approx(expected, abs=1e-8)
