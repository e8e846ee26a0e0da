"""What a run says of its misfit and of its rows' errors, against noise of a known size."""

import numpy as np
import pandas as pd
import pytest
from helpers import table_of, vectors

import tomo

PERIODS = [8, 12, 16, 20, 25, 32]
CRUST = np.array([[35, 6.2, 3.55, 2.75], [0, 8.0, 4.45, 3.3]])
#: In seconds: the stated error, each row's own, and that which the periods of a path share.
STATED, OWN, SHARED = 0.5, 0.3, 0.4


def curves(by_station):
    """Rayleigh travel times in a layer over a half-space, between twenty stations."""
    random = np.random.default_rng(0)
    stations = random.uniform([22, 99], [28, 105], (20, 2))
    one, other = np.triu_indices(len(stations), 1)
    ends = vectors(*stations.T)
    length = 6371 * np.arccos((ends[one] * ends[other]).sum(axis=1))
    clocks = random.normal(0, by_station, len(stations))
    shared = random.normal(0, SHARED, len(length)) + clocks[one] + clocks[other]
    paths = table_of(np.hstack([stations[one], stations[other]]), error=STATED)
    velocities = tomo.dispersion(CRUST, PERIODS)["phase"].values
    times = (
        length / velocities[:, None] + shared + random.normal(0, OWN, (len(PERIODS), len(length)))
    )
    pairs = zip(PERIODS, times, strict=True)
    return pd.concat(
        paths.assign(period=period, traveltime=time)[length > 60] for period, time in pairs
    )


def run(folder, by_station=0.0, **settings):
    config = {
        "latitudes": "geocentric",
        "data": {"file": curves(by_station), "wave": "rayleigh"},
        "basis": {"type": "splines", "size": 4, "layers": [0, 15, 35, 70, 150]},
        "operators": {"ray": "great-circle"},
        "iterations": 2,
        "output": {"report": False},
    }
    return tomo.run(config | settings, folder)


@pytest.mark.parametrize("robust", [{}, "huber"])
def test_a_run_has_one_misfit_in_its_result_its_summary_and_its_last_step(tmp_path, robust):
    outcome = run(tmp_path, by_station=1.0, robust=robust)
    residual, delay = outcome.residuals["residual_ray"], outcome.residuals["observed_delay"]
    figures = outcome.summary["operators"]["ray"]
    assert figures["learned"]["station_error"] > 0.5
    for place in (outcome["ray"], figures, figures["steps"][-1]):
        assert float(place["chi2"]) == pytest.approx(np.mean((residual / STATED) ** 2))
        assert float(place["variance_reduction"]) == pytest.approx(
            1 - residual @ residual / (delay @ delay)
        )


def test_the_error_in_the_residuals_is_that_of_one_row(tmp_path):
    outcome = run(tmp_path)
    variance = OWN**2 + SHARED**2
    assert outcome["ray"]["error_correlation"].item() == pytest.approx(
        SHARED**2 / variance, abs=0.15
    )
    assert outcome.residuals["error_ray"].to_numpy() == pytest.approx(np.sqrt(variance), rel=0.15)
