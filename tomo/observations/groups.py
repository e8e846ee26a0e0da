"""Which rows belong together: those of one event, or of one station.

In ambient noise and two-station measurements both ends of a path are stations, and which of them a
file lists first means nothing. A row of such *pairs* belongs to the groups of both its ends.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Literal, Self

import numpy as np
from scipy import sparse

from ..support.arrays import Array, Indices
from .rows import Observations, stacked

Grouping = Literal["event", "station"]
#: Paths are pairs if this share of them has an end that is a source here and a receiver there.
_SHARED_ENDS = 0.1


@dataclass(frozen=True)
class Groups:
    """The groups' `names` in order, and for each row its `members`: one index, or two for a pair."""

    names: Array
    members: Indices

    @classmethod
    def named(cls, *ends: Array) -> Self:
        """From each row's name, or the names of both its ends."""
        names, index = np.unique(np.column_stack(ends), return_inverse=True)
        return cls(names, np.sort(index.reshape(-1, len(ends)), axis=1))

    @classmethod
    def of(cls, parts: Sequence[Observations], by: Grouping) -> Self:
        if are_pairs(parts):
            return cls.named(*_stations_at_ends(parts))
        return cls.named(np.concatenate([part.names(by) for part in parts]))

    @classmethod
    def sharing_a_term(cls, parts: Sequence[Observations], by: Grouping) -> Self:
        """P and S have their own terms at a station, and times and amplitudes theirs everywhere."""
        groups = cls.of(parts, by)
        labels = [stacked(parts, "arriving")] * (by == "station")
        labels.append(np.repeat([part.measure for part in parts], list(map(len, parts))))
        telling = [" " + each[:, None] for each in labels if (each != each[0]).any()]
        return (
            cls.named(*reduce(np.add, telling, groups.names[groups.members]).T)
            if telling
            else groups
        )

    def __len__(self) -> int:
        return len(self.names)

    @property
    def are_pairs(self) -> bool:
        return self.members.shape[1] == 2

    @property
    def membership(self) -> sparse.csr_array:
        """A row for each row of data, with a 1 in the column of each of its groups."""
        rows = np.repeat(np.arange(len(self.members)), self.members.shape[1])
        return sparse.csr_array((np.ones(len(rows)), (rows, self.members.ravel())))

    def less_means(self, values: Array, weights: Array | None = None) -> Array:
        """Values for each row, or for each of its members, less the mean of each one's group."""
        index = self.members.ravel()
        weight = (
            np.ones(len(index)) if weights is None else np.repeat(weights, self.members.shape[1])
        )
        means = np.bincount(index, weight * values.ravel()) / np.bincount(index, weight)
        return values - means[index].reshape(values.shape)


def are_pairs(parts: Sequence[Observations]) -> bool:
    """Whether both ends are stations: as the data say, or else as their places show."""
    if any(part.pairs for part in parts) or all(part.pairs is False for part in parts):
        return any(part.pairs for part in parts)
    places = np.concatenate(
        [part.place_keys(end) for end in ("source", "receiver") for part in parts]
    )
    sources, receivers = np.split(places, 2)
    return bool((np.isin(sources, receivers) | np.isin(receivers, sources)).mean() >= _SHARED_ENDS)


def _stations_at_ends(parts: Sequence[Observations]) -> list[Array]:
    """A station is its place. It has the table's name if that is its only one, and no other's."""
    ends = [(part, what) for what in ("event", "station") for part in parts]
    places = np.concatenate([part.place_names(what) for part, what in ends])
    given = np.concatenate([part.names(what) for part, what in ends])
    pairs = np.unique(np.column_stack([places, given])[places != given], axis=0)
    is_plain = all(len(np.unique(column)) == len(pairs) for column in pairs.T)
    distinct, index = np.unique(places, return_inverse=True)
    names = dict(pairs.tolist()) if is_plain else {}
    return np.split(np.array([names.get(place, place) for place in distinct])[index], 2)


def in_any_order(parts: Sequence[Observations], draws: Array) -> Array:
    """Rows of random numbers, dealt so that no order of the rows, or of their ends, changes them."""
    middles = np.concatenate([part.arcs.start + part.arcs.end for part in parts])
    lengths = np.concatenate([part.arcs.length for part in parts])
    path = (middles @ [1, np.e, np.pi] + np.sqrt(2) * lengths).round(7)
    return draws[np.argsort(np.lexsort((stacked(parts, "delay").round(6), path)))]
