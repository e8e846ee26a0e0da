"""What a kernel costs on a million unknowns, as docs/large-problems.md gives it."""

import tempfile
from pathlib import Path

import numpy as np
from measuring import here, in_turns
from surveys import S_WAVES, random_table

import tomo
from tomo.operators import BananaDoughnut


def costs() -> dict[str, float]:
    """Every fiftieth of Ritsema's S rows, at 20 s, on 1° cells and 24 layers."""
    table = tomo.read_observations(S_WAVES)[::50]
    basis, operator = tomo.Layered(surface=tomo.Cells(size=1), layers=24), BananaDoughnut()
    rows = tomo.prepare(table, basis=basis, operators=[operator], period=20)
    building = here(lambda: tomo.assemble(operator, basis, rows))()
    matrix, models = building.result, np.ones((basis.unknowns, 16))
    whole = matrix.to_scipy()
    one, many = in_turns(
        here(lambda: matrix.T @ (matrix @ models[:, 0])), here(lambda: matrix.T @ (matrix @ models))
    )
    return {
        "Unknowns": basis.unknowns,
        "Entries in a row": whole.nnz / len(rows),
        "Bytes in a row": (whole.data.nbytes + whole.indices.nbytes) / len(rows),
        "Milliseconds to build a row": 1e3 * building.seconds / len(rows),
        "Milliseconds a row in an iteration of the solve": 1e3 * one.seconds / len(rows),
        "Milliseconds a row in an iteration of the trace": 1e3 * many.seconds / len(rows),
        "Milliseconds that Dask adds to an iteration": 1e3 * latency(),
    }


def latency() -> float:
    """On a problem too small for its products to count."""
    with tempfile.TemporaryDirectory() as folder:
        config = {
            "data": random_table(Path(folder, "paths.csv"), 4000),
            "basis": {"type": "cells", "size": 15},
            "operators": {"ray": "great-circle"},
            "regularization": {"strength": 100},
            "solver": "lsmr",
            "compute": {"workers": 2, "cache": False},
            "output": {"report": False},
        }
        figures = tomo.run(config, folder).summary["operators"]["ray"]
    return figures["seconds"]["solve"] / figures["iterations"]
