"""The wave equation as an operator: its kernels, its cycles, and the rows that it doubts."""

import warnings
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import Pattern, box_rows, expects, rms, rows_of, table_of

import tomo
from tomo.operators import Helmholtz, Rytov, Rytov2D

ENDS = ["source_x", "source_z", "receiver_x", "receiver_z"]
RING = 4.5 * np.exp(1j * (0.1 + np.pi * np.arange(8) / 4))
PAIRS = pd.DataFrame(
    [[a.real, a.imag, b.real, b.imag] for a, b in combinations(RING, 2)], columns=ENDS
)
AXIS = np.arange(-5.75, 6, 0.5)


def plane(table, **operator):
    """Waves 2 km long at 1 s, on a grid whose middles are `AXIS`."""
    return {
        "data": {"file": table, "period": 1, "reference_velocity": 2},
        "basis": {"type": "grid", "size": 0.5, "region": [-6, 6] * 2, "interpolation": "linear"},
        "operators": {"w": {"type": "helmholtz", "frequencies": 2, **operator}},
        "regularization": {"strength": {"trace": 12}},
        "output": {"report": False},
    }


def blob(peak, radius, x=0.0, z=0.0):
    values = peak * np.exp(-((AXIS - x) ** 2 + (AXIS[:, None] - z) ** 2) / radius**2)
    return xr.DataArray(values, {"z": AXIS, "x": AXIS}, ("z", "x"), "dlnv", {"units": "1"})


def predicted(config, model):
    return tomo.predict(config, model)["predicted_w"].to_numpy()


def said(call, *arguments):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        return call(*arguments), " ".join(str(each.message) for each in caught)


def misfit(found, expected):
    return rms(found - expected) / rms(expected)


@pytest.mark.parametrize("observable", ["delay", "log_amplitude"])
def test_kernels_are_the_derivatives_of_predictions_in_a_strong_map(observable, tmp_path):
    strong, change = blob(-0.2, 1.5, 1, 1) + blob(0.2, 1.5, -2), blob(0.002, 1, 0.5, -1)
    strong.to_netcdf(file := tmp_path / "strong.nc")
    table = PAIRS.assign(**{observable: 0.1})

    def difference(**operator):
        config = plane(table, **operator)
        return predicted(config, strong + change) - predicted(config, strong - change)

    # About a reference model, predictions are the kernels times the map.
    blob(0, 1).to_netcdf(uniform := tmp_path / "uniform.nc")
    exact = difference()
    assert misfit(difference(reference_model=file), exact) < 0.01
    assert misfit(difference(reference_model=uniform), exact) > 0.1


def test_in_a_uniform_plane_the_kernels_are_rytovs():
    ends = np.array([[[-5, 0, 0], [-4, 0, -3]], [[5, 0, 1], [3, 0, 4]]])
    rows, grid = (
        box_rows(ends, 2, 1),
        tomo.Grid(size=0.4, region=[-8, 8] * 2, interpolation="linear"),
    )
    model = grid.project(Pattern(lambda at: np.exp(-(at**2).sum(axis=-1)), 0.3))
    ours, theirs = (tomo.assemble(each, grid, rows) @ model for each in (Helmholtz(), Rytov2D()))
    assert misfit(ours, theirs) < 0.03
    assert misfit(tomo.assemble(tomo.operators.StraightRay(), grid, rows) @ model, theirs) > 0.1


def test_on_a_uniform_sphere_the_kernels_are_rytovs():
    rows = rows_of(np.array([[50, 6, 50.3, 14], [48, 7.5, 52, 12]]), period=25)
    basis = tomo.Splines(size=0.4, region=(4, 16, 46.5, 53.5), latitudes="geocentric")
    centre = rows.arcs.at(rows.arcs.length / 2)[0]
    model = basis.project(Pattern(lambda at: np.exp(-((at - centre) ** 2).sum(-1) / 2e-4), 0.003))
    operators = Helmholtz(), Rytov(detour="exact"), tomo.operators.GreatCircle()
    ours, theirs, ray = (tomo.assemble(each, basis, rows) @ model for each in operators)
    assert misfit(ours, theirs) < 0.03 < 0.1 < misfit(ray, theirs)


