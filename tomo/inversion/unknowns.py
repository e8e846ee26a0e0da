"""The unknowns of an inversion, in order, each with its slice of the model.

A kind of unknown gives its columns of G, its penalty, and its variables in the result. The columns
of a `UnknownField` come from the operators. Any others come last.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self, TypeVar

import numpy as np
import xarray as xr
from scipy import sparse

from ..bases import Basis
from ..earth.layered_models import Profile
from ..earth.reference import ReferenceEarth
from ..errors import SettingError
from ..forward.joint import JointProblem
from ..forward.problem import ForwardProblem, Linearisation
from ..forward.theory import Theory
from ..matrix.block_matrix import BlockMatrix
from ..matrix.builders import Builder
from ..matrix.factored import Factored
from ..matrix.local_blocks import slices_of
from ..models.earth_state import EarthState, ModelField
from ..models.results import name_for
from ..observations.groups import Grouping, Groups
from ..observations.rows import Observations, Tie
from ..support.arrays import Array, Indices, Mask
from .folds import Folds
from .priors import MapPenalty
from .settings import CrossValidation

Value = TypeVar("Value")


@dataclass(frozen=True, eq=False)
class UnknownField:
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


#: A weight that can be learned: the name of a family, and a kind of penalty in it.
Key = tuple[str, str]


@dataclass(frozen=True)
class PriorGroup:
    """Unknowns whose prior is learned as one.

    own: their columns.
    penalties: by kind, the matrices P whose weighted sum is their prior's precision.
    shape: a first guess at the ratios of those weights.
    free: how many of their combinations no weight would damp.
    mixing: if the prior is on combinations of those columns, T and U: the combinations are T m,
        and a change y in them alone changes m by Uᵀ y.
    """

    own: Indices
    penalties: Mapping[str, sparse.csr_array]
    shape: Mapping[str, float]
    free: int = 0
    is_maps: bool = False
    mixing: tuple[sparse.csr_array, sparse.csr_array] | None = None

    def within(self, size: int) -> tuple[sparse.csr_array, sparse.csr_array]:
        """T and U, for a whole model of this size."""
        picked = sparse.eye_array(size, format="csr")[self.own]
        taking, giving = self.mixing or (sparse.eye_array(len(self.own), format="csr"),) * 2
        return taking @ picked, giving @ picked


class Unknown(ABC):
    #: Whether it stands for errors of the data, and so is no part of a prediction.
    is_error = False

    @property
    @abstractmethod
    def size(self) -> int:
        """Its number of columns."""

    @property
    def fields(self) -> Sequence[UnknownField]:
        """The maps that it is made of, side by side."""
        return ()

    @property
    def columns(self) -> sparse.csr_array | None:
        """Its columns of G, if they come from the rows alone."""
        return None

    @property
    def moves(self) -> Indices | None:
        """If its values are shifts of the sources, each row's event among them, or −1."""
        return None

    def block(self, about: Linearisation) -> Factored | sparse.csr_array | None:
        """Those columns, about some Earth. A `Factored` block comes straight after the fields'."""
        return self.columns

    @property
    def is_eliminated(self) -> bool:
        """Whether a solver should eliminate its values, which share no row with each other."""
        return False

    def groups_by(self, by: Grouping | None) -> Sequence[Groups]:
        """Any groups of this kind, or with None of any kind, that it has a term for."""
        return ()

    @property
    def lowest(self) -> Array:
        """The least that each value may be."""
        return np.full(self.size, -np.inf)

    @property
    def regularization_matrix(self) -> sparse.csr_array:
        """R, such that the strength times |R (m − prior)|² joins the misfit."""
        return sparse.csr_array((0, self.size))

    @property
    def damping(self) -> Array:
        """The weight of each value's square that does not change with the strength."""
        return np.zeros(self.size)

    @property
    def prior(self) -> Array:
        return np.zeros(self.size)

    def without_prior(self) -> Self:
        """The same, damped towards 0."""
        return self

    def with_penalty(self, penalty: MapPenalty) -> Self:
        """The same, with another penalty on each of its maps."""
        return self

    @property
    def family(self) -> tuple[str, PriorGroup] | None:
        """Its prior as something to learn, under a name that others of its family share."""
        return None

    @property
    def families(self) -> Sequence[tuple[str, PriorGroup]]:
        """The same, for an unknown whose prior has several parts."""
        return [self.family] if self.family else []

    def with_weights(self, weights: Mapping[Key, float], strength: float) -> Self:
        """The same, with its prior as it was learned, for a run at this strength."""
        return self

    def learned(self, scale: float) -> dict[str, float]:
        """What there is to say of that prior, where the errors have this scale."""
        return {}

    def with_scale(self, scale: float) -> Self:
        """The same, for errors that are this many times the stated ones."""
        return self

    def read(self, result: xr.Dataset) -> Array:
        """Its values in a result of one period, for predictions. A speed is read as a model instead."""
        return np.zeros(self.size)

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
        return slices_of([member.size for member in self.members])

    @property
    def size(self) -> int:
        return self._slices[-1].stop

    @cached_property
    def fields(self) -> dict[UnknownField, slice]:
        """Each map, and its slice of the model."""
        every, size = (
            (each for member in self.members for each in member.fields),
            self.basis.unknowns,
        )
        return {each: slice(n * size, (n + 1) * size) for n, each in enumerate(every)}

    @property
    def speeds(self) -> dict[UnknownField, slice]:
        return {each: own for each, own in self.fields.items() if each.is_speed}

    def problem(self, theory: Theory, builder: Builder) -> ForwardProblem:
        """The forward problem of these unknowns and their rows."""
        fields = {field.name: field.tie for field in self.fields}
        events = next((member.moves for member in self.members if member.moves is not None), None)
        return JointProblem(theory, self.basis, self.parts, fields, builder, events)

    @cached_property
    def reference(self) -> ReferenceEarth | None:
        """For a model in depth, the 1-D Earth where every dlnv is 0."""
        return self.parts[0].reference_earth

    @cached_property
    def _profiles(self) -> dict[str, Profile]:
        if (earth := self.reference) is None:
            return {}
        return {field.name: earth.profile(field.name) for field in self.speeds if field.name}

    def earth(self, model: Array) -> EarthState:
        """The Earth that a vector of these unknowns stands for."""
        fields = {
            field.name: ModelField(self.basis, model[columns], self._profiles.get(field.name))
            for field, columns in self.fields.items()
        }
        moving = (model[own] for member, own in self.with_slices() if member.moves is not None)
        shifts = next((values.reshape(-1, 3) for values in moving), None)
        return EarthState(fields, shifts, self.reference)

    def matrix(self, about: Linearisation) -> BlockMatrix:
        """G for all the unknowns: the fields' columns, and then the others'."""
        blocks = (member.block(about) for member in self.members)
        return about.matrix.beside([block for block in blocks if block is not None])

    def with_slices(self) -> list[tuple[Unknown, slice]]:
        return list(zip(self.members, self._slices, strict=True))

    @property
    def are_linear(self) -> bool:
        return all(member.moves is None for member in self.members)

    @cached_property
    def lowest(self) -> Array:
        return np.concatenate([each.lowest for each in self.members])

    @cached_property
    def regularization_matrix(self) -> sparse.csr_array:
        return sparse.csr_array(
            sparse.block_diag([each.regularization_matrix for each in self.members])
        )

    @cached_property
    def damping(self) -> Array:
        return np.concatenate([each.damping for each in self.members])

    @cached_property
    def prior(self) -> Array:
        return np.concatenate([each.prior for each in self.members])

    def with_penalty(self, penalty: MapPenalty) -> "Unknowns":
        return Unknowns(
            self.basis, self.parts, [each.with_penalty(penalty) for each in self.members]
        )

    @cached_property
    def families(self) -> dict[str, PriorGroup]:
        found: dict[str, list[PriorGroup]] = {}
        for member, own in self.with_slices():
            for name, family in member.families:
                found.setdefault(name, []).append(replace(family, own=family.own + own.start))
        return {name: _joined(members) for name, members in found.items()}

    @cached_property
    def fixed_damping(self) -> Array:
        """The damping of the unknowns whose prior is not learned."""
        return np.concatenate([each.damping * (not each.families) for each in self.members])

    def with_weights(self, weights: Mapping[Key, float], scale: float) -> tuple["Unknowns", float]:
        """The unknowns with their learned priors, and the strength: the first speed's first weight."""
        strength = next(iter(weights.values()))
        members = [each.with_weights(weights, strength).with_scale(scale) for each in self.members]
        return replace(self, members=members), strength

    @cached_property
    def are_errors(self) -> Mask:
        return np.repeat(
            [each.is_error for each in self.members], [each.size for each in self.members]
        )

    @property
    def eliminated_count(self) -> int:
        """How many of the last unknowns share no row with each other."""
        return self.members[-1].size * self.members[-1].is_eliminated

    def variables(self, model: Array) -> xr.Dataset:
        found = [
            each.variables(model[own]) for each, own in zip(self.members, self._slices, strict=True)
        ]
        return xr.merge(found, compat="override", join="exact", combine_attrs="override")

    def read(self, result: xr.Dataset) -> Array:
        """All that a result holds of these unknowns, apart from the speeds."""
        return np.concatenate([each.read(result) for each in self.members])

    def term_delays(self, model: Array) -> Array:
        """The delays (s) that the static terms add."""
        delays = np.zeros(sum(map(len, self.parts)))
        for member, own in self.with_slices():
            if (columns := member.columns) is not None:
                delays += columns @ model[own]
        return delays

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
        by = None if groups.are_pairs else settings.by
        own = [each for member in self.members for each in member.groups_by(by)]
        return Folds(groups, settings.folds, seed, own)


def _joined(members: Sequence[PriorGroup]) -> PriorGroup:
    first = members[0]
    penalties = {
        kind: sparse.csr_array(sparse.block_diag([each.penalties[kind] for each in members]))
        for kind in first.penalties
    }
    own = np.concatenate([each.own for each in members])
    mixings = [
        each.mixing or (sparse.eye_array(len(each.own), format="csr"),) * 2 for each in members
    ]
    taking, giving = (
        sparse.csr_array(sparse.block_diag(each)) for each in zip(*mixings, strict=True)
    )
    free = sum(each.free for each in members)
    return PriorGroup(own, penalties, first.shape, free, first.is_maps, (taking, giving))
