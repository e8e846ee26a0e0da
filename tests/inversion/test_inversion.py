"""Solvers and strength rules, against direct dense algebra."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import expects, random_paths, rows_of

import tomo
from tomo.inversion.solvers import inverse as problem
from tomo.operators import GreatCircle

pytestmark = expects("errors of 1 s are assumed")
SOLVERS = ["dense", "lsmr", pytest.param("cholmod", marks=pytest.mark.needs("scikit-sparse"))]
BASES = [tomo.Harmonics(lmax=14), tomo.Cells(size=12)]


class Case:
    def __init__(self, basis):
        random, rows = np.random.default_rng(3), rows_of(random_paths(1500))
        self.basis, self.matrix = basis, tomo.assemble(GreatCircle(), basis, rows)
        smooth = tomo.Harmonics(lmax=5)
        self.clean = tomo.assemble(GreatCircle(), smooth, rows) @ random.normal(0, 0.003, 36)
        error = random.uniform(3, 9, len(rows))
        self.rows = replace(rows, delay=self.clean + error * random.normal(size=1500), error=error)
        self.dense = self.matrix @ np.eye(basis.unknowns)

    def invert(self, **settings):
        return tomo.invert(self.matrix, self.basis, self.rows, **settings)

    def direct(self, strength, weights=(("laplacian", 1),)):
        """The model, trace and χ² per row."""
        scaled, data = self.dense / self.rows.error[:, None], self.rows.delay / self.rows.error
        roots = [np.sqrt(weight) * self.basis.penalty(kind).toarray() for kind, weight in weights]
        normal = scaled.T @ scaled
        inverse = np.linalg.inv(normal + strength * sum(root.T @ root for root in roots))
        model = inverse @ scaled.T @ data
        return model, np.trace(inverse @ normal), np.mean((data - scaled @ model) ** 2)


@pytest.fixture(scope="module", params=BASES, ids=["harmonics", "cells"])
def case(request):
    return Case(request.param)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("weights", [{"norm": 1e3}, {"gradient": 30}, {"laplacian": 1, "norm": 50}])
def test_solvers_give_the_direct_answer(case, solver, weights):
    result = case.invert(penalty=weights, strength=200.0, solver=solver)
    model, trace, chi2 = case.direct(200, weights.items())
    assert result["coefficients"].values == pytest.approx(model, abs=1e-5 * np.abs(model).max())
    assert (result["trace"].item(), result["chi2"].item()) == pytest.approx((trace, chi2))
    assert result["converged"] == 1


def test_targets_are_met(case):
    by_trace, by_misfit = case.invert(strength={"trace": 60}), case.invert(strength={"chi2": 1.5})
    assert case.direct(by_trace["strength"].item())[1] == pytest.approx(60)
    assert case.direct(by_misfit["strength"].item())[2] == pytest.approx(1.5)


@pytest.mark.parametrize("rule", [{"trace": 5000}, {"trace": 0.5}, {"chi2": 1e-3}, {"chi2": 1e4}])
def test_a_target_out_of_reach_names_the_limit(case, rule):
    with pytest.raises(tomo.InputError, match=r"out of reach.* at (most|least) [\d.]+"):
        case.invert(strength=rule)


def test_gcv_is_at_its_minimum(case):
    def score(strength):
        _, trace, chi2 = case.direct(strength)
        return chi2 / (1 - trace / 1500) ** 2

    chosen = case.invert(strength="gcv")["strength"].item()
    assert score(chosen) < min(score(chosen * 1.3), score(chosen / 1.3))


def test_lcurve_keeps_the_signal_and_not_the_noise(case):
    def error(model):
        return np.linalg.norm(case.dense @ model - case.clean)

    result = case.invert(strength="lcurve")
    found, strength = error(result["coefficients"].values), result["strength"].item()
    assert found < 0.15 * np.linalg.norm(case.clean)
    assert found < min(error(case.direct(strength * factor)[0]) for factor in (0.01, 100))


def test_a_solve_that_stops_early_says_so(case):
    with pytest.warns(tomo.TomoWarning, match="did not converge in 2 iterations"):
        result = case.invert(strength=1.0, solver={"type": "lsmr", "max_iterations": 2})
    assert result["converged"] == 0


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_large_problem_estimates_its_trace(case, solver, monkeypatch):
    monkeypatch.setattr(problem, "EXACT_UNKNOWNS", 0)
    result, again = (case.invert(strength={"trace": 100}, solver=solver) for _ in range(2))
    error = result["trace_error"].item()
    assert 0 < error < 5
    assert result["trace"].item() == pytest.approx(100, rel=0.003)
    assert case.direct(result["strength"].item())[1] == pytest.approx(100, abs=3 * error)
    assert again["strength"].item() == pytest.approx(result["strength"].item(), rel=1e-9)


@pytest.mark.parametrize("rule", ["lcurve", "gcv"])
def test_rules_choose_alike_from_estimates(case, rule, monkeypatch):
    exact = case.invert(strength=rule)["trace"].item()
    monkeypatch.setattr(problem, "EXACT_UNKNOWNS", 0)
    assert case.invert(strength=rule)["trace"].item() == pytest.approx(exact, rel=0.2)


@pytest.mark.parametrize("solver", SOLVERS)
def test_an_undetermined_map_is_refused(solver):
    basis, rows = tomo.Cells(size=20), rows_of(random_paths(5))
    rows = replace(rows, delay=np.ones(5))
    with pytest.raises(tomo.InputError, match="undetermined"):
        tomo.invert(
            tomo.assemble(GreatCircle(), basis, rows), basis, rows, strength=0, solver=solver
        )
