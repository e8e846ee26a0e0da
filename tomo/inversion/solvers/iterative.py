"""The solver that needs only products with G: LSMR, conjugate gradients, and their preconditioner."""

from collections.abc import Callable
from functools import partial

import numpy as np
import scipy
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, SuperLU, cg, lsmr, splu

from ...errors import warn
from ...support.arrays import Array
from ...support.threads import blas_threads
from .system import LeastSquaresSystem, LinearSolver, Solved, undetermined

Product = Callable[[Array], Array]
#: F⁻ᵀ and F⁻¹, where F Fᵀ is the penalty plus the diagonal of the normal matrix.
Preconditioner = tuple[Product, Product]

#: Columns are nearly dependent if the eigenvalues of their products differ by this factor.
_DEPENDENT = 1e-4
#: Single precision is asked to shrink a residual by this much at most, in at most so many steps. It
#: is given up if the square of the true residual does not shrink by `_PROGRESS`.
_SINGLE, _PATIENCE, _PROGRESS = 1e-5, 300, 1e-3
#: The square of the true residual may exceed that of the one which the iteration kept by this factor.
_SLACK = 2.0
#: Rounding in double precision may keep the residual from shrinking further than this.
_FINEST = 1e-10
#: More columns than this cost more to keep conjugate than they save.
_WIDEST = 64
#: The residuals that a rough solve leaves: of the data, and of probes. Of those only the value of the
#: objective is wanted, which errs by the square.
_ROUGH, _PROBED = 3e-4, 1e-2
#: The most steps towards products with the right-hand sides, which err by the square too.
_FOR_PRODUCTS = 30
#: A rough solve is a good start for strengths within this factor of its own.
_NEAR = 4.0
#: A preconditioner is kept until a row of its matrix has changed by this part.
_ALIKE = 0.5
_FACTORED_UNKNOWNS = 200_000
_NEGLIGIBLE = 0.01


def conjugate_gradients(
    times: Callable[[Array], Array],
    right: Array,
    precondition: Callable[[Array], Array],
    tolerance: float,
    limit: int,
    start: Array | None = None,
) -> Array:
    """Solve a positive definite system for all the columns at once."""

    def flat(function: Callable[[Array], Array]) -> LinearOperator:
        return LinearOperator(
            (right.size,) * 2,
            lambda vector: function(vector.reshape(right.shape)).ravel(),
            dtype=float,
        )

    sizes = np.linalg.norm(right, axis=0)
    sizes[sizes == 0] = 1
    begun = None if start is None else (start / sizes).ravel()
    solution, unfinished = cg(
        flat(times),
        (right / sizes).ravel(),
        begun,
        M=flat(precondition),
        rtol=tolerance,
        maxiter=limit,
    )
    if unfinished:
        _warn_unfinished(limit)
    return solution.reshape(right.shape) * sizes


def _warn_unfinished(limit: int) -> None:
    warn(f"conjugate gradients did not converge in {limit} iterations; raise solver.max_iterations")


def refined_gradients(
    times: Callable[..., Array],
    right: Array,
    factors: Preconditioner,
    tolerance: float | Array,
    limit: int,
    start: Array | None = None,
) -> Solved:
    """Solve one system for columns, in single precision for as long as that makes progress.

    `times(columns, single=True)` may be that rough. The residual is always solution again in double.
    The preconditioner is the product of the `factors`, each of which is the other's transpose.
    """
    start = np.zeros_like(right) if start is None else start * right.any(axis=0)
    tolerances = np.maximum(tolerance, np.full(right.shape[1], _FINEST))
    groups = [slice(first, first + _WIDEST) for first in range(0, right.shape[1], _WIDEST)]
    solved = [
        _refined(times, right[:, some], factors, tolerances[some], limit, start[:, some])
        for some in groups
    ]
    return Solved(
        np.hstack([group.models for group in solved]),
        all(group.converged for group in solved),
        max(group.iterations for group in solved),
    )


def _refined(
    times: Callable[..., Array],
    right: Array,
    factors: Preconditioner,
    tolerance: Array,
    limit: int,
    solution: Array,
) -> Solved:
    spread, gather = factors

    def between(columns: Array, single: bool) -> Array:
        return gather(times(spread(columns), single=single))

    whole = gather(right)
    goal = np.maximum(tolerance**2 * _squares(whole), 1e-300)
    before, spent, single = np.inf, 0, True
    while True:
        residual = gather(right - times(solution)) if solution.any() else whole
        now = _squares(residual)
        excess = float(np.max(now / goal))
        has_stalled = not single and excess >= before
        if excess <= _SLACK or spent >= limit or has_stalled:
            return Solved(solution, excess <= _SLACK, spent)
        single, before = single and excess < _PROGRESS * before, excess
        aim = np.maximum(goal, single * _SINGLE**2 * now)
        most = min(limit - spent, _PATIENCE if single else limit)
        step = _block_gradients(partial(between, single=single), residual, aim, most)
        solution, spent = solution + spread(step.models), spent + max(step.iterations, 1)


def _block_gradients(times: Product, right: Array, goal: Array, limit: int) -> Solved:
    """Solve one positive definite system for all the columns, in a Krylov space that they share.

    That halves the passes for sixteen columns (O'Leary 1980). The residuals are kept as orthonormal
    `axes` times `sizes`, so that it goes on when they become alike (Dubrulle 2001). It ends when
    each one's square is under its `goal`.
    """
    axes, sizes = _orthonormal(right)
    solution, search = np.zeros_like(right), axes
    for iteration in range(limit):
        if (_squares(sizes) <= goal).all():
            return Solved(solution, True, iteration)
        image = times(search)
        products = search.T @ image
        steps = 2 * np.linalg.pinv(products + products.T, 1e-13, hermitian=True)
        solution += search @ (steps @ sizes)
        axes, change = _orthonormal(axes - image @ steps)
        search, sizes = axes + search @ change.T, change @ sizes
    return Solved(solution, False, limit)


