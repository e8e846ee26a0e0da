"""First arrivals as a forward problem: in a box, under an array, and between local earthquakes."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import expects, rms

import tomo
from tomo.operators import BananaDoughnut, BodyRay, Eikonal, FresnelVolume

REGION = [9.7, 10.3, 44.8, 45.2]
LOCAL = tomo.Layered(
    surface=tomo.Splines(size=0.1, region=REGION), layers=[0, 5, 10, 18], interpolation="linear"
)


def picks(phases=("P",), events=8, stations=5, **columns):
    random = np.random.default_rng(0)
    sources = random.uniform([44.87, 9.8, 3], [45.13, 10.2, 12], (events, 3))
    receivers = random.uniform([44.85, 9.77], [45.15, 10.23], (stations, 2))
    rows = [
        (f"e{n}", *one, *other, phase)
        for (n, one), other, phase in product(enumerate(sources), receivers, phases)
    ]
    names = [
        "event",
        "source_latitude",
        "source_longitude",
        "source_depth",
        "receiver_latitude",
        "receiver_longitude",
        "phase",
    ]
    return pd.DataFrame(rows, columns=names).assign(**columns)


def local(table, **settings):
    return tomo.prepare(table, basis=LOCAL, earth_model="ak135", **settings)


def wells(**settings):
    depths = np.array([*product(np.arange(3.0, 30, 6), np.arange(2.0, 30, 5))])
    table = pd.DataFrame(
        {"source_x": 1, "source_z": depths[:, 0], "receiver_x": 23, "receiver_z": depths[:, 1]}
    )
    basis = tomo.Grid(size=2, region=[0, 24, 0, 30], interpolation="linear")
    return basis, tomo.prepare(table, basis=basis, reference_velocity=4, **settings)


def broad(basis):
    """An anomaly that changes over the whole width of a region."""
    grid = basis.surface.grid
    values = 0.01 * np.sin(
        3 * (grid.longitude - grid.longitude.mean()) / np.ptp(grid.longitude) + 1
    )
    axes = {"depth": [0.0, 300], "latitude": grid.latitude, "longitude": grid.longitude}
    return tomo.project(
        xr.DataArray(
            np.broadcast_to(values, [*map(len, axes.values())]),
            axes,
            name="dlnv",
            attrs={"units": "1"},
        ),
        basis,
    )


def test_g_is_the_derivative_in_a_box():
    assert tomo.check_derivatives(Eikonal(), *wells())["fields"] < 0.02


def test_g_is_the_derivative_for_both_waves_and_the_sources():
    rows = local(picks(("P", "S", "S-P")), unknowns=["vp", "vs"], terms=["hypocentre"])
    errors = tomo.check_derivatives(Eikonal(), LOCAL, rows)
    assert errors["sources"] < 0.01


def test_the_slopes_at_the_sources_are_those_of_a_strong_model():
    from tomo.forward.joint import JointProblem
    from tomo.forward.theory import Theory
    from tomo.models.earth_state import EarthState

    rows, model = local(picks()), 25 * broad(LOCAL)
    problem = JointProblem(
        Theory.of(Eikonal()), LOCAL, [rows], {"vp": {"dlnv": 1.0}}, events=np.arange(40) // 5
    )
    shifts, step = np.random.default_rng(0).normal(0, [[[0.5]], [[0.1]]], (2, 8, 3))
    about = problem.linearise(EarthState.of(LOCAL, ["vp"], model, shifts))
    after, before = (problem.predict(model[:, None], shifts + way * step)[:, 0] for way in (1, -1))
    change = about.source_block() @ step.ravel()
    assert rms(change - (after - before) / 2) < 0.01 * rms(change)


@pytest.mark.parametrize("operator", [Eikonal(), FresnelVolume()], ids=["ray", "kernel"])
def test_a_uniform_change_scales_every_time(operator):
    for basis, rows in wells(period=0.5), (LOCAL, local(picks(), period=0.3)):
        found = tomo.assemble(operator, basis, rows) @ basis.uniform()
        assert found == pytest.approx(-rows.reference_time, rel=2e-3)


def teleseisms():
    basis = tomo.Layered(
        surface=tomo.Splines(size=0.75, region=[7, 13, 43, 47]),
        layers=[0, 60, 130, 200],
        interpolation="linear",
    )
    places = product([(10, 60), (70, -100), (-20, -30)], [(45, 10), (45.4, 9.2), (44.7, 10.9)])
    table = pd.DataFrame(
        [(*one, *other) for one, other in places], columns=["lat1", "lon1", "lat2", "lon2"]
    )
    settings = {"phase": "P", "period": 2, "earth_model": "ak135", "relative": False}
    return basis, tomo.prepare(table.assign(source_depth=30), basis=basis, **settings)


@pytest.mark.parametrize(
    ("traced", "unbent"),
    [(Eikonal(), BodyRay()), (FresnelVolume(), BananaDoughnut())],
    ids=["ray", "kernel"],
)
@pytest.mark.parametrize("survey", ["local", "teleseismic"])
def test_in_the_reference_it_is_the_1d_theory(traced, unbent, survey):
    basis, rows = teleseisms() if survey == "teleseismic" else (LOCAL, local(picks(), period=0.3))
    ours, theirs = (tomo.assemble(each, basis, rows) @ broad(basis) for each in (traced, unbent))
    assert rms(ours - theirs) < 0.03 * rms(theirs)


def test_a_teleseism_is_delayed_as_its_ray_says_in_a_weak_model():
    basis, rows = teleseisms()
    assert tomo.check_derivatives(Eikonal(), basis, rows, amplitude=0.03, tolerance=0.03)


def config_of(table, operator="eikonal", **more):
    basis = {
        "type": "splines",
        "size": 0.1,
        "region": REGION,
        "layers": [0, 5, 10, 18, 40],
        "interpolation": "linear",
    }
    return {
        "data": {"file": table, "earth_model": "ak135"},
        "basis": basis,
        "operators": {"it": operator},
    } | more


def uniform(dlnv):
    axes = {"depth": [0.0, 60], "latitude": [44.0, 46], "longitude": [9.0, 11]}
    return xr.DataArray(np.full((2, 2, 2), dlnv), axes, name="dlnv", attrs={"units": "1"})


def test_a_later_phase_keeps_its_1d_ray_and_is_counted():
    config = config_of(picks(("P", "Pg", "PmP"), traveltime=5.0))
    with pytest.warns(tomo.TomoWarning, match="40 of 120 rows keep their 1-D rays"):
        slow = tomo.predict(config, uniform(-0.1))
    assert slow["predicted_it"].to_numpy() == pytest.approx(
        1.1
        * tomo.predict(config_of(config["data"]["file"], "body-ray"), uniform(0.0))["predicted_it"],
        rel=1e-3,
    )


@expects("these are the first rays")
def test_a_ray_goes_round_a_valley():
    """From rim to rim of a V, the first arrival runs down one side and up the other."""
    x = np.arange(-10.0, 10.1, 1)
    table = pd.DataFrame(
        {
            "source_x": -10,
            "source_z": 0,
            "receiver_x": x[1:],
            "receiver_z": (3 - 0.3 * abs(x))[1:],
            "traveltime": 1,
        }
    )
    config = {
        "data": {"file": table, "reference_velocity": 4},
        "basis": {"type": "grid", "size": 0.25, "region": [-10, 10, 0, 5]},
        "operators": {"it": "eikonal"},
    }
    model = xr.DataArray(np.zeros((2, 2)), {"z": [0.0, 5], "x": [-10.0, 10]}, name="dlnv")
    rim = tomo.predict(config, model)["predicted_it"].iloc[-1]
    assert rim == pytest.approx(2 * np.hypot(10, 3) / 4, abs=0.02)
    assert tomo.trace_rays(config, rows=[19])["z"].max() > 2.8


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (
            {"operators": {"it": {"type": "eikonal", "spacing": 0.05}}},
            "nodes for 5 wavefronts needs .* GB.*wider spacing",
        ),
        ({"operators": {"it": {"type": "eikonal", "spacing": 1e-4}}}, "too large for memory"),
        ({"operators": {"it": "fresnel-volume"}}, "set data.period"),
        ({"unknowns": ["vsv", "vsh"]}, "does not tell vsv from vsh"),
    ],
)
@expects("no row senses")
def test_what_cannot_be_done_is_refused_at_the_start(change, cause):
    with pytest.raises(tomo.InputError, match=cause):
        tomo.check(config_of(picks(("S",), traveltime=5.0)) | change)


@expects("has no Q")
@pytest.mark.parametrize("operator", [BodyRay(), Eikonal()], ids=["1-D", "traced"])
def test_a_short_ray_in_a_thick_gradient_is_a_circle(operator, tmp_path):
    """In v = 4 + 0.2 z, the time from a speed v to the turning point is arccosh(1 / p v) / 0.2."""
    (tmp_path / "m.csv").write_text("depth,vp,vs\n0,4,2\n15,7,3.5\n35,7.1,4\n6371,11,5\n")
    table = pd.DataFrame({"lat1": 0, "lon1": [-15 / 111.195], "lat2": 0, "lon2": 15 / 111.195})
    surface = tomo.Cells(size=0.1, region=[-0.2, 0.2, -0.1, 0.1])
    basis = tomo.Layered(surface=surface, layers=[0, 2, 4, 9])
    rows = tomo.prepare(
        table.assign(source_depth=0), basis=basis, phase="P", earth_model=str(tmp_path / "m.csv")
    )
    by_layer = -(tomo.assemble(operator, basis, rows) @ np.eye(basis.unknowns)).reshape(3, -1)
    below = 10 * np.arccosh(5 / np.array([4, 4.4, 4.8, 5]))
    assert by_layer.sum(axis=1) == pytest.approx(-np.diff(below), rel=0.03)
