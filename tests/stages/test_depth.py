"""Surface waves on a basis with layers."""

import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from disba import GroupDispersion, PhaseDispersion
from helpers import expects, random_paths, table_of
from scipy import sparse

import tomo

#: Thickness, vp, vs and density. It is so thin that the Earth's curvature changes speeds by 1e-4.
LAYERS = np.array([[0.3, 2, 1, 2], [0.5, 2.9, 1.5, 2.2], [1, 3.7, 2, 2.3], [0, 4.6, 2.6, 2.5]])
EDGES, REGION = [0, 0.3, 0.8, 1.8], [0, 0.2, 0, 0.2]
#: These sense no deeper than EDGES.
PERIODS = [0.4, 0.7, 1, 1.3]
RAYS = tomo.operators.GreatCircle()


def pairs(count=10):
    stations = np.random.default_rng(0).uniform(0.01, 0.19, (count, 2))
    one, other = np.triu_indices(count, 1)
    return np.hstack([stations[one], stations[other]])


def curves(paths, periods=PERIODS, waves=("rayleigh", "love"), **columns):
    return pd.concat(
        [table_of(paths, wave=wave, period=each, **columns) for wave in waves for each in periods],
        ignore_index=True,
    )


def peer(layers, row):
    solver = GroupDispersion if row.get("measurement") == "group" else PhaseDispersion
    more = {"dt": 0.005} if solver is GroupDispersion else {}
    return solver(*layers.T, dc=0.0005, **more)(
        np.array([row["period"]]), row.get("mode", 0), row["wave"]
    ).velocity[0]


@pytest.fixture
def job(tmp_path):
    np.savetxt(earth := tmp_path / "layers.txt", LAYERS, header="thickness vp vs density")

    def job(table, data=None, **more):
        return {
            "latitudes": "geocentric",
            "data": {"file": table, "earth_model": str(earth)} | (data or {}),
            "basis": {"type": "cells", "size": 0.05, "region": REGION, "layers": EDGES},
            "operators": {"ray": "great-circle"},
            "scaling": {"vp": 1, "density": 0},
            "output": {"report": False, "directory": str(tmp_path / "out")},
        } | more

    return job


def model(function, name="dlnv"):
    """On the layers of EDGES, from a function of each one's number, latitude and longitude."""
    depth, layer = np.repeat(EDGES, 2)[1:-1], np.repeat(np.arange(3), 2)
    axis = np.linspace(-0.02, 0.22, 49)
    values = function(*np.meshgrid(layer, axis, axis, indexing="ij"))
    axes = {"depth": depth, "latitude": axis, "longitude": axis}
    return xr.DataArray(values, axes, list(axes), name, {"units": "1"})


def test_predictions_in_a_strong_uniform_model_are_disbas(job):
    change = np.array([-0.25, 0.1, 0.05])
    kinds = [{"measurement": "phase", "mode": 0}, {"measurement": "group", "mode": 0}]
    table = pd.concat([curves(pairs()[:1], velocity=1.0, **kind) for kind in kinds])
    table = pd.concat(
        [table, curves(pairs()[:1], [0.4], velocity=1.0, measurement="phase", mode=1)]
    )
    found = tomo.predict(job(table), model(lambda layer, *_: change[layer]))
    layers = LAYERS.copy()
    layers[:3, 1:3] /= 1 - change[:, None]
    expected = [peer(layers, row | {"mode": int(row["mode"])}) for row in found.to_dict("records")]
    assert len(found) == 18
    assert found["predicted_ray"].values == pytest.approx(expected, rel=2e-3)


@pytest.mark.parametrize("unknowns", [["vs"], ["vs", "vp"], ["vsv", "vsh"]])
@pytest.mark.parametrize("interpolation", ["constant", "linear"])
def test_the_matrix_about_a_model_is_the_slope_of_its_predictions(job, unknowns, interpolation):
    flat = tomo.Cells(size=0.05, region=REGION, latitudes="geocentric")
    basis = tomo.Layered(surface=flat, layers=EDGES, interpolation=interpolation)
    table = pd.concat(
        [curves(pairs(4), [0.5, 1.5], measurement=each) for each in ("phase", "group")]
    )
    earth = job(table)["data"]["earth_model"]
    parts = tomo.prepare_curves(table, basis=basis, unknowns=unknowns, earth_model=earth)
    tomo.check_derivatives(RAYS, basis, parts, amplitude=0.08, tolerance=0.01)


