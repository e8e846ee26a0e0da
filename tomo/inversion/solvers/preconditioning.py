"""What takes the stiffness out of an iteration: a factor of the penalty, and a sketch of the data's part."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import scipy
from scipy import sparse
from scipy.sparse.linalg import SuperLU, splu

from ...support.arrays import Array, Indices
from .system import LeastSquaresSystem, Preconditioner, Product, undetermined

_FACTORED_UNKNOWNS = 200_000
_NEGLIGIBLE = 0.01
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
    def of(cls, system: LeastSquaresSystem, directions: Array, images: Array) -> Self:
        """`images` are N times the `directions`."""
        products = directions.T @ images
        values, vectors = np.linalg.eigh((products + products.T) / 2)
        is_known = values > _ROUNDING * max(values[-1], 1e-300)
        return cls(images @ (vectors[:, is_known] / np.sqrt(values[is_known])), system.weights)

    def serves(self, system: LeastSquaresSystem) -> bool:
        return bool(np.mean(np.log(system.weights / self.weights) ** 2) < _REWEIGHTED**2)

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


def symmetric_factors(matrix: sparse.csr_array, ordering: str = "MMD_AT_PLUS_A") -> SuperLU:
    """Of a positive definite matrix, which needs no pivoting."""
    return splu(
        sparse.csc_array(matrix),
        permc_spec=ordering,
        diag_pivot_thresh=0,
        relax=1,
        panel_size=4,
        options={"SymmetricMode": True},
    )


def preconditioner(system: LeastSquaresSystem, strength: float) -> Preconditioner:
    """Both act on columns. Sources and terms trade off with each other, so their block is taken whole."""
    penalty, of_data = strength * system.penalty, system.normal_diagonal
    if not (of_data + penalty.diagonal()).all():
        raise undetermined(strength)
    if (terms := system.terms_normal) is None:
        return _of_the_maps(system, penalty, of_data)
    size = system.unknowns - terms.shape[0]
    whole = terms + penalty[size:, size:] + sparse.diags_array(system.damping[size:])
    first = _of_the_maps(system, penalty[:size, :size], of_data[:size])
    last = _factored(whole, np.zeros(terms.shape[0]))

    def joined(side: int) -> Product:
        return lambda columns: np.vstack([first[side](columns[:size]), last[side](columns[size:])])

    return joined(0), joined(1)


def _of_the_maps(
    system: LeastSquaresSystem, penalty: sparse.csr_array, of_data: Array
) -> Preconditioner:
    """A penalty that is costly to factorise counts by its diagonal alone."""
    if system.layers:
        return _by_vertical_modes(penalty, of_data, *system.layers)
    if not system.is_flat or system.unknowns > _FACTORED_UNKNOWNS:
        scale = (of_data + penalty.diagonal())[:, None] ** -0.5
        return (lambda y: scale * y), (lambda m: scale * m)
    return _factored(penalty, of_data)


def _by_vertical_modes(
    penalty: sparse.csr_array, of_data: Array, maps: int, places: int
) -> Preconditioner:
    """In the profiles that make the penalty and the data's mean diagonal in depth, each is a map apart."""
    size = maps * places
    entries, by_map = sparse.coo_array(penalty[:size, :size]), of_data[:size].reshape(maps, places)
    (above, one), (below, other) = (np.divmod(index, places) for index in entries.coords)
    pairs, pair = np.unique(one.astype(np.int64) * places + other, return_inverse=True)
    by_pair = sparse.csr_array((entries.data, (pair, above * maps + below)), (len(pairs), maps**2))
    one, other = np.divmod(pairs, places)
    vertical = by_pair[one == other].mean(axis=0).reshape(maps, maps)
    modes = scipy.linalg.eigh(np.diag(by_map.mean(axis=1)), vertical)[1]
    values = by_pair @ (modes[:, None] * modes).reshape(maps**2, maps)
    apart = [sparse.csr_array((column, (one, other))) for column in values.T]
    spread, gather = _factored(
        sparse.block_diag([*apart, penalty[size:, size:]], "csr"),
        np.append(modes.T**2 @ by_map, of_data[size:]),
    )

    def turned(by: Array, columns: Array) -> Array:
        return np.vstack(
            [(by @ columns[:size].reshape(maps, -1)).reshape(size, -1), columns[size:]]
        )

    return (lambda y: turned(modes, spread(y))), (lambda m: gather(turned(modes.T, m)))


def _with_long_rows_last(matrix: sparse.csr_array) -> tuple[SuperLU, Indices]:
    """Its factors, and each unknown's place in them.

    A station shares rows with nearly every event, and an ordering by least degree would take the square
    of their number in time. So such rows go last unasked (Amestoy, Davis & Duff 1996).
    """
    is_long = np.diff(matrix.indptr) > 10 * np.sqrt(matrix.shape[0])
    if not is_long.any() or is_long.all():
        factors = symmetric_factors(matrix)
        return factors, factors.perm_c
    short = np.flatnonzero(~is_long)
    order = short[np.argsort(symmetric_factors(matrix[short][:, short]).perm_c)]
    order = np.append(order, np.flatnonzero(is_long))
    factors = symmetric_factors(matrix[order][:, order], "NATURAL")
    return factors, factors.perm_c[np.argsort(order)]


def _factored(penalty: sparse.csr_array, of_data: Array) -> Preconditioner:
    from .substitution import backward, forward

    # The slight surplus keeps every pivot positive, so that L U is L D Lᵀ in some order.
    surplus = sparse.diags_array(of_data + 1e-12 * (of_data + penalty.diagonal()))
    factors, place = _with_long_rows_last(sparse.csr_array(surplus + penalty))
    pivots = factors.U.diagonal()
    scale = pivots[:, None] ** -0.5
    order = np.argsort(place)
    # Most of the fill changes F Fᵀ by far less than the data's part of it, and is left out.
    below = factors.L
    column = np.repeat(np.arange(len(order), dtype=np.int32), np.diff(below.indptr))
    least = _NEGLIGIBLE * of_data[order][below.indices]
    below.data[(np.abs(below.data) * pivots[column] < least) | (below.indices == column)] = 0
    below.eliminate_zeros()
    below = below.tocsr()

    def spread(y: Array) -> Array:
        values = np.ascontiguousarray(scale * y)
        backward(below.indptr, below.indices, below.data, values)
        return values[place]

    def gather(models: Array) -> Array:
        values = np.ascontiguousarray(models[order])
        forward(below.indptr, below.indices, below.data, values)
        return scale * values

    return spread, gather
