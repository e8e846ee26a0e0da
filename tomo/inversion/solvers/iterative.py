"""The solver that needs only products with G."""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, lsmr

from ...support.arrays import Array
from ...support.threads import blas_threads
from .krylov import refined_gradients, towards_products, warn_unfinished
from .preconditioning import preconditioner
from .sketch import Preconditioner, Sketch
from .system import LinearSolver, Solved

#: The residuals that a rough solve leaves: of the data, and of probes. Of those only the value of the
#: objective is wanted, which errs by the square.
_ROUGH, _PROBED = 3e-4, 1e-2
#: The most steps towards products with the right-hand sides, which err by the square too.
_FOR_PRODUCTS = 30
#: A rough solve is a good start for strengths within this factor of its own.
_NEAR = 4.0
#: A preconditioner is kept until a row of its matrix has changed by this part.
_ALIKE = 0.5


class Lsmr(LinearSolver):
    """LSMR (Fong & Saunders 2011) for one set of data, and block conjugate gradients for several.

    With diag N + strength P = F Fᵀ, the model is F⁻ᵀ y. That takes the penalty's stiffness out of
    the iteration, which then needs tens of steps rather than thousands. In three dimensions F is
    too costly unless the penalty separates in depth, and the root of the diagonal takes its place.
    """

    name = "lsmr"

    def _preconditioner(self, strength: float) -> Preconditioner:
        """A search's last steps change the matrix too little to need another."""
        system, memory = self.system, self.system.memory
        matrix = strength * system.penalty + sparse.diags_array(system.normal_diagonal)
        if memory.factors is None or not _are_alike(matrix, memory.factors[0]):
            memory.factors, memory.sketched = (matrix, preconditioner(system, strength)), None
        if memory.sketch and not memory.sketch.serves(system.weights):
            memory.sketch = memory.sketched = None
        if memory.sketch and memory.sketched is None:
            memory.sketched = memory.sketch.added_to(memory.factors[1])
        return memory.sketched or memory.factors[1]

    def inverse(self, strength: float) -> Callable[[Array], Array]:
        spread, gather = self._preconditioner(strength)
        return lambda right: spread(gather(right))

    def apply_inverse(
        self, strength: float, right: Array, tolerance: float, start: Array | None = None
    ) -> Array:
        solved = self._several(strength, right, tolerance, start)
        if not solved.converged:
            warn_unfinished(self.settings.max_iterations)
        return solved.models

    def for_products(self, strength: float, right: Array, tolerance: float) -> Array:
        return self._several(strength, right, tolerance, None, _FOR_PRODUCTS).models

    def unexplained(self, strength: float, changes: Array) -> Array:
        pulled, factors = self.system.prior_times(strength, changes), self._preconditioner(strength)
        times, whole = partial(self.system.normal_times, strength), pulled.T @ changes
        with blas_threads(1):
            return whole - pulled.T @ towards_products(times, pulled, factors, whole, _FOR_PRODUCTS)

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
        self.system.memory.begun = strength, solved.models
        return solved

    def _start(self, strength: float) -> Array | None:
        begun = self.system.memory.begun
        return begun[1] if begun and begun[0] / _NEAR <= strength <= _NEAR * begun[0] else None

    def _several(
        self,
        strength: float,
        right: Array,
        tolerance: float | Array,
        start: Array | None,
        limit: int = 0,
    ) -> Solved:
        """The first long search for several columns leaves a sketch for the later ones."""
        system, factors = self.system, self._preconditioner(strength)
        rank = 0 if system.memory.sketch else Sketch.rank(system.matrix.entries, system.unknowns)
        tried: list[tuple[Array, Array]] = []

        def times(columns: Array, single: bool = False) -> Array:
            image = system.normal_times(strength, columns, single=single)
            if single and len(tried) * columns.shape[1] < rank:
                tried.append((columns, image - system.prior_times(strength, columns)))
            return image

        with blas_threads(1):
            limit = limit or self.settings.max_iterations
            solved = refined_gradients(times, right, factors, tolerance, limit, start)
        if sum(columns.shape[1] for columns, _ in tried) > rank / 2:
            system.memory.sketch = Sketch.of(
                system.weights, *map(np.hstack, zip(*tried, strict=True))
            )
        return solved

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
