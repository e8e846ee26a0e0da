"""Prepared data with all that is to be done to them: what `run` and `invert` both hand on."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

import pandas as pd

from ..bases import Basis
from ..errors import about
from ..forward.theory import Theory
from ..inversion.unknowns import Unknowns
from ..observations.rows import Observations
from .plan import Plan, PriorModel, Start
from .screening import about_rows


@dataclass(frozen=True)
class Job:
    """`maps` holds, for each period from the shortest, the data sets that make its map.

    A `prior` takes the place of the plan's own, and a `start` is one that was fitted to the data.
    `moho_depths` are those that the plan names, once they are read.
    """

    plan: Plan
    basis: Basis
    theories: Mapping[str, Theory]
    maps: Sequence[Sequence[Observations]]
    prior: PriorModel | None = None
    start: Start | None = None
    moho_depths: pd.DataFrame | None = None

    @property
    def parts(self) -> list[Observations]:
        return [part for parts in self.maps for part in parts]

    def unknowns(self) -> list[Unknowns]:
        """Those of each map."""
        return [
            self.plan.unknowns_for(self.basis, parts, self.prior, self.start, self.moho_depths)
            for parts in self.maps
        ]

    @contextmanager
    def about(self, parts: Sequence[Observations], label: str | None = None) -> Iterator[None]:
        """Warnings inside name these parts and this theory, if the job has others."""
        is_named = len(self.parts) > 1 or len(self.theories) > 1
        with about_rows(parts, self.parts), about(operator=label if is_named else None):
            yield
