"""A map times a function of depth, against the same sensitivity written out point by point."""

import numpy as np
import pytest
from helpers import random_paths, vectors
from scipy import sparse

import tomo

#: Out of order, with one on a boundary and one below the layers.
DEPTHS = np.array([130.0, 0, 20, 100, 390, 700])
SHARES = np.array([0.3, 0.05, 0.25, -0.1, 0.4, 0.1])


@pytest.mark.parametrize("interpolation", ["constant", "linear"])
@pytest.mark.parametrize("surface", [tomo.Cells(size=10), tomo.Harmonics(lmax=6)], ids=repr)
def test_layers_integrate_it_as_they_do_plain_points(surface, interpolation):
    basis = tomo.Layered(surface=surface, layers=[0, 50, 100, 400], interpolation=interpolation)
    row, position = np.arange(40) % 3, vectors(*random_paths(40)[:, :2].T)
    weight = np.random.default_rng(0).normal(size=40)
    separable = tomo.Separable(tomo.Points(row, position, weight), (DEPTHS, SHARES))
    plain = tomo.Points(
        np.tile(row, 6), np.tile(position, (6, 1)), np.kron(SHARES, weight), np.repeat(DEPTHS, 40)
    )

    class Unrecognised(tomo.Footprint):
        def points(self, sampling):
            return separable.points(sampling)

    def block(footprint):
        return sparse.csr_array(basis.integrate(footprint, 4)).toarray()

    expected = block(plain)
    assert expected @ basis.uniform() == pytest.approx(0.9 * np.bincount(row, weight, 4), abs=1e-5)
    assert block(separable) == pytest.approx(expected, abs=1e-6)
    assert block(Unrecognised()) == pytest.approx(expected, abs=1e-6)
