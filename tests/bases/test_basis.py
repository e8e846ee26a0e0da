"""What `Basis` works out from `functions_at`, for the example's cells and for smooth functions."""

import numpy as np
import pytest
from helpers import Pattern, degrees, harmonic, random_paths, rows_of
from scipy import sparse
from voronoi_cells import Voronoi

import tomo
from tomo.operators import GreatCircle


class Linear(tomo.Basis):
    """1, x, y and z."""

    unknowns = property(lambda self: 4)
    spacing = property(lambda self: 0.2)

    def functions_at(self, points):
        return np.column_stack([np.ones(len(points)), points])

    def penalty(self, kind):
        return sparse.eye_array(4, format="csr")

    def refined(self):
        return self


def test_smooth_functions_are_fitted_and_integrated():
    basis, rows = Linear(latitudes="geocentric"), rows_of(random_paths(5))
    assert basis.uniform() == pytest.approx([1, 0, 0, 0], abs=1e-12)
    fitted = basis.project(Pattern(lambda points: points[..., 0] + points[..., 2] ** 2))
    assert fitted == pytest.approx([1 / 3, 1, 0, 0], abs=1e-4)
    arcs, angle = rows.arcs, rows.arcs.length[:, None]
    exact = np.column_stack(
        [angle, np.sin(angle) * arcs.start + (1 - np.cos(angle)) * arcs.tangent]
    )
    assert tomo.assemble(GreatCircle(), basis, rows) @ np.eye(4) == pytest.approx(
        -6371 / 4.5 * exact
    )


def test_functions_of_the_wrong_shape_are_named():
    class Transposed(Linear):
        def functions_at(self, points):
            return super().functions_at(points).T

    with pytest.raises(ValueError, match=r"Transposed.functions_at gave the shape \(4, 3\)"):
        Transposed().evaluate(np.ones(4), np.eye(3))


@pytest.mark.parametrize(("kind", "mean"), [("norm", 1), ("gradient", 12), ("laplacian", 144)])
def test_the_examples_penalties_are_those_of_a_harmonic(kind, mean):
    basis = Voronoi(count=2000)
    model = harmonic(3, 2, *degrees(basis.nodes.data))
    assert np.square(basis.penalty(kind) @ model).sum() == pytest.approx(mean, rel=0.02)
