"""Random media, their statistics and their regimes, against independently computed values."""

import numpy as np
import pytest

from tomo import waves

# D, then Θ, Ξ and the slopes of Baig & Dahlen (2004), computed by way of the Rytov filters.
TABLE = np.array(
    [
        [0.1, 0.2977, 0.4850, 0.003655, 0.004093, 0.1643, 0.4394, 0.003716],
        [0.15, 0.4503, 0.6416, 0.02410, 0.01832, 0.3590, 0.6333, 0.03549],
        [0.2, 0.5770, 0.7429, 0.07821, 0.04675, 0.5614, 0.7490, 0.1315],
        [0.3, 0.7703, 0.8539, 0.2894, 0.1506, 0.8242, 0.8653, 0.4427],
        [0.5, 0.9419, 0.9368, 0.7118, 0.5463, 0.9674, 0.9445, 0.8295],
        [0.75, 0.9865, 0.9695, 0.9121, 1.381, 0.9931, 0.9739, 0.9537],
        [1, 0.9956, 0.9823, 0.9677, 2.583, 0.9978, 0.9850, 0.9835],
        [2, 0.9997, 0.9954, 0.9977, 10.98, 0.9999, 0.9961, 0.9988],
    ]
)


def test_ensemble_statistics():
    gaussian = waves.ensemble(TABLE[:, 0]) / [np.sqrt(np.pi), 4 * np.sqrt(np.pi) / 15, 1, 1]
    assert gaussian.values == pytest.approx(TABLE[:, [1, 3, 5, 7]], rel=1e-3)
    exponential = waves.ensemble(TABLE[:, 0], "exponential") / [2, 0.5, 1, 1]
    assert exponential.values[:, :3] == pytest.approx(TABLE[:, [2, 4, 6]], rel=1e-3)


@pytest.mark.parametrize("shape", [(700, 600), (100, 90, 110)])
@pytest.mark.parametrize(("kind", "power"), [("gaussian", 2), ("exponential", 1)])
def test_a_medium_has_its_correlation(shape, kind, power):
    medium = waves.random_medium(shape, 2, scale=6, strength=0.02, kind=kind, seed=1)
    assert medium.sizes["x"] == shape[0]
    for axis in medium.dims:
        found = [(medium * medium.roll({axis: lag})).mean() / 0.02**2 for lag in (1, 3, 6)]
        assert found == pytest.approx(np.exp(-((np.array([1, 3, 6]) / 3) ** power)), abs=0.05)
    assert medium.equals(waves.random_medium(shape, 2, scale=6, strength=0.02, kind=kind, seed=1))


def test_caustics_and_regimes():
    found = [
        waves.caustic_distance(1, 1, *case) for case in [("plane", 2), ("point", 2), ("point", 3)]
    ]
    assert found == pytest.approx([0.5205, 1.1215, 1.284], abs=5e-4)
    assert waves.regime(13.6, 3, 0.001, 100).fresnel_width == pytest.approx(31.94, abs=0.01)
    names = [
        waves.regime(20, scale, strength, 200, "plane").name
        for scale, strength in [(500, 0.01), (7, 0.001), (7, 0.025)]
    ]
    assert names == ["ray", "scattering", "triplication"]
    assert list(waves.focal_distance([0.02, 0.001, -1], 20, 20)) == pytest.approx([30, 80, np.inf])
