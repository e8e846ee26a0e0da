"""Which rows belong together: those of one event, or of one station.

In ambient noise and two-station measurements both ends of a path are stations, and which of them a
file lists first means nothing. A row of such *pairs* belongs to the groups of both its ends.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import reduce
from typing import Literal, Self, get_args

import numpy as np
import pandas as pd
from scipy import sparse

from ..errors import warn
from ..readers.namesakes import distinct_names, row_ranks
from ..support.arrays import Array, Indices, Mask
from .rows import Observations, by_part, stacked

Grouping = Literal["event", "station"]
#: Paths are pairs if this share of them has an end that is a source here and a receiver there.
_SHARED_ENDS = 0.1
#: Any network has a few instruments that were moved within their site. An array has more than this.
_CROWDED = 0.1
#: A region's radius over the survey's. On the globe, regions are about 20° apart.
_REGION = 0.2


@dataclass(frozen=True)
class Groups:
    """The groups' `names` in order, and for each row its `members`: one index, or two for a pair.

    A row that is in no group has −1.
    """

    names: Array
    members: Indices

    @classmethod
    def named(cls, *ends: Array) -> Self:
        """From each row's name, or the names of both its ends."""
        names, index = np.unique(np.column_stack(ends), return_inverse=True)
        return cls(names, np.sort(index.reshape(-1, len(ends)), axis=1))

    @classmethod
    def of(cls, parts: Sequence[Observations], by: Grouping) -> "Groups":
        if are_pairs(parts):
            return _stations_at_ends(parts)
        return cls.named(names_of(parts, by))

    @classmethod
    def sharing_a_term(cls, parts: Sequence[Observations], by: Grouping) -> "Groups":
        """P and S have their own terms at a station, and times and amplitudes theirs everywhere."""
        groups = cls.of(parts, by)
        labels = [stacked(parts, "arriving")] if by == "station" else []
        labels.append(_by_row([part.measure for part in parts], parts))
        suffixes = [" " + label[:, None] for label in labels if (label != label[0]).any()]
        if not suffixes:
            return groups
        return cls.named(*reduce(np.add, suffixes, groups.names[groups.members]).T)

    @classmethod
    def demeaned(cls, parts: Sequence[Observations]) -> "Groups":
        """Relative delays lose their mean by event, phase and band, in each data set alone."""
        names = names_of(parts, "event")
        sets = _by_row([part.name or f"set {n}" for n, part in enumerate(parts, 1)], parts)
        relative = _by_row([part.is_relative for part in parts], parts)
        for label in (sets, stacked(parts, "signal")):
            is_split = pd.Series(label).where(relative).groupby(names).transform("nunique") > 1
            names = np.where(is_split, names + " " + label, names)
        return cls.named(names).where(relative)

    @classmethod
    def along_a_curve(cls, parts: Sequence[Observations]) -> "Groups":
        """The periods of one wave on one path, if they all make one model: a measured dispersion curve."""
        is_curve = _by_row([part.has_depths and part.stays_inside for part in parts], parts)
        if not is_curve.any():
            return cls(np.zeros(0), np.full((len(is_curve), 1), -1))
        return cls.named(row_ranks(np.vstack([_curve_keys(part) for part in parts]))).where(
            is_curve
        )

    @classmethod
    def by_region(cls, parts: Sequence[Observations]) -> list["Groups"]:
        """The rows whose sources lie near each other, and those whose receivers do; for pairs, either end."""
        ends = np.vstack([getattr(part.arcs, end) for end in ("start", "end") for part in parts])
        sources, receivers = np.split(_regions(ends), 2)
        if are_pairs(parts):
            return [cls.named(sources, receivers)]
        return [cls.named(sources), cls.named(receivers)]

    def where(self, rows: Mask) -> "Groups":
        """The groups of these rows only."""
        used, members = np.unique(self.members[rows]), np.full_like(self.members, -1)
        members[rows] = np.searchsorted(used, self.members[rows])
        return Groups(self.names[used], members)

    def __len__(self) -> int:
        return len(self.names)

    @property
    def are_pairs(self) -> bool:
        return self.members.shape[1] == 2

    @property
    def membership(self) -> sparse.csr_array:
        """A row for each row of data, with a 1 in the column of each of its groups."""
        rows, ends = np.nonzero(self.members >= 0)
        places = rows, self.members[rows, ends]
        return sparse.csr_array((np.ones(len(rows)), places), (len(self.members), len(self)))

    def less_means(self, values: Array, weights: Array | None = None) -> Array:
        """Values for each row, or for each of its members, less the mean of each one's group."""
        members = np.broadcast_to(self.members, values.reshape(len(self.members), -1).shape)
        index = members.ravel() + 1
        weight = np.ones(len(index)) if weights is None else np.repeat(weights, members.shape[1])
        sums = np.bincount(index, weight * values.ravel())[1:]
        totals = np.bincount(index, weight)[1:]
        means = np.append(0, sums / totals)
        return values - means[index].reshape(values.shape)


def _regions(points: Array) -> Indices:
    """The number of each point's nearest centre. Each new centre is the point that is farthest from any."""
    distance = np.linalg.norm(points - points.mean(axis=0), axis=1)
    radius, centre = _REGION * distance.max(), points[distance.argmax()]
    region, distance = np.zeros(len(points), dtype=int), np.linalg.norm(points - centre, axis=1)
    while distance.max() > radius:
        to_centre = np.linalg.norm(points - points[distance.argmax()], axis=1)
        region[to_centre < distance] = region.max() + 1
        distance = np.minimum(distance, to_centre)
    return region


