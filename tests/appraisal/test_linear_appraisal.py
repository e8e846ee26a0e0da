"""Resolution, uncertainty and SOLA, against direct dense algebra and against sampling."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from helpers import expects, random_paths, rms, rows_of, table_of, vectors

import tomo
from tomo.inversion.solvers import inverse as problem
from tomo.operators import BodyRay, GreatCircle

pytestmark = expects("errors of 1 s are assumed")
STRENGTH = 3e3
FLAT = {"latitudes": "geocentric"}
BASES = {
    "harmonics": tomo.Harmonics(lmax=10, **FLAT),
    "cells": tomo.Cells(size=15, equal_area=False, **FLAT),
    "layers": tomo.Layered(surface=tomo.Cells(size=30, equal_area=False, **FLAT), layers=3),
}


class Case:
    def __init__(self, name):
        self.basis, random = BASES[name], np.random.default_rng(0)
        if name == "layers":
            table = table_of(random_paths(700, 30, 90), source_depth=0.0)
            rows, operator = tomo.prepare(table, phase="S", **FLAT), BodyRay()
        else:
            rows, operator = rows_of(random_paths(700)), GreatCircle()
        self.point = [37.5, 22.5] if name != "layers" else [45, 15, 1400]
        self.matrix = tomo.assemble(operator, self.basis, rows)
        error = random.uniform(2, 6, len(rows))
        self.rows = replace(rows, error=error, delay=error * random.normal(size=len(rows)))
        self.scaled = self.matrix @ np.eye(self.basis.unknowns) / error[:, None]
        gradient, norm = (self.basis.penalty(kind).toarray() for kind in ("gradient", "norm"))
        self.mass, self.normal = norm.T @ norm, self.scaled.T @ self.scaled
        self.prior = STRENGTH * (gradient.T @ gradient + 10 * self.mass)
        self.inverse = np.linalg.inv(self.normal + self.prior)
        self.resolution = self.inverse @ self.normal
        grid = self.basis.grid
        maps = [
            self.basis.sample(each, grid.latitude, grid.longitude)
            for each in np.eye(self.basis.unknowns)
        ]
        self.values = np.reshape(maps, (self.basis.unknowns, -1)).T

    def invert(self, solver="auto", **appraisal):
        settings = {"penalty": {"gradient": 1, "norm": 10}, "strength": STRENGTH, "solver": solver}
        return tomo.invert(self.matrix, self.basis, self.rows, appraisal=appraisal, **settings)

    def deviation(self, covariance):
        return np.sqrt(((self.values @ covariance) * self.values).sum(axis=1))

    def at_point(self, result):
        flat = result["dlnv"].copy(
            data=np.arange(result["dlnv"].size).reshape(result["dlnv"].shape)
        )
        place = dict(zip(["latitude", "longitude", "depth"], self.point, strict=False))
        return self.values[flat.sel(place, method="nearest").item()]


@pytest.fixture(params=BASES)
def case(request, made=cache(Case)):  # noqa: B008
    return made(request.param)


@expects("several rays of the phase arrive")
def test_exact_quantities(case):
    result = case.invert(resolution=True, uncertainty=True, points=[case.point])
    at, dual = case.at_point(result), np.linalg.inv(case.mass)
    expected = {
        "resolution_diagonal": case.resolution.diagonal(),
        "data_std": case.deviation(case.resolution @ case.inverse),
        "posterior_std": case.deviation(case.inverse),
        "point_spread": case.values @ case.resolution @ dual @ at,
        "averaging_kernel": case.values @ dual @ case.resolution.T @ at,
    }
    for name, values in expected.items():
        assert result[name].values.ravel() == pytest.approx(
            values, rel=1e-5, abs=1e-6 * values.max()
        ), name


@pytest.mark.parametrize("solver", ["dense", "lsmr"])
def test_estimates_lie_within_their_errors(case, solver, monkeypatch):
    monkeypatch.setattr(problem, "EXACT_UNKNOWNS", 0)
    result = case.invert(solver, resolution=True, uncertainty=True, exact=False, probes=96)
    expected = {
        "resolution_diagonal": case.resolution.diagonal(),
        "data_std": case.deviation(case.resolution @ case.inverse),
        "posterior_std": case.deviation(case.inverse),
    }
    for name, values in expected.items():
        surprise = (result[name].values.ravel() - values) / result[f"{name}_error"].values.ravel()
        assert 0.7 < rms(surprise) < 1.3, name


def test_intervals_cover_68_per_cent(case):
    result, random = case.invert(uncertainty=True), np.random.default_rng(1)
    values = case.values[:: len(case.values) // 200 + 1]
    data_std, posterior_std = (
        result[name].values.ravel()[:: len(case.values) // 200 + 1, None]
        for name in ("data_std", "posterior_std")
    )
    truths = np.linalg.cholesky(np.linalg.inv(case.prior)) @ random.normal(
        size=(case.basis.unknowns, 300)
    )
    found = case.inverse @ case.scaled.T @ (case.scaled @ truths + random.normal(size=(700, 300)))
    assert np.mean(np.abs(values @ (found - case.resolution @ truths)) < data_std) == pytest.approx(
        0.68, abs=0.03
    )
    assert np.mean(np.abs(values @ (found - truths)) < posterior_std) == pytest.approx(
        0.68, abs=0.03
    )


def test_samples_and_the_bootstrap_have_the_right_spread(case):
    result = case.invert(uncertainty=True, posterior_samples=100, bootstrap={"samples": 96})
    spread = (result["posterior_samples"] - result["dlnv"]) / result["posterior_std"]
    assert rms(spread) == pytest.approx(1, abs=0.04)
    assert (result["bootstrap_std"] / result["data_std"]).median() == pytest.approx(1, abs=0.15)


def test_sola_is_the_constrained_minimum(case):
    strength, width = 2e4, 5000
    result = case.invert(sola={"width": width, "strength": strength}, points=[case.point])
    kernel = np.linalg.lstsq(case.values, result["sola_kernel"].values.ravel())[0]
    uniform = case.basis.uniform()
    assert kernel @ case.mass @ uniform == pytest.approx(1)
    if isinstance(case.basis, tomo.Harmonics):
        return
    # The same by Lagrange's multiplier, for the weights on the data themselves.
    edges = case.basis.labels()
    middles = vectors(
        (edges["cell_south"] + edges["cell_north"]) / 2,
        (edges["cell_west"] + edges["cell_east"]) / 2,
    )
    at = case.at_point(result)
    chord = 6371 * np.linalg.norm(middles - at @ middles, axis=1)
    layer = edges.get("layer_depth", uniform)
    target = 0.5 ** (4 * (chord / width) ** 2) * (layer == at @ layer)
    target /= target @ case.mass @ uniform
    sums = case.scaled @ uniform
    block = case.scaled @ np.linalg.solve(case.mass, case.scaled.T) + strength * np.eye(700)
    weights = np.linalg.solve(
        np.block([[block, sums[:, None]], [sums, 0]]), np.append(case.scaled @ target, 1)
    )[:-1]
    place = dict(zip(["latitude", "longitude", "depth"], case.point, strict=False))
    found = result.sel(place, method="nearest")
    assert found["sola_std"] == pytest.approx(np.linalg.norm(weights), rel=2e-3)
    assert found["sola_dlnv"] == pytest.approx(
        weights @ (case.rows.delay / case.rows.error), abs=2e-3 * found["sola_std"].item()
    )


@pytest.mark.parametrize("exact", [True, False])
def test_resolution_length_of_a_perfectly_resolved_expansion(exact):
    """The kernel is then Σ (2l + 1) Pₗ, whose first zero is at 3.83 / (lmax + 1) radians."""
    basis, rows = tomo.Harmonics(lmax=10), rows_of(random_paths(2000))
    matrix, rows = tomo.assemble(GreatCircle(), basis, rows), replace(rows, delay=np.ones(2000))
    result = tomo.invert(
        matrix, basis, rows, strength=1e-6, appraisal={"resolution": True, "exact": exact}
    )
    assert result["resolution_length"].median() == pytest.approx(6371 * 3.83 / 11, rel=0.12)


def test_a_sweep_equals_single_solves(case):
    swept = tomo.sweep(
        case.matrix, case.basis, case.rows, [10, STRENGTH], penalty={"gradient": 1, "norm": 10}
    )
    assert swept["dlnv"][1].values == pytest.approx(case.invert()["dlnv"].values, abs=1e-10)
