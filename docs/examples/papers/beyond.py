"""Beyond the papers: the surface operators against membrane waves, and a crosshole inversion."""

from collections.abc import Iterator
from itertools import product

import numpy as np
import pandas as pd
import xarray as xr
from bench import Bench, Check, misfit, panels, paths_from, vectors
from cmcrameri import cm

import tomo

OPERATORS = {
    "great circle": {"type": "great-circle"},
    "bent ray": {"type": "bent-ray"},
    "zone": {"type": "influence-zone"},
    "tapered zone": {"type": "influence-zone", "weighting": "tapered"},
    "paraxial Rytov": {"type": "rytov"},
    "exact Rytov": {"type": "rytov", "detour": "exact"},
}
SPEEDS = {150: 4.78, 75: 4.02}


def run(bench: Bench) -> Iterator[Check]:
    yield from ranking(bench)
    if not bench.quick:
        yield from crosshole(bench)


def ranking(bench: Bench) -> Iterator[Check]:
    """Each map is one degree at random, of 0.5 % rms. One source serves 80 paths at each distance."""
    random, errors = np.random.default_rng(0), {}
    distances = np.repeat([60] if bench.quick else [60, 120, 150, 240], 80)
    paths = bench.table(paths_from(vectors(10, 20), distances, random).assign(length=distances))
    operators = {
        name: each for name, each in OPERATORS.items() if not bench.quick or "Rytov" in name
    }
    for period, degree in [(150, 20)] if bench.quick else product(SPEEDS, (10, 20, 40)):
        terms = random.normal(size=(degree + 1, 2)) * (np.arange(degree + 1)[:, None] >= [0, 1])
        terms *= 0.005 / np.linalg.norm(terms)
        lines = [f"{n} {m} 0 0" for n in range(degree) for m in range(n + 1)]
        lines += [f"{degree} {m} {cosine} {sine}" for m, (cosine, sine) in enumerate(terms)]
        bench.file("map.sh").write_text("\n".join(lines))
        config = {
            "latitudes": "geocentric",
            "data": {"file": paths, "period": period, "reference_velocity": SPEEDS[period]},
            "basis": {"type": "harmonics", "lmax": degree},
            "operators": operators,
        }
        rows = tomo.simulate(config, bench.file("map.sh"))
        for distance, some in rows.groupby(rows["length"].astype(int)):
            errors[period, distance, degree] = {
                name: 100 * misfit(some[f"predicted_{name}"], some["simulated"])
                for name in operators
            }
    table = pd.DataFrame(errors).T.rename_axis(["period", "distance", "degree"]).sort_index()
    table.round(1).to_csv(bench.file("ranking.csv"))
    yield Check(
        "Worst error (%) of the exact Rytov kernel against membrane waves",
        "–",
        table["exact Rytov"].max(),
        high=15,
    )
    if not bench.quick:
        for degree, expected in ((20, 51), (40, 258)):
            ours = table["great circle"][150, 60, degree]
            yield Check.near(
                f"Error (%) of rays at 150 s, 60°, degree {degree}",
                "–",
                ours,
                expected,
                0.3 * expected,
            )


def crosshole(bench: Bench) -> Iterator[Check]:
    """A slow body of 3 % and 10 m in radius between wells 100 m apart, where the Fresnel zone is 39 m."""
    depths = np.array(list(product(np.arange(0, 161, 8), np.arange(0, 161, 4))))
    table = pd.DataFrame(
        {"source_x": 0, "source_z": depths[:, 0], "receiver_x": 100, "receiver_z": depths[:, 1]}
    )
    grid = xr.DataArray(0.0, {"z": np.arange(-20.0, 181), "x": np.arange(0.5, 100)}, ("z", "x"))
    true = grid - 0.03 * np.exp(-((grid["x"] - 50) ** 2 + (grid["z"] - 80) ** 2) / 10**2)
    config = {
        "length_unit": "m",
        "data": {"file": bench.table(table), "period": 0.005, "reference_velocity": 4000},
        "basis": {
            "type": "grid",
            "size": 4,
            "region": [0, 100, -22, 182],
            "interpolation": "linear",
        },
        "operators": {"ray": "straight-ray", "kernel": "rytov-2d"},
        "regularization": {"penalty": "gradient", "strength": {"trace": 120}},
    }
    delay = tomo.simulate(config, true)["simulated"].values + np.random.default_rng(0).normal(
        0, 2e-6, len(table)
    )
    bench.table(table.assign(delay=delay, error=2e-6))
    outcome = tomo.run(config, bench.file("crosshole"))
    figure, grid = panels(1, 3, 4.6, sharey=True)
    maps = {"true": true} | {label: result["dlnv"] for label, result in outcome.results.items()}
    for axes, (label, dlnv) in zip(grid, maps.items(), strict=True):
        image = axes.pcolormesh(dlnv["x"], dlnv["z"], 100 * dlnv, cmap=cm.vik_r, vmin=-3, vmax=3)
        axes.set(title=label, xlabel="x (m)", ylim=(160, 0), aspect="equal")
    figure.colorbar(image, ax=grid, label="dlnv (%)")
    bench.save(figure, "crosshole")
    ray, kernel = (float(maps[label].interp(x=50, z=80)) / -0.03 for label in ("ray", "kernel"))
    yield Check("Crosshole: share of the peak that kernels recover", "–", kernel, low=0.7)
    yield Check("Crosshole: share that rays recover", "–", ray, high=0.7 * kernel)
