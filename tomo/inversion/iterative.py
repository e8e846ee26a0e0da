"""The solver that needs only products with G."""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.sparse.linalg import LinearOperator, lsmr

from ..support.arrays import Array
from ..support.threads import blas_threads
from .krylov import conjugate_gradients
from .method import Method, Solved
from .preconditioning import Preconditioner, preconditioner


class Lsmr(Method):
    """LSMR (Fong & Saunders 2011), on all the columns at once, as one block-diagonal problem.

    With diag N + strength P = F Fᵀ, the model is F⁻ᵀ y. That takes the penalty's stiffness out of
    the iteration, which then needs tens of steps rather than thousands. In three dimensions F is
    too costly, and the root of the diagonal takes its place.
    """

    _kept: tuple[float, Preconditioner] | None = None
    #: The y that a rough solve reached for its first column, which is the system's own data.
    _begun: tuple[float, Array] | None = None

    name = "lsmr"

    def _preconditioner(self, strength: float) -> Preconditioner:
        if self._kept is None or self._kept[0] != strength:
            self._kept = strength, preconditioner(self.system, strength)
        return self._kept[1]

    def inverse(self, strength: float) -> Callable[[Array], Array]:
        spread, gather = self._preconditioner(strength)
        return lambda right: spread(gather(right))

    def apply_inverse(
        self, strength: float, right: Array, tolerance: float, start: Array | None = None
    ) -> Array:
        times, limit = partial(self.system.normal_times, strength), self.settings.max_iterations
        with blas_threads(1):
            return conjugate_gradients(
                times, right, self.inverse(strength), tolerance, limit, start
            )

    def solve_data(self, strength: float) -> Solved:
        start = self._begun[1] if self._begun and self._begun[0] == strength else None
        return self.solve(strength, self.system.scaled_data[:, None], start=start)

    def solve(
        self, strength: float, scaled: Array, rough: bool = False, start: Array | None = None
    ) -> Solved:
        system, columns = self.system, scaled.shape[1]
        root = system.stacked_root(strength)
        spread, gather = self._preconditioner(strength)

        def forward(flat: Array) -> Array:
            models = spread(flat.reshape(-1, columns))
            return np.vstack([system.forward(models), root @ models]).ravel()

        def adjoint(flat: Array) -> Array:
            misfit, roughness = np.split(flat.reshape(-1, columns), [system.rows])
            return gather(system.adjoint(misfit) + root.T @ roughness).ravel()

        sizes = np.linalg.norm(scaled, axis=0)
        sizes[sizes == 0] = 1
        right = np.vstack([scaled / sizes, np.zeros((root.shape[0], columns))]).ravel()
        shape = len(right), system.unknowns * columns
        tolerance = max(self.settings.tolerance, 3e-4) if rough else self.settings.tolerance
        with blas_threads(1):
            flat, stop, iterations, *_ = lsmr(
                LinearOperator(shape, forward, adjoint, dtype=float),
                right,
                atol=tolerance,
                btol=tolerance,
                conlim=0,
                maxiter=self.settings.max_iterations,
                x0=start,
            )
        if rough:
            self._begun = strength, flat[::columns]
        # scipy's codes 3 and 6 mean too ill-conditioned, and 7 out of iterations.
        return Solved(
            spread(flat.reshape(-1, columns)) * sizes, stop not in (3, 6, 7), int(iterations)
        )
