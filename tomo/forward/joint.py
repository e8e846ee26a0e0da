"""The forward problem of any data: one for each kind, with their rows one under another."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import groupby
from typing import Self

import numpy as np
import xarray as xr

from ..errors import InputError
from ..geometry.spaces import Space
from ..matrix.factored import Factored
from ..matrix.local_blocks import Store, slices_of
from ..models.earth_state import REFERENCE, EarthState
from ..observations.body.rows import BodyObservations
from ..observations.depth import DepthObservations
from ..observations.rows import Observations
from ..support.arrays import Array, Mask
from .first_arrivals import FirstArrivals
from .on_a_map import OnAMap
from .operator import FirstArrivalOperator
from .problem import Cost, ForwardProblem, Linearisation, Notes
from .theory import Theory
from .through_columns import ThroughColumns
from .through_the_earth import ThroughTheEarth


def _kind_of(theory: Theory, rows: Observations) -> type[ForwardProblem]:
    if isinstance(theory.operator_for(rows), FirstArrivalOperator):
        return FirstArrivals
    if isinstance(rows, DepthObservations):
        return ThroughColumns
    return ThroughTheEarth if isinstance(rows, BodyObservations) else OnAMap


def check_together(theory: Theory, parts: Sequence[Observations]) -> None:
    """Rows that were prepared apart must all have an operator, and share one 1-D Earth."""
    for rows in parts:
        theory.operator_for(rows)
    is_curve = [isinstance(rows, DepthObservations) for rows in parts]
    if is_curve != sorted(is_curve, reverse=True):
        raise InputError("list the dispersion curves before the other rows")
    names = sorted({earth.name for rows in parts if (earth := rows.reference_earth)})
    if len(names) > 1:
        raise InputError(
            f"one model in depth has one earth_model, but these have {' and '.join(names)}"
        )


class JointProblem(ForwardProblem):
    """It chooses the problem of each kind of data. Any dispersion curves come first."""

    @cached_property
    def members(self) -> list[ForwardProblem]:
        kinds = groupby(self.parts, partial(_kind_of, self.theory))
        runs = [(kind, list(parts)) for kind, parts in kinds]
        members = []
        for (kind, parts), rows in zip(
            runs, slices_of([sum(map(len, parts)) for _, parts in runs]), strict=True
        ):
            events = None if self.events is None else self.events[rows]
            members.append(
                kind(
                    self.theory,
                    self.basis,
                    parts,
                    self.fields,
                    self.builder,
                    events,
                    self.background,
                )
            )
        return members

    def linearise(
        self, earth: EarthState = REFERENCE, last: Linearisation | None = None
    ) -> Linearisation:
        before = last.pieces if isinstance(last, _Joint) else [None] * len(self.members)
        pieces = [one.linearise(earth, old) for one, old in zip(self.members, before, strict=True)]
        views = [rows for piece in pieces for rows in piece.views]
        notes = Notes(*map(sum, zip(*(piece.notes for piece in pieces), strict=True)))
        return _Joint(self, views, notes, pieces=pieces)

    def cost(self) -> Cost:
        entries, sizes, waves = zip(*(member.cost() for member in self.members), strict=True)
        return Cost(sum(entries), sum(sizes), [work for some in waves for work in some])

    def for_experiments(self, start: EarthState | None = None) -> Self:
        parts = [rows for member in self.members for rows in member.for_experiments().parts]
        return replace(self, parts=parts, background=start)

    def operator_offset(self) -> Array:
        return np.concatenate([member.operator_offset() for member in self.members])

    def crust_delays(self) -> Array:
        return np.concatenate([member.crust_delays() for member in self.members])

    @property
    def is_unbent(self) -> bool:
        return all(member.is_unbent for member in self.members)

    @property
    def boundaries(self) -> dict[str, list[float]]:
        return self.members[-1].boundaries

    @property
    def footprint_space(self) -> Space:
        return self.members[0].footprint_space

    def kernel_variables(self) -> xr.Dataset:
        return self.members[0].kernel_variables()

    def result_variables(self, predicted: Array) -> xr.Dataset:
        pairs = zip(self.members, slices_of(list(map(len, self.members))), strict=True)
        return xr.merge([member.result_variables(predicted[rows]) for member, rows in pairs])


@dataclass(frozen=True, kw_only=True)
class _Joint(Linearisation):
    pieces: Sequence[Linearisation]

    @cached_property
    def stores(self) -> Sequence[Store]:
        return [store for piece in self.pieces for store in piece.stores]

    @cached_property
    def offset(self) -> Array:
        return np.concatenate([piece.offset for piece in self.pieces])

    def product(self, models: Array) -> Array:
        return np.vstack([piece.product(models) for piece in self.pieces])

    def predicted(self, models: Array) -> Array:
        return np.vstack([piece.predicted(models) for piece in self.pieces])

    @property
    def source_delays(self) -> Array:
        return np.concatenate([piece.source_delays for piece in self.pieces])

    @property
    def source_slopes(self) -> Array:
        return np.vstack([piece.source_slopes for piece in self.pieces])

    def source_times(self, shifts: Array, rows: Mask) -> Array:
        by_piece = (rows[own] for own in slices_of([len(piece.problem) for piece in self.pieces]))
        pairs = zip(self.pieces, by_piece, strict=True)
        return np.vstack([piece.source_times(shifts, own) for piece, own in pairs if own.any()])

    def doubts(self, parts: Sequence[Observations], predicted: Array | None) -> dict[str, Mask]:
        doubts, count = dict[str, Mask](), len(self.problem)
        by_rows = slices_of([len(piece.problem) for piece in self.pieces])
        by_parts = slices_of([len(piece.views) for piece in self.pieces])
        for piece, rows, own in zip(self.pieces, by_rows, by_parts, strict=True):
            fitted = None if predicted is None else predicted[rows]
            for reason, doubtful in piece.doubts(parts[own], fitted).items():
                doubts.setdefault(reason, np.zeros(count, dtype=bool))[rows] = doubtful
        return doubts

    def curve_block(self) -> Factored:
        return self.pieces[0].curve_block()

    def moho_block(self) -> Factored:
        return self.pieces[0].moho_block()

    def weight_outside(self) -> Array:
        return np.concatenate([piece.weight_outside() for piece in self.pieces])
