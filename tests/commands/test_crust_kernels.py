"""Global runs under a real crust, on delays from columns that are each solved exactly."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import rms

import tomo
from tomo.earth.crust import _cells, _over_mantle, read_crust
from tomo.earth.layered_models import Scaling
from tomo.earth.modes import solve_modes
from tomo.earth.reading import read_columns
from tomo.geometry.sphere import coordinates, unit_vectors

PERIODS = [35.0, 45.0, 60.0, 80.0, 110.0, 150.0]
LAYERS = [0, 50, 100, 160, 250, 400]
TIBET = {"latitude": slice(29, 36), "longitude": slice(80, 98)}


def pattern(latitude, longitude):
    """dlnv of the mantle's top 100 km: a fast lid under Tibet, and one as strong under Canada."""
    places = unit_vectors(latitude, longitude)
    centres = unit_vectors(np.array([32, 58]), np.array([89, -95]))
    return 0.04 * np.exp(-(1 - places @ centres.T) / (1 - np.cos(np.radians(20)))).sum(axis=-1)


def fading(depth):
    return np.interp(depth, [100, 160, 250], [1, 0.5, 0])


@pytest.fixture(scope="module")
def measured(published):
    folder = published("body/crust2.0")
    cells = _cells(read_crust(folder), folder)
    distinct, of_cell = np.unique(cells.reshape(len(cells), -1), axis=0, return_inverse=True)
    earth = read_columns("prem", ocean=True).with_knots(np.array(LAYERS, dtype=float))
    speeds = np.empty((3, len(distinct), len(PERIODS)))
    for members, columns, _ in _over_mantle(distinct.reshape(-1, *cells.shape[1:]), earth):
        for index, size in enumerate((0, 0.02, 0.04)):
            dlnv = size * fading(columns.depth) * (columns.vp > 7.6)
            changed = Scaling(("vs",), 0.5, 0.3).applied(columns, {"vs": dlnv})
            speeds[index, members] = solve_modes(changed, "rayleigh", 0, PERIODS).phase
    ends = np.random.default_rng(3).normal(size=(2, 5000, 3))
    ends /= np.linalg.norm(ends, axis=2, keepdims=True)
    angle = np.arccos((ends[0] * ends[1]).sum(axis=1))
    ends, angle = ends[:, (angle > 0.3) & (angle < 2.4)], angle[(angle > 0.3) & (angle < 2.4)]
    along = (np.arange(150)[:, None] + 0.5) / 150 * angle
    points = np.sin(angle - along)[..., None] * ends[0] + np.sin(along)[..., None] * ends[1]
    north, east = coordinates(
        points.reshape(-1, 3) / np.sin(np.tile(angle, 150))[:, None], "geographic"
    )
    column = of_cell.reshape(90, 180)[
        ((90 - north) // 2).astype(int), ((east + 180) % 360 // 2).astype(int)
    ]
    by_power = np.polynomial.polynomial.polyfit(
        [0, 0.02, 0.04], 1 / speeds.reshape(3, -1), 2
    ).reshape(speeds.shape)
    slowness = sum(
        own[column] * pattern(north, east)[:, None] ** power for power, own in enumerate(by_power)
    )
    times, plain = (
        6371 * angle[:, None] * own.reshape(150, -1, len(PERIODS)).mean(axis=0)
        for own in (slowness, by_power[0][column])
    )
    noisy = np.random.default_rng(4).normal(times, 1)
    (lat1, lon1), (lat2, lon2) = (coordinates(end, "geographic") for end in ends)
    paths = pd.DataFrame({"lat1": lat1, "lon1": lon1, "lat2": lat2, "lon2": lon2})
    by_period = zip(PERIODS, noisy.T, (times - plain).T, strict=True)
    return pd.concat(
        [
            paths.assign(period=period, traveltime=time, of_the_lid=delay)
            for period, time, delay in by_period
        ]
    )


def config_of(measured, lateral, layers):
    return {
        "data": {"file": measured, "wave": "rayleigh", "corrections": ["crust2.0"]},
        "basis": lateral | {"layers": layers, "interpolation": "linear"},
        "operators": {"ray": "great-circle"},
        "output": {"report": False},
    }


def both_ways(error, monkeypatch):
    """With each place's own kernels, and with those of PREM."""
    own = error()
    monkeypatch.setattr("tomo.forward.depth_kernels.in_few_terms", lambda *_: None)
    return own, error()


@pytest.mark.parametrize(
    "lateral",
    [{"type": "harmonics", "lmax": 14}, {"type": "cells", "size": 6}],
    ids=["harmonics", "cells"],
)
def test_the_lids_delays_are_those_of_its_columns(measured, lateral, monkeypatch):
    depth, latitude, longitude = (
        np.array([0, 24.3, 24.4, *LAYERS[1:]]),
        np.arange(-89, 90, 2),
        np.arange(-179, 180, 2),
    )
    lid = (fading(depth) * (depth > 24.3))[:, None, None] * pattern(
        *np.meshgrid(latitude, longitude, indexing="ij")
    )
    lid = xr.DataArray(
        lid,
        {"depth": depth, "latitude": latitude, "longitude": longitude},
        name="dlnv",
        attrs={"units": "1"},
    )
    rows = measured[measured["period"].isin([35, 110])]
    config = config_of(rows, lateral, depth.tolist())

    def error():
        found, without = (
            tomo.predict(config, model)["predicted_ray"].to_numpy() for model in (lid, 0 * lid)
        )
        return rms(found - without - rows["of_the_lid"].to_numpy()) / rms(
            rows["of_the_lid"].to_numpy()
        )

    own, alike = both_ways(error, monkeypatch)
    assert own < 0.08 and alike > 0.2


@pytest.mark.long
def test_a_lid_comes_back_under_tibet(measured, tmp_path, monkeypatch):
    config = config_of(measured, {"type": "harmonics", "lmax": 10}, LAYERS)

    def error():
        found = tomo.run(config, tmp_path)["ray"]["dlnv"].sel(depth=100, **TIBET)
        return rms(
            found.to_numpy() - pattern(*np.meshgrid(found.latitude, found.longitude, indexing="ij"))
        )

    own, alike = both_ways(error, monkeypatch)
    assert own < alike / 2