def _orthonormal(columns: Array) -> tuple[Array, Array]:
    """Q and R. Where the columns are far from dependent, Cholesky's factor gives them faster."""
    products = columns.T @ columns
    values = np.linalg.eigvalsh(products)
    if values[0] <= _DEPENDENT * values[-1]:
        return np.linalg.qr(columns)
    factor = np.linalg.cholesky(products).T
    return columns @ np.linalg.inv(factor), factor


def _squares(columns: Array) -> Array:
    return np.einsum("ij,ij->j", columns, columns)


class Lsmr(LinearSolver):
    """LSMR (Fong & Saunders 2011) for one set of data, and block conjugate gradients for several.

    With diag N + strength P = F Fᵀ, the model is F⁻ᵀ y. That takes the penalty's stiffness out of
    the iteration, which then needs tens of steps rather than thousands. In three dimensions F is
    too costly unless the penalty separates in depth, and the root of the diagonal takes its place.
    """

    #: The last preconditioner, after the matrix that it stands for.
    _kept: tuple[sparse.csr_array, Preconditioner] | None = None
    #: The last rough solve's strength and models. Its first column is for the system's own data.
    _begun: tuple[float, Array] | None = None

    name = "lsmr"
    _of_the_rows = ("_kept",)

    def _preconditioner(self, strength: float) -> Preconditioner:
        """A search's last steps change the matrix too little to need another."""
        system = self.system
        matrix = strength * system.penalty + sparse.diags_array(system.normal_diagonal)
        if self._kept is None or not _are_alike(matrix, self._kept[0]):
            self._kept = matrix, preconditioner(system, strength)
        return self._kept[1]

    def inverse(self, strength: float) -> Callable[[Array], Array]:
        spread, gather = self._preconditioner(strength)
        return lambda right: spread(gather(right))

    def apply_inverse(
        self, strength: float, right: Array, tolerance: float, start: Array | None = None
    ) -> Array:
        solved = self._several(strength, right, tolerance, start)
        if not solved.converged:
            _warn_unfinished(self.settings.max_iterations)
        return solved.models

    def for_products(self, strength: float, right: Array, tolerance: float) -> Array:
        return self._several(strength, right, tolerance, None, _FOR_PRODUCTS).models

    def solve_data(self, strength: float) -> Solved:
        start = self._start(strength)
        return self._one(strength, self.system.scaled_data, None if start is None else start[:, 0])

    def solve(self, strength: float, scaled: Array, rough: bool = False) -> Solved:
        if scaled.shape[1] == 1:
            return self._one(strength, scaled[:, 0], None)
        right, tolerance = self.system.adjoint(scaled), self.settings.tolerance
        if not rough:
            return self._several(strength, right, tolerance, None)
        loosely = np.maximum(tolerance, [_ROUGH] + [_PROBED] * (right.shape[1] - 1))
        solved = self._several(strength, right, loosely, self._start(strength))
        self._begun = strength, solved.models
        return solved

    def _start(self, strength: float) -> Array | None:
        if self._begun and self._begun[0] / _NEAR <= strength <= _NEAR * self._begun[0]:
            return self._begun[1]
        return None

    def _several(
        self,
        strength: float,
        right: Array,
        tolerance: float | Array,
        start: Array | None,
        limit: int = 0,
    ) -> Solved:
        times, limit = (
            partial(self.system.normal_times, strength),
            limit or self.settings.max_iterations,
        )
        factors = self._preconditioner(strength)
        with blas_threads(1):
            return refined_gradients(times, right, factors, tolerance, limit, start)

    def _one(self, strength: float, scaled: Array, start: Array | None) -> Solved:
        """LSMR finds the step from the `start`."""
        system, root = self.system, self.system.stacked_root(strength)
        spread, gather = self._preconditioner(strength)

        def stacked(model: Array) -> Array:
            return np.vstack([system.forward(model), root @ model])[:, 0]

        def adjoint(flat: Array) -> Array:
            misfit, roughness = np.split(flat[:, None], [system.rows])
            return gather(system.adjoint(misfit) + root.T @ roughness)[:, 0]

        right = np.append(scaled, np.zeros(root.shape[0]))
        begun = np.zeros((system.unknowns, 1)) if start is None else start[:, None]
        shape, tolerance = (len(right), system.unknowns), self.settings.tolerance
        with blas_threads(1):
            step, stop, iterations, *_ = lsmr(
                LinearOperator(shape, lambda y: stacked(spread(y[:, None])), adjoint, dtype=float),
                right if start is None else right - stacked(begun),
                atol=tolerance,
                btol=tolerance,
                conlim=0,
                maxiter=self.settings.max_iterations,
            )
        # scipy's codes 3 and 6 mean too ill-conditioned, and 7 out of iterations.
        return Solved(begun + spread(step[:, None]), stop not in (3, 6, 7), int(iterations))


def _are_alike(one: sparse.csr_array, other: sparse.csr_array) -> bool:
    return bool((abs(one - other).sum(axis=1) <= _ALIKE * abs(other).sum(axis=1)).all())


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


def _factored(penalty: sparse.csr_array, of_data: Array) -> Preconditioner:
    from .substitution import backward, forward

    # The slight surplus keeps every pivot positive, so that L U is L D Lᵀ in some order.
    surplus = sparse.diags_array(of_data + 1e-12 * (of_data + penalty.diagonal()))
    factors = symmetric_factors(surplus + penalty)
    pivots, place = factors.U.diagonal(), factors.perm_c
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
