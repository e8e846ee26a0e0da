"""Our rows on 2° cells, timed inside a process of their own, as SeisLib's are: DATA OUTPUT.

It saves what they cost, and their delays in a smooth map.
"""

import sys
from functools import partial

import numpy as np
from measuring import here, one_thread
from smooth_map import on_cells

import tomo
from tomo.operators import GreatCircle, Rytov

data, output = sys.argv[1:]
table = tomo.read_observations(data)
rows, cells = (
    tomo.prepare(table, latitudes="geocentric"),
    tomo.Cells(size=2, latitudes="geocentric"),
)
# Another period and other cells load the compiled code, and leave no table that could be reused.
few = tomo.prepare(table[::500].assign(period=100.0))
for operator in (GreatCircle(), Rytov()):
    tomo.assemble(operator, tomo.Cells(size=2.5), few)
rays = here(partial(tomo.assemble, GreatCircle(), cells, rows))()
with one_thread():
    kernels = here(partial(tomo.assemble, Rytov(), cells, rows))()

edges = cells.labels()
sides = [edges[f"cell_{side}"] for side in ("south", "north", "west", "east")]
model = on_cells(np.column_stack(sides))
np.savez(
    output,
    rays=[rays.seconds, rays.cores],
    kernels=[kernels.seconds, kernels.cores],
    ray_delays=rays.result @ model,
    kernel_delays=kernels.result @ model,
)
