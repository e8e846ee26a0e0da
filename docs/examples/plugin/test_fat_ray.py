"""The test that every operator should pass. Run it with pytest in this folder."""

import pandas as pd
from fat_ray import FatRay

import tomo


def test_its_matrix_is_the_derivative_of_its_predictions():
    paths = pd.DataFrame({"lat1": [0, 10, -30], "lon1": 0, "lat2": 50, "lon2": 60})
    rows = tomo.prepare(paths, wave="love", period=100)
    tomo.check_derivatives(FatRay(width=300), tomo.Harmonics(lmax=4), rows)
