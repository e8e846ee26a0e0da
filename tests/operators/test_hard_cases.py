"""Paths on which clipping and counting are apt to fail."""

import numpy as np
import pytest
import xarray as xr
from helpers import expects, rms, rows_of, table_of

import tomo
from tomo.operators import Rytov

PATHS = [
    (0, 5, 0, 45),
    (5, 180, 45, 180),
    (75, 25, 75, -155),
    (10, 10, 40, 40),
    (12, 173, 23, 192),
    (-90, 0, -30, 60),
    (20.1, 30.1, 20.2, 30.3),
]


@pytest.mark.parametrize("period", [20, 150])
@pytest.mark.parametrize(
    "basis",
    [
        {"type": "cells", "size": 10},
        {"type": "cells", "size": 10, "equal_area": False},
        {"type": "harmonics", "lmax": 12},
    ],
)
@expects("shorter than a wavelength, where a far-field")
def test_uniform_model_on_hard_paths(tmp_path, basis, period):
    table_of(PATHS, relative_phase=0.0).to_csv(tmp_path / "hard.csv", index=False)
    axes = {"latitude": np.arange(90.0, -91, -10), "longitude": np.arange(0.0, 360, 10)}
    xr.DataArray(0.01, axes, list(axes), name="dlnv").to_netcdf(tmp_path / "uniform.nc")
    config = {
        "latitudes": "geocentric",
        "data": {"file": tmp_path / "hard.csv", "period": period, "reference_velocity": 4.0},
        "basis": basis,
        "operators": {"ray": {"type": "great-circle"}, "kernel": {"type": "rytov"}},
    }
    predicted = tomo.predict(config, tmp_path / "uniform.nc")
    assert list(predicted["predicted_ray"]) == pytest.approx([-0.01] * 7, abs=1e-12)
    assert list(predicted["predicted_kernel"]) == pytest.approx([-0.01] * 7, rel=0.01)


def test_paths_without_a_great_circle_are_set_aside():
    with pytest.warns(tomo.TomoWarning, match="2 rows are set aside"):
        rows = rows_of([(45, 8, -45, -172), (12, 13, 12, 13), (0, 0, 0, 50)])
    antipodal, coincident = rows.rejected["reason"]
    assert "no unique great circle" in antipodal
    assert "no length" in coincident
    assert list(rows.rejected.index.get_level_values("line")) == [1, 2]


@pytest.mark.parametrize("distance", [30, 90, 150])
@pytest.mark.parametrize("detour", ["paraxial", "exact"])
@pytest.mark.parametrize(
    ("measurement", "half_band"),
    [("phase", 0), ("phase", 0.0025), ("group", 0.0025), ("group", None)],
)
def test_cut_kernel_is_within_one_per_cent_at_eight_cells(half_band, distance, detour, measurement):
    """A ripple across the path is the worst case. The uncut kernel is the harmonics' table."""
    cells, harmonics = tomo.Cells(size=2), tomo.Harmonics(lmax=22)
    rows = rows_of([0, 0, 0, distance], period=150, measurement=measurement)
    footprint = Rytov(half_band=half_band, detour=detour).footprint(rows)
    whole = harmonics.integrate(footprint, 1)[0]
    cut = np.zeros_like(whole)
    for points in footprint.points(tomo.Sampling(cells.spacing / 3, 8 * cells.spacing)):
        cut += harmonics.integrate(points, 1)[0]
    zonal = harmonics.order == 0
    assert np.abs(cut - whole)[zonal].max() < 0.01 * np.abs(whole[zonal]).max()
    assert rms(cut - whole) < 0.01 * rms(whole)


def test_widen_reaches_more_cells():
    rows, cells = rows_of([10, 0, 20, 60], period=40), tomo.Cells(size=2)
    narrow, wide = (tomo.assemble(Rytov(widen=widen), cells, rows).entries for widen in (1, 2))
    assert 1.6 < wide / narrow < 2.2
