"""Data whose two ends are stations, and paths that are selected by their length."""

import json

import numpy as np
import pandas as pd
import pytest
from helpers import COORDINATES, StationSurvey, body_rows, cli, expects, table_of

import tomo
from tomo.observations.groups import Groups, are_pairs
from tomo.operators import GreatCircle

BASIS = {"type": "cells", "size": 1, "region": [0, 8, 40, 48]}
CELLS = tomo.Cells(size=1, region=BASIS["region"])


def config(*data, **more):
    return {"data": list(data), "basis": BASIS, "operators": {"ray": "great-circle"}} | more


def meridians(*km, **columns):
    return table_of([[40.5, 1, 40.5 + np.degrees(each / 6371), 1] for each in km], **columns)


@pytest.mark.parametrize("by_place", [0, 0.7])
@pytest.mark.parametrize(("pairs", "strength"), [(True, "auto"), (True, 5e-3), (False, "auto")])
@pytest.mark.long
@expects("errors of 1 s are assumed")
def test_the_bootstrap_gives_the_scatter_of_repeated_surveys(pairs, strength, by_place):
    survey, random = StationSurvey(36 if pairs else 26, pairs), np.random.default_rng(2)
    settings = {"basis": CELLS, "period": 20, "reference_velocity": 3.5}
    matrix = tomo.assemble(GreatCircle(), CELLS, tomo.prepare(survey.table, **settings))
    results = [
        tomo.invert(
            matrix,
            CELLS,
            tomo.prepare(survey.draw(random, by_place), **settings),
            strength=strength,
            appraisal={"bootstrap": "event"} if draw < 10 else None,
        )
        for draw in range(40)
    ]
    scatter = np.std([each["dlnv"] for each in results], axis=0, ddof=1)
    said = np.mean([each["bootstrap_std"] for each in results[:10]], axis=0)
    assert 0.85 < np.median((said / scatter)[results[0]["path_count"] >= 5]) < 1.25


def test_stations_ten_metres_apart_stay_apart():
    places = np.array([[45 + 1e-4 * n, 3] for n in range(6)])
    first, second = np.triu_indices(6, 1)
    rows = tomo.prepare(table_of(np.hstack([places[first], places[second]]), velocity=0.3))
    assert Groups.of([rows], "station").membership.sum(axis=0).tolist() == [5] * 6


def test_unnamed_receivers_are_not_merged_in_silence():
    table = table_of([[41, 1, 45 + 1e-4 * n, 3] for n in range(4)], velocity=3.0)
    with pytest.warns(tomo.TomoWarning, match="4 receivers count as 1 station"):
        tomo.check(config({"file": table}))


def test_a_format_of_pairs_says_so_where_the_places_cannot(tmp_path):
    table = StationSurvey(4, are_pairs=False).table.assign(velocity=3000)
    np.savetxt(file := tmp_path / "input_20.00s.txt", table)
    read = tomo.read_observations(file)
    assert are_pairs([tomo.prepare(read)])
    assert not are_pairs([tomo.prepare(read, pairs=False)])
    assert not are_pairs([tomo.prepare(table.assign(velocity=3))])
    (tmp_path / "run.yaml").write_text(json.dumps(config({"file": str(file)})))
    assert "station pairs" in cli("check", tmp_path / "run.yaml").output


def test_the_report_marks_every_station(tmp_path, monkeypatch):
    from tomo.plot.frame import Frame

    marked, marks = [], Frame.marks
    monkeypatch.setattr(Frame, "marks", lambda *given: marked.append(marks(*given)) or marked[-1])
    table = StationSurvey(8).draw(np.random.default_rng(0))
    run = tomo.run(config({"file": table, "period": 20, "name": "noise"}), tmp_path)
    assert run.summary["data"]["noise"]["station_pairs"]
    assert {each.shape[1] for each in marked} == {8}
    assert "Both ends are stations" in (tmp_path / "report.html").read_text()


def test_paths_are_selected_in_km_and_in_wavelengths():
    table = meridians(50, 110, 130, 250, 500, velocity=3.0)
    select = {"distance_km": [None, 300], "wavelengths": [2, None]}
    rows = tomo.prepare(table, period=20, latitudes="geocentric", select=select)
    assert rows.length == pytest.approx([130, 250])
    both = pd.concat([table.assign(period=period) for period in (10, 40, 80)])
    with pytest.warns(tomo.TomoWarning, match="leaves no rows at 80 s"):
        checked = tomo.check(config({"file": both, "select": select}))
    assert {name: each["rows"] for name, each in checked["data"].items()} == {"10s": 3, "40s": 1}
    assert checked["rows"]["deselected"] == 11


