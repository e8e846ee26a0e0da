import numpy as np
import pytest
from eikonal import eikonal_times
from helpers import expects, random_paths, vectors

import tomo
from tomo.forward.surface_rays import RayTracer


def tracer(speed, period=40, **settings):
    return RayTracer(speed, period, latitudes="geocentric", **settings)


def wavy(latitude, longitude):
    return 4 * np.exp(0.05 * np.sin(vectors(latitude, longitude) @ [9, 11, -7]))


def last(ray, name):
    return ray[name].dropna("node").values[-1]


def test_the_published_ray():
    def speed(latitude, longitude):
        return np.exp(0.02 * np.sin(vectors(latitude, longitude) @ [5, 3, 6] + 0.4))

    azimuth = 180 - np.degrees(1)
    ray = tracer(speed, period=1).shoot((0, 0), azimuth, 1.4 * 6371, step=6371 / 199.99).isel(ray=0)
    end = vectors(last(ray, "latitude"), last(ray, "longitude"))
    assert end == pytest.approx([0.170524, 0.838036, -0.518283], abs=1e-5)
    assert last(ray, "spreading") / 6371 == pytest.approx(0.894041, abs=1e-5)
    assert last(ray, "curvature") * last(ray, "spreading") == pytest.approx(0.341117, abs=1e-5)
    assert ray["time"] / 6371 == pytest.approx(1.405331, abs=1e-5)
    node = ray.isel(node=100)
    wavelength = speed(node["latitude"].item(), node["longitude"].item())
    assert node["distance"] / 6371 == pytest.approx(0.5, abs=1e-5)
    assert node["fresnel_half_width"] ** 2 / wavelength / 6371 == pytest.approx(0.429553, abs=1e-5)


@pytest.mark.parametrize(
    ("source", "receiver", "major", "distance"),
    [
        ((0, 0), (0, 70), False, 70),
        ((75, 25), (75, -155), False, 30),
        ((-90, 0), (20, 5), True, 250),
    ],
)
def test_a_uniform_sphere(source, receiver, major, distance):
    ray = tracer(lambda north, east: 4.0).between(source, receiver, major).isel(ray=0)
    along, whole, wavelength = ray["distance"].values / 6371, np.radians(distance), 160 / 6371
    expected = (
        np.sqrt(wavelength * np.abs(np.sin(along) * np.sin(whole - along) / np.sin(whole))) / 3
    )
    found, away = ray["influence_half_width"].values / 6371, expected > wavelength / 18
    assert found[away] == pytest.approx(expected[away], rel=1e-5)
    assert found[[0, -1]] == pytest.approx(wavelength / 18)
    assert ray["fresnel_half_width"].values[[0, -1]] == pytest.approx(80)
    assert (ray["time"].item(), ray["amplitude"].item()) == pytest.approx((whole * 6371 / 4, 1))
    assert (ray["arrivals"], ray["caustics"]) == (1, int(major))


@pytest.mark.long
def test_times_agree_with_an_eikonal_solver():
    source, receivers = (5, 3), np.random.default_rng(0).uniform([-25, 15], [40, 60], (40, 2))
    expected, change = eikonal_times(wavy, source, receivers, (-10, 75, -40, 55), 2600)
    assert (change / expected).max() < 2.5e-4
    found = tracer(wavy).between(source, receivers)
    assert found["time"].values == pytest.approx(expected, rel=5e-4)


@expects("paths have several rays")
def test_rays_are_reciprocal():
    paths = random_paths(60, 5, 100)
    there, back = (
        tracer(wavy).between(paths[:, a], paths[:, b])
        for a, b in [([0, 1], [2, 3]), ([2, 3], [0, 1])]
    )
    assert there["time"].values == pytest.approx(back["time"].values, rel=1e-6)
    assert there["arrival_angle"].values == pytest.approx(back["takeoff_angle"].values, abs=0.01)
    widest = (rays["fresnel_half_width"].max("node").values for rays in (there, back))
    assert next(widest) == pytest.approx(next(widest), rel=0.01)


def test_a_slow_lens_gives_three_rays_and_the_first_is_taken():
    def lens(latitude, longitude):
        return 4 - 0.8 * np.exp(-(latitude**2 + (longitude - 10) ** 2) / 4)

    region = (-5, 30, -15, 15)
    with pytest.warns(tomo.TomoWarning, match="1 of 2 paths have several rays"):
        rays = tracer(lens, region=region).between((0, 0), [(0.3, 25), (9, 20)])
    expected, _ = eikonal_times(lens, (0, 0), [(0.3, 25), (9, 20)], region, 1000)
    assert list(rays["arrivals"]) == [3, 1]
    assert rays["time"].values == pytest.approx(expected, rel=5e-4)
    assert rays["takeoff_angle"][0] < -5 < 5 < rays["arrival_angle"][0]


def test_a_ray_that_leaves_the_model_is_not_found():
    with pytest.warns(tomo.TomoWarning, match="no ray"):
        rays = tracer(lambda north, east: 3 + 0.3 * north, region=(0, 10, -2, 1)).between(
            (0.9, 1), (0.9, 9)
        )
    assert rays["arrivals"] == 0
    assert np.isnan(rays["time"])
