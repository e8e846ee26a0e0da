"""Every Cartesian operator on the grid, for the invariants that it declares, and against closed forms."""

from importlib.metadata import entry_points

import numpy as np
import pandas as pd
import pytest
from helpers import Pattern, rms
from scipy.spatial.transform import Rotation

import tomo
from tomo.operators import Born3D, Rytov2D, StraightRay

CASES = {
    "straight-ray 2": (StraightRay(), 2),
    "straight-ray 3": (StraightRay(), 3),
    "rytov-2d": (Rytov2D(), 2),
    "rytov-2d plane": (Rytov2D(source="plane"), 2),
    "born-3d": (Born3D(), 3),
}
each_case = pytest.mark.parametrize("name", CASES)
each_grid = pytest.mark.parametrize("interpolation", ["constant", "linear"])


def test_every_installed_operator_is_a_case():
    installed = {entry.load() for entry in entry_points(group="tomo.operators")}
    assert {each for each in installed if each.kind == "cartesian"} == {
        type(each) for each, _ in CASES.values()
    }


def grid(dimensions, interpolation):
    reach, size = (24, 0.2) if dimensions == 2 else (8, 0.16)
    return tomo.Grid(size=size, region=[-reach, reach] * dimensions, interpolation=interpolation)


def ends(dimensions, count=8):
    points = np.random.default_rng(0).normal(size=(2, count, 3)) * [1, dimensions - 2, 1]
    points[1] = 0.3 * points[1] - points[0]
    return 5 * points / np.linalg.norm(points, axis=-1, keepdims=True)


def ends_for(name):
    """A ray that runs along the faces of constant cells errs by up to half a cell. An rms needs many."""
    operator, dimensions = CASES[name]
    return ends(dimensions, 100 if isinstance(operator, StraightRay) else 8)


def rows_of(points, dimensions, period=0.25, **settings):
    columns = {
        f"{end}_{axis}": each[:, "xyz".index(axis)]
        for end, each in zip(("source", "receiver"), points, strict=True)
        for axis in ("xz" if dimensions == 2 else "xyz")
    }
    return tomo.prepare(pd.DataFrame(columns), reference_velocity=2, period=period, **settings)


def smooth(points):
    x, y, z = points.T
    return 0.01 * (np.sin(0.8 * x + 1) * np.cos(0.6 * y) + np.sin(z - 0.4 * x))


def delays(name, interpolation, change=lambda points: points, model=smooth, **settings):
    operator, dimensions = CASES[name]
    basis = grid(dimensions, interpolation)
    rows = rows_of(change(ends_for(name)), dimensions, **settings)
    return tomo.assemble(operator, basis, rows) @ basis.project(Pattern(model, 1))


def tolerance(name, invariant):
    declared = getattr(CASES[name][0].invariants, invariant)
    if declared is None:
        pytest.skip(f"{name} declares no {invariant}")
    return declared


def misfit(found, expected):
    return rms(found - expected) / rms(expected)


@each_case
@each_grid
def test_uniform_model(name, interpolation):
    found = delays(name, interpolation, model=lambda points: np.ones(len(points)))
    length = np.linalg.norm(np.subtract(*ends_for(name)), axis=1)
    assert found == pytest.approx(-length / 2, rel=tolerance(name, "uniform"))


@each_case
@each_grid
def test_reciprocity(name, interpolation):
    back = delays(name, interpolation, lambda points: points[::-1])
    assert misfit(back, delays(name, interpolation)) < tolerance(name, "reciprocity")


@each_case
@each_grid
def test_rotation(name, interpolation):
    turn = Rotation.from_rotvec([0, 0.7, 0] if CASES[name][1] == 2 else [0.3, 0.7, -1]).as_matrix()
    turned = delays(
        name, interpolation, lambda points: points @ turn.T, lambda points: smooth(points @ turn)
    )
    assert misfit(turned, delays(name, interpolation)) < tolerance(name, "rotation")


@each_case
@each_grid
def test_ray_limit(name, interpolation):
    start, end = ends_for(name)
    means = np.mean(
        [smooth(start + share * (end - start)) for share in (np.arange(500) + 0.5) / 500], axis=0
    )
    expected = -means * np.linalg.norm(end - start, axis=1) / 2
    assert misfit(delays(name, interpolation, period=0.01), expected) < tolerance(name, "ray_limit")


@each_case
def test_bases_agree(name):
    assert misfit(delays(name, "constant"), delays(name, "linear")) < tolerance(name, "bases")


@pytest.mark.parametrize("source", ["point", "plane"])
def test_a_wave_across_the_path_is_damped_as_the_closed_form_says(source):
    """A wavenumber κ across the path is sensed as the mean of cos(κ² / 2kG)."""
    basis = grid(2, "linear")
    rows = rows_of(np.array([[[-5, 0, 0.0]], [[5, 0, 0]]]), 2)
    found = tomo.assemble(Rytov2D(source=source), basis, rows) @ basis.project(
        Pattern(lambda p: np.cos(3 * p[:, 2]), 1)
    )
    x, k = (np.arange(1000) + 0.5) / 100, 2 * np.pi / 0.5 * np.linspace(0.8, 1.2, 201)[:, None]
    factor = np.cos(9 * (10 - x) * (x / 10 if source == "point" else 1) / (2 * k)).mean()
    assert found == pytest.approx(-5 * factor, abs=0.05)


def test_amplitudes():
    """A uniform change does nothing, and a lens focuses by ∫ l (L − l) ∇⊥² m dl / 2L."""
    basis = grid(3, "linear")
    rows = rows_of(np.array([[[-5, 0.1, 0]], [[5, 0.1, 0]]]), 3, 0.1, observable="log_amplitude")
    lens = basis.project(Pattern(lambda p: 1e-3 * (p[:, 1] ** 2 + 2 * p[:, 2] ** 2), 1))
    for operator in (StraightRay(), Born3D()):
        matrix = tomo.assemble(operator, basis, rows)
        assert matrix @ (0.01 * basis.uniform()) == pytest.approx(0, abs=1e-5)
        assert matrix @ lens == pytest.approx(6e-3 * 100 / 12, rel=0.03)


def test_rays_are_clipped_exactly():
    basis = tomo.Grid(size=1, region=[0, 3, 0, 2])
    rows = rows_of(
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
