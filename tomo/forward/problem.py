"""The forward problem: the predictions of some data, and their derivatives G, about any Earth."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
import pandas as pd
import xarray as xr
from scipy import sparse

from ..bases import Basis
from ..errors import warn
from ..footprints import Footprint
from ..geometry.spaces import Space
from ..matrix.block_matrix import BlockMatrix, LastNormal
from ..matrix.builders import Builder, LocalBuilder
from ..matrix.factored import Factored
from ..matrix.local_blocks import Store, no_columns
from ..models.earth_state import REFERENCE, EarthState
from ..observations.rows import Observations, Tie, by_part
from ..support import progress
from ..support.arrays import Array, Indices, Mask
from .operator import Operator, Work, operator_name
from .recipes import Layout
from .theory import Theory


class Cost(NamedTuple):
    """Roughly G's nonzero `entries`, the `bytes` that it takes, and what each solve for `waves` does."""

    entries: float
    bytes: float
    waves: Sequence[Work] = ()


class Notes(NamedTuple):
    """Counts of the rays that were `lost` or `multipathed`, and of columns whose mode was `unsolved`.

    Where first arrivals are traced in the model, the rows of any other phase stay `unbent`.
    """

    lost: int = 0
    multipathed: int = 0
    unsolved: int = 0
    unbent: int = 0


@dataclass(frozen=True)
class ForwardProblem(ABC):
    """Some `parts` of the data under a `theory`, as functions of some `fields` on a `basis`.

    fields: by name, the channels that each senses. The velocities come first.
    builder: what makes the blocks of G: anew, from a cache, or on a cluster.
    events: if sources can move, each path's index among them, or −1.
    background: in an experiment, any model that the fields are a change to.
    """

    theory: Theory
    basis: Basis
    parts: Sequence[Observations]
    fields: Mapping[str, Tie]
    builder: Builder = field(default_factory=LocalBuilder)
    events: Indices | None = None
    background: EarthState | None = None

    @abstractmethod
    def linearise(
        self, earth: EarthState = REFERENCE, last: "Linearisation | None" = None
    ) -> "Linearisation":
        """The one place that traces rays, or solves for modes or waves.

        A ray that is lost in this Earth keeps its path in the `last` one.
        """

    def __len__(self) -> int:
        return sum(map(len, self.parts))

    def __getitem__(self, rows: Mask) -> Self:
        """The same problem for some of its rows."""
        pairs = zip(self.parts, by_part(rows, self.parts), strict=True)
        parts = [part if kept.all() else part[kept] for part, kept in pairs if kept.any()]
        return replace(self, parts=parts, events=None if self.events is None else self.events[rows])

    @property
    def operator(self) -> Operator:
        return self.theory.operator_for(self.parts[0])

    def predict(self, models: Array, shifts: Array | None = None) -> Array:
        """The delays (s) for columns of the fields' coefficients. A non-linear theory follows each."""
        if not self.theory.is_nonlinear:
            return self.linearise(EarthState(shifts=shifts)).predicted(models)
        columns = []
        for model in models.T:
            about = self.linearise(EarthState.of(self.basis, self.fields, model, shifts))
            about.warn(self.theory.name, "the model", "first")
            for reason, rows in about.doubts(self.parts, None).items():
                warn(f"{self.theory.name}: {rows.sum():,} of {len(rows):,} rows are {reason}")
            columns.append(about.predicted(model[:, None]))
        return np.hstack(columns)

    def source_times(self, shifts: Array, rows: Mask) -> Array:
        """For some rows in the reference model, the time (s) that these shifts add, and its three slopes."""
        about = self[rows].linearise(EarthState(shifts=shifts))
        return np.column_stack([about.source_delays, about.source_slopes])

    def cost(self) -> Cost:
        basis, width = self.basis, self.basis.entry_bytes if self.basis.is_sparse else 8
        touched: float = basis.unknowns
        if basis.is_sparse:
            areas = np.concatenate([self.operator.area(rows, basis.spacing) for rows in self.parts])
            touched = min(touched, float(areas.mean()) / basis.spacing**2 + 1)
        entries = len(self) * len(self.fields) * touched
        return Cost(entries, width * entries)

    def for_experiments(self, start: EarthState | None = None) -> Self:
        """The same paths in an Earth that holds nothing but the fields: no real crust, no first map.

        Only a theory that cannot do without the run's `start` keeps that.
        """
        return self

    def operator_offset(self) -> Array:
        """The delays (s) that the operator itself gives the parts as they are, where dlnv is 0."""
        return np.concatenate([self.operator.offset(rows) for rows in self.parts])

    def crust_delays(self) -> Array:
        """What the real crust adds (s), unless the data were corrected for it."""
        return np.zeros(len(self))

    @property
    def is_unbent(self) -> bool:
        """Whether these are times along or around unbent paths, which another theory could bend."""
        return False

    @property
    def boundaries(self) -> dict[str, list[float]]:
        """For figures, the depths (km) of the `discontinuities` and the `core` that rays cross."""
        return {}

    @property
    def footprint_space(self) -> Space:
        return self.basis.space

    def kernel_variables(self) -> xr.Dataset:
        """What a picture of the first row's kernel holds besides its footprint."""
        wave = self.parts[0].wave
        return xr.Dataset(attrs={"wave": wave} if wave else {})

    def result_variables(self, predicted: Array) -> xr.Dataset:
        """What a result says of these data and their fit."""
        return xr.Dataset()


