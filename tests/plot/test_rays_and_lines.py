"""Kernels, rays, curves and spectra, and the table of a run's rays."""

import cartopy.crs as ccrs
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import cli, expects, random_paths, refusal, table_of, vectors
from matplotlib.figure import Figure

import tomo


@pytest.fixture
def ax():
    return Figure().subplots()


def body_job(phase):
    place = {"evla": 0, "evlo": 0, "evdp": 300, "stla": 0, "stlo": 60, "delay": 0.1}
    return {
        "data": {"file": pd.DataFrame([place]), "phase": phase},
        "basis": {"type": "harmonics", "lmax": 2, "layers": 2},
        "operators": {"ray": "body-ray"},
    }


def test_great_circles_join_the_ends_of_the_rows_asked_for(config, ax):
    rays, paths = tomo.trace_rays(config, rows=[7, 2]), pd.read_csv("paths.csv")
    assert rays.groupby("row")["line"].first().to_dict() == {2: 4, 7: 9}
    for row, ray in rays.groupby("row"):
        ends = ray[["latitude", "longitude"]].iloc[[0, -1]].to_numpy().ravel()
        assert ends == pytest.approx(paths.iloc[row, :4].to_numpy())
    lines = tomo.plot.rays(rays, ax=ax, color="red")
    assert lines.axes is ax and len(lines.get_paths()) == 2
    with pytest.raises(tomo.InputError, match="no view section; they have map"):
        tomo.plot.rays(rays, ax=ax, view="section")
    with pytest.raises(tomo.InputError, match="rows are 0 to 299"):
        tomo.trace_rays(config, rows=[300])


def test_the_command_writes_rays_or_draws_them(config):
    for name in ("rays.csv", "rays.svg"):
        assert cli("rays", config, "-o", name, "--every", 100).exit_code == 0
    assert set(pd.read_csv("rays.csv")["row"]) == {0, 100, 200}
    assert "ray, scattering" in refusal("rays", config, "-o", "rays.csv", "--operator", "other")
    assert "paths.csv" in refusal("rays", config, "-o", "paths.csv")


@expects("errors of 1 s are assumed")
def test_a_ray_bends_towards_the_fast_side_of_the_final_map(tmp_path):
    """The north is fast, so the ray between two places on the equator goes north of it."""
    paths = np.vstack([[0, 0, 0, 80], random_paths(40)])
    start, end = vectors(*paths.T[:2]), vectors(*paths.T[2:])
    angle = np.arccos(np.sum(start * end, axis=1))
    delay = -0.05 * 6371 / 4 * np.tan(angle / 2) * (start + end)[:, 2]
    job = {
        "data": {"file": table_of(paths, delay=delay), "period": 50, "reference_velocity": 4},
        "basis": {"type": "harmonics", "lmax": 1},
        "operators": {"bent": {"type": "bent-ray", "iterations": 2}},
        "regularization": {"strength": 1e-6},
        "output": {"report": False},
    }
    result = tomo.run(job, tmp_path / "out")["bent"]
    # To first order y'' + y = −0.05, with y = 0 at both ends.
    expected = np.degrees(0.05 * (1 / np.cos(np.radians(40)) - 1))
    ray = tomo.trace_rays(job, result, rows=[0])
    assert ray["latitude"].max() == pytest.approx(expected, rel=0.05)
    with pytest.warns(tomo.TomoWarning, match="first rays"):
        assert tomo.trace_rays(job, rows=[0])["latitude"].abs().max() < 1e-9
    with pytest.raises(tomo.InputError, match="basis is not the config's"):
        tomo.trace_rays(job, result, overrides=["basis.lmax=2"])


def test_a_differential_time_has_two_rays_and_one_touches_the_core(ax):
    rays = tomo.trace_rays(body_job("ScS-S"))
    for _, ray in rays.groupby("ray"):
        assert ray["distance"].is_monotonic_increasing
        assert ray["longitude"].iloc[[0, -1]].tolist() == pytest.approx([0, 60], abs=1e-3)
        assert ray["depth"].iloc[0] == pytest.approx(300)
    assert rays.query("phase == 'ScS'")["depth"].max() == pytest.approx(2890, abs=2)
    assert len(tomo.plot.rays(rays, ax=ax).get_paths()) == 2


def test_a_body_kernel_shows_its_ray_and_the_core_at_its_true_radius(ax):
    kernels = tomo.kernel(body_job("P"), 0)
    assert tomo.plot.kernel(kernels, ax=ax, vmax=2e-6).get_clim() == (-2e-6, 2e-6)
    radii = {line: np.hypot(*line.get_xydata().T) for line in ax.lines}
    assert any(np.allclose(each, 3481, atol=2) for each in radii.values())
    (ray,) = (each for line, each in radii.items() if line.get_label() == "_ray")
    assert ray[0] == pytest.approx(6071) and ax.get_ylim()[0] < 3480 < ray.min()
    with pytest.raises(tomo.InputError, match="kernels of ray; none is of other"):
        tomo.plot.kernel(kernels, "other", ax=ax)


