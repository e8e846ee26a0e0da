"""The Moho and the speeds around it, from Rayleigh waves among 36 stations.

The delays are sums along each path of the slowness of uniform layers, and so share
nothing with the inversion but the solver of modes.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy.interpolate import RegularGridInterpolator

import tomo

PERIODS = [5, 7, 10, 13, 16, 20, 25, 30, 35, 40]
BASIS = {
    "type": "splines",
    "size": 1.5,
    "layers": [0, 5, 10, 20, 30, 45, 60, 80, 120],
    "interpolation": "linear",
}
INSIDE = {"latitude": slice(22.7, 27.3), "longitude": slice(99.7, 104.3)}
DEPTHS = np.arange(1.0, 120, 2)
#: Of any slow zone in the crust and in the mantle: its depth and half-width (km), and its dlnv.
SLOW_ZONES = ((20, 6, -0.08), (85, 20, -0.06))


@dataclass(frozen=True)
class Earth:
    """The Moho dips from 32 to 56 km, or has a `relief` of ±15 km under speeds that vary by 3 %."""

    relief: bool = False
    has_flat_layers: bool = False
    has_slow_zones: bool = False

    def at(self, north: Any, east: Any) -> tuple[Any, Any]:
        """The Moho's depth (km), and the anomaly of the crust."""
        if not self.relief:
            return 32 + 4 * (north - 22), 0 * north
        moho = 42 + 15 * np.sin((north - 22) * np.pi / 3.5) * np.cos((east - 99) * np.pi / 6)
        return moho, 0.03 * np.sin((east - 99) * np.pi / 2.5 + north / 2) * (
            not self.has_flat_layers
        )

    def vs(self, depth: Any, moho: Any, anomaly: Any) -> Any:
        crust = 3.3 + 0.45 * (np.minimum(depth / 40, 1.2) if self.has_flat_layers else depth / moho)
        speed = np.where(depth < moho, crust * (1 + anomaly), 4.45 * (1 - anomaly / 2))
        for middle, width, size in SLOW_ZONES * self.has_slow_zones:
            speed = speed * (1 + size * np.exp(-(((depth - middle) / width) ** 2)))
        return speed

    def curve(self, moho: float, anomaly: float) -> Any:
        tops = np.append(np.linspace(0, moho, 21), np.linspace(moho, 160, 21)[1:])
        vs = self.vs(np.append((tops[1:] + tops[:-1]) / 2, 170), moho, anomaly)
        # Brocher (2005)
        vp = np.polyval([-0.0251, 0.2683, -0.8206, 2.0947, 0.9409], vs)
        density = np.polyval([0.000106, -0.0043, 0.0671, -0.4721, 1.6612, 0], vp)
        return tomo.dispersion(
            np.column_stack([np.append(np.diff(tops), 0), vp, vs, density]), PERIODS
        )["phase"]

    def measured(self, seed: int) -> tuple[pd.DataFrame, pd.DataFrame]:
        """Velocities with errors of 0.7 s, and the Moho's depth at each station with errors of 2 km."""
        mohos, anomalies, random = (
            np.arange(22.0, 66, 4),
            [-0.03, 0, 0.03],
            np.random.default_rng(seed),
        )
        curves = np.array([[self.curve(moho, anomaly) for anomaly in anomalies] for moho in mohos])
        north, east = random.uniform([22, 99], [28, 105], (36, 2)).T
        one, other = np.triu_indices(len(north), 1)
        turn, tilt = np.radians(east), np.radians(north)
        places = np.column_stack(
            [np.cos(tilt) * np.cos(turn), np.cos(tilt) * np.sin(turn), np.sin(tilt)]
        )
        km = 6371 * np.arccos((places[one] * places[other]).sum(axis=1))
        x, y, z = np.moveaxis(np.linspace(places[one], places[other], 101)[1::2], 2, 0)
        under = self.at(*np.degrees([np.arctan2(z, np.hypot(x, y)), np.arctan2(y, x)]))
        times = km * (1 / RegularGridInterpolator((mohos, anomalies), curves)(under)).mean(axis=0).T
        paths = pd.DataFrame(
            {"lat1": north[one], "lon1": east[one], "lat2": north[other], "lon2": east[other]}
        )
        rows = [
            paths.assign(period=period, velocity=km / random.normal(own, 0.7))[km > 7 * period]
            for period, own in zip(PERIODS, times, strict=True)
        ]
        depths = {
            "latitude": north,
            "longitude": east,
            "depth": random.normal(self.at(north, east)[0], 2),
            "error": 2,
        }
        return pd.concat(rows), pd.DataFrame(depths)

    def config(self, seed: int, folder: Path, has_depths: bool = False) -> dict[str, Any]:
        rows, depths = self.measured(seed)
        depths.to_csv(folder / "moho.csv", index=False)
        return {
            "data": {"file": rows, "wave": "rayleigh"},
            "latitudes": "geocentric",
            "basis": BASIS,
            "operators": {"ray": "great-circle"},
            "appraisal": {"uncertainty": True},
            "output": {"report": False, "directory": str(folder / "out")},
        } | ({"moho": {"depths": str(folder / "moho.csv")}} if has_depths else {})

    def scores(self, result: xr.Dataset) -> dict[str, float]:
        """Inside the array, to 120 km. `drop` is the most by which the mantle's vs falls with depth."""
        result, depth = result.sel(INSIDE), DEPTHS[:, None, None]
        moho, anomaly = self.at(
            *np.meshgrid(result["latitude"], result["longitude"], indexing="ij")
        )
        deviation = result["posterior_std"] * result["vs"] ** 2 / result["reference_velocity"]
        found, half = (
            own.interp(depth=DEPTHS).to_numpy() for own in (result["vs"], 1.96 * deviation)
        )
        true, plain = (earth.vs(depth, moho, anomaly) for earth in (self, Earth(self.relief)))
        mantle, missed = (
            np.where(depth > moho, found, np.nan),
            result["moho_depth"].to_numpy() - moho,
        )
        zones = [
            np.abs(DEPTHS - middle) < 0.8 * width
            for middle, width, _ in SLOW_ZONES * self.has_slow_zones
        ]
        return {
            "drop": np.nanmax(np.fmax.accumulate(mantle) - mantle),
            "vs": np.sqrt(np.mean((found - true) ** 2)),
            "covered": np.mean(np.abs(found - true) < half),
            "half-width": np.median(half),
            "moho": np.sqrt(np.mean(missed**2)),
            "moho covered": np.mean(
                np.abs(missed) < 1.96 * result["posterior_std_moho_depth"].to_numpy()
            ),
            "kept": min(
                ((found - plain)[zone].mean() / (true - plain)[zone].mean() for zone in zones),
                default=np.nan,
            ),
        }


