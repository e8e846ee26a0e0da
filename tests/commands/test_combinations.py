"""Random combinations of features, each held to what must be true of any run."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import expects, table_of

import tomo

CELLS, SPLINES = {"type": "cells", "size": 2.5, "region": "auto"}, {"type": "splines", "size": 4}
#: For each space: its operators, its bases, and the keys of its data.
SPACES = {
    "sphere": (
        ["great-circle", "rytov", "influence-zone", {"type": "bent-ray", "iterations": 2}],
        [
            CELLS,
            SPLINES,
            CELLS | {"split": {"paths": 60, "levels": 1}},
            {"type": "harmonics", "lmax": 8},
        ],
        {"reference_velocity": 3.5},
    ),
    "shell": (
        ["body-ray", "banana-doughnut"],
        [
            {"type": "cells", "size": 45, "layers": 2},
            {"type": "harmonics", "lmax": 3, "layers": 2, "interpolation": "linear"},
        ],
        {},
    ),
    "depth": (
        ["great-circle", "rytov", "bent-ray"],
        [
            CELLS | {"size": 4, "layers": [0, 35, 100]},
            CELLS | {"size": 5, "split": {"paths": 60, "levels": 1}, "layers": 2},
            SPLINES | {"size": 5, "layers": [0, 80], "interpolation": "linear"},
        ],
        {"wave": "rayleigh", "reference_velocity": 3.5, "earth_model": "ak135"},
    ),
    "local": (
        ["body-ray", "banana-doughnut"],
        [
            {"type": "cells", "size": 0.5, "region": "auto", "layers": [0, 8, 20]},
            SPLINES | {"size": 0.8, "region": "auto", "layers": [0, 20], "interpolation": "linear"},
        ],
        {"earth_model": "ak135"},
    ),
    "waves": (
        [{"type": "helmholtz", "iterations": 2}],
        [CELLS, SPLINES | {"region": "auto"}, CELLS | {"size": 4, "layers": [0, 100, 300]}],
        {"wave": "rayleigh", "reference_velocity": 3.5},
    ),
    "box": (
        ["straight-ray", "rytov-2d"],
        [{"type": "grid", "size": 100}, {"type": "grid", "size": 150, "interpolation": "linear"}],
        {"reference_velocity": 3.5},
    ),
}
#: Love waves join the Rayleigh waves for vsv and vsh, and S waves from below for a joint model.
SPACES["radial"] = (*SPACES["depth"][:2], {"reference_velocity": 3.5, "earth_model": "ak135"})
SPACES["joint"] = SPACES["depth"]
SEEDS = ["sphere", "shell", "sphere", "box"] * 12 + ["depth"] * 4
SEEDS += ["local", "waves", "radial", "joint"] * 3


def survey(space, random, periods):
    """Eight events at ten stations. Two of the events are at one place, so rows repeat."""
    event, station = np.indices((8, 10)).reshape(2, -1)
    sources, receivers = random.uniform(0, 3, (8, 2)), random.uniform(4, 9, (10, 2))
    sources[1] = sources[0]
    paths = np.hstack([sources[event], receivers[station]])
    if space == "box":
        table = pd.DataFrame(
            100 * paths, columns=["source_x", "source_z", "receiver_x", "receiver_z"]
        )
    elif space == "shell":
        table = table_of(
            paths * [-8, -8, 5, 5], source_depth=30.0, phase=np.array(["P", "S"])[station % 2]
        )
    elif space == "local":
        paths = (paths - [0, 0, 4, 4]) / [6, 6, 10, 10]
        heights = {"source_depth": 8.0, "receiver_elevation": station / 10}
        table = table_of(paths, **heights, phase=np.array(["P", "S"])[station % 2])
    else:
        table = table_of(paths)
    table = table.assign(
        event=[f"E{n}" for n in event], station=[f"S{n}" for n in station], error=0.5
    )
    signal = (
        2 * np.sin(paths[:, 2]) + np.cos(paths[:, 1] + paths[:, 3]) + random.normal(size=8)[event]
    )
    tables = [
        table.assign(period=each, delay=signal + random.normal(0, 0.5, len(table)))
        for each in periods
    ]
    table = pd.concat(tables)
    if space == "local":
        return table.assign(period=table["period"] / 50, delay=table["delay"] / 30, error=0.02)
    if space == "radial":
        return pd.concat([table.assign(wave="rayleigh"), table.assign(wave="love")])
    return table


def combination(seed, folder):
    random = np.random.default_rng(seed)

    def pick(*options):
        return options[random.integers(len(options))]

    space = SEEDS[seed]
    operators, bases, keys = SPACES[space]
    # One period cannot tell two depths apart.
    periods = pick([15.0], [15.0, 25.0]) + [40.0] * (space in ("depth", "radial", "joint"))
    # The wave equation is slow to solve at short periods.
    periods = [120.0] if space == "waves" else periods
    table, basis = survey(space, random, periods), pick(*bases)
    if space == "waves" and "layers" in basis:
        table, keys = survey(space, random, [90.0, 120.0]), keys | {"earth_model": "ak135"}
    keys = (
        keys
        | pick({}, {"average": 0.01})
        | (pick({}, {"relative": True}) if space == "shell" else {})
    )
    pieces = pick([table], [table[::2], table[1::2]])
    for index, piece in enumerate(pieces):
        piece.to_csv(folder / f"{index}.csv", index=False)
    size = 1e3 if space == "box" else 90 if space == "shell" or "lmax" in basis else 8
    size = 1.5 if space == "local" else size
    # Waves are solved in single precision, which a weaker pattern would be lost in.
    weak = 1e-3 if space == "waves" else 1e-5
    config = {
        "data": [keys | {"file": str(folder / f"{index}.csv")} for index in range(len(pieces))],
        "basis": basis,
        "operators": {"a": pick(*operators)},
        "terms": pick(None, ["event"], ["event", "station"], {"station": 1}),
        "regularization": pick(
            {}, {}, {"strength": {"trace": 4}}, {"penalty": "norm", "strength": 1e4}
        ),
        "robust": pick({}, {}, "huber"),
        "appraisal": pick({}, True, {"bootstrap": {"samples": 4}, "posterior_samples": 2}),
        "experiments": {
            name: {"type": "checkerboard", "size": size, "amplitude": each}
            for name, each in (("weak", weak), ("double", 2 * weak))
        },
        "output": {"report": False},
    }
    if space == "local":
        config["terms"] = pick(["hypocentre"], ["hypocentre", "station"], {"hypocentre": 2})
    if space == "radial":
        config["unknowns"] = ["vsv", "vsh"]
    if space == "joint":
        far = table[table["period"] == 15].drop(columns="event")
        far = far.assign(source_latitude=far["source_latitude"] * 9 - 60, source_depth=100.0)
        far.to_csv(folder / "s.csv", index=False)
        config["data"] += [{"file": str(folder / "s.csv"), "phase": "S", "earth_model": "ak135"}]
        config["operators"]["a"] = [config["operators"]["a"], pick("body-ray", "banana-doughnut")]
    if space in ("shell", "local"):
        config |= pick({"unknowns": ["vp", "vs"]}, {"speeds": {"vs": 1, "vp": 0.5}})
    if space in ("depth", "radial", "joint"):
        config["iterations"] = pick(1, 2)
    if space == "sphere" and config["operators"]["a"] == "great-circle":
        config["anisotropy"] = pick(None, True)
    if random.random() < 0.4:
        tomo.run(
            config | {"experiments": {}, "appraisal": {}, "anisotropy": None}, folder / "earlier"
        )
        config["regularization"] = config["regularization"] | {
            "prior": str(folder / "earlier" / "a.nc")
        }
    return config


@pytest.mark.parametrize(
    "seed", [pytest.param(n, marks=[pytest.mark.long] * (n >= 12)) for n in range(len(SEEDS))]
)
@expects(
    "residuals do not match the data's errors",
    "rows are averaged into",
    "several rays of the phase arrive",
    "event terms are left out",
    "pairs of a column and a period",
    "far outside its paths' speeds",
    "most rays are teleseisms",
    "so boundaries are added",
    "which no Earth has",
)
def test_any_run(seed, tmp_path):
    config = combination(seed, tmp_path)
    first = tomo.run(config, tmp_path / "first")
    resolved = tmp_path / "first" / "config.yaml"

    again = tomo.run(resolved, tmp_path / "again")
    uncached = tomo.run(resolved, tmp_path / "uncached", overrides=["compute.cache=false"])
    assert again.summary["operators"]["a"]["blocks"]["built"] == 0
    for other in (again, uncached):
        xr.testing.assert_allclose(other["a"], first["a"], rtol=1e-6, atol=1e-10)

    predicted = tomo.predict(resolved, tmp_path / "first" / "a.nc")["predicted_a"]
    assert predicted.values == pytest.approx(first.residuals["predicted_a"].values, abs=1e-4)

    weak, double = (
        first["a"]["experiment_output"].sel(experiment=name).fillna(0)
        for name in ("weak", "double")
    )
    assert abs(weak).max() > 0
    assert abs(double - 2 * weak).max() < 0.02 * abs(double).max()
