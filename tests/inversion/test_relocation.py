"""Relocation from catalogues as networks publish them."""

import numpy as np
import pandas as pd
import pytest
from helpers import expects, rms
from local_survey import KM, LocalSurvey, by_axis, local_job, mean_dlnv

import tomo
from tomo.forward import through_the_earth
from tomo.inversion import solve


@pytest.mark.parametrize("high", [0, 1.5])
def test_depths_of_zero_spoil_nothing(tmp_path, high):
    survey = LocalSurvey(seed=2, high=high)
    table = survey.mislocated()
    table.loc[table["event"].isin(["e02", "e05", "e11"]), "source_depth"] = 0.0
    result = tomo.run(local_job(table, tmp_path))["ray"]
    assert result["converged"] == 1
    assert mean_dlnv(result) == pytest.approx(survey.dlnv, abs=0.003)
    assert np.abs(survey.missed(result)).max() < 1


def test_a_catalogue_that_already_fits_keeps_its_errors(tmp_path):
    survey = LocalSurvey(events=40, slower=0, noise=0.1)
    result = tomo.run(local_job(survey.located(), tmp_path))["ray"]
    assert rms(survey.missed(result) / by_axis(result, "_std")) == pytest.approx(1, abs=0.25)


@pytest.mark.long
@pytest.mark.filterwarnings("ignore:.*held at the surface")
def test_the_intervals_cover_the_sources(tmp_path):
    covered = []
    for seed in range(20):
        high, slower, noise = [0, 1.2][seed % 2], [0, 0.03, -0.04][seed % 3], [0.03, 0.1][seed > 9]
        survey = LocalSurvey(seed, 25, high, slower, noise, depths=(1, 16))
        result = tomo.run(local_job(survey.located(fixed=[0, 0, 10, 10, 10]), tmp_path))["ray"]
        assert result["converged"] == 1
        covered.append(np.abs(survey.missed(result)) < 1.96 * by_axis(result, "_std"))
    by_axes = np.mean(covered, axis=(0, 1))
    assert ((by_axes > 0.88) & (by_axes < 0.99)).all(), by_axes


def test_sources_may_rise_into_the_hills(tmp_path):
    survey = LocalSurvey(high=3, noise=0.003)
    survey.true[0] = [*survey.stations[5, :2] + 0.01, -0.5]
    survey.picks[0] = survey.times(survey.true[0]) / 0.97
    result = tomo.run(local_job(survey.mislocated(), tmp_path))["ray"]
    assert np.abs(survey.missed(result)[0]).max() < 0.1


def test_an_iteration_that_stalls_has_not_converged(tmp_path, monkeypatch):
    """With its slopes in depth turned over, a fit promises what no step can give."""
    slopes = through_the_earth._slopes
    monkeypatch.setattr(through_the_earth, "_slopes", lambda rows: slopes(rows) * [1, 1, -1])
    monkeypatch.setattr(solve, "relocated", lambda unknowns, problem, starts, *_: starts[0])
    with pytest.warns(tomo.TomoWarning, match="stalled|held at the surface"):
        outcome = tomo.run(local_job(LocalSurvey().mislocated(), tmp_path))
    assert outcome["ray"]["converged"] == 0
    assert any("stalled" in warning for warning in outcome.summary["warnings"])


@pytest.mark.parametrize("late", [1, 60, 3600])
def test_one_wild_pick_spoils_nothing(tmp_path, late):
    survey = LocalSurvey(events=10)
    table = survey.mislocated()
    table.loc[100, "traveltime"] += late
    with pytest.warns(tomo.TomoWarning, match="1 of 320 picks are wild.*line 101"):
        result = tomo.run(local_job(table, tmp_path))["ray"]
    crossed = result["dlnv_vp"].where(result["path_count_vp"] > 0)
    assert abs(crossed - survey.dlnv).max() < 0.01
    assert np.abs(survey.missed(result)).max() < 1


@expects("held at the surface")
def test_the_error_in_depth_spans_a_second_place_that_fits(tmp_path):
    """Sensors in one plane, 6 km down, cannot tell a source under it from its mirror image above."""
    survey = LocalSurvey(events=6, slower=0, depths=(9, 11))
    survey.stations[:, 2] = 6
    survey.picks = np.array([survey.times(event) for event in survey.true])
    survey.picks += survey.random.normal(0, 0.03, survey.picks.shape)
    table = survey.table(survey.true * [1, 1, 0] + [0, 0, 6], 0)
    result = tomo.run(local_job(table, tmp_path))["ray"]
    to_the_image = 2 * (survey.true[:, 2] - 6)
    assert (result["event_shift_depth_std"] > 0.25 * to_the_image).all()
    assert (result["event_shift_north_std"] < 0.2).all()


def test_mislocated_events_are_no_outliers(tmp_path):
    table = LocalSurvey().mislocated(km=6)
    table.loc[100, "traveltime"] += 3
    with pytest.warns(tomo.TomoWarning, match="1 row is set aside"):
        outcome = tomo.run(local_job(table, tmp_path, robust={"reject": 5}))
    assert outcome.rejected["traveltime"].tolist() == [table.loc[100, "traveltime"]]


def test_predictions_move_no_source_twice(tmp_path):
    table = LocalSurvey().mislocated()
    origin = 1.7e9 + 1000.0 * pd.factorize(table["event"])[0]
    table = table.assign(origin_time=origin, pick_time=origin + table.pop("traveltime") + 0.7)
    result = tomo.run(local_job(table, tmp_path))["ray"]
    event = result.sel(event=table["event"].to_numpy(dtype=object))
    relocated = table.assign(
        source_latitude=(event["event_latitude"] + event["event_shift_north"] / KM).values,
        source_longitude=(event["event_longitude"] + event["event_shift_east"] / KM).values,
        source_depth=(event["event_depth"] + event["event_shift_depth"]).values,
        origin_time=origin + event["event_shift_time"].values,
    )
    found = tomo.predict(local_job(relocated, tmp_path), result)
    assert rms(found["predicted_ray"] - found["traveltime"]) == pytest.approx(0.03, abs=0.005)

    namesake = table[table["event"] == "e00"].assign(source_latitude=0.75, source_longitude=-0.05)
    with pytest.warns(tomo.TomoWarning, match="no term for 1 of 1 events"):
        found = tomo.predict(local_job(namesake, tmp_path), result)
    unmoved = LocalSurvey().times([0.75, -0.05, namesake["source_depth"].iloc[0]]) / 0.97
    assert found["predicted_ray"].to_numpy() == pytest.approx(unmoved, rel=0.01)


def test_local_sources_outside_the_region_keep_their_times(tmp_path):
    survey = LocalSurvey()
    job = local_job(survey.table(survey.true, 0), tmp_path, (0.25, 0.45, 0.25, 0.45), size=0.1)
    with pytest.warns(tomo.TomoWarning, match=r"widened to \[0.05, 0.65, 0.05, 0.65\]"):
        outcome = tomo.run(job)
    assert mean_dlnv(outcome["ray"]) == pytest.approx(survey.dlnv, abs=0.003)


def test_layers_are_added_to_hold_the_rays(tmp_path):
    survey = LocalSurvey()
    with pytest.warns(tomo.TomoWarning, match="boundaries are added at 6, 9, 14"):
        result = tomo.run(local_job(survey.mislocated(), tmp_path, layers=[0, 2, 4]))["ray"]
    assert mean_dlnv(result) == pytest.approx(survey.dlnv, abs=0.003)
