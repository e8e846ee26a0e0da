"""The unknowns of an inversion, in order, each with its slice of the model.

A kind of unknown gives its columns of G, its prior, and its variables in the result. The columns
of an `UnknownField` come from the operators, and any others follow. Only `Unknowns` knows that order.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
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
from ..forward.differences import problem_of
from ..forward.problem import ForwardProblem, Linearisation
from ..forward.theory import Theory
from ..matrix.block_matrix import BlockMatrix
from ..matrix.builders import Builder
from ..matrix.factored import Factored
from ..matrix.local_blocks import slices_of
from ..models.earth_state import EarthState, ModelField
from ..models.results import name_for
from ..observations.depth import relief_of
from ..observations.groups import Grouping, Groups
from ..observations.paths import Paths
from ..observations.rows import Observations, Tie
from ..support.arrays import Array, Indices, Mask
from .folds import Folds
from .prior_groups import Key, PriorGroup, block_diagonal
from .priors import Prior
from .settings import CrossValidation

Value = TypeVar("Value")


@dataclass(frozen=True, eq=False)
class UnknownField:
    """A map to solve for, of a `tie` of channels. Its variables end in each of the `suffixes`."""

    name: str
    tie: Tie
    suffixes: tuple[str, ...]
    is_velocity: bool = True

    def named(self, variables: Mapping[str, Value]) -> dict[str, Value]:
        """Variables under the names that they have for this map."""
        return {
            name_for(key, end): value for end in self.suffixes for key, value in variables.items()
        }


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
        """If its values are shifts of the sources, each path's event among them, or −1."""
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
        """R, such that the strength times |R (m − prior_mean)|² joins the misfit."""
        return sparse.csr_array((0, self.size))

    @property
    def damping(self) -> Array:
        """The weight of each value's square that does not change with the strength."""
        return np.zeros(self.size)

    @property
    def fixed_root(self) -> sparse.csr_array:
        """The root of any precision that is known in its own units, and is not diagonal."""
        return sparse.csr_array((0, self.size))

    @property
    def prior_mean(self) -> Array:
        return np.zeros(self.size)

    @property
    def moves_means(self) -> Array | None:
        """What each of its values adds to the priors' means of the model's first values, if anything."""
        return None

    def in_earth(self, earth: EarthState, values: Array) -> EarthState:
        """The Earth with whatever these values change besides its fields and its sources."""
        return earth

    def with_priors(self, change: Callable[[Prior], Prior]) -> Self:
        """The same, with a change to the prior of each of its maps."""
        return self

    @property
    def prior_groups(self) -> Sequence[PriorGroup]:
        """The parts of its prior that can be learned."""
        return ()

    def with_weights(self, weights: Mapping[Key, float], strength: float, scale: float) -> Self:
        """With its prior as it was learned, for this strength and errors `scale` times the stated ones."""
        return self.with_priors(lambda prior: prior.with_weights(weights, strength, scale))

    def learned(self, scale: float, values: Array) -> dict[str, float]:
        """What `auto` found of it, where the errors have this scale and it has these values."""
        return {}

    def read(self, result: xr.Dataset) -> Array:
        """Its values in a result of one period, for predictions. A velocity is read as a model instead."""
        return np.zeros(self.size)

    @abstractmethod
    def variables(self, values: Array) -> xr.Dataset:
        """What it adds to a result."""


