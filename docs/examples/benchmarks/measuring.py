"""Timing, and the rows of the table of benchmarks."""

import os
import subprocess
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

ROOT = Path(__file__).parents[3]
DATA = Path(os.environ.setdefault("TOMO_DATA", str(ROOT.parent / "shared" / "data")))


@dataclass(frozen=True)
class Row:
    """Our figure against another. The ratio is theirs over ours, or with `at_most` the inverse."""

    work: str
    against: str
    ours: float
    theirs: float
    target: float
    at_most: bool = False
    unit: str = "s"
    accuracy: str = ""

    @property
    def ratio(self) -> float:
        return self.ours / self.theirs if self.at_most else self.theirs / self.ours

    @property
    def met(self) -> bool:
        return self.ratio <= self.target if self.at_most else self.ratio >= self.target

    def __str__(self) -> str:
        target = f"{'≤' if self.at_most else '≥'} {self.target:g}" + " **missed**" * (not self.met)
        figures = [f"{value:.3g} {self.unit}" for value in (self.ours, self.theirs)]
        cells = [self.work, self.against, *figures, f"{self.ratio:.3g}", target, self.accuracy]
        return f"| {' | '.join(cells)} |"


def timed(work: Callable[[], Any], repeats: int = 3) -> tuple[float, Any]:
    """The best of several wall times, and the last result."""
    times = []
    for _ in range(repeats):
        result, started = None, time.perf_counter()
        result = work()
        times.append(time.perf_counter() - started)
    return min(times), result


def as_process(*arguments: object, **environment: str) -> tuple[float, float]:
    """The wall time (s) and peak memory (GB) of Python run with these arguments."""
    # A child starts with its parent's peak, so a small process stands between.
    watcher = (
        "import resource, subprocess, sys, time; started = time.perf_counter();"
        "subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL);"
        "print(time.perf_counter() - started,"
        " resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss * 1024 / 1e9)"
    )
    command = [sys.executable, "-c", watcher, sys.executable, *map(str, arguments)]
    output = subprocess.check_output(command, env=os.environ | environment, text=True)
    seconds, memory = map(float, output.split())
    return seconds, memory


def require(condition: bool, what: str) -> None:
    if not condition:
        raise SystemExit(f"The comparison is not at equal accuracy: {what}")
