"""Whole surveys on the globe, and experiments whose data are simulated."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import expects, random_paths, rms, table_of

import tomo
from tomo import waves
from tomo.geometry.sphere import separation, unit_vectors
from tomo.waves.membrane import GlobalMembrane

DATA = {"period": 400, "reference_velocity": 5.0}


def dlnv(north, east):
    return 0.02 * np.cos(np.radians(north)) ** 3 * np.sin(np.radians(3 * east + 4 * north))


def survey(events=12, stations=4, **columns):
    places = random_paths(events, seed=3)
    event, station = np.indices((events, stations)).reshape(2, -1)
    table = table_of(np.hstack([places[event, :2], places[station, 2:]]), **columns)
    return {
        "latitudes": "geocentric",
        "data": DATA | {"file": table, "select": {"distance": [30, 140]}},
        "basis": {"type": "harmonics", "lmax": 6},
        "operators": {"ray": "great-circle"},
        "output": {"report": False},
    }


@pytest.fixture
def model():
    north, east = np.arange(-89.5, 90), np.arange(-179.5, 180)
    axes = {"latitude": north, "longitude": east}
    return xr.DataArray(dlnv(north[:, None], east), axes, list(axes), "dlnv", {"units": "1"})


def test_stations_as_sources_give_each_events_own_delays(model):
    """The reference here is a simulation too, where a survey's is a sum of modes."""
    rows = tomo.simulate(survey(), model).iloc[::7]
    for row in rows.itertuples():
        ends = (
            (row.source_latitude, row.source_longitude),
            [(row.receiver_latitude, row.receiver_longitude)],
        )
        observed, known = (
            waves.membrane(
                speeds, *ends, period=400, duration=7500, lmax=38, latitudes="geocentric"
            )
            for speeds in (lambda *place: 5 / (1 - dlnv(*place)), lambda *_: 5.0)
        )
        arrival = 6371 * separation(*(unit_vectors(*np.ravel(end)) for end in ends)) / 5
        delay = waves.measure(observed, known, method="phase", arrival=arrival)["delay"].item()
        assert row.simulated == pytest.approx(delay, abs=0.003 * rms(rows["simulated"]))


def test_a_uniform_change_delays_minor_and_major_arcs_in_proportion(model):
    config = survey(2, 2, arc=["minor", "major", "major", "minor"])
    config["data"] = {"file": config["data"]["file"], "period": 150, "reference_velocity": 5.0}
    rows = tomo.simulate(config, xr.full_like(model, 0.01))
    assert rows["simulated"].to_numpy() == pytest.approx(rows["predicted_ray"], rel=0.005)


def test_a_second_simulation_comes_from_the_cache(model, tmp_path, monkeypatch):
    calls, solve = [], GlobalMembrane.records
    monkeypatch.setattr(GlobalMembrane, "records", lambda *given: calls.append(1) or solve(*given))
    config = survey() | {"compute": {"cache": str(tmp_path)}}
    first, again, other = (tomo.simulate(config, gain * model) for gain in (1, 1, 0.5))
    assert len(calls) == 2
    assert first["simulated"].equals(again["simulated"])
    assert rms(other["simulated"]) == pytest.approx(rms(first["simulated"]) / 2, rel=0.05)


def box(**data):
    depths = np.arange(4.0, 60, 7)
    source, receiver = np.meshgrid(depths, depths)
    ends = {
        "source_x": 2,
        "source_z": source.ravel(),
        "receiver_x": 58,
        "receiver_z": receiver.ravel(),
    }
    return {
        "data": {"file": pd.DataFrame(ends), "period": 1, "reference_velocity": 5} | data,
        "basis": {"type": "grid", "size": 6, "region": [0, 60, 0, 60], "interpolation": "linear"},
        "operators": {"ray": "straight-ray"},
        "output": {"report": False},
    }


def region():
    stations = np.random.default_rng(0).uniform(-2, 2, (6, 2))
    pairs = np.array([[*one, *other] for n, one in enumerate(stations) for other in stations[:n]])
    return survey() | {
        "data": {"file": table_of(pairs), "period": 20, "reference_velocity": 3.2},
        "basis": {"type": "splines", "size": 1, "region": [-4, 4, -4, 4]},
    }


@pytest.mark.parametrize(
    ("config", "size"), [(survey(), 90), (region(), 4), (box(), 60)], ids=["globe", "region", "box"]
)
@expects("holds no measurements", "errors of 1 s are assumed")
def test_waves_make_the_data_that_rays_nearly_do_of_a_broad_pattern(tmp_path, config, size):
    pattern = {"type": "checkerboard", "size": size, "amplitude": 0.01}
    config = config | {"regularization": {"strength": 1.0}}
    config["experiments"] = {"rays": pattern, "waves": pattern | {"forward": "simulate"}}
    outcome = tomo.run(config, tmp_path)
    by_rays, by_waves = (outcome.synthetics[name][0]["delay"] for name in ("rays", "waves"))
    assert 1e-3 < rms(by_waves - by_rays) / rms(by_rays) < 0.2
    assert outcome.summary["experiment_forward"]["waves"] == "simulate"


@pytest.mark.parametrize("has_data", [False, True])
@expects(
    "holds no measurements", "errors of 1 s", "correlate under 0.9", "too distorted to measure"
)
def test_a_wave_that_cannot_be_measured_is_left_out(tmp_path, monkeypatch, has_data):
    def spoilt(*records, **how):
        found = measure(*records, **how)
        found.iloc[:3] = [1e3, 0, 0.5]
        return found

    config = survey(30, 8, **({"delay": 1.0} if has_data else {})) | {"compute": {"cache": False}}
    config["regularization"], measure = {"strength": 1.0}, waves.measure
    pattern = {"type": "harmonic", "degree": 2, "amplitude": 0.01, "forward": "simulate"}
    config["experiments"] = {"it": pattern}
    monkeypatch.setattr(waves, "measure", spoilt)
    outcome = tomo.run(config, tmp_path)
    assert outcome.summary["experiments"]["it"]["ray"]["correlation"] > 0.95
    assert outcome.synthetics["it"][0]["delay"].isna().sum() == 3 * has_data
    assert outcome.summary["rows"]["rejected"] == 3 * (not has_data)


@pytest.mark.parametrize(
    ("change", "more", "cause"),
    [
        ({"measurement": "group"}, {}, "for phase delays"),
        ({"period": 10}, {}, "the limit is 600"),
        ({}, {"unknown": "anisotropy"}, "feel no anisotropy"),
    ],
)
def test_what_has_no_solver_is_refused_by_name(change, more, cause):
    config = survey() | {"anisotropy": True}
    config["data"] |= change
    config["experiments"] = {"it": {"type": "harmonic", "degree": 2, "forward": "simulate"} | more}
    with pytest.raises(tomo.InputError, match=f"experiments.it.forward: .*{cause}"):
        tomo.check(config)
