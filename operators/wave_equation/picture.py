"""A kernel between the nodes of its mesh, for a picture."""

import numpy as np
from scipy import ndimage

from tomo.support.arrays import Array

from .mesh import Mesh

#: How far a picture reaches to either side, in half-widths of the first Fresnel zone.
_ZONES = 4


def near_path(mesh: Mesh, weights: Array, ends: Array, spacing: float) -> tuple[Array, Array]:
    """Positions `spacing` apart around the line between two `ends` on the chart, and their weights."""
    length = float(np.linalg.norm(chord := ends[1] - ends[0]))
    reach = min(_ZONES * np.sqrt(mesh.wavelength * length) / 2, 1.5 * length)
    along = np.arange(-0.05 * length, 1.05 * length, spacing)
    across = np.arange(-reach, reach, spacing)
    frame = np.array([chord, [-chord[1], chord[0]]]) / length
    flat = ends[0] + np.stack(np.meshgrid(along, across), axis=-1).reshape(-1, 2) @ frame
    index = (flat - mesh.nodes[0]).T[::-1] / mesh.step
    values = ndimage.map_coordinates(weights.reshape(mesh.shape[::-1]), index, order=3)
    return mesh.chart.positions(flat), values * (spacing / mesh.step) ** 2
