"""Intervals for an Earth with structure finer than the cells, and data good enough to feel it."""

import numpy as np
import pytest
from helpers import rms, table_of
from scipy.spatial.distance import cdist

import tomo
from tomo.operators import GreatCircle

DATA = {"period": 10, "reference_velocity": 3.0}
CELLS, FINE = (
    tomo.Cells(size=size, region=(0, 4, 0, 4), equal_area=False, latitudes="geocentric")
    for size in (0.5, 0.125)
)


def inverted(seed, **settings):
    """A result from all pairs of 60 stations, and the true mean of each cell on its grid."""
    random = np.random.default_rng(seed)
    places = np.indices((32, 32)).reshape(2, -1).T * 0.125
    earth = 0.02 * np.linalg.cholesky(np.exp(-cdist(places, places))) @ random.normal(size=32**2)
    stations = random.uniform(0.05, 3.95, (60, 2))
    table = table_of(np.hstack([stations[ends] for ends in np.triu_indices(60, 1)]))
    delay = tomo.assemble(GreatCircle(), FINE, tomo.prepare(table, basis=FINE, **DATA)) @ earth
    delay += random.normal(0, 0.02 * rms(delay), len(delay))
    rows = tomo.prepare(table.assign(delay=delay), basis=CELLS, **DATA)
    result = tomo.invert(tomo.assemble(GreatCircle(), CELLS, rows), CELLS, rows, **settings)
    return result, CELLS.on_grid(earth.reshape(8, 4, 8, 4).mean(axis=(1, 3)).ravel())


@pytest.mark.parametrize("exact", [True, False])
def test_intervals_cover_the_means_of_the_cells(exact):
    covered = []
    for seed in range(12):
        result, truth = inverted(seed, appraisal={"uncertainty": True, "exact": exact})
        covered.append((abs(result["dlnv"] - truth) < 1.96 * result["posterior_std"]).mean())
    assert 0.88 < np.mean(covered) < 0.99


def test_samples_spread_as_the_intervals_do():
    asked = {"uncertainty": True, "probes": 200, "posterior_samples": 200}
    result, _ = inverted(0, appraisal=asked)
    spread = (result["posterior_samples"] - result["dlnv"]) / result["posterior_std"]
    assert rms(spread) == pytest.approx(1, abs=0.05)
