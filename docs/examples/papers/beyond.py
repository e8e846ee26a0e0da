"""Beyond the papers: the surface operators against membrane waves, and a crosshole inversion."""

from collections.abc import Iterable, Iterator
from itertools import product

import numpy as np
import pandas as pd
import xarray as xr
from bench import Bench, Check, fans, misfit, panels
from beyond_arrivals import first_arrivals
from beyond_ranking import OPERATORS, rankings
from cmcrameri import cm

import tomo


def run(bench: Bench) -> Iterator[Check]:
    yield from first_order(bench)
    yield from rankings(bench)
    yield from first_arrivals(bench)
    if not bench.quick:
        yield from crosshole(bench)


def errors(
    bench: Bench, paths: pd.DataFrame, degree: int, size: float, names: Iterable[str]
) -> pd.DataFrame:
    """Errors (%) at 150 s by distance, in a random map of one degree and of this rms size."""
    terms = np.random.default_rng([150, degree]).normal(size=(degree + 1, 2))
    terms[0, 1] = 0
    terms *= size / np.linalg.norm(terms)
    lines = [f"{n} {m} 0 0" for n in range(degree) for m in range(n + 1)]
    lines += [f"{degree} {m} {cosine} {sine}" for m, (cosine, sine) in enumerate(terms)]
    bench.file("map.sh").write_text("\n".join(lines))
    config = {
        "latitudes": "geocentric",
        "data": {
            "file": bench.table(paths),
            "period": 150,
            "reference_velocity": 4.78,
        },
        "basis": {"type": "harmonics", "lmax": degree},
        "operators": {name: OPERATORS[name] for name in names},
    }
    rows = tomo.simulate(config, bench.file("map.sh"))
    return rows.groupby(rows["length"].astype(int).rename("distance")).apply(
        lambda some: pd.Series(
            {name: 100 * misfit(some[f"predicted_{name}"], some["simulated"]) for name in names}
        )
    )


def first_order(bench: Bench) -> Iterator[Check]:
    """A map of 0.05 % has no second-order effects, and an independent linear calculation applies."""
    paths = fans(1, [60]) if bench.quick else fans(5, [60, 120, 150])
    for degree, expected in [(20, 51), (40, 258)][: 1 if bench.quick else None]:
        found = errors(bench, paths, degree, 0.0005, ["great circle", "exact Rytov"])
        what = f"Worst error (%) of the exact Rytov kernel, 150 s, degree {degree}"
        yield Check(what, "–", found["exact Rytov"].max(), high=15)
        if not bench.quick:
            what = f"Error (%) of rays at 60°, 150 s, degree {degree}"
            yield Check.near(what, "–", found["great circle"][60], expected, 0.3 * expected)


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
        # Unlike the default, this rule gives both maps the same trace.
        "regularization": {"penalty": "gradient", "strength": "lcurve"},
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
