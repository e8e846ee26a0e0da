"""Measurements made ready for operators: paths, and delays in seconds."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd

from ..geometry.sphere import EARTH_RADIUS, Arcs, Latitudes
from ..rays.body.arrivals import BodyRays
from ..rays.surface.paths import Rays
from ..support.arrays import Array, Indices, Mask
from . import observables


@dataclass(frozen=True, kw_only=True)
class Observations:
    """The usable rows of one data set at one period. Indexing picks rows.

    table: the rows as they were read, indexed by file and line.
    position: each row's place among all that were read.
    arcs: the path of each row on the unit sphere.
    delay, error: in seconds. Delays are NaN where the table holds only geometry.
    reference_time: the time (s) in the reference model, against which delays count.
    stated_time: the time (s) against which the table's own `delay` or `relative_phase` counts.
    reference_velocity: the speed (km/s) that the map perturbs; for group data, the group speed.
    phase_velocity, group_velocity: the speeds (km/s) that set a kernel's wavenumbers.
    reference_origin: where `reference_velocity` comes from, in words.
    rejected: the rows that were set aside, with a column `reason`.
    name: that of the data set.
    merged: how many further rows were averaged into these.
    rays: traced rays, by the reference model of the operator that follows them.
    """

    kind: ClassVar[str] = "surface"

    table: pd.DataFrame = field(repr=False)
    position: Indices = field(repr=False)
    arcs: Arcs = field(repr=False)
    delay: Array = field(repr=False)
    error: Array = field(repr=False)
    reference_time: Array = field(repr=False)
    stated_time: Array = field(repr=False)
    observable: str
    period: float | None = None
    wave: str | None = None
    measurement: str = "phase"
    reference_velocity: float = np.nan
    phase_velocity: float = np.nan
    group_velocity: float = np.nan
    reference_origin: str = ""
    latitudes: Latitudes
    rejected: pd.DataFrame = field(repr=False)
    name: str = ""
    merged: int = 0
    rays: Mapping[Path | None, Rays] = field(default_factory=dict, repr=False)

    def __len__(self) -> int:
        return len(self.delay)

    def __getitem__(self, rows: slice | Indices | Mask) -> Self:
        values = {item.name: getattr(self, item.name) for item in fields(self)}
        picked = {
            name: value[rows]
            for name, value in values.items()
            if isinstance(value, np.ndarray | Arcs | BodyRays)
        }
        rays = {key: each[rows] for key, each in self.rays.items()}
        return replace(self, table=self.table.iloc[rows], rays=rays, **picked)  # type: ignore[arg-type]

    @property
    def length(self) -> Array:
        """The length of each path along the surface, in km."""
        return self.arcs.length * EARTH_RADIUS

    @property
    def distance(self) -> Array:
        """The length of each path as users state it: on the sphere, in degrees."""
        return np.degrees(self.arcs.length)

    def as_observable(self, delay: Array) -> Array:
        """Delays (s) of these rows, in the measure and unit of the table's observable."""
        time = delay + (self.reference_time - self.stated_time)
        return observables.from_delay(self.observable, time, self.length, self.stated_time)

    def places(self, end: str) -> Array:
        """The coordinates of each "source" or "receiver", rounded so that one place has one row."""
        table, depth = self.table, [f"{end}_depth"] if f"{end}_depth" in self.table else []
        longitude = (table[f"{end}_longitude"] + 180) % 360 - 180
        return np.column_stack([table[f"{end}_latitude"], longitude, table[depth]]).round(3)

    def names(self, what: str) -> Array:
        """The name of each row's "event" or "station": the table's, or else its place."""
        end = "source" if what == "event" else "receiver"
        table = self.table
        distinct, index = np.unique(self.places(end) + 0.0, axis=0, return_inverse=True)
        names = np.array([" ".join(f"{value:.7g}" for value in place) for place in distinct])[
            index.ravel()
        ]
        if what not in table:
            return names
        own = table[what].fillna("").to_numpy(dtype=str)
        return np.where(own == "", names, own)

    def further_columns(self) -> dict[str, Any]:
        """What `residuals.csv` shows of these rows beyond their table."""
        return {}

    def describe(self) -> dict[str, Any]:
        return {
            "wave": self.wave and self.wave.title(),
            "measurement": self.measurement,
            "period": self.period,
            "reference": f"{self.reference_velocity:.5g} km/s, from {self.reference_origin}",
            "reference_velocity": self.reference_velocity,
        }

    def against(self, other: "Observations") -> Self:
        """The same measurements as delays against the reference speed of `other`."""
        reference_time = self.length / other.reference_velocity
        return replace(
            self,
            delay=self.delay + (self.reference_time - reference_time),
            reference_time=reference_time,
            reference_velocity=other.reference_velocity,
            phase_velocity=other.phase_velocity,
            group_velocity=other.group_velocity,
            reference_origin=other.reference_origin,
        )

    def without(self, unusable: Mask, reason: str) -> Self:
        """These rows with some set aside."""
        if not unusable.any():
            return self
        rejected = with_reason(self.table[unusable], reason)
        if len(self.rejected):
            rejected = pd.concat([self.rejected, rejected])
        return replace(self[~unusable], rejected=rejected)


def stacked(parts: Sequence[Observations], name: str) -> Array:
    """One of the arrays by row, for several parts end to end, as the rows of G are."""
    return np.concatenate([getattr(part, name) for part in parts])


def by_part(values: Array, parts: Sequence[Observations]) -> list[Array]:
    """The inverse of `stacked`."""
    return np.split(values, np.cumsum([len(part) for part in parts])[:-1])


def with_reason(table: pd.DataFrame, reason: str | Array) -> pd.DataFrame:
    """Rows that are set aside, with why."""
    return with_columns(table, {"reason": reason})


def with_columns(table: pd.DataFrame, columns: Mapping[str, Any]) -> pd.DataFrame:
    """A table with more columns. One of its own that is in the way gets the prefix `input_`."""
    taken, renamed = {*table.columns, *columns}, {}
    for name in table.columns.intersection(list(columns)):
        renamed[name] = name
        while renamed[name] in taken:
            renamed[name] = f"input_{renamed[name]}"
        taken.add(renamed[name])
    added = pd.DataFrame(dict(columns), index=table.index)
    return pd.concat([table.rename(columns=renamed), added], axis=1)
