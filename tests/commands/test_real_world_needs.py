"""Outliers, repeated paths, a prior, split cells and anisotropy."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import (
    degrees,
    expects,
    random_paths,
    rms,
    rows_of,
    table_of,
)

import tomo

RAY = "operators={ray: great-circle}"


@pytest.fixture
def spoilt(config):
    """The clean table in clean.csv, and in paths.csv the same with 5 % of gross outliers."""
    paths, random = random_paths(1500), np.random.default_rng(0)
    table = table_of(
        paths,
        delay=10 * np.sin(np.radians(paths[:, 0] + paths[:, 2])) + random.normal(0, 2, 1500),
        error=2,
    )
    table.to_csv("clean.csv", index=False)
    table.loc[::20, "delay"] += random.choice([-1, 1], 75) * random.uniform(60, 150, 75)
    table.to_csv("paths.csv", index=False)
    return config


@expects("over half a cycle")
def test_huber_resists_outliers(spoilt):
    def change(*robust):
        maps = [
            tomo.run(spoilt, overrides=[RAY, f"data.file={name}.csv", *robust])["ray"]["dlnv"]
            for name in ("clean", "paths")
        ]
        return rms(maps[1] - maps[0])

    assert change() > 5 * change("robust=huber")
    assert (pd.read_csv("out/residuals.csv")["weight_ray"][::20] < 0.2).all()


@expects("each as an outlier")
def test_outliers_are_listed(spoilt):
    outcome = tomo.run(spoilt, overrides=["robust={reject: 5}"])
    assert list(outcome.rejected["line"]) == list(range(2, 1502, 20))
    assert outcome.summary["rows"]["used"] == 1425


@expects("rows are averaged into")
def test_averaging_exact_repeats_keeps_the_map(config):
    table = pd.read_csv("paths.csv")
    back = (
        table[:100]
        .set_axis([*table.columns[[2, 3, 0, 1]], "delay", "error"], axis=1)
        .assign(delay=1.0, error=3.0)
    )
    pd.concat([table, back]).to_csv("paths.csv", index=False)
    whole, merged = tomo.run(config), tomo.run(config, overrides=["data.average=0.1"])
    assert (merged.summary["rows"]["used"], merged.summary["rows"]["averaged"]) == (300, 100)
    xr.testing.assert_allclose(merged["scattering"]["dlnv"], whole["scattering"]["dlnv"])


def test_a_strong_penalty_gives_the_prior(config):
    Path("prior.sh").write_text("2, 1, 0.02, 0\n")
    outcome = tomo.run(
        config, overrides=["regularization={penalty: norm, strength: 1e16, prior: prior.sh}"]
    )
    assert outcome["ray"]["coefficients"].values == pytest.approx(0.02 * np.eye(49)[7], abs=1e-8)
    expected = tomo.predict(config, "prior.sh")["predicted_ray"]
    assert list(outcome.residuals["predicted_ray"]) == pytest.approx(list(expected), abs=1e-4)


@pytest.mark.parametrize("basis", ["cells", "splines"])
@pytest.mark.parametrize("count", [800, pytest.param(4000, marks=pytest.mark.long)])
@expects("errors of 1 s are assumed")
def test_fast_axes_come_back(tmp_path, basis, count):
    """The fast axis turns from 30° in the west to 90° in the east. Times are summed by brute force."""
    paths = np.random.default_rng(0).uniform([35, 0, 35, 0], [45, 12, 45, 12], (count, 4))
    rows = rows_of(paths)
    north, east = degrees(
        np.array([rows.arcs.at(share * rows.arcs.length) for share in np.linspace(0, 1, 101)])
    )
    azimuth = np.arctan2(
        np.diff(east, axis=0) * np.cos(np.radians(north[1:])), np.diff(north, axis=0)
    )
    dlnv = (
        0.02 * np.sin(north[1:])
        + 0.015 * np.cos(2 * (azimuth - np.radians(30 + 5 * east[1:])))
        + 0.005 * np.cos(4 * azimuth)
    )
    table_of(paths, delay=-rows.reference_time * dlnv.mean(axis=0)).to_csv(
        tmp_path / "paths.csv", index=False
    )
    config = {
        "latitudes": "geocentric",
        "data": {"file": tmp_path / "paths.csv", "reference_velocity": 4.5},
        "basis": {"type": basis, "size": 1 if basis == "cells" else 1.5, "region": [0, 12, 35, 46]},
        "operators": {"ray": "great-circle"},
        "anisotropy": {"terms": [2, 4], "strength": 10},
        "regularization": {"penalty": "gradient", "strength": {"trace": 50}},
        "output": {"report": (basis, count) == ("splines", 4000)},
    }
    inner = tomo.run(config, tmp_path)["ray"].sel(latitude=slice(37, 43), longitude=slice(2, 10))
    assert abs(inner["fast_axis_2psi"] - 30 - 5 * inner["longitude"]).max() < 10
    assert (
        inner["anisotropy_2psi"].mean().item(),
        inner["cos4psi"].mean().item(),
    ) == pytest.approx((0.015, 0.005), rel=0.15)


def test_a_comparison_with_anisotropy_does_not_say_that_it_is_unused(config):
    changes = ["operators={one: great-circle, other: great-circle}", "anisotropy.terms=[2]"]
    assert not [
        text for text in tomo.run(config, overrides=changes).summary["warnings"] if "aniso" in text
    ]
