"""The choice among the three solvers."""

from importlib.util import find_spec

from ..errors import SettingError
from .direct import Cholmod, Dense
from .iterative import Lsmr
from .method import Method
from .settings import Solver
from .system import System

#: Up to this many unknowns, the trace and the rules for strength are exact.
EXACT_UNKNOWNS = 4000
#: The most unknowns for which the dense solver is chosen unasked: a matrix of 2.3 GB.
DENSE_UNKNOWNS = 17_000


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
