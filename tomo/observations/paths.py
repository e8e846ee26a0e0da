"""The paths behind some rows: a row's own, or the two of which it is a double difference."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy import sparse

from ..support.arrays import Array, Indices, Mask
from .rows import Observations


@dataclass(frozen=True)
class Paths:
    """`parts` with a row for each path, and each measurement's `pair` of those, whose second may be −1.

    Operators, sources and terms know only the paths. A measurement is its first less any second.
    """

    parts: Sequence[Observations]
    pair: Indices

    @classmethod
    def of(cls, parts: Sequence[Observations]) -> Self:
        paths, pairs, first = [part.paths for part in parts], [], 0
        for part, own in zip(parts, paths, strict=True):
            pairs.append(np.where(part.path_pair < 0, -1, first + part.path_pair))
            first += len(own)
        return cls(paths, np.vstack(pairs))

    def __len__(self) -> int:
        return sum(map(len, self.parts))

    @property
    def is_difference(self) -> Mask:
        return self.pair[:, 1] >= 0

    @cached_property
    def matrix(self) -> sparse.csr_array:
        """It turns what holds for each path into what is measured."""
        row, side = np.nonzero(self.pair >= 0)
        places = row, self.pair[row, side]
        return sparse.csr_array((1.0 - 2 * side, places), (len(self.pair), len(self)))

    def used_by(self, rows: Mask) -> Mask:
        is_used = np.zeros(len(self) + 1, dtype=bool)
        is_used[self.pair[rows]] = True
        return is_used[:-1]

    def either(self, by_path: Mask) -> Mask:
        """The measurements with one of these paths."""
        return np.asarray(np.append(by_path, False)[self.pair].any(axis=1))

    def of_their_own(self, by_row: Array) -> Array:
        """For each path, the value of the measurement that is of it alone, or else 0."""
        return self.matrix.T @ np.where(self.is_difference, 0, by_row)
