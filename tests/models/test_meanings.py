"""A value carries its unit, its wave and its speed, into a run and out through an export."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import expects

import tomo
from tomo.geometry.sphere import unit_vectors

pytestmark = expects("errors of 1 s are assumed")
POINTS = unit_vectors(
    *np.random.default_rng(0).uniform([-80, -180], [80, 180], (300, 2)).T, "geographic"
)
GLOBE = {"latitude": np.arange(-90.0, 91, 30), "longitude": np.arange(-180.0, 180, 30)}


def emc(path, depths=(50.0, 100, 200), depth_unit="km", **variables):
    shape = (len(depths), 7, 12)
    xr.Dataset(
        {
            name: (("depth", *GLOBE), np.ones(shape) * np.reshape(values, (-1, 1, 1)), about)
            for name, (values, about) in variables.items()
        },
        {"depth": ("depth", list(depths), {"units": depth_unit}), **GLOBE},
    ).to_netcdf(path)
    return path


def change_at(model, depth):
    dlnv = model.at(depth).evaluate(POINTS[:1])[0]
    return dlnv / (1 - dlnv)


@pytest.mark.parametrize(
    "about",
    [
        {"units": "dVs (% from the mean at each depth)"},
        {"units": "percent", "scale_factor": "1.f", "add_offset": "0.f"},
        {"display_name": "S-wave Velocity Perturbation (%)"},
    ],
)
def test_per_cent_however_it_is_said(tmp_path, about):
    import netCDF4

    path = emc(tmp_path / "m.nc", v=(0.5, {}))
    with netCDF4.Dataset(path, "a") as file:
        file["v"].setncatts(about)
    assert change_at(tomo.read_model(path), 70) == pytest.approx(0.005)


def test_depths_in_metres_and_a_jump(tmp_path):
    path = emc(tmp_path / "m.nc", (7e5, 67e4, 67e4, 6e5), "m", dvs=([4, 3, 2, 1], {"units": "%"}))
    model = tomo.read_model(path)
    assert [change_at(model, z) for z in (635, 685)] == pytest.approx([0.015, 0.035])


@pytest.mark.parametrize(
    ("variables", "cause"),
    [
        ({"dvs": ([-0.1, 0.05, 0.1], {"units": "km/s"})}, "no fraction"),
        ({"v": (1.05, {"display_name": "xi (Vsh^2/Vsv^2)"})}, "not a speed"),
        ({"vs": (4.5, {"units": "km/s"}), "vp": (8, {"units": "km/s"})}, "name the variable"),
    ],
)
def test_grids_that_are_refused(tmp_path, variables, cause):
    with pytest.raises(tomo.InputError, match=cause):
        tomo.read_model(emc(tmp_path / "m.nc", **variables))


def test_absolute_speeds(tmp_path):
    # PREM's vs is 5.570 km/s above 670 km and 5.945 below.
    speeds = 1020 * np.array([5.516, 5.570, 5.945, 6.240])
    about = {"units": "m.s-1"}
    path = emc(tmp_path / "m.nc", (600, 670, 670, 771), vsv=(speeds, about), vsh=(speeds, about))
    model = tomo.read_model(f"{path}?reference=prem")
    assert [change_at(model, z) for z in (669, 671)] == pytest.approx([0.02, 0.02], abs=2e-4)
    assert change_at(tomo.read_model(path), 669) == pytest.approx(0, abs=1e-12)
    assert model.speed_at("vsh", POINTS, np.array([635.0])) == pytest.approx(1.02 * 5.543)


def test_a_run_takes_speeds_against_its_own_earth(tmp_path):
    depths = np.array([0, 20, 20, 35, 35, 210, 410, 410, 660, 660, *range(800, 2801, 200)], float)
    sides = np.append(np.diff(depths) == 0, False) * 2 - 1
    vs = tomo.read_earth_model("ak135").speed(1, 6371 - depths + 0.01 * sides)
    absolute = emc(tmp_path / "a.nc", depths, vs=(1.01 * vs, {"units": "km/s"}))
    relative = emc(tmp_path / "r.nc", depths, dvs=(1, {"units": "%"}))
    of_vp = emc(
        tmp_path / "p.nc", depths, dvp=(100 / (1 - 0.5 * 0.01 / 1.01) - 100, {"units": "%"})
    )
    (tmp_path / "d.csv").write_text("lat1,lon1,source_depth,lat2,lon2,delay\n0,0,100,0,60,0\n")
    config = {
        "data": {"file": str(tmp_path / "d.csv"), "phase": "S", "earth_model": "ak135"},
        "basis": {"type": "cells", "size": 45, "layers": 3},
        "operators": {"ray": "body-ray"},
    }
    expected = tomo.predict(config, relative)["predicted_ray"].item()
    assert expected == pytest.approx(-10.7, abs=0.2)
    assert tomo.predict(config, absolute)["predicted_ray"].item() == pytest.approx(expected, 1e-3)
    with pytest.raises(tomo.InputError, match="model of vp, but vs is needed"):
        tomo.predict(config, of_vp)
    tied = config | {"speeds": {"vs": 1, "vp": 0.5}}
    for own, model in [(tied, of_vp), (config, f"{of_vp}?use_as=vs&ratio=2")]:
        assert tomo.predict(own, model)["predicted_ray"].item() == pytest.approx(expected, 1e-6)


@pytest.mark.parametrize(
    ("header", "columns", "expected"),
    [
        ("% made by invert.m\n% lon lat dlnv", [0.03], 0.03),
        ("# variance reduction 62 %\n# lon lat dlnv", [0.03], 0.03),
        ("# lon lat dlnv (%)", [3], 0.03),
        ("# lon lat std velocity", [0.3, 4], 4),
        ("# longitude latitude depth velocity", [5, 3.2], 3.2),
        ("# lon lat velocity_m/s", [3200], 3.2),
    ],
)
@expects("has no unit, and is read as a speed")
def test_headings_decide(tmp_path, header, columns, expected):
    rows = [[east, north, *columns] for east in range(4) for north in range(4)]
    np.savetxt(tmp_path / "m.txt", rows, header=header, comments="")
    assert tomo.read_model(tmp_path / "m.txt").values.values == pytest.approx(expected)


@pytest.mark.parametrize("axes", [("lat", "lon"), ("y", "x")])
@expects("too small for km/s", "x and y have no unit")
def test_gmt_grid(tmp_path, axes):
    north, east = np.arange(30.0, 51), np.arange(31.0)
    values = np.tile(east / 1000, (21, 1))
    grid = xr.Dataset({"z": (axes, values)}, dict(zip(axes, (north, east), strict=True)))
    grid.to_netcdf(tmp_path / "m.grd")
    point = unit_vectors(np.array([40.0]), np.array([12.5]), "geographic")
    assert tomo.read_model(tmp_path / "m.grd").evaluate(point) == pytest.approx(0.0125)


@pytest.fixture(scope="module")
def love(tmp_path_factory):
    folder, random = tmp_path_factory.mktemp("love"), np.random.default_rng(1)
    table = random.uniform([-70, -180, -70, -180, 3.9], [70, 180, 70, 180, 4.1], (200, 5))
    pd.DataFrame(table, columns=["lat1", "lon1", "lat2", "lon2", "velocity"]).to_csv(
        folder / "d.csv", index=False
    )
    config = {
        "data": {"file": str(folder / "d.csv"), "period": 100, "wave": "love"},
        "basis": {"type": "cells", "size": 30},
        "operators": {"ray": "great-circle"},
        "regularization": {"strength": {"trace": 12}},
        "experiments": {"board": {"type": "checkerboard", "size": 60}},
        "output": {"report": False},
    }
    tomo.run(config, folder / "out")
    return config, folder / "out" / "ray.nc"


@pytest.mark.parametrize("use", ["prior", "reference_model", "experiment"])
def test_love_is_not_rayleigh(love, tmp_path, use):
    config, model = love[0], f"{love[1]}?dlnv"
    config = config | {"data": config["data"] | {"wave": "rayleigh"}}
    more = {
        "prior": {"regularization": {"strength": 1, "prior": model}},
        "reference_model": {"operators": {"ray": {"type": "bent-ray", "reference_model": model}}},
        "experiment": {"experiments": {"own": {"type": "model", "file": model}}},
    }
    with pytest.raises(tomo.InputError, match="model of Love phase"):
        tomo.run(config | more[use], tmp_path / "out")


def test_phase_is_not_group(love):
    config, result = love
    group = love[0]["data"] | {"measurement": "group", "group_velocity": 3.6}
    with pytest.raises(tomo.InputError, match="but Love group velocity is needed"):
        tomo.predict(config | {"data": group}, result)
    with pytest.raises(tomo.InputError, match="model of Rayleigh"):
        tomo.compare(result, f"{result}?use_as=rayleigh")


@pytest.mark.parametrize("name", ["m.xyz", "m.nc"])
@pytest.mark.parametrize("choice", ["dlnv", "velocity", "experiment=board"])
def test_exports_read_back(love, tmp_path, name, choice):
    source = f"{love[1]}?{choice}"
    tomo.export(source, tmp_path / name)
    model, again = tomo.read_model(source), tomo.read_model(tmp_path / name)
    assert again.evaluate(POINTS) == pytest.approx(model.evaluate(POINTS), abs=1e-7)
    assert (again.kind.wave, again.period) == ("love", 100)


@pytest.mark.parametrize("name", ["e.xyz", "e.nc"])
def test_published_models_export(tmp_path, name):
    path = emc(tmp_path / "m.nc", (600, 670, 670, 700), dvs=([1, 2, 3, 4], {"units": "%"}))
    tomo.export(path, tmp_path / name)
    again = tomo.read_model(tmp_path / name)
    assert [change_at(again, z) for z in (635, 685)] == pytest.approx([0.015, 0.035], abs=1e-4)
    tomo.export(path, tmp_path / name, depth=600)
    assert tomo.read_model(tmp_path / name).evaluate(POINTS) == pytest.approx(0.01 / 1.01)


def test_harmonics_export_as_a_grid(tmp_path):
    (tmp_path / "m.sh").write_text("2, 0, 0.01, 0\n2, 1, 0, 0\n2, 2, 0, 0\n")
    tomo.export(tmp_path / "m.sh", tmp_path / "m.xyz")
    _, north, values = np.loadtxt(tmp_path / "m.xyz").T
    sine = np.sin(np.arctan(0.993306 * np.tan(np.radians(north))))
    assert values == pytest.approx(0.01 * 5**0.5 * (1.5 * sine**2 - 0.5), abs=1e-6)
    tomo.export(tmp_path / "m.sh", tmp_path / "m.nc")
    about = xr.load_dataset(tmp_path / "m.nc").attrs
    assert {"data_layout", "grid_ref", "grid_dim", "model_type", "model_subtype"} <= about.keys()
