"""Which rows belong together: those of one event, or of one station."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, Self

import numpy as np
from scipy import sparse

from ..support.arrays import Array, Indices
from .rows import Observations

Grouping = Literal["event", "station"]


@dataclass(frozen=True)
class Groups:
    """The groups' `names` in order, and each row's `index` among them."""

    names: Array
    index: Indices

    @classmethod
    def of(cls, parts: Sequence[Observations], by: Grouping) -> Self:
        return cls(
            *np.unique(np.concatenate([part.names(by) for part in parts]), return_inverse=True)
        )

    @classmethod
    def sharing_a_term(cls, parts: Sequence[Observations], by: Grouping) -> Self:
        """The ground under a station delays P and S by different times, so each has its own term."""
        groups, waves = cls.of(parts, by), np.concatenate([part.arriving for part in parts])
        if by == "event" or (waves == waves[0]).all():
            return groups
        return cls(*np.unique(groups.names[groups.index] + " " + waves, return_inverse=True))

    def __len__(self) -> int:
        return len(self.names)

    @property
    def membership(self) -> sparse.csr_array:
        """A row for each row of data, with a 1 in its group's column."""
        rows = np.arange(len(self.index))
        return sparse.csr_array((np.ones(len(rows)), (rows, self.index)))

    def less_means(self, values: Array) -> Array:
        return values - (np.bincount(self.index, values) / np.bincount(self.index))[self.index]
