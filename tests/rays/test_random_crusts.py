"""First arrivals in crusts with gradients, slow layers and topography."""

from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from helpers import expects

import tomo

pytestmark = expects("since some are within 100 m of another")
KM = 6371 * np.pi / 180
DEEP = [(2891, 13.7, 7.26), (2891, 8.0, 0), (5150, 10.3, 0), (5150, 11.0, 3.5), (6371, 11.3, 3.67)]


def written(path, rows, lift=0.0):
    lines = [f"{z + lift:.4f} {vp:.4f} {vs:.4f} 3.0\n" for z, vp, vs in rows]
    path.write_text("crust\ncrust\n" + "".join(lines))
    return str(path)


def random_crust(random, jumps):
    """Layers that are uniform or have a gradient, with one of these jumps in speed under each."""
    edges = np.append(0, np.cumsum(random.uniform(1.5, 9, random.integers(3, 7)))).round(2)
    rows, speed = [], random.uniform(3, 5)
    for top, bottom in pairwise(edges):
        below = min(speed + random.choice([0, random.uniform(0.1, 0.9)]), 7.3)
        rows += [(top, speed), (bottom, below)]
        speed = min(below + random.choice(jumps), 7.3)
    rows += [(edges[-1], 8.0), (200, 8.3)]
    return [(z, round(v, 3), round(v / 1.75, 3)) for z, v in rows] + DEEP


def times(model, depth, height, km, phase):
    """Through `prepare`, as a catalogue's picks go. NaN where there is no ray."""
    table = pd.DataFrame({"source_depth": depth, "receiver_elevation": height, "lon2": km / KM})
    table = table.assign(lat1=0, lon1=0, lat2=0, traveltime=100.0, row=table.index)
    rows, found = tomo.prepare(table, earth_model=model, phase=phase), np.full(len(table), np.nan)
    found[rows.table["row"].astype(int)] = 100 - rows.delay
    return found


@pytest.mark.parametrize("depth", [0, 0.3, 5, 7.5])
def test_a_gradient_has_no_shadow(tmp_path, depth):
    """In v = 4 + 0.2 z the rays are circles, whose time is known. The Earth's curve adds 4 ms."""
    crust = [(0, 4, 2.3), (15, 7, 4), (35, 7.1, 4.1), (35, 8.04, 4.48), *DEEP]
    horizontal = np.sqrt((20 + depth) ** 2 - 400) * (1 + np.linspace(-0.02, 0.02, 401))
    km = np.concatenate([np.arange(0.001, 30, 0.05), horizontal + 1e-4])
    exact = np.arccosh(1 + 0.04 * (km**2 + depth**2) / (8 * (4 + 0.2 * depth))) / 0.2
    found = times(written(tmp_path / "m.tvel", crust), depth, 0.0, km, "first-P")
    assert found == pytest.approx(exact, abs=0.006)


def test_no_ray_is_lost_at_the_horizontal_in_uniform_rock():
    km = 6371 * np.arccos(6370 / 6371) + np.linspace(-0.05, 0.05, 501)
    chord = np.sqrt(6371**2 + 6370**2 - 2 * 6371 * 6370 * np.cos(km / 6371))
    assert times("ak135", 1.0, 0.0, km, "P") == pytest.approx(chord / 5.8, abs=1e-6)


@pytest.mark.long
@pytest.mark.parametrize("seed", range(4))
def test_first_arrivals_are_those_of_taup(tmp_path, seed):
    """TauP has no hills, so its planet is 3 km larger. It loses rays over slow layers, so has none."""
    from obspy.taup import TauPyModel
    from obspy.taup.taup_create import build_taup_model

    random = np.random.default_rng(seed)
    crust = random_crust(random, [0.2, 0.6])
    hills = [(-3, *crust[0][1:]), *crust]
    build_taup_model(written(tmp_path / "taup.tvel", hills, 3), tmp_path, verbose=False)
    taup = TauPyModel(str(tmp_path / "taup.npz"))
    depth = np.repeat([random.uniform(-1, 0), *random.uniform(0, 25, 3)], 12).round(3)
    height = np.repeat(random.uniform(-1, 2.5, 8), 6).round(3)
    km = 10 ** random.uniform(0, 2.4, 48)
    for wave in "PS":
        wanted = []
        for ends, far in zip(np.column_stack([depth, -height]) + 3, km, strict=True):
            names = [wave.lower(), wave, f"{wave}n"]
            arrivals = taup.get_travel_times(max(ends), far / KM, names, min(ends))
            wanted.append(arrivals[0].time)
        found = times(written(tmp_path / "m.tvel", crust), depth, height, km, f"first-{wave}")
        assert found == pytest.approx(wanted, abs=0.02)


