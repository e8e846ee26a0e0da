"""Earthquakes under 16 stations, with straight rays in uniform rock: nothing of ours makes the times."""

import numpy as np
import pandas as pd
from helpers import vectors
from scipy.optimize import least_squares

KM = 6371 * np.pi / 180
SPEEDS = {"P": 5.8, "S": 3.46}
AXES = ["north", "east", "depth"]


def places(rows):
    latitude, longitude, depth = np.asarray(rows).T
    return vectors(latitude, longitude) * (6371 - depth[..., None])


class LocalSurvey:
    """The rock is `slower` than ak135's upper crust by that share. Stations stand about `high` km up."""

    def __init__(self, seed=1, events=20, high=0.0, slower=0.03, noise=0.03, depths=(4, 15)):
        self.random = random = np.random.default_rng(seed)
        grid = [(0.05 + n // 4 * 0.2, 0.05 + n % 4 * 0.2) for n in range(16)]
        self.stations = np.column_stack([grid, -high * random.uniform(0.3, 1.7, 16)])
        self.true = random.uniform([0.1, 0.1, depths[0]], [0.6, 0.6, depths[1]], (events, 3))
        self.noise, self.dlnv = noise, 1 - 1 / (1 - slower)
        exact = np.array([self.times(event) for event in self.true]) / (1 - slower)
        self.picks = exact + random.normal(0, noise, exact.shape)

    def times(self, event):
        distance = np.linalg.norm(places(self.stations) - places(event), axis=1)
        return np.outer(distance, [1 / speed for speed in SPEEDS.values()]).ravel()

    def mislocated(self, km=2.0):
        listed = self.true + self.random.normal(0, km, self.true.shape) / [KM, KM, 1]
        return self.table(np.column_stack([listed[:, :2], abs(listed[:, 2])]), 0)

    def located(self, fixed=()):
        """A network's catalogue, from these picks in ak135. The first events have `fixed` depths."""
        catalogue = []
        for number, (event, picks) in enumerate(zip(self.true, self.picks, strict=True)):
            start = np.append(event, 0)
            is_free = np.array([True, True, number >= len(fixed), True])
            start[2] = start[2] if is_free[2] else fixed[number]

            def residuals(free, source=start, is_free=is_free, picks=picks):
                source[is_free] = free
                return self.times(source[:3]) + source[3] - picks

            start[is_free] = least_squares(residuals, start[is_free], x_scale="jac").x
            catalogue.append(start)
        catalogue = np.array(catalogue)
        return self.table(catalogue[:, :3], catalogue[:, 3:])

    def table(self, listed, origins):
        source = ["source_latitude", "source_longitude", "source_depth"]
        events = pd.DataFrame(listed, columns=source)
        events["event"] = [f"e{number:02}" for number in events.index]
        receiver = ["receiver_latitude", "receiver_longitude", "receiver_elevation"]
        stations = pd.DataFrame(self.stations * [1, 1, -1], columns=receiver)
        stations["station"] = [f"S{number:02}" for number in stations.index]
        table = events.merge(stations, how="cross")
        table = table.merge(pd.DataFrame({"phase": list(SPEEDS)}), how="cross")
        return table.assign(traveltime=(self.picks - origins).ravel(), error=self.noise)

    def missed(self, result):
        """How far (km) each relocated event is from the truth, on each axis."""
        listed = [result[f"event_{name}"] for name in ("latitude", "longitude", "depth")]
        return (np.column_stack(listed) - self.true) * [KM, KM, 1] + by_axis(result)


def by_axis(result, ending=""):
    return np.column_stack([result[f"event_shift_{axis}{ending}"] for axis in AXES])


def local_job(table, folder, region=(-0.1, 0.8, -0.1, 0.8), layers=(0, 8, 20), size=0.3, **more):
    return {
        "latitudes": "geocentric",
        "data": {"file": table, "earth_model": "ak135"},
        "basis": {"type": "cells", "size": size, "region": list(region), "layers": list(layers)},
        "operators": {"ray": "body-ray"},
        "unknowns": ["vp", "vs"],
        "terms": ["hypocentre"],
        "output": {"report": False, "directory": str(folder / "out")},
    } | more


def mean_dlnv(result, speed="vp"):
    return float(result[f"dlnv_{speed}"].weighted(result[f"path_count_{speed}"]).mean())
