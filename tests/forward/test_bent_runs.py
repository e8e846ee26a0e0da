"""Operators that follow rays, on data from an eikonal solver in a ±15 % map."""

from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from eikonal import eikonal_times
from helpers import expects, rms, table_of

import tomo
from tomo.report import page

pytestmark = expects("errors of 1 s are assumed")
REGION = [-1, 11, 39, 49]


def speed(latitude, longitude):
    return 3 * (1 + 0.15 * np.sin(np.pi * longitude / 3.3) * np.sin(np.pi * (latitude - 40) / 2.7))


@pytest.fixture(scope="module")
def survey(tmp_path_factory):
    folder = tmp_path_factory.mktemp("survey")
    stations = np.random.default_rng(2).uniform([40, 0], [48, 10], (40, 2))
    paths, times = [], []
    for index, source in enumerate(stations[:-1]):
        receivers = stations[index + 1 :]
        receivers = receivers[np.hypot(*(receivers - source).T) > 1]
        if len(receivers):
            paths += [[*source, *receiver] for receiver in receivers]
            times += list(eikonal_times(speed, source, receivers, REGION, 400)[0])
    table_of(paths, traveltime=times).to_csv(folder / "times.csv", index=False)
    north, east = np.meshgrid(np.arange(38, 50.1, 0.2), np.arange(-2, 12.1, 0.2))
    np.savetxt(
        folder / "true.xyz",
        np.column_stack([east.ravel(), north.ravel(), speed(north, east).ravel()]),
    )
    return folder


def config(survey, operators, **changes):
    return {
        "latitudes": "geocentric",
        "data": {"file": survey / "times.csv", "period": 10, "reference_velocity": 3.0},
        "basis": {"type": "splines", "size": 0.75, "region": REGION},
        "operators": operators,
        "regularization": {"strength": {"trace": 90}},
        "output": {"report": False, "directory": survey / "out"},
    } | changes


def error(result):
    inner = result["velocity"].sel(latitude=slice(41, 47), longitude=slice(1, 9))
    return rms(inner.values - speed(inner["latitude"].values[:, None], inner["longitude"].values))


def assert_iteration_helps(outcome, label):
    assert error(outcome[label]) < 0.6 * error(outcome["straight"])
    misfits = [step["chi2"] for step in outcome.summary["operators"][label]["steps"]]
    assert misfits == sorted(misfits, reverse=True)
    assert misfits[-1] == pytest.approx(np.mean(outcome.residuals[f"residual_{label}"] ** 2))


@expects("errors of 1 s are assumed", "too strong for a first-order theory")
def test_a_few_iterations_of_bent_rays_recover_the_model_better(survey):
    operators = {"straight": "great-circle", "bent": {"type": "bent-ray", "iterations": 3}}
    assert_iteration_helps(tomo.run(config(survey, operators)), "bent")


@pytest.mark.long
@pytest.mark.parametrize("basis", ["splines", "cells"])
@expects("too strong for a first-order theory")
def test_iterated_rays_recover_the_model_better(survey, basis):
    operators = {
        "straight": "great-circle",
        "bent": "bent-ray",
        "zone": {"type": "influence-zone", "iterations": 4},
    }
    sizes = {"splines": {"size": 0.75}, "cells": {"size": 0.3, "equal_area": False}}
    outcome = tomo.run(
        config(survey, operators, basis={"type": basis, **sizes[basis], "region": REGION})
    )
    for label in ("bent", "zone"):
        assert_iteration_helps(outcome, label)


@pytest.mark.long
@expects("too strong for a first-order theory")
def test_the_report_shows_the_ray_through_the_final_map(survey, monkeypatch):
    drawn = []
    monkeypatch.setattr(page, "write_report", lambda _, kernels, *rest: drawn.append(kernels))
    operators = {"straight": "great-circle", "bent": {"type": "bent-ray", "iterations": 2}}
    outcome = tomo.run(config(survey, operators), overrides=["output.report=true"])
    (kernels,) = drawn
    tracer = tomo.RayTracer(outcome["bent"], 10, latitudes="geocentric")
    ray = tracer.between(kernels.attrs["source"], kernels.attrs["receiver"]).isel(ray=0)
    weight = kernels["sensitivity"].sel(operator="bent")
    latitude = (weight * kernels["latitude"]).sum() / weight.sum()
    straight = kernels["sensitivity"].sel(operator="straight")
    unbent = (straight * kernels["latitude"]).sum() / straight.sum()
    expected = np.trapezoid(ray["latitude"].values) / (ray.sizes["node"] - 1)
    assert abs(latitude - expected) < 0.2 * abs(unbent - expected)


def test_predictions_follow_the_rays_of_the_model(survey):
    reference = {"type": "bent-ray", "reference_model": survey / "true.xyz"}
    operators = {"straight": "great-circle", "own": "bent-ray", "reference": reference}
    basis = {"type": "splines", "size": 0.4, "region": REGION}
    rows = tomo.predict(config(survey, operators, basis=basis), survey / "true.xyz")
    misfit = {
        label: rms(rows[f"predicted_{label}"] / rows["traveltime"] - 1) for label in operators
    }
    assert max(misfit["own"], misfit["reference"]) < 5e-4
    assert misfit["straight"] > 5e-3


@pytest.mark.parametrize("weighting", ["width", "tapered", "area"])
def test_the_zone_around_rays_of_a_uniform_map_is_the_great_circles(survey, weighting):
    axes = {"latitude": [-45.0, 45], "longitude": [0.0, 180]}
    xr.DataArray(0.0, axes, list(axes), name="dlnv").to_netcdf(survey / "flat.nc")
    zone = {"type": "influence-zone", "weighting": weighting}
    operators = {"plain": zone, "traced": zone | {"reference_model": survey / "flat.nc"}}
    rows = tomo.predict(config(survey, operators), survey / "true.xyz")
    assert list(rows["predicted_traced"]) == pytest.approx(list(rows["predicted_plain"]), rel=3e-4)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda lines: lines[:1500], "does not cover"),
        (lambda lines: ["-2 38 0", *lines[1:]], "line 1: 0 is not a positive speed"),
    ],
)
def test_bad_reference_models(survey, tmp_path, change, cause):
    lines = Path(survey / "true.xyz").read_text().splitlines()
    (tmp_path / "bad.xyz").write_text("\n".join(change(lines)))
    operators = {"bent": {"type": "bent-ray", "reference_model": tmp_path / "bad.xyz"}}
    with pytest.raises(tomo.InputError, match=f"bad.xyz.*{cause}"):
        tomo.check(config(survey, operators))


def test_the_region_can_be_left_to_the_data(survey):
    summary = tomo.check(
        config(survey, {"ray": "great-circle"}, basis={"type": "splines", "size": 0.5})
    )
    assert summary["rows"]["rejected"] == 0
    assert summary["basis"]["region"] == pytest.approx(REGION, abs=0.5)
