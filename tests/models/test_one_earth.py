"""A saved model is one Earth, in its predictions, its sections, its exports and `speed_at`."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import ROOT, table_of

import tomo

STORED = ROOT / "tests" / "release" / "format-1"
LAYERS = [0, 5, 10, 20, 30, 45, 60, 80, 120]
PERIODS = [5, 8, 12, 16, 20, 25]
NAMED = [None, "ak135", "prem"]
#: Sediment on a crust, with a jump inside the first layer of `local_job`.
BASIN = "thickness vp vs density\n2.1 4.5 2.6 2.2\n30 6 3.5 2.7\n0 8.04 4.48 3.3\n"

pytestmark = pytest.mark.filterwarnings(
    "ignore:no period sees", "ignore:.*ends in a half-space", "ignore:.*residuals do not match"
)


def unit(latitude, longitude):
    north = np.arctan((1 - 1 / 298.257223563) ** 2 * np.tan(np.radians(latitude)))
    east = np.radians(longitude)
    return np.stack([np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)], -1)


def job(folder, data, basis, operator, **more):
    return {
        "data": data,
        "basis": basis,
        "operators": {"ray": operator},
        "output": {"report": False, "directory": str(folder / "out")},
    } | more


def curves():
    """Rayleigh waves over a crust that is 45 km thick, and faster to the north."""
    ends = np.random.default_rng(0).uniform(0.2, 3.8, (70, 4))
    ends = ends[np.hypot(*(ends[:, :2] - ends[:, 2:]).T) > 1]
    crust = [[10, 5.6, 3.25, 2.6], [35, 6.2, 3.6, 2.8], [0, 7.8, 4.45, 3.25]]
    mean = tomo.dispersion(crust, PERIODS)["phase"].to_numpy()
    change = 1 + 0.005 * (ends[:, 0] + ends[:, 2] - 4)
    return pd.concat(
        table_of(ends, period=period, velocity=velocity * change, error=0.01)
        for period, velocity in zip(PERIODS, mean, strict=True)
    )


def surface_job(folder, table, earth_model=None, **more):
    data = {"file": table, "wave": "rayleigh", "earth_model": earth_model}
    basis = {"type": "splines", "size": 2, "region": [0, 4, 0, 4], "layers": LAYERS}
    smooth = {"regularization": {"strength": {"trace": 12}}}
    return job(folder, data, basis | {"interpolation": "linear"}, "great-circle", **smooth | more)


def picks():
    """P and S along straight rays, in a crust that is 3 % slower than ak135's."""
    random = np.random.default_rng(1)
    sources = np.repeat(random.uniform([0.1, 0.1, 4], [0.4, 0.4, 11], (8, 3)), 9, axis=0)
    stations = np.tile(random.uniform(0.05, 0.45, (9, 2)), (8, 1))
    apart = unit(*sources.T[:2]) * (6371 - sources[:, 2:]) - 6371 * unit(*stations.T)
    table = table_of(np.hstack([sources[:, :2], stations]), source_depth=sources[:, 2], error=0.03)
    return {
        wave: table.assign(traveltime=np.linalg.norm(apart, axis=1) / (0.97 * velocity))
        for wave, velocity in {"P": 5.8, "S": 3.46}.items()
    }


def local_job(folder, earth_model, table=None, **more):
    table = picks()["P"] if table is None else table
    data = {"file": table, "phase": "first-P", "earth_model": earth_model}
    basis = {"type": "cells", "size": 0.25, "region": [0, 0.5, 0, 0.5], "layers": [0, 4, 12]}
    return job(folder, data, basis, "body-ray", **{"regularization": {"strength": 1e4}} | more)


@pytest.fixture(scope="module")
def fitted(tmp_path_factory):
    return tomo.run(surface_job(tmp_path_factory.mktemp("fitted"), curves()))


@pytest.fixture(scope="module")
def on_ak135(tmp_path_factory):
    return tomo.run(surface_job(tmp_path_factory.mktemp("ak135"), curves(), "ak135", iterations=1))


@pytest.fixture(scope="module")
def basin(tmp_path_factory):
    """Its 1-D model's file is then deleted, so the result must hold that."""
    file = tmp_path_factory.mktemp("basin") / "basin.txt"
    file.write_text(BASIN)
    stiff = {"penalty": "norm", "strength": 1e6}
    outcome = tomo.run(local_job(file.parent, str(file), regularization=stiff))
    file.unlink()
    return outcome


def grid_of(result, name, depths, places):
    points = [(north, east) for north in places for east in places]
    values = tomo.read_model(result).speed_at(name, points, depths)
    axes = {"depth": depths, "latitude": places, "longitude": places}
    return xr.DataArray(
        values.reshape(len(depths), len(places), -1), axes, name=name, attrs={"units": "km/s"}
    )


def exports_of(result, folder):
    tomo.export(result, folder / "model.nc", mask=False)
    tomo.export(result, folder / "model.xyz", variable="velocity", mask=False)
    return [folder / "model.nc", folder / "model.xyz"]


