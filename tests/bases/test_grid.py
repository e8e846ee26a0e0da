"""The Cartesian grid, against closed forms."""

import numpy as np
import pytest
from helpers import Pattern, box_rows

import tomo
from tomo.operators import StraightRay


def test_rays_are_clipped_exactly():
    basis = tomo.Grid(size=1, region=[0, 3, 0, 2])
    rows = box_rows(
        np.array([[[0, 0, 0], [0, 0, 1], [3, 0, 0]], [[3, 0, 1.5], [3, 0, 1], [3, 0, 2.0]]]), 2
    )
    lengths = -2 * tomo.assemble(StraightRay(), basis, rows).to_scipy().toarray()
    assert lengths[0] == pytest.approx(np.array([1, 1, 0, 0, 0, 1]) * 1.25**0.5)
    assert lengths[1:].sum(axis=1) == pytest.approx([3, 2])


@pytest.mark.parametrize(
    ("kind", "mean"), [("norm", 0.5), ("gradient", 2 * np.pi**2), ("laplacian", 8 * np.pi**4)]
)
def test_penalties_are_means_in_units_of_the_longest_side(kind, mean):
    basis = tomo.Grid(size=0.5, region=[0, 50, 0, 100])
    model = basis.project(Pattern(lambda points: np.cos(2 * np.pi * points[:, 2] / 100), 1))
    assert np.square(basis.penalty(kind) @ model).sum() == pytest.approx(mean, rel=1e-3)