@pytest.mark.parametrize("period", [5, 20])
@expects("no period sees")
def test_group_data_count_wavelengths_by_the_phase_data_beside_them(period):
    """Two wavelengths are 6 periods long in km. By the group speed they are 5, and by PREM 7.6."""
    lengths = period * np.array([5.5, 6.5, 9])
    phase = [meridians(500, velocity=3 + step, period=period + 10 * step) for step in (-0.1, 0.1)]
    group = meridians(*lengths, velocity=2.5, period=period).assign(measurement="group")
    table = pd.concat([pd.concat(phase).assign(measurement="phase"), group])
    basis = tomo.Layered(surface=tomo.Harmonics(lmax=2), layers=[0, 30, 300])
    select = {"wavelengths": [2, None]}
    parts = tomo.prepare_curves(table, basis=basis, wave="rayleigh", select=select)
    (kept,) = (part for part in parts if part.measurement == "group")
    assert kept.length == pytest.approx(lengths[1:], rel=0.01)


def test_too_many_modes_are_refused_before_any_is_solved():
    table = meridians(*range(500, 700), velocity=5.0, period=10, mode=np.arange(200) // 2)
    basis = tomo.Layered(surface=tomo.Harmonics(lmax=2), layers=[0, 30, 300])
    with pytest.raises(tomo.InputError, match=r"mode is .?20.* at most 20 modes, .* hold 100"):
        tomo.prepare_curves(table, basis=basis, wave="rayleigh")


def test_a_tables_own_column_of_wavelengths_is_selected_as_it_is():
    table = meridians(50, 500, velocity=3.0, wavelengths=[9, 1])
    assert tomo.prepare(table, period=20, select={"wavelengths": [2, None]}).position == [0]


@pytest.mark.parametrize(
    ("settings", "wanted", "cause"),
    [
        ({}, [2, None], "needs a period"),
        ({"period": 1, "measurement": "group"}, [2, None], "needs the phase speed"),
        ({"period": 20}, 2, "must be a range"),
        ({"period": 20}, [50, None], "leaves none"),
    ],
)
def test_wavelengths_are_refused_where_they_mean_nothing(settings, wanted, cause):
    with pytest.raises(tomo.InputError, match=f"select.wavelengths.*{cause}"):
        tomo.prepare(meridians(200, velocity=3.0), select={"wavelengths": wanted}, **settings)


def test_body_waves_have_no_wavelengths():
    with pytest.raises(tomo.InputError, match=r"select\.wavelengths.*body wave"):
        body_rows([0, 0, 0, 50], "P", select={"wavelengths": [2, None]})


@pytest.mark.parametrize("observable", ["velocity", "slowness"])
def test_the_stages_give_two_halves_the_map_of_the_whole(observable):
    table = StationSurvey(10).draw(np.random.default_rng(0)).sort_values("velocity")
    table = table.assign(slowness=1 / table["velocity"])[[*COORDINATES, observable]]
    maps = []
    for pieces in ([table], [table[:15], table[15:]]):
        parts = [tomo.prepare(each, period=20) for each in pieces]
        maps.append(tomo.invert(tomo.assemble(GreatCircle(), CELLS, parts), CELLS, parts)["dlnv"])
    assert maps[1].values == pytest.approx(maps[0].values, abs=1e-7)


@pytest.mark.parametrize("order", [1, -1])
def test_a_stated_reference_comes_before_a_mean(order):
    sets = [{"file": meridians(200, velocity=3.0)}, {"file": meridians(300, velocity=3.1)}]
    sets[1]["reference_velocity"] = 3.3
    parts = tomo.check(config(*sets[::order]))["data"].values()
    assert [each["reference_velocity"] for each in parts] == [3.3, 3.3]


@pytest.mark.parametrize("order", [1, -1])
def test_the_first_file_does_not_say_what_the_others_measure(order):
    tables = [meridians(200, velocity=3.0), meridians(300, velocity=3.1)]
    tables[0].attrs["measurement"] = "group"
    with pytest.raises(tomo.InputError, match="differ in measurement"):
        tomo.check(config({"file": tables[::order]}))
