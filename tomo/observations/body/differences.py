"""Double differences: one phase's time from two events to a station, or from an event to two stations.

Whatever the two rays share cancels, so such rows place neighbouring events, and the structure among
them, far better than picks do (Waldhauser & Ellsworth 2000; Zhang & Thurber 2003).
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from itertools import product
from typing import Any, Self

import numpy as np
import pandas as pd
import scipy

from ...errors import SettingError
from ...geometry.ground import Ground
from ...geometry.spaces import Space, Survey
from ...geometry.sphere import EARTH_RADIUS, Arcs, Latitudes
from ...readers.table_schema import DIFFERENCE, OTHER_RECEIVER, OTHER_SOURCE, UNITS
from ...support.arrays import Array, Indices, Mask
from .. import selection
from ..groups import Groups
from ..rows import Description, Observations, Tie, with_reason
from ..settings import Pairing, Preparation
from ..values import arcs_of, are_assumed, errors_of, missing_values
from .delays import to_body_observations
from .rows import BodyObservations

#: For each kind of pair, the columns of the end that differs: its name, and its place.
_ENDS = {"events": ("other_event", *OTHER_SOURCE), "stations": ("other_station", *OTHER_RECEIVER)}
#: What else tells one path from another.
_OF_A_PATH = ("phase", "band", "period", "polarisation")
#: Picks are paired with those of so many of the nearest events or stations.
_NEIGHBOURS = {"events": 6, "stations": 3}


@dataclass(frozen=True, kw_only=True)
class DoubleDifferences(BodyObservations):
    """Each row is a `pair` of the `rays_used`, `between` "events" or "stations". Its own ray is the first.

    They are `of_picks` if they are differences of a catalogue's picks, which each serve many rows.
    """

    rays_used: BodyObservations = field(repr=False)
    pair: Indices = field(repr=False)
    between: Pairing
    of_picks: bool

    def __getitem__(self, rows: slice | Indices | Mask) -> Self:
        picked = super().__getitem__(rows)
        used, pair = np.unique(picked.pair, return_inverse=True)
        return replace(picked, rays_used=self.rays_used[used], pair=pair.reshape(-1, 2))

    @property
    def paths(self) -> BodyObservations:
        return self.rays_used

    @property
    def path_pair(self) -> Indices:
        return self.pair

    def with_paths(self, paths: Observations) -> Self:
        return replace(self, rays_used=paths)  # type: ignore[arg-type]

    @property
    def wave_name(self) -> str:
        return f"{'picks' if self.of_picks else 'times'}_between_{self.between}"

    @property
    def repeats_picks(self) -> bool:
        return self.of_picks

    @property
    def pairing(self) -> str:
        return f"between {self.between}"

    @property
    def signal(self) -> Array:
        return self.paths.signal[self.pair[:, 0]] + f" {self.wave_name}"

    @property
    def error_class(self) -> Array:
        """Where no error is stated, each kind of pair has its own."""
        kind = 1 + self.of_picks + 2 * (self.between == "events")
        return super().error_class + 100 * kind * self.error_is_assumed

    @cached_property
    def repeats(self) -> Array:
        """A pick in n pairs is worth one measurement, and each pair holds two."""
        uses = np.bincount(self.pair.ravel())[self.pair].mean(axis=1)
        return np.maximum(uses / 2, 1) if self.of_picks else np.ones(len(self))

    def names(self, what: str) -> Array:
        return self.paths.names(what)[self.pair[:, 0]]

    def sensing(self, tie: Tie) -> Self:
        own = super().sensing(tie)
        return own if own is self else own.with_paths(self.paths.sensing(tie))

    def at_period_times(self, factor: float) -> Self:
        return super().at_period_times(factor).with_paths(self.paths.at_period_times(factor))

    def within(self, space: Space) -> Self:
        is_under = space.extent.is_global or self.paths._under(space)[self.pair].all(axis=1)
        return self.without(~np.asarray(is_under), "a ray does not pass under the region")

    @property
    def survey(self) -> Survey:
        return self.paths.survey

    @property
    def _local(self) -> tuple[Arcs, float]:
        return self.paths._local

    def ground(self, space: Space) -> Ground | None:
        return self.paths.ground(space)

    def fresnel_areas(self) -> tuple[Array, Array, Array] | None:
        return self.paths.fresnel_areas()

    def _describe_reference(self) -> Description:
        return self.paths._describe_reference() | {"measurement": self.pairing}


def with_differences(
    table: pd.DataFrame, settings: Preparation, latitudes: Latitudes
) -> tuple[list[Observations], pd.DataFrame]:
    """A table of body waves as its picks and each kind of pair; and the rows that cannot be used."""
    if DIFFERENCE not in table:
        return to_body_observations(table, settings, latitudes)
    if settings.relative:
        raise SettingError("a double difference has no mean to remove", ("relative",))
    has_other = {kind: _has_other(table, kind) for kind in _ENDS}
    is_pick = ~np.any([*has_other.values()], axis=0) & table[DIFFERENCE].isna().to_numpy()
    is_alone = ~is_pick & ~has_other["events"] & ~has_other["stations"]
    parts, rejected = [], [with_reason(table[is_alone], "it names no other event or station")]
    kinds = {"": is_pick} | has_other | {"stations": has_other["stations"] & ~has_other["events"]}
    for kind, rows in ((kind, rows) for kind, rows in kinds.items() if rows.any()):
        if kind:
            own = table[rows].drop(columns=list(UNITS), errors="ignore")
            found, unusable = _to_differences(own, settings, latitudes, kind)  # type: ignore[arg-type]
        else:
            own = table[rows].drop(columns=[DIFFERENCE, *sum(_ENDS.values(), ())], errors="ignore")
            found, unusable = to_body_observations(own, settings, latitudes)
        parts += [replace(part, position=np.flatnonzero(rows)[part.position]) for part in found]
        rejected.append(unusable)
    return parts, pd.concat([one for one in rejected if len(one)] or rejected[:1])


def _has_other(table: pd.DataFrame, kind: str) -> Mask:
    return table.reindex(columns=[_ENDS[kind][1]]).notna().to_numpy()[:, 0]


def _to_differences(
    table: pd.DataFrame, settings: Preparation, latitudes: Latitudes, between: Pairing
) -> tuple[list[Observations], pd.DataFrame]:
    distance = np.degrees(arcs_of(table, latitudes).length)
    position = np.flatnonzero(selection.selected(table, distance, settings.select))
    table, settings = table.iloc[position], settings.model_copy(update={"select": {}})
    paths, pair = _distinct_paths(table)
    # Any time will do, since what a path's time is corrected by does not depend on it.
    timed = settings.model_copy(update={"observable": "traveltime", "errors": "none"})
    traced, untraced = to_body_observations(paths.assign(traveltime=1.0), timed, latitudes)
    place, fault = np.full(len(paths), -1), np.full(len(paths), "", dtype=object)
    fault[untraced["path"]] = untraced["reason"]
    reason = np.where(fault[pair[:, 0]] != "", fault[pair[:, 0]], fault[pair[:, 1]])
    for cause, failing in missing_values(table, DIFFERENCE, settings).items():
        reason[failing] = cause
    reason[pair[:, 0] == pair[:, 1]] = "its two rays are the same"
    rejected = with_reason(table[reason != ""], reason[reason != ""])
    for rays in traced:
        place[rays.position] = np.arange(len(rays))
    if not (usable := (reason == "") & (place[pair] >= 0).all(axis=1)).any():
        return [], rejected
    table, pair, rays = table[usable], place[pair[usable]], traced[0]
    settings = settings.model_copy(update={"observable": DIFFERENCE})
    values = {
        "table": table,
        "position": position[usable],
        "delay": table[DIFFERENCE].to_numpy() + rays.delay[pair] @ [1, -1],
        "error": errors_of(table, settings, np.ones(len(table))),
        "error_is_assumed": are_assumed(table, settings),
    }
    return [_paired(rays, pair, between, bool(table.attrs.get("of_picks")), values)], rejected


def _distinct_paths(table: pd.DataFrame) -> tuple[pd.DataFrame, Indices]:
    """A table of them, each at the line of a row that has it, and each row's pair."""
    others = {other.removeprefix("other_"): other for kind in _ENDS for other in _ENDS[kind]}
    first = table[table.columns.intersection([*others, *_OF_A_PATH])]
    second = first.copy()
    for kind, columns in _ENDS.items():
        differs = _has_other(table, kind)
        for name in first.columns.intersection([one.removeprefix("other_") for one in columns]):
            blank = np.nan if first[name].dtype == float else ""
            second[name] = first[name].mask(differs, table.get(others[name], blank))
    both = pd.concat([first, second])
    number = both.groupby(list(both.columns), dropna=False, sort=False).ngroup().to_numpy()
    paths = both.iloc[np.unique(number, return_index=True)[1]]
    paths = paths.assign(path=np.arange(len(paths)))
    paths.attrs = table.attrs
    return paths, number.reshape(2, -1).T


