"""`solver: auto`, on problems whose solvers differ severalfold in cost."""

import pytest

from tomo.inversion.settings import SolverSettings
from tomo.inversion.solvers.choice import Shape, solver_name
from tomo.inversion.solvers.system import SolverWorkload

KERNELS_ON_CELLS = Shape(31_698, 10_312, 2000, is_sparse=True, is_flat=True)
HARMONICS = Shape(200_000, 71**2, 71**2, is_sparse=False, is_flat=True)


@pytest.mark.parametrize(
    ("shape", "workload", "cheapest"),
    [
        (KERNELS_ON_CELLS, SolverWorkload(), "lsmr"),
        (KERNELS_ON_CELLS, SolverWorkload(columns=10_312), "dense"),
        (HARMONICS, SolverWorkload(), "dense"),
        (Shape(271_265, 46_368, 940, True, False), SolverWorkload(columns=46_368), "lsmr"),
    ],
    ids=["one map", "every column of the resolution", "full rows", "too large to hold"],
)
def test_it_follows_what_is_asked(shape, workload, cheapest):
    assert solver_name(SolverSettings(), shape, workload, stiffness=1.0) == cheapest


def test_a_named_solver_is_kept():
    assert (
        solver_name(SolverSettings(type="dense"), KERNELS_ON_CELLS, SolverWorkload(), 1.0)
        == "dense"
    )
