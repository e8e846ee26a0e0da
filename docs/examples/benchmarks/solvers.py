"""`solver: auto` against the best solver named by hand, on the paths of `R0075.1.txt`."""

import multiprocessing
import sys
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from importlib.util import find_spec
from typing import Any

import numpy as np
import psutil
from measuring import Side, attempted, here, typical, warm
from surveys import RAYLEIGH
from table import Accuracy, Cost, Row, checked

import tomo
from tomo.operators import GreatCircle, Rytov

OPERATORS = {"rays": GreatCircle(), "kernels": Rytov()}
NAMED = ["lsmr", "dense"] + ["cholmod"] * bool(find_spec("sksparse"))
GIVEN = {"penalty": "gradient", "strength": 3e7}
RULES = {
    "a given strength": GIVEN,
    "a trace": {"penalty": "gradient", "strength": {"trace": 200}},
    "the default strength": {},
}
#: The operator, the cells' size (°), one path in how many, and how many of the rules.
CASES = [
    ("rays", 6.4, 1, 3),
    ("kernels", 6.4, 2, 3),
    ("rays", 3, 1, 3),
    ("kernels", 3, 4, 2),
    ("rays", 2, 1, 1),
    ("kernels", 2, 2, 1),
    ("rays", 0.64, 4, 1),
    ("kernels", 0.64, 32, 1),
]
TARGET = 1.5
#: A case whose first turn gives a ratio above this has three turns.
DOUBTFUL = 1.2


def automatic_choice() -> Iterator[Row]:
    """Each case goes to stderr, and the worst into the table, with any that failed."""
    load_compiled_code()
    rows = []
    for operator, size, every, rules in CASES:
        problem = assembled(operator, size, every)
        shape = "{1:,} unknowns, {0:,} ".format(*problem[0].shape) + operator
        for rule in list(RULES)[:rules]:
            rows.append(race(f"{shape}, {rule}", problem, RULES[rule]))
            print(rows[-1], file=sys.stderr)
    yield from (replace(row, work=f"`solver: auto`, {row.work}") for row in rows if row.fault)
    worst = max((row for row in rows if not row.fault), key=lambda row: row.ratio)
    work = f"`solver: auto`, the worst of {len(rows)} cases: {worst.work}"
    yield replace(worst, work=work, against=f"the best of {', '.join(NAMED)}")


def assembled(operator: str, size: float, every: int) -> tuple[Any, ...]:
    """Fewer paths have smaller errors, so that the given strength smooths about as much."""
    table = tomo.read_observations(RAYLEIGH)[::every].assign(error=every**-0.5)
    rows, cells = tomo.prepare(table), tomo.Cells(size=size)
    return tomo.assemble(OPERATORS[operator], cells, rows), cells, rows


def solved(problem: tuple[Any, ...], rule: dict[str, Any], solver: str) -> np.ndarray:
    result = tomo.invert(*problem, solver=solver, **rule)
    if not result["converged"]:
        raise RuntimeError(f"{solver} did not converge")
    return result["coefficients"].values


def load_compiled_code() -> None:
    """Before the forks, which then inherit it. Above 4,000 unknowns the trace has other code."""
    for operator in OPERATORS:
        small, large = assembled(operator, 12, 30), assembled(operator, 3, 100)
        warm(*(here(partial(solved, small, rule, "auto")) for rule in RULES.values()))
        warm(*(here(partial(solved, small, GIVEN, name)) for name in NAMED))
        warm(here(partial(solved, large, GIVEN, "lsmr")))


def race(case: str, problem: tuple[Any, ...], rule: dict[str, Any]) -> Row:
    sides = {name: here(partial(solved, problem, rule, name)) for name in ["auto", *NAMED]}
    auto = forked(sides["auto"])
    if auto.failure:
        return Row(case, "", auto, Cost(), TARGET, at_most=True)
    best, cost, notes = fastest(sides, problem[0].shape[1], TARGET * auto.seconds)
    if not best:
        accuracy = "no named solver finished in this time", True
        return Row(case, "; ".join(notes), auto, cost, TARGET, True, accuracy=accuracy)
    turns = [(auto, cost)]
    if auto.seconds > DOUBTFUL * cost.seconds:
        turns += [(forked(sides["auto"]), forked(sides[best])) for _ in range(2)]
    ours, theirs = map(typical, zip(*turns, strict=True))
    accuracy = checked(same_model, ours.result, theirs.result, best)
    return Row(case, "; ".join([best, *notes]), ours, theirs, TARGET, True, accuracy=accuracy)


def fastest(sides: dict[str, Side], unknowns: int, limit: float) -> tuple[str, Cost, list[str]]:
    """The best named solver within the limit (s), its cost, and what became of the others.

    Each is stopped when it has taken longer than the best before it.
    """
    best, least, notes = "", Cost(limit), []
    # The likeliest goes first, which only shortens the wait.
    for name in sorted(NAMED, key=lambda name: name != ("dense" if unknowns < 4000 else "lsmr")):
        if name == "dense" and 8 * unknowns**2 > psutil.virtual_memory().total:
            notes.append("dense would not fit in memory")
        elif (cost := forked(sides[name], least.seconds)).failure:
            notes.append(f"{name} {cost.failure}")
        elif cost.seconds < least.seconds:
            best, least = name, cost
    return best, least, notes


def forked(side: Side, limit: float = 120) -> Cost:
    """Run a side in a copy of this process, which can be stopped, and leaves nothing for the next."""
    context = multiprocessing.get_context("fork")
    ours, theirs = context.Pipe()
    process = context.Process(target=lambda: theirs.send(attempted(side)))
    process.start()
    theirs.close()
    try:
        return ours.recv() if ours.poll(limit + 0.1) else Cost(failure=f"stopped at {limit:.1f} s")
    except EOFError:
        return Cost(failure="died")
    finally:
        process.kill()
        process.join()


def same_model(ours: np.ndarray, theirs: np.ndarray, solver: str) -> Accuracy:
    alike = np.corrcoef(ours, theirs)[0, 1]
    return f"correlates with {solver}'s map at {alike:.4f}", alike > 0.99
