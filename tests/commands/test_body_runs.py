"""Body waves through the commands, on made and on published data."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import ROOT, expects, random_paths, table_of
from obspy.geodetics import locations2degrees

import tomo


@pytest.mark.parametrize("solver", ["dense", "lsmr"])
@expects("errors of 1 s are assumed", "several rays of the phase arrive")
def test_a_joint_inversion_with_terms_recovers_its_input(tmp_path, monkeypatch, solver):
    monkeypatch.chdir(tmp_path)
    paths, station = random_paths(2400), np.random.default_rng(0).integers(0, 6, 2400)
    paths[:, 2:] = np.array([[60, 0], [-60, 180], [0, 90], [0, 270], [30, 180], [-30, 0]])[station]
    apart = locations2degrees(*paths.T)
    paths, station = (each[(apart > 30) & (apart < 80)] for each in (paths, station))
    table_of(paths, source_depth=100, station=station).to_csv("paths.csv", index=False)
    axes = {
        "depth": [500.0, 1500, 2500],
        "latitude": np.arange(-89.0, 90, 2),
        "longitude": np.arange(0.0, 360, 2),
    }
    grid = xr.DataArray(0.01, axes, list(axes))
    true = grid * np.sin(np.radians(grid["latitude"])) * (1 - grid["depth"] / 1500)
    true.rename("dlnv").to_netcdf("true.nc")
    config = {
        "latitudes": "geocentric",
        "basis": {
            "type": "harmonics",
            "lmax": 2,
            "layers": [0, 500, 1500, 2500, 2891],
            "interpolation": "linear",
        },
        "operators": {"ray": "body-ray"},
    }
    statics, sets = np.array([1.0, -1, 2, 0, -2, 0.5]), []
    for phase in ("S", "ScS"):
        rows = tomo.predict(config | {"data": {"file": "paths.csv", "phase": phase}}, "true.nc")
        rows.assign(delay=rows["predicted_ray"] + statics[station]).to_csv(
            f"{phase}.csv", index=False
        )
        sets.append({"file": f"{phase}.csv", "phase": phase, "weight": 1e4})
    more = {"terms": ["station"], "regularization": {"strength": 1e-3}, "solver": solver}
    outcome = tomo.run(config | more | {"data": sets, "output": {"report": False}}, "out")
    result = tomo.open_result("out/ray.nc")
    assert result["dlnv"].dims == ("depth", "latitude", "longitude")
    assert result["station_term"].values == pytest.approx(statics, abs=0.01)
    found = (
        result["dlnv"].sel(depth=axes["depth"]).interp(latitude=axes["latitude"]).mean("longitude")
    )
    assert found.values == pytest.approx(true.mean("longitude").values, abs=2e-5)
    assert result["trace"] == pytest.approx(45, abs=0.05)
    assert list(outcome.summary["operators"]["ray"]["parts"]) == ["S.csv", "ScS.csv"]


@pytest.mark.long
@pytest.mark.parametrize(("phase", "least"), [("S", 0.83), ("SS", 0.90), ("ScS", 0.76)])
@expects(
    "set aside.*no S ray",
    "a source above any ground",
    "several rays of the phase arrive",
)
def test_s40rts_predicts_ritsemas_delays(published, phase, least):
    """Cells of 2° resolve the model's degree 40. Those of 4° smooth it, and SS then gets 0.896."""
    model = published("body/models3d/S40RTS.sph")
    config = {
        "data": {"dataset": f"body/ritsema/database.{phase}.0"},
        "basis": {"type": "cells", "size": 2, "layers": 18},
        "operators": {"ray": "body-ray"},
    }
    rows = tomo.predict(config, model)
    assert rows["delay"].corr(rows["predicted_ray"]) >= least


@pytest.mark.long
@expects("has no Q", "stations of one name are at different")
def test_multiband_times(published, tmp_path):
    table = tomo.read_observations(published("body/sigloch/dataset1_wri_original"))
    # The published medians are against times to sea level.
    rows = tomo.prepare(table.drop(columns="receiver_elevation"), earth_model="iasp91")
    lowest = rows[(rows.table["band"] == "1").to_numpy()]
    medians = pd.Series(lowest.delay).groupby(lowest.names("event")).median()
    # The published medians do not say of which rows they are; these are the two best-recorded events.
    assert list(medians[["206", "2131"]]) == pytest.approx([-2.27, -0.55], abs=0.03)
    outcome = tomo.run(ROOT / "configs" / "multiband.yaml", tmp_path)
    assert outcome.summary["rows"]["used"] == 5837
    corrections = outcome.residuals.filter(like="correction_")
    assert corrections.shape[1] == 4
    assert (corrections.std() > 0.01).all()
    assert "Cross-sections" in Path(tmp_path / "report.html").read_text()


@expects("several rays of the phase arrive")
def test_relative_delays_leave_the_layers_means_at_the_reference(published, tmp_path):
    """Kernels near the stations sense a layer's mean a little unevenly, and a fit could exploit that."""
    published("body/tasmania")
    region, layers = [143.6, 149.4, -43, -39.8], [0, 20, 40, 65, 90, 120, 150, 200]
    config = {
        "data": {"dataset": "body/tasmania/*.ttr", "earth_model": "ak135", "period": 1},
        "basis": {"type": "cells", "size": 0.25, "region": region, "layers": layers},
        "operators": {"kernel": "banana-doughnut"},
        "speeds": "vp",
        "output": {"report": False},
    }
    result = tomo.run(config, tmp_path)["kernel"]
    crossed = result["dlnv"].where(result["path_count"] > 10)
    assert abs(crossed.mean(["latitude", "longitude"])).max() < 0.01
    assert crossed.std() > 0.005
    assert result["variance_reduction"] > 0.5


@pytest.mark.long
@expects("several rays of the phase arrive")
def test_tasmania(published, tmp_path):
    published("body/tasmania")
    outcome = tomo.run(
        ROOT / "configs" / "tasmania.yaml", tmp_path, overrides=["output.report=false"]
    )
    assert outcome.summary["rows"]["used"] == 6520
    assert outcome.summary["operators"]["ray"]["variance_reduction"] > 0.6
    means = outcome.residuals.groupby("event")["predicted_ray"].mean()
    assert means.to_numpy() == pytest.approx(0, abs=1e-9)
