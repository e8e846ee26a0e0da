"""`tomo.dispersion` and its command, against closed forms, disba and MINEOS."""

import json

import numpy as np
import pandas as pd
import pytest
from helpers import cli, expects
from scipy.optimize import brentq

import tomo

CRUST = [[2, 4, 2.2, 2.35], [15, 6, 3.5, 2.7], [18, 6.7, 3.8, 2.9], [0, 8.1, 4.55, 3.35]]
ONE_LAYER = [[30, 6, 3.5, 2.7], [0, 8, 4.5, 3.3]]


def test_a_poisson_half_space():
    curves = tomo.dispersion([0, 3 * np.sqrt(3), 3, 2.7], [1, 30], flat=True, kernels=True)
    for speed in ("phase", "group"):
        assert curves[speed].values == pytest.approx(3 * np.sqrt(2 - 2 / np.sqrt(3)), 1e-4)
        kernel = curves[f"{speed}_kernel"].sel(parameter=["vs", "vp"]) * curves["thickness"]
        assert kernel.sum(["parameter", "depth"]).values == pytest.approx(1, abs=2e-3)


def test_love_waves_in_one_layer_from_a_dataframe():
    def secular(c):
        inside, below = np.sqrt(1 / 3.5**2 - 1 / c**2), np.sqrt(1 / c**2 - 1 / 4.5**2)
        return 2 * np.pi / 20 * 30 * inside - np.arctan2(
            3.3 * 4.5**2 * below, 2.7 * 3.5**2 * inside
        )

    frame = pd.DataFrame(ONE_LAYER, columns=["Thickness (km)", "Vp", "Vs", "rho"]).iloc[:, ::-1]
    found = tomo.dispersion(frame, 20, "Love", flat=True)["phase"].item()
    assert found == pytest.approx(brentq(secular, 3.5, 4.5), 5e-5)


def test_kernels_are_those_of_disba():
    curves = tomo.dispersion(CRUST, [5, 20], flat=True, kernels=True).sel(period=20)
    for name, depths, expected in [
        ("vs", (0, 2), (0.018642, 0.03892)),
        ("vp", (2, 17), (0.231019, 0.29315)),
        ("density", (17, 35), (0.096733, 0.31067)),
        ("vs", (35, None), (0.274639, -0.48828)),
    ]:
        layer = curves.sel(parameter=name, depth=slice(*depths))
        assert layer["phase_kernel"] @ layer["thickness"] == pytest.approx(expected[0], abs=2e-4)
        assert layer["group_kernel"] @ layer["thickness"] == pytest.approx(expected[1], abs=2e-3)


def test_prem_s_kernels_are_those_of_mineos():
    lid = tomo.dispersion("prem", 50, kernels=True).sel(period=50, depth=slice(24.4, 80))
    found = (lid["phase_kernel"] @ lid["thickness"]).sel(parameter=["vsv", "vpv", "vph", "density"])
    assert found.values == pytest.approx([0.34036, 0.0796, 0.00125, -0.04736], abs=0.01)


def test_the_command_gives_prem_as_mineos_does(tmp_path):
    outcome = cli("dispersion", "--periods", "50,20", "--json", "--output", tmp_path / "a.png")
    found = pd.DataFrame(json.loads(outcome.stdout))
    assert list(found) == ["period", "phase", "group"]
    assert found["period"].tolist() == [50, 20]
    assert found["phase"].values == pytest.approx([3.951347, 3.767073], 1e-4)
    assert found["group"].values == pytest.approx([3.84647, 3.32243], 1e-3)
    assert (tmp_path / "a.png").stat().st_size > 10_000


@pytest.mark.parametrize("periods", ["10,11", "11"])
@expects("is past its cut-off, so")
def test_past_the_cut_off(tmp_path, periods):
    """That of Love mode 1 is 2 h √(1/vs₁² − 1/vs₂²) = 10.8 s."""
    np.savetxt(tmp_path / "layers.txt", ONE_LAYER)
    options = f"--wave love --mode 1 --flat --json --periods {periods}".split()
    outcome = cli(
        "dispersion", "--model", tmp_path / "layers.txt", *options, "-o", tmp_path / "a.png"
    )
    *found, past = json.loads(outcome.stdout)
    assert all(3.5 < each["phase"] < 4.5 for each in found)
    assert past == {"period": 11, "phase": None, "group": None}
    assert "at 11 s, Love mode 1 is past its cut-off" in outcome.stderr


def test_a_trapped_mode():
    layers = [[20, 6.1, 3.55, 2.7], [10, 5.2, 2.8, 2.6], [0, 8.1, 4.5, 3.3]]
    with pytest.warns(tomo.TomoWarning, match="at 1 s, Love mode 0 is trapped"):
        assert tomo.dispersion(layers, [1, 40], "love")["trapped"].values.tolist() == [True, False]


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"periods": [20, -1]}, "positive numbers"),
        ({"periods": []}, "positive numbers"),
        ({"periods": "long"}, "positive numbers"),
        ({"wave": "raleigh"}, "did you mean 'rayleigh'"),
        ({"mode": 0.5}, "whole number"),
        ({"mode": -1}, "whole number"),
        ({"model": np.transpose(ONE_LAYER)}, "rows of four numbers"),
        ({"model": [[30, 6, 3.5, 2.7], [0, 4.5, 8, 3.3]]}, "layer 2: vs must"),
        (
            {"model": pd.DataFrame(ONE_LAYER, columns=["depth", "vp", "vs", "rho"])},
            "need the columns thickness",
        ),
    ],
)
@expects("are not used. depth")
def test_bad_arguments(change, cause):
    with pytest.raises(tomo.InputError, match=cause):
        tomo.dispersion(**{"model": ONE_LAYER, "periods": [20]} | change)