@pytest.mark.parametrize(
    "flat", [tomo.Harmonics(lmax=3), tomo.Cells(size=40)], ids=["dense", "sparse"]
)
def test_the_algebra_is_that_of_the_whole_matrix(flat):
    basis, paths = tomo.Layered(surface=flat, layers=[0, 100, 300, 700]), random_paths(12)
    table = pd.concat([curves(paths, [60, 150], measurement=each) for each in ("phase", "group")])
    kernels = tomo.operators.Rytov()
    parts = tomo.prepare_curves(table, basis=basis, operators=[kernels])
    first = parts[-1]
    profile = first.kernel.depths, first.kernel.shares["vs"]
    separable = basis.integrate(
        tomo.Separable(kernels.footprint(first.lateral), profile), len(first)
    )
    alone = sparse.csr_array(tomo.assemble(kernels, basis, first).to_scipy()).toarray()
    assert alone == pytest.approx(
        sparse.csr_array(separable).toarray(), abs=2e-3 * np.abs(alone).max()
    )

    random = np.random.default_rng(0)
    further = sparse.csr_array(
        sparse.random_array((sum(map(len, parts)), 4), density=0.3, rng=random)
    )
    matrix = tomo.assemble(kernels, basis, parts).beside([further])
    whole, weights = sparse.csr_array(matrix.to_scipy()).toarray(), random.random(matrix.shape[0])
    models, data = (random.normal(size=(size, 5)) for size in matrix.shape[::-1])
    normal = whole.T @ (weights[:, None] * whole)
    for found, expected in [
        (matrix @ models, whole @ models),
        (matrix.T @ data, whole.T @ data),
        (np.triu(matrix.normal(weights)), np.triu(normal)),
        (matrix.sparse_normal(weights).toarray(), normal),
    ]:
        np.testing.assert_allclose(found, expected, atol=1e-10 * np.abs(expected).max())


def test_a_group_delay_is_the_slope_of_phase_with_frequency():
    """With kernels, that holds only if the lateral kernel's own change with frequency is right."""
    basis = tomo.Layered(surface=tomo.Harmonics(lmax=24), layers=[24, 100, 220, 400])
    paths, half_band = random_paths(30), 0.0004
    values = np.random.default_rng(0).normal(0, 1e-3, basis.unknowns)

    def delays(frequency, measurement, band):
        kernels = tomo.operators.Rytov(half_band=band)
        table = curves(paths, [1 / frequency], ["rayleigh"], measurement=measurement)
        return (
            tomo.assemble(kernels, basis, tomo.prepare(table, basis=basis, operators=[kernels]))
            @ values
        )

    high, low = (each * delays(each, "phase", 0) for each in (0.01 + half_band, 0.01 - half_band))
    group = delays(0.01, "group", half_band)
    assert np.linalg.norm(group - (high - low) / (2 * half_band)) < 0.03 * np.linalg.norm(group)


def pattern(layer, north, east):
    return 0.12 * np.cos(np.pi * east / 0.2) * np.array([1, -0.7, 0.4])[layer]


def measured(job, truth, noise=0.002, periods=PERIODS, **more):
    found = tomo.predict(job(curves(pairs(), periods, velocity=1.0), **more), truth)
    speed = found.pop("predicted_ray") * np.random.default_rng(0).normal(1, noise, len(found))
    return found.assign(velocity=speed).reset_index(drop=True)


def test_a_regional_model_comes_back_and_predicts_its_own_residuals(job):
    config = job(table := measured(job, model(pattern)), appraisal={"uncertainty": True})
    outcome = tomo.run(config)
    result, linear = outcome["ray"], tomo.run(config | {"iterations": 1})["ray"]
    flat = tomo.Cells(size=0.05, region=REGION, latitudes="geocentric")
    basis = tomo.Layered(surface=flat, layers=EDGES)
    truth = basis.on_grid(tomo.project(model(pattern), basis))
    crossed = result["path_count"].values >= 24
    error, first_order = (
        np.std((each["dlnv"].values - truth)[crossed]) for each in (result, linear)
    )
    assert error < 0.15 * np.std(truth[crossed]) and error < first_order
    assert result["vs"].mean(["latitude", "longitude"]).values == pytest.approx(
        LAYERS[:3, 2], rel=0.03
    )
    assert result.sizes["curve"] == 8 and "period" not in result.coords
    noise = 0.002 * np.sqrt(np.mean((111.2 * outcome.residuals["distance"][:45]) ** 2))
    assert (result["curve_rms_after"] < 1.3 * noise / result["curve_reference"]).all()
    again = tomo.predict(config, result)["predicted_ray"]
    assert again.values == pytest.approx(outcome.residuals["predicted_ray"].values, rel=1e-6)

    keys = {"earth_model": config["data"]["earth_model"], "scaling": config["scaling"]}
    parts = tomo.prepare_curves(table, basis=basis, **keys)
    staged = tomo.invert(tomo.assemble(RAYS, basis, parts), basis, parts)
    assert staged["dlnv"].values == pytest.approx(result["dlnv"].values, abs=1e-6)


