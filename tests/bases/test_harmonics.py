import numpy as np
import pyshtools
import pytest
from helpers import Pattern, degrees, harmonic, random_paths, rows_of, vectors

import tomo
from tomo.operators import GreatCircle


def test_unit_c11_at_the_origin():
    basis = tomo.Harmonics(lmax=1)
    assert basis.evaluate(np.eye(4)[3], vectors([0], [0])) == pytest.approx(1.73205, abs=1e-5)


@pytest.mark.parametrize("lmax", [3, 80, 150])
def test_synthesis_agrees_with_pyshtools(lmax):
    basis = tomo.Harmonics(lmax=lmax)
    coefficients = np.random.default_rng(0).normal(size=basis.unknowns)
    latitude, longitude = np.array([-90, -41.3, 0, 67, 89.9]), np.array([0, 200, -30, 12, 77.0])
    expected = pyshtools.expand.MakeGridPoint(basis.to_cilm(coefficients), latitude, longitude)
    assert basis.evaluate(coefficients, vectors(latitude, longitude)) == pytest.approx(expected)
    assert np.diag(basis.sample(coefficients, latitude, longitude)) == pytest.approx(expected)


def test_projection_finds_one_harmonic():
    basis = tomo.Harmonics(lmax=9)
    found = basis.project(Pattern(lambda points: harmonic(7, -3, *degrees(points))))
    assert found == pytest.approx(1.0 * ((basis.degree == 7) & (basis.order == -3)), abs=1e-12)


def test_rotated_rays_equal_quadrature_at_degree_80():
    paths = np.vstack([random_paths(34), [[0, 0, 0, 50], [0, 50, 0, 0], [90, 0, 10, 20]]])
    rows = rows_of(paths, ["major"] * 5 + ["minor"] * 32)
    matrix = tomo.assemble(GreatCircle(), tomo.Harmonics(lmax=80), rows).to_scipy()
    nodes, weights = np.polynomial.legendre.leggauss(400)
    places = degrees(np.array([rows.arcs.at((node + 1) / 2 * rows.arcs.length) for node in nodes]))
    for degree, order in [(80, 80), (80, -37), (79, 0), (1, -1)]:
        expected = weights / 2 @ harmonic(degree, order, *places)
        found = -matrix[:, degree * (degree + 1) + order] / rows.reference_time
        assert found == pytest.approx(expected, abs=1e-10)
