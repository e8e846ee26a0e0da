"""Print the table of docs/performance.md, and fail on a miss.

Arguments name some parts. `plan`, which needs Dask, gives the costs in docs/large-problems.md.
"""

import os
import subprocess
import sys
import time
from pathlib import Path

from table import HEADING, MISSED, failure

PARTS = [
    "rayleigh.against_seislib",
    "defaults.examples",
    "defaults.verdict",
    "jobs.first_run",
    "solvers.automatic_choice",
    "every_operator.whole_jobs",
    "scale.in_depth",
    "scale.many_rays",
    "scale.many_kernels",
    "scale.large_jobs",
    "surface_rows.harmonic_rows",
    "jobs.against_blas",
    "surface_rows.bent_rays",
    "wave_equation.alpine_iteration",
    "body_waves.arrivals",
    "body_waves.kernel_rows",
    "first_arrivals.one_field",
    "first_arrivals.refraction",
    "earthquakes.many_events",
    "earthquakes.second_run",
    "modes.curve_with_kernels",
    "modes.taipei",
    "appraisal.experiments",
    "appraisal.strengths",
]
#: These take hours together, and run only if they are named.
LARGE = [
    "scale.mantle",
    "earthquakes.ten_thousand_events",
    "earthquakes.million_pairs",
    "defaults.slow_examples",
]
#: These would take a core, or Python's compiled modules, from one side or the other.
UNSET = ("_THREADS", "PYTHONDONTWRITEBYTECODE")


def passes(part: str) -> bool:
    """Each part has a process of its own, so that neither its memory nor a crash reaches the next."""
    environment = {name: value for name, value in os.environ.items() if not name.endswith(UNSET)}
    command, started = [sys.executable, Path(__file__).with_name("table.py"), part], time.time()
    status = subprocess.run(command, env=environment).returncode
    if status not in (0, MISSED):
        print(failure(part, f"its process ended with status {status}"), flush=True)
    print(f"{part} took {time.time() - started:.0f} s", file=sys.stderr)
    return status == 0


named = {part.split(".")[1]: part for part in PARTS + LARGE}
asked = sys.argv[1:] or list(named)[: len(PARTS)]
if asked == ["plan"]:
    import plan

    print("| Measured | |\n|---|---|")
    for what, value in plan.costs().items():
        print(f"| {what} | {float(f'{value:.3g}'):,g} |")
elif set(asked) <= set(named):
    print(HEADING, flush=True)
    if missed := [name for name in asked if not passes(named[name])]:
        sys.exit(f"Missed or failed: {', '.join(missed)}")
else:
    sys.exit(f"Give plan, or some of: {', '.join(named)}")
