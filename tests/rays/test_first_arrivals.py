"""first-P and first-S, against TauP and against straight rays in ak135's uniform upper crust."""

import numpy as np
import pandas as pd
import pytest
from helpers import body_rows, expects, table_of

import tomo


def chord(depth, distance, receiver_depth=0.0):
    one, other = 6371 - np.asarray(depth), 6371 - receiver_depth
    return np.sqrt(one**2 + other**2 - 2 * one * other * np.cos(np.radians(distance)))


@pytest.mark.long
@pytest.mark.parametrize("model", ["ak135", "iasp91"])
@pytest.mark.parametrize("wave", ["P", "S"])
def test_first_arrivals_are_those_of_taup(model, wave):
    taup = pytest.importorskip("obspy.taup").TauPyModel(model)
    random, worst = np.random.default_rng(15), 0
    for depth in [*random.uniform(0, 35, 2), *random.uniform(35, 700, 2)]:
        distances = [
            0,
            *random.uniform(0, 3, 3),
            *np.arange(0, 180, 12) + random.uniform(3, 12, 15),
            180,
        ]
        found = tomo.arrivals(model, f"first-{wave}", depth, distances)
        wanted = [taup.get_travel_times(depth, x, [f"tt{wave.lower()}"])[0].time for x in distances]
        worst = max(worst, np.abs(found["time"] - wanted).max())
    assert worst < 0.05


@pytest.mark.parametrize(("depth", "buried"), [(10, 0), (10, 3), (3, 10), (5, 5)])
def test_near_the_source_the_first_ray_is_straight(depth, buried):
    distances = np.array([0.01, 0.2, 0.6])
    found = tomo.arrivals("ak135", "first-P", depth, distances, receiver_depth=buried, dynamic=True)
    assert found["time"].to_numpy() == pytest.approx(chord(depth, distances, buried) / 5.8)
    ray = tomo.ray_path("ak135", "first-P", depth, 0.2, receiver_depth=buried, step=0.1)
    assert ray["depth"].iloc[[0, -1]].to_numpy() == pytest.approx([depth, buried], abs=0.1)


def test_the_first_arrival_goes_by_its_own_name():
    found = tomo.arrivals("ak135", "first-P", 10, [0.1, 50, 120, 175])
    assert list(found["phase"]) == ["p", "P", "Pdiff", "PKIKP"]


def picks(names="P", phase=None):
    paths = [[0, 0, 0, distance] for distance in (0.3, 2, 0.5, 0.4)]
    columns, speeds = {"phase": names}, {"vp": 1, "vs": 1}
    depths = np.array([10.0, 10, 19, 10])
    return body_rows(paths, phase, depths, columns, earth_model="ak135", speeds=speeds)


def test_first_arrivals_override_plain_names_and_are_one_signal():
    rows = picks(["P", "P", "P", "S"], phase=["first-P", "first-S"])
    assert list(rows.further_columns()["ray_phase"]) == ["p", "P", "p", "s"]
    assert rows.reference_time[[0, 3]] == pytest.approx(chord(10, [0.3, 0.4]) / [5.8, 3.46])
    assert len(set(rows.signal[:3])) == 1


def test_a_difference_of_first_arrivals():
    rows = picks("first-S-first-P")
    assert rows.reference_time[0] == pytest.approx(chord(10, 0.3) * (1 / 3.46 - 1 / 5.8))


def local_job(names, **more):
    paths = np.array([[south, 1, north, 4] for south in (41, 43, 45) for north in (41, 42, 44, 46)])
    table = table_of(paths, source_depth=10, phase=names * 6, delay=np.cos(range(12)), error=1)
    return {
        "data": {"file": table},
        "basis": {"type": "cells", "size": 2, "region": [0, 8, 40, 48], "layers": [0, 40, 200]},
        "operators": {"ray": "body-ray"},
        "regularization": {"strength": 1e4, "penalty": "norm"},
        "output": {"report": False},
    } | more


@pytest.mark.parametrize(
    ("other", "speeds", "warns"),
    [
        ("first-S-first-P", {"unknowns": ["vp", "vs"]}, True),
        ("first-S-first-P", {"speeds": {"vs": 1, "vp": 0.5}}, False),
        ("first-P", {"unknowns": ["vp", "vs"]}, False),
    ],
)
@expects("cannot tell vp from vs")
def test_differences_alone_do_not_give_two_speeds(tmp_path, other, speeds, warns):
    outcome = tomo.run(local_job(["first-S-first-P", other], **speeds), tmp_path / "out")
    assert any("cannot tell vp from vs" in each for each in outcome.summary["warnings"]) == warns


def test_a_layer_that_nothing_fixes_is_blamed_on_the_penalty(tmp_path):
    job = local_job(["first-P"] * 2, regularization={"strength": 1e4, "penalty": "horizontal"})
    with pytest.raises(tomo.InputError, match=r"regularization\.penalty: at any strength"):
        tomo.run(job, tmp_path / "out")


