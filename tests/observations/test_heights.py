"""Stations on hills, in boreholes and on the sea floor, and sources above sea level."""

import numpy as np
import pandas as pd
import pytest

import tomo

KM = 6371 * np.pi / 180
#: Source depth, the ground's elevation, burial and offset (km).
ENDS = np.array(
    [
        [1, 3, 0, 4],
        [3.5, -3, 0, 2],
        [1.5, -2.5, 0, 1],
        [0.5, 1.5, 1.4, 0.5],
        [-2, 3, 0, 1],
        [-1, 0, 0, 9],
    ]
)


def picks(ends=ENDS, **columns):
    depth, height, burial, km = np.atleast_2d(ends).T
    return pd.DataFrame(
        {"lat1": 0, "lon1": 0, "source_depth": depth, "lat2": 0, "lon2": km / KM, "phase": "P"}
        | {"receiver_elevation": height, "receiver_depth": burial, "traveltime": 1.0}
        | columns
    )


def straight(ends=ENDS):
    depth, height, burial, km = np.atleast_2d(ends).T
    return np.hypot(depth + height - burial, km) / 5.8


@pytest.mark.parametrize("corrections", [[], ["elevation"]])
def test_travel_times_go_to_the_sensor(corrections):
    rows = tomo.prepare(picks(), earth_model="ak135", corrections=corrections)
    assert 1 - rows.delay == pytest.approx(straight(), abs=1e-3)
    assert rows.as_observable(rows.delay) == pytest.approx(1)


def test_delays_are_left_alone_unless_asked():
    table = picks().rename(columns={"traveltime": "delay"})
    assert tomo.prepare(table, earth_model="ak135").delay == pytest.approx(1)
    rows = tomo.prepare(table, earth_model="ak135", corrections=["elevation"])
    assert 1 - rows.delay == pytest.approx(straight() - straight(ENDS * [1, 0, 1, 1]), abs=1e-3)


@pytest.mark.parametrize(
    ("top", "time"),
    [
        ("0 1.42 0.82 2\n0.25 1.42 0.82 2\n0.25 5.8 3.3 2.7\n", 1 / 5.8 + 0.25 / 1.42 + 9.75 / 5.8),
        ("0 3.5 2 2\n2 3.5 2 2\n2 5.8 3.3 2.7\n", 3 / 3.5 + 8 / 5.8),
        ("0 1.5 0 1\n3 1.5 0 1\n3 5.8 3.3 2.7\n", 11 / 5.8),
    ],
    ids=["loose cover", "sediments", "ocean"],
)
def test_hills_are_of_the_firm_rock_at_the_top(tmp_path, top, time):
    (tmp_path / "m.nd").write_text(top + "30 5.8 3.3 2.7\n30 8 4.5 3.3\n6371 11 6 9\n")
    rows = tomo.prepare(picks([10, 1, 0, 0]), earth_model=tmp_path / "m.nd")
    assert rows.reference_time == pytest.approx(time)


@pytest.mark.parametrize("operator", ["BodyRay", "BananaDoughnut"])
@pytest.mark.parametrize("interpolation", ["constant", "linear"])
def test_the_top_layer_holds_the_hills(operator, interpolation):
    cells = tomo.Cells(size=0.5, region=[-1, 1, -1, 1])
    basis = tomo.Layered(surface=cells, layers=[0, 5, 30], interpolation=interpolation)
    rows = tomo.prepare(picks(), basis=basis, earth_model="ak135", period=0.1)
    matrix = tomo.assemble(getattr(tomo.operators, operator)(), basis, rows)
    assert -(matrix @ basis.uniform()) == pytest.approx(straight(), abs=2e-3)


def test_elevations_in_metres_and_bad_heights():
    table = picks(np.vstack([ENDS, ENDS[:3]]))
    table["receiver_elevation"] *= 1000
    table.loc[6, "receiver_elevation"], table.loc[7, "source_depth"] = -99999, -40
    table.loc[8, "receiver_elevation"] = np.nan
    with pytest.warns(tomo.TomoWarning, match="in metres|1 rows have no rec|2 rows are set aside"):
        rows = tomo.prepare(table, earth_model="ak135")
    wanted = [*straight(), *straight([1.5, 0, 0, 1])]
    assert rows.reference_time == pytest.approx(wanted, abs=1e-3)
    assert rows.rejected["reason"].str.split().str[0].tolist() == [
        "receiver_elevation",
        "source_depth",
    ]


def test_a_traced_source_may_be_above_sea_level():
    found = tomo.arrivals("ak135", "first-P", -2, 3 / KM, receiver_depth=2)
    assert found["time"].item() == pytest.approx(5 / 5.8)
