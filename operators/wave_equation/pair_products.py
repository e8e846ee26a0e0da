"""Multiply the fields of each path's two ends."""

import numpy as np

from tomo.support.arrays import Array, Indices
from tomo.support.compiling import njit


@njit(cache=True, nogil=True, fastmath=True)
def add_products(fields: Array, ends: Indices, by_node: Array, by_row: Array, out: Array) -> None:
    """To `out`, at nodes × rows, add Im(by_node × by_row × one end's field × the other's)."""
    sources, receivers = ends[0], ends[1]
    for node in range(len(fields)):
        here, total = fields[node], out[node]
        scaled = here * by_node[node]
        for row in range(len(by_row)):
            product = scaled[np.uint32(sources[row])] * here[np.uint32(receivers[row])]
            total[row] += product.real * by_row[row].imag + product.imag * by_row[row].real