@expects("several rays of the phase arrive")
def test_plain_names_are_first_arrivals():
    rows = picks(["P", "P", "S-P", "S"])
    assert list(rows.further_columns()["ray_phase"]) == ["p", "P", "s-p", "s"]
    slowness = np.array([1 / 5.8, 1 / 3.46 - 1 / 5.8, 1 / 3.46])
    wanted = chord([10, 19, 10], [0.3, 0.5, 0.4]) * slowness
    assert rows.reference_time[[0, 2, 3]] == pytest.approx(wanted)


@pytest.mark.parametrize(
    ("phase", "depth", "distance", "time"),
    [
        # Rays that turn above 410 km, or rise from there: ak135's first arrivals, as in iLoc.
        *[
            ("Pn", 10, 5, 75.07),
            ("Pn", 10, 16, 225.10),
            ("PN", 10, 18, 250.25),
            ("Pn", 100, 5, 72.67),
        ],
        *[("Pg", 10, far, chord(10, far) / 5.8) for far in (0.1, 1.5, 3)],
        ("Sg", 10, 2, chord(10, 2) / 3.46),
        ("Pg", 10, 10, 191.36),  # Two chords that graze the lower crust, and 2.25° along its top.
        *[(name, 30, 0, 20 / 5.8 + 10 / 6.5) for name in ("Pb", "P*", "Pg")],
    ],
)
def test_regional_names_mean_what_they_do_to_iaspei(phase, depth, distance, time):
    assert tomo.arrivals("ak135", phase, depth, distance)["time"].item() == pytest.approx(
        time, abs=0.02
    )


@pytest.mark.parametrize(("phase", "depth"), [("Pn", 10), ("Pb", 10), ("Pg", 50), ("Pn", 500)])
def test_no_regional_phase_comes_from_outside_its_layer(phase, depth):
    assert tomo.arrivals("ak135", phase, depth, 0.1).empty


def test_moved_sources_choose_their_first_arrival_afresh():
    rows = picks(["first-P", "first-P", "first-P", "p"])
    moved = rows.from_sources(np.zeros(4), np.array([-3, 1.9, 0.1, -40]), np.full(4, 8.0))
    assert list(moved.further_columns()["ray_phase"]) == ["P", "p", "p", "p"]
    assert moved.reference_time[1:3] == pytest.approx(chord(8, [0.1, 0.4]) / 5.8)
    assert moved.distance == pytest.approx([3.3, 0.1, 0.4, 0.4])
    assert np.isnan(moved.reference_time[3])
    assert (moved.first.p[3], moved.first.source[3]) == (rows.first.p[3], 6361)
    assert moved.table is rows.table


def bulletin(phase, observable="traveltime"):
    """Station A is near. B has Pn and a later Pg, and C only the later Pg."""
    table = pd.DataFrame(
        {
            "station": list("AABBBC"),
            "receiver_longitude": [0.3, 0.3, 2.5, 2.5, 2.5, 2.6],
            "phase": ["Pg", "S*", "Pg", "Pn", "Sn", "Pg"],
            observable: [6.0, 10.1, 48.0, 40.7, 72.0, 49.9],
        }
    ).assign(event="e", source_latitude=0, source_longitude=0, source_depth=10, receiver_latitude=0)
    return tomo.prepare(table, earth_model="ak135", phase=phase)


@expects("set aside.*not the first arrival")
def test_the_earliest_pick_of_any_local_name_is_the_first_arrival():
    with pytest.warns(UserWarning, match="takes 1 picks named Pg or Pb where Pn comes first"):
        rows = bulletin(["first-P"])
    assert list(rows.table["traveltime"]) == [6.0, 40.7, 49.9]
    assert rows.reference_time[0] == pytest.approx(chord(10, 0.3) / 5.8)
    assert list(rows.rejected["reason"].str[:21]) == ["not the first arrival"]
    assert list(bulletin(["first-S"]).table["phase"]) == ["S*", "Sn"]


def test_a_listed_name_keeps_its_own_ray():
    rows = bulletin(["first-P", "Pg"])
    assert list(rows.further_columns()["ray_phase"])[-3:] == ["Pg", "P", "Pg"]


def test_a_delay_stays_with_the_branch_that_it_was_measured_against():
    with pytest.raises(ValueError, match="no such phase"):
        bulletin(["first-P"], "delay")


def test_a_ray_along_the_surface_can_be_drawn():
    place = {"evla": 0, "evlo": 0, "evdp": 0, "stla": 0, "stlo": 0.3, "traveltime": 5.8}
    config = {
        "data": {"file": pd.DataFrame([place]), "earth_model": "ak135", "phase": "first-P"},
        "basis": {"type": "cells", "size": 1, "region": [-1, 1, -1, 1], "layers": [0, 20]},
        "operators": {"ray": "body-ray"},
    }
    picture = tomo.kernel(config, 0)["sensitivity"].sum(["operator", "along"])
    assert picture.idxmin("depth") < 0.2
