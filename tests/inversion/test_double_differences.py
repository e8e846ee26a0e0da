"""Double differences, from straight rays in uniform rock: nothing of ours makes the times."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from helpers import rms
from local_survey import KM, LocalSurvey, local_job
from scipy import sparse

import tomo
from tomo.matrix.differenced import Differenced
from tomo.matrix.local_blocks import LocalBlocks

SOURCE = ["event", "source_latitude", "source_longitude", "source_depth"]
RECEIVER = ["station", "receiver_latitude", "receiver_longitude", "receiver_elevation"]
BASIS = tomo.Layered(
    surface=tomo.Cells(size=0.3, region=[-0.1, 0.8, -0.1, 0.8], latitudes="geocentric"),
    layers=[0, 8, 20],
)
GIVEN = {"basis": BASIS, "earth_model": "ak135", "unknowns": ["vp", "vs"], "terms": ["hypocentre"]}


def paired(table, noise, end=SOURCE, seed=0):
    """Every difference of the times between two events, or two stations, with noise of its own."""
    shared = [name for name in (*SOURCE, *RECEIVER, "phase") if name not in end]
    other = table.rename(columns={name: f"other_{name}" for name in (*end, "traveltime")})
    pairs = table.merge(other.drop(columns="error"), on=shared)
    pairs = pairs[pairs[end[0]] < pairs[f"other_{end[0]}"]]
    time = pairs.pop("traveltime") - pairs.pop("other_traveltime")
    time += np.random.default_rng(seed).normal(0, noise, len(time))
    return pairs.drop(columns="error").assign(differential_time=time)


def cluster(events=10):
    """Events within a km. Picks have 30 ms of noise, and correlations 2 ms, which no file states."""
    survey = LocalSurvey(events=events, noise=0.0)
    survey.true = [0.33, 0.36, 7] + survey.random.uniform(-0.5, 0.5, (events, 3)) / [KM, KM, 1]
    survey.picks = np.array([survey.times(event) for event in survey.true]) / 0.97
    exact = survey.mislocated(0.5)
    picks = exact.assign(traveltime=survey.random.normal(exact["traveltime"], 0.03))
    return survey, picks.drop(columns="error"), exact


def with_pairs(job, pairs):
    return job | {"data": [job["data"] | {"name": "picks"}, {"file": pairs, "name": "cc"}]}


def relative_miss(survey, result):
    missed = survey.missed(result)
    return rms(np.linalg.norm(missed - missed.mean(axis=0), axis=1))


@pytest.mark.parametrize("operator", ["body-ray", "eikonal"])
def test_correlations_sharpen_a_cluster_and_each_kind_learns_its_error(operator, tmp_path):
    survey, picks, exact = cluster()
    job = local_job(picks, tmp_path, operators={"ray": operator})
    alone = relative_miss(survey, tomo.run(job)["ray"])
    outcome = tomo.run(with_pairs(job, paired(exact, 0.002)))
    assert relative_miss(survey, outcome["ray"]) < alone / 10
    errors = outcome.residuals.groupby("part")["error_ray"].median()
    assert errors["picks"] == pytest.approx(0.03, rel=0.2)
    assert errors["cc"] == pytest.approx(0.002, rel=0.2)
    cc = outcome.residuals.query("part == 'cc'")
    assert rms(cc["predicted_ray"] - cc["differential_time"]) == pytest.approx(0.002, rel=0.2)
    again = tomo.predict(with_pairs(job, paired(exact, 0.002)), outcome["ray"])
    assert again["predicted_ray"].values == pytest.approx(
        outcome.residuals["predicted_ray"].values, abs=2e-3
    )


def test_differences_of_the_picks_are_no_new_measurements(tmp_path):
    job = local_job(cluster()[1], tmp_path)
    formed = job | {"data": job["data"] | {"differences": ["events", "stations"]}}
    alone, beside = (tomo.run(each).events["north_error"].median() for each in (job, formed))
    assert beside == pytest.approx(alone, rel=0.25)


def test_the_stations_delays_do_not_scatter_a_cluster(tmp_path):
    """The catalogue is good, since it was made with corrections that the picks do not hold."""
    survey, picks, _ = cluster()
    stations = picks["station"].unique()
    delays = pd.Series(np.random.default_rng(1).normal(0, 0.4, len(stations)), stations)
    late = picks.assign(traveltime=picks["traveltime"] + picks["station"].map(delays))
    plain, delayed = (
        relative_miss(survey, tomo.run(local_job(each, tmp_path))["ray"]) for each in (picks, late)
    )
    assert delayed < 1.3 * plain


def test_wild_correlations_do_not_drag_the_cluster(tmp_path):
    survey, picks, exact = cluster()
    pairs = paired(exact, 0.002)
    pairs.loc[pairs.index[::25], "differential_time"] += 0.15
    with pytest.warns(tomo.TomoWarning, match="are wild"):
        result = tomo.run(with_pairs(local_job(picks, tmp_path), pairs))["ray"]
    assert relative_miss(survey, result) < 0.015


@pytest.mark.parametrize("end", [SOURCE, RECEIVER])
@pytest.mark.parametrize("operator", ["BodyRay", "BananaDoughnut", "Eikonal"])
def test_a_row_is_one_picks_less_anothers(end, operator):
    table = LocalSurvey(events=3, slower=0, noise=0).mislocated(0).query("station < 'S04'")
    pairs = paired(table, 0, end).assign(
        differential_time=lambda rows: rows["differential_time"] + 1
    )
    picks, rows = (tomo.prepare(each, period=1, errors="none", **GIVEN) for each in (table, pairs))
    assert rows.delay == pytest.approx(1, abs=1e-4)
    operator = getattr(tomo.operators, operator)()
    both = tomo.assemble(operator, BASIS, [picks, rows]).to_scipy().toarray()
    number = {
        key: n for n, key in enumerate(table[["event", "station", "phase"]].itertuples(False, None))
    }
    second = pairs.assign(**{end[0]: pairs[f"other_{end[0]}"]})
    one, other = (
        [number[key] for key in each[["event", "station", "phase"]].itertuples(False, None)]
        for each in (pairs, second)
    )
    assert abs(both).max() > 1
    assert both[len(picks) :] == pytest.approx(both[one] - both[other], abs=1e-5)


@pytest.mark.parametrize("end", [SOURCE, RECEIVER])
def test_g_is_the_derivative(end):
    table = LocalSurvey(events=3).mislocated(0).query("station < 'S06'")
    parts = [tomo.prepare(each, **GIVEN) for each in (table, paired(table, 0, end))]
    assert tomo.check_derivatives(tomo.operators.BodyRay(), BASIS, parts)["sources"] < 0.01


def test_differenced_rows_have_the_algebra_of_their_product():
    random = np.random.default_rng(0)
    rows, extra = (
        sparse.random_array(shape, density=0.1, rng=1).tocsr() for shape in [(600, 40), (900, 5)]
    )
    differencing = sparse.csr_array(
        np.eye(600)[random.integers(600, size=900)] - np.eye(600)[random.integers(600, size=900)]
    )
    store = Differenced(differencing, LocalBlocks([rows]), random.permutation(600))
    whole, weights = (
        np.hstack([(differencing @ rows).toarray(), extra.toarray()]),
        random.random(900),
    )
    normal = whole.T * weights @ whole
    assert store.normal(weights, extra) == pytest.approx(np.triu(normal))
    assert store.sparse_normal(weights, extra).toarray() == pytest.approx(normal)
    assert store.normal_diagonal(weights) == pytest.approx(normal.diagonal()[:40])


def test_differences_are_formed_between_neighbours():
    survey = LocalSurvey(events=4)
    table = survey.mislocated()
    rows = tomo.prepare(table, differences="events", **GIVEN)
    expected = paired(table, 0).set_index(["event", "other_event", "station", "phase"])
    found = rows.table.set_index(expected.index.names)["differential_time"].sort_index()
    assert len(rows) == 32 * len([*combinations(range(4), 2)])
    assert found.values == pytest.approx(expected["differential_time"].sort_index().values)
    assert rows.error == pytest.approx(np.sqrt(2) * survey.noise)
    assert rows.repeats == pytest.approx(1.5)
    apart = tomo.prepare(table, differences="stations", **GIVEN).table
    steps = [
        apart[f"receiver_{axis}"] - apart[f"other_receiver_{axis}"]
        for axis in ("latitude", "longitude")
    ]
    assert np.hypot(*steps).max() < 0.3


def test_formed_differences_leave_errors_honest_and_join_every_output(tmp_path):
    survey = LocalSurvey(events=12)
    job = local_job(
        survey.mislocated(), tmp_path, experiments={"board": {"type": "checkerboard", "size": 0.3}}
    )
    alone = tomo.run(job)["ray"]
    job["data"]["differences"] = ["events", "stations"]
    outcome = tomo.run(job, overrides=["output.report=true"])
    assert outcome.summary["rows"]["deselected"] == 0 and len(outcome.summary["data"]) == 3
    assert rms(survey.missed(outcome["ray"])) < 1.2 * rms(survey.missed(alone))
    ratio = (outcome["ray"]["event_shift_north_std"] / alone["event_shift_north_std"]).median()
    # They add nothing to the picks. Neighbouring stations take a third of the weight, and hardly locate.
    assert 0.95 < ratio < 1.5**0.5
    assert len(outcome.synthetics["board"][0]) == 12 * 32
    last = len(outcome.residuals) - 1
    ends = tomo.trace_rays(job, outcome["ray"], rows=[last]).groupby("ray").last()
    row = outcome.residuals.iloc[last]
    assert ends["latitude"].values == pytest.approx(
        [row["receiver_latitude"], row["other_receiver_latitude"]]
    )


def test_a_table_may_hold_picks_and_both_kinds_of_pair(tmp_path):
    table = LocalSurvey(events=4).mislocated().drop(columns="error").assign(error=0.03)
    mixed = pd.concat([table, paired(table, 0), paired(table, 0, RECEIVER)], ignore_index=True)
    mixed.loc[mixed.index[-1], "differential_time"] = np.nan
    with pytest.warns(
        tomo.TomoWarning, match="1 row is set aside: 1 × the differential_time is missing"
    ):
        counts = tomo.check(local_job(mixed, tmp_path))["data"]
    assert [part["rows"] for part in counts.values()] == [128, 192, 959]


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        ({"differences": "events", "average": 0.1}, "cannot be averaged"),
        ({"differences": "events", "select": {"event": ["e00"]}}, "no two neighbouring events"),
        ({"differences": "shots"}, "differences"),
        ({"shots": ["e99"]}, "no event is named 'e99'"),
        ({"shots": True, "blasts": True}, "cannot all be shots"),
    ],
)
def test_what_makes_no_sense_is_refused(data, cause, tmp_path):
    job = local_job(LocalSurvey(events=3).mislocated(), tmp_path)
    with pytest.raises(tomo.InputError, match=cause):
        tomo.check(job | {"data": job["data"] | data})


@pytest.mark.parametrize("by_column", [False, True])
def test_shots_and_blasts_stay_among_earthquakes_that_move(by_column, tmp_path):
    survey = LocalSurvey(events=8)
    listed = survey.true + np.r_[np.zeros((2, 3)), np.ones((6, 3))] / [KM, KM, 1]
    table = survey.table(listed, np.array([0, -0.4, *[0] * 6])[:, None])
    job = local_job(table, tmp_path)
    del job["terms"]
    if by_column:
        table["source_type"] = (
            table["event"].map({"e00": "Shot", "e01": "blast"}).fillna("earthquake")
        )
    else:
        job["data"] |= {"shots": ["e00"], "blasts": "e01"}
    result = tomo.run(job)["ray"]
    missed = survey.missed(result)
    assert abs(missed[:2]).max() < 1e-9 and rms(missed[2:]) < 0.2
    assert result["event_shift_time"][:2].values == pytest.approx([0, 0.4], abs=0.03)
    assert result["event_shift_time"][0] == 0 == result["event_shift_time_std"][0]
    assert (result["event_shift_depth_std"] > 0).values.tolist() == [False] * 2 + [True] * 6


def test_stations_have_terms_where_events_move_unless_told_not_to(tmp_path):
    table = LocalSurvey(events=10).mislocated()
    table["traveltime"] += 0.3 * (table["station"] == "S05")
    terms = tomo.run(local_job(table, tmp_path))["ray"]["station_term"]
    assert terms.sel(station="S05 P") - terms.median() == pytest.approx(0.3, abs=0.06)
    without = local_job(table, tmp_path, terms={"hypocentre": None, "station": False})
    assert "station_term" not in tomo.run(without)["ray"]
