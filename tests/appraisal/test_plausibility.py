"""Maps that cannot be believed are said to be so, and the untuned ones of real data can be."""

import warnings
from dataclasses import replace

import numpy as np
import pytest
from helpers import body_rows, box_rows, expects, random_paths, rows_of, table_of

import tomo
from tomo.appraisal.plausibility import remedy, second_order_share

pytestmark = expects("errors of 1 s are assumed")

WILD, STRONG = "far outside its paths' speeds", "too strong for a first-order theory"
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


@expects("too strong for a first-order theory")
def test_taipei_is_too_strong_for_straight_rays_and_the_himalaya_is_not(regional):
    taipei = regional("taipei", 1.4)
    assert says(taipei, STRONG)
    assert says(taipei, "compare with helmholtz")
    assert not says(regional("himalaya", 29), STRONG)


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


def test_the_second_order_delay_is_that_of_a_constant_gradient():
    """Across a slope g a ray is an arc, which gains g² L³ / 24. The first order is ∓ g z L."""
    slope, length, depth = 0.01, 10.0, 2.0
    rows = box_rows(np.array([[[x, 0, z] for z in (-depth, depth)] for x in (0, length)]), 2)
    share = second_order_share(lambda points: slope * points[:, 2], [rows], 0.1)
    assert share == pytest.approx(slope * length**2 / (24 * depth), rel=0.01)


def test_on_the_sphere_it_grows_towards_the_antipode():
    """With q″ + q = g and fixed ends, the gain is g² (tan(L/2) − L/2). The other path is flat."""
    slope, length = 0.01, np.pi / 2
    rows = rows_of(np.array([[0, 0, 0, 90], [10, 180, 80, 180.0]]))
    rows = replace(rows, period=None)

    def dlnv(points):
        return np.where(points[:, 0] > -1e-9, slope * points[:, 2], 0.001)

    lengths = np.array([length, np.radians(70)])
    means = np.array([0, 0.001])
    first = np.linalg.norm(lengths * (means - np.average(means, weights=lengths**2)))
    gain = slope**2 * (np.tan(length / 2) - length / 2)
    assert second_order_share(dlnv, [rows], 0.001) == pytest.approx(gain / first, rel=0.02)


@pytest.mark.parametrize(
    ("region", "changes", "advice"),
    [
        ([-5, 15, -5, 15], {}, "helmholtz"),
        ([-5, 15, -5, 15], {"measurement": "group"}, "bent-ray"),
        ([-5, 15, -5, 15], {"period": None}, "bent-ray"),
        ([-70, 70, -50, 50], {}, "bent-ray"),
        (None, {}, "bent-ray"),
    ],
)
def test_the_advice_is_a_theory_that_takes_the_run(region, changes, advice):
    rows = replace(rows_of(np.array([[0, 0, 10, 10.0]])), **changes)
    assert remedy(rows, tomo.Cells(size=5, region=region)) == f"; compare with {advice}"


@pytest.mark.parametrize(("dimensions", "advice"), [(2, "; compare with helmholtz"), (3, "")])
def test_in_a_box_only_two_dimensions_have_a_remedy(dimensions, advice):
    rows = box_rows(np.array([[[0, 0, 0.0]], [[100, 0, 50]]]), dimensions)
    assert remedy(rows, tomo.Grid(size=10, region=[0, 100] * dimensions)) == advice
