"""Azimuthal anisotropy with depth."""

import numpy as np
import pandas as pd
import pytest
from helpers import rms

import tomo
from tomo.earth.curves import Curve, azimuthal_kernel, solve_curves
from tomo.earth.layered_models import Columns, Scaling, brocher
from tomo.geometry.sphere import unit_vectors

PERIODS = [5, 7, 10, 14, 20, 28, 40, 55]
VS = np.array([3.3, 3.6, 3.8, 4.45])
LAYERS = np.column_stack([[8, 14, 13, 0], brocher(VS)[0], VS, brocher(VS)[1]])
#: Of each anisotropic layer: its top and bottom (km), and its fast axis (°).
CROSSED = ((0, 22, 20), (35, 130, 100))


def test_the_kernel_has_the_closed_form_of_a_poisson_half_space():
    """There, the kernels for L and for A integrate to 0.34151 and 0.11887."""
    earth = Columns.isotropic(np.array([0.0, 1]), np.sqrt(3), 1.0, 2.0)
    solved = solve_curves(
        earth, [Curve("rayleigh", 0, "phase", 0.5)], Scaling(), [azimuthal_kernel(2)]
    )
    assert solved.kernels[0, 0, 1].sum() == pytest.approx(2 * (0.34151 + 0.11887), rel=1e-3)


def speed_along(azimuth, size, wave):
    """The velocities in the transversely isotropic Earth that a wave feels in one direction."""
    edges = np.array([0, 8, 22, 35, 130, 400.0])
    vp, vs, density = LAYERS[[0, 1, 2, 3, 3], 1:].T
    change = sum(
        2
        * size
        * np.cos(2 * (azimuth - np.radians(axis)))
        * (edges[:-1] >= top)
        * (edges[1:] <= bottom)
        for top, bottom, axis in CROSSED
    )
    el, a = vs**2 * (1 + change * (1 if wave == "rayleigh" else -1)), vp**2 * (1 + change)
    columns = {
        "thickness": np.append(np.diff(edges)[:-1], 0),
        "vpv": vp,
        "vph": a**0.5,
        "vsv": el**0.5,
        "vsh": vs,
        "density": density,
    }
    layers = pd.DataFrame(columns).assign(eta=(vp**2 - 2 * vs**2) / (a - 2 * el))
    return tomo.dispersion(layers, PERIODS, wave)["phase"].to_numpy()


def config(size, waves=("rayleigh",), **more):
    random = np.random.default_rng(2)
    places, (one, other) = random.uniform([0, 100], [5, 105], (24, 2)), np.triu_indices(24, 1)
    km = 6371 * np.arccos(
        np.prod(unit_vectors(*places.T, "geographic")[[one, other]], axis=0).sum(axis=1)
    )
    azimuth, directions = (
        np.arctan2(*(places[other] - places[one]).T[::-1]),
        np.radians(np.arange(0, 180, 10)),
    )
    paths, rows = (
        pd.DataFrame(
            np.hstack([places[one], places[other]]), columns=["lat1", "lon1", "lat2", "lon2"]
        ),
        [],
    )
    for wave in waves:
        for period, speeds in zip(
            PERIODS,
            np.transpose([speed_along(each, size, wave) for each in directions]),
            strict=True,
        ):
            time = random.normal(km / np.interp(azimuth, directions, speeds, period=np.pi), 0.5)
            rows.append(paths.assign(wave=wave, period=period, traveltime=time)[km > 100])
    return {
        "data": {"file": pd.concat(rows)},
        "basis": {
            "type": "cells",
            "size": 2.5,
            "region": "auto",
            "layers": [0, 8, 16, 25, 45, 70, 100, 150],
            "interpolation": "linear",
        },
        "operators": {"ray": "great-circle"},
        "anisotropy": True,
        "output": {"report": False},
    } | more


def at(result, depth):
    return result.interp(depth=depth).sel(latitude=slice(1, 4), longitude=slice(101, 104))


@pytest.mark.parametrize(
    "more", [{}, {"moho": False, "waves": ("rayleigh", "love")}], ids=["a Moho", "Love waves"]
)
def test_two_crossed_layers_come_back(more, tmp_path):
    experiments = {"none": {"type": "checkerboard", "size": 3}}
    asked = config(0.02, appraisal={"uncertainty": True}, experiments=experiments, **more)
    outcome = tomo.run(asked, tmp_path)
    result = outcome["ray"]
    for depth, (*_, axis) in zip((8, 70), CROSSED, strict=True):
        found = at(
            result[["fast_axis_2psi", "anisotropy_2psi", "posterior_std_fast_axis_2psi"]], depth
        )
        assert np.abs(found["fast_axis_2psi"] - axis).max() < 10
        assert 0.012 < found["anisotropy_2psi"].mean() < 0.028
        assert found["posterior_std_fast_axis_2psi"].max() < 20
    assert ("anisotropy_4psi" in result) == ("waves" in more)
    assert result["experiment_leakage_anisotropy_2psi"].item() < 0.5
    again = tomo.predict(asked, result)["predicted_ray"].to_numpy()
    assert again == pytest.approx(outcome.residuals["predicted_ray"].to_numpy(), rel=1e-6)


def test_isotropic_data_give_next_to_none(tmp_path):
    found = tomo.run(config(0), tmp_path)["ray"]["anisotropy_2psi"]
    assert max(rms(at(found, depth).to_numpy()) for depth in (8, 30, 70)) < 0.02 / 4


def test_rayleigh_waves_have_no_4psi_in_depth():
    with pytest.raises(tomo.InputError, match="only Love waves"):
        tomo.check(config(0, anisotropy=[2, 4]))
