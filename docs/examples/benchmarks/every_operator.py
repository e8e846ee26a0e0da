"""A whole job for each operator, as a process, against the job with rays on the same data."""

from collections.abc import Iterator
from importlib.metadata import distribution
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
from measuring import Config, Saved, in_turns, job, warm
from rayleigh import JOBS
from surveys import ALPS, S_WAVES, crosshole_table
from table import Accuracy, Row, checked

import tomo

TURNS = 2
#: One in how many of the Alpine stations and of the S waves, and how many paths in 2-D and 3-D.
STATIONS, S_ROWS, PLANE, BOX = 4, 20, 4000, 1500
ITERATIONS = {"iterations": 2}


def alps(file: Path) -> Config:
    table = tomo.read_observations(ALPS).query("period == 20")
    ends = [table[f"{end}_latitude"] for end in ("source", "receiver")]
    kept = np.unique(ends)[::STATIONS]
    table[ends[0].isin(kept) & ends[1].isin(kept)].to_csv(file, index=False)
    return {
        "data": {"file": file, "wave": "rayleigh"},
        "basis": {"type": "splines", "size": 0.3, "region": "auto"},
        "regularization": {"strength": {"trace": 100}},
    }


def s_waves(file: Path) -> Config:
    tomo.read_observations(S_WAVES)[::S_ROWS].to_csv(file, index=False)
    return {
        "data": {"file": file, "phase": "S", "period": 20},
        "basis": {"type": "cells", "size": 6, "layers": 12},
        "regularization": {
            "penalty": {"horizontal": 1, "vertical": 0.3, "norm": 30},
            "strength": 1e6,
        },
    }


def crosshole(file: Path, rows: int, axes: str, size: float, *spacing: float) -> Config:
    return {
        "length_unit": "m",
        "data": crosshole_table(file, rows, axes, *spacing),
        "basis": {"type": "grid", "size": size, "region": [0, 100] * len(axes)},
        "regularization": {"penalty": "gradient", "strength": {"trace": 50}},
    }


#: Each survey's config, and its operators with their settings. The first is the ray.
SURVEYS = {
    "Alpine paths": (
        alps,
        {"great-circle": {}, "bent-ray": ITERATIONS, "influence-zone": {}, "helmholtz": ITERATIONS},
    ),
    "S waves": (s_waves, {"body-ray": {}, "banana-doughnut": {}}),
    "paths in a plane": (
        lambda file: crosshole(file, PLANE, "xz", 2),
        {"straight-ray": {}, "rytov-2d": {}},
    ),
    "paths between 82 sensors": (
        lambda file: crosshole(file, BOX, "xz", 4, 2),
        {"straight-ray": {}, "eikonal": ITERATIONS, "fresnel-volume": ITERATIONS},
    ),
    "paths in a box": (
        lambda file: crosshole(file, BOX, "xyz", 8),
        {"straight-ray": {}, "born-3d": {}},
    ),
}


def whole_jobs() -> Iterator[Row]:
    """`rytov` has its job against SeisLib's."""
    for paths, (make, operators) in SURVEYS.items():
        with TemporaryDirectory() as folder:
            config = make(Path(folder, "paths.csv"))
            chosen = [{"operators": {"map": {"type": k} | v}} for k, v in operators.items()]
            table, few = pd.read_csv(config["data"]["file"]), Path(folder, "few.csv")
            table[:300].to_csv(few, index=False)
            small = config | {
                "data": config["data"] | {"file": few},
                "regularization": {"strength": 1e6},
            }
            warm(*(job(small | each) for each in chosen))
            rays, *others = in_turns(*(job(config | each) for each in chosen), turns=TURNS)
        ray, *names = operators
        for name, cost in zip(names, others, strict=True):
            work = f"A whole job with `{name}`, {len(table):,} {paths}"
            accuracy = checked(fits_as_well, cost.result, rays.result)
            yield Row(work, f"that with `{ray}`", cost, rays, at_most=True, accuracy=accuracy)
    timed = {name for _, names in SURVEYS.values() for name in names}
    timed |= {operator for operator, *_ in JOBS.values()}
    built_in = distribution("fresnel-tomo").entry_points.select(group="tomo.operators").names
    if built_in - timed:
        raise LookupError(f"no job has {', '.join(built_in - timed)}")


def fits_as_well(ours: Saved, rays: Saved) -> Accuracy:
    """The models are compared where ten paths cross."""
    fit, ray_fit = ours.variance_reduction(), rays.variance_reduction()
    crossed = rays.results["map"]["path_count"].values >= 10
    alike = np.corrcoef([each.results["map"]["dlnv"].values[crossed] for each in (ours, rays)])[
        0, 1
    ]
    words = f"models correlate at {alike:.2f}; variance reduction {fit:.1%}, rays' {ray_fit:.1%}"
    return words, alike > 0.8 and fit > ray_fit - 0.05
