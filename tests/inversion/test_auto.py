"""`strength: auto`, against the likelihood written out in full, and against known truths."""

import numpy as np
import pytest
from helpers import expects, random_paths, rms, table_of
from scipy.optimize import minimize

import tomo
from tomo.inversion import rules
from tomo.inversion.solvers import inverse as problem
from tomo.operators import GreatCircle

#: The maps are strong, and rays made their delays with little noise.
pytestmark = expects("too strong for a first-order theory")

BASIS = tomo.Harmonics(lmax=8, latitudes="geocentric")
DATA = {"period": 100, "reference_velocity": 4.5}
POWER = BASIS.degree * (BASIS.degree + 1.0)
SPREAD = 0.02 / np.sqrt(1 + 0.3 * POWER + 0.01 * POWER**2)


def survey(seed, noise=2.0, by_event=0.0, by_station=0.0, events=30, stations=25, basis=BASIS):
    """Rows, G, the true coefficients, and each row's event and station."""
    random, places = np.random.default_rng(seed), random_paths(max(events, stations), seed=1)
    event, station = np.indices((events, stations)).reshape(2, -1)
    table = table_of(np.hstack([places[event, :2], places[station, 2:]]))
    truth = SPREAD * random.normal(size=BASIS.unknowns)
    delay = tomo.assemble(GreatCircle(), BASIS, tomo.prepare(table, basis=BASIS, **DATA)) @ truth
    delay += random.normal(0, noise, len(delay)) + random.normal(0, by_event, events)[event]
    delay += random.normal(0, by_station, stations)[station]
    rows = tomo.prepare(table.assign(delay=delay), basis=basis, **DATA)
    return rows, tomo.assemble(GreatCircle(), basis, rows), truth, event, station


def covariance(matrix, prior, noise, shared):
    errors = noise**2 * np.eye(len(matrix)) + sum(
        size**2 * (group[:, None] == group) for size, group in shared
    )
    return errors, matrix * prior @ matrix.T + errors


def test_it_finds_the_greatest_likelihood_and_its_posterior():
    rows, matrix, _, event, station = survey(0, 2, 3, 4, events=16, stations=20)
    result = tomo.invert(matrix, BASIS, rows, appraisal={"uncertainty": True})
    matrix = matrix.to_scipy()

    def parts(logarithms):
        *weights, noise, by_event, by_station = np.exp(logarithms)
        prior = 1 / np.polyval(weights[::-1], POWER)
        return prior, *covariance(matrix, prior, noise, [(by_event, event), (by_station, station)])

    def unlikeliness(logarithms):
        whole = parts(logarithms)[2]
        return np.linalg.slogdet(whole)[1] + rows.delay @ np.linalg.solve(whole, rows.delay)

    weights = [
        result[f"penalty_{kind}"] * result["strength"] / result["error_scale"] ** 2
        for kind in ("norm", "gradient", "laplacian")
    ]
    found = np.log(
        [*weights, result["error_scale"], result["event_error"], result["station_error"]]
    )
    best = minimize(unlikeliness, found, method="L-BFGS-B", options={"maxiter": 15})
    # One standard deviation of a single parameter is a difference of 1.
    assert unlikeliness(found) - best.fun < 1

    prior, errors, whole = parts(found)
    gain = prior[:, None] * np.linalg.solve(whole, matrix).T
    assert result["coefficients"].values == pytest.approx(gain @ rows.delay, abs=1e-9)
    on_grid = np.array([BASIS.on_grid(each)[40, 70] for each in np.eye(BASIS.unknowns)])
    for name, expected in [
        ("posterior_std", np.diag(prior) - gain @ matrix * prior),
        ("data_std", gain @ errors @ gain.T),
    ]:
        assert result[name][40, 70] == pytest.approx(
            np.sqrt(on_grid @ expected @ on_grid), rel=1e-6
        )
    residual = rows.delay - matrix @ result["coefficients"].values
    assert result["chi2"] == pytest.approx(np.mean(residual**2))
    assert "event_term" not in result


