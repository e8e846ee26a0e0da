"""The tables of docs/theories.md: each theory's error against the wave equation, in realistic maps."""

import subprocess
import sys
from collections.abc import Iterator
from itertools import combinations, pairwise
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from bench import ENDS, Bench, Check, fans, misfit

import tomo

#: With `iterations`, a prediction follows the rays of the map.
OPERATORS: dict[str, dict[str, Any]] = {
    "great circle": {"type": "great-circle"},
    "bent ray": {"type": "bent-ray"},
    "zone": {"type": "influence-zone"},
    "bent zone": {"type": "influence-zone", "iterations": 2},
    "paraxial Rytov": {"type": "rytov"},
    "exact Rytov": {"type": "rytov", "detour": "exact"},
}
HELMHOLTZ = {"helmholtz": "helmholtz"}
LOVE_150 = "surface/maps/model.l150.abs.gsh"


def rankings(bench: Bench) -> Iterator[Check]:
    yield from on_the_globe(bench)
    yield from in_the_crust(bench)
    if not bench.quick:
        yield from by_degree(bench)


def on_the_globe(bench: Bench) -> Iterator[Check]:
    """In the map of Love waves at 150 s of Trampert & Woodhouse (1995)."""
    paths = fans(1, [60], 20) if bench.quick else fans(8, [30, 60, 90, 120, 150, 240], 25)
    names = ["great circle", "exact Rytov"] if bench.quick else OPERATORS
    config = {
        "latitudes": "geocentric",
        "data": {"file": bench.table(paths), "period": 150, "reference_velocity": 4.78},
        "basis": {"type": "harmonics", "lmax": 40},
        "operators": {name: OPERATORS[name] for name in names},
    }
    rows = tomo.simulate(config, fetched(LOVE_150))
    table = ranked(bench, "globe", rows, rows["length"].astype(int).rename("Distance (°)"))
    ratio = table["exact Rytov"][60] / table["great circle"][60]
    yield Check("Love 150 s at 60°: the exact kernel's error over the ray's", "–", ratio, high=1)


def by_degree(bench: Bench) -> Iterator[Check]:
    """The question of Spetzler et al. (2002): waves cross that map on the real paths, with 6 s of noise."""
    table = tomo.read_observations(fetched("surface/ekstrom/wei_sum.02.L0150.1.txt"))
    earth = {"type": "model", "file": fetched(LOVE_150), "forward": "simulate", "noise": 6}
    config = {
        "data": {"file": table[ENDS], "period": 150, "reference_velocity": 4.78},
        "basis": {"type": "harmonics", "lmax": 40},
        "operators": {"rays": "great-circle", "kernels": "rytov"},
        "experiments": {"waves": earth},
        "appraisal": {"cross_validation": True},
    }
    run, basis = tomo.run(config, bench.file("by-degree")), tomo.Harmonics(lmax=40)
    true, starts = tomo.project(fetched(LOVE_150), basis), [1, 11, 16, 21, 26, 31]

    def summed(products: np.ndarray) -> np.ndarray:
        return np.add.reduceat(np.bincount(basis.labels()["degree"], products), starts)

    bands = [f"{low}–{high - 1}" for low, high in pairwise([*starts, 41])]
    lines, errors = [["Degrees", *bands], ["---"] * (1 + len(bands))], {}
    for label, result in run.results.items():
        found = result["coefficients"].to_numpy()
        slope = summed(found * true) / summed(true**2)
        correlation = slope * np.sqrt(summed(true**2) / summed(found**2))
        errors[label] = np.linalg.norm((found - true)[1:])
        lines.append(
            [
                label,
                *(f"{100 * a:.0f} % ({r:.2f})" for a, r in zip(slope, correlation, strict=True)),
            ]
        )
    written(bench, "by-degree", lines)
    ratio = errors["kernels"] / errors["rays"]
    yield Check(
        "Love 150 s, from waves: the map's error with kernels over rays", "–", ratio, high=1
    )


