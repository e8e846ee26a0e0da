"""vp/vs, from straight rays through rock whose vp is uniform: nothing of ours makes the times."""

import numpy as np
import pytest
from helpers import expects, rms
from local_survey import KM, LocalSurvey, local_job, places

import tomo

BODY = np.array([0.35, 0.35, 7.0])


def picks(ratio=1.75, body=0.0, slow=0.0, events=60):
    """Half as many S picks as P. In a body of radius 14 × 5 km, vp/vs gains `body` and vp is `slow`."""
    survey = LocalSurvey(events=events, depths=(3, 15))
    table = survey.mislocated(1.0)
    one, other = (
        np.repeat(survey.true, 32, axis=0),
        np.tile(np.repeat(survey.stations, 2, 0), (events, 1)),
    )
    along = one + (other - one) * np.linspace(0.005, 0.995, 100)[:, None, None]
    inside = np.square((along - BODY) * [KM / 14, KM / 14, 1 / 5]).sum(axis=2) < 1
    slowness = (1 + slow * inside) / 5.7 * np.where(table["phase"] == "S", ratio + body * inside, 1)
    time = np.linalg.norm(places(one) - places(other), axis=1) * slowness.mean(axis=0)
    table["traveltime"] = survey.random.normal(time, np.where(table["phase"] == "S", 0.05, 0.025))
    return table[(table["phase"] == "P") | (survey.random.random(len(table)) < 0.5)].drop(
        columns="error"
    )


def solved(table, folder, **more):
    job = local_job(table, folder, layers=(0, 4, 10, 16), size=0.1, unknowns=["vp", "vpvs"])
    return tomo.run(job | more)


def well_crossed(result, name="vpvs"):
    return result[name].where(result["path_count_vpvs"] >= 10).to_series().dropna().to_numpy()


def test_a_uniform_ratio_stays_uniform_where_two_speeds_make_a_false_one(tmp_path):
    table = picks(5.8 / 3.46, slow=0.1)
    one, other = (solved(table, tmp_path, unknowns=["vp", name])["ray"] for name in ("vpvs", "vs"))
    assert (
        abs(well_crossed(one) - 5.8 / 3.46).max()
        < 0.02
        < abs(well_crossed(other) - 5.8 / 3.46).max()
    )
    assert one["vpvs"].values == pytest.approx((one["vp"] / one["vs"]).values)
    assert well_crossed(one, "vp").min() < 5.45


@pytest.mark.long
@pytest.mark.parametrize("body", [0.0, 0.15])
@expects("the cells are fine")
def test_with_the_defaults_from_a_wrong_ratio(body, tmp_path):
    data = {"file": picks(body=body, slow=0.05), "earth_model": "ak135"}
    job = {
        "latitudes": "geocentric",
        "data": data,
        "terms": ["hypocentre"],
        "output": {"report": False},
    }
    result = tomo.run(job | {"basis": {"type": "cells", "size": 0.07}}, tmp_path)["model"]
    if body:
        centre = result["vpvs"].interp(latitude=BODY[0], longitude=BODY[1], depth=BODY[2])
        assert 1.75 + body / 2 < centre < 1.75 + 1.5 * body
    else:
        assert abs(well_crossed(result) - 1.75).max() < 0.02


@expects("too strong")
def test_its_error_is_that_of_a_difference_and_covers_the_truth(tmp_path):
    table = picks(body=0.15)
    exact, drawn = (
        solved(table, tmp_path, appraisal={"uncertainty": True, "resolution": True} | more)["ray"]
        for more in ({"exact": True}, {"exact": False, "probes": 400})
    )
    error = well_crossed(exact, "posterior_std_vpvs")
    assert well_crossed(drawn, "posterior_std_vpvs") == pytest.approx(error, rel=0.2)
    assert rms((drawn - exact)["resolution_diagonal_vpvs"].values) < 0.02
    assert exact["resolution_diagonal_vpvs"].max() > 0.3
    is_far = np.hypot(exact["latitude"] - BODY[0], exact["longitude"] - BODY[1]) > 0.22
    scores = ((exact["vpvs"] - 1.75) / exact["posterior_std_vpvs"]).where(is_far)
    assert 0.3 < rms(well_crossed(exact.assign(scores=scores), "scores")) < 1.5
    for name in "vpvs", "posterior_std_vpvs":
        tomo.export(exact, "ratio.xyz", variable=name, mask=False)
        written = np.sort(np.loadtxt("ratio.xyz")[:, -1])
        assert written == pytest.approx(np.sort(exact[name].to_numpy().ravel()))


@expects("too strong")
def test_experiments_have_the_ratio(tmp_path):
    board = {"type": "checkerboard", "size": 0.3, "amplitude": 0.04}
    experiments = {"both": board, **{name: board | {"unknown": name} for name in ("vp", "vpvs")}}
    outcome = solved(picks(body=0.15, slow=0.1), tmp_path, experiments=experiments)
    largest = abs(outcome["ray"][["experiment_input_vp", "experiment_input_vpvs"]])
    largest = largest.max(["depth", "latitude", "longitude"]).to_array().values
    assert largest == pytest.approx(np.array([[0.04, 0.04, 0], [0.04, 0, 0.04]]), abs=0.004)
    scores = {
        name: by_label["ray"]["unknowns"]
        for name, by_label in outcome.summary["experiments"].items()
    }
    assert scores["vpvs"]["vpvs"]["correlation"] > 0.6 and scores["vp"]["vpvs"]["leakage"] < 0.2


def test_the_ratio_goes_only_with_vp(tmp_path):
    with pytest.raises(tomo.InputError, match="vpvs goes with vp"):
        solved(picks(events=3), tmp_path, unknowns=["vs", "vp/vs"])
