"""Amplitudes by ray theory, against a closed form and the short-period limit of the kernel."""

import numpy as np
import pandas as pd
import pytest
from helpers import body_rows, expects, vectors

import tomo
from tomo.operators import BananaDoughnut, BodyRay
from tomo.plot.kernels import draw_kernels


def amplitudes(paths, phase, depth=0.0, columns=None, **settings):
    return body_rows(paths, phase, depth, columns, observable="log_amplitude", **settings)


def integral(operator, rows, model, spacing):
    sampling = tomo.Sampling(spacing / 6371, 24 * spacing / 6371)
    return sum(
        points.weight @ model((6371 - points.depth)[:, None] * points.position)
        for points in operator.footprint(rows).points(sampling)
    )


@pytest.mark.parametrize(("in_plane", "across"), [(1e-5, 0), (0, 1e-5), (2e-5, -3e-5)])
def test_a_parabolic_lens_about_a_straight_ray(in_plane, across):
    """In dlnv = a q₁² + b q₂², a ray of length L gains (a + b) L² / 6."""
    rows = amplitudes([0, 0, 0, 0.3], "p", 16.0, {"receiver_depth": 3.0})
    source, receiver = 6355 * vectors(0, 0), 6368 * vectors(0, 0.3)
    length = np.linalg.norm(receiver - source)
    normal = np.cross([0, 0, 1], (receiver - source) / length)

    def lens(points):
        return in_plane * ((points - source) @ normal) ** 2 + across * points[:, 2] ** 2

    expected = (in_plane + across) * length**2 / 6
    assert integral(BodyRay(), rows, lens, 0.2) == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize(
    ("phase", "distance", "longitude", "depth"),
    [("P", 60, 28, 1400), ("PP", 140, 36, 1800), ("ScS", 60, 30, 2700), ("ScS-S", 60, 30, 1500)],
)
def test_it_is_the_kernel_at_short_period(phase, distance, longitude, depth):
    rows = amplitudes([0, 0, 0, distance], phase, period=0.25)
    centre = (6371 - depth) * vectors(2, longitude)

    def blob(points):
        return -0.01 * np.exp(-np.square(points - centre).sum(axis=1) / 800**2)

    kernel = integral(BananaDoughnut(), rows, blob, 8)
    assert integral(BodyRay(), rows, blob, 8) == pytest.approx(kernel, rel=0.02)


def layered(surface, interpolation):
    return tomo.Layered(
        surface=surface, layers=np.linspace(0, 2889, 9), interpolation=interpolation
    )


def test_a_uniform_model_does_not_focus():
    basis = layered(tomo.Cells(size=10, latitudes="geocentric"), "constant")
    matrix = tomo.assemble(BodyRay(), basis, amplitudes([0, 0, 0, 120], "PP")).to_scipy()
    assert abs(matrix.sum()) < 1e-6 * abs(matrix).sum()


@pytest.mark.parametrize(
    ("surface", "interpolation", "jumps"),
    [
        (tomo.Cells(size=10), "linear", "cells"),
        (tomo.Harmonics(lmax=4), "constant", "constant layers"),
    ],
)
def test_a_rough_basis_gets_a_caution(surface, interpolation, jumps):
    basis = layered(surface.with_units("geocentric", None), interpolation)
    with pytest.warns(tomo.TomoWarning, match=f"second derivatives.* between its {jumps};"):
        amplitudes([0, 0, 0, 60], "P", basis=basis, operators=[BodyRay()])


def test_a_smooth_basis_or_a_delay_gets_none():
    smooth = layered(tomo.Harmonics(lmax=4, latitudes="geocentric"), "linear")
    amplitudes([0, 0, 0, 60], "P", basis=smooth, operators=[BodyRay()])
    rough = layered(tomo.Cells(size=10, latitudes="geocentric"), "constant")
    body_rows([0, 0, 0, 60], "P", basis=rough, operators=[BodyRay()])


@expects("set aside.*diffracted")
def test_a_diffracted_wave_has_no_ray_amplitude():
    rows = amplitudes([[0, 0, 0, 60], [0, 0, 0, 120]], "first-P", operators=[BodyRay()])
    assert len(rows) == 1
    assert "diffracted" in rows.rejected["reason"].iloc[0]


def test_a_subclass_with_its_own_footprint_predicts_only_delays():
    class Own(BodyRay):
        def footprint(self, rows):
            return rows.curves()

    assert Own.predicts == {"delay"}


def test_the_picture_of_an_amplitude_has_no_seconds():
    place = {"evla": 0, "evlo": 0, "evdp": 0, "stla": 0, "stlo": 50, "log_amplitude": 0.1}
    config = {
        "data": {"file": pd.DataFrame([place]), "phase": "P"},
        "basis": {"type": "harmonics", "lmax": 2, "layers": 2, "interpolation": "linear"},
        "operators": {"ray": "body-ray"},
    }
    labels = [axes.get_ylabel() for axes in draw_kernels(tomo.kernel(config, 0)).axes]
    assert "1/km³ per unit dlnv" in labels
