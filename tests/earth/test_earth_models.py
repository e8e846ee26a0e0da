"""One-dimensional Earth models from files."""

import numpy as np
import pytest
from helpers import arrival_times, expects, model_file

import tomo


@pytest.mark.parametrize(
    ("file", "model", "allowed"),
    [
        ("ak135.tvel", "ak135", 1e-6),
        ("iasp91.tvel", "iasp91", 0.05),
        ("prem.nd", "prem", 1e-6),
        ("prem_noocean.txt", "prem", 0.5),
        ("axisem_TEST03_model.bm", "prem", 3),
    ],
)
@expects("isotropic .Voigt. average is used")
def test_model_files(published, file, model, allowed):
    for phase in ("P", "ScS"):
        found = arrival_times(published(f"body/models1d/{file}"), phase, 300, 50)
        assert found == pytest.approx(arrival_times(model, phase, 300, 50), abs=allowed)


@expects("isotropic .Voigt. average is used")
def test_an_ocean(published):
    model = published("body/models1d/prem_ocean.txt")
    dry, wet = (tomo.arrivals(model, phase, 50, 60).iloc[0] for phase in ("pP", "pwP"))
    vertical = np.sqrt(1 / 1.45**2 - (dry["ray_parameter"] / 6369.5) ** 2)
    assert wet["time"] - dry["time"] == pytest.approx(2 * 3 * vertical, abs=2e-3)
    assert len(arrival_times(model, "SS", 50, 100)) == 1


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ([(0, 6), (50, 7), (40, 8), (6371, 9)], "line 3: the depths are out of order"),
        ([(0, 6), (3000, 9)], "line 2: the model stops 3371 km short"),
    ],
)
def test_bad_models(tmp_path, rows, cause):
    with pytest.raises(tomo.InputError, match=cause):
        tomo.read_earth_model(model_file(tmp_path, rows))
