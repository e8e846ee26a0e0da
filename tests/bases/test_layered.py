"""Layers in depth, against closed forms."""

import numpy as np
import pytest

import tomo


@pytest.mark.parametrize("interpolation", ["constant", "linear"])
def test_penalties_are_means_over_the_volume(interpolation):
    """m = r Y₁₀ = √3 z has a gradient of √3 everywhere."""
    basis = tomo.Layered(surface=tomo.Harmonics(lmax=1), layers=60, interpolation=interpolation)
    model = np.outer(1 - basis.depths / 6371, [0, 0, 1, 0]).ravel()
    inner = 3480 / 6371
    expected = {
        "norm": 0.6 * (1 - inner**5) / (1 - inner**3),
        "horizontal": 2,
        "vertical": 1,
        "gradient": 3,
    }
    for kind, value in expected.items():
        assert np.square(basis.penalty(kind) @ model).sum() == pytest.approx(value, rel=0.02), kind
