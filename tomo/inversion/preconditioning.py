"""F⁻ᵀ and F⁻¹, where F Fᵀ is the penalty plus the diagonal of the normal matrix."""

from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import SuperLU, splu

from ..support.arrays import Array
from .system import System, undetermined

Preconditioner = tuple[Callable[[Array], Array], Callable[[Array], Array]]

_FACTORED_UNKNOWNS = 200_000
_NEGLIGIBLE = 0.01


def symmetric_factors(matrix: sparse.csr_array) -> SuperLU:
    """Of a positive definite matrix, which needs no pivoting."""
    return splu(
        sparse.csc_array(matrix),
        permc_spec="MMD_AT_PLUS_A",
        diag_pivot_thresh=0,
        relax=1,
        panel_size=4,
        options={"SymmetricMode": True},
    )


def preconditioner(system: System, strength: float) -> Preconditioner:
    """Both act on columns. A penalty that is costly to factorise counts by its diagonal alone."""
    diagonal = system.normal_diagonal + strength * system.penalty.diagonal()
    if not diagonal.all():
        raise undetermined(strength)
    if not system.is_flat or system.unknowns > _FACTORED_UNKNOWNS:
        scale = diagonal[:, None] ** -0.5
        return (lambda y: scale * y), (lambda m: scale * m)
    from .substitution import backward, forward

    # The slight surplus keeps every pivot positive, so that L U is L D Lᵀ in some order.
    surplus = sparse.diags_array(system.normal_diagonal + 1e-12 * diagonal)
    factors = symmetric_factors(surplus + strength * system.penalty)
    pivots, place = factors.U.diagonal(), factors.perm_c
    scale = pivots[:, None] ** -0.5
    order = np.argsort(place)
    # Most of the fill changes F Fᵀ by far less than the data's part of it, and is left out.
    below = factors.L
    column = np.repeat(np.arange(len(order), dtype=np.int32), np.diff(below.indptr))
    least = _NEGLIGIBLE * system.normal_diagonal[order][below.indices]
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
