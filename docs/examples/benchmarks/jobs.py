"""Whole jobs, from a file to saved maps. Each starts with an empty cache of blocks."""

import os
import tempfile
from collections.abc import Iterator
from pathlib import Path
from unittest.mock import patch

import numpy as np
from measuring import DATA, ROOT, Row, as_process, random_table, require, run_afresh, timed
from scipy.linalg import eigh
from scipy.linalg.blas import dsyrk

import tomo

RAYLEIGH = DATA / "surface/ekstrom/R0075.1.txt"


def against_seislib() -> Iterator[Row]:
    config = {
        "data": {"file": RAYLEIGH, "errors": "none"},
        "basis": {"type": "cells", "size": 2},
        "operators": {"ray": "great-circle"},
        "regularization": {"penalty": "gradient", "strength": 3e7},
    }
    ours = np.min([run_afresh(config) for _ in range(3)], axis=0)
    with tempfile.TemporaryDirectory() as folder:
        saved = Path(folder, "map.npz")
        theirs = as_process(Path(__file__).with_name("seislib_job.py"), RAYLEIGH, saved, 0.02)
        peer = dict(np.load(saved))
        changes = ["output.report=false", "compute.cache=false"]
        dlnv = tomo.run(config, folder, overrides=changes)["ray"]["dlnv"]
    north, east = (("cell", peer["mesh"][:, n : n + 2].mean(axis=1)) for n in (0, 2))
    alike = np.corrcoef(dlnv.interp(latitude=north, longitude=east), peer["dlnv"])[0, 1]
    require(alike > 0.95, f"the two maps correlate at only {alike:.2f}")
    work, accuracy = (
        "The job with rays as a process, file to map",
        f"the maps correlate at {alike:.3f}",
    )
    yield Row(work, "SeisLib", ours[0], theirs[0], 8, accuracy=accuracy)
    yield Row("Its memory", "SeisLib", ours[1], theirs[1], 10, unit="GB")


def against_blas() -> Iterator[Row]:
    """The size of the job of Spetzler, Trampert & Snieder (2002), in this process."""
    matrix = np.random.default_rng(0).normal(size=(41_000, 41**2))

    def floor() -> None:
        for _ in range(2):
            eigh(dsyrk(1.0, matrix.T), lower=False, driver="evd", check_finite=False)

    with tempfile.TemporaryDirectory() as folder:
        config = {
            "data": random_table(Path(folder, "paths.csv"), len(matrix)),
            "basis": {"type": "harmonics", "lmax": 40},
            "operators": {"ray": "great-circle", "scattering": "rytov"},
            "regularization": {"strength": {"trace": 400}},
            "output": {"report": False},
        }

        def job() -> None:
            with tempfile.TemporaryDirectory() as cache:
                tomo.run(config | {"compute": {"cache": cache}}, folder)

        # In turns, since a shared machine's speed drifts by more than the margin.
        turns = [[timed(each, 1)[0] for each in (job, floor)] for _ in range(5)]
    ours, theirs = np.median(turns, axis=0)
    work = "41,000 paths, degree 40, both theories at one trace"
    yield Row(work, "BLAS: two normal matrices and eigendecompositions", ours, theirs, 2, True)


def compiling() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder, patch.dict(os.environ, NUMBA_CACHE_DIR=folder):
        first, later = (run_afresh(ROOT / "configs/demo.yaml")[0] for _ in range(2))
    yield Row(
        "The demo's first run, which compiles", "its second", first, later, None, at_most=True
    )
