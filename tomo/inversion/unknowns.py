"""The unknowns of an inversion, in order, each with its slice of the model.

A kind of unknown gives its columns of G, its penalty, and its variables in the result. The columns
of a `Field` come from the operators. Any others are made from the rows alone, and come last.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self, TypeVar

import numpy as np
import xarray as xr
from scipy import sparse

from ..bases import Basis
from ..errors import SettingError
from ..forward.theory import Theory
from ..matrix.matrix import RowBlocks
from ..matrix.recipes import Layout
from ..models.results import name_for
from ..observations.groups import Grouping, Groups
from ..observations.rows import Observations, Tie
from ..support.arrays import Array
from .folds import Folds
from .settings import CrossValidation

Value = TypeVar("Value")


@dataclass(frozen=True, eq=False)
class Field:
    """A map of a `tie` of channels. Its variables in a result end in each of the `suffixes`."""

    name: str
    tie: Tie
    suffixes: tuple[str, ...]
    is_speed: bool = True

    def named(self, variables: Mapping[str, Value]) -> dict[str, Value]:
        """Variables under the names that they have for this map."""
        return {
            name_for(key, end): each for end in self.suffixes for key, each in variables.items()
        }


class Unknown(ABC):
    @property
    @abstractmethod
    def size(self) -> int:
        """Its number of columns."""

    @property
    def fields(self) -> Sequence[Field]:
        """The maps that it is made of, side by side."""
        return ()

    @property
    def columns(self) -> sparse.csr_array | None:
        """Its columns of G, if it has no fields."""
        return None

    @property
    def root(self) -> sparse.csr_array:
        """R, such that the strength times |R (m − prior)|² joins the misfit."""
        return sparse.csr_array((0, self.size))

    @property
    def damping(self) -> Array:
        """The weight of each value's square that does not change with the strength."""
        return np.zeros(self.size)

    @property
    def prior(self) -> Array:
        return np.zeros(self.size)

    def with_penalty(self, root: sparse.csr_array) -> Self:
        """The same, with another penalty on each of its maps."""
        return self

    @abstractmethod
    def variables(self, values: Array) -> xr.Dataset:
        """What it adds to a result."""


@dataclass(frozen=True)
class Unknowns:
    """All the unknowns for the rows of some `parts`. The speeds come first."""

    basis: Basis
    parts: Sequence[Observations]
    members: Sequence[Unknown]

    @cached_property
    def _slices(self) -> list[slice]:
        ends = np.cumsum([0, *(member.size for member in self.members)]).tolist()
        return list(map(slice, ends[:-1], ends[1:]))

    @property
    def size(self) -> int:
        return self._slices[-1].stop

    @cached_property
    def fields(self) -> dict[Field, slice]:
        """Each map, and its slice of the model."""
        every, size = (
            (each for member in self.members for each in member.fields),
            self.basis.unknowns,
        )
        return {each: slice(n * size, (n + 1) * size) for n, each in enumerate(every)}

    @property
    def speeds(self) -> dict[Field, slice]:
        return {each: own for each, own in self.fields.items() if each.is_speed}

    def first_speed(self, model: Array) -> Array:
        return model[: self.basis.unknowns]

    def layout(self, theory: Theory) -> Layout:
        return Layout(theory, self.basis, tuple(each.tie for each in self.fields))

    def extended(self, matrix: RowBlocks) -> RowBlocks:
        """The fields' G, with the columns of the other unknowns."""
        return matrix.beside([own for each in self.members if (own := each.columns) is not None])

    @cached_property
    def root(self) -> sparse.csr_array:
        return sparse.csr_array(sparse.block_diag([each.root for each in self.members]))

    @cached_property
    def damping(self) -> Array:
        return np.concatenate([each.damping for each in self.members])

    @cached_property
    def prior(self) -> Array:
        return np.concatenate([each.prior for each in self.members])

    def with_penalty(self, root: sparse.csr_array) -> "Unknowns":
        return Unknowns(self.basis, self.parts, [each.with_penalty(root) for each in self.members])

    def variables(self, model: Array) -> xr.Dataset:
        found = [
            each.variables(model[own]) for each, own in zip(self.members, self._slices, strict=True)
        ]
        return xr.merge(found, compat="override", join="exact", combine_attrs="override")

    def groups(self, by: Grouping) -> Groups:
        """The rows that are held out, or drawn again, together."""
        return Groups.of(self.parts, by)

    def folds(self, settings: CrossValidation, seed: int) -> Folds:
        groups = self.groups(settings.by)
        if len(groups) < settings.folds:
            raise SettingError(
                f"there are only {len(groups)} {settings.by}s to hold out; use fewer folds, or another `by`",
                ("appraisal", "cross_validation"),
            )
        terms = (
            each for each in self.members if isinstance(each, Terms) and each.by == settings.by
        )
        return Folds(groups, settings.folds, seed, next((each.groups for each in terms), None))


@dataclass(frozen=True)
class Terms(Unknown):
    """A time (s) added to all the rows of an event or a station, of an expected `deviation`."""

    by: Grouping
    groups: Groups
    deviation: float

    @property
    def size(self) -> int:
        return len(self.groups)

    @property
    def columns(self) -> sparse.csr_array:
        return self.groups.membership

    @property
    def damping(self) -> Array:
        return np.full(self.size, self.deviation**-2.0)

    def variables(self, values: Array) -> xr.Dataset:
        names = {self.by: self.groups.names.astype(object)}
        return xr.Dataset({f"{self.by}_term": (self.by, values, {"units": "s"})}, names)
