"""Every installed operator on every basis, for the invariants that it declares."""

from functools import cache
from importlib.metadata import entry_points

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from support import Pattern, degrees, random_paths, rms, rows_of, vectors

import tomo
from tomo.operators import GreatCircle

OPERATORS = {entry.name: entry.load()() for entry in entry_points(group="tomo.operators")}
BASES = {
    "harmonics": tomo.Harmonics(lmax=20, latitudes="geocentric"),
    "equal-area": tomo.Cells(size=1, latitudes="geocentric"),
    "regular": tomo.Cells(size=1, equal_area=False, latitudes="geocentric"),
}
PATHS = random_paths(32, 30, 140)
ARCS = ["minor"] * 26 + ["major"] * 6
TURN = Rotation.from_rotvec([0.4, -1.1, 0.7]).as_matrix()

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
        pattern = Pattern(None)
        pattern.sample = lambda north, east: harmonics.sample(coefficients, north, east)
    else:
        pattern = Pattern(smooth if model == "smooth" else lambda points: smooth(points @ TURN))
    return BASES[basis].project(pattern)


def delays(operator, basis, model, paths=PATHS, **settings):
    rows = rows_of(paths, ARCS, **settings)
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
    allowed, rows = tolerance(name, "uniform"), rows_of(PATHS, ARCS)
    ones = BASES[basis].project(Pattern(lambda points: np.ones(points.shape[:-1])))
    found = tomo.assemble(OPERATORS[name], BASES[basis], rows) @ ones
    assert found == pytest.approx(-rows.length / 4.5, rel=allowed)


@each_operator
@each_basis
def test_reciprocity(name, basis):
    allowed, operator = tolerance(name, "reciprocity"), OPERATORS[name]
    back = delays(operator, basis, "degree 20", PATHS[:, [2, 3, 0, 1]])
    assert misfit(back, delays(operator, basis, "degree 20")) < allowed


@each_operator
@each_basis
def test_rotation(name, basis):
    allowed, operator = tolerance(name, "rotation"), OPERATORS[name]
    ends = [degrees(vectors(*PATHS[:, pair].T) @ TURN.T) for pair in ([0, 1], [2, 3])]
    turned = delays(operator, basis, "turned", np.column_stack([*ends[0], *ends[1]]))
    assert misfit(turned, delays(operator, basis, "smooth")) < allowed


@each_operator
@each_basis
def test_ray_limit(name, basis):
    allowed, rows = tolerance(name, "ray_limit"), rows_of(PATHS, ARCS)
    along = (np.arange(2000) + 0.5) / 2000
    means = np.mean([smooth(rows.arcs.at(step * rows.arcs.length)) for step in along], axis=0)
    found = delays(OPERATORS[name], basis, "smooth", period=4)
    assert misfit(found, -rows.reference_time * means) < allowed


@each_operator
@pytest.mark.parametrize("basis", list(BASES)[1:])
def test_bases_agree(name, basis):
    allowed, operator = tolerance(name, "bases"), OPERATORS[name]
    expected = delays(operator, "harmonics", "degree 20")
    assert misfit(delays(operator, basis, "degree 20"), expected) < allowed


def test_these_paths_tell_the_theories_apart():
    ray = delays(GreatCircle(), "harmonics", "degree 20")
    assert misfit(delays(OPERATORS["rytov"], "harmonics", "degree 20"), ray) > 0.2