def predicted(config, model):
    return tomo.predict(config, model)["predicted_ray"].to_numpy()


@pytest.mark.parametrize("named", NAMED)
def test_surface_waves_see_one_earth(fitted, tmp_path, named):
    result, config = fitted["ray"], surface_job(tmp_path, curves(), named)
    table = fitted.residuals
    length = 6371 * np.arccos(
        np.sum(
            unit(table["source_latitude"], table["source_longitude"])
            * unit(table["receiver_latitude"], table["receiver_longitude"]),
            axis=1,
        )
    )
    expected = (length / (length / table["velocity"] - table["residual_ray"])).to_numpy()
    for model in (result, *exports_of(result, tmp_path)):
        assert predicted(config, model) == pytest.approx(expected, rel=1e-6)
    grid = grid_of(result, "vs", np.arange(0, 121, 2.5), np.linspace(0, 4, 17))
    assert predicted(config, grid) == pytest.approx(expected, rel=5e-4)


def test_a_result_keeps_the_q_and_the_moho_of_its_own_start(on_ak135, tmp_path):
    result = on_ak135["ray"]
    own, other = (surface_job(tmp_path, curves(), name, iterations=1) for name in ("ak135", None))
    expected = predicted(own, result)
    renamed = result.assign_attrs(earth_model="a file that is gone")
    assert predicted(other, renamed) == pytest.approx(expected, rel=1e-9)
    depths = np.sort(np.append(np.arange(0, 121, 2.5), [20, 35]))
    grid = grid_of(result, "vs", depths, np.linspace(0, 4, 17))
    solved = own | {"iterations": 2}
    assert predicted(solved, grid) == pytest.approx(predicted(solved, result), rel=3e-3)


@pytest.mark.parametrize("named", NAMED)
def test_body_waves_see_one_earth(basin, tmp_path, named):
    result, config = basin["ray"], local_job(tmp_path, named)
    expected = (basin.residuals["traveltime"] - basin.residuals["residual_ray"]).to_numpy()
    for model in (result, *exports_of(result, tmp_path)):
        assert predicted(config, model) == pytest.approx(expected, abs=1e-6)
    depths = np.array([0, 2.1, 2.1, 4, 4, 12])
    grid = grid_of(result, "vp", depths, np.arange(0.005, 0.5, 0.01))
    assert predicted(config, grid) == pytest.approx(expected, abs=0.005)


def test_delays_of_body_waves_count_against_the_named_earth(basin, tmp_path):
    """Above 20 km, ak135's rays are straight, at 5.8 km/s."""
    table = picks()["P"]
    times = predicted(local_job(tmp_path, "ak135"), basin["ray"])
    delays = table.drop(columns="traveltime").assign(delay=0.0)
    found = predicted(local_job(tmp_path, "ak135", delays), basin["ray"])
    assert found == pytest.approx(times - 0.97 * table["traveltime"].to_numpy(), abs=1e-3)


def test_a_prediction_does_not_depend_on_the_measurements(fitted, tmp_path):
    table = curves()
    whole = predicted(surface_job(tmp_path, table), fitted["ray"])[table["period"] == 25]
    alone = table[table["period"] == 25].assign(velocity=4.0)
    assert predicted(surface_job(tmp_path, alone), fitted["ray"]) == pytest.approx(whole, rel=1e-6)


def test_an_export_has_the_jumps_of_its_model(on_ak135, tmp_path):
    result, depths = on_ak135["ray"], np.array([12.0, 19, 21, 33, 36])
    start = xr.DataArray([3.46, 3.46, 3.85, 3.85, 4.48], {"depth": depths})
    expected = (start / (1 - result["dlnv"].interp(depth=depths))).to_numpy()
    exported = xr.load_dataset(exports_of(result, tmp_path)[0])["vs"]
    assert exported.interp(depth=depths).to_numpy() == pytest.approx(expected, rel=2e-3)
    place = float(result["latitude"][1]), float(result["longitude"][2])
    for model in (result, tmp_path / "model.nc"):
        found = tomo.read_model(model).speed_at("vs", place, depths)
        assert found[:, 0] == pytest.approx(expected[:, 1, 2], rel=1e-4)


def test_a_section_has_the_jumps_inside_its_layers(basin, tmp_path):
    for model in (basin["ray"], exports_of(basin["ray"], tmp_path)[0]):
        image = tomo.plot.section(model, (0.1, 0.05), (0.1, 0.45), units="km/s", mask=False)
        assert (image.get_array() < 5.2).mean() == pytest.approx(2.1 / 12, abs=0.005)


