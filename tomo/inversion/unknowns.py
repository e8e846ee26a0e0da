"""The unknowns of an inversion, as blocks of columns: the speed, any anisotropy, and any terms."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from ..bases import Basis
from ..errors import SettingError
from ..forward.anisotropy import Anisotropy, Channel, anisotropy_variables
from ..forward.operator import Operator
from ..matrix.matrix import RowBlocks
from ..matrix.recipes import Method
from ..observations.rows import Observations
from ..support.arrays import Array, Indices
from .folds import Folds
from .settings import CrossValidation

#: The standard deviation (s) expected of a term unless the config says; and of a free one.
USUAL_TERM, FREE_TERM = 5.0, 1e3


@dataclass(frozen=True)
class Unknowns:
    """`root` is the penalty's for the basis, about `prior`. `terms` gives each kind's deviation (s)."""

    basis: Basis
    root: sparse.csr_array
    parts: Sequence[Observations]
    terms: Mapping[str, float]
    prior: Array | None = None
    anisotropy: Anisotropy | None = None

    @property
    def _channels(self) -> list[tuple[str, int]]:
        return self.anisotropy.channels if self.anisotropy else []

    @property
    def mapped(self) -> int:
        """How many unknowns are coefficients of the basis."""
        return self.basis.unknowns * (1 + len(self._channels))

    def groups(self, kind: str) -> tuple[Array, Indices]:
        """The names of the events or stations, and each row's index among them."""
        return np.unique(
            np.concatenate([part.names(kind) for part in self.parts]), return_inverse=True
        )

    @cached_property
    def _terms(self) -> dict[str, tuple[Array, Indices, float]]:
        """Relative delays have lost their event's mean, so a free event term takes it from the model."""
        relative = any(getattr(part, "relative", False) for part in self.parts)
        sizes = dict(self.terms) | ({"event": FREE_TERM} if relative else {})
        return {kind: (*self.groups(kind), size) for kind, size in sizes.items()}

    def folds(self, settings: Any, seed: int) -> Folds:
        chosen = settings or CrossValidation()
        names, group = self.groups(chosen.by)
        if len(names) < chosen.folds:
            raise SettingError(
                f"there are only {len(names)} {chosen.by}s to hold out; use fewer folds, or another `by`",
                ("appraisal", "cross_validation"),
            )
        return Folds(names, group, chosen.folds, seed, centred=chosen.by in self._terms)

    def method(self, operator: Operator) -> Method:
        """How to make the speed's columns, and beside them those of each channel of anisotropy."""
        channels = [
            Channel(rays=operator, wave=wave, order=order, step=self.basis.spacing / 2)
            for wave, order in self._channels
        ]
        return Method([operator, *channels], self.basis)

    def extended(self, matrix: RowBlocks) -> RowBlocks:
        """G with a column for each term."""
        rows = np.arange(matrix.shape[0])
        return matrix.beside(
            [
                sparse.csr_array((np.ones(len(rows)), (rows, index)))
                for _, index, _ in self._terms.values()
            ]
        )

    @cached_property
    def damping(self) -> Array:
        """The weight of each unknown's square that does not change with the strength."""
        fixed = [np.full(len(names), size**-2.0) for names, _, size in self._terms.values()]
        return np.concatenate([np.zeros(self.mapped), *fixed])

    @cached_property
    def whole_root(self) -> sparse.csr_array:
        root = self.root
        if self.anisotropy:
            root = sparse.block_diag(
                [root] + [self.anisotropy.strength**0.5 * root] * len(self._channels), "csr"
            )
        return sparse.csr_array(
            (root.data, root.indices, root.indptr), (root.shape[0], len(self.damping))
        )

    @property
    def whole_prior(self) -> Array:
        prior = np.zeros(0) if self.prior is None else self.prior
        return np.pad(prior, (0, len(self.damping) - len(prior)))

    def speed(self, model: Array) -> Array:
        return model[: self.basis.unknowns]

    def variables(self, model: Array) -> tuple[dict[str, Any], dict[str, Any]]:
        """A result's variables and coordinates for the unknowns beyond the speed."""
        basis = self.basis
        fields = model[basis.unknowns : self.mapped].reshape(-1, basis.unknowns)
        maps = [basis.on_grid(each) for each in fields]
        variables, coordinates, first = anisotropy_variables(self._channels, maps), {}, self.mapped
        for (wave, order), coefficients in zip(self._channels, fields, strict=True):
            variables[f"{wave}{order}psi_coefficients"] = "coefficient", coefficients
        for kind, (names, _, _) in self._terms.items():
            variables[f"{kind}_term"] = kind, model[first : first + len(names)], {"units": "s"}
            coordinates[kind] = names.astype(object)
            first += len(names)
        return variables, coordinates
