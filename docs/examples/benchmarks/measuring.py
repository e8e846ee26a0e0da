"""The one way in which every side of every row is timed."""

import json
import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from typing import Any
from unittest.mock import patch

import xarray as xr
from table import Cost, reported
from threadpoolctl import threadpool_limits

HERE = Path(__file__).resolve().parent
ROOT = HERE.parents[2]
DATA = Path(os.environ.get("TOMO_DATA", ROOT.parent / "shared" / "data")).resolve()
os.environ["TOMO_DATA"] = str(DATA)

#: A side does its work once, and says what that cost.
Side = Callable[[], Cost]
Config = dict[str, Any]

#: A child starts with its parent's peak of memory, so this small process stands between.
_WATCHER = """
import resource, subprocess, sys, time
started = time.perf_counter()
status = subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL).returncode
seconds, used = time.perf_counter() - started, resource.getrusage(resource.RUSAGE_CHILDREN)
print(seconds, (used.ru_utime + used.ru_stime) / seconds, used.ru_maxrss * 1024 / 1e9)
sys.exit(status)
"""


def in_turns(*sides: Side, turns: int = 3) -> list[Cost]:
    """Run the sides one after another, several times over, and give each one's median cost."""
    costs: list[list[Cost]] = [[] for _ in sides]
    for _ in range(turns):
        for side, own in zip(sides, costs, strict=True):
            if not (own and own[-1].failure):
                # Only the last result is checked, and a matrix may fill a gigabyte.
                own[:] = [replace(each, result=None) for each in own]
                own.append(attempted(side))
    return [typical(own) for own in costs]


def attempted(side: Side) -> Cost:
    try:
        return side()
    except Exception as error:
        return Cost(failure=reported(error))


def typical(costs: Sequence[Cost]) -> Cost:
    """The median of each figure, with the last result. One failure stands for them all."""
    if failed := [each for each in costs if each.failure]:
        return failed[0]
    figures = zip(*((each.seconds, each.cores, each.memory) for each in costs), strict=True)
    return Cost(*map(median, figures), costs[-1].result, len(costs))


def here(work: Callable[[], Any], count: float = 1) -> Side:
    """Work in this process. Its time is for one of the `count` things that it does."""

    def side() -> Cost:
        wall, cpu = time.perf_counter(), time.process_time()
        result = work()
        wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
        return Cost(wall / count, cpu / wall, result=result)

    return side


@contextmanager
def one_thread() -> Iterator[None]:
    with patch.dict(os.environ, TOMO_THREADS="1"), threadpool_limits(1):
        yield


def as_process(folder: str, *arguments: object, **environment: str) -> Cost:
    """Python with these arguments, in a folder that also holds its cache of blocks."""
    command = [sys.executable, "-c", _WATCHER, sys.executable, *map(str, arguments)]
    environment = os.environ | {"TOMO_CACHE": str(Path(folder, "cache"))} | environment
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    if done.returncode:
        print(done.stderr, file=sys.stderr)
        raise RuntimeError(f"status {done.returncode}, after {done.stderr[-150:]}")
    return Cost(*map(float, done.stdout.split()))


@dataclass(frozen=True)
class Saved:
    """What a job left in its run folder."""

    summary: dict[str, Any]
    results: dict[str, xr.Dataset]

    @classmethod
    def of(cls, folder: Path) -> "Saved":
        summary = json.loads((folder / "summary.json").read_text())
        results = {label: xr.load_dataset(folder / f"{label}.nc") for label in summary["operators"]}
        return cls(summary, results)

    def variance_reduction(self, label: str = "map") -> float:
        return self.summary["operators"][label]["variance_reduction"]


def job(config: Config | Path, **environment: str) -> Side:
    """`tomo run` as a process, with an empty cache of blocks. A mapping has no report unless it asks."""

    def side() -> Cost:
        with TemporaryDirectory() as folder:
            file = config if isinstance(config, Path) else Path(folder, "job.yaml")
            if isinstance(config, dict):
                file.write_text(json.dumps({"output": {"report": False}} | config, default=str))
            cost = as_process(folder, "-m", "tomo", "run", file, "-o", "run", **environment)
            return replace(cost, result=Saved.of(Path(folder, "run")))

    return side


def warm(*sides: Side) -> None:
    """Run each once, untimed, so that its code is compiled. A failure shows again when it is timed."""
    in_turns(*sides, turns=1)
