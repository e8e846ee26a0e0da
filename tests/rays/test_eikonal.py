"""The solver itself, against closed forms and TauP. No reference is subtracted here."""

import numpy as np
import pytest
from helpers import arrival_times, rms

from tomo.earth.reading import read_earth_model
from tomo.geometry.sphere import unit_vectors
from tomo.rays.eikonal.fields import TimeField
from tomo.rays.eikonal.mesh import Frame, Mesh

FLAT, NONE = Frame(np.zeros(3), False), np.zeros(0)


def medium(corner, steps, speed, jumps=NONE, frame=FLAT, first=(0, 0, 0)):
    mesh = Mesh.over(
        frame, np.array([first, corner], float), np.broadcast_to(steps, 3), NONE, jumps
    )
    slowness = np.ones((len(mesh.depths), *mesh.shape[1:])) / speed(mesh.depths)[:, None, None]
    return mesh, slowness.astype(np.float32)


def gradient(depth):
    return 4 + 0.1 * depth


def in_the_gradient(source, places):
    squares = np.square(places - source).sum(axis=1)
    return np.arccosh(1 + 0.01 * squares / (2 * gradient(source[2]) * gradient(places[:, 2]))) / 0.1


@pytest.mark.parametrize("breadth", [0, 30], ids=["plane", "solid"])
def test_a_gradient_from_between_nodes(breadth):
    source = np.array([12.2, 0.43 * breadth, 3.3])
    places = np.random.default_rng(0).uniform(0, [40, breadth, 18], (300, 3))
    field = TimeField.from_point(*medium([40, breadth, 25], 0.5, gradient), source)
    found, rays, true = field.at(places), field.rays(places), in_the_gradient(source, places)
    assert rms(found[:, 0] - true) < 5e-4
    assert rms(np.bincount(rays.ray, rays.time) - true) < 5e-4
    slopes = [(in_the_gradient(source, places + step) - true) / 1e-5 for step in 1e-5 * np.eye(3)]
    assert rms(found[:, 1:] - np.transpose(slopes)) < 0.01 * rms(found[:, 1:])


def test_halving_the_step_quarters_the_error():
    source, places = np.array([10.0, 0, 0]), np.mgrid[0:40:2, :1, 0:20:2].reshape(3, -1).T + 0.0
    errors = [
        rms(
            TimeField.from_point(*medium([40, 0, 26], step, gradient), source).at(places)[:, 0]
            - in_the_gradient(source, places)
        )
        for step in (1, 0.5)
    ]
    assert errors[0] > 3 * errors[1]


@pytest.mark.parametrize("breadth", [0, 30], ids=["plane", "solid"])
def test_a_head_wave_slides_along_the_fast_side(breadth):
    source, far = np.array([2.3, 0.2 * breadth, 2.4]), np.arange(50.0, 120, 1.7)
    places = np.column_stack([far, 0 * far + 0.7 * breadth, 0 * far])
    layers = medium([120, breadth, 20], 1, lambda z: np.where(z < 10, 4.0, 6.0), np.array([10.0]))
    field, distance = TimeField.from_point(*layers, source), np.hypot(*(places - source)[:, :2].T)
    assert rms(field.at(places)[:, 0] - distance / 6 - 17.6 * np.sqrt(1 / 16 - 1 / 36)) < 5e-3
    rays = field.rays(places)
    below = np.bincount(rays.ray, rays.length * (rays.cell >= 10))
    assert below == pytest.approx(distance - 17.6 * np.tan(np.arcsin(4 / 6)), rel=0.08)


def test_ak135_to_three_degrees():
    earth, frame = read_earth_model("ak135"), Frame(unit_vectors(40, 20), True)
    jumps = 6371 - earth.discontinuities
    layers = medium(
        [340, 24, 70], [4, 4, 1], lambda z: earth.speed(0, 6371 - z), jumps, frame, (-8, -24, 0)
    )
    field = TimeField.from_point(
        *layers, frame.inner(unit_vectors([40], [20]), np.array([12.0]))[0]
    )
    distances = np.arange(0.2, 3.01, 0.2)
    places = np.column_stack([111.195 * distances, 0 * distances, 0 * distances])
    true = [
        min(time for phase in ("P", "p", "Pn") for time in arrival_times("ak135", phase, 12, far))
        for far in distances
    ]
    assert rms(field.at(places)[:, 0] - true) < 0.015


def test_a_plane_wave_from_below_keeps_its_slowness():
    mesh, slowness = medium([100, 0, 30], 1, gradient)
    field = TimeField.from_below(mesh, slowness, 0.08 * mesh.x)
    depth = np.linspace(0, 30, 3001)
    rise = np.trapezoid(np.sqrt(gradient(depth) ** -2.0 - 0.08**2), depth)
    time, along, _, _ = field.at(np.array([[70.0, 0, 0]]))[0]
    assert (time, along) == pytest.approx((0.08 * 70 + rise, 0.08), rel=1e-3)
