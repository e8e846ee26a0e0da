"""The Gaussian prior of a map, or of a model in layers.

A penalty is a prior's precision: damping and smoothing say which maps are likely before any data.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from math import comb
from typing import Self

import numpy as np
from scipy import sparse

from ..bases import Basis
from ..bases.basis import Penalty
from ..models.results import name_for
from ..support.arrays import Array
from .depth_prior import FLAT, DepthPrior
from .prior_groups import Key, Precision, PriorGroup, block_diagonal
from .settings import Penalties, penalty_root
from .solvers.choice import EXACT_UNKNOWNS

#: The terms of a learned penalty. Each is a vertical derivative of some order, under a lateral penalty.
_TERMS: dict[str, tuple[int, Penalty]] = {
    "norm": (0, "norm"),
    "gradient": (0, "gradient"),
    "laplacian": (0, "laplacian"),
    "vertical": (1, "norm"),
    "mixed": (1, "gradient"),
    "curvature": (2, "norm"),
}
#: The power of the squared wavenumber in each lateral penalty.
_POWERS: dict[Penalty, int] = {"norm": 0, "gradient": 1, "laplacian": 2}
#: The vertical correlation length, in the u of `DepthPrior`, before any data.
_VERTICAL = 0.3
#: A prior's rms is exact for a map of this many coefficients, and otherwise from so many probes.
_EXACT, _PROBES, _SEED = 1000, 32, 2011


@dataclass(frozen=True)
class Prior:
    """One map's penalty, `relative_strength` × Σ weights[kind] |roots[kind] (m − mean)|².

    A penalty that a config names is a single kind, "". Otherwise the weights are learned. The norm,
    the gradient and the Laplacian at weights of 1, 2ℓ² and ℓ⁴ are the precision of a Matérn field of
    correlation length ℓ (Lindgren, Rue & Lindström 2011), and that is where learning starts. With
    layers, the `roots` act on each, after any vertical derivative of the prior `in_depth`.
    """

    basis: Basis
    roots: Mapping[str, sparse.csr_array]
    weights: Mapping[str, float]
    in_depth: DepthPrior = FLAT
    #: While it is learned, a unit of the gradient's penalty brings this much of the norm with it.
    floor: float = 0.0
    #: A multiple of the run's strength.
    relative_strength: float = 1.0
    #: Priors with one name are learned together, and keep the ratios of their strengths.
    group_name: str = ""
    #: The coefficients to damp towards, if they are not 0.
    mean: Array | None = None
    #: The size of each coefficient's anomalies over that of the rest, if they are not all alike.
    sizes: Array | None = None
    #: The correlation length that a config gives, in the unit of the penalties.
    stated_length: float | None = None
    #: The rms of dlnv that a config expects.
    stated_amplitude: float | None = None
    #: Once it is learned, the covariance is this over the penalty: σ² / strength.
    variance: float | None = None

    @classmethod
    def named(cls, basis: Basis, penalty: Penalties) -> Self:
        return cls(basis, {"": penalty_root(basis, penalty)}, {"": 1.0})

    @classmethod
    def to_learn(cls, basis: Basis, correlation_km: float | None = None) -> Self:
        """A large box goes without the Laplacian, which would slow each solve severalfold."""
        space, in_depth = basis.space, DepthPrior.of(basis)
        kinds = [kind for kind, (order, _) in _TERMS.items() if order == 0 or len(in_depth) > 1]
        if correlation_km:
            length = correlation_km / space.unit_km / basis.penalty_length
            kinds = [kind for kind in kinds if _TERMS[kind][1] == "norm"]
        else:
            length = np.sqrt(basis.spacing * space.reach) / (2 * basis.penalty_length)
            if basis.lateral.space.dimensions == 3 and basis.unknowns > EXACT_UNKNOWNS:
                kinds.remove("laplacian")
        weights = {kind: _matern(*_TERMS[kind], length) for kind in kinds}
        stated = length if correlation_km else None
        return cls(basis, _roots(basis, kinds, stated), weights, in_depth, stated_length=stated)

    def with_penalty(self, penalty: Penalties) -> Self:
        """The same mean and relative strength, with a named penalty."""
        named = self.named(self.basis, penalty)
        return replace(named, mean=self.mean, relative_strength=self.relative_strength)

    def about_zero(self) -> Self:
        """With no mean, and with anomalies that are no longer in proportion to it."""
        return replace(self, mean=None, sizes=None)

    @cached_property
    def _sized_roots(self) -> Mapping[str, sparse.csr_array]:
        if self.sizes is None:
            return self.roots
        inverse = sparse.diags_array(1 / self.sizes)
        return {kind: sparse.csr_array(root @ inverse) for kind, root in self.roots.items()}

    def for_modes(self, moho: float = np.inf) -> Self:
        """The same, to be learned from surface waves in depth.

        The correlation length cannot pass the region's radius. A longer one would leave each layer's
        mean nearly free, and the least bias of the mean dispersion curve would then make those means
        swing with depth.
        """
        floor = 2 * (self.basis.penalty_length / self.basis.space.reach) ** 2
        return replace(
            self,
            floor=floor * ("gradient" in self.roots),
            in_depth=replace(self.in_depth, moho=moho),
        )

    def regularization_matrix(self, maps: int = 1) -> sparse.csr_array:
        """R, for so many independent maps side by side."""
        roots = [np.sqrt(self.weights[kind]) * root for kind, root in self._sized_roots.items()]
        if len(self.in_depth) > 1:
            vertical = [self.in_depth.roots[_TERMS[kind][0]] for kind in self.roots]
            roots = [sparse.kron(*pair, "csr") for pair in zip(vertical, roots, strict=True)]
        return block_diagonal(
            [np.sqrt(self.relative_strength) * sparse.vstack(roots, "csr")] * maps
        )

    def group(self, maps: int = 1) -> PriorGroup:
        """The same maps, as something to learn."""
        squares = {kind: root.T @ root for kind, root in self._sized_roots.items()}
        if self.floor:
            squares["gradient"] = squares["gradient"] + self.floor * squares["norm"]
        size, amplitude = self.basis.unknowns, self.stated_amplitude
        one = PriorGroup(
            self.group_name,
            np.arange(size),
            {kind: self.relative_strength * square for kind, square in squares.items()},
            self.weights,
            self._leaves_the_mean,
            is_maps=True,
            in_depth=self.in_depth,
            orders={kind: order for kind, (order, _) in _TERMS.items()},
            is_flat=self.basis.lateral.space.dimensions == 2,
            stated=self._probes * np.sqrt(self.relative_strength) / amplitude
            if amplitude
            else None,
        )
        return PriorGroup.joined(
            [replace(one, columns=one.columns + n * size) for n in range(maps)]
        )

    @property
    def _precision(self) -> Precision:
        logarithms = np.append(np.log([*self.weights.values()]), self.in_depth.steps)
        return Precision(replace(self, stated_amplitude=None).group(), logarithms)

    @property
    def _leaves_the_mean(self) -> bool:
        """Whether a uniform map costs nothing."""
        if "norm" in self.roots:
            return False
        root = self.regularization_matrix()
        return bool(
            np.abs(root @ self.basis.uniform()).max(initial=0)
            <= 1e-9 * np.abs(root.data).max(initial=0)
        )

    @property
    def _probes(self) -> Array:
        """Z, such that tr(Zᵀ C Z) is the mean variance of a map whose covariance is C."""
        root = (self.basis.lateral if len(self.in_depth) > 1 else self.basis).penalty("norm")
        root = root if self.sizes is None else root @ sparse.diags_array(1 / self.sizes)
        if root.shape[1] <= _EXACT:
            values, vectors = np.linalg.eigh((root.T @ root).toarray())
            return vectors * np.sqrt(values.clip(min=0))
        signs = np.random.default_rng(_SEED).choice([-1.0, 1.0], (root.shape[0], _PROBES))
        return root.T @ signs / np.sqrt(_PROBES)

    def with_weights(self, learned: Mapping[Key, float], strength: float, scale: float) -> Self:
        """The prior as it was learned, for a run at this strength whose errors have this scale."""
        own = {kind: value for (name, kind), value in learned.items() if name == self.group_name}
        first = own[next(iter(self.roots))]
        weights = {kind: own[kind] / first for kind in self.roots}
        if self.floor:
            weights["norm"] += self.floor * weights["gradient"]
        steps = np.log([own[name] for name in self.in_depth.names])
        return replace(
            self,
            weights=weights,
            in_depth=replace(self.in_depth, steps=steps),
            floor=0.0,
            relative_strength=self.relative_strength * first / strength,
            variance=scale**2 / strength,
        )

    def draws(self, basis: Basis, count: int, random: np.random.Generator) -> Array:
        """Random Earths from a prior that is not named, on this basis or, for a map, a finer one."""
        prior = replace(self, basis=basis, roots=_roots(basis, self.roots, self.stated_length))
        root = prior.regularization_matrix()
        pushes = root.T @ random.normal(size=(root.shape[0], count))
        return prior._precision.inverse(pushes) * np.sqrt(self.variance or 1.0)

    def figures(self, suffixes: Sequence[str]) -> dict[str, float]:
        """What a result says of a learned prior, under names that end in each of the suffixes."""
        figures = {"correlation_length": self.correlation_length, "amplitude": self.amplitude}
        if self.basis.lateral is self.basis and not self.stated_length:
            figures |= {f"penalty_{kind}": weight for kind, weight in self.weights.items() if kind}
        named = {
            name_for(key, end): value
            for end in suffixes
            for key, value in figures.items()
            if value is not None
        }
        return named | {
            name_for("penalty_weight", end): self.relative_strength for end in suffixes if end
        }

    def by_depth(self, suffixes: Sequence[str]) -> dict[str, tuple[str, Array, dict[str, str]]]:
        """The same for the variables that change with depth."""
        if self.basis.lateral is self.basis or self._covariance is None:
            return {}
        prior, deviations = self.in_depth, np.sqrt(self._covariance.diagonal())
        edges = [prior.top, *(prior.depths[1:] + prior.depths[:-1]) / 2, prior.bottom]
        lengths = self._covariance / np.outer(deviations, deviations) @ np.diff(edges) / 2
        variables = {
            "prior_std": ("depth", deviations, {"long_name": "rms of dlnv that the prior expects"}),
            "vertical_correlation_length": ("depth", lengths, {"units": "km"}),
        }
        return {name_for(key, end): value for end in suffixes for key, value in variables.items()}

    @cached_property
    def _covariance(self) -> Array | None:
        """Of a learned prior's layers with each other."""
        if self.variance is None or "norm" not in self.roots:
            return None
        return self.variance * self._precision.covariance(self._probes)

    @property
    def amplitude(self) -> float | None:
        """The rms of dlnv that a learned prior expects, over the area and the layers."""
        return (
            None if self._covariance is None else float(self._covariance.diagonal().mean() ** 0.5)
        )

    @property
    def correlation_length(self) -> float | None:
        """The ℓ (km, or a grid's unit) of the Matérn field that is most like this one."""
        if "norm" not in self.weights:
            return None
        length = self.stated_length
        if length is None:
            length = (
                self._length_by_variance() if len(self.in_depth) > 1 else self._length_by_power()
            )
        return float(length * self.basis.penalty_length * self.basis.space.lengths[0])

    def _length_by_power(self) -> float:
        """Its power halves at the same wavenumber."""
        norm, slope = self.weights["norm"], self.weights["gradient"]
        square = (
            2 * norm / (slope + np.sqrt(slope**2 + 4 * self.weights.get("laplacian", 0) * norm))
        )
        return float(np.sqrt((np.sqrt(2) - 1) / square))

    def _length_by_variance(self) -> float:
        """Its variance has the same mean ln wavenumber, over those that the basis holds.

        With layers the power at 0 would not do, since it is mostly that of their means.
        """
        (vertical, profiles), basis = self.in_depth.modes, self.basis
        widest = max(basis.space.reach, 2 * basis.spacing)
        squares = np.geomspace(np.pi / widest, np.pi / basis.spacing, 50) ** 2
        by_mode = sum(
            weight * np.outer(vertical ** _TERMS[kind][0], squares ** _POWERS[_TERMS[kind][1]])
            for kind, weight in self.weights.items()
        )
        lengths = np.geomspace(widest, basis.spacing / 100, 200)
        matern = (1 + np.outer(lengths**2, squares)) ** -2.0
        variances = squares * np.vstack([(profiles**2).sum(axis=0) @ (1 / by_mode), matern])
        own, *others = variances @ np.log(squares) / variances.sum(axis=1)
        return float(np.interp(own, others, lengths))


def _matern(order: int, kind: Penalty, length: float) -> float:
    """The weight of a term in (1 + ℓ² k² + ℓᵤ² kᵤ²)²."""
    power = _POWERS[kind]
    return (
        comb(2, order) * comb(2 - order, power) * _VERTICAL ** (2 * order) * length ** (2 * power)
    )


def _roots(basis: Basis, kinds: Iterable[str], length: float | None) -> dict[str, sparse.csr_array]:
    """The lateral root of each term. With a stated `length`, all are that of its Matérn field."""
    wanted = _POWERS if length else {_TERMS[kind][1] for kind in kinds}
    lateral = {kind: basis.lateral.penalty(kind) for kind in wanted}
    if length:
        weighted = [np.sqrt(_matern(0, kind, length)) * root for kind, root in lateral.items()]
        lateral = {"norm": sparse.vstack(weighted, "csr")}
    return {kind: lateral[_TERMS[kind][1]] for kind in kinds}
