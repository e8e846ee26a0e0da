"""An iteration of the wave equation, against one of bent rays."""

import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import pandas as pd
from measuring import DATA, Row

import tomo
from tomo.operators import BentRay, GreatCircle, Helmholtz

BASIS = tomo.Splines(size=0.3, region=[7.2, 19.8, 42.3, 49.5])
#: Each ray is traced alone, so one in this many stands for them all.
EVERY = 10


def prepared(table: pd.DataFrame, operator: tomo.Operator) -> tomo.Observations:
    return tomo.prepare(
        table, basis=BASIS, operators=[operator], period=20, reference_velocity=3.3955
    )


def seconds(table: pd.DataFrame, operator: tomo.Operator) -> float:
    """The CPU time of the predictions and the rows of G, in the operator's reference model."""
    started = time.process_time()
    tomo.assemble(operator, BASIS, prepared(table, operator))
    return time.process_time() - started


def alpine_iteration() -> Iterator[Row]:
    """Both work in the map that straight rays give at 20 s."""
    table = tomo.read_observations(DATA / "surface/eastalps/dataset_eastalps.dat")
    table = table[table["period"] == 20]
    rows = prepared(table, GreatCircle())
    result = tomo.invert(tomo.assemble(GreatCircle(), BASIS, rows), BASIS, rows)
    with tempfile.TemporaryDirectory() as folder:
        result.to_netcdf(model := Path(folder, "map.nc"))
        waves, rays = Helmholtz(reference_model=model), BentRay(reference_model=model)
        for operator in (waves, rays):
            # A few rows load the compiled code.
            seconds(table.iloc[::9001], operator)
        ours, theirs = seconds(table, waves), EVERY * seconds(table.iloc[::EVERY], rays)
    work = "An iteration of `helmholtz`, 71,038 Alpine paths"
    yield Row(work, "one of `bent-ray`", ours, theirs, 1, at_most=True)
