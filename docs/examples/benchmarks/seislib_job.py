"""SeisLib's way from a file of Ekström's to a saved map: DATA OUTPUT STRENGTH.

It also saves what its rows cost, so that one run serves every comparison.
"""

import sys
import time
from pathlib import Path

import numpy as np
from seislib.tomography import SeismicTomography
from seislib.utils import gc_distance

data, output, strength = sys.argv[1:]
speed = 1000 * float(Path(data).read_text().split()[2])
rows = np.loadtxt(data, skiprows=1)
ends = rows[:, :4].copy()
ends[:, 1::2] = (ends[:, 1::2] + 180) % 360 - 180
length = gc_distance(*ends.T)
peer = SeismicTomography(cell_size=2, regular_grid=False, verbose=False)
peer.add_data(data=np.column_stack([ends, length / (length / speed + rows[:, 4])]), refvel=speed)
wall, cpu = time.perf_counter(), time.process_time()
peer.compile_coefficients(keep_empty_cells=True)
wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
dlnv = 1 - speed * peer.solve(rdamp=float(strength))
np.savez(output, dlnv=dlnv, mesh=peer.grid.mesh, rays=[wall, cpu / wall])
