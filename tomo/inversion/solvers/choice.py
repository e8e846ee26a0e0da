"""The choice among the three solvers, by what each would cost."""

from dataclasses import dataclass
from importlib.util import find_spec

from ...errors import SettingError
from ..settings import SolverSettings
from .direct import Cholmod, Dense
from .iterative import Lsmr
from .system import LeastSquaresSystem, LinearSolver, SolverWorkload

#: Up to this many unknowns, the trace and the rules for strength are exact.
EXACT_UNKNOWNS = 4000
#: The most unknowns for which the dense solver is chosen unasked: a matrix of 2.3 GB.
DENSE_UNKNOWNS = 17_000
#: CHOLMOD is chosen unasked only for rows so short, and unknowns so few, that its factor stays sparse.
_SHORT_ROW, _SPARSE_UNKNOWNS = 30, 50_000
#: A strength counts as at least this part of the natural one. Below it the data take over.
WEAKEST = 1e-3

# Nanoseconds of one core, of which only the ratios matter: an operation in BLAS, a term of a
# sparse product of two matrices, and an element of a square array that is filled and copied.
_FLOP, _TERM, _ELEMENT = 0.02, 25, 30
# In one pass of an iteration: an entry of sparse G, an entry of dense G, which is mostly read back
# from the cache, an unknown, and a row.
_SPARSE_ENTRY, _DENSE_ENTRY, _UNKNOWN, _ROW = 3, 6, 400, 100


@dataclass(frozen=True)
class Shape:
    """What the costs need to know of G, which they can before it is built."""

    rows: int
    unknowns: int
    per_row: float
    is_sparse: bool
    is_flat: bool


def check_available(settings: SolverSettings) -> None:
    if settings.type == "cholmod" and find_spec("sksparse") is None:
        raise SettingError(
            "this needs the extra fresnel-tomo[cholmod]: install SuiteSparse, and then pip install "
            "scikit-sparse, or 'scikit-sparse<0.5' if SuiteSparse is older than 7.4",
            ("solver",),
        )


def solver_name(
    settings: SolverSettings, shape: Shape, workload: SolverWorkload, stiffness: float
) -> str:
    """The solver that the settings name, or else the cheapest.

    `stiffness` is the strength over the natural one. The weaker it is, the longer an iteration takes.
    """
    if settings.type != "auto":
        return settings.type
    if shape.unknowns <= EXACT_UNKNOWNS:
        return "dense"
    costs = {"lsmr": _iterating(shape, workload, stiffness)}
    if shape.unknowns <= DENSE_UNKNOWNS:
        costs["dense"] = _factorising(shape, workload)
    is_local = shape.is_flat and shape.per_row <= _SHORT_ROW and shape.unknowns <= _SPARSE_UNKNOWNS
    if is_local and find_spec("sksparse"):
        costs["cholmod"] = _dissecting(shape, workload)
    return min(costs, key=costs.__getitem__)


def _iterating(shape: Shape, workload: SolverWorkload, stiffness: float) -> float:
    """The passes were counted for rays and kernels, in maps and in the mantle, to a factor of two."""
    passes = 30 + 70 * max(stiffness, WEAKEST) ** -0.3
    entry = _SPARSE_ENTRY if shape.is_sparse else _DENSE_ENTRY
    one = shape.rows * (shape.per_row * entry + _ROW) + shape.unknowns * _UNKNOWN
    # A solve and its trace take about as long as 32 further columns.
    return passes * one * (workload.solves + workload.columns / 32)


def _factorising(shape: Shape, workload: SolverWorkload) -> float:
    square = shape.unknowns**2
    normal = shape.rows * min(square * _FLOP, shape.per_row**2 * _TERM)
    factor = square * (shape.unknowns / 3 * _FLOP + _ELEMENT)
    return normal + workload.strengths * factor + workload.columns * 2 * square * _FLOP


def _dissecting(shape: Shape, workload: SolverWorkload) -> float:
    """Nested dissection of a surface, whose separators are as wide as a row is long (George 1973)."""
    factor = 0.4 * (shape.per_row + 2) ** 3 * shape.unknowns**1.5
    return shape.rows * shape.per_row**2 * _TERM + workload.strengths * factor


def choose_solver(system: LeastSquaresSystem, settings: SolverSettings) -> LinearSolver:
    check_available(settings)
    matrix, workload, stiffness = system.matrix, system.workload, 1.0
    per_row = matrix.entries / system.rows
    shape = Shape(system.rows, system.retained_count, per_row, matrix.is_sparse, system.is_flat)
    # The natural strength takes a pass over G, which is spared where it cannot change the choice.
    names = {solver_name(settings, shape, workload, end) for end in (WEAKEST, float("inf"))}
    if workload.strength is not None and len(names) > 1:
        stiffness = workload.strength / system.natural_strength(system.normal_diagonal)
    solvers: dict[str, type[LinearSolver]] = {"dense": Dense, "cholmod": Cholmod, "lsmr": Lsmr}
    return solvers[solver_name(settings, shape, workload, stiffness)](system, settings)
