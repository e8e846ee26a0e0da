"""Measurements between points in a Cartesian space, made ready for operators."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import ClassVar, Self

import numpy as np
import pandas as pd
import xarray as xr

from ..errors import SettingError
from ..footprints import Curves
from ..geometry.cartesian import AXES, KM_PER_UNIT, Lines, in_space, of_space
from ..geometry.ground import Ground
from ..geometry.spaces import Space, Survey
from ..rays.surface.paths import Rays
from ..readers.table_schema import ABSOLUTE, cartesian_columns
from ..support.arrays import Array
from . import selection
from .reference import Reference, choose_reference
from .rows import Description, Observations, with_reason
from .settings import Preparation
from .values import (
    measured,
    missing_values,
    observable_of,
)

#: The velocities (km/s) of elastic waves, and of radar from below that in water to that in air.
_PLAUSIBLE = ((0.01, 30.0), (2e4, 3.1e5))
#: A ground lies in this upper share of its box.
_NEAR_THE_TOP = 0.3


@dataclass(frozen=True, kw_only=True)
class CartesianObservations(Observations):
    """Rows in a Cartesian box, whose `arcs` are straight lines.

    They also have the fields of `Observations`.

    Attributes
    ----------
    dimensions
        2 or 3.
    length_unit
        The unit of lengths. Velocities are in that per second.

    Examples
    --------
    >>> import pandas as pd
    >>> import tomo
    >>> table = pd.DataFrame({"source_x": [0], "source_z": 5, "receiver_x": 20, "receiver_z": 5})
    >>> rows = tomo.prepare(table, basis=tomo.Grid(size=2), reference_velocity=4)
    >>> rows.dimensions, rows.reference_time.tolist()
    (2, [5.0])
    """

    kind: ClassVar[str] = "cartesian"
    are_modes: ClassVar[bool] = False

    dimensions: int
    length_unit: str

    @property
    def length(self) -> Array:
        return self.arcs.length

    @property
    def distance(self) -> Array:
        return self.arcs.length

    @property
    def ends(self) -> Array:
        return (
            self.table[cartesian_columns(self.table.columns)].to_numpy().reshape(len(self), 2, -1)
        )

    @property
    def survey(self) -> Survey:
        return Survey(self.arcs, self.dimensions)

    def reference_on(self, space: Space, axes: Mapping[str, Array]) -> xr.DataArray:
        return xr.DataArray(self.reference_velocity, attrs={"length_unit": space.lengths[1]})

    def _fresnel_km(self, along: Array, length: Array) -> Array:
        return along * (length - along) / length * KM_PER_UNIT[self.length_unit] ** 2

    def curves(self) -> Curves:
        if self.traced is None:
            return super().curves()
        return Curves(self.traced.row, self.traced.segments, -self.traced.time)

    def tracks(self, bent: Rays | None = None) -> pd.DataFrame:
        if self.traced is None:
            row = np.repeat(np.arange(len(self)), 2)
            distance = self.arcs.length[row] * np.tile([0, 1], len(self))
            points = self.arcs[row].at(distance)
        else:
            piece, points, _, distance = self.traced.vertices()
            row = self.traced.row[piece]
        columns = dict(zip(AXES[self.dimensions], of_space(points, self.dimensions).T, strict=True))
        return pd.DataFrame({"row": row, "ray": 0, **columns, "distance": distance})

    @property
    def is_refraction(self) -> bool:
        return self.measure == "time" and Ground.of_a_refraction_survey(self.arcs) is not None

    def ground(self, space: Space) -> Ground | None:
        """Sensors in the middle of a box are on no ground, although they may lie in a plane."""
        ground = Ground.of_a_refraction_survey(self.arcs) or Ground.under(self.arcs.end)
        top, bottom = space.ranges["z"]
        if ground is None or ground.depth.min() > top + _NEAR_THE_TOP * (bottom - top):
            return None
        return ground.over(self.arcs.start * [1, 1, 0], self.arcs.start[:, 2])

    def within(self, space: Space) -> Self:
        if space.dimensions != self.dimensions:
            cause = f"this has {space.dimensions} dimensions, and the table's points have not"
            raise SettingError(cause, ("basis", "region"))
        return super().within(space)

    def places(self, end: str) -> Array:
        return self.table[[f"{end}_{axis}" for axis in AXES[self.dimensions]]].to_numpy().round(9)

    def exact_places(self, end: str) -> Array:
        return self.places(end) + 0.0

    def describe(self) -> Description:
        speed = f"{self.reference_velocity:.5g} {self.length_unit}/s"
        return super().describe() | {
            "major_arcs": 0,
            "measurement": None,
            "reference": f"{speed}, from {self.reference_origin}",
            "distance_unit": self.length_unit,
        }


def to_cartesian_observations(
    table: pd.DataFrame, settings: Preparation, length_unit: str
) -> tuple[list[Observations], pd.DataFrame]:
    """The selected rows that have a path and a value, by period; and those that have not."""
    observable, names = observable_of(table, settings), cartesian_columns(table)
    lines = Lines.between(*map(in_space, np.hsplit(table[names].to_numpy(), 2)))
    keep = selection.selected(table, lines.length, settings.select, KM_PER_UNIT[length_unit])
    keep[keep] = selection.of_one_kind(table[keep], settings)
    reason = np.full(len(table), "", dtype=object)
    for cause, failing in missing_values(table, observable, settings).items():
        reason[failing] = cause
    reason[lines.length == 0] = "no distance: source and receiver coincide"
    usable, unusable = np.flatnonzero(keep & (reason == "")), keep & (reason != "")
    parts: list[Observations] = []
    for period, members in selection.by_period(table.iloc[usable], settings) if len(usable) else ():
        rows, length = table.iloc[usable[members]], lines.length[usable[members]]
        known = settings.model_copy(update={"observable": observable, "measurement": "phase"})
        reference = _reference(rows, length, known, length_unit)
        part = CartesianObservations(
            **measured(rows, known, length, length / reference.reference_velocity),
            **asdict(reference),
            position=usable[members],
            arcs=lines[usable[members]],
            period=period,
            latitudes="geographic",
            pairs=bool(settings.pairs),
            rejected=with_reason(table.iloc[:0], ""),
            dimensions=len(names) // 2,
            length_unit=length_unit,
        )
        parts.append(part)
    return parts, with_reason(table[unusable], reason[unusable])


def _reference(table: pd.DataFrame, length: Array, settings: Preparation, unit: str) -> Reference:
    stated = settings.reference_velocity or "reference_velocity" in table
    if not stated and settings.observable not in ABSOLUTE:
        raise SettingError(
            f"{settings.observable} needs a reference speed: set reference_velocity", ()
        )
    reference = choose_reference(table, length, settings)
    speed, origin = reference.reference_velocity, reference.reference_origin
    if not any(low <= speed * KM_PER_UNIT[unit] <= high for low, high in _PLAUSIBLE):
        raise SettingError(
            f"no wave has a speed of {speed:.4g} {unit}/s, as {origin} gives; set length_unit at the "
            "top of the config, and give times in seconds or head them as in 'traveltime (ns)'",
            ("reference_velocity",) if settings.reference_velocity else (),
        )
    return reference
