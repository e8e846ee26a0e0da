"""`simulate` in a region, against closed forms and the global membrane."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import tomo
from tomo.geometry.sphere import Arcs, separation, unit_vectors
from tomo.waves import mercator
from tomo.waves.solver import from_few_sources

ENDS = ["source_latitude", "source_longitude", "receiver_latitude", "receiver_longitude"]


def config_of(paths, region, period=20, speed=3.2, size=2, **columns):
    table = pd.DataFrame(paths, columns=ENDS).assign(**columns)
    return {
        "latitudes": "geocentric",
        "data": {"file": table, "period": period, "reference_velocity": speed},
        "basis": {"type": "cells", "size": size, "region": region},
        "operators": {"ray": "great-circle"},
    }


def pairs(stations):
    return np.array([[*one, *other] for one, other in combinations(stations, 2)], dtype=float)


def map_of(dlnv):
    north, east = np.arange(-89.5, 90), np.arange(-179.5, 180)
    values = dlnv(unit_vectors(north[:, None], east))
    axes = {"latitude": north, "longitude": east}
    return xr.DataArray(values, axes, list(axes), "dlnv", {"units": "1"})


def uniform(dlnv):
    return map_of(lambda points: np.full(points.shape[:2], dlnv))


@pytest.mark.parametrize(
    ("region", "stations"),
    [
        ([160, -160, 52, 68], [(58, 175), (62, -176), (61, 177)]),
        ([-180, 180, -90, -80], [(-87, 0), (-88, 170), (-86, 80)]),
    ],
    ids=["date line", "pole"],
)
def test_a_uniform_change_of_speed_delays_in_proportion(region, stations):
    rows = tomo.simulate(config_of(pairs(stations), region), uniform(-0.05))
    ends = rows[ENDS].to_numpy().T
    time = 6371 * separation(unit_vectors(*ends[:2]), unit_vectors(*ends[2:])) / 3.2
    assert rows["simulated"].to_numpy() == pytest.approx(0.05 * time, rel=0.005)


def test_outside_the_region_there_is_no_anomaly_and_the_map_adds_none():
    """The paths lie far from the plane's equator, where its speeds are 13 % too high."""
    outside = map_of(lambda points: -0.2 * (points[..., 2] > np.sin(np.radians(36))))
    config = config_of(pairs([(28, -10), (28, 10), (10, 0)]), [-12, 12, -30, 30], 60, 4)
    assert np.abs(tomo.simulate(config, outside)["simulated"]).max() < 0.02


@pytest.mark.long
def test_it_agrees_with_the_global_membrane():
    def blob(points):
        return -0.06 * np.exp(-((separation(points, unit_vectors(47, 22)) / np.radians(5)) ** 2))

    paths = [(40, 0, north, 45) for north in (36, 42, 48, 54, 60)]
    regional, whole = (
        tomo.simulate(config_of(paths, region, 150, 4.5, 5), map_of(blob))["simulated"]
        for region in ([-10, 55, 25, 70], None)
    )
    assert np.linalg.norm(regional - whole) < 0.01 * np.linalg.norm(whole)


def test_a_station_that_ends_every_path_is_the_only_source(monkeypatch):
    calls, solve = [], mercator.propagate
    monkeypatch.setattr(mercator, "propagate", lambda *a, **k: calls.append(a) or solve(*a, **k))
    paths = [(1, 1, 0, 0), (0, 0, -1, 2), (2, -1, 0, 0)]
    tomo.simulate(config_of(paths, [-4, 4, -4, 4]), uniform(0.01))
    assert len(calls) == 2


def test_every_pair_of_n_stations_takes_one_source_fewer():
    ends = pairs(np.random.default_rng(0).uniform(0, 9, (7, 2))).T
    arcs = Arcs.between(unit_vectors(*ends[:2]), unit_vectors(*ends[2:]))
    turned, source = from_few_sources(arcs)
    assert source.max() + 1 == 6
    assert turned.start + turned.end == pytest.approx(arcs.start + arcs.end)
    assert all(np.ptp(turned.start[source == each], axis=0).max() < 1e-9 for each in range(6))


@pytest.mark.parametrize(
    ("region", "period", "words"),
    [
        ([-60, 60, -30, 30], 20, "within 40° of its centre, and this basis reaches 64°"),
        (None, 20, "this basis is global.*the limit is 600"),
        ([-20, 20, -20, 20], 0.5, "nodes, and the limit is 60,000,000"),
    ],
)
def test_a_region_too_wide_or_too_large_is_refused(region, period, words):
    with pytest.raises(tomo.InputError, match=words):
        tomo.simulate(config_of([(0, 0, 1, 3)], region, period, size=5), uniform(0.01))


@pytest.mark.long
def test_a_wider_region_is_solved_on_the_globe_with_no_anomaly_outside():
    outside = map_of(lambda points: -0.05 * (points[..., 2] > np.sin(np.radians(36))))
    config = config_of([(28, -10, 28, 10)], [-60, 60, -30, 30], 250, 5, 5)
    assert np.abs(tomo.simulate(config, outside)["simulated"]).max() < 0.02
