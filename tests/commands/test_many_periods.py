"""Runs of several periods: their dispersion curves, how smooth those are, and their warnings."""

import warnings

import numpy as np
import pandas as pd
import pytest
from helpers import cli, expects, table_of

import tomo
from tomo.commands import tables as dispersion_curves
from tomo.errors import about, collecting_warnings, warn
from tomo.support.threads import threaded, using_threads

pytestmark = expects("errors of 1 s are assumed")


def survey(periods, count=60, seed=0, **columns):
    """Paths in a 4° square, whose speeds rise with period and to the north, with 1 % of noise."""
    random, tables = np.random.default_rng(seed), []
    paths = random.uniform(0.1, 3.9, (4 * count, 4)).round(3)
    paths = paths[np.hypot(*(paths[:, :2] - paths[:, 2:]).T) > 1.5][:count]
    for period in periods:
        speed = (3 + 0.01 * period) * (1 + 0.01 * (paths[:, 0] + paths[:, 2] - 4))
        speed *= 1 + 0.01 * random.normal(size=count)
        tables.append(table_of(paths, velocity=speed, period=period, **columns))
    return pd.concat(tables, ignore_index=True)


def job(table, size=1, points=None, **more):
    return {
        "latitudes": "geocentric",
        "data": {"file": table},
        "basis": {"type": "cells", "size": size, "region": [0, 4, 0, 4], "equal_area": False},
        "operators": {"ray": "great-circle"},
        "output": {"report": False, "points": points},
    } | more


def test_one_cell_has_the_error_of_a_weighted_mean(tmp_path):
    table = survey([10, 20], error=0.03).assign(velocity=3.0)
    weak = {"penalty": "norm", "strength": 1e-6}
    curves = tomo.run(job(table, 4, regularization=weak), tmp_path).dispersion
    assert curves["period"].tolist() == [10, 20]
    assert curves["path_count"].tolist() == [60, 60]
    assert set(curves["data_errors"]) == {"stated"}
    np.testing.assert_allclose(curves[["velocity", "error"]], [[3, 0.03 / 60**0.5]] * 2, 1e-4)
    pd.testing.assert_frame_equal(
        pd.read_csv(tmp_path / "dispersion.csv"), curves, check_dtype=False
    )


@pytest.mark.parametrize(("few", "tolerance"), [(1500, 1e-4), (0, 0.15)])
def test_each_crossed_cell_is_listed_once_as_the_result_has_it(
    tmp_path, monkeypatch, few, tolerance
):
    monkeypatch.setattr(dispersion_curves, "_FEW_UNKNOWNS", few)
    table = survey([10, 20]).iloc[:-25]
    run = tomo.run(job(table, 0.5, appraisal={"uncertainty": True, "probes": 600}), tmp_path)
    curves = run.dispersion.set_index(["period", "latitude", "longitude"]).sort_index()
    maps = run["ray"][["velocity", "dlnv", "posterior_std", "path_count"]].to_dataframe()
    maps = maps[maps["path_count"] > 0].reorder_levels(curves.index.names).sort_index()
    assert curves.index.tolist() == maps.index.tolist()
    assert set(curves["data_errors"]) == {"learned"}
    names = ["velocity", "path_count"]
    np.testing.assert_allclose(curves[names], maps[names], 1e-5)
    error = maps["posterior_std"] * maps["velocity"] / (1 - maps["dlnv"])
    np.testing.assert_allclose(curves["error"], error, tolerance)


@expects("is outside the region")
def test_assumed_errors_and_points_without_paths_are_said_to_be_so(tmp_path):
    config = job(survey([10, 20]), regularization={"strength": 1})
    run = tomo.run(config | {"output": {"points": [[2.2, 2.2], [50, 50]]}}, tmp_path)
    assert set(run.dispersion["data_errors"]) == {"assumed"}
    assert run.dispersion["velocity"].isna().tolist() == [False, False, True, True]
    assert "output.points: (50, 50) is outside the region" in run.summary["warnings"]
    assert not any("χ²" in line for line in run.summary["warnings"])
    assert "an assumed 1 s" in (tmp_path / "report.html").read_text()


