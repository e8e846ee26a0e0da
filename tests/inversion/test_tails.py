"""Heavy tails under `auto`: wild rows lose their weight, and Gaussian data are left alone."""

import numpy as np
import pytest
from helpers import expects, random_paths, rms, table_of, vectors

import tomo
from tomo.inversion.tails import Tails

BASIS = tomo.Harmonics(lmax=10)
NOISE = 3.0


def on_the_globe(seed, wild):
    """The error of the map, the share of it that its intervals cover, and the result."""
    random, table = np.random.default_rng(seed), table_of(random_paths(1200, seed), error=NOISE)
    truth = random.normal(size=BASIS.unknowns) * 0.004 / (1 + BASIS.degree) ** 1.3
    paths = tomo.prepare(table, wave="love", period=100)
    matrix = tomo.assemble(tomo.operators.GreatCircle(), BASIS, paths)
    delay = matrix @ truth + random.normal(0, NOISE, len(table))
    delay += (random.random(len(table)) < wild) * random.normal(0, 100, len(table))
    rows = tomo.prepare(table.assign(delay=delay), wave="love", period=100)
    result = tomo.invert(matrix, BASIS, rows, appraisal={"uncertainty": True})
    miss = result["dlnv"].values - BASIS.on_grid(truth)
    return rms(miss), np.mean(np.abs(miss) < 1.96 * result["posterior_std"].values), result


@expects("over half a cycle")
def test_a_twentieth_of_wild_rows_costs_little():
    clean, spoilt = ([on_the_globe(seed, wild) for seed in range(4)] for wild in (0, 0.05))
    assert not any("wild_share" in result for *_, result in clean)
    assert sum(error for error, *_ in spoilt) < 1.15 * sum(error for error, *_ in clean)
    assert 0.88 < np.mean([covered for _, covered, _ in spoilt]) < 0.99
    for *_, result in spoilt:
        assert 0.03 < result["wild_share"] < 0.07
        assert result["error_scale"] == pytest.approx(1, abs=0.12)


@pytest.mark.parametrize("rows", [20, 200, 20_000])
def test_gaussian_residuals_have_no_tails(rows):
    for squares in np.random.default_rng(rows).normal(size=(20, rows)) ** 2:
        assert Tails.of(squares).gain(squares) == 1


def test_the_mixture_finds_the_share_of_wild_rows_and_the_error_of_the_rest():
    squares = (
        np.random.default_rng(0).normal(size=20_000) * np.repeat([2, 54], [18_000, 2000])
    ) ** 2
    tails = Tails.of(squares)
    assert tails.variance == pytest.approx(4, rel=0.05)
    assert tails.shares[2:].sum() == pytest.approx(0.1, abs=0.01)


def over_a_basin(folder, noise, late=(), **settings):
    """Times by quadrature across a round basin that is 30 % slow, with an edge sharper than the cells."""
    random = np.random.default_rng(2)
    stations = random.uniform(0, 4, (30, 2))
    first, second = stations[np.array(np.triu_indices(len(stations), 1))]
    places = first + np.linspace(0, 1, 400)[:, None, None] * (second - first)
    velocity = np.where(np.linalg.norm(places - 2, axis=2) < 0.4, 2.1, 3.0)
    length = 6371 * np.arccos((vectors(*first.T) * vectors(*second.T)).sum(axis=1))
    time = length * (1 / velocity).mean(axis=0) + random.normal(0, noise, len(length))
    time[list(late)] += 40
    config = {
        "latitudes": "geocentric",
        "data": {"file": table_of(np.hstack([first, second]), traveltime=time), "period": 5},
        "basis": {"type": "cells", "size": 0.25, "region": [-0.125, 4.125, -0.125, 4.125]},
        "operators": {"ray": "great-circle"},
        "output": {"report": False},
    }
    return tomo.run(config | settings, folder)


@pytest.mark.filterwarnings("ignore:.*too strong for a first-order theory")
@pytest.mark.parametrize("noise", [0.1, 1.0])
def test_the_rows_that_cross_a_sharp_anomaly_do_not_lose_it(tmp_path, noise):
    velocity = over_a_basin(tmp_path, noise)["ray"]["velocity"]
    assert velocity.sel(latitude=2, longitude=2, method="nearest") == pytest.approx(2.1, abs=0.2)


@pytest.mark.filterwarnings("ignore:.*too strong for a first-order theory")
@expects("over half a cycle")
def test_the_residuals_show_which_rows_were_weighed_down(tmp_path):
    late = np.arange(5, 435, 40)
    weight = over_a_basin(tmp_path, 1.0, late).residuals["weight_ray"]
    assert weight[late].max() < 0.02
    assert weight.drop(late).median() > 0.9