@pytest.mark.parametrize("dlnv", [-0.4, 0.3])
@expects("read as fractional changes of speed")
def test_a_delay_of_more_than_a_period_keeps_its_cycles(dlnv):
    """The slowness is (1 − dlnv) times the reference's. The slow map needs a finer mesh."""
    config = plane(PAIRS[:7])
    config["basis"]["region"] = [-9, 9] * 2
    axis = np.arange(-8.75, 9, 0.5)
    model = xr.DataArray(dlnv, {"z": axis, "x": axis}, ("z", "x"), "dlnv", {"units": "1"})
    expected = -dlnv * np.abs(RING[1:] - RING[0]) / 2
    assert np.abs(expected).max() > 1.3
    assert predicted(config, model) == pytest.approx(expected, abs=0.1)


@pytest.mark.parametrize(("peak", "is_doubted"), [(-0.5, True), (-0.05, False)])
@expects("rows are behind a focus")
def test_rows_behind_a_focus_are_counted(peak, is_doubted):
    fan = pd.DataFrame([[-5, 0, 5, z] for z in np.linspace(-5, 5, 41)], columns=ENDS)
    _, words = said(predicted, plane(fan), blob(peak, 1.5, -1))
    assert ("behind a focus" in words) == is_doubted


@pytest.fixture(scope="module")
def measured():
    return PAIRS.assign(delay=predicted(plane(PAIRS), blob(-0.1, 2, 0.5)), error=0.01)


def inverted(config, folder):
    result, words = said(tomo.run, config, folder)
    return result["w"]["dlnv"].to_numpy(), words


@pytest.mark.long
@expects("1 of 28 rows are over half a cycle")
def test_a_row_that_skips_a_cycle_is_counted_and_weighed_down(measured, tmp_path):
    skipped = measured.assign(delay=measured["delay"] + 1.0 * (measured.index == 2))
    configs = plane(measured), plane(skipped), plane(skipped, iterations=1)
    for config in configs:
        config["regularization"]["strength"] = {"trace": 6}
    (clean, silence), (mended, words), (spoilt, _) = (
        inverted(config, tmp_path / str(n)) for n, config in enumerate(configs)
    )
    assert "cycle" not in silence and "focus" not in silence
    assert "1 of 28 rows are over half a cycle from their prediction; 1 of those were" in words
    assert misfit(mended, clean) < 0.3 * misfit(spoilt, clean)


@pytest.mark.long
@expects("1 of 28 rows are over half a cycle")
def test_a_doubted_row_counts_in_full_in_the_verdict(measured, tmp_path):
    """No map predicts a skipped cycle, which is 100 errors. Doubting it would make it 10."""
    config = plane(measured.assign(delay=measured["delay"] + 1.0 * (measured.index == 2)))
    config["operators"] = {"ray": "straight-ray", "w": config["operators"]["w"] | {"iterations": 2}}
    config["appraisal"] = {"cross_validation": True}
    (verdict,) = tomo.run(config, tmp_path).summary["verdicts"]
    assert verdict["held_out_misfit"][1] > 0.5 * 100**2 / len(measured)


@pytest.mark.long
@expects("1 of 28 rows are over half a cycle")
def test_a_skipped_cycle_is_weighed_down_when_errors_are_learned(measured, tmp_path):
    noise = np.random.default_rng(0).normal(0, 0.01, len(measured))
    table = measured.drop(columns="error").assign(delay=measured["delay"] + noise)
    table.loc[2, "delay"] += 1
    _, words = inverted(plane(table) | {"regularization": {}}, tmp_path / "out")
    assert "1 of 28 rows are over half a cycle from their prediction; 1 of those were" in words


@pytest.mark.long
def test_swapping_ends_or_splitting_the_file_changes_nothing(measured, tmp_path):
    swapped = measured.copy()
    swapped.loc[::2, ENDS] = measured.loc[::2, ENDS[2:] + ENDS[:2]].to_numpy()
    whole, turned, split = (plane(each, iterations=2) for each in (measured, swapped, measured))
    split["data"] = [split["data"] | {"file": each} for each in (measured[:9], measured[9:])]
    first, *others = (
        inverted(config, tmp_path / str(n))[0] for n, config in enumerate((whole, turned, split))
    )
    assert max(misfit(each, first) for each in others) < 1e-4