def by_circles(crust, ends, km):
    """The first P in the flattened crust, in each layer of which a ray is part of a circle."""
    depth, speed = np.array([(-3, crust[0][1]), *(row[:2] for row in crust[: -len(DEEP)])]).T
    for end in ends:
        at = np.searchsorted(depth, end)
        depth, speed = np.insert(depth, at, end), np.insert(speed, at, np.interp(end, depth, speed))
    upper, lower = np.searchsorted(depth, sorted(ends))
    z, v = -6371 * np.log(1 - depth / 6371), speed / (1 - depth / 6371)

    def across(p, top, bottom):
        distance = time = 0
        for k in range(top, bottom):
            if z[k + 1] > z[k]:
                end, slope = np.minimum(v[k + 1], 1 / p), (v[k + 1] - v[k]) / (z[k + 1] - z[k])
                a, b = (np.sqrt(np.maximum(1 - (p * u) ** 2, 0)) for u in (v[k], end))
                distance = distance + (a - b) / (p * slope)
                time = time + np.log(end * (1 + a) / (v[k] * (1 + b))) / slope
        return np.array([distance + 0 * p, time + 0 * p])

    share, found = np.sin(np.linspace(1e-4, np.pi / 2, 2000)), []
    branches = [(share / v[upper : lower + 1].max(), lower)]
    for k in range(lower + 1, len(z)):
        if v[k] > (fastest := v[upper:k].max()):
            branches.append((1 / v[k] + share * (1 / fastest - 1 / v[k]), k))
    for p, bottom in branches:
        distance, time = across(p, upper, lower) + 2 * across(p, lower, bottom)
        for k in np.flatnonzero(np.diff(np.sign(distance - km))):
            found.append(time[k] + p[k] * (km - distance[k]))
    return min(found, default=np.nan)


@pytest.mark.parametrize("seed", range(12))
def test_no_ray_is_lost_among_slow_layers(tmp_path, seed):
    random = np.random.default_rng(seed)
    crust = random_crust(random, [-0.4, 0.2, 0.6])
    depth, height = random.uniform([-1, -1], [25, 2.5], (40, 2)).T
    km = 10 ** random.uniform(0, 2.4, 40)
    wanted = [by_circles(crust, (z, -h), x) for z, h, x in zip(depth, height, km, strict=True)]
    found = times(written(tmp_path / "m.tvel", crust), depth, height, km, "first-P")
    assert np.isfinite(found).all()
    has_a_ray = np.isfinite(wanted)
    assert has_a_ray.mean() > 0.8
    assert found[has_a_ray] == pytest.approx(np.array(wanted)[has_a_ray], abs=0.02)


def test_a_wave_creeps_into_the_shadow_of_a_slow_layer(tmp_path):
    """No ray of v = 4 + 0.2 z passes 30 km. The last goes on along the lid, at its 5 km/s."""
    crust = [(0, 4, 2.3), (5, 5, 2.9), (5, 4.5, 2.6), (35, 4.5, 2.6), (35, 5, 2.9), (60, 5, 2.9)]
    model = written(tmp_path / "m.tvel", [*crust, (60, 8, 4.5), *DEEP])
    found = times(model, 0.0, 0.0, np.array([40.0, 50]), "first-P")
    assert found == pytest.approx(10 * np.log(2) + np.array([10, 20]) / 5, abs=0.01)
