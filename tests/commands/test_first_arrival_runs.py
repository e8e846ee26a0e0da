"""Whole runs on first arrivals, whose times come from closed forms or from other programs."""

import runpy
from itertools import product

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import expects, rms

import tomo
from tomo.models.results import basis_of

QUIET = {"output": {"report": False}}


def line(gradient=150, spread=30, **columns):
    """Exact times along the ground, over 500 + gradient × z m/s."""
    source, receiver = (
        each.ravel()
        for each in np.meshgrid(np.arange(-0.5, spread + 1, 3), np.arange(spread + 0.0))
    )
    time = 2 / gradient * np.arcsinh(gradient * abs(receiver - source) / 1000)
    time += np.random.default_rng(0).normal(0, 1e-4, time.size)
    ends = {"source_x": source, "source_z": 0, "receiver_x": receiver, "receiver_z": 0}
    return {
        "length_unit": "m",
        "data": {"file": pd.DataFrame(ends).assign(traveltime=time, **columns)},
    } | QUIET


@pytest.fixture(scope="module")
def refraction(tmp_path_factory):
    asked = {
        "appraisal": {"uncertainty": True},
        "experiments": {"it": {"type": "checkerboard", "size": 8, "amplitude": 0.05}},
    }
    config = line() | asked | {"output": {}}
    return config, tomo.run(config, tmp_path_factory.mktemp("line"))


def test_a_line_needs_nothing_but_its_times(refraction):
    _, outcome = refraction
    figures, found = (
        outcome.summary["operators"]["model"],
        outcome["model"].sel(x=15, method="nearest"),
    )
    assert (
        figures["type"] == "eikonal" and "bend" in figures["why"] and "gains 15" in figures["start"]
    )
    speeds = found["velocity"].sel(z=[0.5, 3.5, 6.5], method="nearest")
    assert speeds.to_numpy() == pytest.approx(500 + 150 * speeds["z"].to_numpy(), rel=0.08)
    assert found["path_count"].sel(z=6.5, method="nearest") > 0
    assert "The run chose eikonal" in (outcome.directory / "report.html").read_text()


def test_a_lines_errors_are_drawn_as_speeds_and_its_kernel_dives(refraction):
    config, outcome = refraction
    result = outcome["model"]
    image = tomo.plot.map(result, variable="posterior_std")
    speeds = result["posterior_std"] * result["velocity"] ** 2 / result["reference_velocity"]
    assert "m/s" in image.colorbar.ax.get_xlabel()
    assert (
        0.999 * speeds.min()
        <= image.get_array().min()
        < image.get_array().max()
        <= 1.001 * speeds.max()
    )
    for row in 20, 319:
        picture = tomo.kernel(config, row)
        side = picture["across"].weighted(abs(picture["sensitivity"])).mean().item()
        assert tomo.plot.kernel(picture).axes.yaxis_inverted() == (side > 0)


def test_an_experiment_is_a_change_to_the_start(refraction):
    result = refraction[1]["model"].sel(experiment="it", z=slice(0, 2))
    assert xr.corr(result["experiment_input"], result["experiment_output"]) > 0.5
    assert abs(result["experiment_output"]).max() < 0.1


def test_a_result_predicts_its_own_times_and_gives_its_rays(refraction):
    config, outcome = refraction
    again = tomo.predict(config, outcome["model"])["predicted_model"]
    assert rms(again.to_numpy() - outcome.residuals["traveltime"].to_numpy()) == pytest.approx(
        outcome.summary["operators"]["model"]["rms_residual"], rel=0.01
    )
    row = int(
        np.argmin(abs(abs(outcome.residuals["receiver_x"] - outcome.residuals["source_x"]) - 20.5))
    )
    ray = tomo.trace_rays(config, outcome["model"], rows=[row])
    assert ray["z"].max() == pytest.approx(np.hypot(10.25, 500 / 150) - 500 / 150, abs=1)
    assert ray["x"].iloc[[0, -1]].tolist() == pytest.approx(
        outcome.residuals[["source_x", "receiver_x"]].iloc[row].tolist()
    )


