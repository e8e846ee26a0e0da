"""The problem, minimise |(d − G m) / error|² + strength × |R m|², and what its solvers offer."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy import sparse

from ...errors import SettingError
from ...matrix.block_matrix import BlockMatrix
from ...support.arrays import Array
from ..settings import SolverSettings
from .sketch import Preconditioner, Sketch

#: How many sets of random data an iterative solver takes beside the real ones, and their seed.
PROBES, _SEED = 15, 2002


@dataclass
class SolverMemory:
    """What an iterative solver has found out about some rows, and uses again under other priors and errors.

    factors: the last preconditioner, after the matrix that it stands for; `sketched`, with the `sketch`.
    begun: a strength, and rough models there for the data and for the system's `probes`.
    """

    factors: tuple[sparse.csr_array, Preconditioner] | None = None
    sketch: Sketch | None = None
    sketched: Preconditioner | None = None
    begun: tuple[float, Array] | None = None


@dataclass(frozen=True)
class SolverWorkload:
    """What will be asked of a system, from which its solver is chosen.

    A direct solver factorises for each of the `strengths`. An iterative one starts near its last
    answer, and so works as long as for some `solves` from nothing. The appraisal then solves for
    further `columns` of data. `strength` is given if it is known beforehand.
    """

    strengths: int = 1
    solves: float = 1
    columns: int = 0
    strength: float | None = None


@dataclass(frozen=True)
class LeastSquaresSystem:
    """G as `matrix`, d as `data`, their errors, and the `regularization_matrix` R.

    "Scaled" rows are divided by their errors. N is the normal matrix of those, and P is RᵀR.
    `damping` is a diagonal that does not change with the strength, and counts as part of N. The
    first `velocity_count` unknowns alone count in the trace.
    """

    matrix: BlockMatrix
    data: Array
    error: Array
    regularization_matrix: sparse.csr_array
    damping: Array
    velocity_count: int
    #: Whether the penalty is cheap to factorise, as on a surface it is.
    is_flat: bool = True
    #: If the penalty is one in depth times one across: the first unknowns' number of maps, and their size.
    layers: tuple[int, int] | None = None
    #: The last this many unknowns share no row with each other, so a solver can eliminate them.
    eliminated_count: int = 0
    #: Whether the matrix's extra columns include the shifts of sources.
    has_sources: bool = False
    #: Permutes the random probes, so that estimates do not depend on the order of the data.
    order_probes: Callable[[Array], Array] = np.asarray
    workload: SolverWorkload = SolverWorkload()
    memory: SolverMemory = field(default_factory=SolverMemory, compare=False)

    def with_prior(
        self, root: sparse.csr_array, damping: Array, penalty: sparse.csr_array | None = None
    ) -> "LeastSquaresSystem":
        """The same rows, keeping what is known of them. A given `penalty` stands for RᵀR."""
        other = replace(self, regularization_matrix=root, damping=damping)
        kept: dict[str, Array] = {
            name: vars(self)[name]
            for name in ("signal", "data_diagonal", "terms_normal")
            if name in vars(self)
        }
        vars(other).update(kept, **({} if penalty is None else {"penalty": penalty}))
        return other

    @property
    def rows(self) -> int:
        return self.matrix.shape[0]

    @property
    def unknowns(self) -> int:
        return self.matrix.shape[1]

    @cached_property
    def weights(self) -> Array:
        return self.error**-2.0

    @cached_property
    def scaled_data(self) -> Array:
        return self.data / self.error

    @property
    def probes(self) -> Array:
        """Columns of scaled data with random signs."""
        signs = np.random.default_rng(_SEED).choice([-1.0, 1.0], (self.rows, PROBES))
        return self.order_probes(signs)

    @cached_property
    def signal(self) -> Array:
        """The right-hand side of the normal equations, as a column."""
        return self.adjoint(self.scaled_data[:, None])

    @cached_property
    def penalty(self) -> sparse.csr_array:
        return sparse.csr_array(self.regularization_matrix.T @ self.regularization_matrix)

    @cached_property
    def data_diagonal(self) -> Array:
        return self.matrix.normal_diagonal(self.weights)

    @cached_property
    def normal_diagonal(self) -> Array:
        return self.data_diagonal + self.damping

    @cached_property
    def terms_normal(self) -> sparse.csr_array | None:
        """If sources move, the part of N that is theirs and the other terms' alone, without damping."""
        return self.matrix.extra_normal(self.weights) if self.has_sources else None

    @property
    def retained_count(self) -> int:
        """How many unknowns a dense solver has to hold."""
        return self.unknowns - self.eliminated_count

    def normal_times(
        self, strength: float, models: Array, factors: Array | float = 1.0, single: bool = False
    ) -> Array:
        """(N + strength P) times columns, with any `factors` on the rows' weights.

        With `single`, the products with G may be in single precision.
        """
        columns = models.astype(np.float32) if single and self.matrix.is_sparse else models
        of_data = self.matrix.normal_times(self.weights[:, None] * factors, columns)
        return of_data + self.prior_times(strength, models)

    def prior_times(self, strength: float, models: Array) -> Array:
        """The part of that product that does not come from the rows."""
        return strength * (self.penalty @ models) + self.damping[:, None] * models

    def natural_strength(self, normal_diagonal: Array) -> float:
        """The strength at which the data and the penalty hold a typical unknown about equally."""
        stiffness = self.penalty.diagonal()
        typical = np.median(stiffness[stiffness > 0]) if stiffness.any() else 1.0
        return float(normal_diagonal[: self.velocity_count].mean() / typical) or 1.0

    def stacked_root(self, strength: float) -> sparse.csr_array:
        """The rows under G whose squares sum to all that the objective adds to the misfit."""
        fixed = sparse.diags_array(np.sqrt(self.damping), format="csr")[self.damping > 0]
        return sparse.vstack([np.sqrt(strength) * self.regularization_matrix, fixed], "csr")

    def forward(self, models: Array) -> Array:
        """Scaled predictions for columns of models."""
        return (self.matrix @ models) / self.error[:, None]

    def adjoint(self, scaled: Array) -> Array:
        """The transpose of `forward`."""
        return self.matrix.rmatmat(scaled / self.error[:, None])


