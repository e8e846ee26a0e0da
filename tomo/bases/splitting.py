"""Cells that split into four where paths are dense. Each is a block of one fine layout's cells."""

import base64
from collections.abc import Sequence
from typing import Annotated

import numpy as np
from pydantic import Field

from ..footprints import Curves
from ..geometry.sphere import Arcs
from ..support.arrays import Indices, Mask
from ..support.settings import Count, Settings
from .bands import Bands


class Split(Settings):
    """Quarter the cells where paths are dense.

    Parameters
    ----------
    paths
        A cell that more than this many cross is split.
    levels
        The most times that a cell is split.
    tree
        Which were: for each level, one bit a cell, in base 64. A run fills it in.
    """

    paths: Annotated[Count, Field(ge=1)]
    levels: Annotated[Count, Field(ge=1, le=4)] = 2
    tree: tuple[str, ...] | None = None


def halved(bands: Bands, times: int) -> Bands:
    """The layout with each cell cut into 4ⁿ of equal area."""
    factor = 2**times
    steps = np.arange(factor * len(bands.counts) + 1) / factor
    sines = np.interp(steps, np.arange(len(bands.edges)), np.sin(bands.edges))
    return Bands(bands.region, np.arcsin(sines), np.repeat(factor * bands.counts, factor))


def _ancestors(coarse: Bands, level: int, levels: int) -> Indices:
    """The cell at `level` that holds each of the finest."""
    fine, factor = halved(coarse, levels), 2 ** (levels - level)
    place = np.arange(fine.starts[-1]) - fine.starts[fine.band]
    return halved(coarse, level).starts[fine.band // factor] + place // factor


def grow_tree(coarse: Bands, split: Split, arcs: Arcs) -> tuple[str, ...]:
    from .clipping import clip

    tree = []
    for level in range(split.levels):
        bands = halved(coarse, level)
        counts = np.zeros(bands.starts[-1] + 1)
        for first in range(0, len(arcs), 8192):
            some = arcs[first : first + 8192]
            row, cell, length = clip(bands, Curves(np.arange(len(some)), some, some.length))
            crossings = np.unique((row.astype(np.int64) * len(counts) + cell + 1)[length > 1e-8])
            counts += np.bincount(crossings % len(counts), minlength=len(counts))
        tree.append(base64.b64encode(np.packbits(counts[1:] > split.paths).tobytes()).decode())
    return tuple(tree)


def leaves(coarse: Bands, tree: Sequence[str]) -> tuple[Indices, Indices]:
    """For each of the finest cells: the unknown that it belongs to, and that one's side in cells."""
    levels = len(tree)
    owner = _ancestors(coarse, 0, levels)
    open_: Mask = np.ones(len(owner), dtype=bool)
    side = np.full(len(owner), 2**levels)
    for level, bits in enumerate(tree):
        splits = np.unpackbits(np.frombuffer(base64.b64decode(bits), np.uint8))
        open_ &= splits[_ancestors(coarse, level, levels)] > 0
        owner = np.where(
            open_, _ancestors(coarse, level + 1, levels) + (level + 1) * len(owner), owner
        )
        side[open_] //= 2
    return np.unique(owner, return_inverse=True)[1], side
