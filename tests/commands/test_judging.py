"""The verdict does not reward smoothing. `make calibration` counts its errors on real paths."""

from functools import cache

import numpy as np
import pytest
from helpers import expects, instead_of_drawing, random_paths, table_of

import tomo
from tomo.appraisal.verdict import Score, verdict
from tomo.commands import resources as memory
from tomo.observations.groups import Groups
from tomo.operators import GreatCircle, Rytov
from tomo.report.summary_text import findings
from tomo.stages import theory_comparison

pytestmark = expects("errors of 1 s are assumed", "too strong for a first-order theory")
DATA, FINE = {"period": 250, "reference_velocity": 5.0}, tomo.Harmonics(lmax=12)


@cache
def paths(kernels):
    places = random_paths(50, seed=1)
    event, station = np.indices((50, 40)).reshape(2, -1)
    table = table_of(np.hstack([places[event, :2], places[station, 2:]]))
    rows = tomo.prepare(table, select={"distance": [30, 150]}, **DATA)
    return rows.table, tomo.assemble(Rytov() if kernels else GreatCircle(), FINE, rows)


def job(seed, top, kernels=False, noise=3, **more):
    random, (table, matrix) = np.random.default_rng(seed), paths(kernels)
    truth = (FINE.degree <= top) * random.normal(size=FINE.unknowns) * 0.015 / (top + 1)
    return {
        "data": DATA
        | {"file": table.assign(delay=matrix @ truth + random.normal(0, noise, len(table)))},
        "basis": FINE,
        "operators": {"ray": "great-circle", "kernel": "rytov"},
        "appraisal": {"cross_validation": True},
        "output": {"report": False},
    } | more


def test_the_strength_of_the_maps_does_not_sway_it(tmp_path):
    chosen = [{}, {"strength": 1e-6}, {"penalty": "norm", "strength": {"trace": 5}}]
    found = [
        tomo.run(job(0, 12, True, regularization=each), tmp_path).summary["verdicts"][0]
        for each in chosen
    ]
    assert {each["preferred"] for each in found} == {"kernel"}
    assert [each["difference"] for each in found] == pytest.approx(
        [found[0]["difference"]] * 3, rel=1e-6
    )


def test_it_is_the_same_without_room_to_keep_the_fits(tmp_path, monkeypatch):
    config = job(0, 12, True, regularization={"strength": {"trace": 50}})
    (kept,) = tomo.run(config, tmp_path).summary["verdicts"]
    monkeypatch.setattr(memory, "_MOST_KEPT", 0)
    (again,) = tomo.run(config, tmp_path).summary["verdicts"]
    assert kept["preferred"] == again["preferred"] == "kernel"
    for name in ("held_out_misfit", "interval", "by_smoothing", "alpha", "z"):
        assert kept[name] == pytest.approx(again[name], rel=1e-8)


@pytest.mark.parametrize("basis", [FINE, {"type": "cells", "size": 20}], ids=["harmonics", "cells"])
def test_smooth_ray_made_data_never_prefer_kernels(tmp_path, basis):
    for seed in range(3):
        (found,) = tomo.run(
            job(seed, 3, basis=basis, regularization={"strength": "lcurve"}), tmp_path
        ).summary["verdicts"]
        assert found["preferred"] != "kernel"
        assert found["basis"].startswith("harmonics")


@pytest.mark.parametrize(("kernels", "best"), [(True, 1), (False, 0.25)])
def test_the_scan_finds_the_period_that_made_the_data(tmp_path, kernels, best):
    summary = tomo.run(
        job(1, 12, kernels, appraisal={"period_scan": [0.25, 0.5, 2]}), tmp_path
    ).summary
    scan = summary["period_scans"]["kernel"]
    assert (scan["factors"], scan["best"]) == ([0.25, 0.5, 1, 2], best)
    assert scan["change"][2] == pytest.approx(summary["verdicts"][0]["change"])


def test_a_scan_needs_a_kernel():
    with pytest.raises(tomo.InputError, match="period_scan: this needs an operator with a kernel"):
        tomo.check(job(0, 3, operators={"ray": "great-circle"}, appraisal={"period_scan": True}))


def test_the_interval_allows_for_events_and_stations_at_once():
    """Differences of mean 0 that stations share must not pass for a preference; a real one must."""
    random, (event, station) = np.random.default_rng(0), np.indices((60, 30)).reshape(2, -1)
    groups, base = [Groups.named(event), Groups.named(station)], Score(np.ones(len(event)), 50)

    def share_detected(shift, groups, resolved=50):
        draws = [
            shift + random.normal(0, 0.2, 30)[station] + random.normal(0, 0.5, len(event))
            for _ in range(200)
        ]
        return np.mean(
            [
                verdict(("a", "b"), base, Score(1 + each, resolved), groups)["preferred"]
                is not None
                for each in draws
            ]
        )

    assert share_detected(0, groups) <= 0.03 < 0.2 < share_detected(0, groups[:1])
    assert share_detected(-0.25, groups) > 0.95
    assert share_detected(-0.25, groups, resolved=50 - 0.25 * len(event)) <= 0.03


def opening(outcome):
    return findings(outcome.summary)[0]


