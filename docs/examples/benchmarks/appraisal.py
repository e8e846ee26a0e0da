"""What further experiments and further strengths cost, on the Love 150 s data at degree 40."""

import tempfile
from collections.abc import Iterator

import numpy as np
from measuring import DATA, ROOT, here, in_turns, warm
from table import Row

import tomo
from tomo.operators import Rytov


def experiments() -> Iterator[Row]:
    def run(count: int) -> None:
        boards = [
            f"e{n}: {{type: checkerboard, size: {10 + 3 * n}, forward: scattering}}"
            for n in range(count)
        ]
        changes = [
            "output.report=false",
            "compute.cache=false",
            f"experiments={{{', '.join(boards)}}}",
        ]
        with tempfile.TemporaryDirectory() as folder:
            tomo.run(ROOT / "configs/love150.yaml", folder, overrides=changes)

    warm(here(lambda: run(1)))
    ten, one = in_turns(here(lambda: run(10)), here(lambda: run(1)), turns=2)
    yield Row("A run with ten experiments", "the run with one", ten, one, 1.5, at_most=True)


def strengths() -> Iterator[Row]:
    table = tomo.read_observations(DATA / "surface/ekstrom/wei_sum.02.L0150.1.txt")
    rows, basis = tomo.prepare(table, errors={"floor": 2}), tomo.Harmonics(lmax=40)
    matrix = tomo.assemble(Rytov(half_band=0.0025), basis, rows)
    sides = [
        here(lambda: tomo.sweep(matrix, basis, rows, np.logspace(0, 6, 30))),
        here(lambda: tomo.invert(matrix, basis, rows, strength={"trace": 400})),
    ]
    warm(*sides)
    many, one = in_turns(*sides)
    yield Row("Maps at 30 strengths", "one solve by trace", many, one, 2, at_most=True)