def _paired(
    rays: Any, pair: Indices, between: Pairing, of_picks: bool, values: dict[str, Any]
) -> DoubleDifferences:
    """Rows with these `values`, and in all else as their first rays are."""
    first = rays[pair[:, 0]]
    own = {item.name: getattr(first, item.name) for item in fields(first)}
    for name in ("reference_time", "stated_time", "corrections"):
        own[name] = own[name] - getattr(rays, name)[pair[:, 1]]
    own |= values | {"observable": DIFFERENCE, "relative": False}
    rays = replace(rays, delay=0 * rays.delay, relative=False)
    rows = DoubleDifferences(**own, rays_used=rays, pair=pair, between=between, of_picks=of_picks)
    return rows[:]


def formed(
    parts: Sequence[Observations], kinds: Sequence[Pairing], read: int
) -> list[Observations]:
    """The picks' differences with their neighbours', of the kinds that the parts lack.

    They come after the rows that were `read`.
    """
    picks = [part for part in parts if type(part) is BodyObservations]
    if kinds and any(part.measure != "time" or part.relative for part in picks):
        raise SettingError(
            "these are formed from travel times or absolute delays", ("differences",)
        )
    found: list[Observations] = []
    held = [part.between for part in parts if isinstance(part, DoubleDifferences)]
    lacking = [kind for kind in dict.fromkeys(kinds) if kind not in held]
    if lacking and parts and not picks:
        raise SettingError("these are formed from picks, and this table has none", ("differences",))
    for rows, kind in product(picks, lacking):
        if not len(pair := _neighbouring(rows, kind)):
            raise SettingError(f"no two neighbouring {kind} share a pick", ("differences",))
        other = {name: name.removeprefix("other_") for name in _ENDS[kind]}
        table = rows.table.iloc[pair[:, 0]].filter([*sum(map(_names_of, _ENDS), ()), *_OF_A_PATH])
        table = table.assign(
            **{
                name: rows.table[own].to_numpy()[pair[:, 1]]
                for name, own in other.items()
                if own in table
            }
        )
        values = {
            "table": table,
            "position": read + sum(map(len, found)) + np.arange(len(pair)),
            "delay": rows.delay[pair] @ [1, -1],
            "error": np.hypot(*rows.error[pair].T),
            "is_formed": True,
        }
        new = _paired(rows, pair, kind, True, values)
        found.append(replace(new, table=table.assign(**{DIFFERENCE: new.as_observable(new.delay)})))
    return found


