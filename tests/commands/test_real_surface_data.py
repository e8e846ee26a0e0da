"""The bundled configs on published data, against independent calculations."""

import numpy as np
import pytest
from helpers import ROOT, expects

import tomo


def run(name, folder, *overrides):
    config = ROOT / "configs" / f"{name}.yaml"
    return tomo.run(config, folder, overrides=["output.report=false", *overrides])


def test_love_150(published, tmp_path):
    model = published("surface/maps/model.l150.abs.gsh")
    outcome = run("love150", tmp_path)
    assert outcome.summary["rows"]["used"] == 16_624
    for label, result in outcome.results.items():
        assert outcome.summary["operators"][label]["variance_reduction"] >= 0.74
        assert tomo.compare(result, model)["band_correlation"].sel(band="1-12") >= 0.82
    bands = outcome.summary["comparisons"][0]["band_correlation"]
    assert (bands["1-12"], bands["21-30"]) == pytest.approx((0.99, 0.24), abs=0.02)


def test_barmins_residuals_to_his_map(published):
    printed = np.loadtxt(published("surface/barmin/TEST_2000_450_1000_50.resid"))
    model, config = published("surface/barmin/CU_Lp_50"), ROOT / "configs" / "barmin.yaml"
    rows = tomo.predict(config, model, overrides=["basis.size=1"])
    length = np.radians(printed[:, -1]) * 6371
    residual = (length / rows["velocity"] - length / rows["predicted_ray"]).to_numpy()
    for orbit in (1, 2):
        arc = printed[:, 7] == orbit
        assert arc.sum() == 2000
        assert np.corrcoef(residual[arc], printed[arc, -2])[0, 1] >= 0.995


@pytest.mark.long
@expects("errors of 1 s are assumed", "over half a cycle")
def test_australia_at_seislibs_smoothing(published, tmp_path):
    model = tomo.read_model(published("surface/australia/sw_tomography.npz"))
    as_smooth = "regularization={penalty: gradient, strength: {trace: 600}}"
    outcome = run("australia", tmp_path, as_smooth)
    result = outcome["ray"]
    assert outcome.summary["operators"]["ray"]["variance_reduction"] >= 0.90
    geocentric = np.degrees(np.arctan(0.9933056 * np.tan(np.radians(result["latitude"].values))))
    theirs = model.sample(geocentric, result["longitude"].values)
    crossed = (result["path_count"].values >= 10) & np.isfinite(theirs)
    assert np.corrcoef(result["dlnv"].values[crossed], theirs[crossed])[0, 1] >= 0.85


@pytest.mark.long
@expects("set aside.*the traveltime is missing")
def test_eastern_alps(published, tmp_path):
    published("surface/eastalps/dataset_eastalps.dat")
    smoothing = "regularization={penalty: gradient, strength: {trace: 250}}"
    only_rays = "operators={straight: great-circle}", "appraisal.cross_validation=false"
    outcome = run("alps", tmp_path, *only_rays, smoothing)
    assert outcome.summary["operators"]["straight"]["variance_reduction"] >= 0.70


@expects("too strong for a first-order theory")
def test_taipei_has_every_period(published, tmp_path):
    published("surface/taipei/surfdataTB.dat")
    result = run("taipei", tmp_path)["ray"]
    assert result["dlnv"].dims == ("period", "latitude", "longitude")
    assert result["period"].values == pytest.approx(np.arange(5, 31) / 10)


@expects(
    "MSNoise errors are all zero",
    "of their weight outside the region",
    "shorter than a wavelength, where a far-field",
    "too strong for a first-order theory",
)
def test_greenland_group_maps(published, tmp_path):
    published("surface/greenland/GLISN_STACoord.dat")
    outcome = run("greenland", tmp_path)
    assert outcome["scattering"].attrs["measurement"] == "group"
    assert list(outcome["scattering"]["period"]) == [10, 20, 30, 50]
    assert min(pair["correlation"] for pair in outcome.summary["comparisons"]) > 0.8
