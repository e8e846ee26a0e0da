"""The input files of the recorded jobs: seeded, and made without tomo. Never change them."""

import numpy as np
import pandas as pd
import xarray as xr

COORDINATES = ["source_latitude", "source_longitude", "receiver_latitude", "receiver_longitude"]


def write_inputs(folder):
    # Unlike a Generator's, RandomState's stream is the same in every release of numpy.
    random = np.random.RandomState(0)
    tables = {
        "global": _global_paths(random, 20, 140),
        "regional": _regional_paths(random),
        "mantle": _mantle_paths(random),
        "teleseismic": _teleseismic_paths(random),
        "crosshole": _crosshole_paths(random, "z"),
        "box": _crosshole_paths(random, "yz"),
    }
    tables |= _variants(random, tables["global"])
    tables |= {
        "curves": _regional_curves(random),
        "picks": _local_picks(random),
        "long-periods": _long_periods(random, tables["global"]),
    }
    for name, table in tables.items():
        table.round(7).to_csv(folder / f"{name}.csv", index=False)
    for name, model in _models().items():
        model.round(7).rename("dlnv").to_netcdf(folder / f"{name}.nc")
    (folder / "global.sh").write_text("1, 0, 0.004, 0\n2, 1, 0.01, -0.005\n3, 3, 0, 0.008\n")


def _pairs(sources, receivers):
    """Every source with every receiver, each given as latitude and longitude."""
    event, station = np.indices((len(sources), len(receivers))).reshape(2, -1)
    table = pd.DataFrame(np.hstack([sources[event], receivers[station]]), columns=COORDINATES)
    return table.round(3).assign(event=event, station=station)


def _along(table):
    """The paths' lengths (°), and nine unit vectors along each."""
    north, east = np.radians(table[COORDINATES].to_numpy().reshape(-1, 2, 2).T)
    start, end = np.stack(
        [np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)], axis=-1
    )
    angle = np.arccos((start * end).sum(axis=1, keepdims=True))
    share = np.linspace(0.05, 0.95, 9)[:, None, None]
    points = (np.sin((1 - share) * angle) * start + np.sin(share * angle) * end) / np.sin(angle)
    return np.degrees(angle[:, 0]), points


def _measured(random, table, signal, noise):
    error = noise * random.uniform(0.7, 1.5, len(table))
    return table.assign(delay=signal + error * random.normal(size=len(table)), error=error)


def _anywhere(random, count):
    latitude = np.degrees(np.arcsin(random.uniform(-1, 1, count)))
    return np.column_stack([latitude, random.uniform(-180, 180, count)])


def _global_paths(random, shortest, longest, events=24, noise=2.0):
    table = _pairs(_anywhere(random, events), _anywhere(random, 18))
    length, _ = _along(table)
    table = table[(shortest < length) & (length < longest)]
    length, points = _along(table)
    x, y, z = points.T
    pattern = (x * z + np.sin(4 * y) * np.cos(3 * x)).mean(axis=1)
    statics = np.sin(3.0 * table["event"]) + np.cos(5.0 * table["station"])
    return _measured(random, table, noise * (0.15 * length * pattern + 0.5 * statics), noise)


def _mantle_paths(random):
    table = _global_paths(random, 35, 75, events=36, noise=0.4)
    return table.assign(source_depth=20 + 100 * (table["event"] % 4), receiver_elevation=0.3)


def _regional_paths(random):
    table = _pairs(*random.uniform([40, 0], [48, 10], (2, 14, 2)))
    table = table[_along(table)[0] > 1.5]
    length, points = _along(table)
    _, y, z = points.T
    pattern = (np.sin(50 * y) * np.cos(60 * z)).mean(axis=1)
    return _measured(random, table, 1.5 * length * pattern, 0.3)


def _teleseismic_paths(random):
    sources = np.column_stack([random.uniform(0, 45, 10), random.uniform(62, 80, 10)])
    sources[::2, 1] *= -1
    table = _pairs(sources, random.uniform([42, 2], [46, 8], (12, 2)))
    signal = np.sin(table["receiver_longitude"] + table["source_longitude"] / 100) + table["event"]
    return _measured(random, table.assign(source_depth=50), 0.3 * signal, 0.05)


