"""Many rows. Each job is a process with an empty cache of blocks."""

import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from measuring import ROOT, Row, random_table, run_afresh

HARMONICS, CELLS = {"type": "harmonics", "lmax": 40}, {"type": "cells", "size": 2}


def synthetic(rows: int, basis: dict[str, Any], operator: str) -> tuple[float, float]:
    with tempfile.TemporaryDirectory() as folder:
        data = random_table(Path(folder, "paths.csv"), rows)
        config = {"data": data, "basis": basis, "operators": {"map": operator}}
        return run_afresh(config | {"regularization": {"strength": rows / 10}})


def ten_times() -> Iterator[Row]:
    """On harmonics, the memory that more rows add is set against what they add on 9 unknowns."""
    few, many = (synthetic(rows, CELLS, "great-circle") for rows in (41_000, 410_000))
    yield Row("410,000 rays on 2° cells", "41,000", many[0], few[0], 11, at_most=True)
    few, many = (synthetic(rows, HARMONICS, "rytov") for rows in (41_000, 410_000))
    yield Row("410,000 kernels, degree 40", "41,000", many[0], few[0], 11, at_most=True)
    small, large = (synthetic(rows, HARMONICS | {"lmax": 2}, "rytov") for rows in (41_000, 410_000))
    grown, table = many[1] - few[1], large[1] - small[1]
    yield Row("The memory that this adds", "what the table adds", grown, table, 1.2, True, "GB")


def large_jobs() -> Iterator[Row]:
    gdm52 = {
        "data": {"dataset": "surface/gdm52/*.npz", "wave": "rayleigh", "period": 50},
        "basis": {"type": "harmonics", "lmax": 60},
        "operators": {"map": "rytov"},
        "regularization": {"strength": {"trace": 1500}},
    }
    jobs = {
        "282,579 kernels of GDM52, degree 60": (lambda: run_afresh(gdm52), 4),
        "A million rays, 1° cells": (
            lambda: synthetic(10**6, CELLS | {"size": 1}, "great-circle"),
            8,
        ),
        "The example `mantle`, with its report": (
            lambda: run_afresh(ROOT / "configs/mantle.yaml", "output.report=true"),
            8,
        ),
    }
    for work, (job, limit) in jobs.items():
        _, memory = job()
        yield Row(work, "a limit", memory, limit, 1, True, "GB")
