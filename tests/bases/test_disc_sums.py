"""Kernels summed straight into cells in layers, against the same points binned one by one."""

import numpy as np
import pytest
from helpers import body_rows, random_paths

import tomo
from tomo.footprints import Footprint
from tomo.operators import BananaDoughnut

BASES = {
    "mantle": ({"size": 6}, np.linspace(0, 2889, 9)),
    "into the core": ({"size": 9}, [0, 20, 35, 410, 660, 2000, 3500, 6000]),
    "across the date line": ({"size": 3, "region": [120, 250, -50, 65]}, [50, 200, 400, 900]),
    "at a pole": ({"size": 4, "region": [-180, 180, 40, 90]}, [0, 300, 1500]),
}


class OnlyPoints(Footprint):
    def __init__(self, footprint):
        self.footprint = footprint

    def points(self, sampling):
        return self.footprint.points(sampling)


@pytest.mark.parametrize("name", BASES)
@pytest.mark.parametrize(
    ("phase", "distances"), [("S", (35, 85)), ("SS", (70, 150)), ("SKS", (95, 120))]
)
def test_the_rows_are_those_of_the_points(name, phase, distances):
    cells, layers = BASES[name]
    basis = tomo.Layered(surface=tomo.Cells(**cells, latitudes="geocentric"), layers=layers)
    footprint = BananaDoughnut().footprint(body_rows(random_paths(40, *distances), phase, 30.0))
    summed, binned = (
        basis.integrate(each, 40).toarray() for each in (footprint, OnlyPoints(footprint))
    )
    assert np.abs(binned).sum() > 100
    # A point within a metre of a face may fall on either side.
    assert np.abs(summed - binned).sum() < 1e-4 * np.abs(binned).sum()
