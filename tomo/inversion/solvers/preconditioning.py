"""What takes the stiffness out of an iteration: a factor of the penalty and of the data's diagonal."""

import numpy as np
import scipy
from scipy import sparse
from scipy.sparse.linalg import SuperLU, splu

from ...support.arrays import Array, Indices, Product
from .sketch import Preconditioner
from .system import LeastSquaresSystem, undetermined

_FACTORED_UNKNOWNS = 200_000
_NEGLIGIBLE = 0.01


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
        # A view would keep the factors alive.
        return factors, factors.perm_c.copy()
    short = np.flatnonzero(~is_long)
    order = short[np.argsort(symmetric_factors(matrix[short][:, short]).perm_c)]
    order = np.append(order, np.flatnonzero(is_long))
    factors = symmetric_factors(matrix[order][:, order], "NATURAL")
    return factors, factors.perm_c[np.argsort(order)]


def _factored(penalty: sparse.csr_array, of_data: Array) -> Preconditioner:
    # The slight surplus keeps every pivot positive, so that L U is L D Lᵀ in some order.
    surplus = sparse.diags_array(of_data + 1e-12 * (of_data + penalty.diagonal()))
    # Most of the fill changes F Fᵀ by far less than the data's part of it, and is left out.
    return triangular_factors(sparse.csr_array(surplus + penalty), _NEGLIGIBLE * of_data)


def triangular_factors(matrix: sparse.csr_array, negligible: Array) -> Preconditioner:
    """Of a positive definite matrix, less the fill that is `negligible` in each row.

    They are plain arrays, since SuperLU frees its own only in the thread that made them.
    """
    from .substitution import backward, forward

    factors, place = _with_long_rows_last(matrix)
    pivots = np.abs(factors.U.diagonal())
    scale = pivots[:, None] ** -0.5
    order = np.argsort(place)
    below = factors.L
    column = np.repeat(np.arange(len(order), dtype=np.int32), np.diff(below.indptr))
    least = negligible[order][below.indices]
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
