"""Two examples as users run them, against release 0.1.0 with the same libraries."""

import shutil
import subprocess
import sys
from collections.abc import Iterator
from tempfile import TemporaryDirectory

import numpy as np
from measuring import ROOT, Config, Saved, as_process, in_turns, job, warm
from ruamel.yaml import YAML
from table import Accuracy, Cost, Row, checked

COMMIT = "ffef43d"
SOURCE, INSTALLED = (
    ROOT / "out" / "benchmarks" / COMMIT / name for name in ("source", "installed")
)
RELEASED = {"PYTHONPATH": str(INSTALLED)}


def install() -> None:
    """Put the release in a folder of its own, once. On the path, it hides this version."""
    if not (INSTALLED / "tomo").exists():
        shutil.rmtree(SOURCE.parent, ignore_errors=True)
        SOURCE.mkdir(parents=True)
        archive = subprocess.check_output(["git", "archive", COMMIT], cwd=ROOT)
        subprocess.run(["tar", "-x"], input=archive, cwd=SOURCE, check=True)
        pip = [sys.executable, "-m", "pip", "install", "-q", "--no-deps", "--target"]
        subprocess.run([*pip, INSTALLED, SOURCE], check=True, stdout=sys.stderr)
    is_it = f"import tomo.operators as found; assert found.__file__.startswith({str(INSTALLED)!r})"
    with TemporaryDirectory() as folder:
        as_process(folder, "-c", is_it, **RELEASED)


def on_few_rows(example: str, distances: list[float]) -> Config:
    config = YAML(typ="safe").load(SOURCE / "configs" / f"{example}.yaml")
    sets = config["data"] if isinstance(config["data"], list) else [config["data"]]
    return config | {"data": [each | {"select": {"distance": distances}} for each in sets]}


def both_versions(example: str, distances: list[float], turns: int) -> list[Cost]:
    """Each first compiles its code, on the paths between those distances (°)."""
    install()
    few, file = on_few_rows(example, distances), f"configs/{example}.yaml"
    warm(job(few), job(few, **RELEASED))
    return in_turns(job(ROOT / file), job(SOURCE / file, **RELEASED), turns=turns)


def correlation(ours: Saved, theirs: Saved, label: str) -> float:
    return np.corrcoef([each.results[label]["coefficients"] for each in (ours, theirs)])[0, 1]


def same_results(ours: Saved, theirs: Saved, *labels: str) -> Accuracy:
    """For these of the example's operators. Both runs have a report, and as many verdicts."""
    alike = np.min([correlation(ours, theirs, label) for label in labels])
    apart = max(abs(ours.variance_reduction(n) - theirs.variance_reduction(n)) for n in labels)
    extents = [(each.has_report, len(each.summary["verdicts"])) for each in (ours, theirs)]
    if extents[0] != extents[1] or not ours.has_report:
        return "a report or a verdict is missing", False
    words = f"models correlate at {alike:.4f}; variance reductions within {apart:.2%}"
    return words, alike > 0.99 and apart < 0.002


def same_mantle(ours: Saved, theirs: Saved) -> Accuracy:
    """The release's kernel was not cut at the layers. `kernel_rows` checks the accuracy of ours."""
    words, is_same = same_results(ours, theirs, "ray")
    alike = correlation(ours, theirs, "kernel")
    return f"rays: {words}; corrected kernels: {alike:.3f}", is_same and alike > 0.9


def love150() -> Iterator[Row]:
    ours, theirs = both_versions("love150", [60, 75], turns=3)
    accuracy = checked(same_results, ours.result, theirs.result, "ray", "scattering")
    work = "The example `love150`, with its report and verdict"
    yield Row(work, "release 0.1.0", ours, theirs, 2, accuracy=accuracy)


def mantle() -> Iterator[Row]:
    ours, theirs = both_versions("mantle", [64, 64.5], turns=1)
    accuracy = checked(same_mantle, ours.result, theirs.result)
    work = "The example `mantle`, with its report"
    yield Row(work, "release 0.1.0", ours, theirs, 3, accuracy=accuracy)
    yield Row("Its memory", "a limit", ours, Cost(memory=8), 1, at_most=True, unit="GB")
