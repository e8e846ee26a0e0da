"""The penalty on one map: one that a config names, or one whose shape is learned."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy import sparse

from ..bases import Basis
from .settings import Penalties, penalty_root
from .solvers.choice import EXACT_UNKNOWNS

#: The power of length by which each penalty differs from the norm.
_ORDERS = {"norm": 0, "gradient": 2, "horizontal": 2, "vertical": 2, "laplacian": 4}


@dataclass(frozen=True)
class MapPenalty:
    """A weighted sum of `roots`, by kind. A named penalty is a single one, under "".

    The norm, the gradient and the Laplacian at weights of 1, 2ℓ² and ℓ⁴ are the precision of a Matérn
    field of correlation length ℓ (Lindgren, Rue & Lindström 2011). That is where learning starts.
    """

    basis: Basis
    roots: Mapping[str, sparse.csr_array]
    weights: Mapping[str, float]
    #: While it is learned, a unit of the horizontal penalty brings this much of the norm with it.
    floor: float = 0.0

    @classmethod
    def named(cls, basis: Basis, penalty: Penalties) -> Self:
        return cls(basis, {"": penalty_root(basis, penalty)}, {"": 1.0})

    @classmethod
    def to_learn(cls, basis: Basis) -> Self:
        """With layers, the correlation in depth is learned apart from that across.

        A large model in three dimensions goes without the Laplacian, which would slow each solve severalfold.
        """
        layered = len(basis.space.boundaries) > 0
        kinds = ["norm", *(["horizontal", "vertical"] if layered else ["gradient"])]
        kinds += ["laplacian"] * (basis.space.dimensions == 2 or basis.unknowns <= EXACT_UNKNOWNS)
        length = np.sqrt(basis.spacing * basis.space.reach) / (2 * basis.penalty_length)
        weights = {kind: (1 + (_ORDERS[kind] == 2)) * length ** _ORDERS[kind] for kind in kinds}
        return cls(basis, {kind: basis.penalty(kind) for kind in kinds}, weights)  # type: ignore[arg-type]

    @property
    def regularization_matrix(self) -> sparse.csr_array:
        return sparse.vstack(
            [np.sqrt(self.weights[kind]) * each for kind, each in self.roots.items()], "csr"
        )

    @cached_property
    def matrices(self) -> dict[str, sparse.csr_array]:
        found = {kind: sparse.csr_array(each.T @ each) for kind, each in self.roots.items()}
        if self.floor:
            found["horizontal"] = found["horizontal"] + self.floor * found["norm"]
        return found

    def for_modes(self) -> Self:
        """The same, to be learned from surface waves in depth.

        The correlation length cannot pass the region's radius. A longer one would leave each layer's
        mean nearly free, and the least bias of the mean dispersion curve would then make those means
        swing with depth. A region's layers are also far thinner than its cells are wide, so learning
        starts from a vertical length of their own.
        """
        if "horizontal" not in self.roots:
            return self
        space, unit = self.basis.space, 2 * self.basis.penalty_length
        gaps = np.diff(space.boundaries) / space.unit_km
        length = np.sqrt(np.median(gaps) * gaps.sum()) / unit
        own = {} if space.extent.is_global else {"vertical": 2 * length**2, "laplacian": length**4}
        weights = {kind: min(each, own.get(kind, each)) for kind, each in self.weights.items()}
        return replace(self, weights=weights, floor=0.5 * (unit / space.reach) ** 2)

    @property
    def leaves_the_mean(self) -> bool:
        """Whether a uniform map costs nothing."""
        root = self.regularization_matrix
        return bool(
            np.abs(root @ self.basis.uniform()).max(initial=0)
            <= 1e-9 * np.abs(root.data).max(initial=0)
        )

    def with_weights(self, weights: Mapping[str, float]) -> Self:
        added = {"norm": weights["norm"] + self.floor * weights["horizontal"]} if self.floor else {}
        return replace(self, weights={**weights, **added}, floor=0.0)

    @property
    def correlation_length(self) -> float | None:
        """The ℓ (km, or a grid's unit) of the Matérn field whose power halves where this one's does."""
        if "norm" not in self.weights:
            return None
        norm, bend = self.weights["norm"], self.weights.get("laplacian", 0.0)
        slope = self.weights.get("gradient") or self.weights["horizontal"]
        square = 2 * norm / (slope + np.sqrt(slope**2 + 4 * bend * norm))
        return float(
            np.sqrt((np.sqrt(2) - 1) / square)
            * self.basis.penalty_length
            * self.basis.space.lengths[0]
        )