def _crosshole_paths(random, across):
    table = pd.DataFrame({"source_x": 0.0, "receiver_x": np.full(120, 60.0)})
    for axis in across:
        table[f"source_{axis}"] = np.repeat(random.uniform(5, 55, 12), 10).round(2)
        table[f"receiver_{axis}"] = np.tile(random.uniform(5, 55, 10), 12).round(2)
    signal = 2e-4 * np.sin((table["source_z"] + table["receiver_z"]) / 20)
    return _measured(random, table, signal, 2e-5)


def _variants(random, table):
    """The global paths with blunders, repeated, at two periods, and on major arcs."""
    blunders = np.where(np.arange(len(table)) % 25 == 3, 60, 0)
    again = _measured(random, table[::3], table["delay"][::3], 1.0)
    shorter = table[30:].assign(period=50, delay=1 - 0.7 * table["delay"])
    return {
        "blunders": table.assign(delay=table["delay"] + blunders),
        "repeated": pd.concat([table, again.assign(source_latitude=again.source_latitude + 0.01)]),
        "periods": pd.concat([table[:-30].assign(period=100), shorter]),
        "major": table[::4].assign(arc="major", delay=-0.5 * table["delay"], error=6.0),
    }


def _regional_curves(random):
    """Rayleigh phase speeds between ten stations, which vary most at the shortest period."""
    stations = random.uniform([42, 2], [46, 8], (10, 2))
    table = _pairs(stations, stations).query("event < station")[COORDINATES]
    table = table[_along(table)[0] > 1.2]
    _, y, z = _along(table)[1].T
    pattern = (np.sin(50 * y) * np.cos(60 * z)).mean(axis=1)
    curves = []
    for period, speed in {15: 3.25, 22: 3.5, 30: 3.72}.items():
        velocity = speed * (1 + 0.45 / period * pattern) + random.normal(0, 0.006, len(table))
        curves.append(table.assign(wave="rayleigh", period=period, velocity=velocity, error=0.006))
    return pd.concat(curves)


def _local_picks(random):
    """Straight P and S rays in ak135's upper crust to sea level, from a catalogue 1.5 km off."""
    sources = random.uniform([0.2, 0.2, 5], [0.8, 0.8, 12], (8, 3))
    table = _pairs(sources[:, :2], random.uniform(0.05, 0.95, (12, 2)))
    table["source_depth"] = sources[table["event"], 2].round(2)
    north, east, down = random.normal(0, 1.5, (3, 8))[:, table["event"]]
    north += 110.57 * (table["source_latitude"] - table["receiver_latitude"])
    east += 111.32 * (table["source_longitude"] - table["receiver_longitude"])
    length = np.sqrt(north**2 + east**2 + (table["source_depth"] + down) ** 2)
    length *= 1 + 0.03 * (table["source_longitude"] + table["receiver_longitude"] - 1)
    return pd.concat(
        table.assign(
            phase=phase, traveltime=length / speed + random.normal(0, 0.03, len(table)), error=0.03
        )
        for phase, speed in (("P", 5.8), ("S", 3.46))
    )


def _long_periods(random, table):
    """Rayleigh and Love delays on half of the global paths."""
    half = table[::2].drop(columns=["event", "station"])
    return pd.concat(
        _measured(random, half, factor * half["delay"], 2.0).assign(wave=wave, period=period)
        for wave, period, factor in (("rayleigh", 50, 1), ("rayleigh", 100, 0.6), ("love", 75, 0.8))
    )


def _models():
    def zeros(**axes):
        return xr.DataArray(0.0, axes, list(axes))

    region = zeros(latitude=np.arange(36, 52.1, 0.25), longitude=np.arange(-4, 14.1, 0.25))
    mantle = zeros(
        depth=np.linspace(0, 2891, 8),
        latitude=np.arange(-87.5, 90, 5),
        longitude=np.arange(2.5, 360, 5),
    )
    section = zeros(z=np.arange(1.0, 60, 2), x=np.arange(1.0, 60, 2))
    lateral = np.sin(mantle.latitude / 40) * np.cos(np.radians(mantle.longitude))
    return {
        "regional": region + 0.04 * np.sin(region.latitude * 0.8) * np.cos(region.longitude * 0.7),
        "mantle": mantle + 0.01 * lateral * np.cos(mantle.depth / 900),
        "crosshole": section + 0.02 * np.sin(section.z / 9) * np.cos(section.x / 14),
    }
