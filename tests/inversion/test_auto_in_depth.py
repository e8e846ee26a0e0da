"""`auto` with layers: the prior in depth, and the errors that neighbouring paths share."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from helpers import expects, random_paths, rms, table_of

import tomo
from tomo.inversion import likelihood
from tomo.inversion.prior_groups import Precision
from tomo.inversion.priors import Prior
from tomo.inversion.solvers import choice

pytestmark = expects("several rays of the phase arrive")

LAYERS = [0, 300, 700, 1200, 1800, 2400]
BASIS = tomo.Layered(surface=tomo.Harmonics(lmax=5), layers=LAYERS)
NOISE = 1.0


@cache
def survey(lmax=5):
    basis = BASIS.over(tomo.Harmonics(lmax=lmax))
    table = table_of(random_paths(2500, 32, 88), source_depth=10.0, delay=0.0, error=NOISE)
    rows = tomo.prepare(table, basis=BASIS, phase="S")
    return rows, tomo.assemble(tomo.operators.BodyRay(), basis, rows)


def earth(sizes, seed, lmax=5, alike=False):
    """Maps of these rms, which are independent or all alike."""
    degree, random = tomo.Harmonics(lmax=lmax).degree, np.random.default_rng(seed)
    spread = 1 / (2 + degree) ** 1.2
    maps = random.normal(size=(1 if alike else len(sizes), len(degree)))
    return (np.array(sizes)[:, None] * maps * spread / np.linalg.norm(spread)).ravel()


def inverted(delay, seed, **settings):
    rows, matrix = survey()
    delay = delay + np.random.default_rng([seed, 1]).normal(0, NOISE, len(rows))
    return tomo.invert(matrix, BASIS, replace(rows, delay=delay), **settings)


def test_the_size_of_the_anomalies_is_learned_at_each_depth():
    sizes = np.array([0.02, 0.01, 0.004, 0.003, 0.003])
    falling, level = (inverted(survey()[1] @ earth(each, 0), 0) for each in (sizes, [0.005] * 5))
    assert falling["prior_std"].values == pytest.approx(sizes, rel=0.45)
    assert level["prior_std"].values == pytest.approx(0.005, rel=0.35)
    assert level["amplitude"] == pytest.approx(rms(level["prior_std"].values))


def test_the_vertical_correlation_is_learned():
    apart, alike = (
        inverted(survey()[1] @ earth([0.005] * 5, 1, alike=each), 1)["vertical_correlation_length"]
        for each in (False, True)
    )
    # Half of a layer, and half of the model.
    assert apart.values == pytest.approx(np.diff(LAYERS) / 2, rel=0.5)
    assert alike.values == pytest.approx(LAYERS[-1] / 2, rel=0.15)


def test_independent_errors_count_in_full():
    results = [inverted(survey()[1] @ earth([0.005] * 5, seed), seed) for seed in range(8)]
    assert sum("redundancy_body" in result for result in results) <= 1


def test_errors_that_look_like_structure_are_found_and_covered():
    """They are in the range of G, with nine times the variance that the noise has there."""
    axes, covered = np.linalg.qr(survey()[1].to_scipy())[0], []
    for seed in range(3):
        truth = earth([0.002] * 5, seed)
        shared = axes @ np.random.default_rng([seed, 2]).normal(0, 3 * NOISE, axes.shape[1])
        result = inverted(survey()[1] @ truth + shared, seed, appraisal={"uncertainty": True})
        assert 4 < result["redundancy_body"] < 20
        covered.append(
            (abs(result["dlnv"] - BASIS.on_grid(truth)) < 1.96 * result["posterior_std"]).mean()
        )
    assert np.mean(covered) > 0.85


def test_a_twentieth_of_wild_rows_costs_little():
    clean = spoilt = 0.0
    for seed in range(3):
        truth, random = earth([0.005] * 5, seed), np.random.default_rng([seed, 3])
        delay = survey()[1] @ truth
        wild = (random.random(len(delay)) < 0.05) * random.normal(0, 30, len(delay))
        clean += rms(inverted(delay, seed)["coefficients"].values - truth)
        spoilt += rms(inverted(delay + wild, seed)["coefficients"].values - truth)
    assert spoilt < 1.15 * clean


def test_an_iterative_solver_learns_the_same(monkeypatch):
    delay = survey()[1] @ earth([0.02, 0.01, 0.004, 0.003, 0.003], 2)
    direct = inverted(delay, 2)
    monkeypatch.setattr("tomo.inversion.rules.EXACT_UNKNOWNS", choice.EXACT_UNKNOWNS // 100)
    monkeypatch.setattr("tomo.inversion.solvers.system.PROBES", likelihood._PROBES["dense"])
    monkeypatch.setattr("tomo.inversion.solvers.system._SEED", likelihood._SEED)
    iterated = inverted(delay, 2, solver="lsmr")
    assert iterated["prior_std"].values == pytest.approx(direct["prior_std"].values, rel=0.1)
    assert rms((iterated["dlnv"] - direct["dlnv"]).values) < 0.05 * rms(direct["dlnv"].values)


def test_the_precision_has_the_inverse_and_the_slopes_of_its_matrix():
    random = np.random.default_rng(0)
    group = Prior.to_learn(tomo.Layered(surface=tomo.Cells(size=45), layers=LAYERS)).group(2)
    logarithms = random.normal(0, 0.5, len(group.keys))
    prior, columns = Precision(group, logarithms), random.normal(size=(len(group.columns), 2))
    assert prior.inverse(prior.matrix @ columns) == pytest.approx(columns, abs=1e-6)
    for pull, step in zip(prior.pulls(columns), 1e-5 * np.eye(len(logarithms)), strict=True):
        change = (
            Precision(group, logarithms + step).matrix - Precision(group, logarithms - step).matrix
        )
        assert pull == pytest.approx(change @ columns / 2e-5, abs=1e-6 * abs(pull).max())


def test_a_stated_amplitude_leaves_the_profile_to_be_learned():
    delay = survey()[1] @ earth([0.02, 0.01, 0.004, 0.003, 0.003], 0)
    result = inverted(delay, 0, amplitude=0.01, correlation_km=2000)
    assert (result["amplitude"], result["correlation_length"]) == pytest.approx((0.01, 2000))
    assert result["prior_std"][0] > 3 * result["prior_std"][-1]


def test_the_correlation_length_is_that_of_the_anomalies_and_not_of_the_means():
    degree, random = BASIS.surface.degree, np.random.default_rng(0)
    maps = random.normal(size=(5, len(degree))) / (1 + degree * (degree + 1) * (2000 / 6371) ** 2)
    truth = 0.001 * maps / rms(maps) + 0.03 * (degree == 0)
    assert 1000 < inverted(survey()[1] @ truth.ravel(), 0)["correlation_length"] < 4000


def test_a_weight_scales_a_stated_amplitude_even_with_no_noise():
    rows, matrix = survey()
    rows = replace(rows, delay=matrix @ earth([0.005] * 5, 0))
    result = tomo.invert(matrix, BASIS, rows, unknowns={"vs": {"weight": 4}}, amplitude=0.01)
    assert result["amplitude"] == pytest.approx(0.005)