@dataclass(frozen=True)
class Linearisation:
    """A problem about one Earth, near which its predictions are `offset` + G m.

    `views` are its parts as the operator gets them, with their rays or waves in that Earth. G is
    built on first use, so a prediction need not hold it.
    """

    problem: ForwardProblem
    views: Sequence[Observations]
    notes: Notes = field(default_factory=Notes)
    memory: LastNormal | None = field(default=None, kw_only=True)

    @cached_property
    def stores(self) -> Sequence[Store]:
        """The fields' columns of G."""
        return [self._built(None)]

    @cached_property
    def offset(self) -> Array:
        """The delays (s) where every unknown is 0."""
        return self._operator_offset

    @property
    def _operator_offset(self) -> Array:
        return np.concatenate([self.problem.operator.offset(rows) for rows in self.views])

    @cached_property
    def matrix(self) -> BlockMatrix:
        """The fields' G, with the offset."""
        return BlockMatrix(self.stores, self.offset, memory=self.memory)

    def for_several_fits(self) -> Self:
        """The same, for fits that are to share its normal matrix."""
        return replace(self, memory=LastNormal())

    def product(self, models: Array) -> Array:
        """The fields' G times columns of coefficients, without holding G."""
        store = self._built(models)
        return store.stacked(no_columns(store))

    def predicted(self, models: Array) -> Array:
        """The delays (s) for those columns, from the sources as they are here."""
        return (self._operator_offset + self.source_delays)[:, None] + self.product(models)

    def _built(self, models: Array | None) -> Store:
        problem = self.problem
        layout = Layout(problem.operator, problem.basis, tuple(problem.fields.values()), models)
        with progress.task(
            f"Sensitivities, {operator_name(problem.operator)}", len(problem)
        ) as advance:
            return problem.builder.build(layout.recipes(self.views), advance)

    @property
    def source_delays(self) -> Array:
        """The time (s) that each row has gained since its source left the catalogue's place."""
        return np.zeros(len(self.problem))

    @property
    def source_slopes(self) -> Array:
        """The seconds that each row gains as its source moves a km north, east and down."""
        return np.zeros((len(self.problem), 3))

    def source_times(self, shifts: Array, rows: Mask) -> Array:
        """Both for some rows, from sources at other `shifts`, while the structure stays as it is here."""
        return self.problem.source_times(shifts, rows)

    def source_block(self) -> sparse.csr_array:
        """Those slopes as columns of G, three for each event."""
        event = self.problem.events
        assert event is not None
        rows = np.flatnonzero(event >= 0)
        places = np.repeat(rows, 3), (3 * event[rows, None] + np.arange(3)).ravel()
        shape = len(event), 3 * (event.max() + 1)
        return sparse.csr_array((self.source_slopes[rows].ravel(), places), shape)

    def curve_block(self) -> Factored:
        """Columns of G for a further map of each dispersion curve, which only that curve senses."""
        raise TypeError("these data have no dispersion curves")

    def moho_block(self) -> Factored:
        """Columns of G for ln of the crust's thickness."""
        raise TypeError("these data have no Moho")

    def doubts(self, parts: Sequence[Observations], predicted: Array | None) -> dict[str, Mask]:
        """By reason, the rows that cannot be trusted in this Earth. `parts` hold their measurements."""
        every, doubts = np.arange(len(self.problem)), dict[str, Mask]()
        for part, view, rows in zip(parts, self.views, by_part(every, parts), strict=True):
            operator, view = self.problem.theory.operator_for(view), replace(view, delay=part.delay)
            by_reason = operator.doubts(view, None if predicted is None else predicted[rows])
            for reason, doubtful in by_reason.items():
                doubts.setdefault(reason, np.zeros(len(every), dtype=bool))[rows] = doubtful
        return {reason: rows for reason, rows in doubts.items() if rows.any()}

    def weight_outside(self) -> Array:
        """The share of each row's sensitivity that falls outside a region, where dlnv is 0."""
        return np.zeros(len(self.problem))

    def footprint(self) -> Footprint:
        """That of the first part, for a picture."""
        operator, rows = self.problem.operator, self.views[0]
        by_ray = operator.falls_back(rows).all()
        return operator.ray_footprint(rows) if by_ray else operator.footprint(rows)

    def tracks(self) -> pd.DataFrame:
        """The first part's rays as points. `ray` is 1 for the second phase of a differential time."""
        rows, operator = self.views[0], self.problem.operator
        return rows.tracks(operator.rays(rows))

    def warn(self, label: str, earth: str, path: str) -> None:
        """Say what the notes count. `earth` names this one, and `path` the one that a lost ray keeps."""
        count, (lost, multipathed, unsolved, unbent) = len(self.problem), self.notes
        warn_of_multipathing(label, multipathed, count)
        if lost:
            warn(
                f"{label}: {lost:,} of {count:,} rays were lost or left the region in "
                f"{earth}, and keep their {path} path"
            )
        if unbent:
            warn(
                f"{label}: {unbent:,} of {count:,} rows keep their 1-D rays, since they are later "
                "phases, or come from far outside the region and not from below it"
            )
        if unsolved:
            warn(
                f"{label}: for {unsolved:,} of the pairs of a column and a period in {earth}, the mode "
                "is past its cut-off or trapped in a slow layer, or no rock has those velocities, so the "
                "1-D model's kernel stands in"
            )


def warn_of_multipathing(label: str, count: int, total: int) -> None:
    if count:
        warn(f"{label}: several rays arrive for {count:,} of {total:,} rows; the first is taken")