def test_rays_on_the_floor_are_counted_and_weighed_down(tmp_path):
    with pytest.warns(
        tomo.TomoWarning,
        match=r"(\d+) of 330 rows are traced along the floor.*; \d+ of those were weighed",
    ):
        tomo.run(
            line() | {"basis": {"type": "grid", "size": 1, "region": [-1, 31, 0, 6]}}, tmp_path
        )


@expects("too strong for a first-order theory", "far outside its paths")
def test_a_starting_model_is_the_priors_mean(tmp_path):
    axes = {"z": np.arange(0.0, 30), "x": [-5.0, 35]}
    speeds = np.outer(0.5 + 0.15 * axes["z"], [1, 1])
    xr.DataArray(speeds, axes, None, "velocity", {"units": "km/s"}).to_netcdf(tmp_path / "start.nc")
    config = line(error=1e-4) | {
        "starting_model": str(tmp_path / "start.nc"),
        "regularization": {"penalty": "norm", "strength": 1e12},
    }
    found = tomo.run(config, tmp_path / "out")["model"]["velocity"].sel(
        x=15, z=[2.5, 9.5], method="nearest"
    )
    assert found.to_numpy() == pytest.approx(500 + 150 * found["z"].to_numpy(), rel=0.02)


def bed():
    """Direct, head and refracted waves between wells 20 m apart. 3000 m/s lies below 12 m in 2000 m/s."""
    source, receiver = np.array([*product(np.arange(0.5, 20, 2), np.arange(0.5, 20, 1))]).T
    crossing = np.linspace(0, 20, 4001)[:, None]
    upper, lower = np.minimum(source, receiver), np.maximum(source, receiver)
    straight = np.hypot(20, lower - upper)
    head = 20 / 3000 + (24 - source - receiver) * np.sqrt(2000.0**-2 - 3000.0**-2)
    head[(24 - source - receiver) * np.tan(np.arcsin(2 / 3)) > 20] = np.inf
    refracted = (
        np.hypot(crossing, 12 - upper) / 2000 + np.hypot(20 - crossing, lower - 12) / 3000
    ).min(axis=0)
    time = np.select(
        [lower < 12, upper > 12], [np.minimum(straight / 2000, head), straight / 3000], refracted
    )
    table = pd.DataFrame(
        {"source_x": 0, "source_z": source, "receiver_x": 20, "receiver_z": receiver}
    )
    table["traveltime"] = np.random.default_rng(0).normal(time, 3e-5)
    return {
        "length_unit": "m",
        "data": {"file": table},
        "basis": {"type": "grid", "size": 2, "region": [0, 20, 0, 20]},
    } | QUIET


def test_a_flat_bed_stays_flat_and_straight_rays_are_told_their_error(tmp_path):
    config = bed() | {
        "operators": {"straight": "straight-ray", "bent": "eikonal"},
        "appraisal": {"cross_validation": True},
    }
    with pytest.warns(
        tomo.TomoWarning, match="straight: the medium is too strong.*compare with eikonal"
    ):
        outcome = tomo.run(config, tmp_path)
    # Between wells a trend along x changes hardly any time, so each depth's mean is what is known.
    found = 1 / (1 / outcome["bent"]["velocity"]).mean("x")
    assert found.to_numpy() == pytest.approx(np.where(found["z"] > 12, 3000, 2000), rel=0.08)
    assert outcome.summary["verdicts"][0]["favoured"] == "bent"


@pytest.mark.long
def test_kernels_give_one_answer_here_from_the_cache_and_on_workers(tmp_path):
    config = bed() | {"operators": {"it": {"type": "fresnel-volume", "iterations": 3}}}
    config["data"]["period"] = 0.002
    places = [{"cache": str(tmp_path / "cache")}] * 2 + [{"workers": 2, "cache": False}]
    first, again, shared = (
        tomo.run(config | {"compute": compute}, tmp_path / "out") for compute in places
    )
    assert again.summary["operators"]["it"]["blocks"]["built"] == 0
    for other in (again, shared):
        assert other["it"]["dlnv"].to_numpy() == pytest.approx(
            first["it"]["dlnv"].to_numpy(), abs=1e-4
        )


