"""Each solver against the closed form of a uniform medium, and the measurements made on them."""

import numpy as np
import pytest
import xarray as xr
from helpers import rms
from pyshtools import expand
from scipy.special import eval_legendre, hankel2

import tomo
from tomo import waves
from tomo.waves.membrane import HarmonicProduct


def uniform(speed, size, spacing, axes="zx"):
    nodes = np.arange(0, size, spacing)
    return xr.DataArray(speed, dict.fromkeys(axes, nodes), list(axes))


def ricker(time, period):
    phase = np.pi * time / period
    return (1 - 2 * phase**2) * np.exp(-(phase**2))


def misfit(found, expected):
    return rms(found - expected) / rms(expected)


def test_a_point_source_in_a_plane():
    receivers = np.array([[90.3, 50], [20, 95.5], [70, 5]])
    found = waves.acoustic(
        uniform(4e3, 100, 1), (10.4, 40.7), receivers, period=5e-3, duration=0.04
    )
    time, distance = found["time"].values, np.hypot(*(receivers - [10.4, 40.7]).T)
    omega = 2 * np.pi * np.fft.rfftfreq(2**15, time[1] - time[0])
    green = -0.25j * hankel2(0, np.outer(distance, omega + 1e-9) / 4e3)
    expected = np.fft.irfft(green * np.fft.rfft(ricker(time, 5e-3), 2**15))[:, : len(time)]
    assert misfit(found["wave"].values, expected) < 0.015


def test_a_plane_wave():
    found = waves.acoustic(
        uniform(4e3, 100, 1),
        (0, 50),
        [[90, 0], [60.5, 70]],
        period=5e-3,
        duration=0.04,
        plane=True,
        snapshots=[0.01],
    )
    expected = ricker(found["time"].values - np.array([[90], [60.5]]) / 4e3, 5e-3)
    assert misfit(found["wave"].values, expected) < 0.015
    assert (found["snapshot"].idxmax("x") == 40).all()


def test_a_point_source_in_space():
    """Baig & Dahlen (2004), eq. 13."""
    source, receivers = np.array([1, 1.2, 0.95]), np.array([[4, 1, 1], [3, 3.1, 2.05]])
    found = waves.acoustic(
        uniform(1.0, 4.5, 1 / 9, "zyx"), source, receivers, period=1, duration=4.6
    )
    distance = np.linalg.norm(receivers - source, axis=1)[:, None]
    lag = found["time"].values - distance
    expected = -np.pi * lag / distance * np.exp(-2 * (np.pi * lag) ** 2)
    assert misfit(found["wave"].values, expected) < 0.01


def test_a_point_source_on_a_membrane():
    """The sum of the normal modes, each of which rings as the pulse's spectrum has it."""
    distance = np.array([40.0, 120.0])
    found = waves.membrane(
        lambda north, east: 5 + 1e-9 * north,
        (0, 10),
        np.column_stack([0 * distance, 10 + distance]),
        period=300,
        duration=4500,
    )
    late = found["wave"].sel(time=slice(1000, None))
    degree = np.arange(1, 120)[:, None]
    omega, deviation = 5 * np.sqrt(degree * (degree + 1)) / 6371, 240
    spectrum = sum(np.exp(-(((omega + s * 2 * np.pi / 300) * deviation) ** 2) / 2) for s in (-1, 1))
    modes = (
        (5 / 6371) ** 2
        * spectrum
        * deviation
        * np.sqrt(np.pi / 2)
        * np.sin(omega * late["time"].values)
        / omega
    )
    shapes = (2 * degree + 1) / (4 * np.pi) * eval_legendre(degree, np.cos(np.radians(distance)))
    assert misfit(late.values, shapes.T @ modes) < 0.01


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"step": 1.4e-4}, "unstable: in this medium the limit is 0.0001387 s"),
        ({"period": 1e-3}, "4 nodes, and the limit is 8: use a spacing of at most 0.5"),
        ({"duration": 100}, "which is the limit"),
    ],
)
def test_limits_are_named(change, cause):
    with pytest.raises(tomo.InputError, match=cause):
        waves.acoustic(
            uniform(4e3, 50, 1), (5, 5), [(40, 5)], **{"period": 5e-3, "duration": 0.02} | change
        )


def test_the_membrane_names_its_limit():
    with pytest.raises(tomo.InputError, match="lmax of at least 49"):
        waves.membrane(lambda *_: 5, (0, 0), (0, 40), period=300, duration=2000, lmax=30)


@pytest.mark.parametrize("method", ["correlation", "phase"])
def test_a_known_shift_and_gain_are_measured(method):
    time = np.arange(0, 20, 0.04)

    def record(*traces):
        return xr.Dataset(
            {"wave": (("receiver", "time"), list(traces))},
            {"time": time},
            {"period": 1, "window": 2},
        )

    pulse = ricker(time - 10, 1)
    observed = record(1.2 * ricker(time - 10.0123, 1), ricker(time - 9.3, 1), np.sin(19 * time))
    with pytest.warns(tomo.TomoWarning, match="1 of 3 seismograms"):
        found = waves.measure(observed, record(pulse, pulse, pulse), method=method)
    assert list(found["delay"]) == pytest.approx([0.0123, -0.7, np.nan], abs=1e-6, nan_ok=True)
    assert list(found["log_amplitude"][:2]) == pytest.approx([np.log(1.2), 0], abs=1e-6)


def test_the_product_with_a_map_is_that_of_pyshtools():
    random, (sines, weights) = np.random.default_rng(0), expand.SHGLQ(12)
    cilm, values = random.normal(size=(2, 13, 13)) * np.tri(13), random.normal(size=(13, 25))
    cilm[1, :, 0] = 0
    expected = expand.SHExpandGLQ(values * expand.MakeGridGLQ(cilm, sines), weights, sines)
    found = HarmonicProduct(values)(cilm.swapaxes(1, 2)[:, :, None].astype(np.float32))
    assert found[:, :, 0].swapaxes(1, 2) == pytest.approx(expected, abs=1e-5)