def test_radial_anisotropy_comes_back(job):
    truth = {"vsv": model(lambda *at: 0.5 * pattern(*at))}
    truth["vsh"] = truth["vsv"] + model(lambda layer, *_: 0.06 * (layer == 1))
    basis = {"type": "cells", "size": 0.05, "region": REGION, "layers": [*EDGES, 2.7]}
    keys = {"unknowns": ["vsv", "vsh"], "basis": basis}
    table = measured(job, truth, periods=[0.4, 0.7, 1.2, 2], **keys)
    result = tomo.run(job(table, **keys))["ray"]
    xi = result["xi"].where(result["path_count"] >= 12).mean(["latitude", "longitude"])
    assert xi.values == pytest.approx([1, 1 / 0.94**2, 1, 1], abs=0.02)


@expects("errors of 1 s are assumed", "so boundaries are added")
def test_a_start_is_found_from_the_mean_curve(job):
    table = curves(pairs(5), np.geomspace(0.3, 3, 8), ["rayleigh"])
    table["velocity"] = [peer(LAYERS, row) for row in table.to_dict("records")]
    config = job(table, regularization={"penalty": "gradient", "strength": 1e-3})
    del config["data"]["earth_model"], config["scaling"]
    result = tomo.run(config)["ray"]
    assert result["curve_reference"].values == pytest.approx(
        result["curve_observed"].values, rel=0.02
    )
    assert result["reference_velocity"][:4].values == pytest.approx(LAYERS[:, 2], rel=0.12)

    # Other data find another start, against which the same speeds are another dlnv.
    other = config | {"data": {"file": table.assign(velocity=1.04 * table["velocity"])}}
    assert tomo.predict(other, result)["predicted_ray"][:20].values == pytest.approx(
        table["velocity"][:20].values, rel=0.02
    )


def test_rays_bend_in_each_periods_own_map(job):
    """The top layer has a gradient across the path, and the 2 s wave hardly feels it."""
    table = curves([[0.02, 0.1, 0.18, 0.1]], [0.4, 2], ["love"], traveltime=10.0)
    basis = {"type": "splines", "size": 0.05, "region": REGION, "layers": EDGES}
    config = job(table, basis=basis, operators={"straight": "great-circle", "bent": "bent-ray"})
    slope = model(lambda layer, north, east: 2 * (east - 0.1) * (layer == 0))
    found = tomo.predict(config, slope)
    aside = [
        curves([[0.02, east, 0.18, east]], [0.4, 2], ["love"], traveltime=10.0)
        for east in (0.09, 0.11)
    ]
    west, east = (
        tomo.predict(config | {"data": config["data"] | {"file": each}}, slope) for each in aside
    )
    # In a gradient g of ln speed across it, a ray of length L gains (g L)² / 24 of its time.
    gradient = np.log(west["predicted_straight"].values / east["predicted_straight"].values) / 0.02
    gain = 1 - found["predicted_bent"].values / found["predicted_straight"].values
    assert gain == pytest.approx((gradient * 0.16) ** 2 / 24, rel=0.1, abs=1e-5)
    assert gain[0] > 4 * gain[1]


@expects("shorter than a wavelength, where a far-field")
def test_experiments_and_the_verdict_work_in_depth(job, tmp_path):
    """The data are the pattern with a little noise, so its image must be nearly their model."""
    model(pattern).to_netcdf(tmp_path / "truth.nc")
    more = {
        "operators": {"ray": "great-circle", "kernel": "rytov"},
        "experiments": {"truth": {"type": "model", "file": str(tmp_path / "truth.nc")}},
        "appraisal": {"cross_validation": True},
        "iterations": 2,
    }
    outcome = tomo.run(job(measured(job, model(pattern)), **more))
    result = outcome["ray"].where(outcome["ray"]["path_count"] > 0)
    assert xr.corr(result["experiment_output"], result["dlnv"]) > 0.98
    assert outcome.summary["verdicts"][0]["preferred"] != "kernel"


@expects("set aside.*mode . is past its cut-off in the .-D model", "so boundaries are added")
def test_a_mode_past_its_cut_off_is_set_aside(job):
    table = pd.concat(
        [curves(pairs(4), [0.4, 5], ["love"], velocity=1.5, mode=mode) for mode in (0, 1)]
    )
    outcome = tomo.run(job(table, iterations=1))
    assert (
        outcome.rejected["reason"].tolist() == ["mode 1 is past its cut-off in the 1-D model"] * 6
    )
    assert set(outcome.rejected["period"]) == {5}


