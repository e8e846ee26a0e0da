"""Published surface waves in depth, against S40RTS (Ritsema et al. 2011)."""

import numpy as np
import pytest
from helpers import expects

import tomo

pytestmark = pytest.mark.long

S40RTS = "body/models3d/S40RTS.sph"


def config(files, lmax, layers, operators):
    own = {"errors": {"floor": 10}, "corrections": ["crust"]}
    return {
        "data": [{"dataset": f"surface/ekstrom/{name}.1.txt"} | own for name in files],
        "basis": {"type": "harmonics", "lmax": lmax, "layers": layers, "interpolation": "linear"},
        "operators": operators,
        "output": {"report": False},
    }


def test_s40rts_and_the_crust_predict_short_periods(published):
    files = ["wei_sum.02.R0040", "R0075", "wei_sum.02.L0035"]
    layers = [24, 50, 75, 100, 150, 200, 250, 300, 400]
    rows = tomo.predict(config(files, 20, layers, {"ray": "great-circle"}), published(S40RTS))
    assert rows["period"].nunique() == 3
    for _, own in rows.groupby("period"):
        left = own["delay"] - own["predicted_ray"]
        assert 1 - (left**2).sum() / (own["delay"] ** 2).sum() >= 0.78


@expects("1,059 receivers count as 951 stations")
def test_rayleigh_waves_give_the_upper_mantle_of_s40rts(published, tmp_path):
    files, operators = ["wei_sum.02.R0040", "R0075", "R0150"], {"kernel": "rytov"}
    job = config(files, 8, [24.4, 90, 160, 240, 340, 500], operators)
    model, result = published(S40RTS), tomo.run(job, tmp_path).results["kernel"]
    for depth, least in {75: 0.9, 150: 0.9, 200: 0.9, 300: 0.7}.items():
        both = tomo.compare(result, model, lmax=8, depth=depth).sel(degree=slice(1, 8))
        ours, theirs = both["first_power"], both["second_power"]
        shared = (both["degree_correlation"] * np.sqrt(ours * theirs)).sum()
        assert shared / np.sqrt(ours.sum() * theirs.sum()) >= least