def written(bench: Bench, name: str, lines: list[list[str]]) -> None:
    text = "".join(f"| {' | '.join(line)} |\n" for line in lines)
    bench.file(f"{name}.md").write_text(text, encoding="utf-8")


def fetched(name: str) -> str:
    """The path of a published file."""
    command = [sys.executable, "-m", "tomo", "fetch", name]
    return subprocess.check_output(command, text=True).strip()


def in_the_crust(bench: Bench) -> Iterator[Check]:
    """At 20 s, between every two of 48 stations, in a map from −17 % to +23 %."""
    random = np.random.default_rng(1)
    true = blobs(random)
    stations = np.column_stack([random.uniform(-3.2, 3.2, 48), random.uniform(0.3, 6.7, 48)])
    pairs = np.reshape(list(combinations(stations[: 5 if bench.quick else None], 2)), (-1, 4))
    ends = pd.DataFrame(pairs, columns=ENDS)
    # So near the equator, degrees are nearly flat.
    ends["length"] = 111.195 * np.hypot(*(pairs[:, :2] - pairs[:, 2:]).T)
    config = {
        "latitudes": "geocentric",
        "data": {
            "file": bench.table(ends.query("length > 130")),
            "period": 20,
            "reference_velocity": 3.2,
        },
        "basis": {"type": "splines", "size": 0.15, "region": [-0.2, 7.3, -3.6, 3.6]},
        "operators": ({"great circle": "great-circle"} if bench.quick else OPERATORS) | HELMHOLTZ,
    }
    rows = tomo.simulate(config, true)
    labels = ["130–300", "300–500", "over 500"]
    lengths = pd.cut(rows["length"].astype(float), [130, 300, 500, np.inf], labels=labels)
    table = ranked(bench, "crust", rows, lengths.rename("Distance (km)"))
    yield Check("Crust at 20 s: error (%) of helmholtz", "–", table["helmholtz"]["all"], high=1)


def blobs(random: np.random.Generator, count: int = 26) -> xr.DataArray:
    """Gaussian anomalies of 7 % to 15 %, and 35 to 70 km in radius."""
    east, north = random.uniform(0.8, 6.2, count), random.uniform(-2.7, 2.7, count)
    radius = random.uniform(35, 70, count)
    peak = random.choice([-1, 1], count) * random.uniform(0.07, 0.15, count)
    axes = {"latitude": np.arange(-5, 5, 0.04), "longitude": np.arange(-1.5, 9, 0.04)}
    latitude, longitude = axes["latitude"][:, None, None], axes["longitude"][:, None]
    distance = 111.195 * np.hypot(
        np.cos(np.radians(latitude)) * (longitude - east), latitude - north
    )
    dlnv = np.exp(-((distance / radius) ** 2)) @ peak
    return xr.DataArray(dlnv, axes, list(axes), "dlnv", {"units": "1"})


def ranked(bench: Bench, name: str, rows: pd.DataFrame, groups: pd.Series) -> pd.DataFrame:
    """Errors (%) by group, on the rows that every theory and the simulation gave. The least is bold."""
    predicted = rows.filter(like="predicted_").rename(columns=lambda each: each.split("_", 1)[1])
    usable = predicted.notna().all(axis=1) & rows["simulated"].notna()
    cases = {each: groups == each for each in groups.sort_values().unique()} | {"all": usable}
    table = pd.DataFrame(
        {
            case: 100
            * predicted[own & usable].apply(misfit, measured=rows["simulated"][own & usable])
            for case, own in cases.items()
        }
    ).T
    lines = [[str(groups.name), "Paths", *table], ["---"] * (2 + table.shape[1])]
    for case, row in table.iterrows():
        cells = [f"{each:.0f}" if each >= 0.95 else f"{each:.1f}" for each in row]
        cells = [f"**{each}**" if each == cells[row.argmin()] else each for each in cells]
        lines.append([str(case), f"{(cases[case] & usable).sum():,}", *cells])
    written(bench, name, lines)
    rows.to_csv(bench.file(f"{name}.csv"))
    return table
