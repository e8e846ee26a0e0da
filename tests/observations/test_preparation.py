import numpy as np
import pytest
from helpers import expects, table_of

import tomo

QUARTER = 6371 * np.pi / 2
PATH = [0, 0, 0, 90]


@pytest.mark.parametrize(
    ("observable", "value", "error"),
    [
        ("delay", 50, 2),
        ("traveltime", QUARTER / 4 + 50, 2),
        ("slowness", 0.25 + 50 / QUARTER, 2 / QUARTER),
        ("relative_phase", 200 / QUARTER, 8 / QUARTER),
        ("velocity", QUARTER / (QUARTER / 4 + 50), 2 * QUARTER / (QUARTER / 4 + 50) ** 2),
    ],
)
def test_every_observable_becomes_the_same_delay(observable, value, error):
    rows = tomo.prepare(table_of(PATH, **{observable: value}, error=error), reference_velocity=4)
    assert (rows.delay[0], rows.error[0]) == pytest.approx((50, 2))
    assert rows.as_observable(rows.delay)[0] == pytest.approx(value)


def test_the_reference_is_the_configs_the_mean_or_prem():
    prem = tomo.prepare(table_of(PATH, delay=1), wave="Love", period=150)
    assert (prem.reference_velocity, prem.reference_origin) == (pytest.approx(4.77658), "PREM")
    assert tomo.prepare(table_of([PATH, PATH], velocity=[3, 4])).reference_velocity == 3.5
    with pytest.raises(tomo.InputError, match="needs a reference speed"):
        tomo.prepare(table_of(PATH, delay=1), wave="love", period=5)


def test_latitudes_are_geographic_unless_told():
    table = table_of([40, 10, -20, -10], velocity=4)
    assert np.degrees(tomo.prepare(table).arcs.length[0]) == pytest.approx(62.538, abs=1e-3)
    assert np.degrees(tomo.prepare(table, latitudes="geocentric").arcs.length[0]) > 62.8


@pytest.mark.parametrize(
    ("errors", "expected"), [("file", [0.5, 3]), ({"floor": 2}, [2, 3]), ("none", [1, 1])]
)
def test_errors(errors, expected):
    table = table_of([PATH, PATH], delay=1, error=[0.5, 3])
    assert list(tomo.prepare(table, reference_velocity=4, errors=errors).error) == expected


def test_errors_that_are_mostly_zero_need_a_decision():
    with pytest.raises(tomo.InputError, match=r"line 2: error is 0.*floor"):
        tomo.prepare(table_of([PATH] * 3, velocity=4, error=[1, 0, 0]))


@pytest.mark.parametrize(
    ("select", "lines"),
    [
        ({"distance": [20, 90]}, [2, 3]),
        ({"distance": [50, None]}, [3, 4]),
        ({"station": ["NA", "007"]}, [1, 3]),
        ({"snr": {"values": [5, 30]}}, [1, 4]),
        ({"snr": [5, 12], "arc": "Minor"}, [1, 2, 3]),
    ],
)
def test_select(select, lines):
    paths = [[0, 0, 0, east] for east in (10, 20, 90, 30)]
    arc, station, snr = ["minor"] * 3 + ["major"], ["NA", "7", "007", "X"], ["5", "9", "12", "30"]
    rows = tomo.prepare(
        table_of(paths, velocity=4, arc=arc, station=station, snr=snr), select=select
    )
    assert list(rows.table.index.get_level_values("line")) == lines


@expects("set aside.*the velocity is missing")
def test_a_missing_value_sets_its_row_aside():
    rows = tomo.prepare(table_of([PATH] * 3, velocity=[4, np.nan, 4], error=[1, 1, np.nan]))
    assert list(rows.rejected["reason"]) == ["the velocity is missing"]
    assert len(rows) == 2 and rows.error[1] == rows.error[0]


@pytest.mark.parametrize(
    ("columns", "cause"), [({"velocity": 4000}, "km/s"), ({"relative_phase": 1.5}, "per cent")]
)
def test_the_wrong_unit_is_caught(columns, cause):
    with pytest.raises(tomo.InputError, match=cause):
        tomo.prepare(table_of(PATH, **columns), reference_velocity=4)
