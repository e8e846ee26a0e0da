"""Published models of the mantle."""

import numpy as np
import pytest

import tomo


def test_s40rts_and_an_emc_model(published):
    model = tomo.read_model(published("body/models3d/S40RTS.sph"))
    for depth, north, east, per_cent in [(150, 60, -100, 6.126), (2800, -20, 15, -1.506)]:
        dlnv = model.at(depth).sample(np.array([north]), np.array([east]))
        assert 100 * dlnv / (1 - dlnv) == pytest.approx(per_cent, abs=2e-3)
    other = published("body/models3d/HMSL-S06_dvs.nc")
    assert tomo.compare(model, other, depth=2798, lmax=8)["band_correlation"] > 0.8
