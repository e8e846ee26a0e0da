"""Sources and receivers that do not lie on a grid's nodes."""

import numpy as np
from scipy import sparse
from scipy.special import i0

from ..support.arrays import Array

#: Half the width of the stencil, in nodes.
REACH = 4
#: The shape of the window that serves down to three nodes to a wavelength.
KAISER = 4.14


def interpolation(nodes: Array, shape: tuple[int, ...], kaiser: float = KAISER) -> sparse.csr_array:
    """The field at points between nodes, by a sinc in a Kaiser window (Hicks 2002)."""
    columns, weights = np.zeros((len(nodes), 1), dtype=int), np.ones((len(nodes), 1))
    for place, size in zip(nodes.T, shape, strict=True):
        near = np.floor(place)[:, None] + np.arange(1 - REACH, 1 + REACH)
        gap = near - place[:, None]
        window = i0(kaiser * np.sqrt(1 - (gap / REACH) ** 2)) / i0(kaiser)
        wrapped = near.astype(int) % size
        columns = (columns[:, :, None] * size + wrapped[:, None]).reshape(len(nodes), -1)
        weights = (weights[:, :, None] * (np.sinc(gap) * window)[:, None]).reshape(len(nodes), -1)
    starts = np.arange(len(nodes) + 1) * columns.shape[1]
    matrix = (weights.ravel().astype(np.float32), columns.ravel(), starts)
    return sparse.csr_array(matrix, (len(nodes), int(np.prod(shape))))