@pytest.mark.parametrize("sizes", [(2, 0, 0), (2, 5, 0), (1, 0, 3)])
def test_it_learns_the_errors_and_stays_silent_of_those_that_are_absent(sizes):
    rows, matrix, *_ = survey(1, *sizes)
    result = tomo.invert(matrix, BASIS, rows)
    for name, size in zip(("error_scale", "event_error", "station_error"), sizes, strict=True):
        assert result[name] == pytest.approx(
            size, rel=0.08 if name == "error_scale" else 0.35, abs=0.5 * (not size)
        )


@expects("errors of 1 s are assumed")
def test_it_is_near_the_best_strength_and_its_intervals_cover():
    ratios, covered = [], []
    for seed, noise in enumerate([1, 4, 16] * 2):
        rows, matrix, truth, *_ = survey(seed, noise, by_station=noise * (seed > 2))
        result = tomo.invert(matrix, BASIS, rows, appraisal={"uncertainty": True})
        swept = tomo.sweep(matrix, BASIS, rows, np.geomspace(1e-2, 1e7, 28))["coefficients"].values
        ratios.append(rms(result["coefficients"].values - truth) / min(map(rms, swept - truth)))
        inside = abs(result["dlnv"] - BASIS.on_grid(truth)) < 1.96 * result["posterior_std"]
        covered.append(inside.weighted(np.cos(np.radians(result["latitude"]))).mean())
    assert np.median(ratios) < 1.15
    assert 0.88 < np.mean(covered) < 0.99


@pytest.mark.parametrize(
    "solver", ["lsmr", pytest.param("cholmod", marks=pytest.mark.needs("scikit-sparse"))]
)
def test_large_problems_learn_what_small_ones_do(monkeypatch, solver):
    cells = tomo.Cells(size=12, latitudes="geocentric")
    rows, matrix, *_ = survey(2, 4, 3, 3, basis=cells)
    exact = tomo.invert(matrix, cells, rows)
    for module in (problem, rules):
        monkeypatch.setattr(module, "EXACT_UNKNOWNS", 0)
    estimated = tomo.invert(matrix, cells, rows, solver=solver)
    assert estimated["trace_error"] > 0
    assert rms(estimated["dlnv"] - exact["dlnv"]) < 0.05 * rms(exact["dlnv"])
    assert estimated["error_scale"] == pytest.approx(exact["error_scale"].item(), rel=0.03)


def test_a_named_penalty_and_a_stated_term_are_kept():
    rows, matrix, _, event, station = survey(3, 2, 3, 3)
    result = tomo.invert(matrix, BASIS, rows, penalty="norm", terms={"event": 0.5, "station": None})
    assert "correlation_length" not in result and "event_error" not in result
    scale, dense = result["error_scale"].item(), matrix.to_scipy()
    prior = scale**2 / result["strength"].item()
    whole = covariance(
        dense, prior, scale, [(0.5, event), (result["station_error"].item(), station)]
    )[1]
    assert result["coefficients"].values == pytest.approx(
        prior * dense.T @ np.linalg.solve(whole, rows.delay), abs=1e-9
    )
    assert result["station_term"].std() > 2


def test_perfect_data_and_empty_data():
    rows, matrix, truth, *_ = survey(4, 0)
    assert tomo.invert(matrix, BASIS, rows)["coefficients"].values == pytest.approx(truth, abs=1e-6)
    for size, most in [(0, 0), (5, 5e-4)]:
        noise = np.random.default_rng(0).normal(0, size, len(rows))
        empty = tomo.prepare(rows.table.assign(delay=noise), basis=BASIS, **DATA)
        assert rms(tomo.invert(matrix, BASIS, empty)["dlnv"]) <= most


