"""Models in depth, recovered from data that none of our operators made.

The Earth is a uniform crust whose two layers are changed, one up and one down. Dispersion curves
come from disba, and body waves follow Snell's law.
"""

import numpy as np
import pandas as pd
import pytest
from disba import PhaseDispersion
from helpers import expects, table_of, vectors
from scipy.optimize import brentq

import tomo

VP, VS, DENSITY = 6.1, 3.5, 2.7
#: The true velocities of the two layers, over those of the reference.
TRUE = np.array([0.97, 1.02])


def crust(layers, factors=(1, 1)):
    """Rows of thickness, vp, vs and density. Below the layers the reference goes on."""
    factors = np.append(factors, 1)
    return np.column_stack([[*np.diff(layers), 0], VP * factors, VS * factors, [DENSITY] * 3])


def distance_km(first, second):
    return 6371 * np.arccos((vectors(*first.T) * vectors(*second.T)).sum(axis=-1))


def rayleigh_delays(stations, layers, periods):
    """Between all pairs of stations. As differences, they hardly feel that disba's Earth is flat."""
    first, second = stations[np.array(np.triu_indices(len(stations), 1))]
    true, reference = (
        PhaseDispersion(*crust(layers, factors).T)(np.array(periods, float)).velocity
        for factors in (TRUE, (1, 1))
    )
    pairs = table_of(np.hstack([first, second]), wave="rayleigh", error=0.02)
    on_a_sphere = tomo.dispersion(crust(layers), periods)["phase"].values
    delays = np.outer(1 / true - 1 / reference, distance_km(first, second))
    return pd.concat(
        pairs.assign(period=period, delay=delay, reference_velocity=velocity)
        for period, delay, velocity in zip(periods, delays, on_a_sphere, strict=True)
    )


def rising_time(distance, thickness, velocity):
    """Of the ray that rises through flat layers."""

    def lengths(ray_parameter):
        return thickness / np.sqrt(1 - (ray_parameter * velocity) ** 2)

    def miss(ray_parameter):
        return ray_parameter * velocity @ lengths(ray_parameter) - distance

    return (lengths(brentq(miss, 0, 0.999 / velocity.max())) / velocity).sum()


def s_delays(stations, epicentres, layers):
    """From earthquakes on the floor of the layers."""
    event, station = np.indices((len(epicentres), len(stations))).reshape(2, -1)
    distance = distance_km(epicentres[event], stations[station])
    true = [rising_time(length, np.diff(layers), VS * TRUE) for length in distance]
    return table_of(
        np.hstack([epicentres[event], stations[station]]),
        source_depth=layers[-1],
        delay=true - np.hypot(distance, layers[-1]) / VS,
        error=0.02,
    )


def recovered(tmp_path, data, basis, operator):
    """vs over the reference's, in each layer under the middle of the region."""
    reference = tmp_path / "crust.txt"
    np.savetxt(reference, crust(basis["layers"]), header="thickness vp vs density")
    config = {
        "latitudes": "geocentric",
        "data": [keys | {"earth_model": reference} for keys in data],
        "basis": basis,
        "operators": {"model": operator},
        "scaling": {"vp": 1, "density": 0},
        "regularization": {"penalty": {"horizontal": 1, "norm": 1}, "strength": 1},
        "output": {"report": False},
    }
    result = tomo.run(config, tmp_path / "out")["model"]
    return result["vs"].sel(latitude=0, longitude=0, method="nearest").values / VS


@expects("ends in a half-space")
def test_surface_and_body_waves_together(tmp_path):
    """The surface waves see only the upper layer, and the steep S waves only the sum of the two."""
    layers, random = [0, 25, 50], np.random.default_rng(0)
    stations, epicentres = random.uniform(-0.25, 0.25, (2, 8, 2))
    data = [
        {"file": rayleigh_delays(stations, layers, [3])},
        {"file": s_delays(stations, epicentres, layers), "phase": "S"},
    ]
    basis = {"type": "cells", "size": 0.4, "region": [-0.6, 0.6, -0.6, 0.6], "layers": layers}
    found = recovered(tmp_path, data, basis, ["great-circle", "body-ray"])
    assert found == pytest.approx(TRUE, abs=0.001)
    with pytest.warns(tomo.TomoWarning, match="no period sees the layers below 25 km"):
        alone = recovered(tmp_path, data[:1], basis, "great-circle")
    assert alone == pytest.approx([TRUE[0], 1], abs=0.002)


def test_helmholtz_with_layers(tmp_path):
    layers = [0, 30, 150]
    angle = np.linspace(0, 2 * np.pi, 7, endpoint=False)
    stations = 2 * np.column_stack([np.sin(angle), np.cos(angle)])
    data = [{"file": rayleigh_delays(stations, layers, [20, 40])}]
    basis = {"type": "splines", "size": 2, "region": [-4, 4, -4, 4], "layers": layers}
    found = recovered(tmp_path, data, basis, {"type": "helmholtz", "frequencies": 1})
    assert found == pytest.approx(TRUE, abs=0.002)


@expects("ends in a half-space", "no period sees the layers below 25 km")
def test_the_stages_invert_both_as_a_run_does(tmp_path):
    layers, random = [0, 25, 50], np.random.default_rng(0)
    stations, epicentres = random.uniform(-0.25, 0.25, (2, 8, 2))
    surface, body = rayleigh_delays(stations, layers, [3]), s_delays(stations, epicentres, layers)
    cells = {"size": 0.4, "region": [-0.6, 0.6, -0.6, 0.6]}
    data = [{"file": surface}, {"file": body, "phase": "S"}]
    wanted = recovered(
        tmp_path, data, {"type": "cells", "layers": layers, **cells}, ["great-circle", "body-ray"]
    )
    basis = tomo.Layered(surface=tomo.Cells(**cells, latitudes="geocentric"), layers=layers)
    shared = {"basis": basis, "earth_model": str(tmp_path / "crust.txt")}
    parts = tomo.prepare_curves(surface, scaling={"vp": 1, "density": 0}, **shared)
    parts.append(tomo.prepare(body, phase="S", **shared))
    matrix = tomo.assemble([tomo.operators.GreatCircle(), tomo.operators.BodyRay()], basis, parts)
    result = tomo.invert(matrix, basis, parts, penalty={"horizontal": 1, "norm": 1}, strength=1)
    found = result["vs"].sel(latitude=0, longitude=0, method="nearest").values / VS
    assert found == pytest.approx(wanted, rel=1e-6)