def test_cartesian_rays_are_straight_with_z_down(ax):
    ends = {"source_x": 0.0, "source_z": 1.0, "receiver_x": 4.0, "receiver_z": 4.0}
    job = {
        "data": {"file": pd.DataFrame([ends | {"traveltime": 2.5}]), "reference_velocity": 2},
        "basis": {"type": "grid", "size": 1, "region": [0, 4, 0, 5]},
        "operators": {"ray": "straight-ray"},
    }
    rays = tomo.trace_rays(job)
    assert rays[["x", "z", "distance"]].to_numpy() == pytest.approx(
        np.array([[0, 1, 0], [4, 4, 5]])
    )
    tomo.plot.rays(rays, ax=ax)
    assert ax.yaxis_inverted()


def test_a_curve_is_that_of_the_nearest_place_with_gaps(ax):
    table = pd.DataFrame(
        {"longitude": [9, 9, 10, 10, 10], "period": [10, 40, 10, 20, 40], "velocity": range(5)}
    ).assign(operator="ray", latitude=46.0, error=0.1)
    (line,) = tomo.plot.curves(table, (46.1, 9.2), ax=ax, ylim=(0, 5))
    np.testing.assert_array_equal(line.get_ydata(), [0, np.nan, 1])
    assert ax.get_ylim() == (0, 5)
    with pytest.warns(tomo.TomoWarning, match="nearest curve"):
        tomo.plot.curves(table, (9, 46), ax=ax)


def test_a_spectrum_sums_to_the_variance_and_the_tradeoff_is_the_results(config, ax):
    result = tomo.run(config, overrides=["operators={ray: great-circle}"])["ray"]
    area = np.cos(np.radians(result["latitude"]))
    variance = (100 * result["dlnv"]).weighted(area).var().item()
    assert tomo.plot.spectrum(result, ax=ax).get_ydata().sum() == pytest.approx(variance, rel=0.01)
    alike = tomo.plot.spectrum(result, result, ax=Figure().subplots())
    assert alike.get_ydata() == pytest.approx(1)
    line = tomo.plot.tradeoff(result, "trace", ax=Figure().subplots(), color="red")
    np.testing.assert_array_equal(line.get_xdata(), result["tradeoff_chi2"])


def test_rays_go_over_a_map_in_its_own_projection(config):
    ax = Figure().add_subplot(projection=ccrs.PlateCarree())
    tomo.plot.map(tomo.run(config, overrides=["operators={ray: great-circle}"])["ray"], ax=ax)
    (path,) = tomo.plot.rays(tomo.trace_rays(config, rows=[0]), ax=ax).get_paths()
    first = pd.read_csv("paths.csv").iloc[0]
    place = first[["source_longitude", "source_latitude"]].to_numpy()
    assert path.vertices[0] == pytest.approx(place, abs=0.01)


def test_a_local_kernel_has_no_gaps_and_is_cut_halfway_up_a_rising_ray(tmp_path):
    """iasp91 is uniform to 20 km, so the ray is straight."""
    (tmp_path / "picks.csv").write_text("lat1,lon1,lat2,lon2,source_depth,delay\n0,0,0,0.5,12,0\n")
    config = {
        "data": {
            "file": tmp_path / "picks.csv",
            "phase": "first-P",
            "period": 0.2,
            "earth_model": "iasp91",
        },
        "basis": {"type": "cells", "size": 0.1, "region": [-1, 1, -1, 1], "layers": [0, 10, 20]},
        "operators": {"kernel": "banana-doughnut"},
    }
    found = tomo.kernel(config, 0).isel(operator=0)
    ring = found["cross_section"]
    assert found.attrs["cut"] == pytest.approx(0.25)
    assert (ring * ring["depth"]).sum() / ring.sum() == pytest.approx(6, abs=0.2)
    along = found["sensitivity"].sel(along=slice(0.15, 0.35)).sum("depth")
    assert along.max() < 0.7 * along.mean() < 0


@pytest.mark.parametrize("curved", [False, True])
def test_body_rays_are_projected_into_a_section_and_onto_a_map(curved, ax):
    """The ray runs east from 0° to 60°, and the section west from 80° to −20°."""
    grid = {"depth": [0, 2891], "latitude": [-30, 30], "longitude": [-30, 30, 90]}
    model = xr.DataArray(np.full((2, 2, 3), 0.01), grid, name="dlnv", attrs={"units": "1"})
    rays = tomo.trace_rays(body_job("P"))
    tomo.plot.section(model, (0, 80), (0, -20), ax=ax, curved=curved)
    (points,) = tomo.plot.rays(rays, ax=ax).get_segments()
    angle = np.radians([80, 20])
    flat = np.column_stack([6371 * angle, [300, 0]])
    turned = angle - np.radians(50)
    arc = np.column_stack([np.sin(turned), np.cos(turned)]) * [[6071], [6371]]
    assert points[[0, -1]] == pytest.approx(arc if curved else flat, abs=1)
    on_map = Figure().add_subplot(projection=ccrs.PlateCarree())
    (points,) = tomo.plot.rays(rays, ax=on_map).get_segments()
    assert points[[0, -1], 0] == pytest.approx([0, 60], abs=0.1)