@expects("best crossed of")
def test_a_full_file_keeps_the_best_crossed_cells(tmp_path, monkeypatch):
    monkeypatch.setattr(dispersion_curves, "MOST_ROWS", 5)
    run = tomo.run(job(survey([10, 20]), regularization={"strength": 1}), tmp_path)
    most = np.sort(run["ray"]["path_count"][0].to_numpy().ravel())[-2:]
    assert sorted(run.dispersion["path_count"]) == np.repeat(most, 2).tolist()
    assert any("only the 2 best crossed" in line for line in run.summary["warnings"])


def test_one_period_has_no_curves(tmp_path):
    assert tomo.run(job(survey([10])), tmp_path).dispersion is None
    assert not (tmp_path / "dispersion.csv").exists()


@expects(
    "far outside its paths' speeds", "too strong for a first-order theory", "which no Earth has"
)
def test_curves_are_smooth_within_their_errors_where_the_truth_is(tmp_path):
    """The controls: each period's own L-curve, and a true step of 10 %, which must survive."""

    def measured(table, **more):
        run = tomo.run(job(table, 0.5, **more), tmp_path)
        wide = run.dispersion.pivot(index=["latitude", "longitude"], columns="period")
        kinks = np.diff(wide["velocity"], 2) / 2
        steps = np.diff(np.log(run["ray"]["trace"]))
        figures = kinks, kinks / wide["error"].to_numpy()[:, 1:-1], steps
        return [np.sqrt(np.nanmean(each**2)) for each in figures]

    table = survey(range(20, 26))
    kink, in_errors, trace = measured(table)
    own_kink, _, own_trace = measured(table, regularization={"strength": "lcurve"})
    stepped = table.assign(velocity=table["velocity"] * np.where(table["period"] > 22, 1.1, 1))
    assert in_errors < 1 < measured(stepped)[1]
    assert kink < own_kink
    assert trace < own_trace


@expects("set aside.*the path goes outside the region", "set aside.*the velocity is missing")
def test_rows_set_aside_name_their_data_set_and_period_in_one_line(tmp_path):
    north, south = survey([10, 20, 30]), survey([10], seed=1)
    north.loc[[0, 1, 60, 61, 62], "velocity"] = np.nan
    south.loc[[0, 1], "receiver_latitude"] = 9
    north.to_csv(tmp_path / "north.csv", index=False)
    south.to_csv(tmp_path / "south.csv", index=False)
    (tmp_path / "job.yaml").write_text(
        "data: [{file: north.csv}, {file: south.csv}]\n"
        "basis: {type: cells, size: 1, region: [0, 4, 0, 4]}\n"
        "operators: {ray: great-circle}\noutput: {report: false}\n"
    )
    lines = [
        "north.csv at 10 and 20 s: 2–3 rows are set aside: 2–3 × the velocity is missing",
        "south.csv at 10 s: 2 rows are set aside: 2 × the path goes outside the region",
    ]
    assert tomo.run(tmp_path / "job.yaml").summary["warnings"] == lines
    printed = cli("run", tmp_path / "job.yaml").output.splitlines()
    assert [line for line in printed if "set aside:" in line] == [f"warning: {x}" for x in lines]


@expects("slow$")
def test_a_warning_from_a_thread_keeps_its_subject():
    with collecting_warnings() as lines, using_threads(2):
        for period in (20, 5, 10):
            with about("a.csv", period), about(operator="ray"):
                list(threaded(warn, ["ray: slow"] * 2))
    assert lines == ["ray, a.csv at 5, 10 and 20 s: slow"]


def test_only_numbers_that_differ_between_periods_become_ranges():
    with collecting_warnings() as lines, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        for period, message in [(5, "1,200 of 9%,"), (6, "30 of 12%,"), (5, "in a1"), (6, "in a2")]:
            with about(period=period):
                warn(message)
        warn("no event 3")
        warn("no event 4")
    folded = ["at 5 and 6 s: 30–1,200 of 9–12%,", "at 5 s: in a1", "at 6 s: in a2"]
    assert lines == [*folded, "no event 3", "no event 4"]
    assert str(caught[0].message) == "at 5 s: 1,200 of 9%,"
