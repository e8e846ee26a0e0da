"""SeisLib's way from a file of Ekström's to a saved map: DATA OUTPUT STRENGTH."""

import sys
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
peer.compile_coefficients(keep_empty_cells=True)
dlnv = 1 - speed * peer.solve(rdamp=float(strength))
np.savez(output, dlnv=dlnv, mesh=peer.grid.mesh)
