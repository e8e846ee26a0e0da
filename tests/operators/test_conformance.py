"""Every installed surface-wave operator on every basis, for the invariants that it declares."""

from functools import cache
from importlib.metadata import entry_points

import numpy as np
import pytest
from helpers import Pattern, degrees, random_paths, rms, rows_of, vectors
from scipy.spatial.transform import Rotation

import tomo
from tomo.operators import GreatCircle, InfluenceZone, Rytov

INSTALLED = {entry.name: entry.load() for entry in entry_points(group="tomo.operators")}
OPERATORS = {name: each() for name, each in INSTALLED.items() if each.kind == "surface"}
OPERATORS |= {
    "exact detour": Rytov(detour="exact"),
    "tapered zone": InfluenceZone(weighting="tapered"),
    "zone by area": InfluenceZone(weighting="area"),
}
BASES = {
    "harmonics": tomo.Harmonics(lmax=20, latitudes="geocentric"),
    "equal-area": tomo.Cells(size=1, latitudes="geocentric"),
    "regular": tomo.Cells(size=1, equal_area=False, latitudes="geocentric"),
    "splines": tomo.Splines(size=3, region=(-180, 180, 0, 90), latitudes="geocentric"),
}
GLOBAL = random_paths(32, 30, 140), ["minor"] * 26 + ["major"] * 6
#: Splines cover the northern hemisphere, and their paths keep well inside it.
NORTHERN = np.random.default_rng(0).uniform([55, 0, 55, 100], [70, 80, 70, 260], (32, 4)), "minor"
TURN = Rotation.from_rotvec([0.1, -0.1, 1.7]).as_matrix()


def paths_for(basis, regional=False):
    return NORTHERN if regional or basis == "splines" else GLOBAL


each_operator = pytest.mark.parametrize("name", OPERATORS)
each_basis = pytest.mark.parametrize("basis", BASES)


def smooth(points):
    x, y, z = np.moveaxis(points, -1, 0)
    return 0.01 * (np.sin(4 * x + 1) * np.cos(3 * y) + np.sin(5 * z - 2 * x))


@cache
def projected(basis, model):
    harmonics = BASES["harmonics"]
    if model == "degree 20":
        coefficients = np.random.default_rng(1).normal(0, 1e-3, harmonics.unknowns)
        pattern = Pattern(lambda points: harmonics.evaluate(coefficients, points))
        pattern.sample = lambda north, east: harmonics.sample(coefficients, north, east)
    else:
        pattern = Pattern(smooth if model == "smooth" else lambda points: smooth(points @ TURN))
    return BASES[basis].project(pattern)


def delays(operator, basis, model, change=lambda paths: paths, regional=False, **settings):
    paths, arcs = paths_for(basis, regional)
    rows = rows_of(change(paths), arcs, **settings)
    return tomo.assemble(operator, BASES[basis], rows) @ projected(basis, model)


def tolerance(name, invariant):
    declared = getattr(OPERATORS[name].invariants, invariant)
    if declared is None:
        pytest.skip(f"{name} declares no {invariant}")
    return declared


def misfit(found, expected):
    return rms(found - expected) / rms(expected)


@each_operator
@each_basis
def test_uniform_model(name, basis):
    allowed, rows = tolerance(name, "uniform"), rows_of(*paths_for(basis))
    ones = BASES[basis].project(Pattern(lambda points: np.ones(points.shape[:-1])))
    found = tomo.assemble(OPERATORS[name], BASES[basis], rows) @ ones
    assert found == pytest.approx(-rows.length / 4.5, rel=allowed)


@each_operator
@each_basis
def test_reciprocity(name, basis):
    allowed, operator = tolerance(name, "reciprocity"), OPERATORS[name]
    back = delays(operator, basis, "degree 20", lambda paths: paths[:, [2, 3, 0, 1]])
    assert misfit(back, delays(operator, basis, "degree 20")) < allowed


@each_operator
@each_basis
def test_rotation(name, basis):
    allowed, operator = tolerance(name, "rotation"), OPERATORS[name]

    def turn(paths):
        ends = [degrees(vectors(*paths[:, pair].T) @ TURN.T) for pair in ([0, 1], [2, 3])]
        return np.column_stack([*ends[0], *ends[1]])

    turned = delays(operator, basis, "turned", turn)
    assert misfit(turned, delays(operator, basis, "smooth")) < allowed


@each_operator
@each_basis
def test_ray_limit(name, basis):
    allowed, rows = tolerance(name, "ray_limit"), rows_of(*paths_for(basis))
    along = (np.arange(2000) + 0.5) / 2000
    means = np.mean([smooth(rows.arcs.at(step * rows.arcs.length)) for step in along], axis=0)
    found = delays(OPERATORS[name], basis, "smooth", period=4)
    assert misfit(found, -rows.reference_time * means) < allowed


@each_operator
@pytest.mark.parametrize("basis", list(BASES)[1:])
def test_bases_agree(name, basis):
    allowed, operator = tolerance(name, "bases"), OPERATORS[name]
    expected = delays(operator, "harmonics", "degree 20", regional=basis == "splines")
    assert misfit(delays(operator, basis, "degree 20"), expected) < allowed


def test_these_paths_tell_the_theories_apart():
    ray = delays(GreatCircle(), "harmonics", "degree 20")
    assert misfit(delays(OPERATORS["rytov"], "harmonics", "degree 20"), ray) > 0.2
