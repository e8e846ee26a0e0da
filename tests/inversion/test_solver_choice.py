"""`solver: auto`, on problems whose solvers differ severalfold in cost."""

import pytest

from tomo.inversion.settings import Solver
from tomo.inversion.solvers import Shape, solver_name
from tomo.inversion.system import Demand

KERNELS_ON_CELLS = Shape(31_698, 10_312, 2000, is_sparse=True, is_flat=True)
HARMONICS = Shape(200_000, 71**2, 71**2, is_sparse=False, is_flat=True)


@pytest.mark.parametrize(
    ("shape", "demand", "cheapest"),
    [
        (KERNELS_ON_CELLS, Demand(), "lsmr"),
        (KERNELS_ON_CELLS, Demand(columns=10_312), "dense"),
        (HARMONICS, Demand(), "dense"),
        (Shape(271_265, 46_368, 940, True, False), Demand(columns=46_368), "lsmr"),
    ],
    ids=["one map", "every column of the resolution", "full rows", "too large to hold"],
)
def test_it_follows_what_is_asked(shape, demand, cheapest):
    assert solver_name(Solver(), shape, demand, stiffness=1.0) == cheapest


def test_a_named_solver_is_kept():
    assert solver_name(Solver(type="dense"), KERNELS_ON_CELLS, Demand(), 1.0) == "dense"
