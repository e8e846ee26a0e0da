"""Cross-sections of body-wave kernels, and the mirrors that fold them."""

from typing import NamedTuple

import numpy as np

from ..support.arrays import Array, Indices

#: A radius (km) that no point reaches.
FAR = 1e9


class Discs(NamedTuple):
    """Cross-sections of some whole rows' kernels, in the order of the rows.

    frames: each disc's centre and two axes (km).
    spans: its first row of `patterns`, and the one after its last.
    patterns: rows of a point's distance along each axis, and its share of the disc's `weight` (s).
    steps: how far below and above itself (km) each of a disc's points reaches; or twice 0.
    shell: which two of the rising radii `mirrors` it lies between. A point that strays is mirrored
    in them. That stands for the wave that is scattered on the other side of the reflection.
    """

    row: Indices
    frames: Array
    weight: Array
    spans: Indices
    patterns: Array
    steps: Array
    shell: Indices
    mirrors: Array


def unfolded(mirrors: Array, cuts: Array) -> Array:
    """For each shell, the radii at which a straying point meets a mirror, or a cut or its image.

    Each row rises from −`FAR`, and is filled up with `FAR`.
    """
    images = np.full((len(mirrors) - 1, 4 * len(cuts) + 7), FAR)
    for row, bottom, top in zip(images, mirrors, mirrors[1:], strict=False):
        inside = np.append(cuts[(cuts > bottom + 1e-6) & (cuts < top - 1e-6)], bottom)
        below = np.append(inside, 2 * bottom - np.append(inside[:-1], top))
        radii = np.sort(np.concatenate([[-FAR, top], below, 2 * top - below]))
        row[: len(radii)] = radii
    return images
