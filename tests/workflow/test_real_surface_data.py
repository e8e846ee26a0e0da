"""The bundled configs on published data, against independent calculations."""

import pytest
from support import ROOT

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