@dataclass(frozen=True)
class Unknowns:
    """All the unknowns for the rows of some `parts`. The velocities come first.

    `counts` are factors on the damping of each: see `counting`.
    """

    basis: Basis
    parts: Sequence[Observations]
    members: Sequence[Unknown]
    counts: Array | float = 1.0

    @cached_property
    def _slices(self) -> list[slice]:
        return slices_of([member.size for member in self.members])

    @property
    def size(self) -> int:
        return self._slices[-1].stop

    @cached_property
    def fields(self) -> dict[UnknownField, slice]:
        """Each map, and its slice of the model."""
        fields = [field for member in self.members for field in member.fields]
        return dict(zip(fields, slices_of([self.basis.unknowns] * len(fields)), strict=True))

    @property
    def velocities(self) -> dict[UnknownField, slice]:
        return {field: columns for field, columns in self.fields.items() if field.is_velocity}

    @property
    def velocity_count(self) -> int:
        """How many of the first unknowns are coefficients of velocities."""
        return len(self.velocities) * self.basis.unknowns

    def owner(self, field: UnknownField) -> Unknown:
        return next(member for member in self.members if field in member.fields)

    def mask(self, is_wanted: Callable[[Unknown], bool]) -> Mask:
        """The values of the model that belong to some of the members."""
        sizes = [member.size for member in self.members]
        return np.repeat([is_wanted(member) for member in self.members], sizes)

    def problem(self, theory: Theory, builder: Builder) -> ForwardProblem:
        """The forward problem of these unknowns and their rows."""
        fields = {field.name: field.tie for field in self.fields}
        events = next((member.moves for member in self.members if member.moves is not None), None)
        return problem_of(theory, self.basis, self.parts, fields, builder, events)

    @cached_property
    def paths(self) -> Paths:
        return Paths.of(self.parts)

    @cached_property
    def reference(self) -> ReferenceEarth | None:
        """For a model in depth, the 1-D Earth where every dlnv is 0."""
        return self.parts[0].reference_earth

    @cached_property
    def _profiles(self) -> dict[str, Profile]:
        if (earth := self.reference) is None:
            return {}
        return {field.name: earth.profile(field.name) for field in self.velocities if field.name}

    def earth(self, model: Array) -> EarthState:
        """The Earth that a vector of these unknowns stands for."""
        fields = {
            field.name: ModelField(self.basis, model[columns], self._profiles.get(field.name))
            for field, columns in self.fields.items()
        }
        moving = (model[place] for member, place in self.with_slices() if member.moves is not None)
        shifts = next((values.reshape(-1, 3) for values in moving), None)
        earth = EarthState(fields, shifts, self.reference, relief_of(self.parts))
        for member, place in self.with_slices():
            earth = member.in_earth(earth, model[place])
        return earth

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
        return np.concatenate([member.lowest for member in self.members])

    @cached_property
    def regularization_matrix(self) -> sparse.csr_array:
        root = block_diagonal([member.regularization_matrix for member in self.members])
        return root if self._about_means is None else root @ self._about_means

    @cached_property
    def _about_means(self) -> sparse.csr_array | None:
        """If the priors' means are unknowns too, the matrix that takes them from a model."""
        for member, place in self.with_slices():
            if (means := member.moves_means) is not None:
                moved = sparse.coo_array(means)
                moved = sparse.csr_array(
                    (moved.data, (moved.row, moved.col + place.start)), (self.size,) * 2
                )
                return sparse.eye_array(self.size, format="csr") - moved
        return None

    @cached_property
    def fixed_penalty(self) -> sparse.csr_array:
        """The precision that is neither learned nor diagonal."""
        root = block_diagonal([member.fixed_root for member in self.members])
        return sparse.csr_array(root.T @ root)

    @cached_property
    def damping(self) -> Array:
        return self.counts * np.concatenate([member.damping for member in self.members])

    def counting(self, matrix: BlockMatrix, sharing: Array | float) -> Self:
        """For rows of which so many count as one towards the maps.

        Towards the terms and the sources they all still count, so those are damped as much less.
        """
        if not np.ndim(sharing):
            return replace(self, counts=1.0)
        counts, by_row = np.ones(self.size), np.ones((matrix.shape[0], 2))
        by_row[:, 0] /= sharing
        counted, whole = matrix.diagonal_apart(by_row, matrix.extra_count).T
        np.divide(counted, whole, out=counts[self.size - len(whole) :], where=whole > 0)
        return replace(self, counts=counts)

    @cached_property
    def prior_mean(self) -> Array:
        return np.concatenate([member.prior_mean for member in self.members])

    @property
    def start(self) -> EarthState | None:
        """The Earth of the priors' means, unless that is the reference."""
        return replace(self.earth(self.prior_mean), shifts=None) if self.prior_mean.any() else None

    def with_priors(self, change: Callable[[Prior], Prior]) -> Self:
        return replace(self, members=[member.with_priors(change) for member in self.members])

    @cached_property
    def prior_groups(self) -> list[PriorGroup]:
        by_name: dict[str, list[PriorGroup]] = {}
        for member, columns in self.with_slices():
            for group in member.prior_groups:
                placed = replace(group, columns=group.columns + columns.start)
                by_name.setdefault(group.name, []).append(placed)
        return [self._centred(PriorGroup.joined(groups)) for groups in by_name.values()]

    def _centred(self, group: PriorGroup) -> PriorGroup:
        if self._about_means is None or not group.is_maps:
            return group
        taking, giving = group.within(self.size)
        return replace(
            group, columns=np.arange(self.size), mixing=(taking @ self._about_means, giving)
        )

    @property
    def layers(self) -> tuple[int, int] | None:
        """If every field has a prior in depth: the number of their maps, and the size of one."""
        groups = [
            group for member in self.members if member.fields for group in member.prior_groups
        ]
        if not all(len(group.in_depth) > 1 for group in groups):
            return None
        places = self.basis.lateral.unknowns
        return len(self.fields) * self.basis.unknowns // places, places

    @cached_property
    def fixed_damping(self) -> Array:
        """The damping of the unknowns whose prior is not learned."""
        return self.damping * self.mask(lambda member: not member.prior_groups)

    def with_weights(self, weights: Mapping[Key, float], scale: float) -> tuple[Self, float]:
        """The unknowns with their learned priors, and the strength: the first velocity's first weight."""
        strength = next(iter(weights.values()))
        members = [member.with_weights(weights, strength, scale) for member in self.members]
        return replace(self, members=members), strength

    @cached_property
    def are_errors(self) -> Mask:
        return self.mask(lambda member: member.is_error)

    @property
    def eliminated_count(self) -> int:
        """How many of the last unknowns share no row with each other."""
        return self.members[-1].size if self.members[-1].is_eliminated else 0

    def variables(self, model: Array) -> xr.Dataset:
        datasets = [member.variables(model[columns]) for member, columns in self.with_slices()]
        return xr.merge(datasets, compat="override", join="exact", combine_attrs="override")

    def read(self, result: xr.Dataset, velocities: Array) -> Array:
        """The model with these coefficients of the velocities, and all else as a result holds it."""
        model = np.concatenate([member.read(result) for member in self.members])
        model[: self.velocity_count] = velocities
        return model

    def term_delays(self, model: Array) -> Array:
        """The delays (s) that the static terms add."""
        delays = np.zeros(sum(map(len, self.parts)))
        for member, place in self.with_slices():
            if (columns := member.columns) is not None:
                delays += columns @ model[place]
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
        terms = [term for member in self.members for term in member.groups_by(by)]
        return Folds(groups, settings.folds, seed, terms)