@pytest.mark.parametrize("kernels", [False, True], ids=["rays", "kernels"])
def test_alpha_is_that_of_the_theory_that_made_the_data(tmp_path, kernels):
    outcome = tomo.run(job(2, 12, kernels), tmp_path)
    (found,), truth = outcome.summary["verdicts"], ["ray", "kernel"][kernels]
    assert found["alpha"] == pytest.approx(
        float(kernels), abs=1 / 3 if kernels else 3 * found["alpha_std"]
    )
    assert found["separation"] == pytest.approx(1 / found["alpha_std"]) and found["separation"] > 5
    assert (found["favoured"], len(found["rejected"])) == (truth, 1)
    assert opening(outcome).startswith(
        f"The data prefer {truth}, by both of the tests that follow."
    )


def test_data_halfway_between_reject_both(tmp_path):
    one, other = job(2, 12, False, noise=0.5), job(2, 12, True, noise=0.5)
    one["data"]["file"]["delay"] = (
        one["data"]["file"]["delay"] + other["data"]["file"]["delay"]
    ) / 2
    outcome = tomo.run(one, tmp_path)
    (found,) = outcome.summary["verdicts"]
    assert found["alpha"] == pytest.approx(0.5, abs=0.12)
    assert (found["rejected"], found["favoured"]) == (["ray", "kernel"], None)
    assert "reject both" in opening(outcome)


def test_a_smooth_earth_cannot_tell_and_its_maps_agree(tmp_path):
    outcome = tomo.run(job(0, 2, True, noise=6), tmp_path)
    assert outcome.summary["verdicts"][0]["separation"] < 2.58
    assert opening(outcome).startswith("These data cannot tell ray from kernel.")
    assert opening(outcome).endswith("the choice of theory matters little.")


def test_a_theory_is_no_distance_from_itself(tmp_path):
    twins = {"ray": "great-circle", "twin": "great-circle"}
    outcome = tomo.run(job(0, 6, operators=twins), tmp_path)
    (found,) = outcome.summary["verdicts"]
    assert (found["alpha"], found["separation"], found["rejected"]) == (None, 0, [])
    assert outcome.summary["comparisons"][0]["difference"] == {"beyond_errors": 0}


def test_where_the_maps_differ_is_against_their_posterior_errors(tmp_path):
    asked = {"cross_validation": True, "uncertainty": True}
    outcome = tomo.run(job(2, 12, True, noise=1, appraisal=asked), tmp_path)
    found, ray = outcome.summary["comparisons"][0]["difference"], outcome["ray"]
    change = outcome["kernel"]["dlnv"] - ray["dlnv"]
    beyond = (abs(change) > ray["posterior_std"]).where(ray["path_count"] > 0)
    share = beyond.weighted(np.cos(np.radians(ray["latitude"]))).mean().item()
    assert 0.05 < share == pytest.approx(found["beyond_errors"], abs=0.05)
    assert change.sel(found["place"]).item() == pytest.approx(found["largest"], rel=1e-4)
    assert 40_030 / 12.5 < found["wavelength_km"] < 40_030 / 6


@expects("holds no measurements")
def test_paths_alone_say_what_separation_to_expect(tmp_path):
    """It is what the test then finds, and falls as the noise grows or the Earth gets smoother."""
    earth = {"type": "random", "spectrum": 0, "amplitude": 0.015, "forward": "kernel", "noise": 9}
    tests = {"rough": earth, "noisy": earth | {"noise": 36}, "smooth": earth | {"spectrum": [1, 1]}}
    config = job(0, 3, experiments=tests)
    config["data"]["file"] = config["data"]["file"].drop(columns="delay")
    summary = tomo.run(config, tmp_path).summary
    planned = {name: summary["experiments"][name]["kernel"]["separation"] for name in tests}
    assert planned["rough"] == pytest.approx(summary["verdicts"][0]["z"][0], rel=0.25)
    assert planned["smooth"] < 1 < planned["noisy"] < planned["rough"] / 3


def test_a_large_comparison_is_judged_on_less(tmp_path, monkeypatch):
    monkeypatch.setattr(theory_comparison, "EXACT_UNKNOWNS", 125)
    monkeypatch.setattr(theory_comparison, "_MOST_ROWS", 1200)
    instead_of_drawing(monkeypatch, lambda name, figure: None)
    outcome = tomo.run(job(2, 10, True, appraisal={}, output={}), tmp_path)
    (found,) = outcome.summary["verdicts"]
    assert (found["basis"], found["favoured"]) == ("harmonics to degree 10", "kernel")
    assert found["rows"] == pytest.approx(1200, rel=0.1)
    assert "cross_validation: true" in opening(outcome)


def test_without_a_test_the_paragraph_says_how_to_get_one(tmp_path):
    assert "does not say whether" in opening(tomo.run(job(0, 3, appraisal={}), tmp_path))


@pytest.mark.parametrize(
    ("interval", "words"),
    [
        ([1, 7], "the misfit is 75% less with ray (99% interval 50% to 88%)"),
        ([-1, 7], "the misfit is 75% less with ray, but that could be chance"),
    ],
)
def test_a_saving_is_a_share_of_the_greater_misfit(interval, words):
    from tomo.report.theory_text import _held_out

    test = {"first": "ray", "second": "kernel", "preferred": "ray", "held_out": "event"}
    test |= {"held_out_misfit": [1, 4], "change": 3, "interval": interval, "confidence": 0.99}
    assert words in _held_out(test)
