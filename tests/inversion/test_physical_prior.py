"""`correlation_km` and `amplitude`, against the closed form of a Matérn field on the sphere."""

import numpy as np
import pytest
from helpers import random_paths, table_of

import tomo

BASIS = tomo.Harmonics(lmax=8)
TABLE = table_of(random_paths(600), error=2.0)
DATA = {"wave": "love", "period": 100}


def variances(length_km, amplitude):
    power = (1 + BASIS.degree * (BASIS.degree + 1) * (length_km / 6371) ** 2) ** -2.0
    return amplitude**2 * power / power.sum()


@pytest.fixture(scope="module")
def survey():
    random = np.random.default_rng(0)
    matrix = tomo.assemble(tomo.operators.GreatCircle(), BASIS, tomo.prepare(TABLE, **DATA))
    delay = matrix @ random.normal(0, variances(1500, 0.01) ** 0.5) + random.normal(
        0, 6, len(TABLE)
    )
    return matrix, BASIS, tomo.prepare(TABLE.assign(delay=delay), **DATA)


def test_both_give_the_posterior_mean_of_that_prior(survey):
    result = tomo.invert(*survey, correlation_km=800, amplitude=0.003)
    whole, error = survey[0].to_scipy(), 2 * result["error_scale"].item()
    normal = whole.T @ whole / error**2 + np.diag(1 / variances(800, 0.003))
    wanted = np.linalg.solve(normal, whole.T @ survey[2].delay / error**2)
    assert result["coefficients"].values == pytest.approx(wanted, abs=1e-6 * abs(wanted).max())
    assert error == pytest.approx(6, rel=0.15)


def test_what_is_left_out_is_learned(survey):
    result = tomo.invert(*survey, correlation_km=1500)
    assert result["correlation_length"] == pytest.approx(1500)
    assert result["amplitude"] == pytest.approx(0.01, rel=0.2)
    result = tomo.invert(*survey, amplitude=0.01)
    assert result["amplitude"] == pytest.approx(0.01)
    assert result["correlation_length"] == pytest.approx(1500, rel=0.5)


def test_a_config_gives_what_the_stages_do(survey, tmp_path):
    asked = {"correlation_km": 800, "amplitude": 0.003}
    config = {"data": DATA | {"file": survey[2].table}, "basis": BASIS, "regularization": asked}
    config |= {"operators": {"ray": "great-circle"}, "output": {"report": False}}
    found, wanted = tomo.run(config, tmp_path)["ray"], tomo.invert(*survey, **asked)
    assert found["dlnv"].values == pytest.approx(wanted["dlnv"].values, abs=1e-8)


@pytest.mark.parametrize(
    ("asked", "message"),
    [
        ({"correlation_km": 1e6}, "this is in km"),
        ({"amplitude": 5}, "for 5 %, write 0.05"),
        ({"amplitude": 0.05, "strength": 3}, "amplitude: this takes the place of a penalty"),
        ({"correlation_km": 50, "penalty": "norm"}, "correlation_km: this takes the place"),
    ],
)
def test_what_cannot_be_meant_is_refused(survey, asked, message):
    with pytest.raises(tomo.InputError, match=message):
        tomo.invert(*survey, **asked)