@expects("a step was shortened", "the iteration stalled")
def test_a_step_to_a_map_that_is_too_slow_is_shortened(measured, tmp_path, monkeypatch):
    module = "tomo.operators.wave_equation.helmholtz"
    monkeypatch.setattr(f"{module}._SLOWEST", 1.04)
    monkeypatch.setattr(f"{module}._FINEST", 1)
    result, words = said(tomo.run, plane(measured, iterations=2), tmp_path / "out")
    assert "a step was shortened, because the map falls to" in words
    assert 0 < result.summary["operators"]["w"]["steps"][0]["length"] < 1


@pytest.mark.parametrize(
    ("basis", "period", "cause"),
    [
        (
            {"type": "harmonics", "lmax": 4},
            30,
            "within 40° of its centre, and this basis is global",
        ),
        ({"type": "cells", "size": 5, "region": [-60, 80, 0, 70]}, 30, "within 40°"),
        ({"type": "cells", "size": 1, "region": [5, 15, 45, 55]}, 0.01, "a mesh of .* GB"),
        ({"type": "cells", "size": 1, "region": [20, 25, 45, 55]}, 30, "region"),
    ],
)
def test_what_it_cannot_do_is_refused_at_the_start(basis, period, cause):
    table = table_of(np.array([[50, 7, 51, 12], [48, 8, 52, 11]]), delay=1.0)
    data = {"file": table, "period": period, "reference_velocity": 3.5}
    with pytest.raises(tomo.InputError, match=cause):
        tomo.check({"data": data, "basis": basis, "operators": {"w": "helmholtz"}})


def test_the_picture_of_a_kernel_has_no_holes_between_nodes():
    """On the path a kernel is smooth, and across it the kernel sums to the slowness."""
    kernel = tomo.kernel(plane(PAIRS, frequencies=5), 3)["sensitivity"][0].sel(along=slice(3, 6))
    on_path = kernel.sel(across=0, method="nearest")
    assert on_path.max() < 0 and on_path.std() < 0.05 * -on_path.mean()
    assert kernel.integrate("across").mean() == pytest.approx(-0.5, rel=0.15)


@pytest.mark.long
@expects("of their weight outside the region")
def test_waves_from_a_time_domain_solver_in_a_strong_map(published, tmp_path):
    table = pd.read_csv(published("synthetic/strong_waves.csv"), comment="#")
    table = table.query("correlation >= 0.9").drop(columns=["correlation", "log_amplitude"])
    axes = {"latitude": np.arange(-5, 5, 0.04), "longitude": np.arange(-1.5, 9, 0.04)}
    north, east = np.meshgrid(*axes.values(), indexing="ij")
    values = sum(
        peak
        * np.exp(
            -((np.hypot(np.cos(np.radians(north)) * (east - x), north - y) * 111.195 / radius) ** 2)
        )
        for x, y, radius, peak in np.loadtxt(published("synthetic/strong_blobs.txt"))
    )
    truth = xr.DataArray(values, axes, list(axes), "dlnv", {"units": "1"})
    config = {
        "latitudes": "geocentric",
        "data": {"file": table, "period": 20, "reference_velocity": 3.2},
        "basis": {"type": "splines", "size": 0.15, "region": [-0.2, 7.3, -3.6, 3.6]},
        "operators": {"w": {"type": "helmholtz", "half_band": 0.01}},
        "output": {"report": False},
    }
    assert misfit(predicted(config, truth), table["delay"].to_numpy()) < 0.01
    noise = np.random.default_rng(0).normal(0, 0.2, len(table))
    config["basis"]["size"], config["data"]["file"] = (
        0.3,
        table.assign(delay=table["delay"] + noise),
    )
    found = tomo.run(config, tmp_path / "out")["w"]["dlnv"]
    found = found.sel(longitude=slice(1, 6), latitude=slice(-2.5, 2.5))
    assert misfit(found.to_numpy(), truth.interp_like(found).to_numpy()) <= 0.11
