"""The Gaussian prior of a map, and the groups of unknowns whose priors are learned together.

A penalty is a prior's precision: damping and smoothing say which maps are likely before any data.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import sparse

from ..bases import Basis
from ..models.results import name_for
from ..support.arrays import Array, Indices
from .settings import Penalties, penalty_root
from .solvers.choice import EXACT_UNKNOWNS

#: The power of length by which each penalty differs from the norm.
_ORDERS = {"norm": 0, "gradient": 2, "horizontal": 2, "vertical": 2, "laplacian": 4}

#: A weight that can be learned: the name of a group, and a kind of penalty in it.
Key = tuple[str, str]


@dataclass(frozen=True)
class PriorGroup:
    """Unknowns whose prior is learned as one. Groups of one `name` are joined.

    columns: theirs in G.
    penalties: by kind, the matrices P whose weighted sum is their prior's precision.
    shape: a first guess at the ratios of those weights.
    free: how many of their combinations no weight would damp.
    mixing: if the prior is on combinations of those columns, T and U: the combinations are T m,
        and a change y in them alone changes m by Uᵀ y.
    """

    name: str
    columns: Indices
    penalties: Mapping[str, sparse.csr_array]
    shape: Mapping[str, float]
    free: int = 0
    is_maps: bool = False
    mixing: tuple[sparse.csr_array, sparse.csr_array] | None = None

    @classmethod
    def joined(cls, groups: Sequence["PriorGroup"]) -> Self:
        first = groups[0]
        penalties = {
            kind: _block_diagonal([group.penalties[kind] for group in groups])
            for kind in first.penalties
        }
        columns = np.concatenate([group.columns for group in groups])
        taking, giving = map(
            _block_diagonal, zip(*(group._mixing for group in groups), strict=True)
        )
        free = sum(group.free for group in groups)
        return cls(
            first.name, columns, penalties, first.shape, free, first.is_maps, (taking, giving)
        )

    @property
    def _mixing(self) -> tuple[sparse.csr_array, sparse.csr_array]:
        return self.mixing or (sparse.eye_array(len(self.columns), format="csr"),) * 2

    def within(self, size: int) -> tuple[sparse.csr_array, sparse.csr_array]:
        """T and U, for a whole model of this size."""
        picked = sparse.eye_array(size, format="csr")[self.columns]
        taking, giving = self._mixing
        return taking @ picked, giving @ picked


@dataclass(frozen=True)
class Prior:
    """One map's penalty, `relative_strength` × Σ weights[kind] |roots[kind] (m − mean)|².

    A penalty that a config names is a single kind, "". Otherwise the weights are learned. The norm,
    the gradient and the Laplacian at weights of 1, 2ℓ² and ℓ⁴ are the precision of a Matérn field of
    correlation length ℓ (Lindgren, Rue & Lindström 2011), and that is where learning starts.
    """

    basis: Basis
    roots: Mapping[str, sparse.csr_array]
    weights: Mapping[str, float]
    #: While it is learned, a unit of the horizontal penalty brings this much of the norm with it.
    floor: float = 0.0
    #: A multiple of the run's strength.
    relative_strength: float = 1.0
    #: Priors with one name are learned together, and keep the ratios of their strengths.
    group_name: str = ""
    #: The coefficients to damp towards, if they are not 0.
    mean: Array | None = None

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
        if basis.space.dimensions == 2 or basis.unknowns <= EXACT_UNKNOWNS:
            kinds.append("laplacian")
        length = np.sqrt(basis.spacing * basis.space.reach) / (2 * basis.penalty_length)
        weights = {kind: (1 + (_ORDERS[kind] == 2)) * length ** _ORDERS[kind] for kind in kinds}
        return cls(basis, {kind: basis.penalty(kind) for kind in kinds}, weights)  # type: ignore[arg-type]

    def with_penalty(self, penalty: Penalties) -> Self:
        """The same mean and relative strength, with a named penalty."""
        return replace(
            self, roots={"": penalty_root(self.basis, penalty)}, weights={"": 1.0}, floor=0.0
        )

    def regularization_matrix(self, maps: int = 1) -> sparse.csr_array:
        """R, for so many independent maps side by side."""
        roots = [np.sqrt(self.weights[kind]) * root for kind, root in self.roots.items()]
        return _block_diagonal(
            [np.sqrt(self.relative_strength) * sparse.vstack(roots, "csr")] * maps
        )

    def group(self, maps: int = 1) -> PriorGroup:
        """The same maps, as something to learn."""
        matrices = {kind: root.T @ root for kind, root in self.roots.items()}
        if self.floor:
            matrices["horizontal"] = matrices["horizontal"] + self.floor * matrices["norm"]
        penalties = {
            kind: _block_diagonal([self.relative_strength * matrix] * maps)
            for kind, matrix in matrices.items()
        }
        columns, free = np.arange(maps * self.basis.unknowns), maps * self._leaves_the_mean
        return PriorGroup(self.group_name, columns, penalties, self.weights, free, is_maps=True)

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
        thin = {} if space.extent.is_global else {"vertical": 2 * length**2, "laplacian": length**4}
        weights = {
            kind: min(weight, thin.get(kind, weight)) for kind, weight in self.weights.items()
        }
        return replace(self, weights=weights, floor=0.5 * (unit / space.reach) ** 2)

    @property
    def _leaves_the_mean(self) -> bool:
        """Whether a uniform map costs nothing."""
        root = self.regularization_matrix()
        return bool(
            np.abs(root @ self.basis.uniform()).max(initial=0)
            <= 1e-9 * np.abs(root.data).max(initial=0)
        )

    def with_weights(self, learned: Mapping[Key, float], strength: float) -> Self:
        """The prior as it was learned, for a run at this strength."""
        first = learned[self.group_name, next(iter(self.roots))]
        weights = {kind: learned[self.group_name, kind] / first for kind in self.roots}
        if self.floor:
            weights["norm"] += self.floor * weights["horizontal"]
        relative_strength = self.relative_strength * first / strength
        return replace(self, weights=weights, floor=0.0, relative_strength=relative_strength)

    def figures(self, suffixes: Sequence[str]) -> dict[str, float]:
        """What a result says of a learned prior, under names that end in each of the suffixes."""
        length = self.correlation_length
        figures = {} if length is None else {"correlation_length": length}
        figures |= {f"penalty_{kind}": weight for kind, weight in self.weights.items() if kind}
        named = {name_for(key, end): value for end in suffixes for key, value in figures.items()}
        return named | {
            name_for("penalty_weight", end): self.relative_strength for end in suffixes if end
        }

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


def _block_diagonal(blocks: Sequence[sparse.csr_array]) -> sparse.csr_array:
    return sparse.csr_array(sparse.block_diag(blocks))
