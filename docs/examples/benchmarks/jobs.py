"""What a whole job costs above its linear algebra, and what compiling adds to the first."""

import shutil
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from measuring import ROOT, here, in_turns, job, warm
from scipy.linalg import eigh
from scipy.linalg.blas import dsyrk
from surveys import random_table
from table import Cost, Row

import tomo

PATHS = 41_000


def first_run() -> Iterator[Row]:
    """With its report. Neither run finds blocks in the cache, and the first finds no compiled code."""
    with TemporaryDirectory() as compiled:
        demo = job(ROOT / "configs/demo.yaml", NUMBA_CACHE_DIR=compiled)

        def compiling() -> Cost:
            shutil.rmtree(compiled)
            Path(compiled).mkdir()
            return demo()

        first, second = in_turns(compiling, demo)
    yield Row("The demo's first run, which compiles", "its second", first, second, 2.5, True)


def against_blas() -> Iterator[Row]:
    """The size of the job of Spetzler, Trampert & Snieder (2002), in this process."""
    matrix = np.random.default_rng(0).normal(size=(PATHS, 41**2))

    def floor() -> None:
        for _ in range(2):
            eigh(dsyrk(1.0, matrix.T), lower=False, driver="evd", check_finite=False)

    def run(data: dict[str, object]) -> None:
        with TemporaryDirectory() as folder:
            config = {
                "data": data,
                "basis": {"type": "harmonics", "lmax": 40},
                "operators": {"ray": "great-circle", "scattering": "rytov"},
                "regularization": {"strength": {"trace": 400}},
                "compute": {"cache": str(Path(folder, "cache"))},
                "output": {"report": False},
            }
            tomo.run(config, Path(folder, "run"))

    with TemporaryDirectory() as tables:
        few, data = (random_table(Path(tables, f"{rows}.csv"), rows) for rows in (2000, PATHS))
        warm(here(lambda: run(few)))
        ours, theirs = in_turns(here(lambda: run(data)), here(floor))
    work = f"{PATHS:,} paths, degree 40, both theories at one trace"
    yield Row(work, "BLAS: two normal matrices and eigendecompositions", ours, theirs, 2, True)
