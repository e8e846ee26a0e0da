"""IASPEI's names against TauP's times, and rows whose names or sensors are unusual."""

import numpy as np
import pandas as pd
import pytest
from helpers import expects

import tomo


@pytest.fixture(scope="module")
def taup():
    return pytest.importorskip("obspy.taup").TauPyModel("ak135")


def prepared(columns, **settings):
    places = {"source_latitude": 0, "source_longitude": 0, "source_depth": 100, "delay": 0.1}
    table = pd.DataFrame(places | {"receiver_latitude": 0, "receiver_longitude": 60} | columns)
    return tomo.prepare(table, earth_model="ak135", **settings)


@pytest.mark.parametrize(
    ("ours", "theirs", "distance"),
    [
        ("Pb", "Pg", 3),
        ("PnPn", "PnPn", 12),
        ("PmP2", "PvmPPvmP", 2),
        ("SKKSac", "SKKS", 120),
        ("PKPcd", "PKiKP", 120),
        ("PKKPdf", "PKIKKIKP", 85),
        ("P'P'df", "PKIKPPKIKP", 60),
        ("S'S'ac", "SKSSKS", 120),
        ("P4KP", "PKKKKP", 60),
        ("P660-P", "P^660P", 120),
        ("P660+P", "Pv660P", 15),
        ("s410P", "s^410P", 50),
    ],
)
def test_names(taup, ours, theirs, distance):
    depth = 500 if ours == "s410P" else 10
    expected = taup.get_travel_times(depth, distance, [theirs])[0].time
    found = tomo.arrivals("ak135", ours, depth, distance)["time"][0]
    assert found == pytest.approx(expected, abs=0.15)


@pytest.mark.parametrize("name", ["SPdifKS", "SKPdifS"])
def test_sks_with_a_diffracted_leg(taup, name):
    p = taup.get_travel_times(10, 120, ["Pdiff"])[0].ray_param
    sks = [taup.get_travel_times(10, x, ["SKS"])[0] for x in np.arange(100, 116)]
    start = min(sks, key=lambda ray: abs(ray.ray_param - p))
    expected = start.time + p * np.radians(125 - start.distance)
    assert tomo.arrivals("ak135", name, 10, 125)["time"][0] == pytest.approx(expected, abs=0.1)


def test_two_head_waves_share_the_distance():
    twice, four_times = (
        tomo.arrivals("ak135", name, 0, x, dynamic=True)["t_star"][0]
        for name, x in (("PnPn", 6), ("PnPnPnPn", 12))
    )
    assert four_times == pytest.approx(2 * twice)


@expects("set aside.*unknown phase 'Lg'")
def test_an_unknown_name_sets_only_its_row_aside():
    rows = prepared({"phase": ["P", "Lg", "P300P", "PcP-P"]})
    assert rows.table["phase"].tolist() == ["P", "PcP-P"]
    assert "unknown phase 'Lg'" in rows.rejected["reason"].iloc[0]
    with pytest.raises(tomo.InputError, match="unknown phase"):
        prepared({"delay": [0.1]}, phase="Lg")


@expects("minus their receiver_elevation")
def test_a_buried_sensor_keeps_its_elevation(taup):
    height, burial = np.array([2.5, 2.5, 2.5, -1]), np.array([0, 0.001, 0.1, 1])
    columns = {"receiver_elevation": height, "receiver_depth": burial}
    rows = prepared(columns, phase="P", corrections=["elevation"])
    ray = taup.get_travel_times(100, 60, ["P"])[0]
    slowness = np.sqrt(5.8**-2 - (ray.ray_param / 6371) ** 2)
    expected = ray.time + np.array([2.5, 2.499, 2.4, -1]) * slowness
    assert rows.reference_time + rows.corrections[:, 0] == pytest.approx(expected, abs=0.03)


def test_a_metre_of_burial_keeps_the_crust(published):
    folder = published("body/crust2.0/CNtype2.txt").parent
    columns = {"receiver_latitude": 33, "receiver_longitude": 85, "receiver_depth": [0, 0.001]}
    rows = prepared(columns, phase="P", corrections=["crust"], crust=str(folder))
    assert rows.corrections[1, 0] == pytest.approx(rows.corrections[0, 0], abs=1e-3)
