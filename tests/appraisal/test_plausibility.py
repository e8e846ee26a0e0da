"""Maps that cannot be believed are said to be so, and the untuned ones of real data can be."""

import warnings

import numpy as np
import pytest
from helpers import body_rows, expects, random_paths, table_of

import tomo

pytestmark = expects("errors of 1 s are assumed")

WILD = "far outside its paths' speeds"
MARGINS = {"greenland": (0.7, 1.4), "himalaya": (0.7, 1.4), "taipei": (0.5, 3)}


@pytest.fixture
def regional(published, tmp_path):
    def run(name, period=None, **more):
        if name == "greenland":
            stations = published("surface/greenland/GLISN_STACoord.dat")
            files = stations.with_name(f"TestGroupVel_{period or '*'}sGLISN.dat")
            size, data = 1.5, {"file": str(files), "stations": str(stations), "wave": "rayleigh"}
        elif name == "himalaya":
            file = str(published("surface/himalaya/AllR.dat"))
            size, data = 0.25, {"file": file, "periods": list(range(5, 41)), "period": period}
        else:
            file = published("surface/taipei/surfdataTB.dat")
            periods = str(file.with_name("DSurfTomo.in"))
            size, data = 0.01, {"file": str(file), "periods": periods, "period": period}
        config = {
            "data": data,
            "basis": {"type": "cells", "size": size, "region": "auto"},
            "operators": {"ray": "great-circle"},
            "output": {"report": False},
        }
        return tomo.run(config | more, tmp_path)

    return run


def says(run, words):
    return any(words in line for line in run.summary["warnings"])


def assert_near_its_paths(run, slower, faster):
    crossed = run["ray"]["velocity"].where(run["ray"]["path_count"] > 0)
    assert crossed.count() == (run["ray"]["path_count"] > 0).sum()
    rows, grid = run.residuals, ("latitude", "longitude")
    paths = (rows.groupby("period") if "period" in crossed.dims else rows)["velocity"]
    assert np.all(crossed.min(grid).to_numpy() > slower * paths.min())
    assert np.all(crossed.max(grid).to_numpy() < faster * paths.max())


@pytest.mark.parametrize(("name", "period"), [("greenland", 20), ("himalaya", 29), ("taipei", 1.4)])
@expects(
    "MSNoise errors are all zero",
    "far outside its paths' speeds",
    "too strong for a first-order theory",
    "which no Earth has",
)
def test_the_untuned_map_stays_near_its_paths_and_the_l_curves_is_flagged(regional, name, period):
    untuned = regional(name, period)
    assert_near_its_paths(untuned, *MARGINS[name])
    assert not says(untuned, WILD)
    assert says(regional(name, period, regularization={"strength": "lcurve"}), WILD)


@pytest.mark.long
@pytest.mark.parametrize("name", MARGINS)
@expects("MSNoise errors are all zero", "too strong for a first-order theory")
def test_every_untuned_period_stays_near_its_paths(regional, name):
    run = regional(name)
    assert_near_its_paths(run, *MARGINS[name])
    assert not says(run, WILD)


@pytest.mark.parametrize(("strength", "is_wild"), [(1e-6, True), (1e12, False)])
@pytest.mark.parametrize("kind", ["surface", "body"])
@expects("far outside its paths' speeds")
def test_invert_flags_a_map_that_fits_noise(kind, strength, is_wild):
    paths, noise = random_paths(60, 40, 80), np.random.default_rng(0).normal(size=60)
    if kind == "body":
        rows = body_rows(paths, "S", columns={"delay": 30 * noise})
        basis = tomo.Layered(surface=tomo.Harmonics(lmax=6), layers=[200, 2800])
        operator = tomo.operators.BodyRay()
    else:
        rows = tomo.prepare(table_of(paths, velocity=4 + 0.2 * noise), period=50)
        basis, operator = tomo.Harmonics(lmax=7), tomo.operators.GreatCircle()
    matrix = tomo.assemble(operator, basis, rows)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        tomo.invert(matrix, basis, rows, penalty="norm", strength=strength)
    assert any(WILD in str(each.message) for each in caught) == is_wild
