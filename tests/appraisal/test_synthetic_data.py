"""An experiment's rays, noise, scores and saved data."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import COORDINATES, expects, random_paths, rms, table_of, two_speed_job

import tomo

BOARD = {"type": "checkerboard", "size": 2}
BENT = {"type": "bent-ray", "iterations": 3}


def paths(count=150, seed=0):
    ends = np.random.default_rng(seed).uniform(0.2, 5.8, (count, 4))
    return table_of(ends[np.hypot(*(ends[:, :2] - ends[:, 2:]).T) > 1])


def measured():
    """Speeds with a strong gradient, and a few blunders."""
    table = paths()
    speed = 3 + 0.04 * (table["source_latitude"] + table["receiver_latitude"] - 6)
    speed += np.random.default_rng(1).normal(0, 0.01, len(table)) + 0.3 * (table.index % 25 == 0)
    return table.assign(velocity=speed, error=0.01)


def job(table, data=None, **changes):
    return {
        "data": {"file": table, "period": 10} | (data or {}),
        "basis": {"type": "splines", "size": 1, "region": [-1, 7, -1, 7]},
        "operators": {"ray": "great-circle"},
        "regularization": {"penalty": "gradient", "strength": 1},
        "experiments": {"board": BOARD},
        "output": {"report": False},
    } | changes


def image(result, name="board"):
    return result["experiment_output"].sel(experiment=name).to_numpy()


@pytest.fixture
def slope(tmp_path):
    axis = np.arange(-2, 8.1, 0.5)
    values = np.outer(0.02 * (axis - 3), np.ones(len(axis)))
    model = xr.DataArray(values, {"latitude": axis, "longitude": axis}, name="dlnv")
    model.to_netcdf(tmp_path / "slope.nc")
    return str(tmp_path / "slope.nc")


@pytest.mark.long
@pytest.mark.parametrize("forward", ["ray", "bent", "fixed"])
def test_a_weak_pattern_has_an_image_in_proportion(tmp_path, slope, forward):
    """It bends no ray, so bent rays must image it as great circles do, whatever the real Earth."""
    config = job(
        measured(),
        operators={
            "ray": "great-circle",
            "bent": BENT | {"reference_model": slope},
            "fixed": {"type": "bent-ray", "reference_model": slope},
        },
        regularization={"penalty": "gradient", "strength": 1, "prior": slope},
        terms=["station"],
        experiments={
            str(size): BOARD | {"amplitude": size, "forward": forward} for size in (1e-4, 1e-6)
        },
    )
    plain = tomo.run(config, tmp_path / "out")
    assert rms(image(plain["bent"], "1e-06") - image(plain["ray"], "1e-06")) < 1e-8
    for result in tomo.run(config | {"robust": "huber"}, tmp_path / "out").results.values():
        weak, weaker = image(result, "0.0001"), image(result, "1e-06")
        assert rms(weak) > 1e-5
        assert rms(weak - 100 * weaker) < 0.01 * rms(weak)


@expects("far outside its paths' speeds")
def test_scores_count_only_where_paths_go(tmp_path):
    """Damped cells that no path crosses change no other cell, so a wider region changes no score."""
    found = []
    for region in [0, 6, 0, 6], [-4, 14, -8, 10]:
        basis = {"type": "cells", "size": 0.5, "equal_area": False, "region": region}
        config = job(measured(), basis=basis, regularization={"penalty": "norm", "strength": 1e4})
        if found:
            # The norm is a mean over the region.
            config["regularization"]["strength"] *= 18 * np.ptp(np.sin(np.radians([-8, 10])))
            config["regularization"]["strength"] /= 6 * np.sin(np.radians(6))
        found.append(tomo.run(config, tmp_path)["ray"].sel(experiment="board"))
    small, wide = found
    for score in ("correlation", "amplitude"):
        assert wide[f"experiment_{score}"].item() == pytest.approx(
            small[f"experiment_{score}"].item(), rel=1e-3
        )
        assert wide[f"experiment_whole_{score}"] < 0.5 * small[f"experiment_whole_{score}"]
        local = [each[f"experiment_local_{score}"] for each in found]
        assert local[1].where(wide["path_count"] == 0).isnull().all()
        assert float(local[1].mean()) == pytest.approx(float(local[0].mean()), rel=0.01)
    rows = wide[["experiment_input", "experiment_output", "path_count"]].to_dataframe()
    rows = rows.query("path_count > 0")
    by_hand = np.corrcoef(rows["experiment_input"], rows["experiment_output"])[0, 1]
    assert wide["experiment_correlation"].item() == pytest.approx(by_hand, abs=1e-3)


def test_noise_has_the_errors_that_auto_learns(tmp_path):
    """The data have 2 s by row and 5 s by station, where the table states 1 s."""
    random, ends = np.random.default_rng(0), random_paths(60)
    event, station = np.divmod(np.arange(40 * 60), 60)
    table = table_of(np.column_stack([ends[event, :2], ends[station, 2:]]), station=station)
    table["delay"] = random.normal(0, 2, len(table)) + random.normal(0, 5, 60)[station]
    board = {"type": "checkerboard", "size": 60}
    config = job(
        table,
        {"reference_velocity": 4.5, "period": 100},
        basis={"type": "harmonics", "lmax": 4},
        operators={"ray": "great-circle", "again": "great-circle"},
        regularization={},
        experiments={"clean": board, "noisy": board | {"noise": 1}},
    )
    outcome = tomo.run(config, tmp_path)
    noise = outcome.synthetics["noisy"][0]["delay"] - outcome.synthetics["clean"][0]["delay"]
    means = noise.groupby(station).transform("mean")
    assert (noise - means).std() == pytest.approx(2, rel=0.06)
    assert means.std() == pytest.approx(5, rel=0.3)
    assert image(outcome["again"], "noisy") == pytest.approx(image(outcome["ray"], "noisy"))


@pytest.mark.parametrize("regularization", [{}, {"strength": 1, "penalty": "gradient"}])
@pytest.mark.parametrize("table", [measured(), paths()], ids=["measured", "geometry"])
@expects("errors of 1 s are assumed", "far outside its paths' speeds", "holds no measurements")
def test_the_order_of_the_rows_changes_no_noise(tmp_path, table, regularization):
    changes = {"regularization": regularization, "experiments": {"board": BOARD | {"noise": 1}}}
    one, other = (
        image(tomo.run(job(each, {"reference_velocity": 3}, **changes), tmp_path)["ray"])
        for each in (table, table.sample(frac=1, random_state=0))
    )
    assert rms(one - other) < 1e-4 * rms(one)


@pytest.mark.parametrize("first", ["clean", "noisy"])
@expects("holds no measurements")
def test_auto_makes_sensible_maps_from_geometry_alone(tmp_path, first):
    boards = {"clean": BOARD, "noisy": BOARD | {"noise": 1}}
    config = job(paths(400), {"reference_velocity": 3}, regularization={})
    outcome = tomo.run(config | {"experiments": {first: boards[first]} | boards}, tmp_path)
    result, scores = outcome["ray"], outcome.summary["experiments"]
    assert result["dlnv"].to_numpy() == pytest.approx(image(result, first), abs=1e-7)
    assert scores["clean"]["ray"]["correlation"] > 0.95
    assert scores["noisy"]["ray"]["correlation"] > 0.75
    assert abs(result["experiment_output"]).max() < 2 * 0.03


def again(config, outcome, label="ray"):
    """The result of the same config, with the files of the first experiment as its data."""
    files = next(iter(outcome.summary["experiment_data"].values()))
    sets = config["data"] if isinstance(config["data"], list) else [config["data"]]
    data = [
        each | {"file": outcome.directory / file} for each, file in zip(sets, files, strict=True)
    ]
    changes = {"data": data, "experiments": {}, "robust": {}}
    return tomo.run(config | changes, outcome.directory / "again")[label]


@pytest.mark.parametrize(
    ("data", "changes"),
    [
        ({}, {}),
        ({"weight": 0.3, "average": 0.5}, {"robust": "huber", "terms": ["station"]}),
        ({"measurement": "group"}, {"operators": {"ray": "rytov"}}),
        pytest.param({}, {"operators": {"ray": BENT}, "robust": "huber"}, marks=pytest.mark.long),
    ],
)
@expects("far outside its paths' speeds")
def test_the_saved_data_make_the_image_again(tmp_path, data, changes):
    config = job(measured(), data, experiments={"board": BOARD | {"noise": 1}}, **changes)
    outcome = tomo.run(config, tmp_path)
    assert again(config, outcome)["dlnv"].to_numpy() == pytest.approx(
        image(outcome["ray"]), abs=1e-7
    )
    saved = tomo.read_observations(tmp_path / "experiment-1.csv").reset_index(drop=True)
    table = outcome.synthetics["board"][0]
    pd.testing.assert_frame_equal(
        saved[[*COORDINATES, "velocity"]], table[[*COORDINATES, "velocity"]]
    )


@expects("far outside its paths' speeds")
def test_saved_data_keep_their_periods(tmp_path):
    table = pd.concat([measured().assign(period=period) for period in (20, 10)])
    config = job(table, {"period": None})
    outcome = tomo.run(config, tmp_path)
    assert again(config, outcome)["dlnv"].to_numpy() == pytest.approx(
        image(outcome["ray"]), abs=1e-7
    )


@pytest.mark.long
@expects("far outside its paths' speeds", "several rays of the phase arrive")
def test_each_set_of_body_waves_has_its_own_file(tmp_path):
    config = two_speed_job(output={"report": False})
    config["data"][1]["corrections"] = ["ellipticity"]
    config["experiments"] = {"board": {"type": "checkerboard", "size": 60, "noise": 1}}
    outcome = tomo.run(config, tmp_path)
    expected = outcome["ray"]["experiment_output_vs"].sel(experiment="board").to_numpy()
    assert again(config, outcome)["dlnv_vs"].to_numpy() == pytest.approx(expected, abs=1e-7)


def test_what_auto_learned_can_be_stated_to_make_the_image_again(tmp_path):
    table, event = measured().copy(), np.arange(len(measured())) % 12
    source = ["source_latitude", "source_longitude"]
    table[source] = table[source].to_numpy()[event]
    table = table.assign(event=event, velocity=table["velocity"] + 0.1 * np.sin(event))
    config = job(table, regularization={})
    outcome = tomo.run(config, tmp_path)
    figures = outcome.summary["operators"]["ray"]
    penalty = {
        each: figures["learned"][f"penalty_{each}"] for each in ("norm", "gradient", "laplacian")
    }
    config["regularization"] = {"penalty": penalty, "strength": figures["strength"]}
    config["terms"] = {
        "event": figures["learned"]["event_error"] / figures["learned"]["error_scale"]
    }
    assert again(config, outcome)["dlnv"].to_numpy() == pytest.approx(
        image(outcome["ray"]), abs=1e-7
    )
