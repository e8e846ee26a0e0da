"""Three ways to solve a `System` at a given strength, and the choice among them."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from importlib.util import find_spec

import numpy as np
from scipy import sparse
from scipy.linalg import cho_solve
from scipy.linalg.lapack import dpotrf
from scipy.sparse.linalg import LinearOperator, lsmr

from ..errors import SettingError
from ..support.arrays import Array
from ..support.threads import blas_threads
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


class Method(ABC):
    name: str

    def __init__(self, system: System, settings: Solver) -> None:
        self.system, self.settings = system, settings

    @property
    def normal_diagonal(self) -> Array:
        return self.system.normal_diagonal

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

    @cached_property
    def _square(self) -> tuple[Array, Array]:
        square = self.system.matrix.normal(self.system.weights)
        return square, square.diagonal() + self.system.damping

    @property
    def normal_diagonal(self) -> Array:
        """It comes with N, which saves a pass over G."""
        return self._square[1]

    def normal(self) -> Array:
        """A copy of N, whole."""
        square, diagonal = self._square
        whole = np.where(np.tri(len(square), dtype=bool), square.T, square)
        np.fill_diagonal(whole, diagonal)
        return whole

    def _factor(self, strength: float) -> Callable[[Array], Array]:
        square, diagonal = self._square
        for first in range(0, len(square), _PANEL):
            panel, below = slice(first, first + _PANEL), slice(first + _PANEL, None)
            upper = np.triu(square[panel, panel], 1)
            square[panel, panel] = upper + upper.T + np.diag(diagonal[panel])
            square[below, panel] = square[panel, below].T
        penalty = sparse.tril(self.system.penalty)
        square[penalty.row, penalty.col] += strength * penalty.data
        before = square.diagonal().copy()
        factor, failed = dpotrf(square, lower=True, clean=False, overwrite_a=True)
        if failed or (factor.diagonal() ** 2 < _SMALLEST_PIVOT * before).any():
            raise undetermined(strength)
        return lambda right: cho_solve((factor, True), right, check_finite=False)


class Cholmod(_Direct):
    name = "cholmod"

    @cached_property
    def _normal(self) -> sparse.csr_array:
        system = self.system
        return system.matrix.sparse_normal(system.weights) + sparse.diags_array(system.damping)

    def _factor(self, strength: float) -> Callable[[Array], Array]:
        from sksparse import cholmod

        # Versions of scikit-sparse read different triangles, so each gets the whole matrix.
        whole = sparse.csc_matrix(self._normal + strength * self.system.penalty)
        try:
            if hasattr(cholmod, "cho_factor"):
                return cholmod.cho_factor(sparse.csc_array(whole)).solve
            factor = cholmod.cholesky(whole, mode="supernodal")
        except cholmod.CholmodNotPositiveDefiniteError:
            raise undetermined(strength) from None
        if (factor.D() < _SMALLEST_PIVOT * whole.diagonal()[factor.P()]).any():
            raise undetermined(strength)
        return factor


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
    name = solver_name(settings, system.unknowns, per_row, system.is_flat)
    return methods[name](system, settings)
