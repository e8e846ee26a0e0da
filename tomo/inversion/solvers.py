"""Three ways to solve a `System` at a given strength, and the choice among them."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from importlib.util import find_spec
from typing import Self

import numpy as np
from scipy import sparse
from scipy.linalg import cho_solve
from scipy.linalg.lapack import dpotrf
from scipy.sparse.linalg import LinearOperator, cg, lsmr

from ..errors import SettingError, warn
from ..support.arrays import Array
from ..support.threads import blas_threads
from .elimination import Coupling, with_eliminated
from .preconditioning import Preconditioner, preconditioner
from .settings import Solver
from .system import System, undetermined

#: Up to this many unknowns, the trace and the rules for strength are exact.
EXACT_UNKNOWNS = 4000
#: The most unknowns for which the dense solver is chosen unasked: a matrix of 2.3 GB.
DENSE_UNKNOWNS = 17_000
_PANEL = 512
#: A pivot this far below its diagonal entry is rounding error.
_SMALLEST_PIVOT = 1e-13


@dataclass(frozen=True)
class Solved:
    """Columns of models, and how the solver fared."""

    models: Array
    converged: bool = True
    iterations: int = 0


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
            (right.size,) * 2, lambda each: function(each.reshape(right.shape)).ravel(), dtype=float
        )

    sizes = np.linalg.norm(right, axis=0)
    sizes[sizes == 0] = 1
    begun = None if start is None else (start / sizes).ravel()
    found, unfinished = cg(
        flat(times),
        (right / sizes).ravel(),
        begun,
        M=flat(precondition),
        rtol=tolerance,
        maxiter=limit,
    )
    if unfinished:
        warn(
            f"conjugate gradients did not converge in {limit} iterations; raise solver.max_iterations"
        )
    return found.reshape(right.shape) * sizes


class Method(ABC):
    name: str
    #: What it holds that depends on the rows alone.
    _of_the_rows: tuple[str, ...] = ()

    def __init__(self, system: System, settings: Solver) -> None:
        self.system, self.settings = system, settings

    @property
    def normal_diagonal(self) -> Array:
        return self.system.normal_diagonal

    def reposed(self, system: System) -> Self:
        """The method for the same rows under another prior. It takes over what this one holds."""
        other = type(self)(system, self.settings)
        vars(other).update(
            {name: vars(self).pop(name) for name in self._of_the_rows if name in vars(self)}
        )
        vars(self).pop("_factored", None)
        return other

    def apply_inverse(
        self, strength: float, right: Array, tolerance: float, start: Array | None = None
    ) -> Array:
        """(N + strength P)⁻¹ on columns. An iterative method goes from `start` to the `tolerance`."""
        return self.inverse(strength)(right)

    @abstractmethod
    def solve(self, strength: float, scaled: Array, rough: bool = False) -> Solved:
        """The model for each column of scaled data. `rough` needs only the minimum's value."""

    def solve_data(self, strength: float) -> Solved:
        """The model for the system's own data."""
        return self.solve(strength, self.system.scaled_data[:, None])

    @abstractmethod
    def inverse(self, strength: float) -> Callable[[Array], Array]:
        """(N + strength P)⁻¹ on columns, or for an iterative method something like it."""


class _Direct(Method):
    """A Cholesky factor of N + strength × P, kept for the last strength."""

    _factored: tuple[float, Callable[[Array], Array]] | None = None

    @abstractmethod
    def _factor(self, strength: float) -> Callable[[Array], Array]: ...

    def solve(self, strength: float, scaled: Array, rough: bool = False) -> Solved:
        return Solved(self.inverse(strength)(self.system.adjoint(scaled)))

    def solve_data(self, strength: float) -> Solved:
        return Solved(self.inverse(strength)(self.system.signal))

    def inverse(self, strength: float) -> Callable[[Array], Array]:
        if self._factored is None or self._factored[0] != strength:
            self._factored = None
            self._factored = strength, self._factor(strength)
        return self._factored[1]


