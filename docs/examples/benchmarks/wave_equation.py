"""An iteration of the wave equation, against one of bent rays."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import pandas as pd
from measuring import Side, here, in_turns, warm
from surveys import ALPS
from table import Row

import tomo
from tomo.operators import BentRay, GreatCircle, Helmholtz

BASIS = tomo.Splines(size=0.3, region=[7.2, 19.8, 42.3, 49.5])
#: Each ray is traced alone, so one in this many stands for them all.
EVERY = 10


def prepared(table: pd.DataFrame, operator: tomo.Operator) -> tomo.Observations:
    return tomo.prepare(
        table, basis=BASIS, operators=[operator], period=20, reference_velocity=3.3955
    )


def iteration(table: pd.DataFrame, operator: tomo.Operator, every: int = 1) -> Side:
    """The predictions and the rows of G, in the operator's reference model."""
    return here(
        lambda: tomo.assemble(operator, BASIS, prepared(table[::every], operator)), 1 / every
    )


def alpine_iteration() -> Iterator[Row]:
    """Both work in the map that straight rays give at 20 s."""
    table = tomo.read_observations(ALPS)
    table = table[table["period"] == 20]
    rows = prepared(table, GreatCircle())
    result = tomo.invert(tomo.assemble(GreatCircle(), BASIS, rows), BASIS, rows)
    with tempfile.TemporaryDirectory() as folder:
        result.to_netcdf(model := Path(folder, "map.nc"))
        waves, rays = Helmholtz(reference_model=model), BentRay(reference_model=model)
        warm(iteration(table, waves, 9001), iteration(table, rays, 9001))
        ours, theirs = in_turns(iteration(table, waves), iteration(table, rays, EVERY), turns=1)
    work = "An iteration of `helmholtz`, 71,038 Alpine paths"
    yield Row(work, "one of `bent-ray`", ours, theirs, 1, at_most=True)
