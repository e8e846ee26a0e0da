"""The forward problem of double differences: that of their paths, with its rows subtracted in pairs."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd
import xarray as xr
from scipy import sparse

from ..bases import Basis
from ..matrix.builders import Builder, LocalBuilder
from ..matrix.differenced import Differenced
from ..matrix.factored import Factored
from ..matrix.local_blocks import Store, slices_of
from ..models.earth_state import REFERENCE, EarthState
from ..observations.paths import Paths
from ..observations.rows import Observations, Tie, stacked
from ..support.arrays import Array, Indices, Mask
from .joint import JointProblem
from .problem import Cost, ForwardProblem, Linearisation
from .theory import Theory


def problem_of(
    theory: Theory,
    basis: Basis,
    parts: Sequence[Observations],
    fields: Mapping[str, Tie],
    builder: Builder | None = None,
    events: Indices | None = None,
) -> ForwardProblem:
    """The forward problem of any data."""
    kind = DifferencedProblem if any(part.pairing for part in parts) else JointProblem
    return kind(theory, basis, parts, fields, builder or LocalBuilder(), events)


class DifferencedProblem(ForwardProblem):
    """Its `events` and its `source_times` are by path, and not by row."""

    @cached_property
    def paths(self) -> Paths:
        return Paths.of(self.parts)

    @cached_property
    def _by_path(self) -> JointProblem:
        shared = self.fields, self.builder, self.events, self.background
        return JointProblem(self.theory, self.basis, self.paths.parts, *shared)

    def __getitem__(self, rows: Mask) -> Self:
        events = None if self.events is None else self.events[self.paths.used_by(rows)]
        return replace(ForwardProblem.__getitem__(replace(self, events=None), rows), events=events)

    def linearise(
        self, earth: EarthState = REFERENCE, last: Linearisation | None = None
    ) -> Linearisation:
        about = self._by_path.linearise(earth, last.by_path if isinstance(last, _Paired) else None)
        views = [part.with_paths(view) for part, view in zip(self.parts, about.views, strict=True)]
        return _Paired(self, views, about.notes, by_path=about, paths=self.paths)

    def source_times(self, shifts: Array, rows: Mask) -> Array:
        return self._by_path.source_times(shifts, rows)

    def cost(self) -> Cost:
        """The paths' rows are held twice."""
        cost = self._by_path.cost()
        return cost._replace(bytes=2 * cost.bytes)

    def for_experiments(self, start: EarthState | None = None) -> Self:
        pairs = zip(self.parts, self._by_path.for_experiments().parts, strict=True)
        return replace(self, parts=[part.with_paths(own) for part, own in pairs], background=start)

    def operator_offset(self) -> Array:
        return self.paths.matrix @ self._by_path.operator_offset()

    def crust_delays(self) -> Array:
        return self.paths.matrix @ self._by_path.crust_delays()

    @property
    def is_unbent(self) -> bool:
        return self._by_path.is_unbent

    @property
    def boundaries(self) -> dict[str, list[float]]:
        return self._by_path.boundaries

    def result_variables(self, predicted: Array) -> xr.Dataset:
        return self._by_path.result_variables(self.paths.of_their_own(predicted))


@dataclass(frozen=True, kw_only=True)
class _Paired(Linearisation):
    by_path: Linearisation
    paths: Paths

    @cached_property
    def stores(self) -> Sequence[Store]:
        paths, stores = self.paths, list(self.by_path.stores)
        receivers = np.concatenate([part.place_keys("receiver") for part in paths.parts])
        waves = stacked(paths.parts, "arriving")
        for index, own in enumerate(slices_of([store.shape[0] for store in stores])):
            rows = (paths.pair[:, 0] >= own.start) & (paths.pair[:, 0] < own.stop)
            if paths.is_difference[rows].any():
                order = np.lexsort((receivers[own], waves[own]))
                stores[index] = Differenced(paths.matrix[rows][:, own], stores[index], order)
        return stores

    @cached_property
    def offset(self) -> Array:
        return self.paths.matrix @ self.by_path.offset

    def product(self, models: Array) -> Array:
        return self.paths.matrix @ self.by_path.product(models)

    def predicted(self, models: Array) -> Array:
        return self.paths.matrix @ self.by_path.predicted(models)

    @property
    def source_delays(self) -> Array:
        return self.paths.matrix @ self.by_path.source_delays

    def source_times(self, shifts: Array, rows: Mask) -> Array:
        return self.by_path.source_times(shifts, rows)

    def source_block(self) -> sparse.csr_array:
        return sparse.csr_array(self.paths.matrix @ self.by_path.source_block())

    def curve_block(self) -> Factored:
        return self.by_path.curve_block()

    def doubts(self, parts: Sequence[Observations], predicted: Array | None) -> dict[str, Mask]:
        by_path = None if predicted is None else self.paths.of_their_own(predicted)
        doubts = self.by_path.doubts([part.paths for part in parts], by_path)
        return {reason: self.paths.either(rows) for reason, rows in doubts.items()}

    def weight_outside(self) -> Array:
        return self.by_path.weight_outside()[self.paths.pair[:, 0]]

    def tracks(self) -> pd.DataFrame:
        """`ray` is 1 for the path that is subtracted."""
        points, pair = self.by_path.tracks(), self.views[0].path_pair
        rows = pd.DataFrame(pair).stack().rename_axis(["row", "ray"]).rename("path").reset_index()
        joined = rows.merge(points.drop(columns="ray").rename(columns={"row": "path"}), on="path")
        return joined[points.columns]
