"""Timing, and the rows of the table of benchmarks."""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

ROOT = Path(__file__).parents[3]
DATA = Path(os.environ.setdefault("TOMO_DATA", str(ROOT.parent / "shared" / "data")))


@dataclass(frozen=True)
class Row:
    """Our figure against another. The ratio is theirs over ours, or with `at_most` the inverse."""

    work: str
    against: str
    ours: float
    theirs: float
    target: float | None
    at_most: bool = False
    unit: str = "s"
    accuracy: str = ""

    @property
    def ratio(self) -> float:
        return self.ours / self.theirs if self.at_most else self.theirs / self.ours

    @property
    def met(self) -> bool:
        if self.target is None:
            return True
        return self.ratio <= self.target if self.at_most else self.ratio >= self.target

    def __str__(self) -> str:
        target = f"{'≤' if self.at_most else '≥'} {self.target:g}" if self.target else ""
        target += " **missed**" * (not self.met)
        figures = [f"{value:.3g} {self.unit}" for value in (self.ours, self.theirs)]
        cells = [
            self.work,
            self.against,
            *figures,
            f"{float(f'{self.ratio:.3g}'):g}",
            target,
            self.accuracy,
        ]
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
    environment = {"PYTHONDONTWRITEBYTECODE": ""} | environment
    output = subprocess.check_output(command, env=os.environ | environment, text=True)
    seconds, memory = map(float, output.split())
    return seconds, memory


def require(condition: bool, what: str) -> None:
    if not condition:
        raise SystemExit(f"The comparison is not at equal accuracy: {what}")


def run_afresh(config: dict[str, Any] | Path, *changes: str) -> tuple[float, float]:
    """`tomo run` as a process, with no report and an empty cache: its seconds and GB."""
    with tempfile.TemporaryDirectory() as folder:
        if isinstance(config, dict):
            Path(folder, "job.yaml").write_text(json.dumps(config, default=str))
            config = Path(folder, "job.yaml")
        settings = [word for each in ("output.report=false", *changes) for word in ("--set", each)]
        return as_process("-m", "tomo", "run", config, "-o", folder, *settings, TOMO_CACHE=folder)


def random_table(path: Path, rows: int) -> dict[str, Any]:
    """Write paths of 20° to 150° with smooth, noisy delays, and give the `data` of a config."""
    random = np.random.default_rng(0)
    start, way = random.normal(size=(2, rows, 3))
    way = np.cross(start, way)
    start, way = (each / np.linalg.norm(each, axis=1, keepdims=True) for each in (start, way))
    length = np.radians(random.uniform(20, 150, (rows, 1)))
    ends = [(start * np.cos(angle) + way * np.sin(angle)).T for angle in (0, length / 2, length)]
    columns = [
        np.degrees(each) for x, y, z in ends[::2] for each in (np.arcsin(z), np.arctan2(y, x))
    ]
    delay = 10 * length[:, 0] * np.sin(5 * ends[1][0]) + random.normal(0, 3, rows)
    header = "evla,evlo,stla,stlo,delay"
    np.savetxt(path, np.column_stack([*columns, delay]), "%.4f", ",", header=header, comments="")
    return {"file": path, "wave": "love", "period": 150}