def test_data_that_name_no_earth_take_that_of_the_others(tmp_path):
    config = local_job(tmp_path, None, unknowns=["vp", "vs"])
    config["data"] = [
        {"file": picks()["P"], "phase": "first-P", "earth_model": "ak135"},
        {"file": picks()["S"], "phase": "first-S"},
    ]
    result = tomo.run(config)["ray"]
    assert result["vs"].to_numpy() == pytest.approx(0.97 * 3.46, rel=0.003)
    config["data"][1]["earth_model"] = "prem"
    with pytest.warns(tomo.TomoWarning, match="all rays are traced in ak135"):
        assert tomo.run(config)["ray"]["vs"].equals(result["vs"])


def test_rows_of_two_earths_are_not_inverted_together():
    basis = tomo.Layered(surface=tomo.Harmonics(lmax=0), layers=[0, 20])
    parts = [
        tomo.prepare(picks()["P"], basis=basis, phase="first-P", earth_model=name)
        for name in ("ak135", "iasp91")
    ]
    with pytest.raises(tomo.InputError, match="these have ak135 and iasp91"):
        tomo.assemble(tomo.operators.BodyRay(), basis, parts)


def test_delays_of_surface_waves_count_against_prem(tmp_path):
    table = curves().query("period >= 20").drop(columns="velocity").assign(delay=0.0, error=1.0)
    result = tomo.run(surface_job(tmp_path, table, "ak135", iterations=1))["ray"]
    prem = tomo.dispersion("prem", [20, 25])["phase"].to_numpy()
    assert result["curve_observed"].to_numpy() == pytest.approx(prem, rel=1e-6)


def test_a_stored_result_without_its_start_takes_the_built_in_one():
    """PREM's vs is 5.570 km/s above 670 km, and 5.945 below."""
    stored = tomo.open_result(STORED / "two-speeds.nc")
    assert "starting_model" not in stored
    model = tomo.read_model(stored, speed="vs")
    place = float(stored["latitude"][2]), float(stored["longitude"][3])
    dlnv = stored["dlnv_vs"][:, 2, 3].to_numpy()
    edges = model.basis.edges
    layers = [np.searchsorted(edges, 670, side) - 1 for side in ("left", "right")]
    expected = np.array([5.570, 5.945]) / (1 - dlnv[layers])
    assert model.speed_at("vs", [place], [670, 670])[:, 0] == pytest.approx(expected, rel=2e-4)
    with pytest.raises(tomo.InputError, match="points must be"):
        model.speed_at("vs", [(120, 10)], [100])


def test_an_export_of_two_velocities_is_both_of_them(tmp_path):
    config = local_job(tmp_path, None, unknowns=["vp", "vs"])
    config["data"] = [
        {"file": table, "phase": f"first-{wave}", "earth_model": "ak135"}
        for wave, table in picks().items()
    ]
    outcome = tomo.run(config)
    expected = (outcome.residuals["traveltime"] - outcome.residuals["residual_ray"]).to_numpy()
    path = exports_of(outcome["ray"], tmp_path)[0]
    config["data"] = [data | {"earth_model": "prem"} for data in config["data"]]
    assert predicted(config, path) == pytest.approx(expected, abs=1e-6)
    model = tomo.read_model(path, speed="vp")
    for name, velocity in {"vp": 5.8, "vs": 3.46}.items():
        assert model.speed_at(name, (0.2, 0.2), 6) == pytest.approx(0.97 * velocity, rel=0.003)
    assert np.isnan(model.speed_at("vs", [(0.2, 0.2), (3, 3)], [6, 13])).tolist() == [
        [False, True],
        [True, True],
    ]


@pytest.mark.parametrize("kind", ["surface", "body"])
def test_an_edited_export_is_still_one_earth(fitted, basin, tmp_path, kind):
    """It holds a velocity twice, in km/s and in per cent. Either may be the one that is edited."""
    result, name, config = {
        "surface": (fitted["ray"], "vs", surface_job(tmp_path, curves())),
        "body": (basin["ray"], "vp", local_job(tmp_path, None)),
    }[kind]
    tomo.export(result, tmp_path / "model.nc", mask=False)
    grid = xr.load_dataset(tmp_path / "model.nc")
    faster = {name: grid[name] * 1.05, f"d{name}": (grid[f"d{name}"] + 100) * 1.05 - 100}
    faster = {key: values.assign_attrs(grid[key].attrs) for key, values in faster.items()}
    point = [(float(grid["latitude"][1]), float(grid["longitude"][1]))]
    expected = predicted(config, grid.assign(faster))
    assert abs(expected / predicted(config, result) - 1).min() > 0.03
    for key, values in faster.items():
        edited = grid.assign({key: values})
        assert predicted(config, edited) == pytest.approx(expected, rel=1e-5)
        assert tomo.read_model(edited).speed_at(name, point, [3]) == pytest.approx(
            1.05 * tomo.read_model(result).speed_at(name, point, [3]), rel=1e-4
        )
    with pytest.raises(tomo.InputError, match=f"{name} and d{name} disagree"):
        tomo.read_model(grid.assign(faster | {name: faster[name].copy(data=faster[name] * 1.1)}))
