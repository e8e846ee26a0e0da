"""The broad patterns in the normal matrix, which one search finds and later ones take as known."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ...support.arrays import Array, Product

#: F⁻ᵀ and F⁻¹, where F Fᵀ is like the matrix to be inverted.
Preconditioner = tuple[Product, Product]

#: The least and the most columns of a sketch that repay their cost.
_RANKS = 128, 320
_MOST_NUMBERS = 3e7
#: A sketch serves while the logarithms of the rows' weights have changed by less than this, as an rms.
_REWEIGHTED = 0.7
#: Single precision leaves smaller shares of the largest product unknown.
_ROUNDING = 1e-5


@dataclass(frozen=True)
class Sketch:
    """W, such that W Wᵀ is N within the first search directions of some solve (Nyström's approximation).

    The diagonal of N misses the broad patterns that many rows share, and those are what a search finds
    first. They hold for any prior, so later solves take half the steps (Frangella et al. 2023).
    """

    root: Array
    weights: Array

    @staticmethod
    def rank(entries: float, unknowns: int) -> int:
        """How many directions are worth keeping: none, unless products with G cost far more."""
        rank = int(min(entries / (4 * unknowns), _RANKS[1], _MOST_NUMBERS / unknowns))
        return rank if rank >= _RANKS[0] else 0

    @classmethod
    def of(cls, weights: Array, directions: Array, images: Array) -> Self:
        """`images` are N, under the rows' `weights`, times the `directions`."""
        products = directions.T @ images
        values, vectors = np.linalg.eigh((products + products.T) / 2)
        is_known = values > _ROUNDING * max(values[-1], 1e-300)
        return cls(images @ (vectors[:, is_known] / np.sqrt(values[is_known])), weights)

    def serves(self, weights: Array) -> bool:
        return bool(np.mean(np.log(weights / self.weights) ** 2) < _REWEIGHTED**2)

    def added_to(self, factors: Preconditioner) -> Preconditioner:
        """The factors of F Fᵀ + W Wᵀ, which is F (1 + B Bᵀ) Fᵀ with B = F⁻¹ W."""
        spread, gather = factors
        inner = gather(self.root)
        values, vectors = np.linalg.eigh(inner.T @ inner)
        values, vectors = values[values > 1], vectors[:, values > 1]
        axes, change = (vectors / np.sqrt(values)).T @ inner.T, (1 + values[:, None]) ** -0.5 - 1

        def shrunk(columns: Array) -> Array:
            return columns + ((change * (axes @ columns)).T @ axes).T

        return (lambda y: spread(shrunk(y))), (lambda m: shrunk(gather(m)))
