"""An iteration of the wave equation, against one of bent rays."""

import time
from collections.abc import Iterator

from measuring import DATA, Row

import tomo
from tomo.forward.theory import Theory
from tomo.operators import BentRay, GreatCircle, Helmholtz
from tomo.support.threads import using_threads

#: Each ray is traced alone, so one in this many stands for them all.
EVERY = 10


def alpine_iteration() -> Iterator[Row]:
    """The predictions and the rows of G, in the map that straight rays give at 20 s."""
    table = tomo.read_observations(DATA / "surface/eastalps/dataset_eastalps.dat")
    rows = tomo.prepare(table, period=20)
    basis = tomo.Splines(size=0.3, region=[7.2, 19.8, 42.3, 49.5])
    result = tomo.invert(tomo.assemble(GreatCircle(), basis, rows), basis, rows)
    model = result["coefficients"].to_numpy()

    def seconds(operator: tomo.Operator, some: tomo.Observations) -> float:
        started = time.process_time()
        with using_threads(1):
            about = Theory.of(operator).linearised([some], basis, model)
            tomo.assemble(operator, basis, about.parts)
        return time.process_time() - started

    for operator in (Helmholtz(), BentRay()):
        seconds(operator, rows[:5])
    ours, theirs = seconds(Helmholtz(), rows), EVERY * seconds(BentRay(), rows[::EVERY])
    work = "An iteration of `helmholtz`, 71,038 Alpine paths"
    yield Row(work, "one of `bent-ray`", ours, theirs, 1, at_most=True)
