import numpy as np
import pytest
from helpers import Pattern, degrees, vectors

import tomo


@pytest.mark.parametrize("region", [(170, -170, -10, 10), (-180, 180, 70, 90), (-60, 10, 55, 85)])
def test_splines_hold_a_smooth_map(region):
    def wave(points):
        return np.sin(points @ [9, -7, 5])

    basis = tomo.Splines(size=2, region=region, latitudes="geocentric")
    points = vectors(basis.grid.latitude[:, None], basis.grid.longitude).reshape(-1, 3)
    points = np.vstack([points, basis.extent.outline(50)])
    assert basis.evaluate(basis.project(Pattern(wave)), points) == pytest.approx(
        wave(points), abs=1e-3
    )
    assert np.isnan(basis.evaluate(basis.uniform(), -points[:1]))


def test_penalties_are_means_over_the_region():
    basis = tomo.Splines(size=0.25, region=(0, 10, -2, 2), latitudes="geocentric")
    model = basis.project(
        Pattern(lambda points: np.cos(np.pi / 4 + 72 * np.radians(degrees(points)[1])))
    )
    for power, kind in enumerate(["norm", "gradient", "laplacian"]):
        found = np.square(basis.penalty(kind) @ model).sum()
        assert found == pytest.approx(72 ** (2 * power) / 2, rel=0.02), kind