def hill(tmp_path, slower=1.0):
    """Exact times in v = 4 + 0.2 z, from under a hill 2 km high. The run's 1-D model is `slower`."""
    random = np.random.default_rng(0)
    sources, receivers = (
        random.uniform([-9, -9, 2], [9, 9, 7], (25, 3)),
        random.uniform(-11, 11, (12, 3)),
    )
    receivers[:, 2] = -2 * np.exp(-np.square(receivers[:, :2]).sum(axis=1) / 80)
    one, other = (np.array(end) for end in zip(*product(sources, receivers), strict=True))
    speeds = (4 + 0.2 * one[:, 2]) * (4 + 0.2 * other[:, 2])
    time = np.arccosh(1 + 0.04 * np.square(one - other).sum(axis=1) / (2 * speeds)) / 0.2
    columns = [
        *(one[:, :2].T / 111.195),
        one[:, 2],
        *(other[:, :2].T / 111.195),
        -other[:, 2],
        random.normal(time, 0.01),
    ]
    names = ["lat1", "lon1", "source_depth", "lat2", "lon2", "receiver_elevation", "traveltime"]
    (tmp_path / "m.csv").write_text(
        f"depth,vp,vs\n0,{4 / slower},2\n15,{7 / slower},3.5\n35,7.1,4\n6371,11,5\n"
    )
    data = {
        "file": pd.DataFrame(dict(zip(names, columns, strict=True))),
        "phase": "P",
        "earth_model": str(tmp_path / "m.csv"),
    }
    basis = {
        "type": "cells",
        "size": 0.06,
        "region": [-0.12, 0.12, -0.12, 0.12],
        "layers": [-2, -1, 0, 2, 4, 6, 9],
    }
    return {"latitudes": "geocentric", "data": data, "basis": basis}


@expects("has no Q", "so boundaries are added")
def test_a_wrong_1d_model_is_mended_and_air_is_masked(tmp_path):
    outcome = tomo.run(hill(tmp_path, 1.2), tmp_path / "out")
    result = outcome["model"]
    assert "1-D model" in outcome.summary["operators"]["model"]["start"]
    deep = result["velocity"].sel(depth=[1, 3, 5]).median(["latitude", "longitude"])
    assert deep.to_numpy() == pytest.approx(4 + 0.2 * deep["depth"].to_numpy(), rel=0.02)
    top = result.isel(depth=0)
    assert top["velocity"].notnull().any() and top["velocity"][0, 0].isnull()
    assert (top["velocity"].isnull() <= (top["ground"] > -1.5)).all()
    tomo.export(result, tmp_path / "model.nc", mask=False)
    assert xr.open_dataset(tmp_path / "model.nc")["vp"][0, 0, 0].isnull()


@pytest.mark.parametrize(("lmax", "name"), [(4, "great-circle"), (40, "rytov")])
@expects("given the ray", "within 20° of the antipode")
def test_a_map_takes_kernels_only_if_its_basis_needs_them(lmax, name):
    config = {
        "data": {"dataset": "demo", "wave": "love", "period": 100},
        "basis": {"type": "harmonics", "lmax": lmax},
    }
    assert tomo.check(config)["operators"]["model"]["type"] == name


def test_koenigsee(published, tmp_path):
    outcome = tomo.run(
        {"data": {"file": str(published("local/koenigsee/koenigsee.sgt"))}} | QUIET, tmp_path
    )
    crossed = outcome["model"]["velocity"].where(outcome["model"]["path_count"] > 0)
    assert outcome.summary["operators"]["model"]["rms_residual"] < 1e-3
    assert crossed.min() > 200 and crossed.max() < 6000