def _names_of(kind: str) -> tuple[str, ...]:
    return tuple(name.removeprefix("other_") for name in _ENDS[kind])


def _neighbouring(rows: BodyObservations, kind: Pairing) -> Indices:
    """Pairs of picks of one signal, whose ends of this `kind` are neighbours and whose others are one."""
    event, station = (Groups.of([rows], by).members[:, 0] for by in ("event", "station"))
    own, shared = (event, station) if kind == "events" else (station, event)
    rays = rows.first
    ends = (
        rays.arcs.start * rays.source[:, None] if kind == "events" else EARTH_RADIUS * rays.arcs.end
    )
    places = ends[np.unique(own, return_index=True)[1]]
    count = min(_NEIGHBOURS[kind] + 1, len(places))
    nearest = scipy.spatial.KDTree(places).query(places, [*range(1, count + 1)])[1]
    links = np.column_stack([np.repeat(np.arange(len(places)), count), nearest.ravel()])
    links = np.unique(np.sort(links[links[:, 0] != links[:, 1]], axis=1), axis=0)
    picks = pd.DataFrame({"own": own, "shared": shared, "signal": pd.factorize(rows.signal)[0]})
    picks = picks.reset_index()
    pairs = picks.merge(pd.DataFrame(links, columns=["own", "other"]), on="own")
    pairs = pairs.merge(picks.rename(columns={"own": "other"}), on=["other", "shared", "signal"])
    return pairs[["index_x", "index_y"]].to_numpy()