#: Each row's Earth, whether the Moho's depths are given, and the most that some scores may be.
ROWS: dict[str, tuple[Earth, bool, dict[str, float]]] = {
    "a dipping Moho": (Earth(), False, {"drop": 0.15, "vs": 0.08, "moho": 2.5, "half-width": 0.15}),
    "a Moho with relief": (Earth(True), False, {"moho": 5}),
    "a Moho with relief, and depths": (Earth(True), True, {"moho": 1.5}),
    "a Moho through flat layers": (Earth(True, True), False, {"moho": 5}),
    "a Moho, and true slow zones": (Earth(has_slow_zones=True), False, {}),
}


def is_met(name: str, scores: dict[str, float]) -> bool:
    earth, _, most = ROWS[name]
    is_honest = scores["kept"] >= 0.5 if earth.has_slow_zones else scores["covered"] >= 0.85
    return is_honest and all(scores[key] <= limit for key, limit in most.items())


def table(wanted: Callable[[str], bool], most_draws: int) -> Iterator[tuple[str, bool]]:
    """Rows of Markdown with the range of three draws, and whether all of those meet the targets."""
    columns = {
        "drop": ("Drop in the mantle (km/s)", ".2f"),
        "vs": ("Error of vs", ".3f"),
        "covered": ("Covered", ".0%"),
        "half-width": ("Half-width", ".2f"),
        "moho": ("Error of the Moho (km)", ".1f"),
        "moho covered": ("Covered", ".0%"),
        "kept": ("Slow zones kept", ".0%"),
    }
    yield (
        f"| Earth | {' | '.join(words for words, _ in columns.values())} |\n{'|---' * (len(columns) + 1)}|",
        True,
    )
    for name in filter(wanted, ROWS):
        (earth, has_depths, _), draws = ROWS[name], []
        for seed in (11, 12, 13)[:most_draws]:
            with TemporaryDirectory() as folder:
                draws.append(
                    earth.scores(tomo.run(earth.config(seed, Path(folder), has_depths))["ray"])
                )
        ends = pd.DataFrame(draws).agg(["min", "max"])
        cells = [
            "–".join(dict.fromkeys(format(end, form) for end in ends[key].dropna()))
            for key, (_, form) in columns.items()
        ]
        yield f"| {name} | {' | '.join(cells)} |", all(is_met(name, scores) for scores in draws)
