"""Ten times the rows. Each job is a process, and each pair takes so long that it has one turn."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd
from measuring import Config, in_turns, job, warm
from surveys import S_WAVES, random_table
from table import Accuracy, Cost, Row, checked

import tomo

#: The rows of each smaller job.
IN_DEPTH, RAYS, KERNELS = 20_000, 100_000, 20_000
MANTLE = {"type": "cells", "size": 4, "layers": 18}
PERIODS = [40, 60, 100, 150, 200]


def tenfold(config: Config, rows: int, periods: list[int]) -> list[Cost]:
    """The job with ten times as many random paths as `rows`, and with that many."""
    with TemporaryDirectory() as folder:
        jobs = []
        for count in (rows // 10, 10 * rows, rows):
            file = random_table(Path(folder, f"{count}.csv"), count)["file"]
            table = pd.read_csv(file)
            table.assign(period=pd.Series(periods * count)).to_csv(file, index=False)
            data = {"file": file, "wave": "rayleigh"}
            jobs.append(job(config | {"data": data, "regularization": {"strength": 100 * count}}))
        warm(jobs[0])
        return in_turns(*jobs[1:], turns=1)


def in_depth() -> Iterator[Row]:
    basis = {"type": "cells", "size": 5, "layers": [24.4, 90, 160, 240, 340, 480, 670]}
    many, few = tenfold({"basis": basis, "operators": {"map": "great-circle"}}, IN_DEPTH, PERIODS)
    work = f"A model in depth from {10 * IN_DEPTH:,} rays at five periods, 5° cells, 6 layers"
    yield Row(work, f"{IN_DEPTH:,}", many, few, 11, at_most=True)
    yield Row("Its memory", f"{IN_DEPTH:,}", many, few, 11, at_most=True, unit="GB")


def many_rays() -> Iterator[Row]:
    config = {"basis": {"type": "cells", "size": 2}, "operators": {"map": "great-circle"}}
    many, few = tenfold(config, RAYS, [150])
    yield Row(f"{10 * RAYS:,} rays on 2° cells", f"{RAYS:,}", many, few, 11, at_most=True)
    yield Row("Its memory", "a limit", many, Cost(memory=8), 1, at_most=True, unit="GB")


def many_kernels() -> Iterator[Row]:
    """G is not held, so more rows should add only what they add on 9 unknowns."""
    (many, few), (large, small) = (
        tenfold(
            {"basis": {"type": "harmonics", "lmax": lmax}, "operators": {"map": "rytov"}},
            KERNELS,
            [150],
        )
        for lmax in (40, 2)
    )
    yield Row(f"{10 * KERNELS:,} kernels, degree 40", f"{KERNELS:,}", many, few, 11, at_most=True)
    grown = replace(many, memory=many.memory - few.memory)
    table = replace(large, memory=large.memory - small.memory)
    yield Row("The memory that this adds", "what the table adds", grown, table, 1.2, True, "GB")


def large_jobs() -> Iterator[Row]:
    """Each must fit in the memory of a laptop."""
    gdm52 = {
        "data": {"dataset": "surface/gdm52/*.npz", "wave": "rayleigh", "period": 50},
        "basis": {"type": "harmonics", "lmax": 60},
        "operators": {"map": "rytov"},
        "regularization": {"strength": {"trace": 1500}},
    }
    with TemporaryDirectory() as folder:
        million = {
            "data": random_table(Path(folder, "paths.csv"), 10**6),
            "basis": {"type": "cells", "size": 1},
            "operators": {"map": "great-circle"},
            "regularization": {"strength": 10**5},
        }
        for work, config, limit in [
            ("282,579 kernels of GDM52, degree 60", gdm52, 4),
            ("A million rays, 1° cells", million, 8),
        ]:
            yield Row(work, "a limit", job(config)(), Cost(memory=limit), 1, True, "GB")


def tenfold_rows(
    work: str, against: str, many: Config, few: Config, check: Callable[[Cost], Accuracy]
) -> Iterator[Row]:
    """A job against one with a tenth of its rows, and its memory against what `tomo check` expects."""
    large, small = in_turns(job(many), job(few), turns=1)
    yield Row(work, against, large, small, 10, True, accuracy=checked(check, large))
    expected = tomo.check({"output": {"report": False}} | many)["memory_gb"]
    words = f"`tomo check` expects {expected:.2f} GB"
    accuracy = words, 1 / 1.5 < expected / large.memory < 1.5 and large.memory < 8
    yield Row("Its memory", against, large, small, 10, True, "GB", accuracy)


def mantle() -> Iterator[Row]:
    """The S waves of the `mantle` example, against those of a tenth of their events."""
    rows = tomo.read_observations(S_WAVES)
    events = rows.groupby(["source_latitude", "source_longitude"]).ngroup()
    with TemporaryDirectory() as folder:
        configs = []
        for table in (rows, rows[events % 10 == 0]):
            table.to_csv(file := Path(folder, f"{len(table)}.csv"), index=False)
            data = {"file": file, "phase": "S", "earth_model": "prem"}
            configs.append({"data": data, "basis": MANTLE})

        def fits(cost: Cost) -> Accuracy:
            explained = cost.result.variance_reduction("model")
            return f"variance reduction {explained:.0%}", explained > 0.7

        work = f"A mantle model from {len(rows):,} S waves, with the defaults"
        yield from tenfold_rows(work, f"{len(table):,}", *configs, fits)
