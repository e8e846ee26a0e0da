"""Kernels as points and on cells, against the harmonic tables, which use no such points."""

import numpy as np
import pytest
from helpers import expects, rows_of

import tomo
from tomo.operators import InfluenceZone, Rytov

CELLS = tomo.Cells(size=2, latitudes="geocentric")
OPERATORS = {"paraxial": Rytov(), "exact": Rytov(detour="exact"), "zone": InfluenceZone()}
pytestmark = [
    pytest.mark.parametrize("arc", ["minor", "major"]),
    pytest.mark.parametrize("operator", OPERATORS.values(), ids=OPERATORS),
]


def survey(operator, arc, lmax):
    """Random paths, a white map, and its delays by the tables."""
    random = np.random.default_rng(0)
    paths = random.uniform([-89, -180, -89, -180], [89, 180, 89, 180], (20, 4))
    rows = rows_of(paths, arc, period=75, reference_velocity=4.0, operators=[OPERATORS["exact"]])
    harmonics = tomo.Harmonics(lmax=lmax, latitudes="geocentric")
    model = random.normal(size=harmonics.unknowns)
    return rows, harmonics, model, tomo.assemble(operator, harmonics, rows) @ model


@expects("set aside.*within 10° of the antipode or a full circle")
def test_the_cut_kernel_is_within_one_per_cent_for_waves_eight_cells_long(operator, arc):
    rows, harmonics, model, expected = survey(operator, arc, lmax=22)
    found = np.zeros(len(rows))
    sampling = tomo.Sampling(CELLS.spacing / 3, 8 * CELLS.spacing)
    for points in operator.footprint(rows).points(sampling):
        np.add.at(found, points.row, points.weight * harmonics.evaluate(model, points.position))
    assert np.linalg.norm(found - expected) < 0.01 * np.linalg.norm(expected)


@expects("set aside.*within 10° of the antipode or a full circle")
def test_rows_are_within_one_per_cent_for_waves_sixteen_cells_long(operator, arc):
    """At eight cells the steps between cells would themselves change the delays by 1 %."""
    rows, harmonics, model, expected = survey(operator, arc, lmax=11)
    # A wave that is held constant in squares of side h is weakened by (k h)² / 24.
    kept = 1 - harmonics.degree * (harmonics.degree + 1) * CELLS.spacing**2 / 24
    found = tomo.assemble(operator, CELLS, rows) @ harmonics.evaluate(model / kept, CELLS.middles)
    assert np.linalg.norm(found - expected) < 0.01 * np.linalg.norm(expected)