@dataclass(frozen=True)
class TradeoffPoint:
    """A point on the trade-off curve.

    chi2: the mean of (residual / error)².
    penalty: |R m|².
    trace: of the resolution matrix, with the standard error of its estimate, or 0 if it is exact.
    """

    strength: float
    chi2: float
    penalty: float
    trace: float
    trace_error: float


def undetermined(strength: float) -> SettingError:
    return SettingError(
        f"at a strength of {strength:g} the data and the penalty leave part of the map "
        "undetermined; raise the strength, or add some of the norm penalty. If the strength is "
        "so great that the data are lost in rounding, lower it",
        ("regularization", "strength"),
    )


@dataclass(frozen=True)
class Solved:
    """Columns of models, and how the solver fared."""

    models: Array
    converged: bool = True
    iterations: int = 0


class LinearSolver(ABC):
    name: str
    #: What it holds that depends on the rows alone.
    _of_the_rows: tuple[str, ...] = ()

    def __init__(self, system: LeastSquaresSystem, settings: SolverSettings) -> None:
        self.system, self.settings = system, settings

    @property
    def normal_diagonal(self) -> Array:
        return self.system.normal_diagonal

    def reposed(self, system: LeastSquaresSystem) -> Self:
        """The solver for the same rows under another prior. It takes over what this one holds."""
        other = type(self)(system, self.settings)
        vars(other).update(
            {name: vars(self).pop(name) for name in self._of_the_rows if name in vars(self)}
        )
        vars(self).pop("_factored", None)
        return other

    def apply_inverse(
        self, strength: float, right: Array, tolerance: float, start: Array | None = None
    ) -> Array:
        """(N + strength P)⁻¹ on columns. An iterative solver goes from `start` to the `tolerance`."""
        return self.inverse(strength)(right)

    def for_products(self, strength: float, right: Array, tolerance: float) -> Array:
        """The same, where only its products with `right` are wanted. Those converge far sooner."""
        return self.apply_inverse(strength, right, tolerance)

    def unexplained(self, strength: float, changes: Array) -> Array:
        """The products of what these changes of the model would leave unexplained in the data.

        With Q the prior's precision and A = (N + Q)⁻¹, that is N − N A N. It equals Q − Q A Q, which
        cancels less.
        """
        pulled = self.system.prior_times(strength, changes)
        return pulled.T @ (changes - self.inverse(strength)(pulled))

    @abstractmethod
    def solve(self, strength: float, scaled: Array, rough: bool = False) -> Solved:
        """The model for each column of scaled data. `rough` needs only the minimum's value."""

    def solve_data(self, strength: float) -> Solved:
        """The model for the system's own data."""
        return self.solve(strength, self.system.scaled_data[:, None])

    @abstractmethod
    def inverse(self, strength: float) -> Callable[[Array], Array]:
        """(N + strength P)⁻¹ on columns, or for an iterative solver something like it."""
