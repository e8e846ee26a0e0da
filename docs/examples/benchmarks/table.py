"""The rows of the table. As a program, it prints those of one part: MODULE.FUNCTION."""

import sys
import traceback
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module
from math import nan
from typing import Any

COLUMNS = ["Work", "Against", "Ours", "Theirs", "Cores", "Turns", "Ratio", "Target", "Accuracy"]
HEADING = f"| {' | '.join(COLUMNS)} |\n{'|---' * len(COLUMNS)}|"
#: The status of a part that printed a row that missed or failed.
MISSED = 3

#: What was checked, in words, and whether it is good enough.
Accuracy = tuple[str, bool]


@dataclass(frozen=True)
class Cost:
    """One side of a row: wall time, CPU time over that, peak memory (GB), and what the work gave."""

    seconds: float = nan
    cores: float = nan
    memory: float = nan
    result: Any = None
    turns: int = 1
    failure: str = ""


@dataclass(frozen=True)
class Row:
    """Our cost against another. The ratio is theirs over ours, or with `at_most` the inverse."""

    work: str
    against: str
    ours: Cost
    theirs: Cost
    target: float | None = None
    at_most: bool = False
    unit: str = "s"
    accuracy: Accuracy = ("", True)
    one_thread: bool = False

    @property
    def figures(self) -> list[float]:
        sides, scale = (self.ours, self.theirs), 1e3 if self.unit == "ms" else 1
        return [side.memory if self.unit == "GB" else scale * side.seconds for side in sides]

    @property
    def ratio(self) -> float:
        ours, theirs = self.figures
        return ours / theirs if self.at_most else theirs / ours

    @property
    def on_target(self) -> bool:
        if self.target is None:
            return True
        return self.ratio <= self.target if self.at_most else self.ratio >= self.target

    @property
    def fault(self) -> str:
        if self.one_thread and max(self.ours.cores, self.theirs.cores) > 1.05:
            return "more than one thread ran"
        inaccurate = "" if self.accuracy[1] else self.accuracy[0]
        return self.ours.failure or self.theirs.failure or inaccurate

    @property
    def met(self) -> bool:
        return self.on_target and not self.fault

    def __str__(self) -> str:
        target = f"{'≤' if self.at_most else '≥'} {self.target:g}" if self.target else ""
        cores = [f"{side.cores:.1f}" for side in (self.ours, self.theirs) if side.cores > 0]
        return _line(
            self.work,
            self.against,
            *(f"{_rounded(value)} {self.unit}" for value in self.figures),
            ", ".join(cores),
            str(self.ours.turns),
            _rounded(self.ratio),
            target + " **missed**" * (not self.on_target),
            f"**failed:** {self.fault}" if self.fault else self.accuracy[0],
        )


def _rounded(value: float) -> str:
    return f"{float(f'{value:.3g}'):g}"


def _line(*cells: str) -> str:
    return f"| {' | '.join(cell.replace('|', '/') for cell in cells)} |"


def failure(work: str, cause: str) -> str:
    return _line(work, *[""] * (len(COLUMNS) - 2), f"**failed:** {cause}")


def reported(error: Exception) -> str:
    """Print an error's traceback, and give a line of it for the table."""
    traceback.print_exception(error)
    return " ".join(f"{type(error).__name__}: {error}".split())[:200]


def checked(check: Callable[..., Accuracy], *arguments: object) -> Accuracy:
    """A check of accuracy that cannot be made fails its own row, and no other."""
    try:
        return check(*arguments)
    except Exception as error:
        return reported(error), False


def print_part(part: str) -> bool:
    """Whether every row met its target."""
    import tomo

    warnings.simplefilter("ignore", tomo.TomoWarning)
    (module, function), met = part.split("."), True
    try:
        for row in getattr(import_module(module), function)():
            print(row, flush=True)
            met &= bool(row.met)
    except Exception as error:
        print(failure(part, reported(error)), flush=True)
        return False
    return met


if __name__ == "__main__":
    sys.exit(0 if print_part(sys.argv[1]) else MISSED)