@pytest.mark.long
@pytest.mark.parametrize(
    ("file", "settings", "most"),
    [
        ("picks.csv", {"regularization": {"penalty": "laplacian", "strength": 1e-11}}, 0.10),
        ("mislocated.csv", {"terms": ["hypocentre"]}, 0.16),
    ],
    ids=["true sources", "mislocated"],
)
@expects("errors of 1 s are assumed")
def test_a_basin_beside_an_intrusion(published, tmp_path, file, settings, most):
    picks = published("synthetic/basin/picks.csv")
    truth = runpy.run_path(str(picks.with_name("truth.py")))
    basis = {
        "type": "splines",
        "size": 0.05,
        "region": [7.58, 8.42, 45.71, 46.29],
        "interpolation": "linear",
    }
    config = {
        "data": {
            "file": str(picks.with_name(file)),
            "earth_model": str(picks.with_name("model.csv")),
        },
        "basis": basis | {"layers": [0, 2, 4, 6, 8, 10, 12, 14, 17, 20, 24]},
    }
    outcome = tomo.run(config | settings | QUIET, tmp_path)
    result, (latitude, longitude, depth) = outcome["model"], truth["scoring_points"]()
    speeds = tomo.read_model(result).speed_at(
        "vp", np.column_stack([latitude, longitude])[::12], depth[:12]
    )
    assert outcome.summary["rows"]["used"] == 6000
    assert truth["model_error"](1 - truth["background"](depth) / speeds.T.ravel()) < most
    if "terms" in settings:
        true = pd.read_csv(picks).groupby("event").first().loc[result["event"].values]
        misses = [
            (result[f"event_{axis}"] - true[f"source_{axis}"].to_numpy()) * km
            + result[f"event_shift_{way}"]
            for axis, way, km in [
                ("latitude", "north", 111.2),
                ("longitude", "east", 77.3),
                ("depth", "depth", 1),
            ]
        ]
        assert rms(np.linalg.norm(misses, axis=0)) < 0.25


@pytest.mark.long
@expects("has no Q", "has no density", "ends in a half-space")
def test_uniform_layers_become_a_gradient_whose_top_is_least_sure(tmp_path):
    config = hill(tmp_path) | QUIET | {"terms": ["hypocentre"], "appraisal": {"uncertainty": True}}
    del config["basis"]["layers"]
    (tmp_path / "m.csv").write_text("top,vp,vs\n0,4.6,2.6\n4.3,5.6,3.2\n30,8,4.5\n")
    result = tomo.run(config, tmp_path / "out")["model"]
    assert {4.28, 4.3} < set(basis_of(result).edges)
    found = result[["velocity", "posterior_std"]].where(result["path_count"] > 5)
    found = found.median(["latitude", "longitude"]).sel(depth=slice(0, 6))
    miss = abs(found["velocity"] / (4 + 0.2 * found["depth"]) - 1)
    assert miss.max() < 0.04 and (found["velocity"].diff("depth") > -0.02).all()
    assert found["posterior_std"][0] > 2 * found["posterior_std"][-1]
    assert abs(result["event_shift_depth"].mean()) < 0.2


@pytest.mark.long
@expects("ends in a half-space", "class is 4", "picks are wild")
def test_hengill_fits_better_than_in_velest(published, tmp_path):
    """That run left 0.032 s, with weights that halve for each class, and average 1 in each event."""
    stem = published("local/hengill") / "CS_invertratio1_PS"
    data = {"file": f"{stem}.cnv", "stations": f"{stem}.sta", "earth_model": f"{stem}.mod"}
    outcome = tomo.run({"data": data} | QUIET, tmp_path)
    table, result = outcome.residuals, outcome["model"]
    weight = 0.5 ** table["weight_class"].astype(int)
    assert (
        rms(table["residual_model"] * weight / weight.groupby(table["event"]).transform("mean"))
        < 0.032
    )
    assert (
        1.7
        < result["vpvs"].sel(depth=slice(3, None)).where(result["path_count_vpvs"] > 5).median()
        < 1.85
    )