def test_a_column_that_loses_its_mode_is_counted(job):
    config = job(curves(pairs(4), [0.9], ["love"], velocity=2.0, mode=1))
    with pytest.warns(tomo.TomoWarning, match="past its cut-off or trapped"):
        tomo.predict(config, model(lambda layer, *_: np.array([0.55, 0.35, 0.15])[layer]))


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (
            {"basis": {"type": "cells", "size": 0.05, "region": REGION, "layers": [50, 100]}},
            "cannot see",
        ),
        ({"speeds": "vp"}, "sense mostly vs"),
        (
            {"basis": {"type": "harmonics", "lmax": 2, "layers": EDGES}, "iterations": 2},
            "cells and splines",
        ),
        ({"operators": {"ray": "body-ray"}}, "these are surface waves"),
        ({"speeds": {"vs": 1, "vp": 0.5}}, "already says otherwise"),
    ],
)
def test_refusals(job, change, words):
    with pytest.raises(tomo.InputError, match=words):
        tomo.check(job(curves(pairs(4), velocity=1.0), **change))


def test_rayleigh_waves_alone_cannot_give_4psi(job):
    with pytest.raises(tomo.InputError, match="only Love waves"):
        tomo.check(job(curves(pairs(4), waves=["rayleigh"], velocity=1.0), anisotropy=[2, 4]))


def test_layers_that_stop_short_are_added_to_in_every_way_of_running(job, tmp_path):
    """The half-space is 6 % faster than in the 1-D model, and the given layers end above it."""
    truth = LAYERS * np.where(np.arange(4)[:, None] == 3, [1, 1.06, 1.06, 1], 1)
    table = curves(pairs(6), [0.4, 0.7, 1.2, 2, 3], error=0.002)
    table["velocity"] = [peer(truth, row) for _, row in table.iterrows()]
    smoothing = {"penalty": {"horizontal": 1, "norm": 1e-3}, "strength": 1e-2}
    config = job(table, regularization=smoothing, iterations=1)
    config["basis"] |= {"size": 0.1, "layers": EDGES}
    added = "the layers end at 1.8 km, .* added at 2.7, 4.1 km"
    with pytest.warns(tomo.TomoWarning, match=added):
        result = tomo.run(config)["ray"]
    assert result["vs"].mean(["latitude", "longitude"])[:4].values == pytest.approx(
        truth[:, 2], rel=0.02
    )
    with pytest.warns(tomo.TomoWarning, match=added):
        assert tomo.check(config)["basis"]["unknowns"] == result["coefficients"].size

    cells = tomo.Cells(size=0.1, region=REGION, latitudes="geocentric")
    basis = tomo.Layered(surface=cells, layers=EDGES)
    settings = {"earth_model": config["data"]["earth_model"], "scaling": config["scaling"]}
    with pytest.warns(tomo.TomoWarning, match=added):
        rows = tomo.prepare_curves(table, basis=basis, **settings)
    staged = tomo.invert(tomo.assemble(RAYS, basis, rows), basis, rows, **smoothing, iterations=1)
    assert staged["vs"].values == pytest.approx(result["vs"].values, abs=1e-6)


def test_layers_that_no_period_sees_are_named(job):
    config = job(curves(pairs(4), [0.4, 2], velocity=1.0))
    config["basis"]["layers"] = [*EDGES, 3]
    with warnings.catch_warnings(action="error", category=tomo.TomoWarning):
        tomo.check(config)
    config["basis"]["layers"] = [*EDGES, 10, 20]
    with pytest.warns(tomo.TomoWarning, match="no period sees the layers below 10 km"):
        tomo.check(config)


@pytest.mark.parametrize("correlation", [0, 0.8])
@expects("so boundaries are added")
def test_errors_that_a_curve_shares_are_learned_and_not_mapped(job, correlation):
    """The Earth is uniform, so all that the map shows is error."""
    table = curves(pairs(12), np.geomspace(0.4, 2, 8), ["rayleigh"], traveltime=5.0)
    true = tomo.predict(job(table, iterations=1), model(lambda layer, *_: 0.0 * layer))
    random = np.random.default_rng(0)
    shared, own = np.tile(random.normal(size=66), 8), random.normal(size=len(table))
    noise = 0.05 * (np.sqrt(correlation) * shared + np.sqrt(1 - correlation) * own)
    table["traveltime"] = true["predicted_ray"].values + noise
    asked = {"uncertainty": True, "bootstrap": True}
    result = tomo.run(job(table, iterations=1, appraisal=asked))["ray"]
    assert result["error_correlation"].item() == pytest.approx(correlation, abs=0.12)
    assert result["error_scale"].item() == pytest.approx(0.05, rel=0.2)
    assert (abs(result["dlnv"]) < 3 * result["posterior_std"]).all()