def test_the_map_returns_to_the_reference_away_from_the_paths():
    random, cells = np.random.default_rng(0), tomo.Cells(size=0.5, region=(-8, 12, -8, 12))
    table = table_of(random.uniform(0, 4, (400, 4)))
    matrix = tomo.assemble(GreatCircle(), cells, tomo.prepare(table, **DATA))
    north, east = (np.radians(cells.labels()[name]) for name in ("cell_south", "cell_west"))
    delay = matrix @ (0.03 * np.sin(90 * north) * np.sin(90 * east)) + random.normal(0, 0.1, 400)
    result = tomo.invert(matrix, cells, tomo.prepare(table.assign(delay=delay), **DATA))
    assert abs(result["dlnv"]).max() > 0.025
    assert abs(result["dlnv"].sel(longitude=slice(9, 12))).max() < 0.002


def test_the_units_of_the_errors_and_the_way_of_asking_change_nothing(tmp_path):
    rows, matrix, *_ = survey(5, 3, 2, 2)
    staged = tomo.invert(matrix, BASIS, rows)
    config = {
        "data": DATA | {"file": rows.table.assign(error=100.0)},
        "latitudes": "geocentric",
        "basis": BASIS,
    }
    whole = tomo.run(
        config | {"operators": {"a": "great-circle"}, "output": {"report": False}}, tmp_path
    )["a"]
    assert whole["dlnv"].values == pytest.approx(staged["dlnv"].values, abs=1e-8)
    assert 100 * whole["error_scale"] == pytest.approx(staged["error_scale"].item())
    again = tomo.run(tmp_path / "config.yaml", tmp_path / "again")["a"]
    assert again["dlnv"].values == pytest.approx(whole["dlnv"].values, abs=1e-10)


@pytest.mark.parametrize("power", [0, 1])
def test_it_learns_errors_that_grow_with_length_and_no_others(tmp_path, power):
    rows = survey(6, 0)[0]
    # No real path is free of error, however short it is.
    error = 3 * (np.hypot(rows.length, 2500) / 1e4) ** power
    table = rows.table.assign(delay=rows.delay + np.random.default_rng(0).normal(0, error))
    config = {"data": DATA | {"file": table}, "latitudes": "geocentric", "basis": BASIS}
    config |= {"operators": {"a": "great-circle"}, "output": {"report": False}}
    learned = tomo.run(config, tmp_path).residuals["error_a"]
    assert learned.values == pytest.approx(error, rel=0.2)
    assert power or learned.nunique() == 1


@pytest.mark.parametrize("threshold", [1.0, 1.345])
def test_hubers_weights_do_not_shrink_the_errors_that_are_learned(threshold):
    """The noise is Gaussian, of 2 s, and 1,600 rows measure it to 2 %."""
    rows, matrix, *_ = survey(0, events=40, stations=40)
    result = tomo.invert(matrix, BASIS, rows, robust={"huber": threshold})
    assert float(result["error_scale"]) == pytest.approx(2, rel=0.05)


@expects("several rays of the phase arrive")
def test_relative_delays_across_the_globe_still_give_a_layers_mean():
    """Stations at many distances see it. A mantle that is 1 % fast saves 1 % of each time."""
    basis = tomo.Layered(surface=tomo.Harmonics(lmax=1), layers=[0, 2891])
    random = np.random.default_rng(0)
    events = np.repeat(random.uniform([-10, 0], [10, 360], (12, 2)), 15, axis=0)
    stations = events + random.uniform([-30, 35], [30, 80], events.shape)
    table = table_of(np.hstack([events, stations]), source_depth=10.0, error=0.3)
    time = tomo.prepare(table, basis=basis, phase="P").reference_time
    table["delay"] = -0.01 * time + random.normal(0, 0.3, len(time))
    rows = tomo.prepare(table, basis=basis, phase="P", relative=True)
    result = tomo.invert(tomo.assemble(tomo.operators.BodyRay(), basis, rows), basis, rows)
    assert float(result["dlnv"].mean()) == pytest.approx(0.01, abs=0.001)
