"""A table of docs/theories.md: first arrivals in strong media, against the wave equation."""

from collections.abc import Iterator
from itertools import product

import numpy as np
import pandas as pd
import xarray as xr
from bench import Bench, Check, misfit
from beyond_ranking import written

import tomo

#: By dimensions: the distance between the wells, and how many anomalies fit there if broad or small.
WIDTHS, COUNTS = {2: 80.0, 3: 48.0}, {2: (5, 22), 3: (5, 45)}
RADII = {"broad": (11, 15), "small": (4, 6)}
SPEED = 5.0
#: The kernel's blur was chosen on other media.
SEEDS = {2: range(10, 15), 3: range(10, 12)}


def first_arrivals(bench: Bench) -> Iterator[Check]:
    cases = [(2, *pair) for pair in product(RADII, (10, 20))] + [(3, size, 12) for size in RADII]
    lines = [
        [
            "Medium",
            "Wavelength",
            "Rows",
            "Not measured",
            "straight ray",
            "straight kernel",
            "eikonal",
            "fresnel-volume",
        ]
    ]
    lines.append(["---"] * len(lines[0]))
    for dimensions, size, wavelength in cases[: 1 if bench.quick else None]:
        rows = pd.concat(
            compared(dimensions, size, wavelength, seed)
            for seed in SEEDS[dimensions][: 1 if bench.quick else None]
        )
        measured = rows.dropna()
        errors = 100 * measured.drop(columns="waves").apply(misfit, measured=measured["waves"])
        cells = [f"**{each:.0f}**" if each == errors.min() else f"{each:.0f}" for each in errors]
        lines.append(
            [
                f"{dimensions}-D, {size}",
                str(wavelength),
                str(len(rows)),
                str(len(rows) - len(measured)),
                *cells,
            ]
        )
        what = f"Error (%) of fresnel-volume, {dimensions}-D, {size} anomalies, wavelength {wavelength}"
        yield Check(what, "–", errors.iloc[-1], high=10 if size == "broad" else 30)
    written(bench, "first-arrivals", lines)


def media(
    dimensions: int, size: str, spacing: float, seed: int
) -> tuple[xr.DataArray, xr.DataArray]:
    """A speed that grows by a quarter down the wells; and the same with Gaussian anomalies of 15 to 30 %."""
    random, width = np.random.default_rng(seed), WIDTHS[dimensions]
    nodes = np.arange(-15 + spacing / 2, width + 15, spacing)
    axes = dict.fromkeys("zyx" if dimensions == 3 else "zx", nodes)
    places = np.stack(np.meshgrid(*axes.values(), indexing="ij"), axis=-1)
    background, change = SPEED * (1 + 0.25 * (places[..., 0] / width - 0.5)), 1.0
    for number in range(COUNTS[dimensions][size == "small"]):
        apart = np.linalg.norm(
            places - random.uniform(0.12 * width, 0.88 * width, dimensions), axis=-1
        )
        change *= 1 + (-1) ** number * random.uniform(0.15, 0.3) * np.exp(
            -((apart / random.uniform(*RADII[size])) ** 2)
        )
    return tuple(
        xr.DataArray(speed, axes, list(axes), "velocity")
        for speed in (background, background * change)
    )


def compared(dimensions: int, size: str, wavelength: float, seed: int) -> pd.DataFrame:
    """The delays that the anomalies cause, by cross-correlation and by each theory."""
    width, period, spacing = WIDTHS[dimensions], wavelength / SPEED, 0.5 if dimensions == 2 else 1.0
    background, medium = media(dimensions, size, spacing, seed)
    well = np.linspace(0.1, 0.9, 17 if dimensions == 2 else 5) * width
    receivers = [(width, *place) for place in product(well, repeat=dimensions - 1)]
    sources = [(0.0, *place[1:]) for place in receivers[:: 4 if dimensions == 2 else 12]]
    delays = []
    for source in sources:
        record = {
            "period": period,
            "duration": 1.6 * width / SPEED + (3 if dimensions == 2 else 1.5) * period,
        }
        observed = tomo.waves.acoustic(medium, source, receivers, **record)
        known = tomo.waves.acoustic(
            background, source, receivers, step=observed.attrs["step"], **record
        )
        delays += [*tomo.waves.measure(observed, known)["delay"]]
    names = [f"{end}_{axis}" for end in ("source", "receiver") for axis in reversed(medium.dims)]
    table = pd.DataFrame(
        [(*one, *other) for one, other in product(sources, receivers)], columns=names
    )
    kernel = "rytov-2d" if dimensions == 2 else "born-3d"
    config = {
        "data": {"file": table, "period": period, "reference_velocity": SPEED},
        "basis": {
            "type": "grid",
            "size": 2 * spacing,
            "region": [-15, width + 15] * dimensions,
            "interpolation": "linear",
        },
        "operators": {name: name for name in ("straight-ray", kernel, "eikonal", "fresnel-volume")},
        "compute": {"cache": False},
    }
    with_them, without = (
        tomo.predict(config, model).filter(like="predicted") for model in (medium, background)
    )
    return (with_them - without).reset_index(drop=True).assign(waves=delays)
