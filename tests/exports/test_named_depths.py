"""A slice is the model at the depth that was named, and an export reads back as the same model."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import ROOT, expects, instead_of_drawing, table_of

import tomo

STORED = ROOT / "tests" / "release" / "format-1"
REGION = [0, 4, 0, 4]
#: Depth, vp, vs and density, with a Moho at 30 km. `job` adds Q.
EARTH = [[0, 5.6, 3.2, 2.6], [30, 6.65, 3.8, 2.9], [30, 8, 4.4, 3.3], [6371, 8, 4.4, 3.3]]


def paths(count, east):
    ends = np.random.default_rng(0).uniform(0.1, [3.9, east, 3.9, east], (count, 4))
    return ends[np.hypot(*(ends[:, :2] - ends[:, 2:]).T) > 1]


def job(folder, kind="splines", layers=(0, 20, 50, 100), **more):
    """Rayleigh waves in the western part of a region, faster to the north."""
    np.savetxt(folder / "earth.nd", np.pad(EARTH, [(0, 0), (0, 2)], constant_values=1e4))
    ends = paths(60, east=2.4)
    curves = {8: 3.1, 20: 3.55} if layers else {8: 3.1}
    table = pd.concat(
        table_of(ends, period=period, velocity=speed + 0.03 * ends[:, 0], error=0.02)
        for period, speed in curves.items()
    )
    data, basis = (
        {"file": table, "wave": "rayleigh"},
        {"type": kind, "size": 1, "region": REGION},
    )
    if layers:
        data["earth_model"], more["iterations"] = str(folder / "earth.nd"), 1
        basis |= {"layers": list(layers), "interpolation": "linear"}
    return {
        "data": data,
        "basis": basis,
        "operators": {"ray": "great-circle"},
        "regularization": {"penalty": {"gradient": 1, "norm": 1e4}, "strength": {"trace": 8}},
        "output": {"report": False, "directory": str(folder / "out")},
    } | more


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    return tomo.run(job(tmp_path_factory.mktemp("run")))["ray"]


def exported(model, folder, **choices):
    tomo.export(model, folder / "slice.xyz", mask=False, **choices)
    return np.loadtxt(folder / "slice.xyz")[:, -1]


@pytest.mark.parametrize(("depth", "start"), [(5, 3.3), (25, 3.7), (37, 4.4), (100, 4.4)])
def test_a_slice_is_linear_in_dlnv_against_the_start_at_that_depth(result, tmp_path, depth, start):
    dlnv = result["dlnv"].interp(depth=depth).to_numpy().ravel()
    assert exported(result, tmp_path, depth=depth) == pytest.approx(dlnv, abs=1e-9)
    for variable in ("velocity", "vs"):
        speeds = exported(result, tmp_path, depth=depth, variable=variable)
        assert speeds == pytest.approx(start / (1 - dlnv), rel=1e-6)
    image = tomo.plot.map(result, depth=depth)
    assert f"at {depth} km" in image.axes.get_title()
    assert np.ma.median(image.get_array()) == pytest.approx(start / (1 - np.median(dlnv)), rel=0.01)


def test_a_constant_layer_has_the_speeds_of_the_named_depth(tmp_path):
    """PREM's polynomials give these at 1000 km; the layer's middle is at 1775 km."""
    stored, radius = tomo.open_result(STORED / "two-speeds.nc"), 5371 / 6371
    prem = {
        "vp": [-26.6419, 51.4832, -40.4673, 24.952],
        "vs": [-9.2777, 17.4575, -13.7818, 11.1671],
    }
    for speed, polynomial in prem.items():
        expected = np.polyval(polynomial, radius) / (1 - stored[f"dlnv_{speed}"][1])
        speeds = exported(stored, tmp_path, depth=1000, variable=speed)
        assert speeds == pytest.approx(expected.to_numpy().ravel(), rel=2e-4)


def test_xi_is_that_of_the_two_speeds_at_the_depth(tmp_path):
    vsv, vsh, xi = (
        exported(STORED / "radial-anisotropy.nc", tmp_path, depth=200, variable=name)
        for name in ("vsv", "vsh", "xi")
    )
    assert xi == pytest.approx((vsh / vsv) ** 2, rel=1e-8)


def test_a_published_grid_is_linear_in_its_speeds(tmp_path):
    axes = {"depth": [0.0, 10], "latitude": [0.0, 1], "longitude": [0.0, 1]}
    speeds = xr.DataArray(
        [[[1, 3.0]] * 2, [[4, 3.0]] * 2], axes, name="vs", attrs={"units": "km/s"}
    )
    assert exported(speeds, tmp_path, depth=5, variable="vs") == pytest.approx([2.5, 3, 2.5, 3])


def test_a_plane_of_a_grid_lies_between_its_nodes():
    axes = {"z": [0.0, 1], "y": [0.0, 10], "x": [0.0, 1]}
    model = xr.DataArray(np.zeros((2, 2, 2)), axes, name="dlnv") + 0.001 * xr.DataArray(
        axes["y"], dims="y"
    )
    image = tomo.plot.map(model.rename("dlnv"), y=3)
    assert np.ma.median(image.get_array()) == pytest.approx(0.3)


def test_the_report_draws_the_named_depths_and_refuses_others(tmp_path, monkeypatch):
    titles = {}

    def note(name, figure):
        titles[name] = [axes.get_title() for axes in figure.axes if axes.images]

    instead_of_drawing(monkeypatch, note)
    output = {"depths": [37, 42], "directory": str(tmp_path / "out")}
    tomo.run(job(tmp_path, output=output))
    assert titles["velocity"] == titles["slices"] == ["ray, 37 km", "ray, 42 km"]
    with pytest.raises(tomo.InputError, match="101 km is outside the layers"):
        tomo.check(job(tmp_path, output=output | {"depths": [101]}))


@pytest.mark.filterwarnings("ignore:no period sees", "ignore:.*outside the region")
@pytest.mark.parametrize("layers", [(), (0, 20, 50, 100, 400)], ids=["map", "layers"])
@pytest.mark.parametrize("kind", ["cells", "splines"])
@expects("no period sees", "of their weight outside the region")
def test_a_masked_export_predicts_as_its_result(tmp_path, kind, layers):
    """Kernels reach beyond the paths, and no path senses the deepest map."""
    config = job(tmp_path, kind, layers, operators={"ray": {"type": "rytov", "detour": "exact"}})
    result = tomo.run(config)["ray"]
    expected = tomo.predict(config, result)["predicted_ray"].to_numpy()
    for name in ("dlnv.nc", "dlnv.xyz", "velocity.nc", "velocity.xyz"):
        path = tmp_path / name
        with pytest.warns(tomo.TomoWarning, match="which are NaN"):
            tomo.export(result, path, variable=path.stem)
        again = tomo.predict(config, path)["predicted_ray"].to_numpy()
        assert again == pytest.approx(expected, rel=1e-9), name


def test_a_masked_export_stays_masked_and_a_further_gap_is_a_gap(result, tmp_path):
    with pytest.warns(tomo.TomoWarning, match="which are NaN"):
        tomo.export(result, tmp_path / "model.nc")
        tomo.export(tmp_path / "model.nc", tmp_path / "again.xyz")
    is_hidden = np.isnan(np.loadtxt(tmp_path / "again.xyz")[:, -1])
    assert np.array_equal(is_hidden, (result["path_count"] == 0).to_numpy().ravel())
    edited = xr.load_dataset(tmp_path / "model.nc")
    edited["dvs"] = edited["dvs"].where(edited["latitude"] < 2)
    with pytest.warns(tomo.TomoWarning, match="has gaps"):
        tomo.predict(job(tmp_path), edited)


@pytest.mark.parametrize("name", ["in-depth", "two-speeds"])
def test_vtk_cells_have_positive_volumes(tmp_path, name):
    import meshio

    tomo.export(STORED / f"{name}.nc", tmp_path / "model.vtk", mask=False)
    mesh = meshio.read(tmp_path / "model.vtk")
    corners = mesh.points[mesh.cells[0].data].astype(float)
    # VTK's hexahedron has its edges from corner 0 to corners 1, 3 and 4 right-handed.
    assert (np.linalg.det(corners[:, [1, 3, 4]] - corners[:, :1]) > 0).all()


@pytest.mark.parametrize(
    ("interpolation", "keys", "signs"),
    [
        ("linear", {"thickness": 20}, "+++--+-+-"),
        ("linear", {"thickness": 20, "shape": "blocks"}, "+++--+-+-"),
        ("linear", {}, "+++++++++"),
        ("constant", {"thickness": 20}, "+++--+-+"),
        ("linear", {"type": "spikes", "thickness": 60}, "++++++--+"),
    ],
)
def test_a_pattern_has_its_whole_amplitude_at_every_depth(tmp_path, interpolation, keys, signs):
    pattern = {"type": "checkerboard", "size": 2} | keys
    config = job(tmp_path, layers=[0, 5, 10, 20, 30, 45, 60, 80, 120], experiments={"a": pattern})
    config["basis"]["interpolation"] = interpolation
    config["data"]["file"] = config["data"]["file"].replace({"period": {20: 30}})
    maps = tomo.run(config)["ray"]["experiment_input"][0].to_numpy()
    assert maps[0].max() == pytest.approx(0.03, rel=0.05)
    factors = np.array([1 if sign == "+" else -1 for sign in signs])
    assert maps == pytest.approx(np.multiply.outer(factors, maps[0]))


@pytest.mark.parametrize("size", [0.15, 0.4, 1])
def test_the_estimated_resolution_length_on_splines_is_the_exact_one(tmp_path, size):
    ends = paths(400, east=3.9)
    config = job(tmp_path, layers=(), regularization={"strength": {"trace": 30}})
    config["data"]["file"] = table_of(ends, period=8, velocity=3 + 0.03 * ends[:, 0], error=0.02)
    config["basis"]["size"] = size
    exact, estimate = (
        tomo.run(config | {"appraisal": {"resolution": True, "exact": is_exact}})["ray"][
            "resolution_length"
        ].sel(latitude=slice(0.5, 3.5), longitude=slice(0.5, 3.5))
        for is_exact in (True, False)
    )
    assert estimate.isnull().mean() < 0.05
    assert (estimate / exact).median().item() == pytest.approx(1, abs=0.12)