def _by_row(values: Sequence[object], parts: Sequence[Observations]) -> Array:
    """Each part's value, for each of its rows."""
    return np.repeat(np.array(values), [len(part) for part in parts])


def _curve_keys(part: Observations) -> Array:
    """For each row, numbers that give its path, either way round, and its wave."""
    ends = np.sort([part.place_keys("source"), part.place_keys("receiver")], axis=0).T
    wave = [part.wave == "love", part.mode, part.measurement == "group"]
    return np.column_stack([ends, part.distance > 180, np.tile(wave, (len(part), 1))])


def names_of(parts: Sequence[Observations], by: Grouping) -> Array:
    """The name of each row's event or station, with those of one name at different places apart."""
    names = np.concatenate([part.names(by) for part in parts])
    if not any(by in part.table for part in parts):
        return names
    end = "source" if by == "event" else "receiver"
    places = []
    for part in parts:
        axes = "xyz" if part.kind == "cartesian" else ("latitude", "longitude", "depth")
        places.append(part.table.filter([f"{end}_{axis}" for axis in axes]).reset_index(drop=True))
    return distinct_names(names, pd.concat(places))


def with_distinct_names(parts: Sequence[Observations]) -> list[Observations]:
    """The parts with `names_of` in their tables, so that every map and output has the same names."""
    renamed = [part.paths for part in parts]
    if not parts or are_pairs(parts):
        return list(parts)
    for by in get_args(Grouping):
        if not any(by in part.table for part in renamed):
            continue
        given, names = np.concatenate([part.names(by) for part in renamed]), names_of(renamed, by)
        if not (differs := names != given).any():
            continue
        warn(
            f"{by}s of one name are at different places, so {len(set(names[differs])):,} of them "
            f"are renamed, as in '{names[differs][0]}'"
        )
        renamed = [
            replace(part, table=part.table.assign(**{by: column})) if by in part.table else part
            for part, column in zip(renamed, by_part(names, renamed), strict=True)
        ]
    return [part.with_paths(paths) for part, paths in zip(parts, renamed, strict=True)]


def are_pairs(parts: Sequence[Observations]) -> bool:
    """Whether both ends are stations: as the data say, or else as their places show.

    Body waves that join such pairs then belong to the groups of both their event and their station.
    """
    if any(part.pairs for part in parts) or all(part.pairs is False for part in parts):
        return any(part.pairs for part in parts)
    ends = _both_ends([part for part in parts if part.stays_inside])
    sources, receivers = np.split(row_ranks(ends), 2)
    return bool((np.isin(sources, receivers) | np.isin(receivers, sources)).mean() >= _SHARED_ENDS)


def _both_ends(parts: Sequence[Observations]) -> Array:
    return np.vstack([part.exact_places(end) for end in ("source", "receiver") for part in parts])


def _stations_at_ends(parts: Sequence[Observations]) -> Groups:
    """A station is its place. It has the table's name if that is its only one, and no other's."""
    places = _both_ends(parts)
    index = row_ranks(places)
    places = places[np.unique(index, return_index=True)[1]]
    given = np.concatenate([_given(part, what) for what in get_args(Grouping) for part in parts])
    named = pd.Series(given, index)[given != ""].reset_index().drop_duplicates()
    is_plain = all(named[column].is_unique for column in named)
    stated = dict(named.to_numpy()) if is_plain else {}
    names = [
        stated.get(n) or " ".join(f"{value:.12g}" for value in place)
        for n, place in enumerate(places)
    ]
    stations = Groups.named(np.array(names))
    ends = stations.members[index, 0].reshape(2, -1).T
    return Groups(stations.names, np.sort(ends, axis=1))


def _given(part: Observations, what: str) -> Array:
    names = part.table[what].fillna("") if what in part.table else [""] * len(part)
    return np.asarray(names, dtype=str)


def warn_of_merged_stations(parts: Sequence[Observations]) -> None:
    """Receivers with no names are told apart by 0.001°, which is too coarse for a dense array."""
    unnamed = [part for part in parts if "station" not in part.table]
    if not unnamed or are_pairs(parts):
        return
    apart = (
        row_ranks(np.vstack([part.exact_places("receiver") for part in unnamed])).max(initial=-1)
        + 1
    )
    kept = row_ranks(np.vstack([part.places("receiver") for part in unnamed])).max(initial=-1) + 1
    if kept < (1 - _CROWDED) * apart:
        warn(
            f"{apart:,} receivers count as {kept:,} stations, since some are within 100 m of "
            "another; to keep them apart, name them in a column station"
        )


def in_any_order(parts: Sequence[Observations], draws: Array) -> Array:
    """Permute rows of random numbers, so that a datum gets the same in any order of rows or ends."""
    middles = np.concatenate([part.arcs.start + part.arcs.end for part in parts])
    lengths = np.concatenate([part.arcs.length for part in parts])
    path = (middles @ np.array([1, np.exp(1), np.pi]) + np.sqrt(2) * lengths).round(7)
    return draws[np.argsort(np.lexsort((stacked(parts, "delay").round(6), path)))]


def by_length(parts: Sequence[Observations], draws: Array) -> Array:
    """The same, and a datum also keeps its numbers if the whole survey is moved."""
    lengths = np.concatenate([part.arcs.length for part in parts]).astype(np.float32)
    ranks = in_any_order(parts, np.arange(len(lengths)))
    return draws[np.argsort(np.lexsort((ranks, stacked(parts, "delay").round(6), lengths)))]