class Dense(_Direct):
    """One square array holds N above the diagonal, and the factor on and below it."""

    name = "dense"
    _of_the_rows = ("_square", "_apart")

    @cached_property
    def _square(self) -> tuple[Array, Array]:
        square = self.system.matrix.normal(self.system.weights, self.system.apart)
        return square, square.diagonal().copy()

    @cached_property
    def _apart(self) -> tuple[Coupling, Array]:
        system = self.system
        if not system.apart:
            return Coupling(np.zeros((0, system.core)), sparse.csr_array((0, 0))), np.zeros(0)
        maps, terms, own = system.matrix.normal_apart(system.weights, system.apart)
        return Coupling.of(maps, terms), own

    @property
    def normal_diagonal(self) -> Array:
        """It comes with N, which saves a pass over G."""
        return np.append(self._square[1], self._apart[1]) + self.system.damping

    @property
    def eliminated(self) -> tuple[Coupling, Array]:
        """B and D, where [B, diag D] are the rows of N for the unknowns that stand apart."""
        return self._apart[0], self.normal_diagonal[self.system.core :]

    def reduced(self) -> Array:
        """A copy of N, whole, with the unknowns that stand apart eliminated."""
        (square, _), (beside, own) = self._square, self.eliminated
        lower = square.T.copy(order="F")
        np.fill_diagonal(lower, self.normal_diagonal[: len(lower)])
        beside.eliminate(lower, own)
        return np.ascontiguousarray(np.where(np.tri(len(lower), dtype=bool), lower, lower.T))

    def _factor(self, strength: float) -> Callable[[Array], Array]:
        (square, _), diagonal, (beside, own) = (
            self._square,
            self.normal_diagonal[: self.system.core],
            self.eliminated,
        )
        for first in range(0, len(square), _PANEL):
            panel, below = slice(first, first + _PANEL), slice(first + _PANEL, None)
            upper = np.triu(square[panel, panel], 1)
            square[panel, panel] = upper + upper.T + np.diag(diagonal[panel])
            square[below, panel] = square[panel, below].T
        penalty = sparse.tril(self.system.penalty)
        square[penalty.row, penalty.col] += strength * penalty.data
        beside.eliminate(square, own)
        before = square.diagonal().copy()
        factor, failed = dpotrf(square, lower=True, clean=False, overwrite_a=True)
        if failed or (factor.diagonal() ** 2 < _SMALLEST_PIVOT * before).any():
            raise undetermined(strength)
        return with_eliminated(partial(cho_solve, (factor, True), check_finite=False), beside, own)


class Cholmod(_Direct):
    name = "cholmod"
    _of_the_rows = ("_normal",)

    @cached_property
    def _normal(self) -> sparse.csr_array:
        return self.system.matrix.sparse_normal(self.system.weights)

    def _factor(self, strength: float) -> Callable[[Array], Array]:
        from sksparse import cholmod

        # Versions of scikit-sparse read different triangles, so each gets the whole matrix.
        damping = sparse.diags_array(self.system.damping)
        whole = sparse.csc_matrix(self._normal + damping + strength * self.system.penalty)
        try:
            if hasattr(cholmod, "cho_factor"):
                factor = cholmod.cho_factor(sparse.csc_array(whole))
                solve, pivots, order = factor.solve, factor.L.diagonal() ** 2, factor.perm
            else:
                factor = cholmod.cholesky(whole, mode="supernodal")
                solve, pivots, order = factor, factor.D(), factor.P()
        except cholmod.CholmodNotPositiveDefiniteError:
            raise undetermined(strength) from None
        if (pivots < _SMALLEST_PIVOT * whole.diagonal()[order]).any():
            raise undetermined(strength)
        return solve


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


def check_available(settings: Solver) -> None:
    if settings.type == "cholmod" and find_spec("sksparse") is None:
        raise SettingError(
            "this needs the extra fresnel-tomo[cholmod]: install SuiteSparse, and then pip install "
            "scikit-sparse, or 'scikit-sparse<0.5' if SuiteSparse is older than 7.4",
            ("solver",),
        )


def solver_name(settings: Solver, unknowns: int, per_row: float, is_flat: bool) -> str:
    """The solver that the settings name, or else the one for rows with so many entries."""
    if settings.type != "auto":
        return settings.type
    if unknowns <= EXACT_UNKNOWNS:
        return "dense"
    if per_row <= 30 and is_flat and unknowns <= 50_000 and find_spec("sksparse"):
        return "cholmod"
    return "dense" if per_row > 0.02 * unknowns and unknowns <= DENSE_UNKNOWNS else "lsmr"


def choose_method(system: System, settings: Solver) -> Method:
    check_available(settings)
    per_row = system.matrix.entries / system.rows
    methods: dict[str, type[Method]] = {"dense": Dense, "cholmod": Cholmod, "lsmr": Lsmr}
    name = solver_name(settings, system.core, per_row, system.is_flat)
    return methods[name](system, settings)
