"""The Schur complement, against a plain solve of the whole matrix."""

from functools import partial

import numpy as np
import pytest
from scipy import sparse
from scipy.linalg import cho_factor, cho_solve

from tomo.inversion.elimination import Complement, Coupling, with_eliminated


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
