"""The unknowns of an inversion, as named blocks of columns: the speed, and then any terms."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from .bases import Basis
from .geometry import Array, Indices
from .observations.rows import Observations
from .row_blocks import RowBlocks

#: The standard deviation (s) expected of a term unless the config says; and of a free one.
USUAL_TERM, FREE_TERM = 5.0, 1e3


@dataclass(frozen=True)
class Unknowns:
    """`root` is the penalty's for the basis. `terms` maps "event" and "station" to a deviation (s)."""

    basis: Basis
    root: sparse.csr_array
    parts: Sequence[Observations]
    terms: Mapping[str, float]

    @cached_property
    def _terms(self) -> dict[str, tuple[Array, Indices, float]]:
        """Each kind's names, each row's index among them, and the deviation.

        Relative delays have lost their event's mean, so a free event term takes it from the model.
        """
        free = (
            {"event": FREE_TERM}
            if any(getattr(part, "relative", False) for part in self.parts)
            else {}
        )
        return {
            kind: (
                *np.unique(
                    np.concatenate([part.names(kind) for part in self.parts]), return_inverse=True
                ),
                size,
            )
            for kind, size in (dict(self.terms) | free).items()
        }

    def extended(self, matrix: RowBlocks) -> RowBlocks:
        """G with a column for each term."""
        rows = np.arange(matrix.shape[0])
        columns = [
            sparse.csr_array((np.ones(len(rows)), (rows, index)))
            for _, index, _ in self._terms.values()
        ]
        return matrix.beside(sparse.hstack(columns, "csr")) if columns else matrix

    @cached_property
    def damping(self) -> Array:
        """The weight of each unknown's square that does not change with the strength."""
        fixed = [np.full(len(names), size**-2.0) for names, _, size in self._terms.values()]
        return np.concatenate([np.zeros(self.root.shape[1]), *fixed])

    @cached_property
    def whole_root(self) -> sparse.csr_array:
        root = self.root
        return sparse.csr_array(
            (root.data, root.indices, root.indptr), (root.shape[0], len(self.damping))
        )

    def speed(self, model: Array) -> Array:
        return model[: self.basis.unknowns]

    def variables(self, model: Array) -> tuple[dict[str, Any], dict[str, Any]]:
        """A result's variables and coordinates for the unknowns beyond the speed."""
        variables, coordinates, first = {}, {}, self.root.shape[1]
        for kind, (names, _, _) in self._terms.items():
            variables[f"{kind}_term"] = kind, model[first : first + len(names)], {"units": "s"}
            coordinates[kind] = names.astype(object)
            first += len(names)
        return variables, coordinates
